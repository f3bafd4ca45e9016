"""Choose the engine and the grid for the amounts up to `top`."""

import math

import numpy as np

from loss_models.aggregation.extent import common_step, floor_of, sure_claim
from loss_models.aggregation.listing import list_outcomes
from loss_models.aggregation.model import Model
from loss_models.aggregation.refinement import RefinedZone
from loss_models.aggregation.terms import Lives
from loss_models.aggregation.zones import ExactZone, Layout, Zone
from loss_models.arrays import Floats

_LARGE_LATTICE = 2**18
_FIRST_CELLS = 512
_ROUNDING = 1e-11  # in the probabilities of a claim that is itself a total
_SMALL_ENOUGH_FOR_PANJER = 256
_MOST_RECURSION_CELLS = 2**15  # of a ladder: the work grows as their square


def plan_zone(model: Model, bottom: float, top: float) -> Zone:
    """`bottom` is about where the total's distribution begins."""
    reach = 1.01 * top
    atoms = [term.atoms(reach) for term in model.terms]
    values = np.concatenate([v for v, _ in atoms])
    only_atoms = values.size and all(
        term.paid - term.severity.survival(reach) - masses.sum() <= _ROUNDING * term.paid
        for term, (_, masses) in zip(model.terms, atoms, strict=True)
    )
    step = common_step(values, (top - bottom) / model.settings.most_cells / 1000) if only_atoms else 0.0
    if only_atoms and (zone := _exact_zone(model, top, step)):
        return zone
    return _refined_zone(model, bottom, top, values, step)


def _exact_zone(model: Model, top: float, step: float) -> Zone | None:
    layout = lay_out(model, step, top, exact=True) if step else None
    large = not layout or layout.cells > min(_LARGE_LATTICE, model.settings.most_cells)
    if large and model.settings.engine == "auto" and (listed := list_outcomes(model, top)):
        return listed
    return ExactZone(model, layout) if layout and layout.cells <= model.settings.most_cells else None


def _refined_zone(model: Model, bottom: float, top: float, atoms: Floats, step: float) -> Zone:
    """`step` is that of a lattice which holds all the claims but is too fine to use; else 0."""
    most = model.settings.most_cells
    if model.settings.engine in ("panjer", "convolution"):
        most = min(most, _MOST_RECURSION_CELLS)
    span = _first_span(model, bottom, top)
    while (layout := lay_out(model, span, top)).cells > most / 4:
        span *= 1.05 * layout.cells / (most / 4)
    # Atoms on the grid stay sharp. So do the ends of the support, where the density may jump.
    ends = [end for term in model.terms for end in term.severity.support() if 0 < end <= top]
    for points in (np.append(atoms, ends), atoms):
        if points.size and (spacing := common_step(points, span / 32)):
            period = math.ceil(spacing / span)
            if (aligned := lay_out(model, spacing / period, top, period=period)).cells <= most / 4:
                return RefinedZone(model, aligned, most, loose_atoms=False, step=0.0)
    return RefinedZone(model, layout, most, loose_atoms=bool(atoms.size), step=step)


def lay_out(model: Model, span: float, top: float, exact: bool = False, period: int = 0) -> Layout:
    end, engine = math.floor(top / span) + 2, model.settings.engine
    if engine == "auto":
        plain = len(model.terms) <= 20 and not any(isinstance(term, Lives) for term in model.terms)
        engine = "panjer" if exact and plain and end <= _SMALL_ENOUGH_FOR_PANJER else "fft"
    start = int(floor_of(model.terms, span, top)[0] / span) if engine == "fft" else 0
    margin = math.ceil(sure_claim(model.terms) / span) + 1 if start else 0
    start = max(min(start, end - 4 * margin - 8), 0)
    return Layout(engine, span, start, end - start, min(end - start + margin, end), period)


def _first_span(model: Model, bottom: float, top: float) -> float:
    """Fine enough that the added variance, at most n h^2 / 4 and at most h E[S], is small beside the zone."""
    width = top - bottom
    claims = sum(term.claims * term.paid for term in model.terms)
    mean = min(sum(term.claims * term.severity.limited_mean(top) for term in model.terms), top)
    return width * min(1 / _FIRST_CELLS, max(1 / math.sqrt(250 * claims), width / mean / 1000))
