"""A horn's field at any distance, from its far-field pattern, by spherical waves.

Each Cartesian component of E and of ηH obeys the scalar wave equation. So the part Fₙ of its
pattern that is a spherical harmonic of degree n has, at the distance r, the field

    Fₙ gₙ(kr) exp(−jkr)/r,    gₙ(x) = x hₙ⁽²⁾(x) exp(jx) / jⁿ⁺¹ → 1.

The field is summed as F + Σ (gₙ − 1) Fₙ. What the sum leaves out then travels as a ray does, and
the far zone is met exactly. Lengths are in units of 1/k.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.angles import horn_deg
from polopt.antenna.design import Design
from polopt.antenna.frames import tipped_frame
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.core.arrays import complex_of, scan, stacked, xp
from polopt.core.memory import remembered
from polopt.fields.incident import horn_pattern

# gₙ grows without bound past n = kr, and would turn a pattern's noise into a field. It is faded
# out between these values of n/kr; a source that fits inside the radius r has no such waves.
FADE_FROM, FADE_TO = 0.8, 1.1


class Modes(NamedTuple):
    """The highest degree n and order m that are kept."""

    degree: int
    order: int


@functools.cache
def _recurrence(modes: Modes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The factors a, b and c, each [n, m], in Qₙ = a cos θ Qₙ₋₁ − b Qₙ₋₂ + c.

    Q is the associated Legendre function over sinᵐθ, scaled to make the harmonics orthonormal.
    """
    n, m = np.arange(modes.degree + 1.0)[:, None], np.arange(modes.order + 1.0)
    a = np.sqrt(abs(4 * n * n - 1) / np.maximum(n * n - m * m, 1)) * (n > m)
    b = a * np.sqrt(np.maximum((n - 1) ** 2 - m * m, 0) / abs(4 * (n - 1) ** 2 - 1))
    first = np.sqrt(np.cumprod(np.r_[1, 1 + 0.5 / m[1:]]) * np.where(m, 2, 1) / (4 * np.pi))
    return a, b, first * (n == m)


def _orders(modes: Modes) -> np.ndarray:
    """The order m of each harmonic: the cosines from 0, and then the sines from 1."""
    return np.r_[0 : modes.order + 1, 1 : modes.order + 1]


@functools.cache
def _analysis(modes: Modes) -> tuple[np.ndarray, ...]:
    """θ and φ over the sphere, and the quadrature's weights as [m, φ] and [m, n, θ].

    The back half fades to nothing: Ludwig-3 patterns are singular at the back pole.
    """
    cos, weights = np.polynomial.legendre.leggauss(modes.degree * 3 // 2 + 4)
    theta, spokes = np.arccos(cos), 3 * (modes.order + 1)
    phi, m = np.arange(spokes) * (2 * np.pi / spokes), np.arange(modes.order + 1)[:, None]
    rows = [0 * m * cos] * 2
    for a, b, c in zip(*_recurrence(modes), strict=True):
        rows.append(a[:, None] * cos * rows[-1] - b[:, None] * rows[-2] + c[:, None])
    weights = weights * np.cos(np.pi / 2 * np.minimum(cos, 0) ** 2) ** 4
    polar = (np.array(rows[2:]) * np.sin(theta) ** m * weights).swapaxes(0, 1)
    azimuth = np.concatenate([np.cos(m * phi), np.sin(m[1:] * phi)]) * (2 * np.pi / spokes)
    return theta, phi, azimuth, polar[_orders(modes)]


def _far(design: Design, ports: tuple[str, ...], ray: Ray) -> Complex[Array, "6 ports ..."]:
    """The pattern's E and ηH in the horn's frame."""
    patterns = [xp.broadcast_arrays(*horn_pattern(design, ray, port), ray.p)[:2] for port in ports]
    (x, y), (unit_x, unit_y) = stacked(patterns), ray.ludwig3()
    electric = unit_x.times(x).plus(unit_y.times(y))
    magnetic = unit_y.times(x).plus(unit_x.times(-y))
    return xp.stack([*electric, *magnetic])


def _coefficients(
    design: Design, ports: tuple[str, ...], modes: Modes
) -> Complex[Array, "6 ports m n"]:
    """The strength of each spherical harmonic in each component of E and ηH."""
    theta, phi, azimuth, polar = _analysis(modes)
    tangent = np.tan(theta / 2)
    ray = Ray(tangent * np.cos(phi)[:, None], tangent * np.sin(phi)[:, None], tangent**2)
    rings = xp.matmul(azimuth, _far(design, ports, ray))
    found = xp.matmul(polar, rings.reshape(-1, *rings.shape[2:]).transpose(1, 2, 0))
    return found.transpose(2, 0, 1).reshape(6, len(ports), *found.shape[:2])


def power_beyond(design: Design, port: str, modes: Modes) -> tuple[Array, Array]:
    """The share of the pattern's power in degrees above each n, and in orders above each m."""
    power = xp.sum(abs2(_coefficients(design, (port,), modes)), axis=(0, 1))
    of_order = 1.0 * (_orders(modes) == np.arange(modes.order + 1)[:, None])
    by_degree, by_order = power.sum(axis=0), xp.dot(of_order, power.sum(axis=1))
    degrees, orders = (
        (xp.cumsum(part[::-1])[::-1] - part) / power.sum() for part in (by_degree, by_order)
    )
    return degrees, orders


@remembered
def _waves(modes: Modes, direction: Vector, kr: Array) -> Complex[Array, "m n points"]:
    """Each harmonic at each point, times the faded gₙ − 1."""

    def advance(state: tuple, row: tuple) -> tuple:
        (older, old), (before, g), (n, a, b, c) = *state, row
        new = a[:, None] * direction.z * old - b[:, None] * older + c[:, None]
        after = xp.where(n < FADE_TO * kr, before - 1j * ((2 * n + 1) / kr) * g, g)
        return ((old, new), (g, after)), (new, g)

    zeros, ones = xp.zeros((modes.order + 1, kr.size)), xp.ones(kr.size, complex)
    degrees = np.arange(modes.degree + 1.0)
    legendre: Array
    g: Array
    _, (legendre, g) = scan(advance, ((zeros, zeros), (ones, ones)), (degrees, *_recurrence(modes)))
    t = xp.clip((FADE_TO - degrees[:, None] / kr) / (FADE_TO - FADE_FROM), 0, 1)
    turns = [ones]
    for _ in range(modes.order):
        turns.append(turns[-1] * complex_of(direction.x, direction.y))
    azimuth = xp.stack([turn.real for turn in turns] + [turn.imag for turn in turns[1:]])
    polar = legendre.swapaxes(0, 1)
    harmonics = xp.concatenate([polar, polar[1:]]) * azimuth[:, None]
    return harmonics * ((g - 1) * (t**3 * (10 + t * (6 * t - 15))))


def horn_fields(
    design: Design, direction: Vector, kr: Float[Array, " points"], modes: Modes
) -> tuple[Vector, Vector]:
    """The horn's E and ηH at the distance r, as [ports, points], without exp(−jkr)/r.

    Vectors have the axes of what the horn faces: the dish, or else the first mirror.
    """
    frame = tipped_frame(horn_deg(design))
    own = frame.local(direction)
    waves = _waves(modes, own, kr).reshape(-1, kr.size)
    near = xp.dot(_coefficients(design, design.ports, modes).reshape(-1, len(waves)), waves)
    field = _far(design, design.ports, Ray.along(own)) + near.reshape(6, -1, kr.size)
    return frame.placed(*field[:3]), frame.placed(*field[3:])
