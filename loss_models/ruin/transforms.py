"""What ruin theory needs of a loss X, at complex arguments. With S(s) the Laplace transform of P(X > x):

    complement(s)  = 1 - E[exp(-s X)] = s S(s), and its derivative
    divided(r, s)  = (S(r) - S(s)) / (s - r)
    ladder(r)[k]   = E[integral over 0 < y < X of exp(-r (X - y)) y^k dy]

For a phase-type loss (g, T), all come from the row g (r - T)^-1: times (s - T)^-1 1 it is the second, and
times k! (-T)^-k 1 the third. A mixed Erlang loss is phase-type with a bidiagonal T. Any other loss becomes a
table.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from loss_models.arrays import Floats
from loss_models.erlang.mixed import MixedErlang, as_mixed_erlang
from loss_models.loss import Loss
from loss_models.ruin.inversion import Complexes
from loss_models.ruin.tabulation import tabulated
from loss_models.severities.discrete import Discrete
from loss_models.severities.mixture import Mixture
from loss_models.severities.phase_type import PhaseType

_MOST_PHASES = 1_000
_MOST_VALUES = 3_000


class Transform(ABC):
    """Arguments are flat arrays, with real parts above -`decay`. `exact` is false for a tabulated loss.

    `tolerance` is the relative error worth seeking in an inversion.
    """

    decay = 0.0
    exact = True
    tolerance = 1e-8

    @abstractmethod
    def complement(self, s: Complexes) -> Complexes:
        """Two rows: the value and the derivative."""

    @abstractmethod
    def divided(self, r: Complexes, s: Complexes) -> Complexes:
        """A row for each r."""

    @abstractmethod
    def ladder(self, r: Complexes, top: int) -> Complexes:
        """A row for each k from 0 to `top`."""


def transform_of(loss: Loss) -> Transform:
    erlang = as_mixed_erlang(loss)
    if erlang is not None and 0 < erlang.orders[-1] <= _MOST_PHASES:
        return _Erlang(erlang)
    if isinstance(loss, PhaseType):
        return _Phases(loss)
    if isinstance(loss, Mixture):
        return _Mixed(loss)
    if isinstance(loss, Discrete) and loss.values.size <= _MOST_VALUES:
        return _Table(loss.values, loss.probabilities, exact=True)
    return _Table(*tabulated(loss), exact=False)


class _Erlang(Transform):
    """A state is the number of phases left, from 1."""

    def __init__(self, loss: MixedErlang) -> None:
        self.decay = self._rate = loss.rate
        self._weights = np.bincount(loss.orders, loss.weights)[1:]
        self._left = np.arange(1.0, self._weights.size + 1)

    def _row(self, r: Complexes) -> Complexes:
        """g (r - T)^-1, a column for each r."""
        states = np.zeros((self._weights.size + 1, r.size), complex)
        for i in reversed(range(self._weights.size)):
            states[i] = (self._weights[i] + self._rate * states[i + 1]) / (self._rate + r)
        return states[:-1]

    def _powers(self, s: Complexes) -> Complexes:
        return np.cumprod(np.broadcast_to(self._rate / (self._rate + s), (self._left.size, s.size)), axis=0)

    def complement(self, s: Complexes) -> Complexes:
        powers, at_least = self._powers(s), np.cumsum(self._weights[::-1])[::-1]
        slope = (self._weights * self._left) @ powers / (self._rate + s)
        return np.array([s / self._rate * (at_least @ powers), slope])

    def divided(self, r: Complexes, s: Complexes) -> Complexes:
        return self._row(r).T @ np.cumsum(self._powers(s), axis=0) / self._rate

    def ladder(self, r: Complexes, top: int) -> Complexes:
        factors = [np.ones_like(self._left), *((self._left + k) / self._rate for k in range(top))]
        return np.cumprod(factors, axis=0) @ self._row(r)


class _Phases(Transform):
    """Works in a Schur basis, where T is triangular, so one sweep solves for all arguments at once."""

    def __init__(self, loss: PhaseType) -> None:
        from scipy.linalg import schur

        self._matrix, basis = schur(loss.generator, output="complex")
        self._initial, self._ones = loss.initial @ basis, basis.conj().sum(axis=0)
        self.decay = -float(self._matrix.diagonal().real.max())

    def _row(self, r: Complexes) -> Complexes:
        return _solve(self._matrix.T[::-1, ::-1], r, self._initial[::-1])[::-1]

    def complement(self, s: Complexes) -> Complexes:
        row, leaving = self._row(s), _solve(self._matrix, s, -self._matrix @ self._ones)
        return np.array([s * (self._ones @ row), (row * leaving).sum(axis=0)])

    def divided(self, r: Complexes, s: Complexes) -> Complexes:
        return self._row(r).T @ _solve(self._matrix, s, self._ones)

    def ladder(self, r: Complexes, top: int) -> Complexes:
        columns = [self._ones]
        for k in range(1, top + 1):
            columns.append(k * _solve(self._matrix, np.zeros(1, complex), columns[-1])[:, 0])
        return np.array(columns) @ self._row(r)


def _solve(upper: Any, s: Complexes, column: Any) -> Complexes:
    """(s - upper)^-1 column, a column for each s."""
    result = np.zeros((column.size, s.size), complex)
    for i in reversed(range(column.size)):
        result[i] = (column[i] + upper[i, i + 1 :] @ result[i + 1 :]) / (s - upper[i, i])
    return result


class _Mixed(Transform):
    def __init__(self, loss: Mixture) -> None:
        pairs = zip(loss.weights, loss.components, strict=True)
        self._parts = [(weight, transform_of(part)) for weight, part in pairs if part.mean() > 0]
        self.decay = min(part.decay for _, part in self._parts)
        self.exact = all(part.exact for _, part in self._parts)
        self.tolerance = max(part.tolerance for _, part in self._parts)

    def _average(self, figure: Callable[[Transform], Complexes]) -> Any:
        return sum(weight * figure(part) for weight, part in self._parts)

    def complement(self, s: Complexes) -> Complexes:
        return self._average(lambda part: part.complement(s))

    def divided(self, r: Complexes, s: Complexes) -> Complexes:
        return self._average(lambda part: part.divided(r, s))

    def ladder(self, r: Complexes, top: int) -> Complexes:
        return self._average(lambda part: part.ladder(r, top))


class _Table(Transform):
    tolerance = 2e-5  # each amount puts a kink in the result, and longer sums only chase those

    def __init__(self, values: Floats, probabilities: Floats, exact: bool) -> None:
        self._values, self._probabilities, self.exact = values, probabilities, exact
        self._mean = float(values @ probabilities)

    def _in_blocks(self, s: Complexes, figure: Callable[[Complexes], Any]) -> Complexes:
        """`figure` of the matrix s x, a few rows at a time."""
        blocks = np.array_split(s, 1 + s.size * self._values.size // 20_000)
        return np.concatenate([figure(np.outer(block, self._values)) for block in blocks], axis=-1)

    def complement(self, s: Complexes) -> Complexes:
        def figure(z: Complexes) -> list[Complexes]:
            lost = _lost(z)
            return [lost @ self._probabilities, (1 - lost) @ (self._probabilities * self._values)]

        return self._in_blocks(s, figure)

    def _survival(self, s: Complexes) -> Complexes:
        """S(s). Arguments come in conjugate pairs, and one of each is enough."""
        distinct, position = np.unique(s.real + 1j * np.abs(s.imag), return_inverse=True)
        lost = self._in_blocks(distinct, lambda z: _lost(z) @ self._probabilities)[position]
        lost = np.where(s.imag < 0, lost.conj(), lost)
        return np.divide(lost, s, out=np.full_like(s, self._mean), where=s != 0)

    def divided(self, r: Complexes, s: Complexes) -> Complexes:
        gaps, falls = s - r[:, None], self._survival(r)[:, None] - self._survival(s)
        rows, columns = np.nonzero(np.abs(gaps) < 2e-5 * np.abs(s))
        if rows.size:  # too close to subtract: widen the gap about its middle
            middle = (r[rows] + s[columns]) / 2
            gaps[rows, columns] = 2e-5 * middle
            falls[rows, columns] = self._survival(middle * (1 - 1e-5)) - self._survival(middle * (1 + 1e-5))
        return falls / gaps

    def ladder(self, r: Complexes, top: int) -> Complexes:
        sizes = self._probabilities * np.cumprod(np.tile(self._values / self._mean, (top + 1, 1)), axis=0)
        units = self._mean ** np.arange(1.0, top + 2)[:, None]
        return units * self._in_blocks(r, lambda z: (_damped_powers(z, top) @ sizes[:, :, None])[..., 0])


def _lost(z: Complexes) -> Complexes:
    """1 - exp(-z) from two real functions, where the complex expm1 takes five."""
    change, tangent = np.expm1(-z.real), np.tan(z.imag / 2)
    result = np.empty_like(z)
    result.imag = sine = 2 * (1 + change) * tangent / (1 + tangent * tangent)
    result.real = sine * tangent - change
    return result


def _damped_powers(z: Complexes, top: int) -> Complexes:
    """J_k = the integral of exp(-z (1 - v)) v^k over 0..1, for k up to `top`.

    z J_k = 1 - k J_(k-1) is stable upward for a large z, and downward for a small one.
    """
    result = np.empty((top + 1, *z.shape), complex)
    near = np.abs(z) < math.pi
    small, large = z[near], z[~near]
    value = np.zeros_like(small)
    for k in range(top + 26, 0, -1):
        value = (1 - small * value) * (1 / k)
        if k <= top + 1:
            result[k - 1][near] = value
    value = np.exp(-large)
    for k in range(top + 1):
        result[k][~near] = value = (1 - max(k, 1) * value) / large
    return result
