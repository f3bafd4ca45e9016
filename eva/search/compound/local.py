"""Improve on several starts, when there are too many books to try.

RAC can rise and then fall along a ray, so the books within the capital limit may form islands. The starts are
the optima of moment-matched normal books, which are proven over all their islands, for several weights of
tail; and the smallest, the largest and today's book. From each, sequential quadratic programming treats
counts as real numbers. The best results are then rounded and settled on accurate figures.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from eva.books.base import Book, Retained
from eva.books.compound import CompoundBook
from eva.search import elliptical
from eva.search.compound.continuous import ROUGH, SLACK, slide, slopes_at
from eva.search.compound.normal import matched_book
from eva.search.compound.sift import allowed_points, sift
from eva.search.direct import climb
from eva.search.lattice import Lattice
from eva.search.outcome import Effort, Outcome
from loss_models.arrays import Floats, Ints

_FEW_STEPS = 200  # below this many steps in every line, one step is too long to treat as small


def improve(book: CompoundBook, lattice: Lattice, effort: Effort) -> Outcome:
    rough = book.at(ROUGH)
    starts = _starts(rough, lattice, effort.part(0.2))
    found, sliding = starts[:0], effort.part(0.7)
    for start in _ranked(rough, lattice, starts, slack=0.05):
        within = [x for x in found if _merit(rough, lattice, x, SLACK)[0] == 0]
        # Near the empty book no frequency can be skipped, which is dear with many lines.
        futile = bool(within) and not start.any() and start.size > 5
        if not (futile or sliding.spent() or any(_close(start, x, 0.15) for x in within)):
            found.append(slide(rough, lattice, start, sliding, briefly=bool(within)))
        effort.spent()  # moves the progress bar
    leaders = _ranked(rough, lattice, found, SLACK)
    settled = [_settle(book, lattice, x, effort) for x in leaders[:1]]
    # The leader may not survive accurate figures, or rounding.
    for x in leaders[1:]:
        if not effort.spent() and _merit(rough, lattice, x, SLACK) > max(
            _merit(book, lattice, y, 0, 1e-3) for y in settled
        ):
            settled.append(_settle(book, lattice, x, effort))
    points = np.array([*settled, *_ranked(rough, lattice, starts)[:1], lattice.any_point()])
    best = _ranked(book, lattice, list(points))[0]
    return Outcome(lattice.counts(best) if _merit(book, lattice, best)[0] == 0 else None)


def _merit(
    book: Book, lattice: Lattice, x: Floats, slack: float = 0, bonus: float = 0
) -> tuple[float, float]:
    """First how near the book is to the capital limit, give or take `slack`; then its EVA."""
    margin, rac = book.score(lattice.counts(x)[None])
    within = book.limits.afford(margin, rac - slack * np.abs(margin + np.minimum(rac, 1e300)))[0]
    eva = float(book.eva(margin, rac)[0])
    return 0 if within else min(book.limits.capital, 1e300) - float(rac[0]), eva + bonus * min(
        abs(eva), 1e300
    )


def _ranked(book: Book, lattice: Lattice, points: list[Floats], slack: float = 0) -> list[Floats]:
    distinct = np.unique(np.reshape(points, (-1, lattice.low.size)), axis=0)
    return sorted(distinct, key=lambda x: _merit(book, lattice, x, slack), reverse=True)


def _close(x: Floats, y: Floats, share: float) -> bool:
    return bool(np.abs(x - y).sum() <= share * np.abs(y).sum())


def _starts(book: CompoundBook, lattice: Lattice, effort: Effort) -> list[Floats]:
    smallest: Any = lattice.any_point()
    today = np.array([line.current or 0 for line in book.plan.lines]) // lattice.step
    starts = [smallest, today, *([] if book.simulated else [lattice.high])]
    # An open-ended line is held to a billion claims, since the normal book may be endless where this is not.
    rates = np.maximum(book.portfolio.rates, 1e-3)
    ceiling = np.where(
        np.isinf(lattice.high), np.maximum(smallest * lattice.step, np.ceil(1e9 / rates)), book.limits.high
    )
    near, stretch = (
        np.maximum(lattice.counts(smallest), np.minimum(np.ceil(10 / rates), ceiling)).astype(np.int64),
        1.0,
    )
    for factor in (1, 1, 1, 0.8, 1.3):
        normal = matched_book(book, near, stretch * factor).with_limits(replace(book.limits, high=ceiling))
        counts = elliptical.search(normal, Effort(1e-3, min(effort.deadline, time.monotonic() + 1))).counts
        if counts is not None and book.can_score(counts):
            starts.append(counts / lattice.step)
            if factor == 1 and counts.any():
                near, stretch = counts, _stretch(book, counts)
    return [
        x for x in starts if np.isfinite(x).all() and lattice.allows(x) and book.can_score(lattice.counts(x))
    ]


def _stretch(book: CompoundBook, counts: Ints) -> float:
    """How much wider a normal book must be to need this book's capital, stop-losses included."""
    normal = matched_book(book, counts, 1).score(counts[None])
    ratio = float(np.sum(book.score(counts[None])) / max(np.sum(normal), 1e-300))
    return min(max(ratio, 0.05), 20)


class _Linear(Book):
    """A stand-in whose margin and RAC are straight lines through a point."""

    def __init__(self, book: Book, counts: Ints, scores: Floats, slopes: Floats) -> None:
        self.plan, self.limits = book.plan, book.limits
        self._book, self._line = book, (counts, scores, slopes)

    def score(self, books: Ints) -> tuple[Floats, Floats]:
        counts, scores, slopes = self._line
        margin, rac = (scores + (books - counts) @ slopes.T).T
        return margin, rac

    def retained(self, counts: Ints) -> Retained:
        return self._book.retained(counts)


def _settle(book: CompoundBook, lattice: Lattice, x: Floats, effort: Effort) -> Floats:
    """Move a few steps at a time, up to the capital limit by accurate figures and no further."""
    if x.max() < _FEW_STEPS and not book.simulated:
        return _among_neighbours(book, lattice, x, effort)
    slopes, visited = slopes_at(book.at(ROUGH), lattice, x) / lattice.step, [x]
    for turn in range(10):
        counts = lattice.counts(x)
        scores = np.array(book.score(counts[None]))[:, 0]
        if not np.isfinite(scores).all():
            break
        # Far enough to reach the limit, if it is near; a line is no guide further out.
        distance = abs(book.limits.capital - scores[1]) / max(np.abs(slopes[1]) @ (x * lattice.step), 1e-300)
        over = scores[1] > book.limits.capital
        reach = np.ceil(x * min(4 * distance, 0.2) * (over or distance < 0.01)) + 2 * (x > 0)
        scores[1] += 1e-7 * 4**turn * abs(scores.sum()) * (30 if book.simulated else 1)
        box = replace(
            lattice, low=np.maximum(x - reach, lattice.low), high=np.minimum(x + reach, lattice.high)
        )
        moved = climb(_Linear(book, counts, scores, slopes), box, [x], Effort()).counts
        if moved is None or (not over and (turn >= 2 or effort.spent() or (moved == counts).all())):
            break
        visited.append(x := moved / lattice.step)
    return _ranked(book, lattice, visited)[0]


def _among_neighbours(book: CompoundBook, lattice: Lattice, x: Floats, effort: Effort) -> Floats:
    """Climb on rough figures, and then try every book close by, again and again until the best stays put."""
    climbed = climb(book.at(ROUGH), lattice, [x], effort, batch=64).counts
    x = x if climbed is None else climbed / lattice.step
    for _ in range(20):
        best = sift(book, lattice.counts(_around(lattice, x)), effort).counts
        if best is None or (best == lattice.counts(x)).all():
            break
        x = best / lattice.step
        if effort.spent():
            break
    return x


def _around(lattice: Lattice, x: Floats) -> Floats:
    """The largest box round x that has few points, or else the points one step away in one line."""
    for reach in (12, 8, 5, 3, 2, 1):
        box = lattice.within(np.maximum(x - reach, lattice.low), np.minimum(x + reach, lattice.high))
        if (points := allowed_points(box, 1500)) is not None:
            return points
    points = x + np.vstack([0 * x, np.eye(x.size), -np.eye(x.size)])
    return points[lattice.allows(points)]
