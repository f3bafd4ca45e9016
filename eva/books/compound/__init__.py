"""The book of frequency-severity lines. `book` is the place to start reading."""

from eva.books.compound.book import ACCURATE, CompoundBook

__all__ = ["ACCURATE", "CompoundBook"]
