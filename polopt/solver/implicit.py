"""Derivatives of a solution, from its optimality conditions and not from the iterations."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from polopt.core.arrays import is_traced
from polopt.solver.minimax import CONSTRAINT, PIECE, Minimax, Solution, precision


class _Point(NamedTuple):
    x: Float[Array, " n"]
    level: Float[Array, ""]
    multipliers: Float[Array, " rows"]


class _System(NamedTuple):
    """A problem's stacked rows as a function of its data and of x, and the kind of each row."""

    rows: Callable[[Any, Array], Array]
    kinds: tuple[int, ...]

    @property
    def is_piece(self) -> np.ndarray:
        return np.equal(self.kinds, PIECE)

    def conditions(self, z: Array, active: Bool[Array, " rows"], data: Any) -> Array:
        """The Karush-Kuhn-Tucker residuals, which are 0 at a solution (x, level, multipliers)."""
        x, level, multipliers = self.split(z)
        values, pull_back = jax.vjp(lambda x: self.rows(data, x), x)
        (gradient,) = pull_back(multipliers)
        shares = jnp.sum(multipliers * self.is_piece)
        held = jnp.where(active, values - level * self.is_piece, multipliers)
        return jnp.concatenate([gradient, (1 - shares)[None], held])

    def split(self, z: Array) -> _Point:
        n = z.size - len(self.kinds) - 1
        return _Point(z[:n], z[n], z[n + 1 :])


def differentiable(problem: Minimax, solution: Solution) -> _Point:
    """The solution's x, level and multipliers, with derivatives for all that `problem` holds.

    The active rows stay active and the Lagrangian stays stationary. Where more rows are active
    than the variables need, the derivative is one-sided: constraints yield to kinks and limits.
    """
    if not is_traced(solution):
        return _Point(solution.x, solution.level, solution.multipliers)
    kinds = jax.eval_shape(lambda: problem.rows(solution.x, solution.survey)).kinds()
    rows = eqx.filter_closure_convert(
        lambda x: problem.rows(x, solution.survey).stacked(), solution.x
    )
    data, static = eqx.partition(rows, eqx.is_array)
    system = _System(lambda data, x: eqx.combine(data, static)(x), tuple(kinds))
    z = jnp.concatenate([solution.x, solution.level[None], solution.multipliers])
    arguments = system, z, solution.multipliers > 0, data
    return system.split(_root(*arguments))._replace(level=_level(*arguments))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(system: _System, z: Array, active: Array, data: Any) -> Array:
    """z itself, which moves with the data by the implicit function theorem."""
    return z


@_root.defjvp
def _root_jvp(system: _System, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    z = _root(system, *primals)
    # As a checkpoint, its Hessians are computed only where this derivative is used.
    return z, jax.checkpoint(functools.partial(_shift, system))(z, *primals[1:], tangents[2])


def _shift(system: _System, z: Array, active: Array, data: Any, change: Any) -> Array:
    with jax.default_matmul_precision("highest"):
        matrix = jax.jacfwd(system.conditions)(z, active, data)
        _, missed = jax.jvp(lambda data: system.conditions(z, active, data), (data,), (change,))
        # Repeated rows, and variables that nothing depends on, would make the matrix singular.
        give = np.where(np.equal(system.kinds, CONSTRAINT), 1e3, 1.0) * precision().firm / 10
        give, lengths = np.pad(give, (z.size - give.size, 0)), jnp.sum(matrix**2, axis=1)
        matrix -= jnp.diag(jnp.where(lengths > 0, give * jnp.minimum(lengths, 1), 1))
        return -jnp.linalg.solve(matrix, missed)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _level(system: _System, z: Array, active: Array, data: Any) -> Array:
    """The level, whose derivative is the Lagrangian's at fixed x (the envelope theorem)."""
    return system.split(z).level


@_level.defjvp
def _level_jvp(system: _System, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # A second derivative sees x and the multipliers move.
    x, _, multipliers = system.split(_root(system, *primals))
    _, changes = jax.jvp(lambda data: system.rows(data, x), (primals[2],), (tangents[2],))
    shares = jnp.sum(multipliers * system.is_piece)
    return _level(system, *primals), jnp.sum(multipliers * changes) / shares
