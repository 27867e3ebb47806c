"""The slope of a problem's objective in numbers of its design, by reverse-mode autodiff."""

from typing import NamedTuple

import equinox as eqx
import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.core.numbers import number
from polopt.design.design import Design
from polopt.design.free_numbers import picks_pattern, unit_of
from polopt.fields.choose import checked_model
from polopt.metrics.levels import IDEAL_DB, level_named, measured
from polopt.problem.problem import Problem
from polopt.problem.scipy_objective import value_and_gradient

# To look for a kink, the design moves downhill by this many of a search's units: 0.004° of tilt.
_NUDGE = 1e-3
# Under this slope, in dB for each such unit, the level's curvature would pass for a kink.
_FLAT = 0.1


class Gradient(NamedTuple):
    """Slopes by path, in dB for each unit of the number. That of an XPD is the XPD's own.

    Attributes:
        slopes: empty where the level is that of ideal wires, which is rounding error.
        on_kink: the level does not fall as they promise, so they hold on one side only.
    """

    slopes: dict[str, np.ndarray]
    on_kink: bool


@in_numpy
def _is_on_kink(level: eqx.Partial, design: Design, slopes: dict[str, np.ndarray]) -> bool:
    units = {path: unit_of(design, path) for path in slopes}
    steepness = np.linalg.norm(np.hstack([slopes[path] * units[path] for path in slopes]))
    moves = {path: -_NUDGE * slopes[path] * units[path] ** 2 / steepness for path in slopes}
    nudged = design.set({path: design.get(path) + move for path, move in moves.items()})
    return bool(steepness > _FLAT and level(design) - level(nudged) < _NUDGE * steepness / 2)


def gradient_of(problem: Problem, paths: list[str]) -> Gradient:
    """The objective's slope in the number at each path, with the other numbers held."""
    design, model = problem.design, checked_model(problem.design, problem.model, problem.objective)
    if problem.level_db(design) <= IDEAL_DB:
        return Gradient({}, False)
    level = eqx.Partial(measured, level_named(problem.objective, model), model)
    values = {path: number(design.get(path)) for path in paths if not picks_pattern(design, path)}
    _, slopes = value_and_gradient(level, design, values)
    sign = -1 if problem.objective == "xpd" else 1
    on_kink = _is_on_kink(level, design, slopes)
    return Gradient({path: sign * slope for path, slope in slopes.items()}, on_kink)
