"""Rank tests of whether classes share one distribution, and the grouping of neighbouring classes.

Each of n values scores its rank R (Wilcoxon) or the normal quantile of R / (n + 1) (Van der Waerden); ties
share their average score. With V the scores' variance and S[g] the sum of centred scores of class g,

    sum of S[g]^2 / (n[g] V)

is chi-squared with one degree of freedom fewer than there are classes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from loss_models.arrays import Floats, Ints
from loss_models.errors import InputError
from loss_models.severities.discrete import numbers

SIGNIFICANCE = 0.05
LABELS = 10


@dataclass(frozen=True, eq=False)
class RankTest:
    """`counts` and `sums` (of centred scores) run over the classes in their sorted order."""

    counts: Ints
    sums: Floats
    variance: float

    @property
    def sds(self) -> Floats:
        """Of each sum, if the classes are alike."""
        return np.sqrt(self.variance * self.counts * (1 - self.counts / self.counts.sum()))

    @property
    def statistic(self) -> float:
        return float(np.sum(self.sums**2 / self.counts) / self.variance) if self.variance > 1e-20 else 0.0

    @property
    def p_value(self) -> float:
        """NaN for a single class."""
        degrees = self.counts.size - 1
        return float(special.chdtrc(degrees, self.statistic)) if degrees else math.nan


def rank_test(values: ArrayLike, classes: ArrayLike, scores: str = "van-der-waerden") -> RankTest:
    """Test whether `values` differ between `classes`. `scores` may also be "wilcoxon"."""
    x = numbers("values", values)
    if np.shape(classes) != x.shape:
        raise InputError(f"classes must name a class for each of the {x.size} values.")
    if scores not in ("van-der-waerden", "wilcoxon"):
        raise InputError(f"scores must be 'van-der-waerden' or 'wilcoxon', not {scores!r}.")
    ranks = np.arange(1.0, x.size + 1)
    by_rank = ranks if scores == "wilcoxon" else special.ndtri(ranks / (x.size + 1))
    _, tie, ties = np.unique(x, return_inverse=True, return_counts=True)
    centred = (np.add.reduceat(by_rank, np.cumsum(ties) - ties) / ties)[tie] - by_rank.mean()
    _, member, counts = np.unique(np.asarray(classes), return_inverse=True, return_counts=True)
    sums = np.bincount(member, centred).astype(float)
    return RankTest(counts, sums, float(centred @ centred) / max(x.size - 1, 1))


def alike_blocks(values: Floats, classes: Ints) -> list[int]:
    """The first class of each block. From the last class, a block grows backwards while its test accepts."""
    present = np.unique(classes).tolist()
    starts, end = present[-1:], math.inf
    for candidate in reversed(present[:-1]):
        inside = (classes >= candidate) & (classes < end)
        if rank_test(values[inside], classes[inside]).p_value > SIGNIFICANCE:
            starts[0] = candidate
        else:
            end = starts[0]
            starts.insert(0, candidate)
    return starts


def pool_thin(starts: list[float], keys: Floats, fewest: int) -> list[float]:
    """Join the smallest block to its smaller neighbour, until each has `fewest` of the `keys`."""
    starts = list(starts)
    while len(starts) > 1:
        counts = np.histogram(keys, [*starts, math.inf])[0]
        thin = int(counts.argmin())
        if counts[thin] >= fewest:
            break
        backwards = thin == len(starts) - 1 or (thin > 0 and counts[thin - 1] <= counts[thin + 1])
        del starts[thin if backwards else thin + 1]
    return starts


def equal_amount_bounds(sizes: Floats) -> Floats:
    """The least size of up to ten labels that each just pass a tenth of the total. The first is 0."""
    ordered = np.sort(sizes)
    running = np.cumsum(ordered)
    bounds, filled = [0.0], 0.0
    while len(bounds) < LABELS:
        last = int(np.searchsorted(running, filled + running[-1] / LABELS, side="right"))
        if last + 1 >= ordered.size:
            break
        bounds.append((ordered[last] + ordered[last + 1]) / 2)
        filled = running[last]
    return np.array(bounds)


def size_labels(sizes: Floats, bounds: Floats) -> Ints:
    """Counted from 0. Equal sizes share a label."""
    return np.searchsorted(bounds, sizes, side="right") - 1
