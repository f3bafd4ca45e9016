"""What both ways of netting annual terms share: the lines net of plain layers, and the treaties on top."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loss_models.arrays import Floats
from loss_models.portfolio.extent import Extent
from loss_models.portfolio.portfolio import Portfolio
from reinsurance.cover import Cover


@dataclass(frozen=True)
class Annual:
    """A cover with annual terms. Its `loading` reaches the claims through the reinstatement premium."""

    cover: Cover
    loading: float

    def deposit(self, books: Floats, fineness: float) -> Floats:
        if not self.cover.terms.reinstatement_rate:
            return np.zeros(len(books))
        recovery, due = self.cover.expected(books, fineness)
        return (1 + self.loading) * recovery / (1 + due)


class AnnualPortfolio(Portfolio):
    """The claims of `plain`, plus what each treaty gives back. `kept` is what quota shares leave."""

    def __init__(self, plain: Portfolio, treaties: Sequence[Annual], kept: Floats) -> None:
        super().__init__(plain.lines, plain.shock, plain.level, plain.memo)
        self.plain, self.treaties, self.kept = plain, tuple(treaties), kept

    def extent(self, books: Floats) -> Extent:
        low, high, centre, spread = super().extent(books)
        for treaty in self.treaties:
            cover = treaty.cover
            layer = cover.portfolio.sizes.extent(books)
            # Only the size matters here, so any fair deposit will do.
            deposit = np.minimum(books @ cover.ceded, cover.width / (cover.terms.reinstatement_rate or 1))
            amounts = np.array(
                [layer.low, np.maximum(layer.centre - layer.spread, 0), layer.centre + layer.spread]
            )
            least, small, large = cover.given_back(amounts, deposit)
            most = cover.given_back(
                np.maximum(layer.high, cover.terms.aggregate_deductible * (layer.high > 0)), deposit
            )
            kept = (self.kept * cover.on).max()
            high, spread = (
                high + kept * most,
                np.maximum(spread, kept * np.maximum((large - small) / 2, (most - least) / 32)),
            )
        return Extent(low, high, centre, spread)
