"""The Pareto family. All three are a generalised Pareto loss above a start m, with index xi and scale s:

    P(X > x) = exp(-H(x)),    H(x) = log(1 + xi (x - m) / s) / xi

Moments of order 1 / xi and above are infinite; limited means never are.
"""

import math

import numpy as np
from scipy import special

from loss_models import checks
from loss_models.arrays import Floats
from loss_models.loss import Loss
from loss_models.parameters import Parameterised, magnitude


class _ParetoFamily(Parameterised, Loss):
    _xi: float
    _s: float
    _start = 0.0

    def support(self) -> tuple[float, float]:
        return self._start, self._start - self._s / self._xi if self._xi < 0 else math.inf

    def mean(self) -> float:
        return self._moment(1)

    def variance(self) -> float:
        if self._xi >= 0.5:
            return math.inf
        return (self._s / (1 - self._xi)) ** 2 / (1 - 2 * self._xi)

    def _moment(self, order: int) -> float:
        if order * self._xi >= 1:
            return math.inf
        if self._start:  # only the Pareto starts above 0
            return math.prod([self._start] * order) / (1 - order * self._xi)
        return math.prod((k * self._s / (1 - k * self._xi) for k in range(1, order + 1)), start=1.0)

    def _hazard(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            y = (x - self._start) / self._s
            return np.log1p(np.maximum(self._xi * y, -1)) / self._xi if self._xi else y

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _survival(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _stop_loss(self, d: Floats) -> Floats:
        if self._xi >= 1:
            return np.full_like(d, math.inf)
        return self._s / (1 - self._xi) * np.exp((self._xi - 1) * self._hazard(d))

    def _limited_mean(self, d: Floats) -> Floats:
        hazard, rate = self._hazard(d), self._xi - 1
        return self._start + self._s * (np.expm1(rate * hazard) / rate if rate else hazard)

    def _quantile(self, p: Floats) -> Floats:
        hazard = -np.log1p(-p)
        with np.errstate(over="ignore"):
            return self._start + self._s * hazard * special.exprel(self._xi * hazard)


class GeneralizedPareto(_ParetoFamily):
    """P(X > x) = (1 + shape x / scale)^(-1 / shape). Shape 0 is exponential; below 0 claims are bounded."""

    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = checks.finite("shape", shape), magnitude("scale", scale)
        self._parameters = {"shape": self.shape, "scale": self.scale}
        self._xi, self._s = self.shape, self.scale


class Lomax(_ParetoFamily):
    """P(X > x) = (scale / (scale + x))^shape, from 0 up: the Pareto of the second kind."""

    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = magnitude("shape", shape), magnitude("scale", scale)
        self._parameters = {"shape": self.shape, "scale": self.scale}
        self._xi, self._s = 1 / self.shape, self.scale / self.shape


class Pareto(_ParetoFamily):
    """P(X > x) = (minimum / x)^shape, from `minimum` up."""

    def __init__(self, shape: float, minimum: float) -> None:
        self.shape, self.minimum = magnitude("shape", shape), magnitude("minimum", minimum)
        self._parameters = {"shape": self.shape, "minimum": self.minimum}
        self._xi, self._s, self._start = 1 / self.shape, self.minimum / self.shape, self.minimum
