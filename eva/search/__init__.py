"""Searches: from a book and its limits to the best counts."""

import importlib
from types import ModuleType

from eva.books.base import Book
from eva.search.lattice import Lattice, Undecided
from eva.search.outcome import INFEASIBLE, CrossCheck, Effort, Outcome
from loss_models.arrays import Ints


def search(book: Book, effort: Effort) -> Outcome:
    """The best counts for one programme of treaties."""
    if Lattice.of(book.limits).plainly_empty():
        return INFEASIBLE
    try:
        return _module(book).search(book, effort)
    except Undecided as error:
        return Outcome(reason=str(error))


def cross_checks(book: Book, counts: Ints, effort: Effort) -> list[CrossCheck]:
    """Whatever second looks this kind of book calls for."""
    checker = getattr(_module(book), "cross_checks", None)
    return checker(book, counts, effort) if checker else []


def _module(book: Book) -> ModuleType:
    """Each kind of book has a module of its name, with `search` and perhaps `cross_checks`."""
    return importlib.import_module(f"{__name__}.{book.plan.model.kind}")
