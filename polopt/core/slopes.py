"""Derivatives in the free numbers: JAX's in a trace, and finite differences in NumPy.

The variables are scaled so that 1 is a modest change, and NumPy works in float64, so one size of
difference suits them all. Either way the slopes hold about six digits, and the curvatures four.
Differences stay within the bounds, beyond which a function may have no value.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from polopt.core.arrays import at_once, joined, stacked, uses_numpy, xp

T = TypeVar("T")

AUTODIFF, DIFFERENCES = "autodiff", "differences"
# One-sided and central differences, each where rounding and truncation are about equal. The larger
# stays within the margin that a search keeps from an invalid tilt.
_FORWARD, _CENTRAL = 5e-6, 1e-4
# A curvature from a one-sided slope needs a far longer difference than that slope's.
_ROUGH = 1e-2
# Beyond this value of a variable, its difference grows in proportion.
_LARGE = 100.0


class Box(NamedTuple):
    """The bounds of the variables, which may be infinite."""

    low: Float[Array, " n"]
    high: Float[Array, " n"]

    def clip(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        return xp.clip(x, self.low, self.high)


def kind_of_slopes() -> str:
    """How the functions here take their derivatives at present."""
    return DIFFERENCES if uses_numpy() else AUTODIFF


def _sizes(x: Array, box: Box, size: float) -> np.ndarray:
    """The length of each variable's difference, shortened where its bounds leave little room."""
    sizes, room = size * np.maximum(abs(x) / _LARGE, 1), (box.high - box.low) / 2
    return np.where(room > 0, np.minimum(sizes, room), sizes)


def _nudges(x: Array, box: Box, size: float) -> np.ndarray:
    """A one-sided difference in each row: forward, or backward where a bound is in the way."""
    sizes = _sizes(x, box, size)
    return np.diag(np.where(x + sizes > box.high, -sizes, sizes))


def _pushed(function: Callable[[Array], tuple], x: Array) -> tuple:
    """The value, the forward-mode slopes and the auxiliary output of a function with both."""
    # Added to x's zeros, the directions vary over the devices of a `shard_map` as x does.
    directions = xp.eye(x.size, dtype=x.dtype) + xp.zeros_like(x)
    push = jax.vmap(lambda v: jax.jvp(function, (x,), (v,), has_aux=True), 0, (None, 0, None))
    return push(directions)


def _forward_mode(function: Callable[[Array], T], x: Float[Array, " n"]) -> tuple[T, T]:
    """The function's value, and JAX's slopes of it along a new first axis."""
    return _pushed(lambda x: (function(x), None), x)[:2]


def with_slopes(function: Callable[[Array], T], x: Float[Array, " n"], box: Box) -> tuple[T, T]:
    """The function's value, and its slopes along a new first axis."""
    if not uses_numpy():
        return _forward_mode(function, x)
    value = function(x)

    def slope(nudge: np.ndarray) -> T:
        return jax.tree.map(lambda a, b: (a - b) / nudge.sum(), function(x + nudge), value)

    return value, at_once(slope, _nudges(x, box, _FORWARD))


def in_forward_mode(function: Callable[[Any], T], numbers: Any) -> T:
    """`function(numbers)`, which JAX differentiates in forward mode even under `grad`.

    For a few numbers that makes a smaller program: reverse mode sums over an array wherever one
    number has met it. The function must close over nothing traced, and return floats alone.
    """
    flat, shaped = ravel_pytree(numbers)

    @jax.custom_jvp
    def at(x: Array) -> T:
        return function(shaped(x))

    @at.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[T, T]:
        value, slopes = _forward_mode(lambda x: function(shaped(x)), *primals)
        return value, jax.tree.map(lambda each: xp.tensordot(*tangents, each, 1), slopes)

    return at(flat)


@jax.custom_jvp
def _with_slopes(value: Array, slopes: Array, table: Array) -> Array:
    return value


@_with_slopes.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return _with_slopes(*primals), xp.sum(primals[1] * tangents[2], axis=0)


@jax.custom_jvp
def unknown_change(value: Array) -> Array:
    """0, for a term that changes with the value at a rate that is not known.

    Whatever it is added to has a slope of NaN in that value, and keeps its other slopes.
    """
    return 0 * value


@unknown_change.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # A product with NaN would spoil a tangent of 0 too. This solves 0 × slope = tangent instead.
    def solve(_: Any, tangent: Array) -> Array:
        return xp.where(tangent == 0, tangent, np.nan)

    slope = jax.lax.custom_linear_solve(lambda x: 0 * x, tangents[0], solve, symmetric=True)
    return unknown_change(*primals), slope


def at_extremum(
    search: Callable[[Array], T], value: Callable[[Array, T], Array], table: Array
) -> Array:
    """`value(table, search(table))`, for a search that finds a least or a greatest value.

    Moving what the search found changes that value only to second order, so the slopes hold it
    fixed. Each value depends on one column of the table, whose first axis holds its numbers. The
    slopes are taken in one forward pass, and are constant to JAX, which keeps the program small.
    """
    if uses_numpy():
        return value(table, search(table))
    found = search(still := jax.lax.stop_gradient(table))

    def nudged(step: Array) -> Array:
        return value(still + step.reshape(-1, *[1] * (still.ndim - 1)), found)

    return _with_slopes(*_forward_mode(nudged, xp.zeros(len(still), still.dtype)), table)


def _shared_differences(
    of_each: Callable[[Any], list[T]],
    x: Array,
    box: Box,
    value: T,
    curved: np.ndarray,
    costly: np.ndarray,
) -> tuple[T, T]:
    nudges = np.vstack([_nudges(x, box, _FORWARD), _nudges(x, box, _ROUGH)[curved]])
    sizes, points = nudges.sum(axis=1), x + nudges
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


def shared_slopes(
    of_each: Callable[[list[list[Any]]], list[T]],
    x: Float[Array, " n"],
    box: Box,
    value: T,
    *,
    sizes: list[int],
    curved: np.ndarray,
    costly: np.ndarray,
) -> tuple[T, T | None]:
    """The slopes of a function whose neighbouring values share most of their work.

    Args:
        of_each: gives the function at each of several points. A point comes as the pieces of x.
        x, box, value: the point, its bounds, and the function there.
        sizes: those of the pieces. JAX differentiates one piece at a time, and so leaves out all
            the work that the piece does not touch.
        curved: the variables along which finite differences also give the curvature, to two
            digits. JAX gives none, since it would double the program.
        costly: a variable that changes the shared work, or none. All differences are taken beside
            its nudged value, so that the work is done only once more.
    """
    cuts = np.cumsum(sizes)[:-1]
    if uses_numpy():
        slopes, curvatures = _shared_differences(
            lambda points: of_each([np.split(p, cuts) for p in points]),
            x,
            box,
            value,
            curved,
            costly,
        )
        return slopes, curvatures if curved.size else None
    pieces = xp.split(x, cuts)

    def along(k: int) -> T:
        return _forward_mode(lambda p: of_each([[*pieces[:k], p, *pieces[k + 1 :]]])[0], pieces[k])[
            1
        ]

    return joined([*map(along, range(len(pieces)))]), None


def _central(
    function: Callable[[Array], Array], x: Array, value: Array, sizes: np.ndarray
) -> tuple[Array, Array]:
    """Gradients and Hessians by central differences."""
    nudges, sizes = np.diag(sizes), sizes[:, None]
    ahead, behind = (np.array([function(x + way * d) - value for d in nudges]) for way in (1, -1))
    bends = np.eye(x.size)[..., None] * (ahead + behind)
    for i, j in itertools.combinations(range(x.size), 2):
        both = function(x + nudges[i] + nudges[j]) - value
        bends[i, j] = bends[j, i] = both - ahead[i] - ahead[j]
    return (ahead - behind) / (2 * sizes), bends / (sizes * sizes[:, None])


def with_curvatures(
    function: Callable[[Array], tuple[Array, T]], x: Float[Array, " n"], box: Box
) -> tuple[Float[Array, " m"], Float[Array, "n m"], Float[Array, "n n m"], T]:
    """A vector's value, gradients and Hessians, and whatever else the function returns at x."""
    if not uses_numpy():

        def slopes(x: Array) -> tuple[Array, tuple]:
            value, gradients, rest = _pushed(function, x)
            return gradients, (value, rest)

        gradients, hessians, (value, rest) = _pushed(slopes, x)
        return value, gradients, hessians, rest

    # Beside a bound the differences are centred farther in, and the Hessians carry the slopes to x.
    (value, rest), sizes = function(x), _sizes(x, box, _CENTRAL)
    centre: Any = np.where(box.high > box.low, np.clip(x, box.low + sizes, box.high - sizes), x)
    there = value if np.array_equal(centre, x) else function(centre)[0]
    gradients, hessians = _central(lambda x: function(x)[0], centre, there, sizes)
    return value, gradients + np.tensordot(x - centre, hessians, 1), hessians, rest
