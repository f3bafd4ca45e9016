"""Limited means and stop-loss premiums of a loss that is known only by its survival function."""

import math
from functools import cached_property

import numpy as np

from loss_models import quadrature
from loss_models.arrays import Floats
from loss_models.loss import Loss


class IntegratedLoss(Loss):
    """Integrates `_survival` once, panel by panel; a query adds the part of one panel."""

    @cached_property
    def _panels(self) -> tuple[Floats, Floats]:
        return quadrature.panels(self._integrand, quadrature.knots_of(self))

    def _integrand(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.survival(x))

    def _limited_mean(self, d: Floats) -> Floats:
        knots, areas = self._panels
        i = np.searchsorted(knots, d, side="right") - 1
        part = quadrature.gauss(self._integrand, knots[i], np.minimum(d, knots[-1]))
        return np.append(0.0, np.cumsum(areas))[i] + part

    def _stop_loss(self, d: Floats) -> Floats:
        if math.isinf(self.mean()):
            return np.full_like(d, math.inf)
        knots, areas = self._panels
        # A heavy tail can hold part of the mean beyond the last knot; less than this is rounding.
        rest = self.mean() - areas.sum()
        beyond = np.cumsum(np.append(areas, rest if rest > 1e-11 * self.mean() else 0.0)[::-1])[::-1]
        i = np.minimum(np.searchsorted(knots, d), knots.size - 1)
        return beyond[i] + quadrature.gauss(self._integrand, np.minimum(d, knots[i]), knots[i])
