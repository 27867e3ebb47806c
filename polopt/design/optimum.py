"""A problem's optimum with its verdict, and the quick signs that a search for one is hopeless."""

import dataclasses
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import Freedom
from polopt.antenna.mirrors import usual_taper_db
from polopt.antenna.related_designs import has_open_side, with_taper
from polopt.core.dispatch import numpy_or_jax
from polopt.design.formulation import Formulation
from polopt.design.omissions import WIDE_ANGLES
from polopt.design.optimize import pose, solve_either_side
from polopt.design.problem import Problem
from polopt.design.remedies import outcome, with_layout
from polopt.design.result import Result
from polopt.design.room import has_room
from polopt.design.search import Search
from polopt.design.strategy import Strategy
from polopt.design.verdict import Verdict, verdict_on
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import TOTAL_EFFICIENCY, Lit
from polopt.merit.levels import GAIN, quoted_sign
from polopt.solver.descent import NEWTON

# A trial's search in a far field is given up after so many steps. Most take under ten.
_MOST_STEPS = 20
# The wave model's level is seldom better than the far zone's, and then by less than this.
_MOST_BETTER_DB = 1.0
# A plate's rim diffraction adds up to 6% to the gain, and a grid wins back some cross-polar power.
_MOST_GAIN_OF_GRID = 1.1
# Times the usual taper. The most efficient one lies among these.
_TAPER_FACTORS = np.geomspace(1 / 3, 3, 11)


class Status(Protocol):
    """A function that is told what a run is doing, and the share of that which is done."""

    def __call__(self, doing: str, done: float | None = None, /) -> None: ...


def silent(doing: str, done: float | None = None, /) -> None:
    pass


class Optimum(NamedTuple):
    """A problem, its search's result, and the verdict on that."""

    problem: Problem
    result: Result
    verdict: Verdict


def solved(problem: Problem, tell: Status = silent, explains: bool = True) -> Result:
    """The search's result, with its path recorded.

    A search that fails raises. Only with `explains` is time spent on why its limits conflict.
    """

    def progress(steps: int, level_db: float) -> None:
        reached = quoted_sign(problem.objective) * level_db
        tell(f"Optimizing in the {problem.model.name} model: step {steps}, at {reached:.2f} dB")

    result = solve_either_side(problem, record_path=True, throw=explains, progress=progress)
    result.raise_for_status()
    return result


def optimum_of(problem: Problem, tell: Status = silent, explains: bool = True) -> Optimum:
    """Search, and judge what is found. `explains` is as for `solved`."""
    tell(f"Optimizing in the {problem.model.name} model")
    result = solved(problem, tell, explains)
    tell("Judging the optimum")
    verdict = verdict_on(problem.but(design=result.design))
    # What the optimum is compared with need not keep an allowance that it could not.
    lacks_room = any(each.name == WIDE_ANGLES and each.could_change for each in verdict.unchecked)
    return Optimum(problem.but(keeps_allowance=not lacks_room), result, verdict)


def best_design(problem: Problem) -> Design:
    """The optimum by Newton's method alone, as other layouts are compared."""
    return solved(problem.but(strategy=Strategy(NEWTON)), explains=False).design


def _far_zone_misses(problem: Problem, posed: Formulation) -> bool:
    """Whether the best level with an endless plate already misses."""
    if (spec_db := problem.spec_level_db) is None or problem.objective == GAIN:
        return False
    if problem.design.mirrors or posed.is_fitted or has_open_side(problem.design):
        return False
    # A limit that is given may be one that only the wave model reaches. The default floor stays.
    relaxed = dataclasses.replace(
        posed.of_geometry(),
        model=FarField.like(posed.model),
        may_default=posed.given_floor is None,
    )
    result = Search.of(relaxed, Strategy(NEWTON, max_steps=_MOST_STEPS)).run()
    return bool(result.converged and result.level_db > spec_db + _MOST_BETTER_DB)


def quick_verdict(problem: Problem) -> Verdict | None:
    """The verdict on its optimum; None if it has no room, or a simpler model already misses."""
    posed = pose(problem)
    if not has_room(posed) or (problem.model.near_field and _far_zone_misses(problem, posed)):
        return None
    if problem.model.gives_directivity:
        problem = problem.but(strategy=Strategy(NEWTON, max_steps=_MOST_STEPS))
    return optimum_of(problem, explains=False).verdict


@numpy_or_jax
def _efficiency(design: Design, model: Model) -> Array:
    return TOTAL_EFFICIENCY.worst(Lit(design, model, model.light(design)))


def _falls_short(bare: Problem) -> bool:
    """Whether a problem with no grid misses its efficiency floor by more than a grid could add."""
    floor, designs = bare.limit(TOTAL_EFFICIENCY), [design := bare.design]
    if floor is None or bare.varied:
        return False
    if Freedom.of(design, bare.bounds).taper:
        taper_db = usual_taper_db(design.mirrors, design.reflector)
        designs = [with_taper(design, factor * taper_db) for factor in _TAPER_FACTORS]
    model = bare.model.bare if bare.model.counts_grid_loss else Rays()
    return all(_MOST_GAIN_OF_GRID * _efficiency(d, model.planned(d)) < floor for d in designs)


def is_beyond_any_grid(problem: Problem) -> bool:
    """Whether the antenna lacks room or gain even with no grid, which no change of a grid mends."""
    unrolled, bare = problem.but(roll=False), with_layout("no grid", None)
    return bool(outcome(unrolled, bare, lambda own: _falls_short(own) or not has_room(pose(own))))
