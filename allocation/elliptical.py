"""Tail allocation for an elliptical vector of losses S_1..S_n with total S.

Regression on the total is linear: E[S_i | S] = E[S_i] + Cov(S_i, S) / Var(S) * (S - E[S]). So

    E[S_i | S > VaR] = E[S_i] + c Cov(S_i, S) / sd(S),

where c is the TVaR of the family at mean 0 and variance 1. With c its VaR, this is E[S_i | S = VaR].
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loss_models.arrays import Floats
from loss_models.elliptical import Elliptical
from loss_models.errors import InputError


def allocate_elliptical(
    means: ArrayLike,
    covariance: ArrayLike,
    family: Elliptical,
    level: float,
    measure: Literal["tvar", "var"] = "tvar",
) -> Floats:
    """Each line's part of the total's TVaR or VaR. Only the shape of `family` matters."""
    mu, matrix = np.asarray(means, dtype=float), np.asarray(covariance, dtype=float)
    if mu.ndim != 1 or matrix.shape != (mu.size, mu.size):
        raise InputError(f"covariance must have a row and a column for each of the {mu.size} means.")
    if not (np.isfinite(mu).all() and np.isfinite(matrix).all()):
        raise InputError("means and covariance must be finite numbers.")
    noise = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > noise or np.linalg.eigvalsh(matrix)[0] < -noise:
        raise InputError("covariance must be symmetric and positive semi-definite.")
    return mu + unexpected_claims(matrix.sum(axis=1), family, level, measure)


def unexpected_claims(covariances: Floats, family: Elliptical, level: float, measure: str) -> Floats:
    """The allocation less the means, from each line's covariance with the total."""
    if measure not in ("tvar", "var"):
        raise InputError(f"measure must be 'tvar' or 'var', not {measure!r}.")
    risk = family.tvar(level) if measure == "tvar" else family.value_at_risk(level)
    variance = covariances.sum()
    if variance <= 0:
        return np.zeros_like(covariances)
    return (risk - family.mean()) / family.sd() * covariances / math.sqrt(variance)
