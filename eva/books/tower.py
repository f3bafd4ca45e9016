"""A book's stop-loss treaties applied to its total claims, with a free attachment set at its best.

Amounts are numbers for one book, or arrays with an entry for each of many books.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from eva.plan import Capital, StopLossTreaty
from eva.plan.treaties import LOWEST_LEVEL
from reinsurance.stop_loss import Band, Claims, overceded

_POINTS, _ROUNDS = 16, 10  # each round narrows the attachment 16 times


@dataclass(frozen=True)
class Tower:
    """The treaties in money, and the book net of them. `unexpected` is the risk measure less the mean."""

    bands: list[Band]
    pure_premiums: list[Any]
    premiums: list[Any]
    margin: Any
    unexpected: Any

    @property
    def rac(self) -> Any:
        """Infinite where the layers overlap, so that no search can choose such a book."""
        rac = self.unexpected - self.margin
        return np.where(overceded(self.bands), np.inf, rac) if len(self.bands) > 1 else rac


def settle(
    treaties: Sequence[StopLossTreaty], total: Claims, premium: Any, margin: Any, capital: Capital
) -> Tower:
    """`total`, `premium` and `margin` are the book's after its other treaties."""
    bands = [treaty.terms.band(total, premium) for treaty in treaties]
    for position, treaty in enumerate(treaties):
        if treaty.free:
            bands[position] = _best_band(treaties, bands, position, total, margin, capital)
    return apply(treaties, bands, total, margin, capital)


def apply(
    treaties: Sequence[StopLossTreaty], bands: list[Band], total: Claims, margin: Any, capital: Capital
) -> Tower:
    """The book net of the treaties, each covering its band."""
    level, measure = capital.level, capital.measure
    pure = [band.pure_premium(total) for band in bands]
    prices = [treaty.terms.premium(total, band) for treaty, band in zip(treaties, bands, strict=True)]
    risk = total.tvar(level) if measure == "tvar" else total.value_at_risk(level)
    relief = sum(band.risk(total, level, measure) for band in bands) - sum(pure)
    return Tower(bands, pure, prices, margin - (sum(prices) - sum(pure)), risk - total.mean() - relief)


def level_range(treaty: StopLossTreaty, capital: Capital) -> tuple[float, float]:
    """The levels at which a free treaty may attach. Above the VaR it does nothing for a VaR."""
    top = capital.level if capital.measure == "var" else 1 - (1 - capital.level) * 1e-4
    return LOWEST_LEVEL, min(top, treaty.exhaustion_level or 1)


def _best_band(
    treaties: Sequence[StopLossTreaty],
    bands: list[Band],
    position: int,
    total: Claims,
    margin: Any,
    capital: Capital,
) -> Band:
    """The attachment with the most EVA within the capital limit, or failing that with the least RAC."""
    terms = treaties[position].terms

    def merit(attachments: Any) -> Any:
        trial = [*bands[:position], terms.band_from(attachments, total), *bands[position + 1 :]]
        tower = apply(treaties, trial, total, margin, capital)
        rac = tower.rac
        within = np.isfinite(rac) & (rac <= capital.limit)
        eva = tower.margin - capital.cost * np.where(within, rac, 0)
        return np.where(within.any(axis=0), np.where(within, eva, -np.inf), -rac)

    lowest, highest = special.logit(level_range(treaties[position], capital))
    levels = special.expit(np.linspace(lowest, highest, 4 * _POINTS))
    grid = total.value_at_risk(levels.reshape(-1, *[1] * np.ndim(margin)))
    return terms.band_from(_zoom(merit, grid), total)


def _zoom(merit: Callable[[Any], Any], grid: Any) -> Any:
    """The best point along the first axis, found by laying ever finer grids round the best so far."""
    for _ in range(_ROUNDS):
        at = merit(grid).argmax(axis=0)
        best = np.take_along_axis(grid, np.expand_dims(at, 0), axis=0)[0]
        # Quantiles repeat on an atom, so the neighbours are the nearest points that differ.
        left = np.where(grid < best, grid, grid[0]).max(axis=0)
        right = np.where(grid > best, grid, grid[-1]).min(axis=0)
        grid = np.concatenate(
            [np.linspace(left, best, _POINTS + 1), np.linspace(best, right, _POINTS + 1)[1:]]
        )
    return best
