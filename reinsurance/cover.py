"""An excess of loss on a book: what it recovers, and what it gives back.

C is the year's sum of what the covered lines' claims put into the layer. Were the layer plain, it would pay
C. Its annual terms leave the insurer with h(C) = C - recovery + reinstatement premium on top of the claims
net of a plain layer. An unlimited layer has only a deductible D, so its claims are counted up to D.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from loss_models.arrays import Floats
from loss_models.portfolio.extent import ClaimLine
from loss_models.portfolio.memo import Memo
from loss_models.portfolio.portfolio import Portfolio
from loss_models.severities import Constant, Layer
from reinsurance.stop_loss import Band

if TYPE_CHECKING:
    from reinsurance.excess_of_loss import ExcessOfLoss

JUST_BELOW = 1 - 1e-12  # claims that just reach the top of a layer exhaust it


class Cover:
    """`on` is 1 for each covered line. `portfolio` holds the counted claims, whose total is C."""

    def __init__(
        self, terms: "ExcessOfLoss", on: Floats, lines: Sequence[ClaimLine], shock: float, memo: Memo
    ) -> None:
        self.terms, self.on, self.gross = terms, on, tuple(lines)
        self.width = terms.limit or terms.aggregate_deductible or math.inf
        self.counted = Band(terms.attachment, terms.attachment + self.width)
        self.ceded = on * [
            line.count.mean() * Layer(line.severity, terms.attachment, terms.limit or math.inf).mean()
            for line in lines
        ]
        counted = [
            replace(
                line, severity=Layer(line.severity, terms.attachment, self.width) if covered else Constant(0)
            )
            for line, covered in zip(lines, on, strict=True)
        ]
        self.portfolio = Portfolio(counted, shock, 1 - 1e-6, memo)

    def expected(self, books: Any, fineness: float) -> tuple[Floats, Floats]:
        """For each book, the expected recovery and the expected reinstatement premiums in deposits."""
        terms, due = self.terms, np.zeros(len(books))
        if not terms.has_annual_terms:
            return books @ self.ceded, due
        recovery = books @ (self.ceded - self.portfolio.means)
        # An expected value needs no grid as fine as a tail does.
        for rows, totals in self.portfolio.batches(books * self.on, max(fineness / 4, 16)):
            recovery[rows] += terms.recovered.pure_premium(totals)
            due[rows] = terms.deposits_due(terms.reinstated.pure_premium(totals))
        return np.maximum(recovery, 0), np.maximum(due, 0)

    def given_back(self, total: Any, deposit: Any) -> Any:
        """h(C), for C = `total`."""
        terms = self.terms
        return (
            total - terms.recovered.ceded(total) + deposit * terms.deposits_due(terms.reinstated.ceded(total))
        )

    def shares(self, counts: Any, fineness: float) -> Floats:
        """Each line's part of the expected recovery: year by year, lines share it as they make up C."""
        amounts = counts * self.ceded
        if self.terms.has_annual_terms and np.count_nonzero(amounts) > 1:
            total, parts, means = self.portfolio.parts(counts * self.on, min(fineness, 256))
            points = total.start + total.span * np.arange(parts.shape[1])
            paid = self.terms.recovered.ceded(points) / np.maximum(points, total.span)
            split = amounts - means + parts @ paid + (means - parts.sum(axis=1)) * paid[-1]
            # What is rounding alone cannot be split by it.
            amounts = np.maximum(split, 0) if split.sum() > 1e-8 * amounts.sum() else amounts
        return amounts / (amounts.sum() or 1)

    def chances(self, counts: Any, fineness: float) -> tuple[float, float | None]:
        """Of any recovery; and of using up the year's cover or, if that cannot run out, one claim's."""
        terms = self.terms

        def some_claim_above(amount: float) -> float:
            chances = self.on * [line.severity.survival(amount) for line in self.gross]
            return self.portfolio.chance_of_any(counts, chances)

        def total_above(amount: float) -> float:
            return float(self.portfolio.total(counts * self.on, fineness).survival(amount))

        if not terms.aggregate_deductible:
            attach = some_claim_above(terms.attachment)
        else:
            # A claim that is counted up to the deductible of an unlimited layer has passed it.
            attach = total_above(terms.aggregate_deductible * (1 if terms.limit else JUST_BELOW))
        if terms.reinstatements is not None:
            return attach, total_above(terms.recovered.exhaustion * JUST_BELOW)
        return attach, terms.limit and some_claim_above(terms.per_claim.exhaustion * JUST_BELOW)
