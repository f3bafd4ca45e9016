"""Integrals of a survival function S, for losses that have no closed form.

    E[min(X, d)] = integral of S over 0..d        E[X^k] = integral of k x^(k-1) S(x) over 0..inf

Gauss-Legendre panels start at quantiles and atoms, so they need no scale, and split until they settle.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from loss_models.arrays import Floats
from loss_models.errors import InputError

if TYPE_CHECKING:
    from loss_models.loss import Loss

Integrand = Callable[[Floats], Floats]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_TAILS = 2.0 ** -np.arange(1, 44, 3)
_MOST_PANELS = 20_000


def gauss(f: Integrand, low: Floats, high: Floats) -> Floats:
    """The integral of f over each panel."""
    half = (high - low) / 2
    return f(low[:, None] + half[:, None] * (1 + _NODES)) @ _WEIGHTS * half


def panels(f: Integrand, knots: Floats) -> tuple[Floats, Floats]:
    """Finer knots, between which `gauss` is accurate, and the integral over each panel."""
    low, high = knots[:-1], knots[1:]
    whole = gauss(f, low, high)
    negligible = 1e-17 * whole.sum()
    starts, areas = [knots[-1:]], [np.zeros(1)]
    while low.size:
        middle = low + (high - low) / 2
        left, right = gauss(f, low, middle), gauss(f, middle, high)
        split = np.abs(left + right - whole) > 1e-13 * whole + negligible
        split &= (low < middle) & (middle < high) & (low.size < _MOST_PANELS)
        starts.append(low[~split])
        areas.append(whole[~split])
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
        whole = np.append(left[split], right[split])
    order = np.argsort(np.concatenate(starts), kind="stable")
    return np.concatenate(starts)[order], np.concatenate(areas)[order][:-1]


def knots_of(loss: "Loss", largest: float = 1e300) -> Floats:
    """Points from 0 to where the survival function vanishes, or to `largest`."""
    low, high = loss.support()
    high = min(high, largest)
    with np.errstate(all="ignore"):
        inner = np.append(loss._landmarks(np.append(_TAILS, 1 - _TAILS)), loss._atoms()[0])
        inner = inner[(inner > 0) & (inner < high)]
        start = math.log2(inner.min() if inner.size else max(low, high * 2.0**-1000, 1e-300))
        doubling = 2.0 ** np.arange(start, math.log2(max(high, 1e-300)))
        knots = np.unique(np.concatenate([[0.0, low, high], inner, doubling]))
        gone = np.flatnonzero(~(loss.survival(knots) > 0))
    return knots[: gone[0] + 1] if gone.size else knots


def moment(loss: "Loss", order: int, finite: bool = False) -> float:
    """E[X^order]; infinite when the far tail has not died away, unless it is known to be `finite`."""
    if loss.support()[0] < 0:
        raise InputError(f"{loss!r} can be negative, and has no formula for moments above the second.")
    knots = knots_of(loss, 10 ** (290 / order))

    def integrand(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return order * x ** (order - 1) * np.nan_to_num(loss.survival(x))

    total = float(panels(integrand, knots)[1].sum())
    if math.isfinite(loss.support()[1]):
        return total
    weight = knots * integrand(knots)
    if weight[-1] > 1e-15 * total:  # a power tail that is still going: add the rest of it
        decay = math.log(weight[-9] / weight[-1]) / math.log(knots[-1] / knots[-9])
        return total + float(weight[-1]) / decay if decay > 1e-6 else math.inf
    return math.inf if not finite and np.any(weight[-3:] > 1e-4 * total) else total
