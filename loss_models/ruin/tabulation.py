"""Replace a loss by a table of a few thousand amounts with the same mean and the same atoms.

The amounts are cut into cells about 1.5% wide, and wider far out. Two thirds of a cell's probability go to
its own mean, and one third to its ends, split so as to keep that mean. This is Simpson's rule, with positive
weights, so the table is a distribution, and smooth expectations are right to the fourth order in the width.
"""

import math

import numpy as np
from scipy import special

from loss_models.arrays import Floats
from loss_models.loss import Loss
from loss_models.severities.layer import mean_between

_MOST_ATOMS = 1_000
_FARTHEST = 1e25  # times the mean


def tabulated(loss: Loss) -> tuple[Floats, Floats]:
    """The amounts and their probabilities."""
    spikes, heights = loss._atoms()
    largest = np.argsort(-heights)[:_MOST_ATOMS]
    knots = np.union1d(_knots(loss), spikes[largest])
    atoms = np.zeros(knots.size)
    atoms[np.searchsorted(knots, spikes[largest])] = heights[largest]
    above, widths = loss.survival(knots), np.diff(knots)
    before_end = above[1:] + atoms[1:]
    masses = np.maximum(above[:-1] - before_end, 0)
    to_end = np.clip(mean_between(loss, knots[:-1], knots[1:]) / widths - before_end, 0, masses)
    middles = knots[:-1] + widths * np.divide(to_end, masses, out=np.zeros_like(masses), where=masses > 0)
    atoms[:-1] += (masses - to_end) / 3
    atoms[1:] += to_end / 3
    beyond = knots[-1] + (loss.stop_loss(knots[-1]) / above[-1] if above[-1] else 0)
    values = np.concatenate([knots, middles, [beyond]])
    probabilities = np.concatenate([atoms, 2 * masses / 3, above[-1:]])
    return values[probabilities > 0], probabilities[probabilities > 0]


def _knots(loss: Loss) -> Floats:
    mean, (low, high) = loss.mean(), loss.support()
    body, tail = np.maximum(loss.value_at_risk([1 - 1e-7, 1 - 1e-13]), mean)
    edges = [1e-9 * mean, 1e-5 * mean, 0.002 * mean, body, tail, _FARTHEST * mean]
    spans = zip(edges[:-1], edges[1:], [0.2, 0.04, 0.015, 0.025, 0.2], strict=True)
    logs = np.concatenate([np.arange(math.log(start), math.log(end), step) for start, end, step in spans])
    # Quantiles resolve a loss that is narrow beside its mean.
    knots = np.append(np.exp(logs), loss.value_at_risk(special.ndtr(np.linspace(-6, 6, 121))))
    knots = np.unique(np.clip(np.append(knots, 0), low, min(high, _FARTHEST * mean)))
    # Stop where the tail no longer adds to the twelfth moment.
    with np.errstate(over="ignore"):
        matters = np.flatnonzero(loss.survival(knots) * (knots / mean) ** 12 > 1e-20)
    return knots[: matters[-1] + 2]
