"""Derivatives in the free numbers: JAX's in a trace, and finite differences on the host.

The variables are scaled so that 1 is a modest change, and the host works in float64, so one size of
difference suits them all. Either way the slopes hold about six digits, and the curvatures four.
"""

import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.arrays import at_once, on_host, stacked, xp

T = TypeVar("T")

# One-sided and central differences, each where rounding and truncation are about equal. The larger
# stays within the margin that a search keeps from an invalid tilt.
_FORWARD, _CENTRAL = 5e-6, 1e-4
# A curvature from a one-sided slope needs a far longer difference than that slope's.
_ROUGH = 1e-2
# Beyond this value of a variable, its difference grows in proportion.
_LARGE = 100.0


def _nudges(x: Array, size: float) -> np.ndarray:
    return np.diag(size * np.maximum(abs(x) / _LARGE, 1))


def _forward_mode(function: Callable[[Array], tuple], x: Array) -> tuple:
    """Value, slopes and the rest, for a function that returns a value and the rest."""
    push = jax.vmap(lambda v: jax.jvp(function, (x,), (v,), has_aux=True), 0, (None, 0, None))
    return push(xp.eye(x.size, dtype=x.dtype))


def with_slopes(function: Callable[[Array], T], x: Float[Array, " n"]) -> tuple[T, T]:
    """The function's value, and its slopes along a new first axis."""
    if not on_host():
        return _forward_mode(lambda x: (function(x), None), x)[:2]
    value = function(x)

    def slope(nudge: np.ndarray) -> T:
        return jax.tree.map(lambda a, b: (a - b) / nudge.max(), function(x + nudge), value)

    return value, at_once(slope, _nudges(x, _FORWARD))


def own_derivatives(
    of_each: Callable[[Any], list[T]], x: Array, value: T, curved: np.ndarray, costly: np.ndarray
) -> tuple[T, T]:
    """The slope along each variable, and to two digits the curvature along the `curved` ones.

    It is for the host, and a function that takes all its points at once, one in each row. The
    `costly` variable, if there is one, is nudged in all points, which can then share its work.
    """
    nudges = np.vstack([_nudges(x, _FORWARD), _nudges(x, _ROUGH)[curved]])
    sizes, points = nudges.max(axis=1), x + nudges
    points[:, costly] = points[costly, costly]

    def chords_of(found: Array, at_x: Array) -> Array:
        changes = found - (found[costly] if costly.size else at_x)
        changes[costly] = found[costly] - at_x
        return (changes.T / sizes).T

    chords = jax.tree.map(chords_of, stacked(of_each(points)), value)
    slopes = jax.tree.map(lambda chord: chord[: x.size], chords)
    return slopes, jax.tree.map(
        lambda chord: ((chord[x.size :] - chord[curved]).T * (2 / sizes[x.size :])).T, chords
    )


def with_curvatures(
    function: Callable[[Array], tuple[Array, T]], x: Float[Array, " n"]
) -> tuple[Float[Array, " m"], Float[Array, "n m"], Float[Array, "n n m"], T]:
    """A vector's value, gradients and Hessians, and whatever else the function returns at x."""
    if not on_host():

        def slopes(x: Array) -> tuple[Array, tuple]:
            value, gradients, rest = _forward_mode(function, x)
            return gradients, (value, rest)

        gradients, hessians, (value, rest) = _forward_mode(slopes, x)
        return value, gradients, hessians, rest

    (value, rest), nudges = function(x), _nudges(x, _CENTRAL)
    ahead, behind = (
        np.array([function(x + way * d)[0] - value for d in nudges]) for way in (1, -1)
    )
    bends, sizes = np.eye(x.size)[..., None] * (ahead + behind), nudges.diagonal()[:, None]
    for i, j in itertools.combinations(range(x.size), 2):
        both = function(x + nudges[i] + nudges[j])[0] - value
        bends[i, j] = bends[j, i] = both - ahead[i] - ahead[j]
    return value, (ahead - behind) / (2 * sizes), bends / (sizes * sizes[:, None]), rest
