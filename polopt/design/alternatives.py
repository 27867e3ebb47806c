"""What another layout would give on the same dish: plainer wires, a roll, or a fan."""

from typing import NamedTuple

import numpy as np

from polopt.antenna.angles import rule_tilt_deg
from polopt.antenna.design import Design
from polopt.antenna.grids import FanGrid, ParallelGrid
from polopt.antenna.related_designs import unbent
from polopt.design.comparison import Comparison
from polopt.design.optimum import best_design
from polopt.design.problem import Problem
from polopt.design.remedies import (
    ROLLED,
    Remedy,
    for_design,
    may_roll,
    outcome,
    tried,
    with_layout,
)
from polopt.design.tilts import least_level
from polopt.design.verdict import Verdict, verdict_on
from polopt.fields.aperture import Rays
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.merit.levels import GAIN
from polopt.merit.summary import Figures, figures_of

# Blockage must cost a parallel grid more than this for a fan to be suggested.
WORTH_A_FAN_DB = 3.0
# The best tilt with no blockage lies among these, from the rule's.
_NEAR_RULE_DEG = np.linspace(-2, 6, 33)
# A fan behind mirrors is sought with this fineness, in half the time, and judged with the full one.
_ROUGH = 0.85
# Mirrors cancel by themselves where the rule asks for a smaller δ than this.
CANCELLING_DEG = 1.0
# With this roll and δ = 0, parallel wires rotate nothing and the second horn stands square aside.
NEUTRAL_ROLL_DEG = 45.0


class Offer(NamedTuple):
    """The verdict on the optimum of another layout, and the model in which that was found."""

    verdict: Verdict
    model: Model


class Alternatives(NamedTuple):
    """What is shown beside an optimum.

    Attributes:
        plainer: the figures of the best parallel and curved wires, where they are compared.
        roll: the optimum with the least roll that clears. Curved wires stand in for free-form ones.
        blockage_cost_db: what blockage costs parallel wires, if that is why a fan is offered.
        neutral: behind mirrors, the figures of the grid that rotates nothing.
    """

    plainer: dict[str, Figures | None]
    roll: Offer | None
    fan: Offer | None
    blockage_cost_db: float | None
    neutral: Figures | None


def _offer(problem: Problem) -> Offer:
    return Offer(verdict_on(problem.but(design=best_design(problem))), problem.model)


def _unbent(name: str, straightness: int) -> Remedy:
    def apply(problem: Problem) -> Problem:
        held = problem.but(hold=(*problem.hold, "grid.coefficients"))
        return for_design(held, unbent(problem.design, straightness))

    return Remedy(name, apply)


def _plainer(problem: Problem) -> dict[str, Figures | None]:
    """Parallel wires beside shaped ones, and curved wires too beside free-form ones."""
    grid = problem.design.grid
    remedies = [with_layout("parallel", ParallelGrid)] if grid and grid.shaped else []
    if grid and grid.fitted:
        remedies = [_unbent("parallel", 1), _unbent("curved", 0)]
    found = tried(problem, remedies, lambda own: figures_of(best_design(own), problem.model))
    return dict.fromkeys(("parallel", "curved")) | {each.name: figures for each, figures in found}


def _roll(problem: Problem) -> Offer | None:
    if not (problem.blockage and may_roll(problem)):
        return None
    is_fitted = problem.design.get("grid.fitted")
    return outcome(_unbent("", 0).apply(problem) if is_fitted else problem, ROLLED, _offer)


def _fan(problem: Problem) -> Offer | None:
    model = Rays() if problem.model.name == "paper" else problem.model
    rough = Wave.like(model, fineness=_ROUGH) if problem.design.mirrors else model

    def offer(fan: Problem) -> Offer:
        return Offer(verdict_on(fan.but(design=best_design(fan.but(model=rough)))), model)

    fan = with_layout("a fan", FanGrid, wire_tilt_deg=float(rule_tilt_deg(problem.design)))
    return outcome(problem.but(model=model), fan, offer)


def _worthy_fan(comparison: Comparison) -> tuple[Offer | None, float | None]:
    """The best fan if it is worth offering, and what blockage costs if that is the reason.

    Between mirrors the cross-polar mode slips in phase, which only shaped wires can follow.
    """
    problem, best = comparison.problem, comparison.result.design
    level_db = problem.level(comparison.optimum)
    if best.grid is None or best.grid.shaped or not (best.mirrors or comparison.tilt_is_held):
        return None, None
    if best.mirrors:
        fan = _fan(problem)
        gains = fan and level_db - problem.level(fan.verdict.own.figures) > WORTH_A_FAN_DB
        return fan if gains else None, None
    cost_db = level_db - least_level(problem, best, float(rule_tilt_deg(best)) + _NEAR_RULE_DEG)
    return _fan(problem.but(design=best)) if cost_db > WORTH_A_FAN_DB else None, cost_db


def cancels_itself(design: Design) -> bool:
    """Whether the mirrors cancel the dish by themselves: the Mizuguchi-Dragone condition."""
    return bool(design.mirrors and design.optics.uncancelled_deg < CANCELLING_DEG)


def _neutral(problem: Problem) -> Figures | None:
    angles = {"tilt_deg": problem.design.plate_facing.offset_deg, "roll_deg": NEUTRAL_ROLL_DEG}
    neutral = with_layout("the grid that rotates nothing", ParallelGrid, **angles, slant_deg=None)
    return outcome(problem, neutral, lambda own: figures_of(own.design, own.model))


def alternatives(comparison: Comparison) -> Alternatives:
    """Optimize the other layouts that are worth showing beside this optimum."""
    problem, best = comparison.problem, comparison.result.design
    # Another layout changes the gain but little, and another shaping would take minutes.
    if problem.objective == GAIN or problem.shaped:
        return Alternatives({"parallel": None, "curved": None}, None, None, None, None)
    return Alternatives(
        _plainer(problem),
        _roll(problem) if comparison.tilt_is_held else None,
        *_worthy_fan(comparison),
        _neutral(problem.but(design=best)) if best.mirrors else None,
    )
