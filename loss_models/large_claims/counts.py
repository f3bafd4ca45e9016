"""The number of new claims by development year t.

N[t] new claims were seen in accident years of premium E[t]; C[t] = N[t] P / E[t] restates them for a year of
premium P. Two curves exp(intercept + slope t) are fitted to C:

    normal   least squares on ln C with weights N, for comparison; it has no bounds where N is 0
    Poisson  log link, no weights, dispersion 1; the one that is simulated
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from loss_models.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

_Z = 1.96


@dataclass(frozen=True, eq=False)
class Regression:
    """`table` is by development year. `adjusted_r2` belongs to the normal regression alone."""

    intercept: float
    slope: float
    table: "pd.DataFrame"
    adjusted_r2: float = math.nan


def normal_regression(new: Floats, corrected: Floats) -> Regression | None:
    """None with fewer than three years of claims. The bounds are those of a prediction."""
    import pandas as pd
    from statsmodels.regression.linear_model import WLS

    years = np.flatnonzero(new > 0)
    if years.size < 3:
        return None
    logs = np.log(corrected[years])
    result = WLS(logs, _design(years), weights=new[years]).fit()
    m = result.fittedvalues
    v = _variance(years, result.cov_params()) + result.scale / new[years]
    mean = np.exp(m + v / 2)
    table = pd.DataFrame(
        {"log": m, "log_sd": np.sqrt(v), "mean": mean, "sd": mean * np.sqrt(np.expm1(v)), **_bounds(m, v)},
        index=pd.Index(years, name="year"),
    )
    adjusted_r2 = float(result.rsquared_adj) if np.ptp(logs) > 1e-12 else math.nan
    return Regression(float(result.params[0]), float(result.params[1]), table, adjusted_r2)


def poisson_regression(corrected: Floats, last_year: int) -> Regression | None:
    """None unless there are three years and two with claims. The bounds are those of the mean."""
    import pandas as pd
    from scipy.optimize import brentq

    seen = np.flatnonzero(np.isfinite(corrected))
    counts = corrected[seen]
    if seen.size < 3 or np.count_nonzero(counts) < 2:
        return None
    # The likelihood equations say that the curve has the counts' total and their mean year.
    mean_year = seen @ counts / counts.sum()
    slope = brentq(lambda slope: seen @ special.softmax(slope * seen) - mean_year, -50, 50, xtol=1e-14)
    intercept = math.log(counts.sum()) - float(special.logsumexp(slope * seen))
    information = _design(seen).T * np.exp(intercept + slope * seen) @ _design(seen)
    years = np.arange(last_year + 1)
    eta = intercept + slope * years
    bounds = _bounds(eta, _variance(years, np.linalg.inv(information)))
    return Regression(intercept, slope, pd.DataFrame({"mean": np.exp(eta), **bounds}).rename_axis("year"))


def lack_of_fit(new: Floats, expected: Floats) -> float:
    """The p-value of the deviance of the counts as seen, against a curve of two parameters."""
    if new.size < 3:
        return math.nan
    return float(special.chdtrc(new.size - 2, 2 * special.kl_div(new, expected).sum()))


def _design(years: np.ndarray) -> Floats:
    return np.column_stack([np.ones(years.size), years])


def _variance(years: np.ndarray, covariance: Floats) -> Floats:
    return np.einsum("ti,ij,tj->t", _design(years), covariance, _design(years))


def _bounds(log: Floats, variance: Floats) -> dict[str, Floats]:
    with np.errstate(over="ignore"):
        return {"lower": np.exp(log - _Z * np.sqrt(variance)), "upper": np.exp(log + _Z * np.sqrt(variance))}
