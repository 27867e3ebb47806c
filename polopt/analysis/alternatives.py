"""What another layout would give on the same dish: plainer wires, a roll, or a fan."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np

from polopt.analysis.comparison import Comparison
from polopt.analysis.optimum import solved
from polopt.analysis.tilts import least_level
from polopt.analysis.verdict import Verdict, verdict_on
from polopt.core.key_paths import leaves_by_path
from polopt.design.angles import rule_tilt_deg
from polopt.design.design import Design
from polopt.design.related import unbent, with_grid
from polopt.elements.grids import FanGrid, ParallelGrid
from polopt.errors import PoloptError, PoloptWarning
from polopt.fields.aperture import Rays
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.metrics.clearing import can_find_roll
from polopt.metrics.summary import Figures, figures_of
from polopt.problem.problem import Problem
from polopt.problem.strategy import Strategy
from polopt.solver.optimizers import NEWTON

# Blockage must cost a parallel grid more than this for a fan to be suggested.
WORTH_A_FAN_DB = 3.0
# A fan behind mirrors is sought with this fineness, in half the time, and judged with the full one.
_ROUGH = 0.85
# Mirrors cancel by themselves where the rule asks for a smaller δ than this.
CANCELLING_DEG = 1.0
# With this roll and δ = 0, parallel wires rotate nothing and the second horn stands square aside.
NEUTRAL_ROLL_DEG = 45.0


class FanOffer(NamedTuple):
    """The best fan, and what blockage costs parallel wires; behind mirrors that cost is None."""

    blockage_cost_db: float | None
    model: Model
    verdict: Verdict


class RollOffer(NamedTuple):
    """The best rolled design. With `unbent`, curved wires stand in for free-form ones."""

    verdict: Verdict
    unbent: bool


def _for(problem: Problem, design: Design) -> Problem:
    """The same problem, with those of its held and varied numbers that this design has."""
    known = {
        *leaves_by_path(design),
        *(path for path in problem.varied if path.startswith("dish.")),
    }
    hold = tuple(path for path in problem.hold if path in known)
    varied = {path: ends for path, ends in problem.varied.items() if path in known}
    return problem.but(design=design, hold=hold, varied=varied)


def _optimum(problem: Problem) -> Design | None:
    """The best design of a problem by Newton's method, or None if that layout has no answer."""
    try:
        return solved(problem.but(strategy=Strategy(NEWTON)), explains=False).design
    except PoloptError:
        return None


def _plainer_problems(problem: Problem) -> dict[str, Problem]:
    """A shaped grid's problem with parallel wires; a free-form one's with curved wires too."""
    grid = problem.design.grid
    if grid is not None and grid.fitted:
        held = problem.but(hold=(*problem.hold, "grid.coefficients"))
        layouts = {"parallel": 1, "curved": 0}
        return {name: _for(held, unbent(problem.design, k)) for name, k in layouts.items()}
    if grid is not None and grid.shaped:
        with contextlib.suppress(PoloptError):
            return {"parallel": _for(problem, with_grid(problem.design, ParallelGrid))}
    return {}


def _plainer_layouts(problem: Problem) -> dict[str, Figures | None]:
    """The figures of the best parallel and curved wires, where they are compared."""
    optima = dict.fromkeys(("parallel", "curved"))
    optima |= {name: _optimum(each) for name, each in _plainer_problems(problem).items()}
    return {name: best and figures_of(best, problem.model) for name, best in optima.items()}


def _best_fan(
    problem: Problem, start: Design, wire_tilt_deg: float
) -> tuple[Model, Verdict] | None:
    model = Rays() if problem.model.name == "paper" else problem.model
    fan = with_grid(start, FanGrid, wire_tilt_deg=wire_tilt_deg)
    problem = _for(problem.but(model=model), fan)
    rough = Wave.like(model, fineness=_ROUGH) if fan.mirrors else model
    best = _optimum(problem.but(model=rough))
    return None if best is None else (model, verdict_on(problem.but(design=best)))


def _fan_offer(comparison: Comparison) -> FanOffer | None:
    """The best fan, if blockage costs parallel wires much."""
    problem, best = comparison.problem, comparison.result.design
    if not comparison.tilt_is_held or best.get("grid.shaped"):
        return None
    half = float(rule_tilt_deg(best))
    free = least_level(problem, best, half + np.linspace(-2, 6, 33))
    if (cost := problem.level(comparison.optimum) - free) <= WORTH_A_FAN_DB:
        return None
    return (found := _best_fan(problem, best, half)) and FanOffer(cost, *found)


def _train_fan_offer(comparison: Comparison) -> FanOffer | None:
    """The best fan behind mirrors, if it gains much.

    Between mirrors the cross-polar mode slips in phase, which only shaped wires can follow.
    """
    problem, start = comparison.problem, comparison.problem.design
    if start.grid is None or start.grid.shaped:
        return None
    found = _best_fan(problem, start, float(rule_tilt_deg(start)))
    if (
        found
        and problem.level(comparison.optimum) - problem.level(found[1].own.figures) > WORTH_A_FAN_DB
    ):
        return FanOffer(None, *found)
    return None


def cancels_itself(design: Design) -> bool:
    """Whether the mirrors cancel the dish by themselves: the Mizuguchi-Dragone condition."""
    return bool(design.mirrors and design.optics.uncancelled_deg < CANCELLING_DEG)


def _neutral_grid(problem: Problem, design: Design) -> Figures | None:
    """The figures with the grid that rotates nothing, if the design has a plate to make it of."""
    angles = {"tilt_deg": design.plate_facing.offset_deg, "roll_deg": NEUTRAL_ROLL_DEG}
    angles["slant_deg"] = None
    try:
        return figures_of(with_grid(design, ParallelGrid, **angles), problem.model)
    except PoloptError:
        return None


def _roll_offer(problem: Problem) -> RollOffer | None:
    """The optimum with the least roll that clears, unless that is the problem itself."""
    if problem.roll or not (problem.blockage and can_find_roll(problem.design)):
        return None
    unbent = problem.design.get("grid.fitted")
    problem = _plainer_problems(problem)["curved"] if unbent else problem
    varied = {path: ends for path, ends in problem.varied.items() if path != "grid.roll_deg"}
    problem = problem.but(roll=True, varied=varied)
    if (best := _optimum(problem)) is None:
        return None
    return RollOffer(verdict_on(problem.but(design=best)), unbent)


class Alternatives(NamedTuple):
    """What is shown beside an optimum. `neutral` is only for a design with mirrors."""

    plainer: dict[str, Figures | None]
    roll: RollOffer | None
    fan: FanOffer | None
    neutral: Figures | None


def alternatives(comparison: Comparison) -> Alternatives:
    """Optimize the other layouts that are worth showing beside this optimum."""
    problem, best = comparison.problem, comparison.result.design
    # A warning about another layout does not concern the design that was asked for.
    with warnings.catch_warnings(action="ignore", category=PoloptWarning):
        return Alternatives(
            _plainer_layouts(problem),
            _roll_offer(problem) if comparison.tilt_is_held else None,
            _train_fan_offer(comparison) if best.mirrors else _fan_offer(comparison),
            _neutral_grid(problem, best) if best.mirrors else None,
        )
