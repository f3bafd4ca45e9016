"""A good whole-number book near a real-valued one: round, then move one or two lines at a time."""

import math

import numpy as np

from eva.search.elliptical.frontier import Peak
from eva.search.elliptical.payoff import Payoff
from eva.search.elliptical.relaxation import Moments
from eva.search.lattice import Lattice
from loss_models.arrays import Floats

_MOST_MOVES = 80  # the cheapest single moves, which are then tried in every pair


def round_and_improve(moments: Moments, payoff: Payoff, lattice: Lattice, peak: Peak) -> Floats:
    """The result may still break a limit."""
    x, n = _rounded(peak.point, lattice), peak.point.size
    # The last move is no move, so that pairs include single moves.
    lines, signs = np.concatenate([np.arange(n), np.arange(n), [0]]), np.repeat([1.0, -1.0, 0.0], [n, n, 1])
    price = peak.tangent.multipliers @ lattice.rows - peak.tangent.slope * moments.m
    pull, own = moments.C @ x, np.diag(moments.C)
    for _ in range(30 + n // 4):
        space = np.concatenate([lattice.high - x, x - lattice.low, [2]])
        change = signs * (moments.d + 2 * pull)[lines] + signs**2 * own[lines]
        moves = np.flatnonzero(space > 0)
        if moves.size > _MOST_MOVES:
            cost = (change + signs * price[lines])[moves[:-1]]
            moves = np.append(moves[np.argpartition(cost, _MOST_MOVES - 1)[: _MOST_MOVES - 1]], 2 * n)
        i, s = lines[moves], signs[moves]
        variance = (
            x @ (moments.d + pull) + _pairs(change[moves]) + 2 * moments.C[i[:, None], i] * (s[:, None] * s)
        )
        margin, sd = moments.m @ x + _pairs(s * moments.m[i]), np.sqrt(np.maximum(variance, 0))
        fault = np.maximum(payoff.shortfall(margin, sd), 0)
        if lattice.rows.size:
            outside = lattice.excess(lattice.rows @ x + _pairs(s[:, None] * lattice.rows.T[i]))
            fault += outside * (
                10 * payoff.r[0] * math.sqrt((own + moments.d).max()) + 10 * np.abs(moments.m).max() or 1
            )
        cramped = np.flatnonzero(space[moves] < 2)
        fault[cramped, cramped] = math.inf
        merit = np.where(fault == 0, payoff.eva(margin, sd), -math.inf) if fault.min() == 0 else -fault
        a, b = divmod(int(merit.argmax()), moves.size)
        if merit[a, b] - 1e-13 * abs(merit[a, b]) <= merit[-1, -1]:
            break
        for move in (a, b):
            x[i[move]] += s[move]
            pull += s[move] * moments.C[i[move]]
    return x


def _rounded(y: Floats, lattice: Lattice) -> Floats:
    """Round so that lines in the same groups keep their total: the largest fractions go up."""
    x, carried = np.floor(y), 0.0
    kinds = (lattice.rows > 0).T @ np.sqrt(np.arange(len(lattice.rows)) + math.pi)
    for kind in set(kinds.tolist()):
        members = np.flatnonzero((kinds == kind) & (y > x))
        fractions = (y - x)[members]
        up = members[np.argsort(-fractions)[: max(round(carried + fractions.sum()), 0)]]
        x[up] += 1
        carried += fractions.sum() - up.size
    return x


def _pairs(values: Floats) -> Floats:
    return values[:, None] + values[None, :]
