"""The dish's own far field at any angle, from currents on no more nodes than its beam needs.

On a paraboloid the kernel is exp(j a r cos(ψ − ψ₀) + j b r²), in polar coordinates of the aperture.
The currents are smooth, so they are taken as a Fourier series in ψ and a polynomial in r. Each
harmonic's integral round a ring is then a Bessel function, and only that in r is a quadrature.

A sag s adds the factor exp(−jks (1 − cos θ)), which is interpolated in 1 − cos θ.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev, legendre

from polopt.antenna.design import Design
from polopt.antenna.disc import gauss, quadrature
from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import constant, in_blocks, is_traced, xp
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.core.phasors import cis
from polopt.fields.bearings import Bearings
from polopt.fields.currents import carrier, middle_of, node_counts, wavelengths_across

# The step of the table of Bessel functions, between whose entries a cubic holds 6 × 10⁻⁶.
_STEP = 0.125
_AROUND = np.arange(-1, 3)
# So many directions share one kernel, and so many bytes of kernels are kept. They depend on the
# conic alone, which few searches change.
_CHUNK, _KEPT_BYTES = 4096, 700_000_000
# Past σ, the Chebyshev series of exp(jσx) falls to 10⁻³ within this many times ∛σ, and two more.
_TRANSITION = 2.5


class DishPhases(NamedTuple):
    """The dish's lengths times k, each rounded up, by which its far field is sampled.

    Attributes:
        radius: that of its aperture.
        tilt: how far its rim's plane rises from the centre to the rim.
        bowl: twice the depth of its middle under that plane.
        sag: the greatest of its shape.
    """

    radius: int
    tilt: int
    bowl: int
    sag: int

    @property
    def size_rad(self) -> float:
        """How far its farthest point lies from its middle."""
        return math.hypot(self.radius, self.tilt + self.bowl / 2 + self.sag)

    def turn_rad(self, reach_rad: float) -> float:
        """The fastest that the kernel turns along a radius, for directions within this reach."""
        theta = np.linspace(0, min(reach_rad, np.pi), 60)
        return float(np.max(self.radius * np.sin(theta) + _drop(theta) * (self.tilt + self.bowl)))

    def rings(self, reach_rad: float) -> int:
        """The rings on which the kernel itself is integrated."""
        return node_counts(self.turn_rad(reach_rad), 0)[0]


def _drop(theta_rad: Number) -> Number:
    return 2 * np.sin(theta_rad / 2) ** 2


@functools.lru_cache(maxsize=4)
def _bessel_table(orders: int, entries: int) -> Float[np.ndarray, "entries orders"]:
    """Jₘ(x), from x = −`_STEP` on."""
    from scipy.special import jv

    return jv(np.arange(orders), _STEP * np.arange(-1, entries - 1)[:, None])


def _bessel(table: np.ndarray, x: Float[Array, "*shape"]) -> Float[Array, "*shape orders"]:
    place = xp.minimum(x / _STEP, len(table) - 4)
    whole = xp.floor(constant(place))
    t = place - whole
    outer, inner = (t + 1) * (t - 2) / 2, t * (t - 1) / 6
    weights = xp.stack([(2 - t) * inner, (t - 1) * outer, -t * outer, (t + 1) * inner], axis=-1)
    near = xp.take(table, whole.astype(int)[..., None] + _AROUND + 1, axis=0)
    return xp.matmul(weights[..., None, :], near)[..., 0, :]


@functools.lru_cache(maxsize=4)
def _radial_weights(rings: int, fine: int, orders: int) -> Float[np.ndarray, "orders fine rings"]:
    """What each fine ring takes of the weight of each of the currents' own, for each harmonic.

    An even harmonic is a polynomial in r², and an odd one r times that.
    """
    (own, _), (squares, weights) = gauss(rings), gauss(fine)
    at_own, at_fine = (legendre.legvander(2 * each - 1, rings - 1) for each in (own, squares))
    even = weights[:, None] * (at_fine * (2 * np.arange(rings) + 1)) @ at_own.T
    return np.stack([even, even * np.sqrt(squares[:, None] / own)])[np.arange(orders) % 2]


def _kernel(
    rows: Complex[Array, "directions 2"], rings: int, orders: int, fine: int, turn_rad: int
) -> Complex[Array, "directions terms"]:
    """What each ring's cosine and sine terms send toward each direction's a exp(jψ₀) and b."""
    squares, m = gauss(fine)[0], np.arange(orders)
    table = _bessel_table(orders, math.ceil(turn_rad / _STEP) + 4)
    radial, turns = _radial_weights(rings, fine, orders), np.where(m, 2, 1) * 1j**m

    def block(rows: Array) -> Array:
        a, b = rows[:, :1], rows[:, 1:].real
        bessel, wave = _bessel(table, abs(a) * np.sqrt(squares)), cis(b * squares)
        parts = xp.concatenate([bessel * part[..., None] for part in (wave.real, wave.imag)])
        sums = xp.matmul(parts.transpose(2, 0, 1), radial).swapaxes(0, 1)
        around = cis(m * xp.angle(a))
        factors = xp.stack([around.real, around.imag], axis=1) * turns
        sums = sums[: len(rows)] + 1j * sums[len(rows) :]
        return (factors[..., None] * sums[:, None]).reshape(len(rows), -1)

    return in_blocks(block, rows, fine * orders // 16)


_kept_kernel = remembered(_kernel, _KEPT_BYTES)


def _times_kernel(rows: Array, terms: Array, *counts: int) -> Complex[Array, "directions columns"]:
    """A kernel of known values is kept. A traced one is never held whole, even in the gradient."""
    if is_traced(rows):
        return in_blocks(lambda own: xp.dot(_kernel(own, *counts), terms), rows, len(terms) // 4)
    chunks = (rows[first : first + _CHUNK] for first in range(0, len(rows), _CHUNK))
    return xp.concatenate([xp.dot(_kept_kernel(own, *counts), terms) for own in chunks])


def _harmonics(currents: Complex[Array, "rings spokes columns"]) -> Complex[Array, "terms columns"]:
    """The sums round each ring with cos mψ and sin mψ, in the order of `_kernel`."""
    _, spokes, columns = currents.shape
    angles = np.outer(np.arange(spokes // 2), (np.arange(spokes) + 0.5) * (2 * np.pi / spokes))
    basis = np.vstack([np.cos(angles), np.sin(angles)]) + 0j
    return xp.dot(basis, currents.swapaxes(0, 1).reshape(spokes, -1)).reshape(-1, columns)


def _sag_nodes(phases: DishPhases, most_drop: float) -> tuple[np.ndarray, np.ndarray]:
    """The values of 1 − cos θ at which a sag's factor is taken, and their Chebyshev analysis."""
    swing = phases.sag * most_drop / 2
    count = math.ceil(swing + _TRANSITION * swing ** (1 / 3)) + 2 if swing else 1
    nodes = chebyshev.chebpts1(count)
    return most_drop * (nodes + 1) / 2, np.linalg.inv(chebyshev.chebvander(nodes, count - 1))


def _chebyshev_sum(series: Complex[Array, "terms 3 n"], x: Array) -> Complex[Array, "3 n"]:
    """By Clenshaw's recurrence."""
    last, before = 0.0, 0.0
    for term in series[:0:-1]:
        last, before = term + 2 * x * last - before, last
    return series[0] + x * last - before


def dish_field(
    beam: Design,
    currents: Complex[Array, "rings spokes 3"],
    phases: DishPhases,
    bearings: Bearings,
) -> Vector:
    """The current that radiates toward each direction, with its phase referred to the focus."""
    (rings, spokes, _), half_kd = currents.shape, np.pi * wavelengths_across(beam)
    centre, radius = beam.reflector.aperture_circle()
    # A cut is summed a little beyond its ends.
    reach_rad = min(bearings.reach_rad + bearings.spare_rad(phases.size_rad), np.pi)
    drops, analysis = _sag_nodes(phases, most_drop := _drop(reach_rad) + NEAR_ZERO)
    x, y, _ = quadrature(rings, spokes)[0]
    sag_rad = half_kd / (2 * radius) * beam.reflector.patch(x, y).sag + 0 * x
    delayed = currents[..., None] * cis(-sag_rad[..., None, None] * drops)
    series = xp.dot(delayed.reshape(-1, drops.size), analysis.T + 0j)
    terms = _harmonics(series.reshape(rings, spokes, -1))
    counts = rings, spokes // 2, rings + phases.rings(reach_rad)

    def summed(ray: Ray) -> Array:
        (u, v, _), drop = ray.direction(), ray.versine()
        # The least number keeps the slopes finite on the axis.
        a, b = half_kd * (u - drop * centre - 1j * v) + 1e-9, -half_kd * radius * drop / 2
        rows = xp.stack([a, b + 0j], axis=1)
        sums = _times_kernel(rows, terms, *counts, math.ceil(phases.turn_rad(reach_rad)))
        series = sums.reshape(a.size, 3, -1).T
        return _chebyshev_sum(series, 2 * drop / most_drop - 1)

    total = bearings.of(summed, phases.size_rad)
    return Vector(*total).times(carrier(middle_of(beam), bearings.ray))
