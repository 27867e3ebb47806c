"""A convex program with thousands of rows and few variables, by a primal-dual interior method."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

# What a unit of violation costs where the soft rows contradict each other: above any true price.
_ELASTIC = 1e4
# Each step aims at this share of the present gap, and goes this share of the way to a boundary.
_CENTRING, _TO_BOUNDARY = 0.15, 0.99
_MAX_STEPS = 80
# Slacks start at least this far from their boundary, in rows whose scale is 1.
_FIRST_SLACK = 0.3


class Program(NamedTuple):
    """Minimize price · t + ½ damping |s|², such that

    Σ |fields + s · slopes|² ≤ t for each group of fields, and offsets + s · normals ≤ 0. The `soft`
    ones among those rows yield, all by the same amount, if they must.
    """

    price: float
    damping: Array
    fields: Complex[Array, "groups k"]
    slopes: Complex[Array, "n groups k"]
    offsets: Float[Array, " rows"]
    normals: Float[Array, "n rows"]
    soft: np.ndarray


class Optimum(NamedTuple):
    step: Float[Array, " n"]
    power: Array
    group_prices: Float[Array, " groups"]
    row_prices: Float[Array, " rows"]


def _dot(a: Array, b: Array) -> Array:
    return jnp.dot(a, b, precision="highest")


def solve_program(program: Program) -> Optimum:
    """The unknowns are (t, the soft rows' yield, s). One more row keeps that yield at 0 or more."""
    n, groups, _ = program.slopes.shape
    fields, slopes = (jnp.concatenate([a.real, a.imag], -1) for a in program[2:4])
    flat = slopes.reshape(n, -1)
    by_t = np.r_[-np.ones(groups), np.zeros(program.soft.size + 1)]
    by_yield = np.r_[np.zeros(groups), -1.0 * program.soft, -1.0]

    def rows_at(v: Array) -> tuple[Array, Array]:
        moved = fields + _dot(v[2:], flat).reshape(fields.shape)
        linear = program.offsets + _dot(v[2:], program.normals)
        values = jnp.concatenate([jnp.sum(moved**2, -1), linear, jnp.zeros(1)])
        by_s = jnp.hstack([2 * jnp.sum(slopes * moved, -1), program.normals, jnp.zeros((n, 1))])
        return values + v[0] * by_t + v[1] * by_yield, jnp.vstack([by_t, by_yield, by_s])

    def advance(state: tuple) -> tuple:
        count, v, slacks, prices = state
        values, normals = rows_at(v)
        cost = jnp.concatenate([jnp.array([program.price, _ELASTIC]), program.damping * v[2:]])
        weights = jnp.repeat(2 * prices[:groups], fields.shape[1])
        hessian = _dot(flat * weights, flat.T) + program.damping * np.eye(n)
        matrix = jnp.pad(hessian, (2, 0)) + _dot(normals * (prices / slacks), normals.T)
        aim = (_CENTRING * jnp.mean(prices * slacks) + prices * (values + slacks)) / slacks
        dv = jnp.linalg.solve(matrix, -cost - _dot(normals, aim))
        change = _dot(dv, normals)
        d_slacks, d_prices = -(values + slacks) - change, aim + prices / slacks * change - prices

        def share(now: Array, change: Array) -> Array:
            return _TO_BOUNDARY / jnp.maximum(jnp.max(-change / now), _TO_BOUNDARY)

        primal, dual = share(slacks, d_slacks), share(prices, d_prices)
        return count + 1, v + primal * dv, slacks + primal * d_slacks, prices + dual * d_prices

    def unfinished(state: tuple) -> Array:
        count, _, slacks, prices = state
        return (count < _MAX_STEPS) & (_dot(slacks, prices) > np.sqrt(jnp.finfo(float).eps) * 100)

    v = jnp.zeros(n + 2).at[0].set(1.0)
    slacks = jnp.maximum(-rows_at(v)[0], _FIRST_SLACK)
    prices = (program.price / groups / slacks).at[-1].set(_ELASTIC)
    slacks = slacks.at[-1].set(_FIRST_SLACK)
    _, v, _, prices = jax.lax.while_loop(unfinished, advance, (0, v, slacks, prices))
    return Optimum(v[2:], v[0], prices[:groups], prices[groups:-1])
