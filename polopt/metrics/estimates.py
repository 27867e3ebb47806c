"""A far field's levels on a fixed mesh of directions, within 0.1 dB of the exact ones.

Nothing climbs to a lobe, so their gradients make small programs. A descent takes these.
"""

import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev

from polopt.core.arrays import constant, xp
from polopt.fields.beams import Beams, grid_size
from polopt.fields.contour import trace
from polopt.geometry.disc import polar
from polopt.geometry.rays import abs2

# Rings and spokes of the fine mesh for each λ/D of the window. A lobe is 0.8 λ/D wide or more, so
# one that lies between them at the window's edge is missed by 0.08 dB.
_RINGS, _SPOKES = 16, 56
# Shares of the way to the contour. The last two give the ratio's slope across it.
_TO_CONTOUR, _CONTOUR_SPOKES = np.array([0.3, 0.6, 0.8, 0.999, 1.0]), 48


@functools.cache
def _refinement(window: float) -> tuple[Any, np.ndarray, np.ndarray]:
    """A polar mesh that fixes a far field, and the matrices that refine its rings and spokes."""
    rings, orders = grid_size(window / 2), grid_size(window)
    nodes, fine = chebyshev.chebpts1(rings), np.linspace(-1, 1, math.ceil(_RINGS * window) + 1)
    outward = chebyshev.chebvander(fine, rings - 1) @ np.linalg.inv(
        chebyshev.chebvander(nodes, rings - 1)
    )
    spokes, fine_spokes = 2 * orders - 1, math.ceil(_SPOKES * max(window, 1))
    around = np.fft.irfft(np.fft.rfft(np.eye(spokes)), fine_spokes) * (fine_spokes / spokes)
    x, y, _ = polar(window * (nodes + 1) / 2, spokes, False)
    return x + 1j * y, outward, around


def _highest(values: Float[Array, "*many points"]) -> Float[Array, "*many"]:
    return xp.take_along_axis(values, xp.argmax(values, axis=-1, keepdims=True), -1)[..., 0]


def peak_ratios(beams: Beams) -> Float[Array, " beams"]:
    """Each beam's highest cross-polar power over its highest co-polar one."""
    directions, outward, around = _refinement(beams.window)
    fields = xp.stack(beams.toward(directions.reshape(1, -1))[:2]).reshape(-1, *directions.shape)
    real, imaginary = xp.matmul(outward, xp.matmul(xp.stack([fields.real, fields.imag]), around))
    co, cross = _highest((real**2 + imaginary**2).reshape(2, len(beams.across), -1))
    return cross / co


def contour_ratios(beams: Beams, drop_db: float) -> Float[Array, " beams"]:
    """Each beam's worst ratio of cross- to co-polar power, within `drop_db` of its peak.

    The directions are held for the gradient. The contour's own movement is added to first order.
    """
    x, y, _ = polar(_TO_CONTOUR, _CONTOUR_SPOKES, beams.symmetric)
    mesh = np.r_[0, (x + 1j * y).ravel()]
    co, cross = map(abs2, beams.toward(trace(constant(beams), drop_db).at(mesh))[:2])
    ratio, share, edge = cross / co, co / co[:, :1], x.shape[1]

    def outward(values: Array) -> Array:
        return constant(values[:, -edge:] - values[:, -2 * edge : -edge])

    beyond = (10 ** (-drop_db / 10) - share[:, -edge:]) / outward(share)
    return _highest(xp.hstack([ratio[:, : -2 * edge], ratio[:, -edge:] + beyond * outward(ratio)]))
