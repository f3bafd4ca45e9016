"""The lattice that books share, and claims on it.

Splitting a claim between its two neighbouring points keeps its mean but adds variance, which over thousands
of claims can swamp the book's own. Near zero a claim is therefore spread over three points, k to k + 2, with
the weights of quadratic interpolation. That keeps the variance too, even of claims far smaller than the
span. One weight is negative, but no transform exceeds 1 in size, so sums of any length stay stable.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from loss_models import quadrature
from loss_models.aggregation.discretisation import cell_survival
from loss_models.aggregation.fourier import Complexes, Window
from loss_models.arrays import Floats, Ints
from loss_models.loss import Loss

_CORRECTED_CELLS = 512  # beyond them the added variance is under 1e-6 of the claim's square


@dataclass(frozen=True)
class Grid:
    """`cells` points, `span` apart, for work at this `fineness`. Each book has its own first point."""

    span: float
    cells: int
    fineness: float

    @property
    def window(self) -> Window:
        return _window(self.cells)

    @property
    def tolerance(self) -> float:
        """What counts as nothing in a transform."""
        return max(1e-8 / self.fineness**2, 1e-15)

    def log_z(self, at: Ints) -> Complexes:
        return -self.window.theta - 1j * self.window.omega[at]

    def claim(self, severity: Loss) -> Complexes:
        """E[z^X] - 1 at every frequency."""
        return self.window.claim(claim_cells(severity, self.span, self.cells))

    def weighted_claim(self, severity: Loss) -> Complexes:
        """E[X z^X], in money."""
        cells = weighted_cells(claim_cells(severity, self.span, self.cells))
        return self.span * (self.window.claim(cells) + cells[0])

    def masses(self, transform: Complexes) -> Floats:
        """Invert along the last axis. Frequencies that are left off count as zero."""
        tilted = fft.irfft(transform, self.window.period)[..., : self.cells]
        return tilted * _untilt(self.cells)


def claim_cells(severity: Loss, span: float, size: int) -> Floats:
    """s(k) = P(X > k) for the claim on the lattice, which is capped at `size` spans."""
    cells = np.append(cell_survival(severity, span, size), 0.0)
    corrected = min(_CORRECTED_CELLS, cells.size - 1)
    # The first cell is cut into ever smaller panels, since all claims may lie near its left end.
    knots = span * np.concatenate([[0.0], 2.0 ** np.arange(-48, 0), np.arange(1.0, corrected + 1)])
    areas = quadrature.gauss(severity.limited_mean, knots[:-1], knots[1:])
    areas = np.append(areas[:49].sum(), areas[49:]) / span
    ends = severity.limited_mean(span * np.arange(corrected + 1.0))
    lean = ((ends[:-1] + ends[1:]) / 2 - areas) / span  # the first moment of S about the middle of a cell
    cells[:corrected] -= lean
    cells[1 : corrected + 1] += lean
    return cells


def weighted_cells(cells: Floats) -> Floats:
    """E[X; X > k] from P(X > k), in spans."""
    return np.arange(cells.size) * cells + np.cumsum(cells[::-1])[::-1]


@lru_cache(maxsize=8)
def _window(cells: int) -> Window:
    return Window(0, cells, padding=2, tilt=18)


@lru_cache(maxsize=8)
def _untilt(cells: int) -> Floats:
    return np.exp(_window(cells).theta * np.arange(cells))
