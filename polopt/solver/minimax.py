"""A constrained minimax problem, its solution, and the tolerances by which that is judged."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Complex, Float

CONVERGED, INFEASIBLE, UNFINISHED, INVALID = range(4)
PIECE, CONSTRAINT, LIMIT = range(3)


class Precision(NamedTuple):
    """Tolerances that follow the float type.

    Attributes:
        step: converged when the model's minimizer is this near, in scaled variables.
        margin: constraints are aimed this far inside, so that rounding leaves them satisfied.
        violation: a constraint missed by less than this is met.
        noise: the relative rounding error of a row.
        firm: the augmented Lagrangian's relative 1/weight for pieces and limits.
        soft: the same for constraints, which yield when they conflict with a limit.
        slack: a constraint's absolute 1/weight, for where its gradient vanishes.
    """

    step: float
    margin: float
    violation: float
    noise: float
    firm: float
    soft: float
    slack: float


def precision() -> Precision:
    if jnp.result_type(float) == jnp.float64:
        return Precision(2.5e-4, 1e-9, 1e-7, 1e-15, 1e-13, 1e-8, 1e-13)
    return Precision(1e-3, 0.0, 3e-5, 3e-7, 2e-6, 5e-5, 1e-9)


class Rows(NamedTuple):
    """A problem's functions at one point.

    Attributes:
        pieces: their largest is minimized.
        constraints: each must end at 0 or more.
        limits: each is linear, holds at the start, and is kept at 0 or more throughout.
    """

    pieces: Float[Array, " pieces"]
    constraints: Float[Array, " constraints"]
    limits: Float[Array, " limits"]

    def stacked(self) -> Float[Array, " rows"]:
        """All rows, signed so that lower is better."""
        return jnp.concatenate([self.pieces, -self.constraints, -self.limits])

    def kinds(self) -> np.ndarray:
        """`PIECE`, `CONSTRAINT` or `LIMIT` for each stacked row."""
        return np.repeat([PIECE, CONSTRAINT, LIMIT], [part.size for part in self])


class Minimax(eqx.Module):
    """A problem in variables scaled so that 1 is a modest change."""

    @abc.abstractmethod
    def survey(self, x: Float[Array, " n"], previous: Any = None) -> Any:
        """The result of searches at x, which `rows` takes as fixed.

        The searches may start from `previous`: an earlier survey, or zeros of its shape.
        """

    @abc.abstractmethod
    def rows(self, x: Float[Array, " n"], survey: Any) -> Rows: ...

    @abc.abstractmethod
    def clip(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        """The nearest point within the variables' bounds."""

    def near(self, x: Float[Array, " n"]) -> "Minimax":
        """A problem with the same rows and gradients at x, whose Hessians cost less."""
        return self


class Solution(NamedTuple):
    """Where the solver stopped. `rows` and `multipliers` are stacked as in `Rows.stacked`."""

    x: Float[Array, " n"]
    rows: Float[Array, " rows"]
    multipliers: Float[Array, " rows"]
    survey: Any
    status: Array
    steps: Array
    path: Float[Array, "steps n"]


def start_of(problem: Minimax, start: Array, path_length: int, valid: Array) -> Solution:
    """Before the first step, with zeros for all that is not yet known."""

    def shapes(x: Array) -> tuple[Any, Array]:
        survey = problem.survey(x)
        return survey, problem.rows(x, survey).stacked()

    survey, zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(shapes, start))
    path = jnp.broadcast_to(start, (path_length, start.size))
    status = jnp.where(valid, UNFINISHED, INVALID).astype(int)
    return Solution(start, zeros, zeros, survey, status, jnp.asarray(0), path)


def record(last: Solution, x: Array, rows: Array, status: Array, **found: Any) -> Solution:
    """The solution one step on. A step that is not finite ends the search where it stood."""
    finite = jnp.all(jnp.isfinite(x)) & jnp.all(jnp.isfinite(rows))
    x, steps = jnp.where(finite, x, last.x), last.steps + 1
    path = jnp.where(np.arange(len(last.path))[:, None] >= steps, x, last.path)
    status = jnp.where(finite, status, INVALID).astype(int)
    return Solution(x=x, rows=rows, status=status, steps=steps, path=path, **found)


class Leg(NamedTuple):
    """Part of a search, so that its caller can show progress with no call from compiled code.

    Attributes:
        memory: the search's state as the last leg left it; zeros at the start.
        until: the count of steps at which to pause.
    """

    memory: Complex[Array, " room"]
    until: Array


def iterate(
    step: Callable, state: Any, max_steps: int, leg: Leg | None
) -> tuple[Solution, Array | None]:
    """Step until the search ends or the leg does; a state that outgrows the memory never pauses."""

    def run(state: Any, until: Any) -> Any:
        def going(state: Any) -> Array:
            return (state.solution.status == UNFINISHED) & (state.solution.steps < until)

        return jax.lax.while_loop(going, step, state)

    # The first entry marks the memory as used, and makes it complex like any part of the state.
    if leg is None or (flat := ravel_pytree((1j, state)))[0].size > leg.memory.size:
        return run(state, max_steps).solution, None if leg is None else leg.memory
    fresh, restore = flat
    _, state = restore(jnp.where(leg.memory[0] == 0, fresh, leg.memory[: fresh.size]))
    state = run(state, jnp.minimum(leg.until, max_steps))
    return state.solution, leg.memory.at[: fresh.size].set(ravel_pytree((1j, state))[0])
