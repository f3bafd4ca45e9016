"""Correlations from few years, shrunk towards zero after Schäfer and Strimmer (2005).

Centre each line's loss ratios and scale them to length 1, with 0 for a missing year: that is u. Then
r_ij = sum_t u_ti u_tj, which is positive semi-definite whatever is missing. Over the n years that two lines
share, Var(r_ij) is estimated by n / (n - 1) sum_t (u_ti u_tj - r_ij / n)^2. The plan takes
(1 - lambda) r_ij. The expected squared error is least for lambda = sum Var(r_ij) / sum r_ij^2, at most 1.
"""

import numpy as np

from loss_models.arrays import Floats

FEWEST_YEARS = 4  # with fewer, a correlation is near 1 or -1 by chance and its variance cannot be judged


def correlate(ratios: Floats) -> tuple[Floats, float]:
    """r and lambda, from a row for each year and a column for each line; NaN marks a missing year."""
    known = ~np.isnan(ratios)
    centred = np.nan_to_num(ratios - np.nanmean(ratios, axis=0))
    length = np.linalg.norm(centred, axis=0)
    usable = (known.sum(axis=0) >= FEWEST_YEARS) & (length > 1e-12 * np.nanmax(np.abs(ratios), axis=0))
    u = centred * usable / np.where(usable, length, 1)
    r = np.clip(u.T @ u, -1, 1)
    n = np.maximum(known.T.astype(float) @ known, 2)
    variance = n / (n - 1) * ((u**2).T @ u**2 - r**2 / n)
    pairs = np.triu_indices_from(r, 1)
    noise, size = max(float(variance[pairs].sum()), 0.0), float((r[pairs] ** 2).sum())
    np.fill_diagonal(r, 1)
    return r, noise / size if noise < size else 1.0
