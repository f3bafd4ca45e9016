"""Read a table of scenarios whose lines are its columns, without a plan to name them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eva.files import labels
from eva.files.source import warn
from eva.files.tables import Sheet
from loss_models.arrays import Floats
from loss_models.checks import listing
from loss_models.errors import InputError

_ROW_LABELS = {"scenario", "sim", "simulation", "trial", "iteration", "run", "year", "date", "event", "index"}
_ROW_LABELS |= {name + end for name in [*_ROW_LABELS, ""] for end in ("id", "no", "number")}
_TOTALS = {"total", "sum", "grandtotal", "totalloss", "totallosses", "totalclaims"}
_WEIGHTS = {"weight", "weights", "probability", "prob", "p"}


def losses_and_weights(
    sheet: Sheet, columns: Sequence[str] | None, weight_column: str | None
) -> tuple[pd.DataFrame, Floats | None]:
    weight = None if weight_column is None else sheet.require(weight_column)
    names = _line_columns(sheet, weight) if columns is None else [sheet.require(name) for name in columns]
    if weight in names:
        raise InputError(f"'{weight}' cannot be both a line and the weights. Take it out of --columns.")
    if len(set(names)) < len(names) and columns is not None:
        raise InputError("--columns names a column twice. Name each line once.")
    losses = sheet.matrix(names)
    if columns is None:
        _warn_of_doubtful(sheet, names, losses)
    return pd.DataFrame(losses, columns=names, copy=False), None if weight is None else _weights(
        sheet, weight
    )


def _line_columns(sheet: Sheet, weight: str | None) -> list[str]:
    others = [name for name in sheet.columns if name != weight]
    if weight is None and (found := [name for name in others if labels.key(name) in _WEIGHTS]):
        raise InputError(
            f"{sheet.where}: column '{found[0]}' looks like weights. Give --weight-column '{found[0]}', "
            "or name the lines with --columns."
        )
    names = [n for n in others if sheet.is_numeric(n) and labels.key(n) not in _ROW_LABELS | _TOTALS]
    if not names:
        raise InputError(
            f"{sheet.where} has no column that looks like losses. Name the lines with --columns."
        )
    if left_out := [name for name in others if name not in names]:
        warn(
            f"{sheet.where}: left out {listing(left_out)} as text, row labels or totals. "
            "To choose the lines yourself, give --columns."
        )
    return names


def _warn_of_doubtful(sheet: Sheet, names: Sequence[str], losses: Floats) -> None:
    total = losses.sum(axis=1)
    for name, column in zip(names, losses.T, strict=True):
        if len(column) >= 10 and (np.diff(column) == 1).all():
            doubt = "counts the rows"
        elif len(names) > 2 and column.any() and np.allclose(2 * column, total, rtol=1e-4, atol=0):
            doubt = "is the sum of the others"
        else:
            continue
        warn(
            f"{sheet.where}: column '{name}' {doubt}, yet is taken as a line. If it is none, give --columns."
        )


def _weights(sheet: Sheet, column: str) -> Floats:
    weights = sheet.numbers(column)
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise InputError(f"{sheet.place(row, column)}: {weights[row]:g} is negative. A weight is 0 or more.")
    if not weights.any():
        raise InputError(f"{sheet.where}: every weight in '{column}' is 0. Give some scenario a weight.")
    return weights
