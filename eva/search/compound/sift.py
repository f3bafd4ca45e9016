"""The best of a list of books, on accurate figures, without working those out for all of them.

Each round scores the books on a coarse grid and gives every score a generous margin of error: a whole span of
that grid, plus three times the largest error that a finer grid finds in a sample. A book is dropped only if,
with that margin in its favour, it breaks the capital limit or falls short of another with the margin against
it. The survivors get accurate figures, best hope first, until no hope is left above the best.
"""

import math
from typing import NamedTuple

import numpy as np

from eva.books.compound import CompoundBook
from eva.search.lattice import Lattice
from eva.search.outcome import INFEASIBLE, Effort, Outcome
from loss_models.arrays import Floats, Ints

_ROUNDS = (8, 32, 128)
_BATCH, _SAMPLE = 512, 6


class _Scores(NamedTuple):
    margin: Floats
    rac: Floats


def allowed_points(lattice: Lattice, most: int) -> Floats | None:
    """Every point that the linear limits allow; None if there are more than `most`, or too many to list."""
    points = lattice.low[None]
    for line, width in enumerate(lattice.high - lattice.low + 1):
        if len(points) * width * lattice.low.size > 500 * most:
            return None
        points = np.repeat(points, int(width), axis=0)
        points[:, line] += np.arange(len(points)) % width
        # Later lines can only add to a group's sum.
        points = points[(points @ lattice.rows.T <= lattice.ceiling * (1 + 1e-9)).all(axis=1)]
    points = points[lattice.allows(points)]
    return points if len(points) <= most else None


def sift(book: CompoundBook, books: Ints, effort: Effort) -> Outcome:
    """The bound holds for these books. There is none if time ran out."""
    hopes, complete = np.full(len(books), math.inf), True
    for fineness in _ROUNDS:
        if len(books) <= _SAMPLE:
            break
        # In an order that spreads the first batches over the whole list, in case time runs out.
        books = books[np.random.default_rng(0).permutation(len(books))]
        rough = _score(book.at(fineness), books, effort)
        complete &= rough.rac.size == len(books)
        books, hopes = _survivors(book.at(fineness), books[: rough.rac.size], rough)
        if effort.spent():
            break
    best, best_eva = None, -math.inf
    for row in np.argsort(-hopes, kind="stable"):
        if hopes[row] <= best_eva:
            break
        if best is not None and effort.spent():
            return Outcome(best)
        margin, rac = book.score(books[row][None])
        if book.limits.afford(margin, rac)[0] and (eva := float(book.eva(margin, rac)[0])) > best_eva:
            best, best_eva = books[row], eva
    if not complete:
        return Outcome(best)
    return INFEASIBLE if best is None else Outcome(best, best_eva)


def _score(book: CompoundBook, books: Ints, effort: Effort) -> _Scores:
    """As many as there is time for."""
    scores = []
    for start in range(0, len(books), _BATCH):
        scores.append(book.score(books[start : start + _BATCH]))
        if effort.spent():
            break
    return _Scores(*np.hstack(scores))


def _survivors(book: CompoundBook, books: Ints, rough: _Scores) -> tuple[Ints, Floats]:
    """The books that may yet be best, and the most EVA that each may have."""
    afford, eva = book.limits.afford, book.eva(*rough)
    leaders = np.argsort(np.where(afford(*rough), -eva, math.inf))[:_SAMPLE]
    sample = np.union1d(leaders, np.arange(min(2 * _SAMPLE, len(books) // 8)))
    sample = sample[np.isfinite(rough.rac[sample])]
    spread = book.portfolio.extent(books.astype(float)).spread
    finer = np.array(book.at(4 * book.fineness).score(books[sample]))
    errors = np.abs(finer - np.array(rough)[:, sample]) / spread[sample]
    margin_error, rac_error = spread * 3 * errors.max(axis=1, initial=0, where=np.isfinite(errors))[:, None]
    rac_error += spread / book.portfolio.points_in_spread(book.fineness)
    if book.stop_losses:
        margin_error += spread / book.fineness**2
    eva_error = margin_error + book.plan.capital.cost * rac_error
    assured = (eva - eva_error)[afford(rough.margin, rough.rac + rac_error)].max(initial=-math.inf)
    # Layers that overlap on the coarsest grid may only just do so.
    unsure = np.isinf(rough.rac) & (book.fineness == _ROUNDS[0])
    keep = afford(rough.margin, rough.rac - rac_error) & (eva + eva_error >= assured) | unsure
    return books[keep], np.where(unsure, math.inf, eva + eva_error)[keep]
