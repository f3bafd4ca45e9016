"""Say how claims are distributed."""

from loss_models.aggregation import *  # noqa: F403
from loss_models.counts import *  # noqa: F403
from loss_models.elliptical import ExponentialPower, Logistic, Normal, StudentT  # noqa: F401
from loss_models.erlang import *  # noqa: F403
from loss_models.errors import AccuracyWarning, InputError, ModelWarning, SolverError  # noqa: F401
from loss_models.loss import Loss  # noqa: F401
from loss_models.ruin import *  # noqa: F403
from loss_models.severities import *  # noqa: F403
