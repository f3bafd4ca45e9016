"""The table of simulated years behind a scenario book, checked once however often the plan is varied."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eva.plan.part import PlanError
from loss_models import checks
from loss_models.arrays import Floats

MOST_SCENARIOS = 20_000_000
_PLACE = ("scenarios",)


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """`losses` has a row for each scenario and a column for each of `names`. Weights add up to 1."""

    names: tuple[str, ...]
    losses: Floats
    weights: Floats | None
    weight_column: str | None


def scenario_table(table: Any, names: Sequence[str], weight_column: str | None) -> ScenarioTable:
    """Take the lines' columns from a DataFrame. Where possible they are shared, not copied."""
    if isinstance(table, ScenarioTable) and (table.names, table.weight_column) == (
        tuple(names),
        weight_column,
    ):
        return table
    if not hasattr(table, "columns"):
        raise PlanError(_PLACE, "must be a DataFrame with a column for each line.")
    if not 0 < len(table) <= MOST_SCENARIOS:
        raise PlanError(_PLACE, f"has {len(table):,} rows. Give from 1 to {MOST_SCENARIOS:,} scenarios.")
    if weight_column in names:
        raise PlanError(
            ("model", "weight_column"), f"'{weight_column}' is a line. Name the column of weights."
        )
    weights = None if weight_column is None else _weights(table, weight_column)
    return ScenarioTable(tuple(names), _numbers(table, names), weights, weight_column)


def _weights(table: Any, column: str) -> Floats:
    weights = _numbers(table, [column])[:, 0]
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise PlanError((*_PLACE, row, column), f"the weight {weights[row]:g} is negative. Give 0 or more.")
    if not weights.any():
        raise PlanError((*_PLACE, column), "every weight is 0. Give some scenario a weight.")
    return weights / weights.sum()


def _numbers(table: Any, names: Sequence[str]) -> Floats:
    import pandas as pd

    labels = list(map(str, table.columns))
    for name in names:
        if name not in labels:
            raise PlanError(_PLACE, f"has no column '{name}'. {checks.suggestion(name, labels)}")
        if labels.count(name) > 1:
            raise PlanError(_PLACE, f"has two columns '{name}'. Rename or remove one.")
    positions = [labels.index(name) for name in names]
    adjacent = positions == list(range(positions[0], positions[0] + len(names)))
    chosen = table.iloc[:, slice(positions[0], positions[-1] + 1) if adjacent else positions]
    if not all(dtype.kind in "fiu" for dtype in chosen.dtypes):
        chosen = chosen.astype(str).apply(pd.to_numeric, errors="coerce")
    values = chosen.to_numpy(dtype=float).view()
    for j in np.flatnonzero(~np.isfinite(values.sum(axis=0))).tolist():
        row = int(np.argmin(np.isfinite(values[:, j])))
        raise PlanError((*_PLACE, row, names[j]), "is blank or no number. Fill it in: a blank is not a zero.")
    values.flags.writeable = False
    return values
