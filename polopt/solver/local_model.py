"""A quadratic model of the problem's augmented Lagrangian at one point, and its minimizer."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import for_each, while_loop, xp
from polopt.core.slopes import with_curvatures
from polopt.solver.minimax import CONSTRAINT, PIECE, Minimax, Rows, precision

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


def _exchange(tableau: Array, k: Array | int, pivot: Array | None = None) -> Array:
    """Swap the roles of unknown k and residual k in `residuals = tableau @ (unknowns, 1)`."""
    row, column = tableau[k], tableau[:, k]
    inverse = 1 / (row[k] if pivot is None else pivot)
    in_row, in_column = (np.arange(size) == k for size in tableau.shape)
    row = xp.where(in_column, inverse, -row * inverse)
    rest = xp.where(in_column, 0, tableau) + column[:, None] * row
    return xp.where(in_row[:, None], row, rest)


def solve_qp(
    hessian: Float[Array, "n n"],
    gradient: Float[Array, " n"],
    normals: Float[Array, "m n"],
    offsets: Float[Array, " m"],
    centre: Float[Array, " m"],
    give: Float[Array, " m"],
    slack: Float[Array, " m"],
) -> tuple[Float[Array, " n"], Float[Array, " m"]]:
    """Minimize ½ zᵀHz + gᵀz subject to offsets + normals @ z ≤ η (λ − centre); return z and λ.

    The right-hand side makes this the subproblem of an augmented Lagrangian with weights 1/η
    about the multipliers `centre`: it always has a solution, repeated or contradictory rows
    included, and the rows hold exactly once λ has settled. η is `give` times the row's own
    compliance, plus `slack`. Where H is not positive definite it is made so (Gill and Murray).
    """
    m, n = normals.shape
    tableau = xp.block(
        [
            [hessian, normals.T, gradient[:, None]],
            [-normals, xp.zeros((m, m)), -offsets[:, None]],
        ]
    )
    largest = xp.max(abs(hessian)) + 1e-6

    def eliminate(k: Array, tableau: Array) -> Array:
        column = xp.where(np.arange(n) >= k, tableau[:n, k], 0)
        pivot = xp.maximum(abs(column[k]), xp.max(column**2) / largest)
        return _exchange(tableau, k, xp.maximum(pivot, 1e-6))

    tableau = for_each(n, eliminate, tableau)
    eta = xp.pad(give * xp.diagonal(tableau)[n:] + slack, (n, 0))
    shift = -eta * xp.pad(centre, (n, 0))
    tableau = tableau + xp.hstack([eta[:, None] * np.eye(n + m), shift[:, None]])
    is_row = np.arange(n + m) >= n

    # An inactive row's entry in the last column is its slack, an active row's its multiplier.
    # Raise the multiplier of the most violated row until the row holds or another one lets go.
    def worst(tableau: Array, active: Array) -> tuple[Array, Array]:
        slacks = xp.where(is_row & ~active, tableau[:, -1], 0)
        return xp.argmin(slacks), xp.min(slacks) < 0

    def advance(state: tuple) -> tuple:
        count, tableau, active, entering, _ = state
        rate, value = tableau[:, entering], tableau[:, -1]
        own = np.arange(n + m) == entering
        rate = xp.where(own, xp.maximum(rate, eta), rate)
        k = xp.argmin(xp.where(own | (active & (rate < 0)), -value / rate, xp.inf))
        tableau = _exchange(tableau, k, xp.maximum(tableau[k, k], xp.where(own, eta, 0)[k]))
        active = active ^ (np.arange(n + m) == k)
        following, violated = worst(tableau, active)
        entered = k == entering
        return (
            count + 1,
            tableau,
            active,
            xp.where(entered, following, entering),
            (violated | ~entered),
        )

    none = xp.zeros(n + m, bool)
    start = 0, tableau, none, *worst(tableau, none)
    _, tableau, active, *_ = while_loop(
        lambda state: state[-1] & (state[0] < 8 * n + m), advance, start
    )
    return tableau[:n, -1], xp.where(active, xp.maximum(tableau[:, -1], 0), 0)[n:]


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
