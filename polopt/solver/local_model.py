"""A quadratic model of the problem's augmented Lagrangian at one point, and its minimizer."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.core.slopes import with_curvatures
from polopt.solver.minimax import CONSTRAINT, PIECE, Minimax, Rows, precision
from polopt.solver.qp import solve_qp

# The length of a step that no curvature limits, in units of each variable's size.
_FREE_STEP = 2.0
# Multipliers past this one mark constraints that contradict each other, and grow no further.
MAX_MULTIPLIER = 1e4
# The highest piece's least share of the Hessian, for the first step, which knows no multipliers.
_TOP_SHARE = 1e-6
# A row with a larger multiplier is active.
_ACTIVE = 1e-5
# The least curvature across an active row: enough to make the quadratic program well posed.
_STIFFNESS = 0.02
# Keeps a quotient finite where both its terms vanish.
TINY = 1e-20


class Expansion(NamedTuple):
    """The stacked rows at a point, with their first and second derivatives."""

    rows: Rows
    values: Float[Array, " rows"]
    gradients: Float[Array, "n rows"]
    hessians: Float[Array, "n n rows"]

    def predicted(self, step: Float[Array, " n"]) -> Float[Array, " rows"]:
        return self.values + xp.sum(self.gradients * step[:, None], axis=0)


def expand(problem: Minimax, x: Array, survey: Any) -> Expansion:
    def stacked_rows(x: Array) -> tuple[Array, Rows]:
        rows = problem.rows(x, survey)
        return rows.stacked(), rows

    values, gradients, hessians, rows = with_curvatures(stacked_rows, x, problem.box())
    return Expansion(rows, values, gradients, hessians)


def _row_weights(rows: Rows, multipliers: Array) -> Array:
    """Each row's weight in the Lagrangian. Those of the pieces add up to 1."""
    piece = rows.kinds() == PIECE
    top = np.arange(piece.size) == xp.argmax(rows.pieces)
    shares = xp.where(piece, multipliers, 0) + _TOP_SHARE * top
    return xp.where(piece, shares / xp.sum(shares), multipliers)


def _normals(rows: Rows, gradients: Float[Array, "n rows"]) -> Float[Array, "1+n rows"]:
    """The rows' gradients in (t, x), in the epigraph form: each piece is at most t."""
    return xp.concatenate([-1.0 * (rows.kinds() == PIECE)[None], gradients])


def _stiffened(hessian: Array, normals: Array, stiffness: Array) -> Array:
    """A Hessian in x as one in (t, x), with this curvature across each row.

    Across the active rows that changes no step which keeps them active, and it makes the model
    convex without spoiling Newton's rate along them.
    """
    stiffness = stiffness / (xp.sum(normals**2, axis=0) + TINY)
    return xp.pad(hessian, (1, 0)) + xp.sum(normals[:, None] * (normals * stiffness), axis=-1)


def _curvature(here: Expansion, weights: Array, normals: Array, size: Array) -> Array:
    """The Lagrangian's Hessian in (t, x), damped so that the model has a minimum."""
    # As a product, not a sum, into whose scalar loop XLA would fuse the whole Hessian.
    hessian = xp.dot(here.hessians, weights)
    residual = xp.sum(here.gradients * weights, axis=-1)
    diagonal = xp.diagonal(hessian)
    concavity = xp.max(xp.sum(abs(hessian), axis=1) - abs(diagonal) - diagonal, initial=0)
    hessian = hessian + np.eye(size.size) * abs(residual) / (_FREE_STEP * size)
    return _stiffened(hessian, normals, xp.where(weights > _ACTIVE, _STIFFNESS + 2 * concavity, 0))


def _minimizer(
    rows: Rows, normals: Array, curvature: Array, multipliers: Array
) -> tuple[Array, Array]:
    tolerance, kinds = precision(), rows.kinds()
    piece, soft = kinds == PIECE, kinds == CONSTRAINT
    offsets = rows.stacked() + xp.where(piece, -xp.max(rows.pieces), tolerance.margin * soft)
    z, found = solve_qp(
        curvature,
        xp.asarray(np.eye(len(normals))[0]),
        normals.T,
        # A constraint that no variable moves is left to the feasibility test.
        xp.where(xp.sum(normals**2, axis=0) > 0, offsets, -1.0),
        xp.minimum(multipliers, MAX_MULTIPLIER),
        xp.where(soft, tolerance.soft, tolerance.firm),
        xp.where(soft, tolerance.slack, TINY),
    )
    return z[1:], found


def model_step(here: Expansion, multipliers: Array, size: Array) -> tuple[Array, Array]:
    """The step and multipliers that minimize the model."""
    normals = _normals(here.rows, here.gradients)
    curvature = _curvature(here, _row_weights(here.rows, multipliers), normals, size)
    return _minimizer(here.rows, normals, curvature, multipliers)


def damped_step(rows: Rows, gradients: Array, damping: float) -> tuple[Array, Array]:
    """The step and multipliers for linear rows, with ½ damping |step|² in place of Hessians."""
    normals = _normals(rows, gradients)
    top = np.arange(normals.shape[1]) == xp.argmax(rows.pieces)
    curvature = _stiffened(damping * xp.eye(len(gradients)), normals, _STIFFNESS * top)
    return _minimizer(rows, normals, curvature, xp.zeros(top.size))
