"""The total's distribution up to one amount, on a grid, with estimates of the error.

Where the claims lie on a lattice that fits in memory there is one grid, and it is exact. Otherwise there is a
ladder of spans h, h/2, h/4, ... Mean-preserving discretisation adds a known variance V(h) to the total, and
the error is nearly proportional to it, so two neighbouring spans are extrapolated to V = 0 (Richardson's
method, as V is about h^2). The error is judged by the next such extrapolation, over a stretch of cells and
not at one point, where two wrong curves might cross.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loss_models.aggregation.curve import Curve
from loss_models.aggregation.discretisation import MEAN_PRESERVING
from loss_models.aggregation.fourier import EPSILON, Solution
from loss_models.aggregation.model import Model
from loss_models.aggregation.terms import ATOMS_ONLY, Compound, LatticeTerm
from loss_models.arrays import Floats
from loss_models.severities.discrete import LEVEL_SLACK, slackened

_SAFETY = 2.0
_STRETCH = np.linspace(-3, 3, 19)  # in cells of the coarser curve


@dataclass(frozen=True)
class Grid:
    """How a figure was computed. `exact` means that nothing was discretised."""

    engine: str
    span: float
    start: float
    points: int
    exact: bool


@dataclass(frozen=True)
class Layout:
    """The coarsest grid of a zone. Claims need `claim_cells`; atoms lie every `period` cells, if not 0."""

    engine: str
    span: float
    start: int
    cells: int
    claim_cells: int
    period: int = 0


@dataclass
class Reading:
    """Figures at some amounts. Each error includes its `noise`, the part that no finer grid removes."""

    survival: Floats
    survival_error: Floats
    survival_noise: Floats
    limited_mean: Floats
    stop_loss: Floats
    area_error: Floats
    area_noise: Floats


class Zone(ABC):
    rungs = 1

    def __init__(self, model: Model, layout: Layout) -> None:
        self.model, self.layout = model, layout

    @abstractmethod
    def grid(self, rung: int) -> Grid: ...

    @abstractmethod
    def locate(self, p: Floats) -> Floats:
        """Quantiles, cheaply and roughly."""

    @abstractmethod
    def quantile(self, p: Floats, rung: int) -> tuple[Floats, Floats]:
        """Quantiles, and their errors."""

    @abstractmethod
    def read(self, x: Floats, rung: int) -> Reading: ...

    @abstractmethod
    def cells_held(self) -> int: ...

    def _staircase(self, solution: Solution, split: int = 1) -> Curve:
        return Curve(
            self.layout.span / split, self.layout.start * split, solution.survival, self.model.weight
        )

    def _reading(self, curve: Curve, solution: Solution, x: Floats, factor: float = 1.0) -> Reading:
        """The curve's figures, with `factor` times the rounding errors of the solution behind it."""
        split = solution.survival.size // curve.averages.size
        cell, after = curve.locate(x)[0] * split, curve.area_after(x)
        limited_mean = curve.area - after
        noise = factor * solution.survival_error(cell)
        area_noise = factor * curve.span / split * solution.sum_error(cell) + 8 * EPSILON * limited_mean
        stop_loss = np.maximum(self.model.mean - curve.area + after, 0)
        survival = np.clip(curve.survival(x), 0, self.model.chance_of_any)
        return Reading(survival, noise, noise, limited_mean, stop_loss, area_noise, area_noise)


class ExactZone(Zone):
    """The claims lie on the lattice, or are put there by `method`."""

    def __init__(self, model: Model, layout: Layout, method: str = "rounding") -> None:
        super().__init__(model, layout)
        terms = (term.on_lattice(layout.span, layout.claim_cells, method) for term in model.terms)
        self.solution = model.solve(terms, layout.start, layout.cells, layout.engine)
        self.curve = self._staircase(self.solution)

    def grid(self, rung: int) -> Grid:
        layout = self.layout
        return Grid(layout.engine, layout.span, layout.start * layout.span, layout.cells, exact=True)

    def locate(self, p: Floats) -> Floats:
        chance = 1 - slackened(p)
        noise = self.solution.survival_error(self.curve.locate(self.curve.first_below(chance))[0])
        return self.curve.first_below(chance + np.minimum(noise, 1e-3 * np.minimum(p, 1 - p)))

    def quantile(self, p: Floats, rung: int) -> tuple[Floats, Floats]:
        return self.locate(p), np.zeros(p.size)

    def read(self, x: Floats, rung: int) -> Reading:
        return self._reading(self.curve, self.solution, x)

    def cells_held(self) -> int:
        return self.layout.cells

    def pmf(self, x: Floats) -> Floats:
        cell, through = self.curve.locate(x)
        masses = self.solution.masses
        if masses is None:
            masses = np.maximum(-np.diff(self.solution.survival, prepend=self.model.weight), 0)
        return np.where(np.abs(through) * self.layout.span <= 1e-14 * x, masses[cell], 0.0)


class RefinedZone(Zone):
    """Rung r reads the extrapolation of spans r + 1 and r + 2, and checks it against that of r and r + 1."""

    def __init__(self, model: Model, layout: Layout, most_cells: int, loose_atoms: bool, step: float) -> None:
        super().__init__(model, layout)
        self.rungs = max(1, int(math.log2(most_cells / layout.cells)) - 1)
        self.loose_atoms, self._step = loose_atoms, step
        self._lattices: dict[int, tuple[Solution, float]] = {}
        self._curves: dict[int, Curve] = {}

    def grid(self, rung: int) -> Grid:
        layout, split = self.layout, 2 ** (rung + 2)
        return Grid(
            layout.engine, layout.span / split, layout.start * layout.span, layout.cells * split, False
        )

    def locate(self, p: Floats) -> Floats:
        return self._plain_quantile(p, 0)

    def quantile(self, p: Floats, rung: int) -> tuple[Floats, Floats]:
        curve, chance, ripples = self._curve(rung + 1), 1 - slackened(p), self.model.ripples(self.loose_atoms)
        end = (self.layout.start + self.layout.cells) * self.layout.span
        smooth = np.minimum(curve.first_below(chance), end)
        doubt = self._compare(smooth, rung).survival_error + LEVEL_SLACK
        error = np.maximum(
            curve.first_below(chance - doubt) - smooth, smooth - curve.first_below(chance + doubt)
        )
        error = np.abs(error) + ripples.hidden(curve.span)
        # Extrapolation overshoots at a jump that is off the grid. The plain lattice is a few spans off.
        plain, span = self._plain_quantile(p, rung + 2), curve.span / 2
        change = np.abs(np.minimum(self._plain_quantile(p, rung + 1), end) - plain)
        plain_error = np.maximum(_SAFETY * (change + span), ripples.hidden(span))
        return np.where(plain_error < error, plain, smooth), np.minimum(plain_error, error) + self._step

    def read(self, x: Floats, rung: int) -> Reading:
        reading, curve = self._compare(x, rung), self._curve(rung + 1)
        if shift := self.model.ripples(self.loose_atoms).hidden(curve.span) + self._step:
            doubt = shift * curve.density(x)
            reading.survival_error = reading.survival_error + doubt
            reading.area_error = reading.area_error + doubt * max(shift, curve.span)
        return reading

    def cells_held(self) -> int:
        return sum(solution.survival.size for solution, _ in self._lattices.values())

    def _compare(self, x: Floats, rung: int) -> Reading:
        coarse, fine = self._curve(rung), self._curve(rung + 1)
        reading = self._reading(fine, self._lattice(rung + 2)[0], x, factor=3)
        near = np.maximum(x[:, None] + coarse.span * _STRETCH, 0)
        if self.layout.period * 2**rung >= 4:  # each stretch between atoms is a curve of its own
            step = self.layout.period * self.layout.span
            last = step * np.ceil(x / step * (1 - 1e-14))[:, None]
            near = np.clip(near, last - step, last)
        change = np.abs(fine.survival(near) - coarse.survival(near))
        reading.survival_error = reading.survival_noise + _SAFETY * change.max(axis=1)
        change = np.abs(fine.area - coarse.area - fine.area_after(near) + coarse.area_after(near))
        reading.area_error = reading.area_noise + _SAFETY * change.max(axis=1)
        return reading

    def _plain_quantile(self, p: Floats, halvings: int) -> Floats:
        return self._staircase(self._lattice(halvings)[0], 2**halvings).first_below(1 - slackened(p))

    def _lattice(self, halvings: int) -> tuple[Solution, float]:
        """The total on one span, and the sum of its claims' second moments."""
        if halvings not in self._lattices:
            layout, split, moments = self.layout, 2**halvings, []
            span, size = layout.span / split, layout.claim_cells * split

            def discretised(term: Compound) -> LatticeTerm:
                lattice = term.on_lattice(span, size, MEAN_PRESERVING)
                moments.append(term.claims * term.lattice_second_moment(lattice, span, size))
                return lattice

            terms = map(discretised, self.model.terms)  # one at a time, to bound the memory
            solution = self.model.solve(terms, layout.start * split, layout.cells * split, layout.engine)
            self._lattices[halvings] = solution, sum(moments)
        return self._lattices[halvings]

    def _curve(self, halvings: int) -> Curve:
        if halvings not in self._curves:
            (coarse, high), (fine, low) = self._lattice(halvings), self._lattice(halvings + 1)
            # Halving a span at least halves V, so anything outside 0 to 1 is rounding.
            reach = min(max((low - self._second_moment) / (high - low), 0), 1) if high > low else 0
            averages = (fine.survival[::2] + fine.survival[1::2]) / 2
            averages += reach * (averages - coarse.survival)
            layout, split = self.layout, 2**halvings
            steps = 0.0 if self._steps is None else np.repeat(self._steps, split)
            self._curves[halvings] = Curve.smooth(
                layout.span / split,
                layout.start * split,
                averages,
                self.model.weight,
                steps,
                layout.period * split,
            )
        return self._curves[halvings]

    @cached_property
    def _second_moment(self) -> float:
        reach = self.layout.span * self.layout.claim_cells
        return sum(term.claims * term.second_moment(reach) for term in self.model.terms)

    @cached_property
    def _steps(self) -> Floats | None:
        """The jumps of the survival function, from the outcomes in which every claim is an atom."""
        layout = self.layout
        if self.loose_atoms or not layout.period:
            return None
        terms = (term.on_lattice(layout.span, layout.claim_cells, ATOMS_ONLY) for term in self.model.terms)
        return self.model.solve(terms, layout.start, layout.cells, layout.engine).survival
