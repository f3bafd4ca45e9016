"""The independent parts of a total, and how each goes onto a lattice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from loss_models import quadrature
from loss_models.aggregation.discretisation import (
    MEAN_PRESERVING,
    OFFSETS,
    Discretised,
    cell_survival,
    tail_sums,
)
from loss_models.arrays import Floats
from loss_models.counts import Binomial, Count, Poisson
from loss_models.loss import Loss
from loss_models.severities import Constant

# Not a true discretisation: atoms stay, and every other claim is sent beyond the end of the lattice.
ATOMS_ONLY = "atoms"


class LatticeTerm(NamedTuple):
    """`copies` independent compounds of claims with P(claim > k) = survival[k], and none beyond that."""

    frequency: Count
    survival: Floats
    copies: int = 1


@dataclass(frozen=True, eq=False)
class Compound:
    """`copies` independent totals, each of a `frequency` of claims."""

    frequency: Count
    severity: Loss
    copies: int = 1

    @property
    def claims(self) -> float:
        return self.copies * self.frequency.mean()

    @cached_property
    def paid(self) -> float:
        """The chance that a claim is above zero."""
        return self.severity.survival(0.0)

    def mean(self) -> float:
        return self.claims * self.severity.mean()

    def variance(self) -> float:
        if math.isinf(within := self.severity.variance()):
            return math.inf
        return self.claims * within + self.copies * self.frequency.variance() * self.severity.mean() ** 2

    def support(self) -> tuple[float, float]:
        (fewest, most), (low, high) = self.frequency.support(), self.severity.support()
        return self.copies * fewest * low, self.copies * most * high

    def log_none(self) -> float:
        """log P(total = 0)."""
        with np.errstate(divide="ignore"):
            return self.copies * float(self.frequency._log_pgf(-self.paid))

    def large_claim(self, share: float) -> float:
        """The amount that this share of the claims above zero exceed."""
        return self.severity.value_at_risk(1 - max(share * self.paid, 1e-15))

    def atoms(self, reach: float) -> tuple[Floats, Floats]:
        """The atoms of a claim above 0 and up to `reach`."""
        severity = self.severity
        listable = isinstance(severity, Discretised) and reach < 2**25 * severity.span
        values, masses = severity.atoms_to(reach) if listable else self._atoms  # type: ignore[attr-defined]
        kept = (values > 0) & (values <= reach)
        return values[kept], masses[kept]

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        return self.severity._atoms()

    def on_lattice(self, span: float, size: int, method: str) -> LatticeTerm:
        """Claims beyond `size` spans are capped there, which no smaller total can tell."""
        if method == ATOMS_ONLY:
            values, masses = self.atoms(size * span)
            cells = tail_sums(np.rint(values / span), masses, size) + max(self.paid - masses.sum(), 0)
        else:
            cells = cell_survival(self.severity, span, size, method)
        return LatticeTerm(self.frequency, cells, self.copies)

    def second_moment(self, reach: float) -> float:
        """E[min(claim / reach, 1)^2]."""
        knots = quadrature.knots_of(self.severity, reach) / reach
        return float(quadrature.panels(lambda y: 2 * y * self.severity.survival(y * reach), knots)[1].sum())

    def lattice_second_moment(self, lattice: LatticeTerm, span: float, size: int) -> float:
        """The same after mean-preserving discretisation, for a reach of `size` spans."""
        return float(lattice.survival @ (2 * np.arange(lattice.survival.size) + 1.0)) / size**2


@dataclass(frozen=True, eq=False, kw_only=True)
class Lives(Compound):
    """Many policies, each paying its benefit with a probability q of at most `LARGEST`, in one transform.

    With odds r = q / (1 - q), and B(z) the generating function of a benefit, De Pril's series

        log(1 - q + q B) = sum over k of (-r)^k (1 - B^k) / k

    has the form of a compound Poisson with signed rates. `frequency` and `severity` hold the ordinary
    compound Poisson of the same mean and a little more spread, by which grids are planned.
    """

    LARGEST = 0.2

    benefits: Floats
    probabilities: Floats
    policies: Floats

    def variance(self) -> float:
        each = self.benefits**2 * self.probabilities * (1 - self.probabilities)
        return self.copies * float(self.policies @ each)

    def support(self) -> tuple[float, float]:
        return 0.0, self.copies * float(self.policies @ self.benefits)

    def log_none(self) -> float:
        return self.copies * float(self.policies @ np.log1p(-self.probabilities))

    def on_lattice(self, span: float, size: int, method: str) -> LatticeTerm:
        share, below = np.modf(np.minimum(self._positions(span, method), size))
        odds, rates = self.probabilities / (1 - self.probabilities), -self.policies
        at, k = np.zeros(size + 1), 0
        while rates.size:
            k, rates = k + 1, -rates * odds
            for up in range(k + 1 if share.any() else 1):
                chance = math.comb(k, up) * share**up * (1 - share) ** (k - up)
                np.add.at(at, np.minimum(k * below + up, size).astype(np.int64), rates / k * chance)
            live = odds**k > 1e-17
            share, below, odds, rates = share[live], below[live], odds[live], rates[live]
        return LatticeTerm(Poisson(1), np.cumsum(at[:0:-1])[::-1], self.copies)

    def as_compounds(self) -> Iterator[Compound]:
        for benefit, chance, policies in zip(self.benefits, self.probabilities, self.policies, strict=True):
            yield Compound(Binomial(int(policies) * self.copies, chance), Constant(benefit))

    def _positions(self, span: float, method: str) -> Any:
        if method == MEAN_PRESERVING:
            return self.benefits / span
        # The first k with benefit <= (k + offset) span, in the arithmetic of `cell_survival`.
        offset = OFFSETS.get(method, 0.5)
        k = np.rint(self.benefits / span - offset)
        return np.maximum(k + ((k + offset) * span < self.benefits), 0)

    def lattice_second_moment(self, lattice: LatticeTerm, span: float, size: int) -> float:
        return super().lattice_second_moment(super().on_lattice(span, size, MEAN_PRESERVING), span, size)
