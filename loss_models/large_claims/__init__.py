"""Large claims that surface late and keep moving: fit a model to their histories, then simulate it.

After D'haeseleer (2006), Part II. Use it as `from loss_models import large_claims`.
"""

from loss_models.large_claims.fitting import Fit, fit
from loss_models.large_claims.model import Model, States
from loss_models.large_claims.ranks import rank_test
from loss_models.large_claims.severity import SeverityFit, fit_severity, mean_excess
from loss_models.large_claims.simulation import Simulation, simulate

__all__ = [
    "Fit",
    "Model",
    "SeverityFit",
    "Simulation",
    "States",
    "fit",
    "fit_severity",
    "mean_excess",
    "rank_test",
    "simulate",
]
