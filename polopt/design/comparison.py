"""The optimum beside the paper's design and no grid, and what explains the difference."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.related_designs import analytic_design, with_grid, with_usual_feeds
from polopt.core.arrays import is_known_false, xp
from polopt.core.numbers import least
from polopt.core.part import all_hold
from polopt.design.problem import Problem
from polopt.design.result import Result, rules_in
from polopt.design.tilts import clear_part, tilt_is_held, tilt_range
from polopt.design.verdict import Verdict
from polopt.errors import InputError
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.merit.figures_of_merit import CLEARANCE, Lit
from polopt.merit.levels import GAIN, Peak, Rms, level_named
from polopt.merit.summary import Figures, figures_of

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
    """The paper's design and no grid, on the optimum's dish and with the usual feeds.

    A design that no model can take is left out.
    """
    usual, model = with_usual_feeds(best, start), model.bare
    for name, make in _MAKERS.items():
        with contextlib.suppress(InputError):
            design = make(usual)
            # The paper's plate may have no distance, and so no wave figure.
            is_unplaced = isinstance(model, Wave) and missing_sizes(design)
            yield Reference(
                name, design, choose_model(design, FarField.like(model) if is_unplaced else model)
            )


def reference_figures(reference: Reference) -> dict[str, Array]:
    """A reference design's columns in a sweep. They are NaN or absent if its model refuses it.

    It works under `jit`.
    """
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


@dataclasses.dataclass(frozen=True)
class Comparison:
    """An optimum, and what it is judged against.

    Attributes:
        analytic: the figures of the paper's design. None if the model refuses it.
        grid_gain_db: how far the optimum's grid lowers the level at the paper's taper.
        taper_gain_db: how far its taper then lowers it. The two add up to the whole gain.
        ungridded: the figures of the optimum's own feed with no grid.
        tilt_is_held: a constraint keeps the plate from a better tilt.
        tilt_range_deg: the polarizing tilt's range within 1 dB of the optimum, or None.
        clear_range_deg: the part of it that meets the blockage constraints.
    """

    problem: Problem
    result: Result
    verdict: Verdict
    analytic: Figures | None
    no_grid: Figures
    grid_gain_db: float | None
    taper_gain_db: float
    ungridded: Figures
    tilt_is_held: bool
    tilt_range_deg: tuple[float, float] | None
    clear_range_deg: tuple[float, float] | None

    @property
    def optimum(self) -> Figures:
        return self.verdict.own.figures


def _analytic_figures(references: Iterable[Reference]) -> Figures | None:
    for name, design, model in references:
        if name == ANALYTIC:
            with contextlib.suppress(InputError):
                return figures_of(design, model)
    return None


def compare(problem: Problem, result: Result, verdict: Verdict) -> Comparison:
    """Evaluate the rivals of an optimum that has this verdict."""
    best = result.design
    problem = dataclasses.replace(problem, model=problem.model.planned(best))
    usual = with_usual_feeds(best, problem.design)
    analytic = _analytic_figures(references_of(best, problem.design, problem.model))
    no_grid, ungridded = (figures_of(with_grid(d, None), problem.model) for d in (usual, best))
    optimum, regridded = problem.level(verdict.own.figures), problem.level_db(usual)
    # The gain hardly depends on the tilt.
    is_of_tilt = problem.objective != GAIN
    within = tilt_range(problem, best, optimum) if is_of_tilt else None
    return Comparison(
        problem,
        result,
        verdict,
        analytic=analytic,
        no_grid=no_grid,
        grid_gain_db=None if analytic is None else problem.level(analytic) - regridded,
        taper_gain_db=regridded - optimum,
        ungridded=ungridded,
        tilt_is_held=is_of_tilt and bool(tilt_is_held(problem.objective, problem.model, result)),
        tilt_range_deg=within,
        clear_range_deg=within and clear_part(problem, best, within),
    )
