"""What a book and its treaties are worth, line by line."""

from dataclasses import dataclass

from allocation.performance import Performance
from eva.plan import Treaty
from loss_models.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Cession:
    """One treaty on one book. The arrays are expected amounts by line.

    `premium` includes reinstatement premiums, and `recovery` is the pure premium.
    """

    treaty: Treaty
    premium: Floats
    commission: Floats
    recovery: Floats
    attachment: float | None = None
    limit: float | None = None
    attach_probability: float | None = None
    exhaust_probability: float | None = None

    @property
    def cost(self) -> Floats:
        """The margin that goes to the reinsurer."""
        return self.premium - self.commission - self.recovery


@dataclass(frozen=True, eq=False)
class Figures:
    """A book by line, net of its `cessions`. Expenses are net of commission, and claims are expected ones.

    `standard_error` is that of RAC where it was simulated. `warnings` concern these very figures.
    """

    counts: Ints
    premium: Floats
    expenses: Floats
    claims: Floats
    lines: Performance
    cessions: tuple[Cession, ...] = ()
    standard_error: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def margin(self) -> float:
        return float(self.lines.margin.sum())

    @property
    def rac(self) -> float:
        return float(self.lines.rac.sum())

    @property
    def eva(self) -> float:
        return float(self.lines.eva.sum())

    @property
    def rorac(self) -> float | None:
        return self.margin / self.rac if self.rac > 0 else None
