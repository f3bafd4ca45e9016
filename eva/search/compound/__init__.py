"""The search for a compound book: try every book if there are few, and otherwise improve on good starts."""

import math
from dataclasses import replace

from eva.books.compound import CompoundBook
from eva.search.compound.endless import endless_lines
from eva.search.compound.local import improve
from eva.search.compound.normal import cross_checks
from eva.search.compound.sift import allowed_points, sift
from eva.search.lattice import Lattice
from eva.search.outcome import INFEASIBLE, Effort, Outcome, unbounded

__all__ = ["cross_checks", "search"]

MOST_TRIED = 10_000


def search(book: CompoundBook, effort: Effort) -> Outcome:
    lattice = Lattice.of(book.limits)
    if lattice.any_point() is None:
        return INFEASIBLE
    if names := endless_lines(book, lattice):
        return unbounded(names)
    points = allowed_points(lattice, MOST_TRIED)
    if points is not None and not book.simulated:
        return sift(book, lattice.counts(points), effort)
    outcome = improve(book, lattice, effort)
    if book.simulated:
        why = "The annual terms of the excess-of-loss treaties are simulated, so no book can be proven best."
    elif math.isinf(lattice.high.max()):
        why = f"A proof tries every book: give each line a max and a step that leave at most {MOST_TRIED:,}."
    else:
        why = f"A proof tries every book, and there are more than {MOST_TRIED:,}. A larger step leaves fewer."
    return replace(outcome, reason=why + " The time limit ended the search." * effort.spent())
