"""Derivatives of a solution, by the implicit function theorem on its optimality conditions."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from polopt.arrays import on_host
from polopt.solver.minimax import CONSTRAINT, PIECE, Solution, precision
from polopt.solver.problem import Problem


def differentiable(problem: Problem, solution: Solution) -> tuple[Array, Array, Array]:
    """The solution's x, level and multipliers, with derivatives for all that `problem` holds.

    The active rows stay active and the Lagrangian stays stationary. Where more rows are active
    than the variables need, the derivative is one-sided: constraints yield to kinks and limits.
    """
    if on_host():
        return solution.x, solution.level, solution.multipliers
    shapes = jax.eval_shape(lambda: problem.rows(solution.x, solution.survey))
    kind = shapes.kinds()
    rows = eqx.filter_closure_convert(
        lambda x: problem.rows(x, solution.survey).stacked(), solution.x
    )
    arrays, static = eqx.partition(rows, eqx.is_array)
    n = solution.x.size

    def conditions(z: Array, active: Array, arrays: Any) -> Array:
        x, t, multipliers = z[:n], z[n], z[n + 1 :]
        values, pull_back = jax.vjp(eqx.combine(arrays, static), x)
        (gradient,) = pull_back(multipliers)
        shares = jnp.sum(jnp.where(kind == PIECE, multipliers, 0))
        held = jnp.where(active, values - t * (kind == PIECE), multipliers)
        return jnp.concatenate([gradient, (1 - shares)[None], held])

    give = np.where(kind == CONSTRAINT, 1e3, 1.0) * precision().firm / 10
    z = jnp.concatenate([solution.x, solution.level[None], solution.multipliers])
    z = _root(conditions, np.pad(give, (n + 1, 0)), z, solution.multipliers > 0, arrays)
    return z[:n], z[n], z[n + 1 :]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(conditions: Callable, give: Array, z: Array, active: Array, arrays: Any) -> Array:
    return z


@_root.defjvp
def _root_jvp(conditions: Callable, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    give, _, active, arrays = primals
    z = _root(conditions, *primals)
    with jax.default_matmul_precision("highest"):
        matrix = jax.jacfwd(conditions)(z, active, arrays)
        _, change = jax.jvp(lambda a: conditions(z, active, a), (arrays,), (tangents[3],))
        # Repeated rows, and variables that nothing depends on, would make the matrix singular.
        lengths = jnp.sum(matrix**2, axis=1)
        matrix -= jnp.diag(jnp.where(lengths > 0, give * jnp.minimum(lengths, 1), 1))
        return z, -jnp.linalg.solve(matrix, change)
