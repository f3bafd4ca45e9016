"""Beam search over whole books: move one line at a time, keep the best few, and never go back.

A book over the capital limit stays in the beam at a price, which rises while the beam is mostly over and
falls while it is not. So the beam follows the limit from both sides, and finds the trades between several
lines that use the capital up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eva.search.lattice import Lattice
from loss_models.arrays import Floats

# For each row of points: EVA, and RAC above the limit (0 when within it).
Judge = Callable[[Floats], tuple[Floats, Floats]]

_KEPT, _PATIENCE = 24, 8


@dataclass(frozen=True)
class Beam:
    """It ends after `rounds`, after eight without a better book, or when `done` says so of the best EVA."""

    judge: Judge
    lattice: Lattice
    width: int
    rounds: int
    price: float
    done: Callable[[float], bool]

    def search(self, starts: Floats, strides: Floats) -> Floats:
        """The best books that keep every limit, best first. Line i moves by strides[i], if that is not 0."""
        moves = np.diag(strides)[strides > 0]
        moves = np.vstack([moves, -moves])
        fingerprint = np.random.default_rng(0).integers(1, 2**62, len(strides))
        seen: set[int] = set()
        points, price, idle = starts, self.price, 0
        best, best_eva = starts[:0], np.zeros(0)
        for _ in range(min(self.rounds, 200)):
            keys, first = np.unique(points.astype(np.int64) @ fingerprint, return_index=True)
            points = points[first[[key not in seen for key in keys.tolist()]]]
            seen.update(keys.tolist())
            if not len(points):
                break
            eva, over = self.judge(points)
            outside = self.lattice.excess(points @ self.lattice.rows.T)
            fits = (over == 0) & (outside == 0)
            idle = 0 if eva[fits].max(initial=-np.inf) > best_eva.max(initial=-np.inf) else idle + 1
            best, best_eva = _top(np.vstack([best, points[fits]]), np.append(best_eva, eva[fits]), _KEPT)
            if not len(moves) or idle > _PATIENCE or self.done(best_eva.max(initial=-np.inf)):
                break
            kept = np.lexsort((price * over - eva, outside))[: self.width]
            price *= 1.4 if (over[kept] > 0).mean() > 0.5 else 1 / 1.4
            points = (points[kept, None] + moves).reshape(-1, len(strides))
            points = np.clip(points, self.lattice.low, self.lattice.high)
        return best


def _top(points: Floats, merit: Floats, count: int) -> tuple[Floats, Floats]:
    order = np.argsort(-merit, kind="stable")[:count]
    return points[order], merit[order]
