"""Annual terms without simulation, by a transform in two variables.

A claim leaves R and puts c into the layer, and both rise with it: R up to r = what is left of the attachment,
then c up to the layer's width l, then R again. With z for R and w for c,

    E[z^R w^c] - 1 = E[z^min(R, r) - 1] + z^r E[w^c - 1] + w^l E[z^R - z^min(R, r)].

The counts and gamma factors turn that into the transform of the pair (the sum of R, C). Inverting in w gives
E[z^(sum of R); C = x] for each x, and their sum with the weights z^h(x) is the net total's transform.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from eva.books.compound.annual import Annual, AnnualPortfolio
from loss_models.aggregation.fourier import Complexes
from loss_models.arrays import Floats, Ints
from loss_models.loss import Loss
from loss_models.portfolio.factors import mixed_transform
from loss_models.portfolio.grid import Grid, claim_cells, weighted_cells
from loss_models.portfolio.portfolio import BLOCK, Nudge, Portfolio, lattice_unit, power_below
from loss_models.portfolio.totals import FAINT
from loss_models.severities import Constant, Layer

_IN_LAYER = 1  # the part of a claim that comes back through h


class Axis(NamedTuple):
    """One book's lattice for C. `given_back` is h, net of quota share, in the order of the FFT."""

    span: float
    amounts: Floats
    given_back: Floats


def has_joint_transform(treaties: Sequence[Annual], kept: Floats, shock: float) -> bool:
    """Each treaty's lines must be kept alike, and be independent of the other treaties' lines."""
    covered = np.array([treaty.cover.on for treaty in treaties]) > 0
    alike = all(np.ptp(kept[on]) == 0 for on in covered)
    return alike and (len(treaties) == 1 or (not shock and covered.sum(axis=0).max() == 1))


class JointPortfolio(AnnualPortfolio):
    """`floors[i]` is r for a line that a treaty covers."""

    COARSER_SPLIT = 16

    def __init__(self, plain: Portfolio, treaties: Sequence[Annual], kept: Floats, floors: Floats) -> None:
        super().__init__(plain, treaties, kept)
        self.floors = floors
        # Each treaty with the lines that depend on it. The other lines need no second variable.
        self._groups = [(t, np.ones_like(kept) if self.shock else t.cover.on) for t in treaties]
        self._apart = 1 - np.sum([members for _, members in self._groups], axis=0)
        steps = [
            self._kept(t) * x for t in treaties for x in (t.cover.width, t.cover.terms.aggregate_deductible)
        ]
        self.unit = lattice_unit(np.array([plain.unit, *steps]), np.array([1, *[0.1] * len(steps)]))

    def points_in_spread(self, fineness: float) -> float:
        """Fewer, since each frequency costs a whole FFT here."""
        return min(fineness, 4 * math.sqrt(fineness))

    def _transform(
        self, books: Floats, start: Floats, grid: Grid, at: Ints, nudge: Nudge | None
    ) -> Complexes:
        own = nudge if nudge and self._apart[nudge.line] else None
        result = super()._transform(books * self._apart, 0 * start, grid, at, own)
        for treaty, members in self._groups:
            own = nudge if nudge and members[nudge.line] else None
            for row, axis in enumerate(self._axes(treaty, books, grid.fineness)):
                counts = books[row] * members
                blocks = np.array_split(at, min(at.size, math.ceil(at.size * axis.amounts.size / BLOCK)))
                sums = [self._netted(treaty, counts, axis, grid, block, own) for block in blocks]
                result[row] *= np.concatenate(sums)
        return result * np.exp(-start[:, None] * grid.log_z(at))

    def _netted(
        self, treaty: Annual, counts: Floats, axis: Axis, grid: Grid, at: Ints, nudge: Nudge | None
    ) -> Complexes:
        masses = self._masses(treaty, counts, axis, grid, at, nudge)
        fraction, whole = np.modf(axis.given_back / grid.span)
        period = grid.window.period
        roots = self.memo.get(("roots", period), lambda: np.exp(-2j * np.pi / period * np.arange(period)))
        masses *= roots[at[:, None] * (whole % period).astype(np.int64) % period]
        damped = np.exp(-grid.window.theta * whole)
        return masses @ (damped * (1 - fraction)) + np.exp(grid.log_z(at)) * (masses @ (damped * fraction))

    def _masses(
        self, treaty: Annual, counts: Floats, axis: Axis, grid: Grid, at: Ints | None, nudge: Nudge | None
    ) -> Complexes:
        """E[z^(sum of R); C = x]: a row for each frequency, or with `at` None the one row for z = 1."""
        shape, lines = (1 if at is None else at.size, axis.amounts.size), np.flatnonzero(counts)
        exponents = np.empty((lines.size, *shape), dtype=complex)
        for exponent, line in zip(exponents, lines.tolist(), strict=True):
            own = nudge if nudge and nudge.line == line else None
            exponent[:] = self._exponent(line, self._joint_claim(treaty, line, axis, grid, at, own))
        joint = mixed_transform(
            counts[None, lines],
            exponents.reshape(lines.size, math.prod(shape)),
            self.sizes.contagion[lines],
            self.shock,
            0.0,
            grid.tolerance,
        )
        masses = fft.ifft(joint.reshape(shape))
        if nudge and nudge.part == _IN_LAYER:
            return masses * axis.given_back / np.maximum(axis.amounts, axis.span)
        return masses

    def _joint_claim(
        self, treaty: Annual, line: int, axis: Axis, grid: Grid, at: Ints | None, nudge: Nudge | None
    ) -> Complexes:
        """E[z^R w^c] - 1."""
        if at is None:
            below, floor, above = np.zeros((3, 1, 1))
        else:
            below, floor, above = self._slices(line, grid, False)[:, at, None]
        layer, top, weighted_layer, weighted_top = self._layer_claim(treaty, line, axis)
        claim = below + (1 + floor) * layer + above * top
        if nudge and nudge.part == _IN_LAYER:
            return claim + nudge.size * ((1 + floor) * weighted_layer + above * weighted_top)
        if nudge:
            below, floor, above = self._slices(line, grid, True)[:, at, None]
            return claim + nudge.size * (below + floor * layer + above * top)
        return claim

    def _slices(self, line: int, grid: Grid, weighted: bool) -> Complexes:
        """The transforms of min(R, r), of r, and of R less the first."""

        def compute() -> Complexes:
            transform = grid.weighted_claim if weighted else grid.claim
            severity, floor = self.lines[line].severity, self.floors[line]
            below = transform(Layer(severity, 0, floor) if floor else Constant(0))
            return np.array([below, transform(Constant(floor)), transform(severity) - below])

        return self.memo.get((self, "slices", line, grid.span, grid.cells, weighted), compute)

    def _layer_claim(self, treaty: Annual, line: int, axis: Axis) -> Complexes:
        """E[w^c] - 1, w^l, E[c w^c] and l w^l. A line outside the treaty puts nothing into the layer."""
        cover, size = treaty.cover, axis.amounts.size

        def transforms(severity: Loss) -> tuple[Complexes, Complexes]:
            cells = claim_cells(severity, axis.span, size - 2)
            weighted, step = weighted_cells(cells), np.expm1(-2j * np.pi / size * np.arange(size))
            return step * fft.fft(cells, size), axis.span * (step * fft.fft(weighted, size) + weighted[0])

        def compute() -> Complexes:
            layer, weighted_layer = transforms(cover.portfolio.lines[line].severity)
            top, weighted_top = transforms(Constant(cover.width * cover.on[line]))
            return np.array([layer, 1 + top, weighted_layer, weighted_top])

        return self.memo.get((cover, line, axis.span, size), compute)

    def _axes(self, treaty: Annual, books: Floats, fineness: float) -> list[Axis]:
        """Lattices that hold all of C but a part too small to move the tail. They wrap round."""

        def compute() -> tuple[Floats, ...]:
            low, high = np.empty((2, len(books)))
            for rows, totals in cover.portfolio.batches(books, 16):
                rare = max((1 - self.level) * 0.01 / fineness, 2 * FAINT)
                low[rows], high[rows] = totals.start, totals.value_at_risk(1 - rare) + totals.span
            return low, high, treaty.deposit(books, fineness)

        cover, books = treaty.cover, books * treaty.cover.on
        low, high, deposits = self.memo.get((self, treaty, books.tobytes(), fineness), compute)
        sizes, unit = cover.portfolio.sizes, cover.portfolio.unit or cover.width
        claims = np.sqrt(books @ sizes.squares[:, -1] / np.maximum(books @ sizes.paid, 1e-300))
        lengths = np.where(high > cover.width / 2, np.maximum(high, cover.width), high) - low
        wanted = np.maximum(2 * np.where(claims > 0, claims, lengths), lengths / 32) / math.sqrt(fineness)
        axes = []
        for span, start, length, deposit in zip(
            power_below(wanted, unit), low, lengths, deposits, strict=True
        ):
            # In multiples of 8, so that there are few sizes and their transforms are reused.
            size, first = 8 * fft.next_fast_len(int(length / span + 12) // 8), int(start / span)
            amounts = span * (first + (np.arange(size) - first) % size)
            axes.append(Axis(span, amounts, self._kept(treaty) * cover.given_back(amounts, deposit)))
        return axes

    def _frequencies_needed(self, books: Floats, start: Floats, grid: Grid) -> Ints:
        if grid.cells <= 256:  # too few to be worth probing
            return np.full(len(books), grid.cells + 1)
        return super()._frequencies_needed(books, start, grid)

    def _kept(self, treaty: Annual) -> float:
        return float((self.kept * treaty.cover.on).max())

    def _means(self, books: Floats, grid: Grid) -> Floats:
        """On the lattice of C, as the tail is: TVaR would magnify any difference between the two."""
        means = books @ self.means
        for treaty, members in self._groups:
            for row, axis in enumerate(self._axes(treaty, books, grid.fineness)):
                counts = books[row] * members
                means[row] += self._masses(treaty, counts, axis, grid, None, None)[0].real @ axis.given_back
        return means

    def _line_means(self, counts: Floats, grid: Grid) -> Floats:
        means = counts * self.means
        for treaty, members in self._groups:
            (axis,) = self._axes(treaty, counts[None], grid.fineness)
            for line in np.flatnonzero(counts * treaty.cover.portfolio.means).tolist():
                for nudge, weight in self._layer_nudges(treaty, counts, line):
                    means[line] += (
                        weight * self._masses(treaty, counts * members, axis, grid, None, nudge)
                    ).real.sum()
        return means

    def _nudges(self, counts: Floats, line: int, grid: Grid) -> list[tuple[Nudge, complex]]:
        nudges = super()._nudges(counts, line, grid)
        for treaty in self.treaties:
            nudges += self._layer_nudges(treaty, counts, line) if treaty.cover.portfolio.means[line] else []
        return nudges

    def _layer_nudges(self, treaty: Annual, counts: Floats, line: int) -> list[tuple[Nudge, complex]]:
        return self._derivative(counts, line, treaty.cover.portfolio.lines[line].severity.mean(), _IN_LAYER)
