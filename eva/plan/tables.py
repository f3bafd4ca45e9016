"""The tables [capital], [model], [[lines]] and [[limits]]."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from eva.plan.part import Amount, Count, Fraction, Level, Name, Part, PlanConflict, PlanError, checked, one_of
from loss_models import checks
from loss_models.elliptical import Elliptical, ExponentialPower, Logistic, Normal, StudentT
from loss_models.errors import InputError
from loss_models.families import frequency_from, severity_from
from loss_models.severities import as_loss

Number = Annotated[float, checked(checks.number)]

# Each elliptical family, with the keys that shape it.
ELLIPTICAL: dict[str, tuple[type[Elliptical], tuple[str, ...]]] = {
    "normal": (Normal, ()),
    "student-t": (StudentT, ("dof",)),
    "logistic": (Logistic, ()),
    "exponential-power": (ExponentialPower, ("shape",)),
}
_MODEL_KEYS = {
    "dof": "student-t",
    "shape": "exponential-power",
    "shock_cv": "compound",
    "weight_column": "scenarios",
}


class Capital(Part):
    """How much capital there is, what it costs, and how the need for it is measured."""

    limit: Number = Field(description="the most risk-adjusted capital (RAC) allowed")
    cost: Fraction = Field(description="the cost of capital, such as 0.10")
    level: Level = Field(description="the probability level of the risk measure, such as 0.995")
    measure: Annotated[str, one_of("tvar", "var")] = "tvar"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.limit < 0:
            raise PlanError(("limit",), f"must be 0 or more, not {self.limit:g}.")
        if self.measure == "var" and self.level <= 0.5:
            raise PlanError(
                ("level",), f"a VaR at {self.level:g} is no bad year. Give a level near 1, such as 0.995."
            )
        return self


class Model(Part):
    """How claims are distributed."""

    family: Annotated[str, one_of(*ELLIPTICAL, "compound", "scenarios")] = Field(
        description='for example "normal", "student-t", "compound" or "scenarios"'
    )
    dof: Number | None = None
    shape: Number | None = None
    shock_cv: Amount | None = None
    weight_column: Name | None = None

    @property
    def kind(self) -> str:
        """The kind of book: elliptical, compound or scenarios."""
        return "elliptical" if self.family in ELLIPTICAL else self.family

    def standard(self) -> Elliptical:
        """The elliptical family at mean 0 and variance 1."""
        family, keys = ELLIPTICAL[self.family]
        return family(*(getattr(self, key) for key in keys))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, family in _MODEL_KEYS.items():
            if getattr(self, key) is not None and self.family != family:
                raise PlanError((key,), f'belongs to family "{family}". Remove it, or change the family.')
        for key in ELLIPTICAL[self.family][1] if self.family in ELLIPTICAL else ():
            if getattr(self, key) is None:
                raise PlanError((key,), f'missing. Add it: family "{self.family}" needs it.')
            try:
                self.standard()
            except InputError as error:
                raise PlanError((key,), str(error).removeprefix(f"{key} ")) from None
        return self


class Line(Part):
    """A line of business. Money and claims are for one contract."""

    name: Name = Field(description="what the line is called")
    premium: Amount | None = None
    loading: Annotated[float, checked(checks.finite)] | None = None
    expense_ratio: Fraction = 0.0
    current: Count | None = None
    min: Count = 0
    max: Count | None = None
    step: Count = 1
    mean: Amount | None = None
    sd: Amount | None = None
    within_correlation: Fraction | None = None
    frequency: Any = None
    severity: Any = None
    contagion_cv: Amount | None = None

    @cached_property
    def claim_count(self) -> Any:
        """`frequency` as a distribution."""
        return frequency_from(self.frequency) if isinstance(self.frequency, Mapping) else self.frequency

    @cached_property
    def claim_size(self) -> Any:
        """`severity` as a loss."""
        return severity_from(self.severity) if isinstance(self.severity, Mapping) else as_loss(self.severity)

    @field_validator("max", mode="before")
    @classmethod
    def _infinite_is_open(cls, value: Any) -> Any:
        return None if value == math.inf else value

    @field_validator("frequency", "severity")
    @classmethod
    def _own_copy(cls, value: Any) -> Any:
        return dict(value) if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.premium is not None and self.loading is not None:
            raise PlanError((), "has both premium and loading. Keep one: the other follows from it.")
        if self.premium is None and self.loading is None:
            raise PlanError((), "has no price. Add premium (per contract) or loading (on expected claims).")
        if self.loading is not None and not -1 <= self.loading <= 1e6:
            raise PlanError(
                ("loading",), f"must lie from -1 to 1e6, not {self.loading:g}: for 10% write 0.1."
            )
        return self

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if self.step == 0:
            raise PlanError(("step",), "must be a whole number, 1 or more, not 0.")
        if self.max is not None and self.min > self.max:
            raise PlanConflict(("min",), f"{self.min:,} is above max, {self.max:,}. Lower min or raise max.")
        return self

    @model_validator(mode="after")
    def _check_distributions(self) -> Self:
        if self.frequency is not None and not (
            isinstance(self.frequency, Mapping) or hasattr(self.frequency, "pgf")
        ):
            raise PlanError(("frequency",), 'must be a table such as {family = "poisson", mean = 0.05}.')
        for key, built in (("frequency", "claim_count"), ("severity", "claim_size")):
            try:
                if getattr(self, key) is not None and math.isinf(getattr(self, built).mean()):
                    raise InputError("has an infinite mean, so no premium can cover it. Give it a limit.")
            except InputError as error:
                raise PlanError((key,), str(error)) from None
        return self


class Limit(Part):
    """A floor or a ceiling on the gross premium, or on the contracts, of a group of lines."""

    name: Name = Field(description="what the limit is called")
    on: Annotated[str, one_of("premium", "contracts")] = Field(description='"premium" or "contracts"')
    lines: tuple[Name, ...] | None = None
    min: Amount | None = None
    max: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name == "capital":
            raise PlanError(("name",), "'capital' is the name of the capital limit. Choose another.")
        if self.min is None and self.max is None:
            raise PlanError((), "limits nothing. Add min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise PlanConflict(("min",), f"{self.min:g} is above max, {self.max:g}. Lower min or raise max.")
        return self
