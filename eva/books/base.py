"""What every book shares: premiums, limits, and the treaties' accounts.

Treaties apply in the order excess of loss, quota share, stop-loss. A subclass supplies the claims that
are left after the first two; the rest is the same for every model. A stop-loss covers the whole book, so its
premium, recoveries and relief are shared between lines in proportion to their unexpected tail claims.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from allocation.performance import performance
from eva.books.figures import Cession, Figures
from eva.books.limits import Limits
from eva.books.tower import Tower, settle
from eva.plan import Plan, PlanError, QuotaShareTreaty, StopLossTreaty, Treaty
from loss_models import checks
from loss_models.arrays import Floats, Ints
from reinsurance.stop_loss import Claims


@dataclass(frozen=True, eq=False)
class Retained:
    """One book's claims after excess of loss and quota share.

    `unexpected(measure)` splits the total's TVaR or VaR, less its mean, between the lines. `excess` has
    the accounts of the excess-of-loss treaties, in full: the quota share is worked out net of them.
    """

    total: Claims
    unexpected: Callable[[str], Floats]
    excess: tuple[Cession, ...] = ()
    standard_error: float | None = None
    warnings: tuple[str, ...] = ()


class Book(ABC):
    """A plan's lines with a fixed set of treaties bought. Arrays have one entry a line, for one contract."""

    def __init__(self, plan: Plan, treaties: Sequence[Treaty], expected: Floats) -> None:
        self.plan, self.treaties, self.expected = plan, tuple(treaties), expected
        self.premium = _premiums(plan, expected)
        self.expenses = self.premium * np.array([line.expense_ratio for line in plan.lines])
        self.limits = Limits.of(plan, self.premium)
        self.stop_losses = [t for t in treaties if isinstance(t, StopLossTreaty)]
        self._quota_shares = [(t, self.covers(t)) for t in treaties if isinstance(t, QuotaShareTreaty)]
        # The part of each line that the quota shares leave.
        self.kept = np.maximum(np.ones_like(expected) - sum(t.share * on for t, on in self._quota_shares), 0)
        self.kept_premium, self.margin = self._before_stop_loss(np.ones_like(expected), ())

    @abstractmethod
    def retained(self, counts: Ints) -> Retained: ...

    def covers(self, treaty: Any) -> Floats:
        """1 for each line that a treaty with `lines` covers, else 0."""
        return np.isin(self.plan.names, treaty.lines or self.plan.names).astype(float)

    def with_treaties(self, treaties: Sequence[Treaty]) -> Self:
        """The same lines and limits under another programme."""
        return type(self)(self.plan, treaties).with_limits(self.limits)  # type: ignore[call-arg]

    def with_limits(self, limits: Limits) -> Self:
        """The same book under other limits. It shares whatever has been cached."""
        book = copy.copy(self)
        book.limits = limits
        return book

    def score(self, books: Ints) -> tuple[Floats, Floats]:
        """Net margin and RAC for each row of counts. Subclasses have quicker ways."""
        towers = [self._tower(counts, self.retained(counts)) for counts in books]
        return np.array([t.margin for t in towers], dtype=float), np.array(
            [t.rac for t in towers], dtype=float
        )

    def score_steps(self, counts: Ints, moves: Ints) -> tuple[Floats, Floats]:
        """The same for each book that differs from `counts` in one line i alone, by moves[i]."""
        return self.score(counts + np.diag(moves))

    def eva(self, margin: Any, rac: Any) -> Any:
        """EVA from a score; minus infinity for a book whose layers overlap."""
        possible = np.isfinite(rac)
        return np.where(possible, margin - self.plan.capital.cost * np.where(possible, rac, 0), -math.inf)

    def settle(self, total: Claims, premium: Any, margin: Any) -> Tower:
        """Apply the stop-losses to one book, or to many at once."""
        capital = self.plan.capital
        if capital.limit != self.limits.capital:
            capital = capital.model_copy(update={"limit": self.limits.capital})
        return settle(self.stop_losses, total, premium, margin, capital)

    def tower(self, counts: Ints) -> tuple[Claims, Tower]:
        """The total claims that the stop-losses see, and the stop-losses in money."""
        retained = self.retained(counts)
        return retained.total, self._tower(counts, retained)

    def figures(self, counts: Ints) -> Figures:
        retained = self.retained(counts)
        cessions = [*retained.excess, *self._quota_cessions(counts, retained.excess)]
        unexpected = retained.unexpected(self.plan.capital.measure)
        if self.stop_losses:
            tower = self._tower(counts, retained)
            shares = _shares(retained.unexpected("tvar"), counts * self.kept * self.expected)
            cessions += self._stop_loss_cessions(tower, retained.total, shares)
            unexpected = unexpected + shares * (tower.unexpected - unexpected.sum())
        premium = counts * self.premium - sum(c.premium for c in cessions)
        expenses = counts * self.expenses - sum(c.commission for c in cessions)
        claims = counts * self.expected - sum(c.recovery for c in cessions)
        lines = performance(premium - expenses - claims, unexpected, self.plan.capital.cost)
        return Figures(
            counts,
            premium,
            expenses,
            claims,
            lines,
            tuple(cessions),
            retained.standard_error,
            retained.warnings,
        )

    def _tower(self, counts: Ints, retained: Retained) -> Tower:
        premium, margin = self._before_stop_loss(counts, retained.excess)
        return self.settle(retained.total, premium.sum(), margin.sum())

    def _before_stop_loss(self, counts: Any, excess: Sequence[Cession]) -> tuple[Floats, Floats]:
        """Premium and margin by line, net of excess of loss and quota share."""
        cessions = [*excess, *self._quota_cessions(counts, excess)]
        premium = counts * self.premium - sum(c.premium for c in cessions)
        return premium, counts * (self.premium - self.expenses - self.expected) - sum(
            c.cost for c in cessions
        )

    def _quota_cessions(self, counts: Any, excess: Sequence[Cession]) -> list[Cession]:
        # The excess of loss protects the quota share too, which therefore pays its part of the price.
        premium = counts * self.premium - sum(c.premium for c in excess)
        claims = counts * self.expected - sum(c.recovery for c in excess)
        return [
            Cession(
                t,
                t.terms.ceded(premium * on),
                t.terms.commission_on(premium * on),
                t.terms.ceded(claims * on),
            )
            for t, on in self._quota_shares
        ]

    def _stop_loss_cessions(self, tower: Tower, total: Claims, shares: Floats) -> list[Cession]:
        if not np.isfinite(tower.rac):
            names = checks.listing(treaty.name for treaty in self.stop_losses)
            raise PlanError(
                ("reinsurance",),
                f"for this book {names} overlap and would cede more than the loss, or have no finite price. "
                "Move or limit a layer, or lower a share.",
            )
        cessions = []
        for treaty, band, pure, price in zip(
            self.stop_losses, tower.bands, tower.pure_premiums, tower.premiums, strict=True
        ):
            cession = Cession(treaty, price * shares, 0 * shares, pure * shares, float(band.attachment))
            cession = replace(cession, attach_probability=float(total.survival(band.attachment)))
            if math.isfinite(band.exhaustion):
                # Claims that just reach the top of the layer exhaust it.
                reached = float(total.survival(band.exhaustion - 1e-9 * abs(band.exhaustion)))
                cession = replace(
                    cession, limit=float(band.exhaustion - band.attachment), exhaust_probability=reached
                )
            cessions.append(cession)
        return cessions


def _premiums(plan: Plan, expected: Floats) -> Floats:
    for line, mean in zip(plan.lines, expected, strict=True):
        if line.premium is None and mean < 0:
            problem = f"expected claims are negative ({mean:g}), so a loading means nothing. Give a premium."
            raise PlanError(("lines", line.name, "loading"), problem)
    pairs = zip(plan.lines, expected, strict=True)
    return np.array(
        [(1 + (line.loading or 0)) * mean if line.premium is None else line.premium for line, mean in pairs]
    )


def _shares(*candidates: Floats) -> Floats:
    """The first of the candidates that can be scaled to add up to 1. A book without risk has only means."""
    for amounts in candidates:
        if amounts.sum() > 1e-12 * np.abs(amounts).sum():
            return amounts / amounts.sum()
    return np.zeros_like(candidates[0])
