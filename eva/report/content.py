"""What a report says, apart from how it is shown: the terminal, pages and workbooks all render these."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# "money" shares one number of decimals down a column; "number" keeps six significant digits in each cell.
Kind = Literal["text", "count", "money", "percent", "number"]
MISSING = "-"


@dataclass(frozen=True)
class Column:
    title: str
    kind: Kind = "money"
    decimals: int | None = None


@dataclass(frozen=True)
class Table:
    """Rows of raw values: text, numbers, or None for a missing one. Text may stand in any column."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    total: Sequence[Any] | None = None
    note: str = ""

    @property
    def all_rows(self) -> list[Sequence[Any]]:
        return [*self.rows, *([self.total] if self.total else [])]

    def decimals(self) -> list[int]:
        """The decimals that each column shows."""
        return [
            column.decimals
            if column.decimals is not None
            else {"count": 0, "percent": 1}.get(column.kind, money_decimals(row[i] for row in self.all_rows))
            for i, column in enumerate(self.columns)
        ]

    def cells(self) -> list[list[str]]:
        """Every row as text, the total last."""
        styles = list(zip((column.kind for column in self.columns), self.decimals(), strict=True))
        return [[show(v, *style) for v, style in zip(row, styles, strict=True)] for row in self.all_rows]


@dataclass(frozen=True)
class Chart:
    title: str
    figure: "Figure"
    note: str = ""


@dataclass(frozen=True)
class Section:
    """A heading over blocks. A string is a paragraph, and a list of strings a bulleted list."""

    title: str
    blocks: Sequence[str | list[str] | Table | Chart]


def money_decimals(values: Iterable[Any]) -> int:
    """Enough decimals to give the largest of `values` about four digits."""
    largest = max((abs(float(v)) for v in values if is_number(v) and math.isfinite(v)), default=0.0)
    if largest >= 10_000 or largest == 0:
        return 0
    return min(12, max(2, 2 - math.floor(math.log10(largest))))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def show(value: Any, kind: Kind = "money", decimals: int | None = None) -> str:
    """One value as a reader should see it."""
    if not is_number(value):
        return MISSING if value is None else str(value)
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if kind == "text":
        return str(value)
    if kind == "number":
        return f"{value:z,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:z,.6g}"
    if kind == "percent":
        return f"{value:z,.{1 if decimals is None else decimals}%}"
    if decimals is None:
        decimals = 0 if kind == "count" else money_decimals([value])
    return f"{value:z,.{decimals}f}"
