"""The total claims of one book, or of many at once, read from s(k) = P(S > start + k h).

The stop-loss premium is the mean less the area under s, so it needs nothing of the tail beyond the amount
asked for, however heavy that is. A point's probability is spread over the span around it, unless it stands
out from its neighbours as an atom. Questions beyond the window go to a wider one; and where the chance is
too small for any grid, the total is taken as its mean plus one very large claim.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from loss_models.arrays import Floats
from loss_models.severities.discrete import slackened

FAINT = 1e-9  # smaller chances drown in the rounding of the transform


@dataclass(frozen=True, eq=False)
class Totals:
    """`rows` is 0 for one book; for many it numbers them, and they run along the last axis of every answer.

    `large_claims(method, x)` adds up that method of the severities over a book's expected claims.
    """

    rows: Any
    span: float
    start: Any
    cells: Floats
    expected: Any
    finite_variance: Any
    widen: Callable[[], "Totals"]
    large_claims: Callable[[str, Any], Any]

    def mean(self) -> Any:
        return self.expected

    def variance(self) -> Any:
        spread = self.squared_stop_loss(self.start) - (self.expected - self.start) ** 2
        return np.where(self.finite_variance, np.maximum(spread, 0), math.inf)[()]

    def cdf(self, x: Any) -> Any:
        return 1 - self.survival(x)

    def survival(self, x: Any) -> Any:
        position = self._position(x)
        k = np.rint(position).astype(np.int64)
        before, after = self._at(k - 1), self._at(k)
        offset = position - k
        spread = before + (offset + 0.5) * (after - before)
        # Beside an atom, any density goes on as in the next cell.
        left = before - (offset + 0.5) * (self._at(k - 2) - before)
        right = after + (0.5 - offset) * (after - self._at(k + 1))
        stepped = np.where(offset >= -1e-14 * np.abs(x) / self.span, right, left)
        return np.clip(self._extended("survival", x, np.where(self._is_atom(k), stepped, spread)), 0, 1)

    def stop_loss(self, retention: Any) -> Any:
        position = self._position(retention)
        k = np.maximum(np.floor(position), 0).astype(np.int64)
        inside = self._premiums[self.rows, k] - (position - k) * self.span * self._at(k)
        inside = np.where(retention <= self.start, self.expected - retention, inside)
        return np.maximum(self._extended("stop_loss", retention, inside), 0)

    def squared_stop_loss(self, retention: Any) -> Any:
        """E[(S - d)+^2]. With infinite variance only differences count, and d = inf gives minus infinity."""
        finite = np.where(np.isinf(retention), self.start, retention)
        edge = self.start + self.span * self._last_clear
        square = self._square_below_end(finite) - self._square_below_end(edge) + self._square_at_edge
        if np.any(finite > edge):
            square = np.where(finite > edge, self._square_beyond(np.maximum(finite, edge)), square)
        return np.where(np.isinf(retention), np.where(self.finite_variance, 0, -math.inf), square)[()]

    def value_at_risk(self, level: Any) -> Any:
        return self._measures(level)[0]

    def tvar(self, level: Any) -> Any:
        return self._measures(level)[1]

    def cell_at(self, level: Any) -> Any:
        """The point at which the distribution function reaches `level`, or else the last."""
        chance = np.maximum(1 - slackened(np.asarray(level)), FAINT)
        low = np.full(np.broadcast_shapes(chance.shape, np.shape(self.rows)), -1)
        step = self.cells.shape[1] // 2
        while step:
            low = low + step * (self.cells[self.rows, low + step] > chance)
            step //= 2
        return low + 1

    @cached_property
    def wider(self) -> "Totals":
        return self.widen()

    @property
    def _last(self) -> int:
        return self.cells.shape[1] - 2

    def _measures(self, level: Any) -> tuple[Any, Any]:
        k = self.cell_at(level)
        before, after = self._at(k - 1), self._at(k)
        passed = np.clip((before - (1 - level)) / np.maximum(before - after, 1e-300), 0, 1)
        point = self.start + self.span * k
        quantile = point + self.span * np.where(self._is_atom(k), 0, passed - 0.5)
        tvar = point + np.maximum(self._premiums[self.rows, k], 0) / (1 - level)
        if np.any(beyond := k > self._last):
            far = self.wider._measures(level)
            quantile, tvar = np.where(beyond, far[0], quantile), np.where(beyond, far[1], tvar)
        return quantile[()], tvar[()]

    def _position(self, x: Any) -> Any:
        return np.clip((x - self.start) / self.span, -1, self._last)

    def _at(self, k: Any) -> Any:
        return np.where(k < 0, 1.0, self.cells[self.rows, np.clip(k, 0, self._last + 1)])

    def _is_atom(self, k: Any) -> Any:
        far_left, left, right, far_right = (self._at(k + step) for step in (-2, -1, 0, 1))
        return (k <= 0) | (left - right > 2 * (np.abs(far_left - left) + np.abs(right - far_right)))

    @cached_property
    def _premiums(self) -> Floats:
        areas = np.cumsum(self.cells, axis=1) - self.cells
        return np.reshape(self.expected - self.start, (-1, 1)) - self.span * areas

    @cached_property
    def _last_clear(self) -> Any:
        """The last point before the chances are too faint to read."""
        faint = self.cells[:, : self._last + 1] < FAINT
        return np.where(faint.any(axis=1), faint.argmax(axis=1), self._last)[self.rows]

    def _extended(self, method: str, x: Any, inside: Any) -> Any:
        edge = self.start + self.span * self._last_clear
        values = np.where(x == math.inf, 0.0, inside)
        beyond = (x > edge) & (x < math.inf)
        if np.any(wide := beyond & (self._last_clear == self._last)):
            values = np.where(wide, getattr(self.wider, method)(np.where(wide, x, 0)), values)
        if np.any(faint := beyond & ~wide):
            far = self.large_claims(method, self._one_claim(np.where(faint, x, edge)))
            ceiling = FAINT if method == "survival" else self._premiums[self.rows, self._last_clear]
            values = np.where(faint, np.minimum(far, ceiling), values)
        return values[()]

    def _one_claim(self, x: Any) -> Any:
        return np.maximum(x - self.expected, x / 2)

    @cached_property
    def _squares(self) -> Floats:
        """Twice the area under the premiums, from each point to the end of the window."""
        strips = self.span * (2 * self._premiums - self.span * self.cells)
        return np.cumsum(strips[:, ::-1], axis=1)[:, ::-1]

    def _square_below_end(self, d: Any) -> Any:
        k = np.maximum(np.floor(self._position(d)), 0).astype(np.int64)
        step = np.minimum(d - self.start - self.span * k, self.span)
        slope = np.where(step < 0, 1.0, self._at(k))
        return self._squares[self.rows, k] - step * (2 * self._premiums[self.rows, k] - step * slope)

    @cached_property
    def _square_at_edge(self) -> Any:
        return self._square_beyond(self.start + self.span * self._last_clear)

    def _square_beyond(self, d: Any) -> Any:
        """Far out the premium falls like a power of the claim, or faster, which gives the area under it."""
        claim = self._one_claim(d)
        near, far = self.large_claims("stop_loss", claim), self.large_claims("stop_loss", 2 * claim)
        excess_power = np.log2((near + 1e-300) / (far + 1e-300)) - 1
        near = np.minimum(near, self.stop_loss(d))
        square = 2 * claim * near / np.where(np.abs(excess_power) < 1e-6, 1e-6, excess_power)
        square = np.where(self.finite_variance, np.maximum(square, 0), square)
        if np.any(wide := self._last_clear == self._last):
            return np.where(wide, self.wider.squared_stop_loss(d), square)
        return square
