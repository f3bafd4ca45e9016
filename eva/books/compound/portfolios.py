"""The claims of one plan under each programme of treaties, built once and shared by all its books."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eva.books.compound.annual import Annual
from eva.books.compound.joint import JointPortfolio, has_joint_transform
from eva.books.compound.simulated import SimulatedPortfolio
from eva.plan import ExcessOfLossTreaty, Line, Plan, PlanError
from loss_models.arrays import Floats
from loss_models.counts import Count, Poisson
from loss_models.errors import InputError
from loss_models.portfolio.extent import ClaimLine
from loss_models.portfolio.memo import Memo
from loss_models.portfolio.portfolio import Portfolio
from loss_models.severities.adapters import as_severity
from reinsurance.cover import Cover
from reinsurance.excess_of_loss import ExcessOfLoss
from reinsurance.net_claim import NetClaim, net_claim

MOST_CV = 5.0


class Portfolios:
    def __init__(self, plan: Plan) -> None:
        self.shock, self.level = _cv(("model", "shock_cv"), plan.model.shock_cv), plan.capital.level
        self.lines = [_claim_line(line, self.shock) for line in plan.lines]
        self._memo, self._built = Memo(), dict[Any, Any]()

    def cover(self, treaty: ExcessOfLossTreaty, on: Floats) -> Cover:
        terms = ExcessOfLoss(**{key: getattr(treaty, key) for key in ExcessOfLoss.__dataclass_fields__})
        if (key := (terms, on.tobytes())) not in self._built:
            self._built[key] = Cover(terms, on, self.lines, self.shock, self._memo)
        return self._built[key]

    def net(self, covers: Sequence[Cover], loadings: Sequence[float], kept: Floats) -> Portfolio:
        """The claims after these covers and a quota share. Most loadings leave them as they are."""
        if (plain := (tuple(covers), kept.tobytes())) not in self._built:
            lines = [
                replace(
                    line,
                    severity=net_claim(
                        line.severity, [c.terms.per_claim for c in covers if c.on[i]], kept[i]
                    ),
                )
                for i, line in enumerate(self.lines)
            ]
            self._built[plain] = Portfolio(lines, self.shock, self.level, self._memo)
        annual = tuple(
            Annual(cover, loading * bool(cover.terms.reinstatement_rate))
            for cover, loading in zip(covers, loadings, strict=True)
            if cover.terms.has_annual_terms and (cover.ceded * kept).any()
        )
        if annual and (plain, annual) not in self._built:
            kind = JointPortfolio if has_joint_transform(annual, kept, self.shock) else SimulatedPortfolio
            self._built[plain, annual] = kind(
                self._built[plain], annual, kept, _floors(self._built[plain], annual)
            )
        return self._built[(plain, annual) if annual else plain]


def _floors(plain: Portfolio, treaties: Sequence[Annual]) -> Floats:
    """For each line, what is left of a claim that just reaches its lowest treaty with annual terms."""
    floors = np.zeros(len(plain.lines))
    for i, line in enumerate(plain.lines):
        lowest = min((t.cover.terms.attachment for t in treaties if t.cover.on[i]), default=math.inf)
        if isinstance(line.severity, NetClaim) and lowest < math.inf:
            floors[i] = line.severity.of(lowest)
    return floors


def _claim_line(line: Line, shock: float) -> ClaimLine:
    place, count = ("lines", line.name), line.claim_count
    contagion = _cv((*place, "contagion_cv"), line.contagion_cv)
    if not isinstance(count, Count):
        raise PlanError(
            (*place, "frequency"), "must be a claim count such as loss_models.Poisson(mean=0.05)."
        )
    if (contagion or shock) and not isinstance(count, Poisson):
        raise PlanError(
            (*place, "contagion_cv") if contagion else ("model", "shock_cv"),
            f"is a factor on a Poisson rate, but the frequency of '{line.name}' is {count!r}. "
            'Give that line family "poisson", or remove this key.',
        )
    try:
        return ClaimLine(count, as_severity(line.claim_size), contagion)
    except InputError as error:
        raise PlanError((*place, "severity"), str(error)) from None


def _cv(place: tuple[str, ...], cv: float | None) -> float:
    if (cv or 0) > MOST_CV:
        raise PlanError(place, f"{cv:g} is beyond the limit of {MOST_CV:g}. For a cv of 20% write 0.2.")
    return cv if cv and cv > 1e-12 else 0.0
