"""The changes that polopt can make to a design that misses, each as flags of `optimize`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt.analysis.case import Case
from polopt.analysis.verdict import Verdict
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import Number
from polopt.design.angles import is_made_linear
from polopt.design.design import Design
from polopt.design.free_numbers import DISTANCE, MARGIN, ROLL
from polopt.elements.grids import Grid
from polopt.fields.farfield import missing_for_far_field
from polopt.fields.wave import missing_sizes
from polopt.io.settings.options import OPTIONS
from polopt.metrics.summary import plate_is_in_beam
from polopt.placement.plate import default_margin_m, usual_rayleigh_m

Flags = dict[str, Any]

# The grid may come this many times nearer, or go this many times farther.
_NEARER, _FARTHER = 2.0, 3.0
# But it stays within this share of the way to the dish or to the first mirror.
_MOST_OF_LEG = 0.6
# A grid that has no distance is given from and to so many Rayleigh ranges of a 10 dB beam.
_UNPLACED = 1.5, 8.0
# Wires leak least, on both ports together, at about this many diameters from one to the next.
_BEST_SPACING = 4.0
# A grid that costs less gain than this is not why a beam is lost.
_MUCH_DB = 1.0


def _mm(length_m: Number) -> str:
    return f"{float(f'{1e3 * length_m:.3g}'):g}mm"


def _freed(key: str, low_m: Number, high_m: Number) -> Flags:
    return {"vary": [f"{OPTIONS[key].flag[2:]}={_mm(low_m)}:{_mm(high_m)}"]}


def _free_distance(design: Design) -> Flags:
    if (distance := design.get(DISTANCE)) is None:
        low, high = np.multiply(_UNPLACED, numpy_or_jax(usual_rayleigh_m)(design))
    else:
        low, high = distance / _NEARER, distance * _FARTHER
    leg = design.mirrors[0].distance if design.mirrors else design.dish.focal_length_m
    return _freed("grid_distance_m", low, max(min(high, _MOST_OF_LEG * leg), _NEARER * low))


def _free_margin(design: Design) -> Flags:
    usual = numpy_or_jax(default_margin_m)(design)
    return _freed("plate_margin_m", 0.0, 2 * max(usual, design.get(MARGIN) or 0))


def _finer_pitch(grid: Grid) -> Flags:
    """The same wire wound closer; or, if it is close already, one half as thick."""
    if grid.pitch_m > (_BEST_SPACING + 1) * grid.wire_diameter_m:
        return {"pitch_m": _mm(_BEST_SPACING * grid.wire_diameter_m)}
    return {"pitch_m": _mm(grid.pitch_m / 2), "wire_diameter_m": _mm(grid.wire_diameter_m / 2)}


def _singles(case: Case, grid: Grid) -> Iterator[tuple[str, Flags]]:
    design = case.design
    if design.has_second_horn and not (case.roll or ROLL in case.bounds):
        yield "a roll", {"roll_deg": "auto"}
    if DISTANCE not in case.bounds and not missing_for_far_field(design):
        yield "the grid's distance", _free_distance(design)
    if MARGIN not in case.bounds and not missing_sizes(design):
        yield "the plate's margin", _free_margin(design)
    if grid.leaky and not case.bounds.keys() & {"grid.pitch_m", "grid.wire_diameter_m"}:
        yield "a finer pitch", _finer_pitch(grid)
    if not grid.shaped:
        yield "a fan", {"grid": "fan"}


def joined_flags(*each: Flags) -> Flags:
    """Several sets of flags as one. The later win, but every range of --vary is kept."""
    ranges = [one for flags in each for one in flags.get("vary", ())]
    return {key: value for flags in each for key, value in flags.items()} | (
        {"vary": ranges} if ranges else {}
    )


def remedies(case: Case) -> dict[str, Flags]:
    """Each remedy that suits the case, by name: the easiest to build first, and last all."""
    if (grid := case.design.grid) is None:
        return {}
    if is_made_linear(case.design):
        return {"no grid": {"grid": "none"}}
    found = dict(_singles(case, grid))
    return (
        found | {"all of them together": joined_flags(*found.values())} if len(found) > 1 else found
    )


def is_beyond_remedy(verdict: Verdict) -> bool:
    """Whether the dish covers its own axis, or the beam is lost elsewhere than at the grid."""
    figures = verdict.judged.figures
    is_lost_by_grid = (figures["grid_loss_db"] or 0) + (
        figures.get("plate_loss_db") or 0
    ) > _MUCH_DB
    return bool(plate_is_in_beam(figures) or (verdict.cause and not is_lost_by_grid))
