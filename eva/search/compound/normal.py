"""The normal approximation: where a search can start, and how wrong it would have been.

With m the mean, s the shock's cv and c the contagion's, two contracts of lines i and j have covariance
m_i m_j s^2, and two of the same line m_i^2 ((1 + s^2)(1 + c_i^2) - 1).
"""

import math

import numpy as np

from eva.books.compound import CompoundBook
from eva.books.elliptical import EllipticalBook
from eva.plan import Plan
from eva.search.outcome import CrossCheck, Effort
from loss_models.arrays import Ints


def matched_book(book: CompoundBook, near: Ints, stretch: float) -> EllipticalBook:
    """Normal lines with the margins and moments of a book like `near`, and `stretch` times its spread.

    Variances are of claims capped far out in that book's tail, so they are finite. Stop-losses are left out.
    """
    portfolio, count = book.portfolio, np.maximum(near, 1)
    means, shock = portfolio.means, portfolio.shock**2
    shared = np.outer(means, means) * (shock + np.diag((1 + shock) * portfolio.sizes.contagion**2))
    own = portfolio.sizes.variances[:, portfolio.sizes.cap_of(count[None])[0]]
    sd = np.sqrt(np.maximum(own, 0) + np.diag(shared))
    rho = shared / np.maximum(np.outer(sd, sd), 1e-300)
    premiums = np.maximum(means + book.line_margins(count) / count, 0)
    names = book.plan.names
    plan = Plan(
        capital=book.plan.capital,
        model={"family": "normal"},
        lines=[
            {
                "name": name,
                "mean": mean,
                "sd": stretch * spread,
                "premium": premium,
                "within_correlation": min(within, 1),
            }
            for name, mean, spread, premium, within in zip(
                names, means, sd, premiums, np.diag(rho), strict=True
            )
        ],
        correlation={
            "basis": "contract",
            "repair": True,
            "pairs": [[names[i], names[j], min(rho[i, j], 1)] for i, j in np.argwhere(np.triu(rho, 1))],
        },
    )
    return EllipticalBook(plan).with_limits(book.limits)


def cross_checks(book: CompoundBook, counts: Ints, effort: Effort) -> list[CrossCheck]:
    """The same book and treaties, with a normal total of the same mean and variance."""
    if not counts.any():
        return []
    rac = float(book.score(counts[None])[1][0])
    total = book.portfolio.total(counts, book.fineness)
    variance, normal = float(total.variance()), None
    if math.isfinite(variance):
        needed = book.score_normal(counts[None], np.array([total.mean()]), math.sqrt(variance))[1][0]
        normal = float(needed) if math.isfinite(needed) else None
    figures = {"rac": normal, "difference": None if normal is None else normal - rac}
    error = book.error(counts)
    kind = "simulated, with a standard error of" if book.simulated else "computed to within about"
    return [
        CrossCheck("normal_approximation", _sentence(rac, normal, variance), figures),
        CrossCheck(
            "accuracy",
            f"RAC is {kind} {_amount(error, 2)}.",
            {"simulated": book.simulated, "rac_error": error},
        ),
    ]


def _sentence(rac: float, normal: float | None, variance: float) -> str:
    if normal is None:
        why = "its claims have infinite variance" if math.isinf(variance) else "its stop-losses would overlap"
        return f"This book has no normal approximation to compare with: {why}."
    share = f" ({abs(normal / rac - 1):.1%})" if rac > 0 else ""
    return (
        f"A normal approximation with the same mean and variance would put RAC at {_amount(normal, 4)}: "
        f"too {'low' if normal < rac else 'high'} by {_amount(abs(normal - rac), 3)}{share}."
    )


def _amount(value: float, digits: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
