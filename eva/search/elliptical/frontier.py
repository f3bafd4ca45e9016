"""The least variance V*(M) that real-valued books reach at each margin M, bounded from both sides.

V* is convex. Minimising V - slope * M is a convex quadratic programme, and gives a tangent from below and a
book on the frontier; chords between such books bound it from above. No proof trusts the solver. For any point
y and multipliers u, with b the group limits that u presses on and every allowed x,

    V(x) - slope * m'x - intercept = (x - y)'C(x - y) + sum |cost_j| |x_j - edge_j| + sum |u_g| |a_g'x - b_g|,

where cost = 2Cy + d - slope * m + A'u, and edge_j is the side of the box that cost_j favours. The intercept
is computed to make this an identity, and no term on the right is negative.
"""

import bisect
import math
from dataclasses import dataclass

import daqp
import numpy as np

from eva.search.elliptical.payoff import Payoff, Pieces
from eva.search.lattice import Lattice
from eva.search.outcome import Effort
from loss_models.arrays import Floats

_MOST_TANGENTS = 60  # in one refinement


@dataclass(frozen=True, eq=False)
class Moments:
    """Margin m'x and variance d'x + x'Cx of a book of x steps."""

    m: Floats
    d: Floats
    C: Floats

    def variance(self, x: Floats) -> float:
        return max(float(x @ (self.d + self.C @ x)), 0.0)

    def margin_range(self, lattice: Lattice) -> tuple[float, float]:
        ends = self.m * lattice.low, self.m * lattice.high
        return float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())


@dataclass(frozen=True, eq=False)
class Tangent:
    slope: float
    intercept: float
    point: Floats
    margin: float
    variance: float
    cost: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Peak:
    """A bound on EVA over some margins, and the real-valued book and slope that come nearest to it."""

    bound: float
    point: Floats
    tangent: Tangent


class Frontier:
    """The tangents found so far for one box. `size` is a typical standard deviation, for scaling."""

    def __init__(self, moments: Moments, lattice: Lattice, size: float) -> None:
        self.moments, self.lattice, self.size = moments, lattice, size
        self.tangents: list[Tangent] = []
        self._free = free = lattice.high > lattice.low
        width, spread = (lattice.high - lattice.low)[free], np.sqrt(np.diag(moments.C)[free])
        # In these units, counted from the box's low corner, the programme's terms are of order 1.
        self._unit = unit = np.where(spread * width > 1e-3 * size, size / (spread + 1e-300), width)
        self._base = (moments.d + 2 * moments.C @ lattice.low)[free] * unit / size**2
        self._gain = moments.m[free] * unit / size**2
        rows, sums = lattice.rows[:, free] * unit, lattice.rows @ lattice.low
        self._live = live = rows.any(axis=1)
        self._norm = norm = rows[live].max(axis=1, initial=0)
        self._problem = (
            moments.C[np.ix_(free, free)] * np.outer(unit, 2 * unit / size**2),
            rows[live] / norm[:, None],
            np.concatenate([width / unit, np.minimum((lattice.ceiling - sums)[live] / norm, 1e30)]),
            np.concatenate([0 * width, np.maximum((lattice.floor - sums)[live] / norm, -1e30)]),
        )
        self._solver: daqp.Model | None = None
        self.empty = bool(lattice.excess(np.where(live, np.clip(sums, lattice.floor, lattice.ceiling), sums)))
        self.add(0.0)

    def add(self, slope: float) -> Tangent | None:
        """The tangent of this slope; None if it is known already."""
        at = bisect.bisect_left(self.tangents, slope, key=lambda tangent: tangent.slope)
        if any(math.isclose(t.slope, slope, rel_tol=1e-13) for t in self.tangents[max(at - 1, 0) : at + 1]):
            return None
        self.tangents.insert(at, self._certified(slope, *self._solve(slope)))
        return self.tangents[at]

    def below(self, left: float, right: float) -> Pieces:
        """Tangents laid end to end over [left, right].

        Any tangent holds everywhere, so the joins need no care.
        """
        slope, intercept, margin = np.array([(t.slope, t.intercept, t.margin) for t in self.tangents]).T
        joins = (intercept[:-1] - intercept[1:]) / (slope[1:] - slope[:-1])
        joins = np.maximum.accumulate(np.minimum(np.maximum(joins, margin[:-1]), margin[1:]))
        starts = np.maximum(np.concatenate([[left], joins]), left)
        ends = np.minimum(np.concatenate([joins, [right]]), right)
        used = starts <= ends
        return Pieces(starts[used], ends[used], intercept[used], slope[used])

    def climb(
        self, payoff: Payoff, span: tuple[float, float], target: float, slack: float, effort: Effort
    ) -> Peak:
        """Add tangents until the bound on `span` is `target`, or a real-valued book nearly reaches it.

        Nearly means within a twentieth of its lead over a finite target, or else a relative `slack`.
        """
        floor = 1e-5 * float(np.abs(self.moments.m).max())
        for step in range(_MOST_TANGENTS):
            bound, margin = payoff.peak(self.below(*span))
            if bound <= target:
                return Peak(bound, self.tangents[0].point, self.tangents[0])
            reached, best = self._reached(payoff, span)
            enough = 0.05 * (bound - target) if slack == 0 else max(slack * abs(bound), floor)
            if reached > -math.inf and bound - reached <= enough:
                break
            if (step > 1 and effort.spent()) or not self._tighten(margin, payoff, by_chord=step % 3 == 2):
                break
        margin = best if reached > -math.inf else margin
        return Peak(bound, self.point_at(margin), min(self.tangents, key=lambda t: abs(t.margin - margin)))

    def point_at(self, margin: float) -> Floats:
        """A real-valued book of this margin, between the nearest two on the frontier."""
        a, b = self._around(margin)
        share = min(max((margin - a.margin) / (b.margin - a.margin), 0), 1) if b.margin > a.margin else 1.0
        return a.point + share * (b.point - a.point)

    def _around(self, margin: float) -> tuple[Tangent, Tangent]:
        last = len(self.tangents) - 1
        at = next((i for i, tangent in enumerate(self.tangents) if tangent.margin >= margin), last)
        return self.tangents[max(at - 1, 0)], self.tangents[at]

    def _reached(self, payoff: Payoff, span: tuple[float, float]) -> tuple[float, float]:
        """The best EVA on the chords, and its margin."""
        margin, variance = np.array([(t.margin, t.variance) for t in self.tangents[:1] + self.tangents]).T
        starts, ends = np.maximum(margin[:-1], span[0]), np.minimum(margin[1:], span[1])
        used = starts <= ends
        if not used.any():
            return -math.inf, span[0]
        slope = np.maximum(variance[1:] - variance[:-1], 0) / np.maximum(
            margin[1:] - margin[:-1], 1e-12 * self.size
        )
        return payoff.peak(
            Pieces(starts[used], ends[used], (variance[:-1] - slope * margin[:-1])[used], slope[used])
        )

    def _tighten(self, margin: float, payoff: Payoff, by_chord: bool) -> bool:
        """Aim a tangent at this margin.

        Interpolating is exact on a parabola, and the chord on a straight piece.
        """
        a, b = self._around(margin)
        if margin <= self.tangents[0].margin:
            return False
        if b.slope == 0:
            return self.add(2 * self.size / payoff.r[0]) is not None
        if b.margin - a.margin <= 1e-12 * abs(b.margin):
            return margin > b.margin and b.slope < 1e18 * self.size and self.add(8 * b.slope) is not None
        aimed = a.slope + (b.slope - a.slope) * (margin - a.margin) / (b.margin - a.margin)
        if margin > b.margin:
            return self.add(max(aimed, b.slope * (2 if by_chord else 1 + 1e-9))) is not None
        chord = min(max((b.variance - a.variance) / (b.margin - a.margin), a.slope), b.slope)
        return any(self.add(slope) for slope in ((chord, aimed) if by_chord else (aimed, chord)))

    def _solve(self, slope: float) -> tuple[Floats, Floats]:
        lattice, linear = self.lattice, self._base - slope * self._gain
        point, multipliers = lattice.low.copy(), np.zeros(len(lattice.rows))
        if not linear.size:
            return point, multipliers
        if self._solver is None:
            self._solver = quadratic_programme(linear, *self._problem)
        else:
            self._solver.update(f=linear)
        solution, _, flag, details = self._solver.solve()
        if flag < 1:
            self._solver = None
            if not self.tangents and self._live.any():
                self.empty = self.empty or not _has_point(*self._problem[1:])
        if np.isfinite(solution).all() and np.isfinite(details["lam"]).all():
            point[self._free] += solution * self._unit
            multipliers[self._live] = details["lam"][linear.size :] * self.size**2 / self._norm * (flag > 0)
        return np.minimum(np.maximum(point, lattice.low), lattice.high), multipliers

    def _certified(self, slope: float, y: Floats, u: Floats) -> Tangent:
        moments, lattice = self.moments, self.lattice
        pull = moments.C @ y
        margin, variance = float(moments.m @ y), float(y @ (moments.d + pull))
        cost, pressure = 2 * pull + moments.d - slope * moments.m, 0.0
        if u.size:
            u = np.where(np.isfinite(np.where(u > 0, lattice.ceiling, lattice.floor)), u, 0)
            pressure = float(
                u @ lattice.rows @ y - u[u != 0] @ np.where(u > 0, lattice.ceiling, lattice.floor)[u != 0]
            )
            pressure -= 1e-12 * float(np.abs(u) @ lattice.rows @ y)  # a limit may be passed by rounding
            cost += u @ lattice.rows
        intercept = (
            variance - slope * margin + pressure + cost @ (np.where(cost > 0, lattice.low, lattice.high) - y)
        )
        rounding = 1e-14 * (abs(variance) + slope * abs(margin))
        return Tangent(slope, float(intercept - rounding), y, margin, max(variance, 0), cost, u)


def quadratic_programme(
    linear: Floats, hessian: Floats, rows: Floats, upper: Floats, lower: Floats
) -> daqp.Model:
    """A solver that restarts from its last active set.

    The first bounds are on the variables, the rest on rows.
    """
    solver = daqp.Model()
    solver.settings = {"primal_tol": 1e-10, "eta_prox": 1e-11, "iter_limit": 500 + 20 * linear.size}
    solver.setup(hessian, linear, rows, upper, lower)
    return solver


def _has_point(rows: Floats, upper: Floats, lower: Floats) -> bool:
    """A second opinion, by the simplex method, on whether a box meets the group limits."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    n = rows.shape[1]
    limits = LinearConstraint(rows, lower[n:], upper[n:])
    return milp(np.zeros(n), bounds=Bounds(lower[:n], upper[:n]), constraints=limits).status != 2
