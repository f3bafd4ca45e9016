"""Searches that need nothing but a book's exact figures: try every book, or climb from a good one."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from eva.books.base import Book
from eva.search.lattice import Lattice
from eva.search.outcome import INFEASIBLE, Effort, Outcome
from loss_models.arrays import Floats


def try_every_book(book: Book, lattice: Lattice, effort: Effort, batch: int = 4096) -> Outcome:
    """A proof by exhaustion, for a finite lattice. Time is checked after each `batch` of books."""
    best, best_eva = None, -math.inf
    shape, size = (lattice.high - lattice.low + 1).astype(np.int64), int(lattice.size())
    strides = np.concatenate([[1], np.cumprod(shape[:-1])])
    for start in range(0, size, batch):
        points = lattice.low + np.arange(start, min(start + batch, size))[:, None] // strides % shape
        points = points[lattice.allows(points)]
        if len(points):
            excess, eva = _judge(book, lattice, points)
            eva = np.where(excess == 0, eva, -math.inf)
            if eva.max() > best_eva:
                best, best_eva = lattice.counts(points[eva.argmax()]), float(eva.max())
        if start + batch < size and effort.spent():
            return Outcome(best)
    return INFEASIBLE if best is None else Outcome(best, best_eva)


def climb(
    book: Book,
    lattice: Lattice,
    starts: Iterable[Floats],
    effort: Effort,
    batch: int = 4096,
    longest: float = math.inf,
) -> Outcome:
    """The best book reached from any start by moves in one or two lines, long ones first. Proves nothing.

    A start may break the capital limit, but not the others. At most `batch` books are scored in one go,
    and the first moves are of at most `longest` steps.
    """
    best, best_eva = None, -math.inf
    for start in np.unique(np.array(list(starts)), axis=0):
        x, merit = start, _best_of(book, lattice, start[None])[1]
        stride = 2.0 ** math.floor(math.log2(max(min(start.max() / 8, longest), 1)))
        while stride >= 1 and not effort.spent():
            for points in _neighbours(lattice, x, stride, batch):
                trial, trial_merit = _best_of(book, lattice, points)
                if trial_merit > merit:
                    x, merit = _press_on(book, lattice, x, trial)
                    break
                if effort.spent():
                    break
            else:
                stride /= 2
        if merit[0] == 0 and merit[1] > best_eva:
            best, best_eva = lattice.counts(x), merit[1]
    return Outcome(best)


def _judge(book: Book, lattice: Lattice, points: Floats) -> tuple[Floats, Floats]:
    """RAC above the limit, and EVA."""
    margin, rac = book.score(lattice.counts(points))
    excess = np.where(book.limits.afford(margin, rac), 0, rac - min(book.limits.capital, 1e300))
    return excess, book.eva(margin, rac)


def _best_of(book: Book, lattice: Lattice, points: Floats) -> tuple[Floats, tuple[float, float]]:
    """The point nearest to the capital limit, and of those within it the one with most EVA; and its merit."""
    excess, eva = _judge(book, lattice, points)
    best = np.lexsort((-eva, excess))[0]
    return points[best], (-float(excess[best]), float(eva[best]))


def _press_on(book: Book, lattice: Lattice, x: Floats, trial: Floats) -> tuple[Floats, tuple[float, float]]:
    """A move that helped may help several times over."""
    points = x + np.array([1, 2, 4, 8])[:, None] * (trial - x)
    return _best_of(book, lattice, points[lattice.allows(points)])


def _neighbours(lattice: Lattice, x: Floats, stride: float, batch: int) -> Iterator[Floats]:
    """Batches of allowed points: one line moved, then two, then two by unequal amounts."""
    free = np.flatnonzero(lattice.high > lattice.low)
    first, second = (free[k] for k in np.triu_indices(free.size, 1))
    swaps = (
        [(1, -1), (-1, 1), (1, 1), (-1, -1)],
        [(2, -1), (-1, 2), (1, -2), (-2, 1), (3, -1), (-1, 3), (1, -3), (-3, 1)],
    )
    for a, b, sizes in [(free, free, [(1, 0), (-1, 0)]), *((first, second, sizes) for sizes in swaps)]:
        moves = stride * np.array(sizes, dtype=float)
        for start in range(0, a.size * len(moves), batch):
            pair, kind = np.divmod(np.arange(start, min(start + batch, a.size * len(moves))), len(moves))
            points = np.tile(x, (pair.size, 1))
            points[np.arange(pair.size), a[pair]] += moves[kind, 0]
            points[np.arange(pair.size), b[pair]] += moves[kind, 1]
            points = np.clip(points, lattice.low, lattice.high)
            points = points[lattice.allows(points) & (points != x).any(axis=1)]
            if len(points):
                yield points
