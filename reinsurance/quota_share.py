"""Quota share: the reinsurer takes a share of premium and claims, and returns a commission."""

from dataclasses import dataclass
from typing import Any

from loss_models import checks


@dataclass(frozen=True, kw_only=True)
class QuotaShare:
    """`commission` is a fraction of the ceded premium."""

    share: float
    commission: float = 0.0

    def __post_init__(self) -> None:
        checks.probability("share", self.share)
        checks.probability("commission", self.commission)

    def ceded(self, amount: Any) -> Any:
        """The reinsurer's part of a premium or a claim."""
        return self.share * amount

    def commission_on(self, premium: Any) -> Any:
        return self.commission * self.ceded(premium)
