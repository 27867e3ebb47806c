"""The local maxima of a function on the unit disc, rim included, and their derivatives.

`locate` climbs to each maximum by Newton's method and is never differentiated. `heights` then
evaluates the function there. By the envelope theorem that gives the right first derivative with
respect to any parameter; the maximum's own drift matters from the second on, and `heights` adds it.

Slopes across the disc come from a small stencil, so the function is traced once, not per order.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from polopt.antenna.disc import Points
from polopt.core.arrays import by_column, is_double, select, while_loop, xp
from polopt.core.numbers import Number

# Each beam's points are one run that cycles through the lobes: XLA vectorizes a long axis best.
# The second argument gives the lobe of each point.
Height = Callable[[Points, np.ndarray], Float[Array, "beams points"]]

# Offsets along and across the radius: centre, ± radial, ± tangential, ± diagonal.
_ALONG = np.array([0.0, 1, -1, 0, 0, 1, -1])[:, None]
_ACROSS = np.array([0.0, 0, 0, 1, -1, 1, -1])[:, None]
_MAX_STEP = 0.3
_MAX_CLIMBS = 30


class Summits(NamedTuple):
    """Each lobe's peak: place, height, slope, and −Hessian⁻¹ (rr, rt, tt) in the local frame."""

    x: Float[Array, "beams lobes"]
    y: Float[Array, "beams lobes"]
    height: Float[Array, "beams lobes"]
    slope: tuple[Array, Array]
    compliance: tuple[Array, Array, Array]


class _Climb(NamedTuple):
    """The highest place so far with its height, the next to try, and whether that is worth it."""

    top: Summits
    best: Float[Array, "beams lobes"]
    x: Float[Array, "beams lobes"]
    y: Float[Array, "beams lobes"]
    moving: Bool[Array, "beams lobes"]


def _spacing() -> float:
    return 2e-4 if is_double() else 1e-2


def _frame(x: Array, y: Array) -> tuple[Array, Array, Array]:
    r = xp.sqrt(x * x + y * y)
    off = r > 1e-6
    return r, xp.where(off, x / r, 1.0), xp.where(off, y / r, 0.0)


def _stencil(
    height: Height, lobes: np.ndarray, x: Array, y: Array, count: int
) -> Float[Array, "beams points"]:
    x, y = x[:, None], y[:, None]
    _, cos, sin = _frame(x, y)
    along, across = _spacing() * _ALONG[:count], _spacing() * _ACROSS[:count]
    x, y = x + along * cos - across * sin, y + along * sin + across * cos
    x, y = x.reshape(len(x), -1), y.reshape(len(y), -1)
    return height(Points(x, y, x * x + y * y), np.tile(lobes, count))


def _slope(values: Number, spacing: float) -> tuple[Number, Number]:
    half = 0.5 / spacing
    return (values[1] - values[2]) * half, (values[3] - values[4]) * half


def _newton(
    height: Height, lobes: np.ndarray, x: Array, y: Array
) -> tuple[Summits, Array, Array, Array]:
    """The summit record at (x, y), the next point, and the gain that it promises."""
    v = _stencil(height, lobes, x, y, 7).reshape(len(x), 7, -1).swapaxes(0, 1)
    r, cos, sin = _frame(x, y)
    g_r, g_t = _slope(v, _spacing())
    k = 1 / _spacing() ** 2
    c_rr, c_tt = (2 * v[0] - v[1] - v[2]) * k, (2 * v[0] - v[3] - v[4]) * k
    c_rt = ((2 * v[0] - v[5] - v[6]) * k - c_rr - c_tt) / 2

    # Inside: shift the curvature until it is positive and the step is short enough.
    least = (c_rr + c_tt) / 2 - xp.sqrt((c_rr - c_tt) ** 2 / 4 + c_rt**2)
    needed = xp.sqrt(g_r**2 + g_t**2) / _MAX_STEP + 1e-4
    shift = xp.maximum(needed - least, 0)
    inverse = 1 / xp.maximum((c_rr + shift) * (c_tt + shift) - c_rt**2, needed**2)
    m_rr, m_rt, m_tt = (c_tt + shift) * inverse, -c_rt * inverse, (c_rr + shift) * inverse
    d_r, d_t = m_rr * g_r + m_rt * g_t, m_rt * g_r + m_tt * g_t

    # On the rim: one dimension, to whose curvature the outward slope adds.
    rim = ((r + d_r) ** 2 + d_t**2 > 1) | ((r > 1 - 1e-6) & (g_r > 0))
    g_rim = g_t - c_rt * (1 - r)
    m_rim = 1 / xp.maximum(c_tt + xp.maximum(g_r, 0), abs(g_rim) / _MAX_STEP + 1e-4)
    d_r, d_t = xp.where(rim, 1 - r, d_r), xp.where(rim, m_rim * g_rim, d_t)
    shrink = xp.where(rim, 1 / xp.sqrt(1 + d_t**2), 1.0)
    along, across = (r + d_r) * shrink, d_t * shrink

    compliance = xp.where(rim, 0, m_rr), xp.where(rim, 0, m_rt), xp.where(rim, m_rim, m_tt)
    gain = abs(g_r * d_r) + abs(g_t * d_t)
    summits = Summits(x, y, v[0], (g_r, g_t), compliance)
    return summits, along * cos - across * sin, along * sin + across * cos, gain


def locate(
    height: Height,
    x: Float[Array, "beams lobes"],
    y: Float[Array, "beams lobes"],
    enough: float = 0,
) -> Summits:
    """Climb from each seed until no step gains more than `enough`, or than rounding error."""
    noise = 1e-12 if is_double() else 1e-5

    def climb(lobes: np.ndarray, last: _Climb) -> _Climb:
        top, best, x, y, _ = last
        here, next_x, next_y, gain = _newton(height, lobes, x, y)
        rose = here.height >= best - noise
        top = select(rose, here, top)
        moving = xp.where(
            rose, gain > max(enough, noise), (x - top.x) ** 2 + (y - top.y) ** 2 > noise
        )
        x, y = xp.where(rose, next_x, (x + top.x) / 2), xp.where(rose, next_y, (y + top.y) / 2)
        return _Climb(top, xp.where(rose, here.height, best), x, y, moving)

    def step(state: tuple[int, _Climb]) -> tuple[int, _Climb]:
        count, last = state
        return count + 1, by_column(climb, last, xp.any(last.moving, axis=0))

    def unfinished(state: tuple[int, _Climb]) -> Array:
        return (state[0] < _MAX_CLIMBS) & xp.any(state[1].moving)

    zero = xp.zeros_like(x)
    unknown = Summits(x, y, zero + xp.nan, (zero, zero), (zero, zero, zero))
    start = _Climb(unknown, zero - xp.inf, x, y, xp.ones(x.shape, bool))
    return while_loop(unfinished, step, (0, start))[1].top


@functools.cache
def _differences(lobes: int, spacing: float) -> np.ndarray:
    """The matrix that takes five points round each lobe to its value and two slopes."""
    return np.kron(np.array([np.eye(5)[0], *_slope(np.eye(5), spacing)]), np.eye(lobes)).T


def heights(height: Height, summits: Summits) -> Float[Array, "beams lobes"]:
    """The function at its maxima, right to second order in any parameter that it depends on.

    A change Δg of the slope moves the maximum and raises it by ½ Δgᵀ (−Hessian⁻¹) Δg. That term
    is zero for the parameters that `locate` saw, and is kept bounded far from them.
    """
    beams, lobes = summits.x.shape
    values = _stencil(height, np.arange(lobes), summits.x, summits.y, 5)
    # As a matrix product, which keeps XLA from evaluating the field again for each difference.
    found = xp.dot(values, _differences(lobes, _spacing())).reshape(beams, 3, lobes)
    value, g_r, g_t = found.swapaxes(0, 1)
    g_r, g_t = g_r - summits.slope[0], g_t - summits.slope[1]
    m_rr, m_rt, m_tt = summits.compliance
    drift = g_r * (m_rr * g_r / 2 + m_rt * g_t) + m_tt * g_t * g_t / 2
    return value + drift / (1 + 4 * drift)
