"""Methods that take no step, and only judge the point that they are given.

A descent with no finish has converged if it passes two tests:

- It misses no constraint by more than 0.001 of its scaled unit. That is 0.001° of clearance, or
  0.0002 of efficiency.
- The best damped step on the linearized problem gains under 0.1 dB. Away from constraints, that is
  a slope of 0.05 dB a degree. For free-form wires it is a step of their own method, which sees
  farther.
"""

from typing import NamedTuple

from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.slopes import with_slopes
from polopt.solver.local_model import TINY, damped_step
from polopt.solver.minimax import Method, Minimax, Solution, Status, precision

# A point is feasible if it misses no scaled constraint by more than this: 0.001° of clearance, or
# 0.0002 of efficiency.
NEARLY_FEASIBLE = 1e-3
# It is stationary if the best step on the linearized problem, at a cost of ½ damping |step|²,
# changes the level by under so many dB. With no constraint, that is a slope of 0.2 dB a unit.
# Where that step overshoots, the lowest point of a parabola along it counts instead.
STATIONARY_DB, _DAMPING = 0.1, 0.4


class Judged(NamedTuple):
    """The state of a method that takes no step."""

    solution: Solution


class Standing(Method):
    """A method whose search has ended as soon as it begins."""

    def step(self, problem: Minimax, state: Judged) -> Judged:
        return state


class NothingFree(Standing):
    """With no variables, the point is the answer if it meets the constraints."""

    def init(self, problem: Minimax, first: Solution) -> Judged:
        survey = problem.survey(first.x)
        rows = problem.rows(first.x, survey)
        top = xp.arange(first.rows.size) == xp.argmax(rows.pieces)
        met = xp.all(rows.constraints >= -precision().violation)
        return Judged(first.judged(rows, 1.0 * top, survey, Status.of(met, ~met)))


def _open_share(predicted: Array, there: Array, multipliers: Array) -> Array:
    """How much of a step is left by the constraints that it breaks through their curvature alone.

    A floor at the very peak of the efficiency has no slope, and so no multiplier.
    """
    is_unforeseen = (there > NEARLY_FEASIBLE) & (predicted < 0) & (multipliers <= 0)
    squares = xp.where(is_unforeseen, predicted / (predicted - there), 1.0)
    return xp.sqrt(xp.min(squares, initial=1.0))


class Stationary(Standing):
    """The point is the answer if it is feasible and stationary. That takes no Hessians."""

    def init(self, problem: Minimax, first: Solution) -> Judged:
        survey = problem.survey(first.x)
        rows, slopes = with_slopes(lambda x: problem.rows(x, survey), first.x, problem.box())
        gradients = slopes.stacked()
        step, multipliers = damped_step(rows, gradients, _DAMPING)
        predicted, pieces = rows.stacked() + xp.dot(step, gradients), rows.pieces.size
        promise = abs(xp.max(rows.pieces) - xp.max(predicted[:pieces]))
        # In a narrow valley the slope is steep right beside the floor, and promises too much.
        there = problem.rows(problem.box().clip(first.x + step), survey).stacked()
        bend = xp.dot(multipliers, there - predicted)
        gain = xp.where(bend > promise, promise**2 / (4 * bend + TINY), promise)
        gain = gain * _open_share(predicted[pieces:], there[pieces:], multipliers[pieces:])
        still = gain <= STATIONARY_DB
        met = xp.all(rows.constraints >= -NEARLY_FEASIBLE)
        return Judged(first.judged(rows, multipliers, survey, Status.of(still & met, False)))
