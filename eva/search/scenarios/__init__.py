"""Search a scenario book: with a proof where it is convex, and locally where it is not."""

from dataclasses import replace

from eva.books.scenarios import ScenarioBook
from eva.search.lattice import Lattice
from eva.search.outcome import CrossCheck, Effort, Outcome
from eva.search.scenarios.convex import NOT_CONVEX, search_convex
from eva.search.scenarios.holdout import holdout
from eva.search.scenarios.local import WORK, search_locally
from eva.search.scenarios.model import convex_model
from loss_models.arrays import Ints


def search(book: ScenarioBook, effort: Effort) -> Outcome:
    # A search that runs out of time leaves a little for the trial on unseen scenarios.
    reserve = min(0.1 * effort.seconds_left(), 6)
    return _search(book, replace(effort, deadline=effort.deadline - reserve), thorough=True)


def cross_checks(book: ScenarioBook, counts: Ints, effort: Effort) -> list[CrossCheck]:
    return [holdout(book, lambda half, time: _search(half, time, thorough=False), replace(effort, gap=1e-3))]


def _search(book: ScenarioBook, effort: Effort, thorough: bool) -> Outcome:
    lattice, model = Lattice.of(book.limits), convex_model(book)
    bounded = search_convex(model, lattice, effort, prove=thorough) if model else None
    if bounded and bounded.reason != NOT_CONVEX:
        return bounded
    local = search_locally(book, lattice, effort, WORK if thorough else WORK / 10)
    if bounded is None or local.bound is not None:
        return local
    found = [outcome.counts for outcome in (local, bounded) if outcome.counts is not None]
    best = max(found, key=lambda counts: book.eva(*book.score(counts[None]))[0], default=None)
    return replace(bounded, counts=best)
