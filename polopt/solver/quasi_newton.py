"""optax's L-BFGS under constraints, for a problem with too many numbers for Newton's method.

It minimizes an augmented Lagrangian, in which each constraint and each piece of the level has a
price. One step costs one value and one gradient, both JAX's. A step that gains too little is
taken back, and tried again at a shorter length.

The descent has settled when its last ten steps gain under 0.005 dB together. The prices are then
brought up to date. The search has converged if the new prices move the level by less than that,
and every constraint holds. It is infeasible if ever stiffer penalties leave a constraint missed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import select, xp
from polopt.solver.local_model import TINY
from polopt.solver.minimax import (
    CONSTRAINT,
    LIMIT,
    PIECE,
    Method,
    Minimax,
    Rows,
    Solution,
    Status,
    record,
)
from polopt.solver.standing import NEARLY_FEASIBLE

# A gain is known to about this many dB, and so many steps must gain less.
_RESOLUTION_DB, _WINDOW = 0.005, 10
# The pairs of steps and changes of gradient that are kept: about as many as two shapes have terms.
_MEMORY = 50
# The curvature of the penalties in dB for each squared unit: at first, its growth whenever new
# prices keep over a share of the violation, and that at which the constraints conflict.
_FIRST_STIFFNESS, _STIFFENING, _KEPT, _MOST_STIFFNESS = 5.0, 5.0, 0.25, 3e3
# Constraints are aimed so far inside, in units that are worth about a dB, so that they end met.
_INSIDE = 0.004
# A step must keep this share of its promise. Otherwise it is cut to a share within these.
_SUFFICIENT_FALL, _CUTS = 1e-4, (0.1, 0.5)
# The longest step of any variable, in its own unit.
_LONGEST_STEP = 4.0
# A step's curvature is taken as at least this share of what was expected, which keeps it positive.
_LEAST_CURVATURE = 0.2


class Surveyed(Minimax, Protocol):
    def surveyed_rows(self, x: Float[Array, " n"]) -> tuple[Rows, Any]:
        """The rows and the survey at x. Beyond a bound, only the limits go on changing."""

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(self, *arguments)`, as a program that JAX differentiates."""


class _Prices(NamedTuple):
    multipliers: Float[Array, " rows"]
    stiffness: Float[Array, ""]


class _Point(NamedTuple):
    """The augmented Lagrangian at x. `multipliers` are the prices that its rows call for."""

    x: Float[Array, " n"]
    merit: Float[Array, ""]
    gradient: Float[Array, " n"]
    rows: Float[Array, " rows"]
    multipliers: Float[Array, " rows"]
    survey: Any


class _Curvature(NamedTuple):
    """optax's memory without and with the last pair: a move, and the gradient's change over it."""

    before: Any
    after: Any
    move: Float[Array, " n"]
    change: Float[Array, " n"]


class _State(NamedTuple):
    """A descent in progress.

    Attributes:
        here: the best point at these prices.
        move: the step to try from there. It is 0 while that point is not yet priced.
        merits: after each of the last steps; infinite for those before the prices were set.
        violation: that with which the prices were last set.
        trail: the level and the violation at each step, if the path is recorded.
    """

    solution: Solution
    prices: _Prices
    here: _Point
    move: Float[Array, " n"]
    curvature: _Curvature
    merits: Float[Array, " window"]
    violation: Float[Array, ""]
    trail: Float[Array, "steps 2"]


def _preconditioner() -> Any:
    import optax

    return optax.scale_by_lbfgs(_MEMORY)


def _priced(problem: Surveyed, x: Array, prices: _Prices) -> tuple[_Point, np.ndarray]:
    """The point at x, and the kind of each of its rows."""
    import optax

    rows, pull_back, survey = jax.vjp(problem.surveyed_rows, x, has_aux=True)
    kinds, (old, stiffness) = rows.kinds(), prices
    aimed, count = rows.stacked() + _INSIDE * (kinds == CONSTRAINT), rows.pieces.size
    pieces, others = jnp.split(old + stiffness * aimed, [count])
    shares = optax.projections.projection_simplex(pieces - pieces.max())
    new = jnp.concatenate([shares, jnp.maximum(others, 0)])
    merit = jnp.sum(new * aimed - (new - old) ** 2 / (2 * stiffness))
    (gradient,) = pull_back(Rows(shares, *jnp.split(-new[count:], [rows.constraints.size])))
    return _Point(x, merit, gradient, rows.stacked(), new, survey), kinds


def _learnt(curvature: _Curvature, here: _Point, there: _Point) -> _Curvature:
    """The curvature with the pair of a step that was kept, damped as Powell's is."""
    move, change = there.x - here.x, there.gradient - here.gradient
    lacking = -_LEAST_CURVATURE * jnp.vdot(here.gradient, move) - jnp.vdot(change, move)
    change = change + jnp.maximum(lacking, 0) * move / (jnp.vdot(move, move) + TINY)
    return _Curvature(curvature.after, curvature.after, move, change)


def _proposal(curvature: _Curvature, here: _Point) -> tuple[Array, _Curvature]:
    """L-BFGS's step. Its last pair is given anew, since new prices change the gradient too."""
    import optax

    last = {"params": here.x - curvature.move, "updates": here.gradient - curvature.change}
    memory = optax.tree_utils.tree_set(curvature.before, **last)
    with jax.default_matmul_precision("highest"):
        uphill, memory = _preconditioner().update(here.gradient, memory, here.x)
    move = -uphill / jnp.maximum(jnp.max(abs(uphill)) / _LONGEST_STEP, 1)
    return move, curvature._replace(after=memory)


def _shortened(move: Array, here: _Point, there: _Point) -> Array:
    """The step to the lowest point of a parabola along one that was taken back."""
    slope = jnp.vdot(here.gradient, move)
    share = -slope / (2 * (there.merit - here.merit - slope))
    return move * jnp.clip(jnp.nan_to_num(share), *_CUTS)


def _descended(state: _State, there: _Point) -> _State:
    """The state with a point that was tried, which is kept if it gains enough."""
    here, is_priced = state.here, jnp.isfinite(state.merits[-1])
    enough = here.merit + _SUFFICIENT_FALL * jnp.vdot(here.gradient, state.move)
    is_kept = ~is_priced | ((there.merit <= enough) & jnp.isfinite(there.gradient).all())
    curvature = select(is_priced, _learnt(state.curvature, here, there), state.curvature)
    move, curvature = _proposal(curvature, there)
    state = select(
        is_kept,
        state._replace(here=there, move=move, curvature=curvature),
        state._replace(move=_shortened(state.move, here, there)),
    )
    return state._replace(merits=jnp.append(state.merits[1:], state.here.merit))


def _repriced(state: _State, violation: Array) -> _State:
    """The state at the start of a descent with the prices that its point calls for."""
    is_slow = violation > _KEPT * state.violation
    stiffness = state.prices.stiffness * jnp.where(is_slow, _STIFFENING, 1)
    return state._replace(
        prices=_Prices(state.here.multipliers, stiffness),
        move=0 * state.move,
        merits=jnp.full_like(state.merits, jnp.inf),
        violation=violation,
    )


def _step(problem: Surveyed, state: _State) -> _State:
    there, kinds = _priced(problem, state.here.x + state.move, state.prices)
    state = _descended(state, there)
    (x, _, _, rows, multipliers, survey), count = state.here, int(np.sum(kinds == PIECE))
    level, violation = rows[:count].max(), jnp.max(rows[count:], initial=0)
    is_met = jnp.all(rows[count:] <= NEARLY_FEASIBLE * (kinds[count:] == LIMIT))
    # What the level could still gain, if every row with a price came to lie on its aim.
    unpaid = -jnp.vdot(
        multipliers, rows - level * (kinds == PIECE) + _INSIDE * (kinds == CONSTRAINT)
    )
    is_settled = state.merits[0] - state.merits[-1] < _RESOLUTION_DB
    status = Status.of(
        is_settled & is_met & (unpaid < _RESOLUTION_DB),
        is_settled & ~is_met & (state.prices.stiffness > _MOST_STIFFNESS),
    )
    last, found = state.solution, {"multipliers": multipliers, "survey": survey}
    solution = record(last, problem.box().clip(x), rows, count, status, **found)
    # The first step only prices the start.
    is_ahead = np.arange(len(state.trail))[:, None] > last.steps - (last.steps == 0)
    trail = jnp.where(is_ahead, jnp.stack([level, violation]), state.trail)
    state = state._replace(solution=solution, trail=trail)
    return select(is_settled, _repriced(state, jnp.maximum(violation, unpaid)), state)


class QuasiNewton(Method):
    """Steps by L-BFGS until the level has settled with every constraint met."""

    def init(self, problem: Surveyed, first: Solution) -> _State:
        x, zero = first.x, xp.zeros((), first.x.dtype)
        memory = _preconditioner().init(x)
        return _State(
            first,
            _Prices(first.multipliers, zero + _FIRST_STIFFNESS),
            _Point(x, zero, 0 * x, first.rows, first.multipliers, first.survey),
            0 * x,
            _Curvature(memory, memory, 0 * x, 0 * x),
            zero + np.full(_WINDOW + 1, np.inf),
            zero + np.inf,
            zero + np.zeros((len(first.path), 2)),
        )

    def step(self, problem: Surveyed, state: _State) -> _State:
        return problem.call(_step, state)
