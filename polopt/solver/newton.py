"""Minimize the largest of several smooth functions under constraints, with any optax optimizer.

Each step minimizes a quadratic model (`local_model.py`). That gives a direction that, unlike the
gradient, is continuous across kinks and constraints and vanishes exactly at the optimum. By default
it is halved until an exact penalty function (`convergence.py`) falls. An optax optimizer receives
it in place of the gradient, and that function as the value for its line search.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.arrays import select, while_loop, xp
from polopt.solver.convergence import Penalty, Setbacks, status_of
from polopt.solver.linearized import near
from polopt.solver.local_model import TINY, Expansion, expand, model_step
from polopt.solver.minimax import Method, Solution, Status, record
from polopt.solver.problem import Problem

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
# A move under the first share of the model's step is a stall. The second is then taken.
_STALLED, _NUDGE = 1e-4, 0.1


class _Trust(NamedTuple):
    """The length of step that is trusted, and that of the last move."""

    reach: Array | float = _MAX_STEP
    moved: Array | float = 0.0


class _State(NamedTuple):
    solution: Solution
    weights: Float[Array, " rows"]
    setbacks: Setbacks
    trust: _Trust
    optimizer: Any


def _size(x: Array) -> Array:
    return xp.maximum(abs(x) / _LARGE, 1)


def _length(step: Array, x: Array) -> Array:
    return xp.max(abs(step) / _size(x))


def _proposal(problem: Problem, here: Expansion, last: Solution) -> tuple[Array, Array]:
    """The model's step, kept short and within the bounds, and its multipliers."""
    step, multipliers = model_step(here, last.multipliers, _size(last.x))
    step = step * (_MAX_STEP / xp.maximum(_length(step, last.x), _MAX_STEP))
    return problem.clip(last.x + step) - last.x, multipliers


def _tolerated(penalty: Penalty, values: Array) -> Array:
    return _RISE_IN_NOISE * penalty.noise(values) + _RISE_DB


def _reach(trust: _Trust, rose: Array, asked: Array) -> Array:
    """The line search takes the survey as fixed. If that hid a rise, shorten the next steps."""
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


def _by_optax(
    optimizer: Any, state: _State, step: Array, reach: Array, line: _Line
) -> tuple[Array, Any]:
    """A user's optimizer's move, kept within safe bounds, and its new state.

    One that rescales its input is held to the trusted length. One that cannot move forgets its past
    and goes a little way on: across a kink, a quasi-Newton method can point where nothing falls.
    """
    # It takes a while to import, and a run without an optimizer does not need it.
    import optax

    x, slope = state.solution.x, -step * line.fall / (xp.sum(step**2) + TINY)
    updates, memory = optax.with_extra_args_support(optimizer).update(
        -step, state.optimizer, x, value=line.value, grad=slope, value_fn=line.penalty_at
    )
    stalled = _length(updates, x) < _STALLED * xp.minimum(_length(step, x), 1)
    memory = select(stalled, optimizer.init(x), memory)
    updates = xp.where(stalled, _NUDGE * step, updates)
    longest = xp.maximum(reach, _length(step, x))
    return updates * (longest / xp.maximum(_length(updates, x), longest + TINY)), memory


class Newton(Method):
    """Step until the Karush-Kuhn-Tucker conditions hold, or the violation can fall no more.

    Attributes:
        optimizer: optax's, or None.
        max_steps: how many are allowed, which sets how long infeasibility may seem to last.
    """

    optimizer: Any
    max_steps: int = eqx.field(static=True)

    def init(self, problem: Problem, first: Solution) -> _State:
        memory = None if self.optimizer is None else self.optimizer.init(first.x)
        return _State(first, first.rows, Setbacks(), _Trust(), memory)

    def step(self, problem: Problem, state: _State) -> _State:
        last, x = state.solution, state.solution.x
        local = near(problem, x)
        survey = local.survey(x, last.survey)
        here = expand(local, x, survey)
        step, multipliers = _proposal(problem, here, last)
        penalty = Penalty.following(state.weights, multipliers, here.rows.pieces.size)
        steps = last.steps, self.max_steps
        status, setbacks = status_of(here, step, multipliers, penalty, state.setbacks, steps)
        going = status == Status.UNFINISHED

        value, tolerated = penalty(here.values), _tolerated(penalty, here.values)
        rose = (value > penalty(last.rows) + tolerated) & (last.steps > 0)
        reach = _reach(state.trust, rose, _length(step, x))
        trusted = step * xp.clip(reach / (_length(step, x) + TINY), _LEAST_SHARE, 1)
        line = _Line(
            value + tolerated,
            xp.maximum(value - penalty(here.predicted(trusted)), 0),
            lambda x: penalty(problem.rows(problem.clip(x), survey).stacked()),
        )
        if self.optimizer is None:
            move, memory = _halved(x, trusted, line, going), None
        else:
            move, memory = _by_optax(self.optimizer, state, trusted, reach, line)

        following = problem.clip(x + xp.where(going, move, step))
        rows = xp.where(going, here.values, here.predicted(step))
        solution = record(
            last, following, rows, penalty.pieces, status, multipliers=multipliers, survey=survey
        )
        trust = _Trust(reach, _length(following - x, x))
        return _State(solution, penalty.weights, setbacks, trust, memory)
