"""Why no book keeps the limits, in the plan's own names."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eva.books.base import Book
from eva.books.limits import Limits
from eva.search.lattice import Lattice
from loss_models import checks


def why_infeasible(books: Sequence[Book]) -> str:
    """Call it once the searches have proved that no programme has a book."""
    limits = books[0].limits
    for name, low, high, step in zip(limits.names, limits.low, limits.high, limits.step, strict=True):
        if math.ceil(low / step) * step > high:
            return (
                f"No multiple of the step of '{name}', {step:,.0f}, lies between "
                f"its min of {low:,.0f} and its max "
                f"of {high:,.0f}. Change one of the three."
            )
    lattice = Lattice.of(limits)
    smallest = lattice.any_point()
    if smallest is None:
        return _group_conflict(limits)
    forced = [f"the min of {checks.listing(names)}" for names in _with_minimum(limits) if names]
    rac = min(book.score(lattice.counts(smallest)[None])[1][0] for book in books)
    if not math.isfinite(rac):
        return "The stop-loss layers overlap for every book that the limits allow. Move or limit a layer."
    return (
        f"No book meets {' and '.join(forced)} within the capital limit of "
        f"{limits.capital:,.10g}: a book that "
        f"just meets those minimums needs a RAC of {rac:,.6g}. Raise capital.limit, or lower the minimums."
    )


def _with_minimum(limits: Limits) -> tuple[list[str], list[str]]:
    lines = [name for name, low in zip(limits.names, limits.low, strict=True) if low > 0]
    return lines, [name for name, floor in zip(limits.groups, limits.floor, strict=True) if floor > 0]


def _group_conflict(limits: Limits) -> str:
    """Drop every group limit that is not needed for the conflict, and describe the rest."""
    for name in limits.groups:
        keep = np.array([other != name for other in limits.groups])
        groups = [other for other in limits.groups if other != name]
        rest = replace(
            limits,
            groups=groups,
            rows=limits.rows[keep],
            floor=limits.floor[keep],
            ceiling=limits.ceiling[keep],
        )
        limits = rest if Lattice.of(rest).any_point() is None else limits
    if len(limits.groups) > 1:
        return (
            f"The limits {checks.listing(limits.groups)} cannot all be met, "
            "given the lines' min, max and step. "
            "Widen one of them."
        )
    on = limits.rows[0] > 0
    row, step, names = limits.rows[0, on], limits.step[on], np.array(limits.names)[on]
    least, most = (
        row @ (np.ceil(limits.low[on] / step) * step),
        row @ (np.floor(limits.high[on] / step) * step),
    )
    if least > limits.ceiling[0]:
        return (
            f"The min of {checks.listing(names[limits.low[on] > 0])} already comes "
            f"to {least:,.10g}, above the max of "
            f"{limits.ceiling[0]:,.10g} of the limit '{limits.groups[0]}'. Lower "
            "those minimums, or raise the limit."
        )
    if most < limits.floor[0]:
        return (
            f"The lines of the limit '{limits.groups[0]}' come to {most:,.10g} at most, below its min of "
            f"{limits.floor[0]:,.10g}. Raise their max, or lower that min."
        )
    return (
        f"No whole numbers of steps fall between the min and max of the limit '{limits.groups[0]}'. Widen it."
    )
