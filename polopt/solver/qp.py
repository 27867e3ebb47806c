"""The small quadratic program behind each step, by a dual active-set method on one tableau."""

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import for_each, while_loop, xp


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
