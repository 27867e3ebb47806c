"""The local maxima of a function on the unit disc, rim included, and their derivatives.

`locate` climbs to each maximum by Newton's method and is never differentiated. `heights` then
evaluates the function there. By the envelope theorem that gives the right first derivative with
respect to any parameter; the maximum's own drift matters from the second on, and `heights` adds it.

Slopes across the disc come from a small stencil, so the function is traced once, not per order.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.fields.disc import Points
from polopt.hardware.part import Number

# Takes a flat run of points that cycles through the lobes: XLA vectorizes one long axis best.
Height = Callable[[Points], Float[Array, " points"]]

# Offsets along and across the radius: centre, ± radial, ± tangential, ± diagonal.
_ALONG = np.array([0.0, 1, -1, 0, 0, 1, -1])[:, None]
_ACROSS = np.array([0.0, 0, 0, 1, -1, 1, -1])[:, None]
_MAX_STEP = 0.3
_MAX_CLIMBS = 30


class Summits(NamedTuple):
    """Each lobe's peak: place, height, slope, and −Hessian⁻¹ (rr, rt, tt) in the local frame."""

    x: Float[Array, " lobes"]
    y: Float[Array, " lobes"]
    height: Float[Array, " lobes"]
    slope: tuple[Array, Array]
    compliance: tuple[Array, Array, Array]


def _spacing() -> float:
    return 2e-4 if jnp.result_type(float) == jnp.float64 else 1e-2


def _frame(x: Array, y: Array) -> tuple[Array, Array, Array]:
    r = jnp.sqrt(x * x + y * y)
    off = r > 1e-6
    return r, jnp.where(off, x / r, 1.0), jnp.where(off, y / r, 0.0)


def _stencil(height: Height, x: Array, y: Array, count: int) -> Array:
    _, cos, sin = _frame(x, y)
    along, across = _spacing() * _ALONG[:count], _spacing() * _ACROSS[:count]
    x, y = (x + along * cos - across * sin).ravel(), (y + along * sin + across * cos).ravel()
    return height(Points(x, y, x * x + y * y)).reshape(count, -1)


def _slope(values: Number) -> tuple[Number, Number]:
    half = 0.5 / _spacing()
    return (values[1] - values[2]) * half, (values[3] - values[4]) * half


def _newton(height: Height, x: Array, y: Array) -> tuple[Array, Summits, Array, Array, Array]:
    """The height at (x, y), the summit record there, the next point and the gain it promises."""
    v = _stencil(height, x, y, 7)
    r, cos, sin = _frame(x, y)
    g_r, g_t = _slope(v)
    k = 1 / _spacing() ** 2
    c_rr, c_tt = (2 * v[0] - v[1] - v[2]) * k, (2 * v[0] - v[3] - v[4]) * k
    c_rt = ((2 * v[0] - v[5] - v[6]) * k - c_rr - c_tt) / 2

    # Inside: shift the curvature until it is positive and the step is short enough.
    least = (c_rr + c_tt) / 2 - jnp.sqrt((c_rr - c_tt) ** 2 / 4 + c_rt**2)
    needed = jnp.sqrt(g_r**2 + g_t**2) / _MAX_STEP + 1e-4
    shift = jnp.maximum(needed - least, 0)
    inverse = 1 / jnp.maximum((c_rr + shift) * (c_tt + shift) - c_rt**2, needed**2)
    m_rr, m_rt, m_tt = (c_tt + shift) * inverse, -c_rt * inverse, (c_rr + shift) * inverse
    d_r, d_t = m_rr * g_r + m_rt * g_t, m_rt * g_r + m_tt * g_t

    # On the rim: one dimension, to whose curvature the outward slope adds.
    rim = ((r + d_r) ** 2 + d_t**2 > 1) | ((r > 1 - 1e-6) & (g_r > 0))
    g_rim = g_t - c_rt * (1 - r)
    m_rim = 1 / jnp.maximum(c_tt + jnp.maximum(g_r, 0), abs(g_rim) / _MAX_STEP + 1e-4)
    d_r, d_t = jnp.where(rim, 1 - r, d_r), jnp.where(rim, m_rim * g_rim, d_t)
    shrink = jnp.where(rim, 1 / jnp.sqrt(1 + d_t**2), 1.0)
    along, across = (r + d_r) * shrink, d_t * shrink

    compliance = jnp.where(rim, 0, m_rr), jnp.where(rim, 0, m_rt), jnp.where(rim, m_rim, m_tt)
    gain = abs(g_r * d_r) + abs(g_t * d_t)
    summits = Summits(x, y, v[0], (g_r, g_t), compliance)
    return v[0], summits, along * cos - across * sin, along * sin + across * cos, gain


def locate(height: Height, x: Float[Array, " lobes"], y: Float[Array, " lobes"]) -> Summits:
    """Climb from each seed until no step gains more than rounding error."""
    noise = 1e-12 if jnp.result_type(float) == jnp.float64 else 1e-5

    def climb(state: tuple) -> tuple:
        count, _, best, top, x, y = state
        value, here, next_x, next_y, gain = _newton(height, x, y)
        rose = value >= best - noise
        top = jax.tree.map(lambda new, old: jnp.where(rose, new, old), here, top)
        moving = jnp.where(rose, gain, (x - top.x) ** 2 + (y - top.y) ** 2) > noise
        x, y = jnp.where(rose, next_x, (x + top.x) / 2), jnp.where(rose, next_y, (y + top.y) / 2)
        return count + 1, jnp.any(moving), jnp.where(rose, value, best), top, x, y

    zero = jnp.zeros_like(x)
    start = (
        0,
        True,
        zero - jnp.inf,
        Summits(x, y, zero + jnp.nan, (zero, zero), (zero, zero, zero)),
        x,
        y,
    )
    return jax.lax.while_loop(lambda s: s[1] & (s[0] < _MAX_CLIMBS), climb, start)[3]


def heights(height: Height, summits: Summits) -> Float[Array, " lobes"]:
    """The function at its maxima, right to second order in any parameter that it depends on.

    A change Δg of the slope moves the maximum and raises it by ½ Δgᵀ (−Hessian⁻¹) Δg. That term
    is zero for the parameters that `locate` saw, and is kept bounded far from them.
    """
    values = _stencil(height, summits.x, summits.y, 5)
    # As a matrix product, which keeps XLA from evaluating the field again for each difference.
    weights = np.kron(np.array([np.eye(5)[0], *_slope(np.eye(5))]), np.eye(summits.x.size))
    value, g_r, g_t = jnp.dot(values.ravel(), weights.T, precision="highest").reshape(3, -1)
    g_r, g_t = g_r - summits.slope[0], g_t - summits.slope[1]
    m_rr, m_rt, m_tt = summits.compliance
    drift = g_r * (m_rr * g_r / 2 + m_rt * g_t) + m_tt * g_t * g_t / 2
    return value + drift / (1 + 4 * drift)
