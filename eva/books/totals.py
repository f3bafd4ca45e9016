"""The distribution of a book's total claims over a table of scenarios.

Between neighbouring totals the chance G of exceeding is constant, so the stop-loss premium is linear there
and its square quadratic. Both are summed from the worst scenario down, in terms that are never negative.
"""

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
        self._given, self._probabilities = amounts, probabilities
        self._count = amounts.shape[-1]
        self._books = (np.arange(len(amounts)),) if amounts.ndim == 2 else ()

    def mean(self) -> Any:
        return self._given.mean(axis=-1) if self._probabilities is None else self._given @ self._probabilities

    def value_at_risk(self, level: Any) -> Any:
        falling, reached = self._sorted
        position = self._leading(reached, np.nextafter(tail_mass(np.asarray(level)), 2), np.less)
        return self._at(falling, np.minimum(position, self._count - 1))

    def tvar(self, level: Any) -> Any:
        threshold = self.value_at_risk(level)
        return threshold + self.stop_loss(threshold) / (1 - level)

    def survival(self, x: Any) -> Any:
        return self._locate(x)[1]

    def stop_loss(self, x: Any) -> Any:
        row, chance, distance = self._locate(x)
        return self._at(self._premiums, row) + chance * distance

    def squared_stop_loss(self, x: Any) -> Any:
        row, chance, distance = self._locate(x)
        return self._at(self._squares, row) + distance * (
            2 * self._at(self._premiums, row) + chance * distance
        )

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        """The totals from the worst down, and the probability of each together with those before it."""
        if self._probabilities is None:
            return np.sort(self._given)[..., ::-1], np.arange(1, self._count + 1) / self._count
        order = np.argsort(self._given)[..., ::-1]
        return np.take_along_axis(self._given, order, -1), np.cumsum(self._probabilities[order], axis=-1)

    @cached_property
    def _gaps(self) -> Floats:
        return self._sorted[0][..., :-1] - self._sorted[0][..., 1:]

    @cached_property
    def _premiums(self) -> Floats:
        return _running(self._gaps * self._sorted[1][..., :-1])

    @cached_property
    def _squares(self) -> Floats:
        return _running(self._gaps * (self._premiums[..., :-1] + self._premiums[..., 1:]))

    def _locate(self, x: Any) -> tuple[Any, Any, Any]:
        """The least total above x, the chance of exceeding x, and how far that total is above it."""
        falling, reached = self._sorted
        above = self._leading(falling, x, np.greater)
        row = np.maximum(above - 1, 0)
        return row, self._at(reached, row) * (above > 0), np.maximum(self._at(falling, row) - x, 0)

    def _leading(self, ordered: Floats, x: Any, holds: np.ufunc) -> Any:
        """For how many of the first entries `holds(entry, x)`."""
        if ordered.ndim == 1 and holds is np.less:
            return np.searchsorted(ordered, x)
        if ordered.ndim == 1:
            return self._count - np.searchsorted(ordered[::-1], x, side="right")
        count = np.zeros(np.broadcast_shapes(np.shape(x), self._given.shape[:-1]), dtype=np.int64)
        for power in reversed(range(self._count.bit_length())):
            further = np.minimum(count + 2**power, self._count)
            count = np.where(holds(self._at(ordered, further - 1), x), further, count)
        return count

    def _at(self, values: Floats, position: Any) -> Any:
        return values[position] if values.ndim == 1 else values[(*self._books, position)]


def _running(terms: Floats) -> Floats:
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums
