"""Fit a layout with many numbers to the wave model's field: sequential convex minimax.

The cross-polar field is nearly linear in those numbers, while its lobes are not: they move, split
and swap. So each step takes the complex field as linear, over the whole window and round each
lobe, and minimizes its largest modulus (`interior.py`) with Levenberg and Marquardt's damping.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.rays import abs2
from polopt.core.arrays import when, xp, zeros_for
from polopt.core.memory import remembered
from polopt.core.slopes import with_slopes
from polopt.design.formulation import Formulation
from polopt.design.linearized import near
from polopt.merit.figures_of_merit import DB_PER_SHARE
from polopt.merit.levels import DB, CrossLevel
from polopt.merit.pitch_limits import pitch_guards
from polopt.solver.interior import Program, solve_program
from polopt.solver.local_model import TINY
from polopt.solver.minimax import CONSTRAINT, Method, Rows, Solution, Status, precision, record
from polopt.solver.newton import Penalty
from polopt.solver.standing import NEARLY_FEASIBLE, STATIONARY_DB, Judged, Standing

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
    """The problem to first order at x. `guards` stand in for the pitch's rows."""

    x: Float[Array, " n"]
    survey: Any
    fields: Complex[Array, "groups k"]
    rows: Rows
    guards: Float[Array, "cells samples"]
    slopes: tuple[Array, ...]


class _State(NamedTuple):
    """A fit in progress: the best `solution`, the `linear` model there, and the next `trial`."""

    solution: Solution
    linear: _Linear
    trial: Float[Array, " n"]
    promised: Array
    weights: Float[Array, " rows"]
    damping: Array
    stalls: Array


@remembered
def _linearize(problem: Formulation, level: CrossLevel, x: Array, survey: Any) -> _Linear:
    local = near(problem, x, curved=False)

    def parts(x: Array) -> tuple[Array, Rows, Array]:
        design, field = local.at(x), local.light(x)
        groups, pieces = level.groups(field, survey)
        return groups, local.rows_of(design, field, pieces), -DB_PER_SHARE * pitch_guards(design)

    values, (by_field, by_row, by_guard) = with_slopes(parts, x, box := problem.box())
    slopes = by_field, by_row.stacked(), by_guard
    # A number whose bounds are equal is held.
    moves = box.high > box.low
    return _Linear(x, survey, *values, tuple((s.T * moves).T for s in slopes))


def _step(here: _Linear, owners: np.ndarray, damping: Array) -> tuple:
    """The model's step, the rows that it predicts, and their multipliers."""
    (by_field, by_row, by_guard), kinds = here.slopes, here.rows.kinds()
    values, count, cells = here.rows.stacked(), here.rows.pieces.size, len(here.guards)
    scale = xp.max(xp.sum(abs2(here.fields), axis=-1))
    soft = np.r_[kinds[count:] == CONSTRAINT, np.ones(here.guards.size, bool)]
    offsets = xp.concatenate([values[count:], here.guards.ravel()]) + _INSIDE * soft
    normals = xp.hstack([by_row[:, count:], by_guard.reshape(len(by_row), -1)])
    # A row that no variable moves is left to the test of feasibility.
    modelled = xp.any(normals != 0, axis=0) & (np.arange(soft.size) >= cells)
    offsets, normals = xp.where(modelled, offsets, -1.0), normals * modelled
    fields, slopes = here.fields / xp.sqrt(scale), by_field / xp.sqrt(scale)
    found = solve_program(Program(DB, damping, fields, slopes, offsets, normals, soft))

    shares = xp.dot(owners == np.arange(count)[:, None], found.group_prices) / DB
    own, guards = xp.split(found.row_prices / found.power, [kinds.size - count])
    of_cells = own[:cells] + guards.reshape(here.guards.shape).sum(axis=1)
    prices = xp.concatenate([shares, of_cells, own[cells:]])
    predicted = [
        xp.full(count, DB * xp.log(scale * found.power)),
        xp.max(here.guards + xp.tensordot(found.step, by_guard, 1), 1),
        (values + xp.dot(found.step, by_row))[count + cells :],
    ]
    return found.step, xp.concatenate(predicted), xp.where(prices > _INACTIVE, prices, 0)


def _damping(state: _State, gained: Array) -> Array:
    kept = gained / (state.promised + TINY)
    factor = xp.where(kept > _GOOD, 1 / _FACTOR, xp.where(kept > _POOR, 1, _FACTOR))
    return xp.maximum(state.damping * factor, _LEAST_DAMPING)


def _status(missed: Array, promised: Array, damping: Array, stalls: Array) -> Array:
    settled = promised * xp.maximum(damping / _FAIR_DAMPING, 1) < RESOLUTION_DB
    solved = settled & (missed <= precision().violation)
    return Status.of(solved, stalls >= _STALLS)


class Fit(Method):
    """Steps until one promises under `RESOLUTION_DB`, with every constraint met."""

    level: CrossLevel

    def init(self, problem: Formulation, first: Solution) -> _State:
        survey = problem.survey(first.x, first.survey)
        blank = zeros_for(lambda: _linearize(problem, self.level, first.x, survey))
        zero = xp.zeros(())
        return _State(first, blank, first.x, zero, first.rows, zero + _FIRST_DAMPING, xp.asarray(0))

    def step(self, problem: Formulation, state: _State) -> _State:
        last, count = state.solution, state.linear.rows.pieces.size
        first, penalty = last.steps == 0, Penalty(state.weights, count)
        survey = problem.survey(state.trial, last.survey)
        tried = problem.rows(state.trial, survey).stacked()
        gained = penalty(state.linear.rows.stacked()) - penalty(tried)
        there = functools.partial(_linearize, problem, self.level, state.trial, survey)
        here = when(first | (gained > 0), there, state.linear)
        damping = xp.where(first, state.damping, _damping(state, gained))

        beams = len(problem.design.beams)
        owners = self.level.owners((beams, count // beams), len(here.fields))
        (step, predicted, multipliers), rows = _step(here, owners, damping), here.rows.stacked()
        penalty = Penalty.following(state.weights, multipliers, count)
        promised = penalty(rows) - penalty(predicted)
        missed, left = (xp.max(values[count:], initial=0) for values in (rows, predicted))
        stuck = (missed > precision().violation) & (left > _KEPT * missed)
        stalls = xp.where(stuck, state.stalls + 1, 0)
        status = _status(missed, promised, damping, stalls)
        solution = record(
            last, here.x, rows, count, status, multipliers=multipliers, survey=here.survey
        )
        trial = problem.box().clip(here.x + step)
        return _State(solution, here, trial, promised, penalty.weights, damping, stalls)


class StationaryFit(Standing):
    """The point is the answer if it is feasible, and a fit's first step from it promises little.

    Slopes alone do not tell: a layout may lie 2 dB above its optimum, along a valley of many lobes.
    """

    level: CrossLevel

    def init(self, problem: Formulation, first: Solution) -> Judged:
        fit = Fit(self.level)
        state = fit.step(problem, fit.init(problem, first))
        rows, found = state.linear.rows, state.solution
        met = xp.all(rows.constraints >= -NEARLY_FEASIBLE)
        status = Status.of(met & (state.promised <= STATIONARY_DB), False)
        return Judged(first.judged(rows, found.multipliers, found.survey, status))
