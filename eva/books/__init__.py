"""Books: from counts of contracts to figures, one class for each kind of model."""

import importlib
from collections.abc import Sequence

from eva.books.base import Book
from eva.plan import Plan, Treaty

# Module and class for each kind, imported when needed.
_BOOKS = {
    "compound": ("eva.books.compound", "CompoundBook"),
    "elliptical": ("eva.books.elliptical", "EllipticalBook"),
    "scenarios": ("eva.books.scenarios", "ScenarioBook"),
}


def open_book(plan: Plan, treaties: Sequence[Treaty] = ()) -> Book:
    """The plan's book with exactly these treaties bought."""
    module, name = _BOOKS[plan.model.kind]
    return getattr(importlib.import_module(module), name)(plan, treaties)
