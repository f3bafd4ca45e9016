"""The search for an elliptical book. `proof` is the place to start reading."""

from eva.books.elliptical import EllipticalBook
from eva.search.elliptical.by_levels import keeps_its_shape, search_by_levels
from eva.search.elliptical.in_money import search_in_money
from eva.search.outcome import Effort, Outcome


def search(book: EllipticalBook, effort: Effort) -> Outcome:
    return search_by_levels(book, effort) if keeps_its_shape(book) else search_in_money(book, effort)
