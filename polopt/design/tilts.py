"""How the level changes with a tilt: the range that costs little, and what holds the plate."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import TILT
from polopt.core.arrays import in_turn, is_known_false, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import Number
from polopt.design.formulation import tilt_limits
from polopt.design.problem import Problem
from polopt.design.result import Result
from polopt.design.variants import levels_over
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import BLOCKAGES, FAILED_MARGIN, rooms
from polopt.merit.levels import level_named

WITHIN_DB = 1.0
# The search for the ends of that range of tilts starts with this step, and finds them to this.
_FIRST_STEP_DEG, _RESOLUTION_DEG = 0.5, 1e-4
_SCAN_DEG = np.linspace(-4.5, 4.5, 61)
# A tilt so far to either side is better, if its level is lower by more than rounding could make it.
_NUDGES_DEG, _LOWER_DB = np.array([-0.01, 0.01]), 1e-6


def _edge(excess: Callable[[float], float], start: float, limit: float) -> float:
    """The first point from `start` toward `limit` at which `excess` passes 0, or else `limit`."""
    inside, step = start, _FIRST_STEP_DEG * np.sign(limit - start)
    while excess(outside := sorted((start, inside + step, limit))[1]) <= 0:
        if outside == limit:
            return limit
        inside, step = outside, 2 * step
    if excess(inside) > 0:
        return inside
    return brentq(excess, inside, outside, xtol=_RESOLUTION_DEG)


def polarizing_tilt(design: Design) -> str | None:
    """The path of the angle that sets the polarization, if the grid has one."""
    if design.grid is None or (design.grid.shaped and len(design.grid.tilts) == 1):
        return None
    return f"grid.{design.grid.tilts[-1]}"


def levels_at(problem: Problem, design: Design, path: str, tilts: Any) -> np.ndarray:
    """The levels with one tilt set to each of these values; infinite where there is no level."""
    levels = levels_over(design, {path: np.array(tilts, float)}, problem.model, problem.objective)
    return np.nan_to_num(levels, nan=np.inf)


def least_level(problem: Problem, design: Design, tilts: np.ndarray) -> float:
    """The lowest level at these plate tilts, each brought within the valid ones."""
    return levels_at(problem, design, "grid.tilt_deg", np.clip(tilts, *tilt_limits(design))).min()


def _scanned(
    problem: Problem, best: Design, path: str, most_db: float
) -> tuple[float, float] | None:
    """The range of tilts under `most_db`, from one interpolated scan; None if it reaches beyond."""
    tilts = best.get(path) + _SCAN_DEG
    excess, middle = levels_at(problem, best, path, tilts) - most_db, len(tilts) // 2
    ends = []
    for way in (slice(middle, None, -1), slice(middle, None)):
        if not (out := int(np.argmax(excess[way] > 0))) or not np.isfinite(excess[way][out]):
            return None
        ends.append(
            float(np.interp(0, excess[way][out - 1 : out + 1], tilts[way][out - 1 : out + 1]))
        )
    return ends[0], ends[1]


def tilt_range(problem: Problem, best: Design, level_db: float) -> tuple[float, float] | None:
    """The range of the polarizing tilt in which the level is within `WITHIN_DB` of this one."""
    if (path := polarizing_tilt(best)) is None:
        return None

    @functools.cache
    def excess(tilt: float) -> float:
        return levels_at(problem, best, path, [tilt])[0] - level_db - WITHIN_DB

    tilt, limits = float(best.get(path)), tilt_limits(best)
    if problem.model.is_costly and (found := _scanned(problem, best, path, level_db + WITHIN_DB)):
        return found
    low, high = (_edge(excess, tilt, limit) for limit in limits)
    return low, high


def clear_part(problem: Problem, best: Design, within: tuple[float, float]) -> tuple[float, float]:
    """The part of a range of tilts in which nothing blocks."""
    if not problem.blockage or polarizing_tilt(best) != "grid.tilt_deg":
        return within

    def overlap(tilt: float) -> float:
        return FAILED_MARGIN - float(rooms(best.set({"grid.tilt_deg": tilt})).min())

    tilt = float(best.get("grid.tilt_deg"))
    low, high = (_edge(overlap, tilt, end) if overlap(end) > 0 else end for end in within)
    return low, high


@numpy_or_jax
def tilt_is_held(objective: str, model: Model, result: Result) -> Any:
    """Whether blockage keeps the plate from a better tilt.

    An active constraint is not enough: on a kink of the level, it can be active and cost nothing.
    """
    best = result.design
    blockages = [each for name, each in result.constraints.items() if name in BLOCKAGES]
    if TILT not in result.path or not blockages:
        return False
    if best.get("grid.fitted"):
        # Its wires suit this tilt alone, so any other is worse until they are bent again.
        return xp.any(xp.stack([each.active & (each.price > 0) for each in blockages]))
    if best.get("grid.shaped") and not model.near_field:
        return False
    is_active = xp.any(xp.stack([each.active for each in blockages]))
    if is_known_false(is_active):
        return False

    def level_db(step_deg: Number) -> Any:
        tipped = model.distinct(best.set({TILT: best.get(TILT) + step_deg}))
        return xp.max(level_named(objective, model).by_beam(model.bare.light(tipped)))

    # A search may have sampled a costly model otherwise.
    own_db = level_db(0.0) if model.is_costly else result.level_db
    return is_active & xp.any(in_turn(level_db, _NUDGES_DEG) < own_db - _LOWER_DB)
