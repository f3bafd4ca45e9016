"""The elliptical book.

One contract of line i has mean mu_i and standard deviation sigma_i; two different contracts have
correlation rho_ij. With d_i = sigma_i^2 (1 - rho_ii) and C_ij = rho_ij sigma_i sigma_j, the total claims of
n contracts have mean mu'n and variance d'n + n'Cn, of which line i contributes n_i (d_i + (Cn)_i).
A quota share scales mu_i and sigma_i.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocation.elliptical import unexpected_claims
from eva.books.base import Book, Retained
from eva.plan import Plan, Treaty
from loss_models.arrays import Floats, Ints
from loss_models.elliptical import Elliptical


@dataclass(frozen=True)
class Scaled:
    """centre + spread * Z, for one book or for an array of books. A spread of 0 is a certain amount."""

    standard: Elliptical
    centre: Any
    spread: Any

    def mean(self) -> Any:
        return self.centre

    def value_at_risk(self, level: Any) -> Any:
        return self.centre + self.spread * _measure(self.standard.value_at_risk, level)

    def tvar(self, level: Any) -> Any:
        return self.centre + self.spread * _measure(self.standard.tvar, level)

    def survival(self, x: Any) -> Any:
        return np.where(self.spread > 0, self.standard.survival(self._z(x)), self.centre > x)

    def stop_loss(self, x: Any) -> Any:
        risky = self.spread * self.standard.stop_loss(self._z(x))
        return np.where(self.spread > 0, risky, np.maximum(self.centre - x, 0))

    def squared_stop_loss(self, x: Any) -> Any:
        risky = self.spread**2 * self.standard.squared_stop_loss(self._z(x))
        return np.where(self.spread > 0, risky, np.maximum(self.centre - x, 0) ** 2)

    def _z(self, x: Any) -> Any:
        return (x - self.centre) / np.where(self.spread > 0, self.spread, 1)


def _measure(method: Callable[[Any], Any], level: Any) -> Any:
    """A search asks for the same few levels thousands of times."""
    return _remembered(method, level) if isinstance(level, float) else method(level)


@functools.lru_cache(maxsize=256)
def _remembered(method: Callable[[float], float], level: float) -> float:
    return method(level)


class EllipticalBook(Book):
    """`mu`, `d` and `C` are net of quota share."""

    def __init__(self, plan: Plan, treaties: Sequence[Treaty] = ()) -> None:
        super().__init__(plan, treaties, np.array([line.mean for line in plan.lines], dtype=float))
        sigma = self.kept * np.array([line.sd for line in plan.lines], dtype=float)
        self.standard = plan.model.standard()
        self.mu = self.kept * self.expected
        self.d = sigma**2 * (1 - np.diag(plan.contract_correlation))
        self.C = plan.contract_correlation * np.outer(sigma, sigma)

    def retained(self, counts: Ints) -> Retained:
        covariances = counts * (self.d + self.C @ counts)
        level = self.plan.capital.level
        return Retained(
            self._total(self.mu @ counts, covariances.sum()),
            lambda measure: unexpected_claims(covariances, self.standard, level, measure),
        )

    def score(self, books: Ints | Floats) -> tuple[Floats, Floats]:
        total = self._total(books @ self.mu, np.einsum("ki,ki->k", books @ self.C + self.d, books))
        tower = self.settle(total, books @ self.kept_premium, books @ self.margin)
        return tower.margin, tower.rac

    def score_steps(self, counts: Ints | Floats, moves: Ints | Floats) -> tuple[Floats, Floats]:
        pull = self.C @ counts
        variance = counts @ (self.d + pull) + moves * (self.d + 2 * pull + np.diag(self.C) * moves)
        mean, premium, margin = (x @ counts + x * moves for x in (self.mu, self.kept_premium, self.margin))
        tower = self.settle(self._total(mean, variance), premium, margin)
        return tower.margin, tower.rac

    def _total(self, mean: Any, variance: Any) -> Scaled:
        return Scaled(self.standard, mean, np.sqrt(np.maximum(variance, 0)))
