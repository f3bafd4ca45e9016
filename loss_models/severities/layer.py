"""What a policy or a treaty pays on a loss X: Y = min((X - deductible)+, limit).

Y is counted per loss, not per payment: it has an atom at 0 for the losses within the deductible, and one at
the limit. Its limited means are differences of those of X, so they are as exact as those.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from loss_models import checks, quadrature
from loss_models.arrays import Floats
from loss_models.errors import InputError
from loss_models.loss import Loss
from loss_models.parameters import Parameterised
from loss_models.severities.adapters import as_severity


def mean_between(loss: Loss, low: Any, high: Any) -> Any:
    """The integral of the survival function from `low` to `high`, by the form that cancels least."""
    upper = loss.limited_mean(high)
    if math.isinf(loss.mean()):
        return np.maximum(upper - loss.limited_mean(low), 0)
    premium = loss.stop_loss(low)
    in_tail, in_body = premium - loss.stop_loss(high), upper - loss.limited_mean(low)
    return np.maximum(np.where(premium < upper, in_tail, in_body), 0)


class Layer(Parameterised, Loss):
    """The part of `loss` above `deductible`, up to a payment of `limit`."""

    def __init__(self, loss: Any, deductible: float = 0.0, limit: float = math.inf) -> None:
        self.loss = as_severity(loss)
        self.deductible = checks.non_negative("deductible", deductible)
        self.limit = checks.number("limit", limit)
        if self.limit <= 0:
            raise InputError(f"limit must be above 0, not {self.limit:g}. Leave it out for no limit.")
        self._parameters = {"loss": self.loss, "deductible": self.deductible, "limit": self.limit}
        self._top = self.deductible + self.limit
        self._mean = float(mean_between(self.loss, self.deductible, self._top))

    def _paid(self, x: Any) -> Floats:
        return np.where(x >= self._top, self.limit, np.clip(x - self.deductible, 0, self.limit))

    def mean(self) -> float:
        return self._mean

    def variance(self) -> float:
        return self._variance

    @cached_property
    def _variance(self) -> float:
        if math.isinf(self.limit):
            # E[X^2] splits at the deductible, and only the bounded part needs integrating.
            if math.isinf(self.loss.variance()):
                return math.inf
            if self._mean > 1e-3 * self.loss.mean():
                kept = Layer(self.loss, 0, self.deductible).moment(2) if self.deductible else 0.0
                return max(self.loss.moment(2) - kept - self._mean * (2 * self.deductible + self._mean), 0.0)
        return max(self._moment(2) - self._mean**2, 0.0)

    def _moment(self, order: int) -> float:
        if math.isinf(self.limit) and math.isinf(self.loss.moment(order)):
            return math.inf
        return quadrature.moment(self, order, finite=True)

    def _landmarks(self, p: Floats) -> Floats:
        return self._paid(self.loss._landmarks(p))

    def support(self) -> tuple[float, float]:
        low, high = self._paid(np.array(self.loss.support()))
        return float(low), float(high)

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.loss._atoms()
        inside = (values > self.deductible) & (values < self._top)
        at_limit = self.loss.survival(self._top) + masses[values == self._top].sum()
        values = np.concatenate([[0.0], self._paid(values[inside]), [self.limit]])
        masses = np.concatenate([[self.loss.cdf(self.deductible)], masses[inside], [at_limit]])
        return values[masses > 0], masses[masses > 0]

    def _ground_up(self, y: Floats) -> Floats:
        """The largest loss that pays y or less: y + deductible can round to just under an atom."""
        x = y + self.deductible
        next_up = np.nextafter(x, math.inf)
        return np.where((next_up - self.deductible <= y) & (next_up < self._top), next_up, x)

    def _cdf(self, x: Floats) -> Floats:
        return self.loss.cdf(self._ground_up(x))

    def _survival(self, x: Floats) -> Floats:
        return self.loss.survival(self._ground_up(x))

    def _stop_loss(self, d: Floats) -> Floats:
        return mean_between(self.loss, d + self.deductible, self._top)

    def _limited_mean(self, d: Floats) -> Floats:
        return mean_between(self.loss, self.deductible, d + self.deductible)

    def _quantile(self, p: Floats) -> Floats:
        return self._paid(self.loss.value_at_risk(p))

    def _sample(self, size: int, rng: np.random.Generator) -> Floats:
        return self._paid(self.loss.sample(size, rng))
