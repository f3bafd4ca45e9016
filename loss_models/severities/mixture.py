"""A claim that comes from one of several distributions: F = sum of w_i F_i."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loss_models.arrays import Floats
from loss_models.errors import InputError
from loss_models.loss import Loss
from loss_models.parameters import Parameterised
from loss_models.severities.adapters import as_severity
from loss_models.severities.discrete import shares, slackened


class Mixture(Parameterised, Loss):
    """With probability `weights[i]` the claim is drawn from `components[i]`."""

    def __init__(self, components: Sequence[Any], weights: ArrayLike) -> None:
        if not isinstance(components, Sequence) or not components:
            raise InputError("components must be a list of at least one loss.")
        chances = shares("weights", weights, len(components))
        self.components = tuple(as_severity(c) for c, w in zip(components, chances, strict=True) if w)
        self.weights = tuple(chances[chances > 0].tolist())
        self._parameters = {"components": self.components, "weights": self.weights}

    def _average(self, figure: Callable[[Loss], Any]) -> Any:
        return sum(w * figure(c) for c, w in zip(self.components, self.weights, strict=True))

    def mean(self) -> float:
        return self._average(lambda c: c.mean())

    def variance(self) -> float:
        mean = self.mean()
        return mean if math.isinf(mean) else self._average(lambda c: c.variance() + (c.mean() - mean) ** 2)

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(c.support() for c in self.components), strict=True)
        return min(lows), max(highs)

    def _moment(self, order: int) -> float:
        return self._average(lambda c: c.moment(order))

    def _atoms(self) -> tuple[Floats, Floats]:
        atoms = [c._atoms() for c in self.components]
        values, position = np.unique(np.concatenate([v for v, _ in atoms]), return_inverse=True)
        masses = np.concatenate([w * p for (_, p), w in zip(atoms, self.weights, strict=True)])
        return values, np.bincount(position, masses).astype(float)

    def _landmarks(self, p: Floats) -> Floats:
        if len(self.components) > 8:
            return super()._landmarks(p)
        return np.concatenate([c._landmarks(p) for c in self.components])

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(self._average(lambda c: c.cdf(x)), 1)

    def _survival(self, x: Floats) -> Floats:
        return np.minimum(self._average(lambda c: c.survival(x)), 1)

    def _stop_loss(self, d: Floats) -> Floats:
        return self._average(lambda c: c.stop_loss(d))

    def _limited_mean(self, d: Floats) -> Floats:
        return self._average(lambda c: c.limited_mean(d))

    def _quantile(self, p: Floats) -> Floats:
        return super()._quantile(slackened(p) if self._atoms()[0].size else p)

    def _sample(self, size: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(size, self.weights)
        draws = [c.sample(n, rng) for c, n in zip(self.components, counts, strict=True)]
        return rng.permutation(np.concatenate(draws))
