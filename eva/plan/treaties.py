"""The [[reinsurance]] tables, and which treaties can stand together."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from eva.plan.part import Amount, Count, Fraction, Level, Name, Part, PlanError, Positive, checked, one_of
from loss_models import checks
from reinsurance.quota_share import QuotaShare
from reinsurance.stop_loss import Band, StopLoss, overceded

# The lowest level at which the search may set an attachment.
LOWEST_LEVEL = 0.01


def _level_or_optimal(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value != "optimal":
        raise ValueError(f'must be a probability or "optimal", not {value!r}.')
    return value if isinstance(value, str) else checks.level(name, value)


class Treaty(Part):
    name: Name = Field(description="what the treaty is called")
    type: str
    optional: StrictBool = False


class StopLossTreaty(Treaty):
    """A layer on the year's total claims, after the other treaties."""

    type: str = "stop-loss"
    attachment_level: Annotated[float | str, checked(_level_or_optimal)] | None = None
    attachment: Amount | None = None
    attachment_loss_ratio: Amount | None = None
    exhaustion_level: Level | None = None
    limit: Positive | None = None
    share: Fraction = 1.0
    loading: Amount | None = None
    sd_loading: Amount | None = None

    @property
    def free(self) -> bool:
        """Whether the attachment is ours to choose."""
        return self.attachment_level == "optimal"

    @property
    def by_levels(self) -> bool:
        """Whether the layer moves and scales with the book."""
        return self.attachment_level is not None and self.limit is None

    @cached_property
    def terms(self) -> StopLoss:
        keys = {key: value for key, value in self.given().items() if key not in Treaty.model_fields}
        keys |= {"attachment_level": LOWEST_LEVEL} if self.free else {}
        return StopLoss(**{key: value for key, value in keys.items() if value is not None})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.loading is None) == (self.sd_loading is None):
            raise PlanError((), "give either loading (on the pure premium) or sd_loading; 0 is a fair price.")
        _ = self.terms
        return self


class QuotaShareTreaty(Treaty):
    """A share of some lines' premium and claims, after any excess of loss."""

    type: str = "quota-share"
    lines: tuple[Name, ...] | None = None
    share: Fraction = Field(description="the part ceded, such as 0.3")
    commission: Fraction = 0.0

    @cached_property
    def terms(self) -> QuotaShare:
        return QuotaShare(share=self.share, commission=self.commission)


class ExcessOfLossTreaty(Treaty):
    """A layer on each claim of some compound lines. Without `reinstatements` the cover never runs out."""

    type: str = "excess-of-loss"
    lines: tuple[Name, ...] | None = None
    attachment: Amount = Field(description="the part of each claim that is retained")
    limit: Positive | None = None
    loading: Amount = Field(description="the loading on the pure premium; 0 is a fair price")
    aggregate_deductible: Amount = 0.0
    reinstatements: Count | None = None
    reinstatement_rate: Amount = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit is None and (self.reinstatements is not None or self.reinstatement_rate):
            raise PlanError(("limit",), "missing. Add it: only a limited layer can be reinstated.")
        return self


_TYPES: dict[str, type[Treaty]] = {
    "stop-loss": StopLossTreaty,
    "quota-share": QuotaShareTreaty,
    "excess-of-loss": ExcessOfLossTreaty,
}


class _Typed(Part):
    type: Annotated[str, one_of(*_TYPES)] = Field(description=f"one of {checks.listing(_TYPES)}")


def as_treaty(entry: Any) -> Any:
    """Build the treaty that a table's `type` calls for."""
    if not isinstance(entry, Mapping):
        return entry
    return _TYPES[_Typed(**{key: entry[key] for key in entry if key == "type"}).type](**entry)


def overlap(treaties: Sequence[Treaty], names: Sequence[str]) -> list[str]:
    """The names of treaties that cede more than the loss whatever the book; empty when there are none."""
    stacks: dict[tuple[str, str], dict[str, Band]] = {}
    for treaty in treaties:
        for scale, band in _bands(treaty, names):
            stacks.setdefault((treaty.type, scale), {})[treaty.name] = band
    for stack in stacks.values():
        if overceded(list(stack.values())):
            for name in list(stack):
                if overceded([band for other, band in stack.items() if other != name]):
                    del stack[name]
            return list(stack)
    return []


def _bands(treaty: Treaty, names: Sequence[str]) -> list[tuple[str, Band]]:
    """What a treaty is sure to cede, on each scale where that is known without the book."""
    if isinstance(treaty, QuotaShareTreaty):
        return [(line, Band(0.0, 1.0, treaty.share)) for line in treaty.lines or names]
    if isinstance(treaty, ExcessOfLossTreaty):
        top = treaty.attachment + (treaty.limit or math.inf)
        return [(line, Band(treaty.attachment, top)) for line in treaty.lines or names]
    assert isinstance(treaty, StopLossTreaty)
    known = []
    if treaty.limit is None and treaty.exhaustion_level is None:
        known.append(("unlimited", Band(0.0, 1.0, treaty.share)))
    if treaty.by_levels and not treaty.free:
        known.append(("level", Band(treaty.attachment_level, treaty.exhaustion_level or 1.0, treaty.share)))
    if treaty.attachment is not None and treaty.exhaustion_level is None:
        top = treaty.attachment + (treaty.limit or math.inf)
        known.append(("money", Band(treaty.attachment, top, treaty.share)))
    return known
