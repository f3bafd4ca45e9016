"""Distortion risk measures, and their natural allocation.

A concave g on [0, 1] inflates the chance G(x) that the total exceeds x. A total x then weighs
g(G(x-)) - g(G(x)), and line i gets the weighted sum of E[X_i | S = x].

    wang                 g(s) = Phi(Phi^-1(s) + parameter),  parameter >= 0
    proportional-hazard  g(s) = s^parameter,                 0 < parameter <= 1
    dual-power           g(s) = 1 - (1 - s)^parameter,       parameter >= 1
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from allocation.table import Estimate, Scenarios, run_starts, spread_over_runs
from loss_models import checks
from loss_models.arrays import Floats, Ints
from loss_models.errors import InputError


@dataclass(frozen=True)
class Distortion:
    """`parameter_at` maps a strength, from 0 (the mean) to infinity (the worst case), to the parameter."""

    g: Callable[[Floats, float], Floats]
    parameter_at: Callable[[float], float]
    allows: Callable[[float], bool]
    allowed: str

    def check(self, name: str, parameter: float) -> float:
        if not self.allows(parameter := checks.finite("parameter", parameter)):
            raise InputError(f"The parameter of '{name}' must be {self.allowed}, not {parameter:g}.")
        return parameter

    def measure(self, amounts: Floats, probabilities: Floats, parameter: float) -> float:
        order = np.argsort(amounts)
        ordered = amounts[order]
        starts = run_starts(ordered)
        return float(self._weights(_exceeded(probabilities[order], starts), parameter) @ ordered[starts])

    def allocate(self, table: Scenarios, parameter: float) -> Estimate:
        p, starts, rows = table.probabilities, table.starts, len(table.total)
        exceeded, masses = _exceeded(p, starts), np.add.reduceat(p, starts)
        weights = self._weights(exceeded, parameter)
        means = np.add.reduceat(p[:, None] * table.losses, starts) / masses[:, None]
        # A scenario raises the chance of exceeding each total below its own, and moves its own run's mean.
        # g is steep near 0, where its tangent would hide the hold of the worst scenarios: use the chord
        # over one scenario's probability, as leaving that scenario out would.
        one = np.clip(_exceeded(p**2, starts) / exceeded, 1e-9 * exceeded, exceeded)
        slopes = (self.g(exceeded, parameter) - self.g(exceeded - one, parameter)) / one
        steps = slopes[:, None] * np.diff(means, axis=0)
        below = np.concatenate([np.zeros_like(means[:1]), np.cumsum(steps, axis=0)])
        loading = spread_over_runs(weights / masses, starts, rows)[:, None]
        within = loading * (table.losses - spread_over_runs(means, starts, rows))
        return Estimate(weights @ means, spread_over_runs(below, starts, rows) + within)

    def scenarios_in_effect(self, table: Scenarios, parameter: float) -> float:
        """How many equally likely scenarios the distorted table is worth."""
        p, starts = table.probabilities, table.starts
        loadings = self._weights(_exceeded(p, starts), parameter) / np.add.reduceat(p, starts)
        return float(1 / np.square(p * spread_over_runs(loadings, starts, len(p))).sum())

    def allocate_total(self, table: Scenarios, target: Estimate) -> tuple[Estimate, float]:
        """The allocation, and the parameter, at which the measure of the total equals `target`."""
        strength = self._strength_for(table, target.value)
        parameter = self.parameter_at(strength)
        split = self.allocate(table, parameter)
        # The parameter is an estimate too: it moves to keep the total on the target.
        moved = self.allocate(table, self.parameter_at(strength * 1.0001 + 1e-6)).value - split.value
        if moved.sum() <= 1e-12 * np.abs(table.total).max():
            return split, parameter
        shortfall = target.influence - split.influence.sum(axis=1)
        return Estimate(split.value, split.influence + np.outer(shortfall, moved / moved.sum())), parameter

    def _strength_for(self, table: Scenarios, target: float) -> float:
        from scipy.optimize import brentq

        exceeded, totals = _exceeded(table.probabilities, table.starts), table.total[table.starts]
        # The worst case is reached only in the limit, so stop a rounding error short of it.
        target = min(target - totals[0], (totals[-1] - totals[0]) * (1 - 1e-13))
        jumps = np.diff(totals)

        def excess(strength: float) -> float:
            return float(self.g(exceeded, self.parameter_at(strength)) @ jumps) - target

        if excess(0) >= 0:
            return 0.0
        high = 1.0
        while excess(high) < 0 and high < 500:
            high *= 2
        return high if excess(high) < 0 else float(brentq(excess, 0, high, xtol=1e-14))

    def _weights(self, exceeded: Floats, parameter: float) -> Floats:
        return -np.diff(self.g(exceeded, parameter), prepend=1.0, append=0.0)


def _exceeded(probabilities: Floats, starts: Ints) -> Floats:
    """The chance of exceeding each distinct amount but the largest, summed from the small end."""
    return np.minimum(np.cumsum(probabilities[::-1])[::-1][starts[1:]], 1 - 2.0**-53)


DISTORTIONS = {
    "wang": Distortion(
        g=lambda s, shift: ndtr(ndtri(s) + shift),
        parameter_at=float,
        allows=lambda shift: shift >= 0,
        allowed="0 or more",
    ),
    "proportional-hazard": Distortion(
        g=lambda s, power: s**power,
        parameter_at=lambda strength: math.exp(-strength),
        allows=lambda power: 0 < power <= 1,
        allowed="above 0 and at most 1",
    ),
    "dual-power": Distortion(
        g=lambda s, power: -np.expm1(power * np.log1p(-s)),
        parameter_at=math.exp,
        allows=lambda power: power >= 1,
        allowed="1 or more",
    ),
}
