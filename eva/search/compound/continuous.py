"""From a start to a local optimum, by sequential quadratic programming with the counts as real numbers."""

from dataclasses import replace

import numpy as np

from eva.books.compound import CompoundBook
from eva.search.lattice import Lattice
from eva.search.outcome import Effort
from loss_models.arrays import Floats

ROUGH = 64
SLACK = 0.01  # of the risk: a book this far over the capital limit can be brought within it


def slopes_at(book: CompoundBook, lattice: Lattice, x: Floats) -> Floats:
    """The slopes of margin and of RAC along each line, at a whole point."""
    free = np.flatnonzero(lattice.high > lattice.low)
    reach = np.maximum(np.rint((0.1 if book.simulated else 0.01) * np.maximum(x, 0.2 * x.mean())), 1)
    moves = np.diag(reach)[free]
    up, down = x + moves, np.maximum(x - moves, 0)
    scores = np.minimum(book.score(lattice.counts(np.vstack([x, up, down])), one_grid=True), 1e100)
    slopes = np.zeros((2, x.size))
    slopes[:, free] = (scores[:, 1 : free.size + 1] - scores[:, free.size + 1 :]) / (up - down).sum(axis=1)
    return slopes


def slide(book: CompoundBook, lattice: Lattice, start: Floats, effort: Effort, briefly: bool) -> Floats:
    """A whole point near the local optimum. Each round may move a line by a factor of about four.

    A lesser start gets only a brief trip: the better ones cover where a long one would lead.
    """
    x, size = start, start.size
    rounds, trials = (2, min(40, 3 + 200 // size)) if briefly else (12, 30 + 4 * size)
    trials = trials // 6 + 2 if book.simulated else trials
    for _ in range(rounds):
        room = 3 * np.maximum(x, x.mean()) + 8
        high = np.minimum(lattice.high, x + room)
        if effort.spent() or not book.can_score(lattice.counts(1.1 * high)):
            break
        real = _programme(book, replace(lattice, high=high), x, room / 3, trials, effort)
        x = _rounded(lattice, real, x)
        if not ((real > high - 1e-3 * room) & (high < lattice.high)).any():
            break
    return x


class _Surface:
    """Margin and RAC at real points. Between whole points they follow the slopes last asked for."""

    def __init__(self, book: CompoundBook, lattice: Lattice, start: Floats) -> None:
        self.book, self.lattice, self.known = book, lattice, dict[bytes, Floats]()
        self._sloped, self._slopes = start, slopes_at(book, lattice, start)

    def values(self, x: Floats) -> Floats:
        whole = self._nearest(x)
        if whole.tobytes() not in self.known:
            # From a finer grid than the slopes, or they would jump where the grid changes.
            finer = self.book.at(ROUGH * (1 if self.book.simulated else 4))
            self.known[whole.tobytes()] = np.minimum(finer.score(self.lattice.counts(whole)[None]), 1e100)[
                :, 0
            ]
        return self.known[whole.tobytes()] + self._slopes @ (x - whole)

    def slopes(self, x: Floats) -> Floats:
        if ((whole := self._nearest(x)) != self._sloped).any():
            self._sloped, self._slopes = whole, slopes_at(self.book, self.lattice, whole)
        return self._slopes

    def _nearest(self, x: Floats) -> Floats:
        return np.rint(np.clip(x, self.lattice.low, self.lattice.high))


def _programme(
    book: CompoundBook, lattice: Lattice, start: Floats, scale: Floats, trials: int, effort: Effort
) -> Floats:
    """The best real point reached within about this many `trials`. The solver sees x / `scale`."""
    from scipy.optimize import Bounds, minimize

    surface = _Surface(book, lattice, start)
    to_eva, limit = np.array([1, -book.plan.capital.cost]), min(book.limits.capital, 1e100)
    slopes = surface.slopes(start) * scale
    eva_unit, rac_unit = np.abs(to_eva[:, None] * slopes).sum() / start.size or 1, np.abs(slopes).sum() or 1
    sums, ends = np.vstack([-lattice.rows, lattice.rows]) * scale, np.append(lattice.ceiling, -lattice.floor)
    sums, ends = sums[np.isfinite(ends)], ends[np.isfinite(ends)]
    sizes = np.maximum(np.abs(sums).sum(axis=1), 1e-300)

    def room(y: Floats) -> Floats:
        return np.append(
            (ends + sums @ y) / sizes, min((limit - surface.values(y * scale)[1]) / rac_unit, 1e3)
        )

    def room_slopes(y: Floats) -> Floats:
        return np.vstack([sums / sizes[:, None], -surface.slopes(y * scale)[1] * scale / rac_unit])

    def stop_if_late(_: Floats) -> None:
        if effort.spent() or len(surface.known) > trials:
            raise StopIteration

    def merit(x: Floats) -> tuple[float, float]:
        margin, rac = values = surface.values(x)
        return min(limit - rac + SLACK * abs(margin + rac) / 30, 0), float(to_eva @ values)

    answer = minimize(
        lambda y: -to_eva @ surface.values(y * scale) / eva_unit,
        start / scale,
        jac=lambda y: -to_eva @ surface.slopes(y * scale) * scale / eva_unit,
        method="SLSQP",
        bounds=Bounds(lattice.low / scale, lattice.high / scale),
        constraints={"type": "ineq", "fun": room, "jac": room_slopes},
        callback=stop_if_late,
        options={"ftol": 1e-3 if book.simulated else 1e-5, "maxiter": trials},
    )
    last = np.clip(answer.x * scale, lattice.low, lattice.high) if np.isfinite(answer.x).all() else start
    # Stopped early, it may have been on its way through books far over the limit.
    tried = np.array([np.frombuffer(key) for key in surface.known])
    return last if answer.success else max([last, *tried[lattice.allows(tried)]], key=merit)


def _rounded(lattice: Lattice, real: Floats, fallback: Floats) -> Floats:
    """An allowed whole point near `real`."""
    nearest = np.rint(real)
    if lattice.allows(nearest):
        return nearest
    for reach in (0, 2, 20):
        box = lattice.within(
            np.maximum(np.floor(real) - reach, lattice.low), np.minimum(np.ceil(real) + reach, lattice.high)
        )
        if (point := box.any_point()) is not None:
            return point
    return fallback
