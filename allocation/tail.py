"""The worst years of a table of scenarios.

At level p the tail holds probability 1 - p. Scenarios above the VaR enter it whole, and those tied at
the VaR share what is left in proportion to their probabilities. With q those probabilities over 1 - p,

    TVaR(S) = sum q S,    and line i's part of it is sum q X_i.

Of all q with 0 <= q <= probability / (1 - p) that add up to 1, this one gives the largest sum q S.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from loss_models.arrays import Floats, Ints

# Totals this close, relatively, are one amount added up in two ways: 0.1 + 0.2 and 0.3.
TIE = 1e-13
FEW_SCENARIOS = 50


@dataclass(frozen=True)
class Tail:
    """The `rows` in the tail, and their `weights` given the tail, which add up to 1."""

    value_at_risk: float
    rows: Ints
    weights: Floats

    def mean(self, values: Floats) -> Floats:
        """The tail average of one amount per scenario, or of each column of a table."""
        return self.weights @ values[self.rows]


def tail_of(total: Floats, probabilities: Floats, level: float) -> Tail:
    """The tail of `total`, in linear time. Rows far from the tail may be left out of both arrays."""
    mass = 1 - level
    threshold = value_at_risk(total, probabilities, level)
    blur = TIE * abs(threshold)
    rows = np.flatnonzero(total >= threshold - blur)
    weights = probabilities[rows]
    tied = total[rows] <= threshold + blur
    left = max(0.0, mass - weights[~tied].sum())
    weights[tied] *= left / weights[tied].sum()
    return Tail(threshold, rows, weights / weights.sum())


def value_at_risk(total: Floats, probabilities: Floats, level: float) -> float:
    """The smallest total that is exceeded with probability 1 - level at most."""
    mass = tail_mass(level)
    count = int(mass * len(total) * 1.25) + 8
    while True:
        rows = _largest(total, count)
        rows = rows[np.argsort(-total[rows])]
        position = int(np.searchsorted(np.cumsum(probabilities[rows]), mass, side="right"))
        if position < len(rows):
            return float(total[rows[position]])
        if count >= len(total):
            return float(total[probabilities > 0].min())
        count *= 4


def tail_mass(level: Any) -> Any:
    """A shade over 1 - level. In doubles 1 - 0.9 is below 0.1, yet the ninth of ten is the VaR at 0.9."""
    return (1 - level) * (1 + 1e-10) + 2e-16


def _largest(values: Floats, count: int) -> Ints:
    """The rows of the `count` largest values, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(values, -count)[-count:]


def scenarios_in_tail(total: Floats, probabilities: Floats, level: float) -> float:
    """How many equally likely scenarios the tail is worth (Kish's effective sample size)."""
    weights = tail_of(total, probabilities, level).weights
    return float(1 / (weights @ weights))


def few_scenarios(count: float, subject: str) -> str:
    """A warning if `subject`, the start of a sentence, rests on only `count` scenarios; else nothing."""
    if round(count) >= FEW_SCENARIOS:
        return ""
    return (
        f"{subject} rests on few scenarios (in effect {count:.0f}, where {FEW_SCENARIOS} or more are "
        "wanted). Unless the table lists every outcome with its exact probability, the capital is uncertain: "
        "simulate more years."
    )
