"""The plan: everything that a search needs, checked as a whole."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, StrictStr, field_validator, model_validator

from eva.plan.correlation import Correlation, contract_correlations
from eva.plan.part import Count, Part, Place, PlanConflict, PlanError
from eva.plan.scenarios import scenario_table
from eva.plan.tables import Capital, Limit, Line, Model
from eva.plan.treaties import ExcessOfLossTreaty, StopLossTreaty, Treaty, as_treaty, overlap
from loss_models import checks
from loss_models.arrays import Floats

FORMAT = 1
MOST_LINES = 5_000
MOST_OPTIONAL_TREATIES = 12

# For each kind of book: the keys that a line must have, and those that it may.
_LINE_KEYS = {
    "elliptical": (("mean", "sd"), ("within_correlation",)),
    "compound": (("frequency", "severity"), ("contagion_cv",)),
    "scenarios": ((), ()),
}


class Plan(Part):
    """A validated, immutable plan. Each table is a dict or its object; lists of tables may be DataFrames.

    `scenarios` is a DataFrame with a column for each line. `sources` are the files that were read.
    """

    format: Count = FORMAT
    name: StrictStr = ""
    currency: StrictStr = ""
    capital: Capital = Field(description="a [capital] table with limit, cost and level")
    model: Model = Field(description="a [model] table with the family")
    lines: tuple[Line, ...] = Field(description="a [[lines]] table for each line of business")
    correlation: Correlation | None = None
    limits: tuple[Limit, ...] = ()
    reinsurance: tuple[Annotated[Treaty, BeforeValidator(as_treaty)], ...] = ()
    scenarios: Any = Field(default=None, repr=False)
    sources: tuple[Path, ...] = Field(default=(), repr=False, exclude=True)

    _rho: Any = PrivateAttr(default=None)
    _warnings: list[str] = PrivateAttr(default_factory=list)

    def __init__(self, /, **keys: Any) -> None:
        if isinstance(keys.get("format"), int) and keys["format"] != FORMAT:
            problem = (
                f"this version reads format {FORMAT}, not {keys['format']}. "
                "Upgrade eva-capital, or correct it."
            )
            raise PlanError(("format",), problem)
        for key in ("lines", "limits", "reinsurance"):
            if hasattr(keys.get(key), "columns"):
                keys[key] = _records(keys[key])
        super().__init__(**keys)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.__dict__ == other.__dict__

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]

    @property
    def warnings(self) -> list[str]:
        """What was assumed or repaired."""
        return list(self._warnings)

    @property
    def contract_correlation(self) -> Floats:
        """For an elliptical book, the correlations between two different contracts of each pair of lines."""
        return self._rho

    @field_validator("lines", mode="before")
    @classmethod
    def _check_size(cls, lines: Any) -> Any:
        if isinstance(lines, list | tuple) and not 0 < len(lines) <= MOST_LINES:
            raise ValueError(f"there are {len(lines):,}. Give from 1 to {MOST_LINES:,} lines.")
        return lines

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("lines", "limits", "reinsurance"):
            _check_unique((key,), [entry.name for entry in getattr(self, key)])
            for entry in getattr(self, key) if key != "lines" else ():
                self._check_group((key, entry.name, "lines"), getattr(entry, "lines", None))
        self._check_line_keys()
        self._check_treaties()
        self._settle_dependence()
        self._note_doubts()
        return self

    def _check_group(self, place: Place, group: Sequence[str] | None) -> None:
        if group is None:
            return
        if not group:
            raise PlanError(place, "is empty. Name some lines, or remove the key to mean all of them.")
        _check_unique(place, group)
        for name in sorted(set(group) - set(self.names)):
            raise PlanError(place, f"there is no line '{name}'. {checks.suggestion(name, self.names)}")

    def _check_line_keys(self) -> None:
        needed, allowed = _LINE_KEYS[self.model.kind]
        foreign = [key for a, b in _LINE_KEYS.values() for key in a + b if key not in needed + allowed]
        for line in self.lines:
            for key in foreign:
                if getattr(line, key) is not None:
                    problem = (
                        f'has no meaning in family "{self.model.family}". Remove it, or change the family.'
                    )
                    raise PlanError(("lines", line.name, key), problem)
            for key in needed:
                if getattr(line, key) is None:
                    problem = f'missing. Add it: family "{self.model.family}" needs it for each contract.'
                    raise PlanError(("lines", line.name, key), problem)

    def _check_treaties(self) -> None:
        firm = [treaty for treaty in self.reinsurance if not treaty.optional]
        if len(self.reinsurance) - len(firm) > MOST_OPTIONAL_TREATIES:
            problem = f"at most {MOST_OPTIONAL_TREATIES} treaties can be optional. Decide on some of them."
            raise PlanError(("reinsurance",), problem)
        for treaty in self.reinsurance:
            if isinstance(treaty, ExcessOfLossTreaty) and self.model.kind != "compound":
                raise PlanError(
                    ("reinsurance", treaty.name, "type"),
                    "excess-of-loss applies to single claims, and family "
                    f'"{self.model.family}" knows only yearly '
                    'totals. Use family "compound", or a stop-loss.',
                )
            if problem := self.clash([*firm, treaty] if treaty.optional else firm):
                raise PlanConflict(("reinsurance",), problem)

    def clash(self, treaties: Sequence[Treaty]) -> str:
        """Why these treaties cannot be bought together; empty if they can."""
        if names := overlap(treaties, self.names):
            return (
                f"{checks.listing(names)} overlap, and would cede more than "
                "the loss. Move a layer or lower a "
                "share; or, if they are rival quotes, make them all optional."
            )
        free = [t.name for t in treaties if isinstance(t, StopLossTreaty) and t.free]
        return f'{checks.listing(free)} each have attachment_level "optimal". Fix all but one.' * (
            len(free) > 1
        )

    def _settle_dependence(self) -> None:
        kind, family = self.model.kind, self.model.family
        for key, owner in (("correlation", "elliptical"), ("scenarios", "scenarios")):
            if getattr(self, key) is not None and kind != owner:
                raise PlanError(
                    (key,), f'has no meaning in family "{family}". Remove it, or change the family.'
                )
        if kind == "scenarios" and self.scenarios is None:
            raise PlanError(("files", "scenarios"), "missing. Add it: the table with a column for each line.")
        if kind == "scenarios":
            self.__dict__["scenarios"] = scenario_table(self.scenarios, self.names, self.model.weight_column)
        if kind == "elliptical":
            within = np.array([line.within_correlation or 0.0 for line in self.lines])
            table = self.correlation or Correlation(basis="contract")
            self._rho, repaired = contract_correlations(table, self.names, within)
            self._warnings += filter(None, [repaired])

    def _note_doubts(self) -> None:
        def lacking(key: str) -> list[str]:
            return [line.name for line in self.lines if getattr(line, key) is None]

        notes = self._warnings
        if self.model.kind == "elliptical" and lacking("within_correlation"):
            names = checks.listing(lacking("within_correlation"))
            notes.append(
                f"No within_correlation for {names}: contracts are taken as "
                "uncorrelated, which needs least capital."
            )
        if self.model.kind == "elliptical" and self.correlation is None and len(self.lines) > 1:
            notes.append("The plan has no [correlation] table: lines are taken as uncorrelated.")
        if 0 < len(lacking("current")) < len(self.lines):
            notes.append(f"No current for {checks.listing(lacking('current'))}: taken as not written today.")
        if self.capital.level <= 0.5:
            notes.append(
                f"capital.level is {self.capital.level:g}. A bad year has a level near 1, such as 0.99."
            )


def _check_unique(place: Place, names: Sequence[str]) -> None:
    for name, times in Counter(names).most_common(1):
        if times > 1:
            raise PlanError(
                place, f"the name '{name}' is a duplicate: it stands {times} times. Rename or remove one."
            )


def _records(table: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows as tables of keys, without the blanks. Names may be its index."""
    import pandas as pd

    named = table if "name" in table.columns else table.rename_axis("name").reset_index()
    return [
        {
            str(key): value
            for key, value in row.items()
            if not (pd.api.types.is_scalar(value) and pd.isna(value))
        }
        for row in named.to_dict("records")
    ]
