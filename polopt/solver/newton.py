"""Newton's method for the largest of several smooth functions, under constraints.

Each step minimizes a quadratic model (`local_model.py`). That gives a direction that, unlike the
gradient, is continuous across kinks and constraints and vanishes exactly at the optimum. It is
halved until an exact penalty function falls.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import while_loop, xp
from polopt.core.slopes import Box
from polopt.solver.local_model import MAX_MULTIPLIER, TINY, Expansion, expand, model_step
from polopt.solver.minimax import Method, Minimax, Solution, Status, precision, record

# A penalty is exact when each weight exceeds its row's multiplier; this is the factor. A weight
# falls by halves, since the multipliers of early steps swing, but stays under a ceiling, given as
# a factor on the least weight and an addition, so that one wild step does not stiffen the rest.
_EXACT, _CEILING = 1.5, (10.0, 100.0)
# The size of a scaled constraint's terms, whose rounding error its weight multiplies.
_ROW_SIZE = 4.0
# A step whose gain is lost in rounding counts as none, up to this many times the step tolerance.
_NOISY_STEP = 30.0
# The Lagrangian is stationary when the forces on each variable cancel to this share.
_IMBALANCE = 0.01
# Infeasible: so many steps in a row stand still and promise to keep this share of the violation.
_STALLS, _KEPT = 4, 0.9
# Or steps miss a constraint by this much, on unbounded multipliers: constraints that contradict
# each other may keep x wandering. So many do, or this share of all that are allowed.
_CLEARLY_MISSED, _STRAINS, _STRAINED_SHARE = 1e-3, 40, 0.4
# The longest step, in units of each variable's size. That size is 1 up to a value of `_LARGE`,
# and then grows in proportion, so that a variable can cross orders of magnitude.
_MAX_STEP, _LARGE = 8.0, 10.0
# Near the optimum a full step may raise the penalty a little (the Maratos effect). A rise of so
# many rounding errors, plus so many dB, is let pass.
_RISE_IN_NOISE, _RISE_DB = 10.0, 1e-5
# After a rise, the trusted length is this share of the last move, but at least this share of what
# it was. Otherwise it grows by the third factor. It never cuts a step to less than the fourth.
_OF_MOVE, _OF_REACH, _GROWTH, _LEAST_SHARE = 0.4, 0.25, 1.25, 0.1
# The default line search: up to 12 halvings, until a fifth of the promised fall is had.
_HALVINGS, _SUFFICIENT_FALL = 12, 0.2


class Penalty(NamedTuple):
    """The largest of the first `pieces` rows, plus the weighted violation of the others."""

    weights: Float[Array, " rows"]
    pieces: int

    @classmethod
    def following(cls, weights: Array, multipliers: Array, pieces: int) -> "Penalty":
        least = _EXACT * multipliers
        return cls(xp.clip((weights + least) / 2, least, _CEILING[0] * least + _CEILING[1]), pieces)

    def __call__(self, values: Float[Array, " rows"]) -> Array:
        excess = self.weights[self.pieces :] * xp.maximum(values[self.pieces :], 0)
        return xp.max(values[: self.pieces]) + xp.sum(excess)

    def noise(self, values: Float[Array, " rows"]) -> Array:
        """The rounding error of the penalty function at these rows."""
        return precision().noise * (abs(self(values)) + _ROW_SIZE * xp.sum(self.weights))


class Setbacks(NamedTuple):
    """For how many steps each of the two signs of infeasibility has lasted."""

    stalls: Array | int = 0
    strains: Array | int = 0


def _stands_still(here: Expansion, step: Array, penalty: Penalty, first: Array) -> Array:
    length, tolerance = xp.max(abs(step)), precision().step
    fall = penalty(here.values) - penalty(here.predicted(step))
    in_noise = (abs(fall) <= penalty.noise(here.values)) & (length <= _NOISY_STEP * tolerance)
    # The first model knows no multipliers, and so none of the constraints' curvature.
    return (length <= tolerance) | (in_noise & ~first)


def _is_stationary(here: Expansion, multipliers: Array) -> Array:
    forces = here.gradients * multipliers
    return xp.all(abs(forces.sum(axis=1)) <= _IMBALANCE * (1 + abs(forces).sum(axis=1)))


def status_of(
    here: Expansion,
    step: Array,
    multipliers: Array,
    penalty: Penalty,
    setbacks: Setbacks,
    steps: tuple[Array, int],
) -> tuple[Array, Setbacks]:
    """The status: converged on the Karush-Kuhn-Tucker conditions, infeasible, or unfinished.

    `steps` are how many have been taken, and how many are allowed.
    """
    first, patience = steps[0] == 0, max(_STRAINS, _STRAINED_SHARE * steps[1])
    still, allowed = _stands_still(here, step, penalty, first), precision().violation
    missed, left = (
        xp.max(values[penalty.pieces :], initial=0)
        for values in (here.values, here.predicted(step))
    )
    stuck = still & (missed > allowed) & (left > _KEPT * missed)
    strained = xp.max(multipliers) > MAX_MULTIPLIER
    setbacks = Setbacks(
        xp.where(stuck, setbacks.stalls + 1, 0),
        xp.where(missed > _CLEARLY_MISSED, setbacks.strains + strained, 0),
    )
    hopeless = (setbacks.stalls >= _STALLS) | (setbacks.strains >= patience)
    solved = still & _is_stationary(here, multipliers) & (left <= allowed)
    return Status.of(solved, hopeless), setbacks


class _Trust(NamedTuple):
    """The length of step that is trusted, and that of the last move."""

    reach: Array | float = _MAX_STEP
    moved: Array | float = 0.0


class _State(NamedTuple):
    solution: Solution
    weights: Float[Array, " rows"]
    setbacks: Setbacks
    trust: _Trust


def _size(x: Array) -> Array:
    return xp.maximum(abs(x) / _LARGE, 1)


def _length(step: Array, x: Array) -> Array:
    return xp.max(abs(step) / _size(x))


def _proposal(box: Box, here: Expansion, last: Solution) -> tuple[Array, Array]:
    """The model's step, kept short and within the bounds, and its multipliers."""
    step, multipliers = model_step(here, last.multipliers, _size(last.x))
    step = step * (_MAX_STEP / xp.maximum(_length(step, last.x), _MAX_STEP))
    return box.clip(last.x + step) - last.x, multipliers


def _tolerated(penalty: Penalty, values: Array) -> Array:
    return _RISE_IN_NOISE * penalty.noise(values) + _RISE_DB


def _reach(trust: _Trust, rose: Array, asked: Array) -> Array:
    """The next trusted length: shorter if the last step raised the penalty, and else longer."""
    shorter = xp.maximum(_OF_MOVE * trust.moved, _OF_REACH * xp.minimum(trust.reach, asked))
    return xp.where(rose, shorter, xp.minimum(_GROWTH * trust.reach, _MAX_STEP))


class _Line(NamedTuple):
    """What a line search needs: the penalty here, its promised fall, and the penalty function."""

    value: Array
    fall: Array
    penalty_at: Callable[[Array], Array]


def _halved(x: Array, step: Array, line: _Line, going: Array) -> Array:
    """The first of the step, its half, its quarter and so on that keeps enough of its promise."""

    def rejected(state: tuple) -> Array:
        count, excess = state
        return going & (count <= _HALVINGS) & ~(excess <= 0)

    def attempt(state: tuple) -> tuple:
        share = 0.5 ** state[0]
        enough = line.value - share * _SUFFICIENT_FALL * line.fall
        return state[0] + 1, line.penalty_at(x + share * step) - enough

    count, excess = while_loop(rejected, attempt, (xp.zeros(()), xp.full((), np.inf, float)))
    return xp.where(xp.isfinite(excess), 0.5 ** (count - 1), 0) * step


class Newton(Method):
    """Step until the Karush-Kuhn-Tucker conditions hold, or the violation can fall no more.

    Attributes:
        near: gives a problem with the same rows and gradients at x, whose Hessians cost less.
        max_steps: how many are allowed, which sets how long infeasibility may seem to last.
    """

    near: Callable[[Any, Array], Minimax] = eqx.field(static=True)
    max_steps: int = eqx.field(static=True)

    def init(self, problem: Minimax, first: Solution) -> _State:
        return _State(first, first.rows, Setbacks(), _Trust())

    def step(self, problem: Minimax, state: _State) -> _State:
        last, x = state.solution, state.solution.x
        local, box = self.near(problem, x), problem.box()
        survey = local.survey(x, last.survey)
        here = expand(local, x, survey)
        step, multipliers = _proposal(box, here, last)
        penalty = Penalty.following(state.weights, multipliers, here.rows.pieces.size)
        steps = last.steps, self.max_steps
        status, setbacks = status_of(here, step, multipliers, penalty, state.setbacks, steps)
        going = status == Status.UNFINISHED

        value, tolerated = penalty(here.values), _tolerated(penalty, here.values)
        rose = (value > penalty(last.rows) + tolerated) & (last.steps > 0)
        reach = _reach(state.trust, rose, _length(step, x))
        trusted = step * xp.clip(reach / (_length(step, x) + TINY), _LEAST_SHARE, 1)
        fall = xp.maximum(value - penalty(here.predicted(trusted)), 0)
        # From a start on a constraint, the first step may promise nothing. It only finds the price.
        trusted = xp.where((last.steps == 0) & (fall == 0), 0, trusted)
        line = _Line(
            value + tolerated,
            fall,
            lambda x: penalty(problem.rows(box.clip(x), survey).stacked()),
        )
        following = box.clip(x + xp.where(going, _halved(x, trusted, line, going), step))
        rows = xp.where(going, here.values, here.predicted(step))
        solution = record(
            last, following, rows, penalty.pieces, status, multipliers=multipliers, survey=survey
        )
        trust = _Trust(reach, _length(following - x, x))
        return _State(solution, penalty.weights, setbacks, trust)
