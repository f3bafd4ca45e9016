"""Every limit of a plan as arrays, and the one judgement of whether a book keeps them."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from eva.plan import Plan
from loss_models.arrays import Floats, Ints

# A limit met exactly is met: sums may pass it by this much of their size, which is rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Bound:
    """One side of one limit. `index` is the position of the line or group."""

    scope: Literal["capital", "group", "line"]
    name: str
    side: Literal["min", "max"] = "max"
    index: int = 0

    @property
    def label(self) -> str:
        return f"{self.name} {self.side}" if self.scope == "line" else self.name


CAPITAL = Bound("capital", "capital")


@dataclass(frozen=True, eq=False)
class Limits:
    """low <= counts <= high in multiples of step; floor <= rows @ counts <= ceiling; RAC <= capital."""

    names: list[str]
    step: Floats
    low: Floats
    high: Floats
    groups: list[str]
    rows: Floats
    floor: Floats
    ceiling: Floats
    capital: float

    @classmethod
    def of(cls, plan: Plan, premium: Floats) -> "Limits":
        names = plan.names
        rows = np.zeros((len(plan.limits), len(names)))
        for row, limit in zip(rows, plan.limits, strict=True):
            row[:] = np.isin(names, limit.lines or names) * (premium if limit.on == "premium" else 1)
        return cls(
            names=names,
            step=np.array([line.step for line in plan.lines], dtype=float),
            low=np.array([line.min for line in plan.lines], dtype=float),
            high=np.array([math.inf if line.max is None else line.max for line in plan.lines], dtype=float),
            groups=[limit.name for limit in plan.limits],
            rows=rows,
            floor=np.array([limit.min or -math.inf for limit in plan.limits]),
            ceiling=np.array([math.inf if limit.max is None else limit.max for limit in plan.limits]),
            capital=plan.capital.limit,
        )

    def allow(self, counts: Any) -> Any:
        """Whether a book, or each row of books, keeps every limit but capital."""
        sums = counts @ self.rows.T
        lines = (counts >= self.low) & (counts <= self.high) & (counts % self.step == 0)
        groups = (sums >= self.floor * (1 - ROUNDING)) & (sums <= self.ceiling * (1 + ROUNDING))
        return lines.all(axis=-1) & groups.all(axis=-1)

    def afford(self, margin: Any, rac: Any) -> Any:
        """Whether RAC, a difference of two larger figures, is within the capital limit."""
        return np.isfinite(rac) & (rac <= self.capital + ROUNDING * (np.abs(margin) + self.capital))

    def violations(self, counts: Ints, margin: float, rac: float) -> list[str]:
        """One sentence for each limit that the book breaks."""
        found = []
        if not self.afford(margin, rac):
            found.append(f"capital: RAC of {rac:,.10g} is above the limit of {self.capital:,.10g}")
        for name, total, floor, ceiling in zip(
            self.groups, self.rows @ counts, self.floor, self.ceiling, strict=True
        ):
            if total < floor * (1 - ROUNDING):
                found.append(f"{name}: {total:,.12g} is below its min of {floor:,.12g}")
            if total > ceiling * (1 + ROUNDING):
                found.append(f"{name}: {total:,.12g} is above its max of {ceiling:,.12g}")
        for name, count, low, high, step in zip(
            self.names, counts, self.low, self.high, self.step, strict=True
        ):
            if count < low:
                found.append(f"{name}: {count:,} contracts are below its min of {low:,.0f}")
            if count > high:
                found.append(f"{name}: {count:,} contracts are above its max of {high:,.0f}")
            if count % step:
                found.append(f"{name}: {count:,} contracts are no multiple of its step of {step:,.0f}")
        return found

    def reached(self, counts: Ints) -> list[Bound]:
        """The limits on groups and lines that leave no room for one more step. A min of 0 is no limit."""
        up, down = counts + self.step <= self.high, counts - self.step >= self.low
        found = []
        for g, (name, row) in enumerate(zip(self.groups, self.rows, strict=True)):
            total, steps = row @ counts, row * self.step
            slack = ROUNDING * total
            if self.ceiling[g] - total + slack < steps[up].max(initial=3 * slack) or self.ceiling[g] == 0:
                found.append(Bound("group", name, "max", g))
            if total - self.floor[g] + slack < steps[down].max(initial=3 * slack):
                found.append(Bound("group", name, "min", g))
        for i, name in enumerate(self.names):
            if not up[i]:
                found.append(Bound("line", name, "max", i))
            if not down[i] and self.low[i] > 0:
                found.append(Bound("line", name, "min", i))
        return found
