"""Where each book's total lies, judged before any grid is built.

Claims are capped at a size that is passed less often than the tail occurs, so every moment used here is
finite. A sum of positive terms has a left tail no heavier than a normal one with their second moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loss_models.arrays import Floats
from loss_models.counts import Count, Poisson
from loss_models.loss import Loss


@dataclass(frozen=True, eq=False)
class ClaimLine:
    """One contract's claims. `contagion` is the cv of a gamma factor on the whole line's Poisson rate."""

    count: Count
    severity: Loss
    contagion: float = 0.0


class Extent(NamedTuple):
    """For each book: it all but never falls below `low`, and its tail starts below `high`."""

    low: Floats
    high: Floats
    centre: Floats
    spread: Floats


class Sizes:
    """Moments of capped claims: a row for each line, and a column for each of the `caps`."""

    def __init__(self, lines: Sequence[ClaimLine], shock: float, level: float) -> None:
        self.level, self.shock = level, shock
        self.contagion = np.array([line.contagion for line in lines])
        self.irregular = np.array([not isinstance(line.count, Poisson) for line in lines])
        self.caps = caps = _caps([line.severity for line in lines])
        rates = np.array([[line.count.mean()] for line in lines])
        limited = np.array([line.severity.limited_mean(caps) for line in lines])
        squares = np.cumsum(np.diff(limited, prepend=0) * (caps + np.append(0, caps[:-1])), axis=1)
        dispersion = np.array([[line.count.variance()] for line in lines]) - rates
        self.paid = rates[:, 0] * [line.severity.survival(0.0) for line in lines]
        self.passed = rates * [line.severity.survival(caps) for line in lines]
        self.means, self.squares = rates * limited, rates * squares
        self.variances = self.squares + dispersion * limited**2

    def cap_of(self, books: Floats) -> np.ndarray:
        """The column for each book."""
        rare = np.minimum((1 - self.level) / 2, books @ self.paid / 4)
        return np.minimum((books @ self.passed > rare[:, None]).sum(axis=1), self.caps.size - 1)

    def extent(self, books: Floats) -> Extent:
        cap = self.cap_of(books)
        each = self.means.T[cap]
        means = books * each
        mean, largest = means.sum(axis=1), self.caps[cap]
        variance = np.maximum((books * self.variances.T[cap]).sum(axis=1), 0)
        variance += (1 + self.shock**2) * (means**2 @ self.contagion**2) + (self.shock * mean) ** 2
        low = mean - 9 * np.sqrt(variance + (means * each) @ self.irregular)
        sd = np.sqrt(variance)
        return Extent(np.maximum(low, 0), mean + 5 * sd + largest, mean, np.maximum(sd, largest / 4))


def _caps(severities: Sequence[Loss]) -> Floats:
    """Four to a doubling, from below the smallest typical claim to the largest conceivable one."""
    ends = [
        severity.value_at_risk(1 - np.maximum(paid * np.array([0.9, 1e-15]), 1e-15))
        for severity in severities
        if (paid := severity.survival(0.0)) > 0
    ]
    amounts = np.array([end for pair in ends for end in pair if end > 0] or [1e-30])
    top = np.log2(amounts.max())
    return 2.0 ** np.arange(max(np.log2(amounts.min()) - 3, top - 150), top + 0.3, 0.25)
