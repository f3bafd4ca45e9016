"""The compound book: each contract has a count of claims and a severity.

Figures come from transforms on a grid whose `fineness` is the number of points in a standard deviation of the
total. A book is accurate unless a search asks for a rough copy, and its error is judged by a coarser grid.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from eva.books.base import Book, Retained
from eva.books.compound.portfolios import Portfolios
from eva.books.compound.simulated import REPLICATES, SimulatedPortfolio
from eva.books.elliptical import Scaled
from eva.books.figures import Cession, Figures
from eva.plan import ExcessOfLossTreaty, Plan, Treaty
from loss_models.arrays import Floats, Ints
from loss_models.elliptical import Normal
from loss_models.portfolio.totals import Totals

ACCURATE = 1024
TOLERANCE = 1e-3  # of the capital before the margin is deducted
_SIMULATION_TOLERANCE = 1e-2
_FEW_BAD_YEARS = (
    "the simulated years hold few bad ones. Lower capital.level, or keep annual terms on one treaty only."
)
_COARSE = (
    "no one grid suits claims so different in size, or a level so high. Lower capital.level, or give the "
    "largest claims a limit."
)


class CompoundBook(Book):
    """`portfolio` holds the claims net of excess of loss and quota share, with reinstatement premiums."""

    def __init__(
        self, plan: Plan, treaties: Sequence[Treaty] = (), portfolios: Portfolios | None = None
    ) -> None:
        self.portfolios, self.fineness = portfolios or Portfolios(plan), ACCURATE
        expected = [line.count.mean() * line.severity.mean() for line in self.portfolios.lines]
        super().__init__(plan, treaties, np.array(expected))
        self.excess = [
            (t, self.portfolios.cover(t, self.covers(t)))
            for t in treaties
            if isinstance(t, ExcessOfLossTreaty)
        ]
        covers, loadings = [cover for _, cover in self.excess], [t.loading for t, _ in self.excess]
        self.portfolio = self.portfolios.net(covers, loadings, self.kept)

    @property
    def simulated(self) -> bool:
        return isinstance(self.portfolio, SimulatedPortfolio)

    def with_treaties(self, treaties: Sequence[Treaty]) -> Self:
        return type(self)(self.plan, treaties, self.portfolios).with_limits(self.limits)

    def at(self, fineness: int) -> Self:
        """The same book on other grids."""
        book = copy.copy(self)
        book.fineness = fineness
        return book

    def retained(self, counts: Ints) -> Retained:
        total = self.portfolio.total(counts, self.fineness)
        return Retained(
            total, lambda measure: self._unexpected(counts, total, measure), self._cessions(counts)
        )

    def figures(self, counts: Ints) -> Figures:
        figures, error = super().figures(counts), self.error(counts)
        size = max(abs(figures.rac + figures.margin), abs(figures.rac))
        allowed = size * (_SIMULATION_TOLERANCE if self.simulated else TOLERANCE)
        # Where treaties leave no risk, the error is all that there is to see.
        if error > max(allowed, 1e-6 * float(counts @ self.expected)):
            why = _FEW_BAD_YEARS if self.simulated else _COARSE
            warning = f"The RAC of {figures.rac:,.6g} may be out by {error:,.2g}: {why}"
            figures = replace(figures, warnings=(warning,))
        return replace(figures, standard_error=error if self.simulated else None)

    def error(self, counts: Ints) -> float:
        """Of RAC, in money: its distance from that on a grid four times coarser, or its standard error."""
        if not isinstance(self.portfolio, SimulatedPortfolio):
            fine, coarse = (book.score(counts[None])[1][0] for book in (self, self.at(self.fineness // 4)))
            return float(abs(fine - coarse)) if math.isfinite(coarse) else 0.0
        accounts = self._accounts(counts[None])
        totals = (replicate.total(counts, self.fineness) for replicate in self.portfolio.replicates())
        towers = [self.settle(total, *(amount[0] for amount in accounts)) for total in totals]
        return float(
            np.std([tower.unexpected - tower.margin for tower in towers], ddof=1) / math.sqrt(REPLICATES)
        )

    def score(self, books: Any, one_grid: bool = False) -> tuple[Floats, Floats]:
        premium, margin = self._accounts(books)
        scores = np.empty((2, len(books)))
        for rows, totals in self.portfolio.batches(books, self.fineness, one_grid):
            tower = self.settle(totals, premium[rows], margin[rows])
            scores[:, rows] = tower.margin, tower.rac
        return scores[0], scores[1]

    def score_normal(self, books: Any, mean: Floats, sd: float) -> tuple[Floats, Floats]:
        """The score if the claims that the stop-losses see were normal, with this `mean` and `sd`."""
        tower = self.settle(Scaled(Normal(), mean, np.full_like(mean, sd)), *self._accounts(books))
        return tower.margin, tower.rac

    def can_score(self, counts: Ints) -> bool:
        """False for a book too large to simulate."""
        return not isinstance(self.portfolio, SimulatedPortfolio) or self.portfolio.can_simulate(counts)

    def line_margins(self, counts: Ints) -> Floats:
        """Net of excess of loss and quota share."""
        return self._before_stop_loss(counts, self._cessions(counts))[1]

    def _accounts(self, books: Ints) -> tuple[Floats, Floats]:
        """Each book's premium and margin, net of excess of loss and quota share."""
        cessions = []
        for treaty, cover in self.excess:
            # Unless a quota share tells the covered lines apart, any split gives the same totals.
            uneven = any(np.ptp(on[cover.on > 0]) for _, on in self._quota_shares)
            shares = (
                [cover.shares(counts, self.fineness) for counts in books]
                if uneven
                else cover.on / cover.on.sum()
            )
            recovery = cover.expected(books, self.fineness)[0][:, None] * shares
            cessions.append(Cession(treaty, (1 + treaty.loading) * recovery, 0 * recovery, recovery))
        premium, margin = self._before_stop_loss(books, cessions)
        return premium.sum(axis=1), margin.sum(axis=1)

    def _cessions(self, counts: Ints) -> tuple[Cession, ...]:
        cessions = []
        for treaty, cover in self.excess:
            recovery = cover.expected(counts[None], self.fineness)[0][0] * cover.shares(counts, self.fineness)
            terms = (treaty.attachment, treaty.limit, *cover.chances(counts, self.fineness))
            cessions.append(Cession(treaty, (1 + treaty.loading) * recovery, 0 * recovery, recovery, *terms))
        return tuple(cessions)

    def _unexpected(self, counts: Ints, total: Totals, measure: str) -> Floats:
        """The split takes several transforms a line, so it comes from a coarser grid and is trued up."""
        level = self.plan.capital.level
        whole = (total.tvar(level) if measure == "tvar" else total.value_at_risk(level)) - total.mean()
        parts = self.portfolio.unexpected(counts, self.fineness // self.portfolio.COARSER_SPLIT, measure)
        weights = np.abs(parts) if parts.any() else counts * self.expected
        return parts + (whole - parts.sum()) * weights / (weights.sum() or 1)
