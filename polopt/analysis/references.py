"""The designs that every optimum is compared with: the paper's δ = θ0/2, and no grid."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import is_known_false, xp
from polopt.core.numbers import least
from polopt.core.part import all_hold
from polopt.design.design import Design
from polopt.design.related import analytic_design, with_grid, with_usual_feeds
from polopt.errors import InputError
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.metrics.figures_of_merit import CLEARANCE, Lit
from polopt.metrics.levels import Peak, Rms, level_named
from polopt.problem.result import rules_in

ANALYTIC, NO_GRID = "analytic", "no_grid"
_MAKERS: dict[str, Callable[[Design], Design]] = {
    ANALYTIC: analytic_design,
    NO_GRID: functools.partial(with_grid, grid_type=None),
}
# Their figures in a sweep, and those that only a far field has.
REFERENCE_COLUMNS = (
    *(f"{name}_{level}_db" for name in _MAKERS for level in ("peak", "rms")),
    f"{ANALYTIC}_{CLEARANCE.key}",
)
REFERENCE_XPDS = tuple(f"{name}_xpd_db" for name in _MAKERS)


class Reference(NamedTuple):
    name: str
    design: Design
    model: Model


def references_of(best: Design, start: Design, model: Model) -> Iterator[Reference]:
    """Each, on the optimum's dish with the usual feeds. One that no model can take is left out."""
    usual = with_usual_feeds(best, start)
    for name, make in _MAKERS.items():
        with contextlib.suppress(InputError):
            design = make(usual)
            # The paper's plate may have no distance, and so no wave figure.
            is_unplaced = isinstance(model, Wave) and missing_sizes(design)
            yield Reference(
                name, design, choose_model(design, FarField.like(model) if is_unplaced else model)
            )


def reference_figures(reference: Reference) -> dict[str, Array]:
    """Its columns in a sweep, fit for `jit`. Where its model refuses it, they are NaN or absent."""
    name, design, model = reference
    model = model.planned(design)
    if is_known_false(is_valid := all_hold(rules_in(model, design))):
        return {}
    field = model.light(model.distinct(design))
    figures = {"peak_db": xp.max(Peak().by_beam(field)), "rms_db": xp.max(Rms().by_beam(field))}
    if model.gives_directivity:
        figures["xpd_db"] = -xp.max(level_named("xpd", model).by_beam(field))
    if CLEARANCE.has(design, model):
        figures[CLEARANCE.key] = least(CLEARANCE.values(Lit(design)))
    return {f"{name}_{key}": xp.where(is_valid, value, np.nan) for key, value in figures.items()}
