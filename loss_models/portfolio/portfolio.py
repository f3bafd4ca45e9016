"""Compound lines, and the total claims of any book of them.

With u_i = E[z^X] - 1 for a claim and G_i the generating function of a contract's count, a book of n_i
contracts has the log transform sum of n_i log G_i(1 + u_i), before the gamma factors. The terms depend only
on the grid, and grids come in powers of two, so most books reuse them. `fineness` is the number of points in
a standard deviation of the total.

Line i's part, E[S_i z^S], is the rate at which the transform changes as u_i moves along E[X z^X].
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from loss_models.aggregation.extent import common_step
from loss_models.aggregation.fourier import Complexes
from loss_models.arrays import Floats, Ints
from loss_models.portfolio.extent import ClaimLine, Extent, Sizes
from loss_models.portfolio.factors import mixed_transform
from loss_models.portfolio.grid import Grid
from loss_models.portfolio.memo import Memo
from loss_models.portfolio.totals import Totals

MOST_CELLS = 2**20
BLOCK = 2**15  # numbers worked on in one go, so that they stay in the processor's cache


class Nudge(NamedTuple):
    """Move the claim transform of one line by `size` times E[X z^X]. A claim may have several parts X."""

    line: int
    size: complex
    part: int = 0


class Portfolio:
    """`level` is where the tail of interest starts. A book is a row of counts, one for each line."""

    COARSER_SPLIT = 4  # how much coarser a grid will do for the split between lines

    def __init__(
        self, lines: Sequence[ClaimLine], shock: float, level: float, memo: Memo | None = None
    ) -> None:
        self.lines, self.shock, self.level, self.memo = tuple(lines), shock, level, memo or Memo()
        self.sizes = Sizes(lines, shock, level)
        self.rates = np.array([line.count.mean() for line in lines])
        self.means = self.rates * [line.severity.mean() for line in lines]
        self.unit = lattice_unit(*np.hstack([line.severity._atoms() for line in lines]))
        self.wild = (self.rates > 0) & [math.isinf(line.severity.variance()) for line in lines]

    def total(self, counts: Any, fineness: float) -> Totals:
        book = np.asarray(counts, dtype=float)[None]
        extent = self.extent(book)
        return self.on_grid(book, extent.low, self._grids(extent, fineness)[0], 0)

    def batches(self, books: Any, fineness: float, one_grid: bool = False) -> Iterator[tuple[Ints, Totals]]:
        """Row numbers, with those books' totals. On `one_grid`, differences between books are smooth."""
        books = np.asarray(books, dtype=float)
        extent = self.extent(books)
        grids = self._grids(extent, fineness)
        members: dict[Grid, list[int]] = {}
        for row, grid in enumerate(grids):
            members.setdefault(grids[0] if one_grid else grid, []).append(row)
        for grid, every in members.items():
            for rows in np.array_split(every, min(len(every), math.ceil(len(every) * grid.cells / 2**18))):
                yield rows, self.on_grid(books[rows], extent.low[rows], grid, np.arange(rows.size))

    def points_in_spread(self, fineness: float) -> float:
        return fineness

    def extent(self, books: Floats) -> Extent:
        return self.sizes.extent(books)

    def unexpected(self, counts: Any, fineness: float, measure: str) -> Floats:
        """E[S_i | tail] - E[S_i] for "tvar", and E[S_i | S = VaR] - E[S_i] for "var"."""
        total, parts, means = self.parts(counts, fineness)
        k = int(total.cell_at(self.level))
        before = total.cells[0, k - 1] if k else 1.0
        at_quantile = parts[:, k] / (before - total.cells[0, k])
        if measure == "var":
            return at_quantile - means
        below = parts[:, :k].sum(axis=1) + at_quantile * (before - (1 - self.level))
        return (means - below) / (1 - self.level) - means

    def parts(self, counts: Any, fineness: float) -> tuple[Totals, Floats, Floats]:
        """The total on a window that holds its VaR, E[S_i; S = x] at each point x of that, and E[S_i]."""
        book = np.asarray(counts, dtype=float)[None]
        extent = self.extent(book)
        grid = self._grids(extent, fineness)[0]
        while (total := self.on_grid(book, extent.low, grid, 0)).cell_at(self.level) > grid.cells - 2:
            grid = _widened(grid)
        start = np.floor(extent.low / grid.span)
        at = np.arange(self._frequencies_needed(book, start, grid)[0])
        parts = np.zeros((len(self.lines), grid.cells))
        for line in np.flatnonzero(book[0] * self.rates).tolist():
            nudges = self._nudges(book[0], line, grid)
            parts[line] = grid.masses(
                sum(w * self._in_blocks(book, start, grid, at, n)[0] for n, w in nudges)
            )
        return total, parts, self._line_means(book[0], grid)

    def chance_of_any(self, counts: Any, chances: Floats) -> float:
        """The chance of at least one claim of a kind that has these `chances` among each line's claims."""
        exponents = np.array([[self._exponent(i, -chance + 0j)] for i, chance in enumerate(chances)])
        book = np.asarray(counts, dtype=float)[None]
        none = mixed_transform(book, exponents, self.sizes.contagion, self.shock, 0.0, 1e-15)
        return float(np.clip(1 - none[0, 0].real, 0, 1))

    def _grids(self, extent: Extent, fineness: float) -> list[Grid]:
        # Claims smaller than the span add skewness in proportion to the mean, hence the second factor.
        wanted = (
            extent.spread
            / self.points_in_spread(fineness)
            / np.sqrt(np.maximum(extent.centre / extent.spread / 4, 1))
        )
        spans = power_below(wanted, self.unit or 1.0)
        # A point between any two atoms tells them from a density.
        spans = np.where(spans == self.unit, spans / 2, spans)
        cells = 2.0 ** np.ceil(np.log2((extent.high - extent.low) / spans + 4))
        spans *= np.maximum(cells / MOST_CELLS, 1)
        sizes = np.clip(cells, 64, MOST_CELLS).astype(int)
        return [Grid(span, size, fineness) for span, size in zip(spans.tolist(), sizes.tolist(), strict=True)]

    def on_grid(self, books: Floats, low: Floats, grid: Grid, rows: Any) -> Totals:
        """The totals on this grid, each from the point at or below its `low`."""
        start = np.floor(low / grid.span)
        keys = [(self, grid, book.tobytes()) for book in books]
        found = [self.memo.find(key) for key in keys]
        if missing := [row for row, entry in enumerate(found) if entry is None]:
            for row, cells, mean in zip(
                missing, *self._solve(books[missing], start[missing], grid), strict=True
            ):
                found[row] = self.memo.keep(keys[row], (cells.copy(), mean))

        def large_claims(method: str, x: Any) -> Any:
            claims = (books * self.rates)[rows]
            return sum(
                claims[..., i] * getattr(line.severity, method)(x) for i, line in enumerate(self.lines)
            )

        return Totals(
            rows,
            grid.span,
            grid.span * start[rows],
            np.array([cells for cells, _ in found]),
            np.array([mean for _, mean in found])[rows],
            (books @ self.wild == 0)[rows],
            lambda: self.on_grid(books, low, _widened(grid), rows),
            large_claims,
        )

    def _solve(self, books: Floats, start: Floats, grid: Grid) -> tuple[Floats, Floats]:
        """For each book, P(S > x) at the points from its `start` on, and its mean."""
        needed = self._frequencies_needed(books, start, grid)
        at = np.arange(needed.max())
        masses = grid.masses(self._in_blocks(books, start, grid, at) * (at < needed[:, None]))
        return 1 - np.cumsum(masses, axis=1), self._means(books, grid)

    def _means(self, books: Floats, grid: Grid) -> Floats:
        return books @ self.means

    def _line_means(self, counts: Floats, grid: Grid) -> Floats:
        return counts * self.means

    def _frequencies_needed(self, books: Floats, start: Floats, grid: Grid) -> Ints:
        """A smooth total's transform dies away after a few frequencies, and the rest can be skipped."""
        probes = self.memo.get((self, "probes", grid), lambda: self._probes(grid))
        alive = np.abs(self._in_blocks(books, start, grid, probes)) > grid.tolerance
        return np.append(probes, grid.cells + 1)[probes.size - alive[:, ::-1].argmax(axis=1)]

    def _probes(self, grid: Grid) -> Ints:
        """Three frequencies to an octave, and those where claims on a lattice may revive the transform."""
        octaves = 2 ** np.arange(grid.cells.bit_length())
        probes = [[0], np.rint(2 ** np.arange(0, octaves.size - 0.9, 1 / 3))]
        for exponents in self._exponents(grid).real:
            probes.append([low + exponents[low : 2 * low].argmax() for low in octaves])
        return np.unique(np.concatenate(probes)).astype(np.int64)

    def _in_blocks(
        self, books: Floats, start: Floats, grid: Grid, at: Ints, nudge: Nudge | None = None
    ) -> Any:
        blocks = np.array_split(at, min(at.size, math.ceil(at.size * len(books) / BLOCK)))
        return np.hstack([self._transform(books, start, grid, block, nudge) for block in blocks])

    def _transform(
        self, books: Floats, start: Floats, grid: Grid, at: Ints, nudge: Nudge | None
    ) -> Complexes:
        """E[z^(S - start)] for each book, at these frequencies."""
        exponents = self._exponents(grid)[:, at]
        if nudge:
            claim, weighted = (whole[at] for whole in self._claim(nudge.line, grid))
            exponents[nudge.line] = self._exponent(nudge.line, claim + nudge.size * weighted)
        shift = -start[:, None] * grid.log_z(at) if start.any() else 0.0
        return mixed_transform(books, exponents, self.sizes.contagion, self.shock, shift, grid.tolerance)

    def _exponents(self, grid: Grid) -> Complexes:
        """One contract's log transform, for each line."""
        return self.memo.get(
            (self, grid.span, grid.cells),
            lambda: np.array(
                [self._exponent(i, grid.claim(line.severity)) for i, line in enumerate(self.lines)]
            ),
        )

    def _exponent(self, line: int, claim: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            exponent = self.lines[line].count._log_pgf(claim)
        return np.where(np.isfinite(exponent), exponent, -1e3)  # the logarithm of 0, fit to be multiplied

    def _claim(self, line: int, grid: Grid) -> tuple[Complexes, Complexes]:
        severity = self.lines[line].severity
        key = (self, line, grid.span, grid.cells)
        return self.memo.get(key, lambda: (grid.claim(severity), grid.weighted_claim(severity)))

    def _nudges(self, counts: Floats, line: int, grid: Grid) -> list[tuple[Nudge, complex]]:
        """Nudges, with the weights that turn their transforms into E[S_i z^S]."""
        claim = self.lines[line].severity.limited_mean(grid.span * grid.cells)
        return self._derivative(counts, line, claim, 0)

    def _derivative(self, counts: Floats, line: int, claim: float, part: int) -> list[tuple[Nudge, complex]]:
        """Cauchy's formula on four points of a small circle. `claim` is the mean of the part."""
        count, contagion = self.lines[line].count, self.lines[line].contagion
        claims = counts[line] * count.mean() * (1 + contagion**2) * (1 + self.shock**2)
        radius = 0.005 / (1 + claims + count.variance() / count.mean()) / (claim or 1)
        return [(Nudge(line, radius * turn, part), 0.25 / (radius * turn)) for turn in (1, 1j, -1, -1j)]


def lattice_unit(atoms: Floats, masses: Floats) -> float:
    """An amount that the atoms, or else the heaviest, are multiples of, so that grids can hold them; or 0."""
    atoms, masses = atoms[atoms > 0], masses[atoms > 0]
    for share in (0, 0.03, 0.3) if atoms.size else ():
        heavy = atoms[masses >= share * masses.max()]
        if step := common_step(heavy, heavy.max() / 2**14):
            return step
    return float(atoms[masses.argmax()]) if atoms.size else 0.0


def power_below(amount: Any, unit: float) -> Any:
    """The largest unit * 2^j up to `amount`."""
    return unit * 2.0 ** np.floor(np.log2(amount / unit))


def _widened(grid: Grid) -> Grid:
    """Eight times as long. The span grows only while it stays small beside the total's spread."""
    coarser = 8 if grid.cells >= 2**14 or grid.fineness >= 128 else 2
    return Grid(grid.span * coarser, grid.cells * 8 // coarser, grid.fineness)
