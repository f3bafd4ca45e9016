"""Claims moved onto the lattice 0, h, 2h, ... A lattice claim is held as s(k) = P(claim > k h).

upper            rounds down, so its cdf is too high     s(k) = S((k + 1) h)
lower            rounds up, so its cdf is too low        s(k) = S(k h)
rounding         to the nearest point                    s(k) = S((k + 1/2) h)
mean-preserving  splits a claim between its neighbours   s(k) = the average of S from k h to (k + 1) h
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from loss_models import checks
from loss_models.arrays import Floats
from loss_models.errors import InputError
from loss_models.loss import Loss
from loss_models.parameters import Parameterised, magnitude
from loss_models.severities.adapters import as_severity
from loss_models.severities.discrete import slackened
from loss_models.severities.layer import Layer, mean_between

MEAN_PRESERVING = "mean-preserving"
METHODS = ("upper", "lower", "rounding", MEAN_PRESERVING)
# For claims that are on the lattice already: look just past each point, clear of rounding.
ALREADY = "already"
OFFSETS = {"upper": 1.0, "lower": 0.0, "rounding": 0.5, MEAN_PRESERVING: 0.5, ALREADY: 1e-4}
SAME = 1e-12  # amounts this close, relatively, differ only by rounding
_SUMMED_CELLS = 2**18


def discretise(severity: Any, span: float, method: str = MEAN_PRESERVING) -> Loss:
    """`severity` on the multiples of `span`, by "upper", "lower", "rounding" or "mean-preserving"."""
    if method not in METHODS:
        raise InputError(f"'{method}' is not a discretisation. {checks.suggestion(method, METHODS)}")
    return Discretised(as_severity(severity), magnitude("span", span), method)


def cell_survival(severity: Loss, span: float, size: int, method: str = MEAN_PRESERVING) -> Floats:
    """s(0), ..., s(size - 1), cut short where the claims end."""
    size = int(min(size, severity.support()[1] / span + 2))
    if method != MEAN_PRESERVING:
        return severity.survival(span * (np.arange(size) + OFFSETS[method]))
    edges, mean = span * np.arange(size + 1.0), severity.mean()
    if edges[-1] <= mean:
        return np.diff(severity.limited_mean(edges)) / span
    # Limited means keep their digits in the body and premiums in the tail. The cells add up to the mean.
    split = np.searchsorted(edges, mean, side="right")
    body, tail = severity.limited_mean(edges[:split]), severity.stop_loss(edges[split:])
    return np.concatenate([np.diff(body), [mean - body[-1] - tail[0]], -np.diff(tail)]) / span


def tail_sums(positions: Floats, masses: Floats, size: int) -> Floats:
    """s(k) of masses at these positions on the lattice; one between two points is split between them."""
    share, below = np.modf(np.minimum(positions, size))
    points = np.append(below, below + 1).astype(np.int64)
    at = np.bincount(points, np.append(masses * (1 - share), masses * share), size + 2).astype(float)
    return np.cumsum(at[:0:-1])[::-1][:size]


def cell_of(position: Floats) -> Floats:
    """The floor of an amount in spans, where 0.3 / 0.1 counts as 3."""
    return np.floor(position * (1 + SAME))


def lattice_amount(position: Any, span: float) -> Any:
    """position * span, where 3 * 0.1 gives 0.3."""
    per_unit = round(1 / span) if span > 1e-15 else 0
    return position / per_unit if abs(per_unit * span - 1) < 1e-15 else position * span


class Discretised(Parameterised, Loss):
    """A lattice claim, with its whole tail. Far out, sums over the lattice are taken as integrals."""

    def __init__(self, severity: Loss, span: float, method: str) -> None:
        self.severity, self.span, self.method = severity, span, method
        self._parameters = {"severity": severity, "span": span, "method": method}
        self._shift = (OFFSETS[method] - 0.5) * span

    @cached_property
    def _cells(self) -> Floats:
        return cell_survival(self.severity, self.span, _SUMMED_CELLS, self.method)

    def mean(self) -> float:
        return self.severity.mean() if self.method == MEAN_PRESERVING else float(self._premiums[0])

    def variance(self) -> float:
        if math.isinf(self.severity.variance()):
            return math.inf
        reach = self._cells.size * self.span
        beyond = Layer(self.severity, reach + self._shift)
        near = self.span**2 * float(self._cells @ (2 * np.arange(self._cells.size) + 1.0))
        return max(near + beyond.moment(2) + 2 * reach * beyond.mean() - self.mean() ** 2, 0.0)

    def support(self) -> tuple[float, float]:
        return 0.0, float(lattice_amount(np.ceil(self.severity.support()[1] / self.span), self.span))

    def atoms_to(self, reach: float) -> tuple[Floats, Floats]:
        cells = cell_survival(self.severity, self.span, int(reach / self.span) + 1, self.method)
        return lattice_amount(np.arange(cells.size), self.span), -np.diff(cells, prepend=1)

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.atoms_to(_SUMMED_CELLS * self.span)
        return values[masses > 0], masses[masses > 0]

    @cached_property
    def _premiums(self) -> Floats:
        beyond = self.severity.stop_loss(self._cells.size * self.span + self._shift)
        return np.cumsum(np.append(self._cells * self.span, beyond)[::-1])[::-1]

    def _survival(self, x: Floats) -> Floats:
        k = cell_of(x / self.span)
        if self.method != MEAN_PRESERVING:
            return self.severity.survival((k + OFFSETS[self.method]) * self.span)
        return np.minimum(mean_between(self.severity, k * self.span, (k + 1) * self.span) / self.span, 1)

    def _stop_loss(self, d: Floats) -> Floats:
        k = cell_of(d / self.span) + 1
        near = self._premiums[np.minimum(k, self._cells.size).astype(np.int64)]
        far = self.severity.stop_loss(k * self.span + self._shift)
        return np.where(k <= self._cells.size, near, far) + (k * self.span - d) * self._survival(d)

    def _limited_mean(self, d: Floats) -> Floats:
        k = cell_of(d / self.span)
        summed = np.minimum(k, self._cells.size)
        near = self.span * np.append(0, np.cumsum(self._cells))[summed.astype(np.int64)]
        far = mean_between(self.severity, summed * self.span + self._shift, k * self.span + self._shift)
        return near + far + (d - k * self.span) * self._survival(d)

    def _quantile(self, p: Floats) -> Floats:
        return lattice_amount(np.rint(super()._quantile(slackened(p)) / self.span), self.span)
