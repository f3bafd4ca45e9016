"""The distribution of a book's total claims over a table of scenarios.

Between neighbouring totals the chance G of exceeding is constant, so the stop-loss premium is linear there
and its square quadratic. Both are summed from the worst scenario down, in terms that are never negative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from allocation.tail import tail_mass
from loss_models.arrays import Floats


class Totals:
    """`amounts` has one total per scenario, or a row of them for each of many books.

    For many books, the last axis of every argument and result runs over the books.
    `probabilities` add up to 1; None means that the scenarios are equally likely.
    """

    def __init__(self, amounts: Floats, probabilities: Floats | None) -> None:
        self._amounts, self._probabilities = amounts, probabilities
        self._count = amounts.shape[-1]
        # Most questions concern the worst few scenarios, so the rest are sorted only when one reaches them.
        self._worst = self._sort(self._count // 16 if self._count > 2_000 else self._count)

    def mean(self) -> Any:
        if self._probabilities is None:
            return self._amounts.mean(axis=-1)
        return self._amounts @ self._probabilities

    def value_at_risk(self, level: Any) -> Any:
        mass = tail_mass(np.asarray(level))
        position = self._find(lambda worst: worst.within(mass))
        return _at(self._worst.totals, np.minimum(position, self._count - 1))

    def tvar(self, level: Any) -> Any:
        threshold = self.value_at_risk(level)
        return threshold + self.stop_loss(threshold) / (1 - level)

    def survival(self, x: Any) -> Any:
        return self._locate(x)[1]

    def stop_loss(self, x: Any) -> Any:
        row, chance, distance = self._locate(x)
        return _at(self._worst.premiums, row) + chance * distance

    def squared_stop_loss(self, x: Any) -> Any:
        row, chance, distance = self._locate(x)
        premium = _at(self._worst.premiums, row)
        return _at(self._worst.squares, row) + distance * (2 * premium + chance * distance)

    def _locate(self, x: Any) -> tuple[Any, Any, Any]:
        """The least total above x, the chance of exceeding x, and how far that total is above it."""
        above = self._find(lambda worst: worst.above(x))
        row = np.maximum(above - 1, 0)
        chance = _at(self._worst.reached, row) * (above > 0)
        return row, chance, np.maximum(_at(self._worst.totals, row) - x, 0)

    def _find(self, count: Callable[["_Worst"], Any]) -> Any:
        found, depth = count(self._worst), self._worst.totals.shape[-1]
        if depth == self._count or np.all(found < depth):
            return found
        self._worst = self._sort(4 * depth if 8 * depth < self._count else self._count)
        return self._find(count)

    def _sort(self, depth: int) -> "_Worst":
        amounts, skipped = self._amounts, self._count - depth
        if self._probabilities is None:
            worst = np.partition(amounts, skipped)[..., skipped:] if skipped else amounts
            return _Worst(np.sort(worst)[..., ::-1], np.arange(1, depth + 1) / self._count)
        rows = np.argpartition(amounts, skipped)[..., skipped:]
        rows = np.take_along_axis(rows, np.argsort(np.take_along_axis(amounts, rows, -1))[..., ::-1], -1)
        return _Worst(np.take_along_axis(amounts, rows, -1), np.cumsum(self._probabilities[rows], axis=-1))


@dataclass(frozen=True, eq=False)
class _Worst:
    """Totals from the worst down, and the probability of each together with those before it."""

    totals: Floats
    reached: Floats

    @cached_property
    def premiums(self) -> Floats:
        return _running(-np.diff(self.totals) * self.reached[..., :-1])

    @cached_property
    def squares(self) -> Floats:
        return _running(-np.diff(self.totals) * (self.premiums[..., :-1] + self.premiums[..., 1:]))

    def within(self, mass: Any) -> Any:
        """How many scenarios fit whole into this much probability."""
        if self.reached.ndim == 1:
            return np.searchsorted(self.reached, mass, side="right")
        return _leading(self.reached, mass, np.less_equal)

    def above(self, x: Any) -> Any:
        if self.totals.ndim == 1:
            return len(self.totals) - np.searchsorted(self.totals[::-1], x, side="right")
        return _leading(self.totals, x, np.greater)


def _leading(ordered: Floats, x: Any, holds: np.ufunc) -> Any:
    """For how many of each row's first entries `holds(entry, x)`, by bisection."""
    books, depth = ordered.shape
    count = np.zeros(np.broadcast_shapes(np.shape(x), (books,)), dtype=np.int64)
    for power in reversed(range(depth.bit_length())):
        further = np.minimum(count + 2**power, depth)
        count = np.where(holds(_at(ordered, further - 1), x), further, count)
    return count


def _at(values: Floats, position: Any) -> Any:
    return values[position] if values.ndim == 1 else values[np.arange(len(values)), position]


def _running(terms: Floats) -> Floats:
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums
