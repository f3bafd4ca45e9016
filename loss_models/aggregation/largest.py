"""The largest of N claims, 0 if there is none: P(M <= x) = G(F(x)), with G the count's pgf."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from loss_models import quadrature
from loss_models.arrays import Floats
from loss_models.counts.count import Count, checked_count
from loss_models.loss import Loss
from loss_models.parameters import Parameterised
from loss_models.severities.adapters import as_severity
from loss_models.severities.discrete import Constant, slackened
from loss_models.severities.integrated import IntegratedLoss


def largest_claim(frequency: Count, severity: Any) -> Loss:
    """The largest claim of a period. Its survival function is the occurrence exceedance curve."""
    count, claim = checked_count(frequency), as_severity(severity)
    return LargestClaim(count, claim) if count.mean() else Constant(0)


class LargestClaim(Parameterised, IntegratedLoss):
    def __init__(self, frequency: Count, severity: Loss) -> None:
        self.frequency, self.severity = frequency, severity
        self._parameters = {"frequency": frequency, "severity": severity}

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        knots, areas = self._panels
        return float(areas.sum()) + self.frequency.mean() * self.severity.stop_loss(knots[-1])

    def variance(self) -> float:
        if math.isinf(self.severity.variance()):
            return math.inf
        return max(quadrature.moment(self, 2) - self._mean**2, 0.0)

    def support(self) -> tuple[float, float]:
        return 0.0, self.severity.support()[1]

    def _log_none_above(self, chance: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.frequency._log_pgf(-np.minimum(chance, 1))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._log_none_above(self.severity.survival(x)))

    def _survival(self, x: Floats) -> Floats:
        return -np.expm1(self._log_none_above(self.severity.survival(x)))

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.severity._atoms()
        values, masses = values[values > 0], masses[values > 0]
        jumps = self.cdf(values) - np.exp(self._log_none_above(self.severity.survival(values) + masses))
        values, jumps = np.append(0.0, values), np.append(self.cdf(0.0), jumps)
        return values[jumps > 0], jumps[jumps > 0]

    def _quantile(self, p: Floats) -> Floats:
        return super()._quantile(slackened(p))
