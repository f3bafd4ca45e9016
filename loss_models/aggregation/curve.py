"""A survival function rebuilt from its average over each cell of a grid.

On a cell it is the parabola with that average and with given values at the two ends, so limited means are
exact at the grid's points and quantiles have a closed form. On a true lattice all three are equal.
"""

from functools import cached_property

import numpy as np

from loss_models.aggregation.discretisation import cell_of, lattice_amount
from loss_models.arrays import Floats, Ints

# The value at each edge of four cells, of the cubic that has their averages.
_EDGES = np.array([[25, -23, 13, -3], [3, 13, -5, 1], [-1, 7, 7, -1], [1, -5, 13, 3], [-3, 13, -23, 25]]) / 12


class Curve:
    """Cell j starts at (start + j) * span. Before the first cell the survival function is `plateau`."""

    def __init__(
        self,
        span: float,
        start: int,
        averages: Floats,
        plateau: float = 1.0,
        ends: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.span, self.start, self.averages, self.plateau = span, start, averages, plateau
        self._left, self._right = ends or (averages, averages)

    @classmethod
    def smooth(
        cls, span: float, start: int, averages: Floats, plateau: float, steps: Floats | float, period: int
    ) -> "Curve":
        """`steps` is the part that jumps at atoms. The rest may bend sharply at each multiple of `period`."""
        cells = averages - steps
        size = cells.size
        edges = np.empty(size + 1)
        edges[2:-2] = np.convolve(cells, _EDGES[2], "valid")
        bends = np.arange(4 + (-start - 4) % period, size - 3, period) if period >= 4 else np.empty(0, int)
        before, after = np.append(bends, size), np.append(bends, 0)
        edges[0] = cells[:4] @ _EDGES[0]
        edges[after + 1] = cells[after[:, None] + np.arange(4)] @ _EDGES[1]
        edges[before - 1], edges[before] = _EDGES[3:] @ cells[before + np.arange(-4, 0)[:, None]]
        edges[1:-1] = np.minimum(np.maximum(edges[1:-1], cells[1:]), cells[:-1])
        return cls(span, start, averages, plateau, (edges[:-1] + steps, edges[1:] + steps))

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """The cell of each amount, and how far through it the amount lies: below 0 before the first cell."""
        cell = np.clip(cell_of(x / self.span) - self.start, 0, self.averages.size - 1)
        return cell.astype(np.int64), np.minimum(x / self.span - self.start - cell, 1)

    def survival(self, x: Floats) -> Floats:
        cell, t = self.locate(x)
        left, fall, bulge = self._shape(cell)
        bulge = np.clip(bulge, -np.abs(fall), np.abs(fall))
        return np.where(x < self.start * self.span, self.plateau, left + t * (bulge * (1 - t) - fall))

    def density(self, x: Floats) -> Floats:
        """The average density over each amount's cell, jumps aside."""
        return np.abs(self._shape(self.locate(x)[0])[1]) / self.span

    def area_after(self, x: Floats) -> Floats:
        """The integral of the survival function from x to the end of the grid."""
        cell, t = self.locate(x)
        left, fall, bulge = self._shape(cell)
        used = t * np.where(t < 0, self.plateau, left + t * ((bulge - fall) / 2 - t * bulge / 3))
        return self.span * (self._areas[cell] - used)

    @cached_property
    def area(self) -> float:
        """The same from 0: the limited mean at the end of the grid."""
        return self.span * (self.plateau * self.start + float(self.averages.sum()))

    def first_below(self, chance: Floats) -> Floats:
        """The smallest amount whose survival is `chance` or less; infinite if that is beyond the grid."""
        cell = np.searchsorted(self._ascending, -chance)
        left, fall, bulge = self._shape(np.minimum(cell, self.averages.size - 1))
        bulge = np.clip(bulge, -np.abs(fall), np.abs(fall))
        excess, slope = np.maximum(left - chance, 0), fall - bulge
        root = slope + np.sqrt(np.maximum(slope**2 + 4 * bulge * excess, 0))
        t = np.minimum(2 * excess / np.maximum(root, 1e-300), 1)
        return np.where(cell < self.averages.size, lattice_amount(self.start + cell + t, self.span), np.inf)

    def _shape(self, cell: Ints) -> tuple[Floats, Floats, Floats]:
        left, right = self._left[cell], self._right[cell]
        return left, left - right, 3 * (2 * self.averages[cell] - (left + right))

    @cached_property
    def _areas(self) -> Floats:
        return np.cumsum(self.averages[::-1])[::-1]

    @cached_property
    def _ascending(self) -> Floats:
        return -np.minimum.accumulate(self._right)
