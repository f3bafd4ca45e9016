"""Whether EVA grows without end.

In a very large book the claims' own randomness averages out, and only the gamma factors are left. A line
without a factor then needs no capital for one more contract, so any margin makes it endless. With factors,
RAC grows in proportion to the book, and the book is endless if that proportion is below zero for some mix.
"""

import numpy as np

from eva.books.compound import CompoundBook
from eva.plan import ExcessOfLossTreaty, Treaty
from eva.search.lattice import Lattice
from loss_models.arrays import Floats

_CLAIMS = 1e15  # so many that amounts fixed in money, and all but the wildest severities, play no part


def endless_lines(book: CompoundBook, lattice: Lattice) -> list[str]:
    """The lines that need a max; none if EVA has a ceiling."""
    names, open_ended = np.array(book.plan.names), np.isinf(lattice.high)
    if not open_ended.any():
        return []
    far = book.with_treaties([kept for t in book.treaties if (kept := _in_the_limit(t))]).at(64)
    portfolio = far.portfolio
    singles = np.diag(_CLAIMS / np.where(portfolio.rates > 0, portfolio.rates, 1))
    moving = (portfolio.means > 0) & ((portfolio.sizes.contagion > 0) | (portfolio.shock > 0))
    margin, rac = np.zeros((2, names.size))
    steady = open_ended & ~moving
    margin[steady], rac[steady] = far.score_normal(singles[steady], singles[steady] @ portfolio.means, 0.0)
    margin[open_ended & moving], rac[open_ended & moving] = far.score(singles[open_ended & moving])
    size = np.diag(singles) * (book.premium + book.expected)
    endless = (rac < -1e-9 * size) & (margin > 0)
    # Lines that each need capital may need none together, as their contagion diversifies.
    rest = moving & ~endless & (margin > 0)
    if (portfolio.sizes.contagion[rest] > 0).any() and rest.sum() > 1:
        endless[rest] = _endless_mix(far, singles[rest] / margin[rest, None] * margin[rest].min())
    return names[endless].tolist()


def _in_the_limit(treaty: Treaty) -> Treaty | None:
    """Beside an endless book a deductible is nothing, and so is a cover that runs out."""
    if not isinstance(treaty, ExcessOfLossTreaty):
        return treaty
    plain = {"aggregate_deductible": 0.0, "reinstatement_rate": 0.0}
    return treaty.model_copy(update=plain) if treaty.reinstatements is None else None


def _endless_mix(far: CompoundBook, singles: Floats) -> np.ndarray:
    """Which of these books, all of one margin, make up the mix with the least RAC, if that is below zero."""
    from scipy.optimize import minimize

    unit, size = far.score(singles[:1])[0][0], len(singles)

    def rac(weights: Floats) -> tuple[float, Floats]:
        values = (
            far.score(np.vstack([weights, weights + 1e-3 * np.eye(size)]) @ singles, one_grid=True)[1] / unit
        )
        values = np.minimum(values, 1e6)
        return values[0], (values[1:] - values[0]) / 1e-3

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    options = {"ftol": 1e-4, "maxiter": 20}
    best = minimize(
        rac, np.full(size, 1 / size), jac=True, bounds=[(0, 1)] * size, constraints=whole, options=options
    ).x
    margin, least = far.at(256).score(np.maximum(best, 0)[None] @ singles)
    return (best > 1e-3) & (least[0] < 0 < margin[0])
