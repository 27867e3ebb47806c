"""Minimize the largest of several smooth functions under constraints, with any optax optimizer.

Each step minimizes a quadratic model (`local_model.py`). That gives a direction that, unlike the
gradient, is continuous across kinks and constraints and vanishes exactly at the optimum. optax
receives that direction in place of the gradient, and an exact penalty function (`verdict.py`) as
the value for its line search.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from polopt.solver.local_model import TINY, Expansion, expand, model_step
from polopt.solver.minimax import UNFINISHED, Leg, Minimax, Solution, iterate, record, start_of
from polopt.solver.verdict import Doubts, Penalty, judge

# A run whose programs are cached does without optax, which takes a while to import.
if TYPE_CHECKING:
    import optax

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
    doubts: Doubts
    trust: _Trust
    optimizer: Any


def default_optimizer() -> "optax.GradientTransformationExtraArgs":
    """Take the model's whole step, and halve it while the penalty function does not fall."""
    import optax

    search = optax.scale_by_backtracking_linesearch(
        _HALVINGS, _SUFFICIENT_FALL, decrease_factor=0.5, increase_factor=2.0**_HALVINGS
    )
    return optax.chain(optax.sgd(1.0), search)


def _size(x: Array) -> Array:
    return jnp.maximum(abs(x) / _LARGE, 1)


def _length(step: Array, x: Array) -> Array:
    return jnp.max(abs(step) / _size(x))


def _proposal(problem: Minimax, here: Expansion, last: Solution) -> tuple[Array, Array]:
    """The model's step, kept short and within the bounds, and its multipliers."""
    step, multipliers = model_step(here, last.multipliers, _size(last.x))
    step *= _MAX_STEP / jnp.maximum(_length(step, last.x), _MAX_STEP)
    return problem.clip(last.x + step) - last.x, multipliers


def _tolerated(penalty: Penalty, values: Array) -> Array:
    return _RISE_IN_NOISE * penalty.noise(values) + _RISE_DB


def _reach(trust: _Trust, rose: Array, asked: Array) -> Array:
    """The line search takes the survey as fixed. If that hid a rise, shorten the next steps."""
    shorter = jnp.maximum(_OF_MOVE * trust.moved, _OF_REACH * jnp.minimum(trust.reach, asked))
    return jnp.where(rose, shorter, jnp.minimum(_GROWTH * trust.reach, _MAX_STEP))


def _line(here: Expansion, step: Array, penalty: Penalty, rows_at: Callable) -> dict[str, Any]:
    """What a line search needs: the penalty, its slope along the step, and the function."""
    value = penalty(here.values)
    fall = jnp.maximum(value - penalty(here.predicted(step)), 0)
    return {
        "value": value + _tolerated(penalty, here.values),
        "grad": -step * fall / (jnp.sum(step**2) + TINY),
        "value_fn": lambda x: penalty(rows_at(x)),
    }


def _update(
    optimizer: Any, state: _State, step: Array, reach: Array, line: dict
) -> tuple[Array, Any]:
    """The optimizer's move and its new state. A user's own is kept within safe bounds.

    One that rescales its input is held to the trusted length. One that cannot move forgets its past
    and goes a little way on: across a kink, a quasi-Newton method can point where nothing falls.
    """
    x = state.solution.x
    updates, memory = (optimizer or default_optimizer()).update(-step, state.optimizer, x, **line)
    if optimizer is None:
        return updates, memory
    stalled = _length(updates, x) < _STALLED * jnp.minimum(_length(step, x), 1)
    memory = jax.tree.map(lambda new, old: jnp.where(stalled, new, old), optimizer.init(x), memory)
    updates, longest = (
        jnp.where(stalled, _NUDGE * step, updates),
        jnp.maximum(reach, _length(step, x)),
    )
    return updates * (longest / jnp.maximum(_length(updates, x), longest + TINY)), memory


def _iterate(problem: Minimax, optimizer: Any, max_steps: int, state: _State) -> _State:
    last, x = state.solution, state.solution.x
    local = problem.near(x)
    survey = local.survey(x, last.survey)
    here = expand(local, x, survey)
    step, multipliers = _proposal(problem, here, last)
    penalty = Penalty.following(state.weights, multipliers, here.rows.pieces.size)
    status, doubts = judge(here, step, multipliers, penalty, state.doubts, (last.steps, max_steps))

    rose = penalty(here.values) > penalty(last.rows) + _tolerated(penalty, here.values)
    reach = _reach(state.trust, rose & (last.steps > 0), _length(step, x))
    trusted = step * jnp.clip(reach / (_length(step, x) + TINY), _LEAST_SHARE, 1)
    line = _line(here, step, penalty, lambda x: problem.rows(problem.clip(x), survey).stacked())
    updates, memory = _update(optimizer, state, trusted, reach, line)

    going = status == UNFINISHED
    following = problem.clip(x + jnp.where(going, updates, step))
    rows = jnp.where(going, here.values, here.predicted(step))
    solution = record(last, following, rows, status, multipliers=multipliers, survey=survey)
    trust = _Trust(reach, _length(following - x, x))
    return _State(solution, penalty.weights, doubts, trust, memory)


def solve(
    problem: Minimax,
    start: Float[Array, " n"],
    optimizer: "optax.GradientTransformation | None",
    max_steps: int,
    record_path: bool,
    valid: Array,
    leg: Leg | None = None,
) -> tuple[Solution, Array | None]:
    """Iterate until the Karush-Kuhn-Tucker conditions hold, or the violation can fall no more."""
    import optax

    optimizer = optimizer and optax.with_extra_args_support(optimizer)
    first = start_of(problem, start, max_steps + 1 if record_path else 0, valid)
    memory = (optimizer or default_optimizer()).init(start)
    state = _State(first, first.rows, Doubts(), _Trust(), memory)
    return iterate(
        lambda state: _iterate(problem, optimizer, max_steps, state), state, max_steps, leg
    )
