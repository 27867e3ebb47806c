"""Fit a layout with many numbers to the wave model's field: sequential convex minimax.

The cross-polar field is nearly linear in those numbers, while its lobes are not: they move, split
and swap. So each step takes the complex field as linear, over the whole window and round each
lobe, and minimizes its largest modulus (`interior.py`) with Levenberg and Marquardt's damping.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.hardware.rays import abs2
from polopt.merit.levels import DB, Level
from polopt.merit.making import pitch_guards
from polopt.solver.interior import Program, solve_program
from polopt.solver.local_model import TINY
from polopt.solver.minimax import (
    CONSTRAINT,
    CONVERGED,
    INFEASIBLE,
    PIECE,
    UNFINISHED,
    Leg,
    Rows,
    Solution,
    iterate,
    precision,
    record,
    start_of,
)
from polopt.solver.problem import DB_PER_SHARE, Problem
from polopt.solver.verdict import Penalty

# Converged when a step promises less than this, in dB: a third of the wave model's own accuracy.
RESOLUTION_DB = 0.01
# The damping in dB per unit², at first and at least. Past the third value, a promise is scaled up
# before it is judged, so that damping alone cannot end the search.
_FIRST_DAMPING, _LEAST_DAMPING, _FAIR_DAMPING = 0.02, 1e-4, 0.3
# A step that keeps over the first share of its promise lowers the damping by the factor; one that
# keeps under the second raises it.
_GOOD, _POOR, _FACTOR = 0.6, 0.25, 3.0
# Constraints are aimed this far inside, in scaled units, to absorb the last step's curvature.
_INSIDE = 2e-4
# An interior method leaves every price above 0. Those under this are of rows that are not active.
_INACTIVE = 1e-4
# Infeasible: the linear model cannot remove this share of the violation, on so many steps running.
_KEPT, _STALLS = 0.9, 4


class _Linear(NamedTuple):
    """The problem to first order. `rows` are stacked; `guards` stand in for the pitch's rows."""

    x: Float[Array, " n"]
    survey: Any
    fields: Complex[Array, "groups k"]
    rows: Float[Array, " rows"]
    guards: Float[Array, "cells samples"]
    slopes: tuple[Array, ...]


class _State(NamedTuple):
    """`solution` is at the best point so far, `linear` the model there, `trial` the next point."""

    solution: Solution
    linear: _Linear
    trial: Float[Array, " n"]
    promised: Array
    weights: Float[Array, " rows"]
    damping: Array
    stalls: Array


def _linearize(problem: Problem, level: Level, x: Array, previous: Any) -> _Linear:
    local = problem.near(x)
    survey = local.survey(x, previous)

    def parts(x: Array) -> tuple[Array, Array, Array]:
        design = local.lit_at(x)
        fields, pieces = level.fields(design, survey)
        return fields, local.rows_of(design, pieces).stacked(), -DB_PER_SHARE * pitch_guards(design)

    values, slopes = jax.vmap(lambda v: jax.jvp(parts, (x,), (v,)), out_axes=(None, 0))(
        jnp.eye(x.size, dtype=x.dtype)
    )
    # A number whose bounds are equal is held.
    moves = problem.clip(x + 1) > problem.clip(x - 1)
    fields, rows, guards = values
    return _Linear(x, survey, fields, rows, guards, tuple((s.T * moves).T for s in slopes))


def _step(here: _Linear, kinds: np.ndarray, owners: np.ndarray, damping: Array) -> tuple:
    """The model's step, the rows that it predicts, and their multipliers."""
    by_field, by_row, by_guard = here.slopes
    bound, scale = kinds != PIECE, jnp.max(jnp.sum(abs2(here.fields), axis=-1))
    soft = np.r_[kinds[bound] == CONSTRAINT, np.ones(here.guards.size, bool)]
    offsets = jnp.concatenate([here.rows[bound], here.guards.ravel()]) + _INSIDE * soft
    normals = jnp.hstack([by_row[:, bound], by_guard.reshape(len(by_row), -1)])
    # A row that no variable moves is left to the test of feasibility.
    modelled = jnp.any(normals != 0, axis=0) & (np.arange(soft.size) >= len(here.guards))
    offsets, normals = jnp.where(modelled, offsets, -1.0), normals * modelled
    fields, slopes = here.fields / jnp.sqrt(scale), by_field / jnp.sqrt(scale)
    found = solve_program(Program(DB, damping, fields, slopes, offsets, normals, soft))

    count = np.sum(~bound)
    shares = jnp.zeros(count + 1).at[owners].add(found.group_prices)[:count] / DB
    own, guards = jnp.split(found.row_prices / found.power, [np.sum(bound)])
    own = own.at[: len(here.guards)].add(guards.reshape(here.guards.shape).sum(axis=1))
    prices = jnp.concatenate([shares, own])
    rows = here.rows + jnp.dot(found.step, by_row, precision="highest")
    guarded = jnp.max(here.guards + jnp.tensordot(found.step, by_guard, 1, precision="highest"), 1)
    rows = rows.at[count : count + guarded.size].set(guarded)
    rows = jnp.where(bound, rows, DB * jnp.log(scale * found.power))
    return found.step, rows, jnp.where(prices > _INACTIVE, prices, 0)


def _damping(state: _State, gained: Array) -> Array:
    kept = gained / (state.promised + TINY)
    factor = jnp.where(kept > _GOOD, 1 / _FACTOR, jnp.where(kept > _POOR, 1, _FACTOR))
    return jnp.maximum(state.damping * factor, _LEAST_DAMPING)


def _status(missed: Array, promised: Array, damping: Array, stalls: Array) -> Array:
    settled = promised * jnp.maximum(damping / _FAIR_DAMPING, 1) < RESOLUTION_DB
    solved = settled & (missed <= precision().violation)
    return jnp.where(solved, CONVERGED, jnp.where(stalls >= _STALLS, INFEASIBLE, UNFINISHED))


def _iterate(problem: Problem, level: Level, shapes: Rows, state: _State) -> _State:
    last, count = state.solution, shapes.pieces.size
    tried = _linearize(problem, level, state.trial, last.survey)
    first, penalty = last.steps == 0, Penalty(state.weights, count)
    gained = penalty(state.linear.rows) - penalty(tried.rows)
    here = jax.tree.map(lambda a, b: jnp.where(first | (gained > 0), a, b), tried, state.linear)
    damping = jnp.where(first, state.damping, _damping(state, gained))

    step, rows, multipliers = _step(here, shapes.kinds(), level.owners(problem.design), damping)
    penalty = Penalty.following(state.weights, multipliers, count)
    promised = penalty(here.rows) - penalty(rows)
    missed, left = (jnp.max(values[count:], initial=0) for values in (here.rows, rows))
    stuck = (missed > precision().violation) & (left > _KEPT * missed)
    stalls = jnp.where(stuck, state.stalls + 1, 0)
    status = _status(missed, promised, damping, stalls)
    solution = record(last, here.x, here.rows, status, multipliers=multipliers, survey=here.survey)
    trial = problem.clip(here.x + step)
    return _State(solution, here, trial, promised, penalty.weights, damping, stalls)


def fit(
    problem: Problem,
    level: Level,
    max_steps: int,
    record_path: bool,
    valid: Array,
    leg: Leg | None = None,
) -> tuple[Solution, Array | None]:
    """Iterate until a step promises under `RESOLUTION_DB`, with every constraint met."""
    start = problem.start()
    first = start_of(problem, start, max_steps + 1 if record_path else 0, valid)
    shapes = jax.eval_shape(problem.rows, start, first.survey)
    linear = jax.eval_shape(lambda: _linearize(problem, level, start, first.survey))
    zero, blank = jnp.zeros(()), jax.tree.map(jnp.zeros_like, linear)
    state = _State(first, blank, start, zero, first.rows, zero + _FIRST_DAMPING, jnp.asarray(0))
    return iterate(lambda state: _iterate(problem, level, shapes, state), state, max_steps, leg)
