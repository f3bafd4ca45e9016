"""The Kolmogorov-Smirnov distance, sup |F(x) - G(x)|, and the candidate that has the least.

The gap at any one point is a lower bound on a candidate's distance. So: measure the most promising candidate
in full, look at all the others at the point where it is worst, drop those that cannot beat the best so far,
and repeat. Few are ever measured in full.
"""

import math

import numpy as np
from scipy import special

from loss_models.arrays import Floats
from loss_models.erlang.search import Candidates
from loss_models.loss import Loss
from loss_models.severities.discrete import Discrete

_LEVELS = (1 - np.cos(np.linspace(0, math.pi, 403)[1:-1])) / 2
_TIE = 1e-12


def nearest(candidates: Candidates, target: Loss) -> tuple[int, float]:
    """The position of the candidate nearest to the target, and its distance."""
    ruler = Ruler(target)
    alive, bounds = np.arange(len(candidates)), np.zeros(len(candidates))
    best, least = 0, math.inf
    while alive.size:
        trial = int(np.argmin(bounds))
        distance, worst = ruler.measure(candidates[alive[trial]])
        if distance < least - _TIE:
            best, least = int(alive[trial]), distance
        for block in np.array_split(np.arange(alive.size), 1 + alive.size // 100_000):
            gaps = np.abs(_cdfs(candidates, alive[block], worst) - target.cdf(worst))
            bounds[block] = np.maximum(bounds[block], gaps)
        bounds[trial] = math.inf
        hopeful = bounds < least - _TIE
        alive, bounds = alive[hopeful], bounds[hopeful]
    return best, least


class Ruler:
    """Measures the distance from one target to losses that are continuous above zero."""

    def __init__(self, target: Loss) -> None:
        self._target = target
        self._smooth = not isinstance(target, Discrete)
        steps = target._atoms()[0]
        quantiles = target.value_at_risk(_LEVELS) if self._smooth else []
        # Where the target is flat or steps, the gap is widest at a step, or just before it.
        points = np.concatenate([[0.0], steps, np.nextafter(steps, 0), quantiles])
        self._points = np.unique(points[points >= 0])
        self._heights = target.cdf(self._points)

    def measure(self, loss: Loss) -> tuple[float, float]:
        """The distance, and a point that attains it."""
        points, gaps = self._points, np.abs(loss.cdf(self._points) - self._heights)
        if self._smooth:
            padded = np.pad(gaps, 1)
            peaks = np.flatnonzero((gaps >= padded[:-2]) & (gaps >= padded[2:]))
            peaks = peaks[np.argsort(-gaps[peaks])[:8]]
            edges = np.concatenate([[0.0], points, [2 * points[-1]]])
            closer, wider = self._climb(loss, edges[peaks], edges[peaks + 2])
            points, gaps = np.append(points, closer), np.append(gaps, wider)
        return float(gaps.max()), float(points[gaps.argmax()])

    def _climb(self, loss: Loss, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The highest point of the gap in each bracket, and the gap there, by ever finer grids."""
        rows = np.arange(low.size)
        for _ in range(6):
            grid = np.linspace(low, high, 17, axis=1)
            gaps = np.abs(loss.cdf(grid) - self._target.cdf(grid))
            top = gaps.argmax(axis=1)
            low, high = grid[rows, np.maximum(top - 1, 0)], grid[rows, np.minimum(top + 1, 16)]
        return grid[rows, top], gaps[rows, top]


def _cdfs(candidates: Candidates, rows: np.ndarray, x: float) -> Floats:
    parts = special.gammainc(candidates.orders[rows], candidates.rates[rows, None] * x)
    return candidates.atom + (1 - candidates.atom) * (parts * candidates.weights[rows]).sum(axis=1)
