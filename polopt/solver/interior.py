"""A convex program with thousands of rows and few variables, by a primal-dual interior method."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.core.arrays import is_traced, solve_linear, while_loop, xp

# What a unit of violation costs where the soft rows contradict each other: above any true price.
_ELASTIC = 1e4
# Each step aims at this share of the present gap, and goes this share of the way to a boundary.
_CENTRING, _TO_BOUNDARY = 0.15, 0.99
_MAX_STEPS = 80
# Slacks start at least this far from their boundary, in rows whose scale is 1.
_FIRST_SLACK = 0.3
# A group with this share of the highest power is near its limit, and so is a row with this slack.
# That is a fifth of a fit's rows, and after its first step they seldom lack one that ends active.
_NEAR_SHARE, _NEAR_SLACK = 0.5, 1.5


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


def _gram(rows: Float[Array, "n long"], weights: Float[Array, " long"]) -> Float[Array, "n n"]:
    return xp.dot(rows * weights, rows.T)


def _solved(program: Program) -> Optimum:
    """The optimum with all the rows. The unknowns are t, the soft rows' yield, and the step."""
    n, groups, _ = program.slopes.shape
    # The groups lie along the last axis, which is the long one.
    fields, slopes = (xp.concatenate([a.real.mT, a.imag.mT], -2) for a in program[2:4])
    flat = slopes.reshape(n, -1)
    # The gradients of the other rows, which are linear. The last keeps the yield at 0 or more.
    linear = xp.vstack([np.zeros(program.soft.size), -1.0 * program.soft, program.normals])
    linear, offsets = xp.hstack([linear, -np.eye(n + 2, 1, -1)]), xp.append(program.offsets, 0)
    by_t = np.outer([-1.0, 0.0], np.ones(groups))

    def rows_at(v: Array) -> tuple[Array, Array]:
        """The values of all rows, and the gradients of the groups'."""
        moved = fields + xp.dot(v[2:], flat).reshape(fields.shape)
        values = xp.concatenate([xp.sum(moved**2, 0) - v[0], offsets + xp.dot(v, linear)])
        return values, xp.vstack([by_t, xp.einsum("nkg,kg->ng", slopes, 2 * moved)])

    def advance(state: tuple) -> tuple:
        count, v, slacks, prices = state
        (values, curved), stiffness = rows_at(v), prices / slacks
        cost = xp.concatenate([xp.array([program.price, _ELASTIC]), program.damping * v[2:]])
        hessian = _gram(flat, xp.tile(2 * prices[:groups], len(fields)))
        matrix = xp.pad(hessian + program.damping * np.eye(n), (2, 0))
        matrix = matrix + _gram(curved, stiffness[:groups]) + _gram(linear, stiffness[groups:])
        aim = (_CENTRING * xp.mean(prices * slacks) + prices * (values + slacks)) / slacks
        pull = xp.dot(curved, aim[:groups]) + xp.dot(linear, aim[groups:])
        dv = solve_linear(matrix, -cost - pull)
        change = xp.concatenate([xp.dot(dv, curved), xp.dot(dv, linear)])
        d_slacks, d_prices = -(values + slacks) - change, aim + stiffness * change - prices

        def share(now: Array, change: Array) -> Array:
            return _TO_BOUNDARY / xp.maximum(xp.max(-change / now), _TO_BOUNDARY)

        primal, dual = share(slacks, d_slacks), share(prices, d_prices)
        return count + 1, v + primal * dv, slacks + primal * d_slacks, prices + dual * d_prices

    def unfinished(state: tuple) -> Array:
        count, _, slacks, prices = state
        return (count < _MAX_STEPS) & (xp.dot(slacks, prices) > np.sqrt(xp.finfo(float).eps) * 100)

    v = xp.asarray(np.eye(n + 2)[0])
    slacks = xp.append(xp.maximum(-rows_at(v)[0][:-1], _FIRST_SLACK), _FIRST_SLACK)
    prices = xp.append(program.price / groups / slacks[:-1], _ELASTIC)
    _, v, _, prices = while_loop(unfinished, advance, (0, v, slacks, prices))
    return Optimum(v[2:], v[0], prices[:groups], prices[groups:-1])


def _solved_with(program: Program, groups: np.ndarray, rows: np.ndarray) -> Optimum:
    """The optimum with only these groups and rows. The others have no price."""
    # Unlike an index, `compress` keeps the long axis last in memory.
    part = program._replace(
        fields=program.fields[groups],
        slopes=program.slopes.compress(groups, axis=1),
        offsets=program.offsets[rows],
        normals=program.normals.compress(rows, axis=1),
        soft=program.soft[rows],
    )
    found = _solved(part)
    group_prices: Any = np.zeros(groups.size)
    row_prices: Any = np.zeros(rows.size)
    group_prices[groups], row_prices[rows] = found.group_prices, found.row_prices
    return found._replace(group_prices=group_prices, row_prices=row_prices)


def _after(program: Program, step: Array) -> tuple[Any, Any]:
    """The power of each group, and the value of each row."""
    fields = program.fields + np.tensordot(step, program.slopes, 1)
    return (abs(fields) ** 2).sum(axis=1), program.offsets + step @ program.normals


def solve_program(program: Program) -> Optimum:
    """The program's optimum.

    With known values it is solved with the rows that are near their limits, until its answer breaks
    no other. That takes a third of the time.
    """
    if is_traced(program):
        return _solved(program)
    powers, values = _after(program, xp.zeros(len(program.slopes)))
    # Negated, so that a NaN is kept and shows in the step.
    groups, rows = ~(powers < _NEAR_SHARE * powers.max()), ~(values < -_NEAR_SLACK)
    while True:
        found = _solved_with(program, groups, rows)
        powers, values = _after(program, found.step)
        if not (np.any(powers[~groups] > found.power) or np.any(values[~rows] > 0)):
            return found
        groups, rows = groups | (powers > _NEAR_SHARE * found.power), rows | (values > -_NEAR_SLACK)
