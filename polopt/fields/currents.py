"""Physical-optics currents on the dish, and their radiation integral.

The beam's frame has x as the dish has it, and y and z reversed, so that the beam leaves along +z. A
direction is (u, v, w) there. The time factor is exp(+jωt).

The integral is taken in checkpointed chunks, so memory is bounded in the gradient too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.band import over_beams
from polopt.antenna.design import Design
from polopt.antenna.disc import Points, quadrature
from polopt.antenna.rays import Ray, Vector
from polopt.antenna.related_designs import with_blank_grid
from polopt.core.arrays import (
    block_entries,
    checkpointed,
    complex_of,
    in_blocks,
    in_chunks,
    library_of,
    scan,
    xp,
)
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import RAD, Number
from polopt.core.part import unchecked
from polopt.core.phasors import cis, cos_sin
from polopt.fields.incident import Incident, carried_on, from_feed, incident, unskewed


class Currents(NamedTuple):
    """The integrand of the radiation integral at the nodes of the quadrature.

    From the focus by way of a node, the phase toward (u, v, w) is k (u x + v y + (1 − w) z − 2f),
    with z measured along the dish's axis.

    Attributes:
        weights: J dS, scaled so that the far field's square is the directivity.
        phase: k x, k y and k z of each node, from the middle of the dish.
        middle: k x and k z of that middle, and 2 k f.
    """

    weights: Complex[Array, "nodes 3"]
    phase: Float[Array, "3 nodes"]
    middle: Float[Array, " 3"]


def wavelengths_across(design: Design) -> Number:
    """D/λ at each frequency."""
    return design.reflector.size_m()[1] / design.wavelength_m


def node_counts(phase_rad: float, detail: int, rough: bool = False) -> tuple[int, int]:
    """Rings and spokes for a kernel whose phase changes by this much from centre to rim.

    Such a kernel has no harmonic above B + 6.5 ∛B to 10⁻⁷ (the decay of Bessel functions), and n
    Gauss nodes in r² integrate degree 4n in r. The rest is for the illumination. The `rough` counts
    stop at B, and allow the illumination about a quarter as much.
    """
    if rough:
        return math.ceil(phase_rad / 4) + 2 * detail, 4 * math.ceil(phase_rad / 4 + detail)
    harmonics = phase_rad + 6.5 * phase_rad ** (1 / 3)
    return math.ceil(harmonics / 4) + 7 * detail, 4 * math.ceil(harmonics / 4 + 4 * detail)


def _strength(design: Design) -> Array:
    """The factor that scales currents to directivity, at one frequency.

    It is −jk/4π · 2 dA/f · √(4π/P), with dA = (D/2)² dx dy and D = 4 f radius.
    """
    half_kd, radius = np.pi * wavelengths_across(design), design.reflector.aperture_circle()[1]
    return -2j * half_kd * radius / xp.sqrt(np.pi * design.feed.power(design.cone_rad))


def _induced(design: Design, x: Number, y: Number, field: Vector) -> Vector:
    """H × n dS over ρ/f, in the beam's frame, with the phase by which a shape leads."""
    patch = design.reflector.patch(x, y)
    current = field.cross(patch.normal).times(1 / patch.reach)
    if patch.lead is not None:
        focal_length_m = design.reflector.size_m()[0]
        current = current.times(cis(2 * np.pi * focal_length_m / design.wavelength_m * patch.lead))
    return Vector(current.x, -current.y, -current.z)


def current_density(design: Design, points: Points, field: Vector) -> Vector:
    """J = 2 n × H for each unit of area on the unit aperture, from ηH without exp(−jkρ)/ρ."""
    return _induced(design, points.x, points.y, field).times(_strength(design))


def _on_nodes(design: Design, field: Vector, strength: Number) -> Complex[Array, "beams nodes 3"]:
    points, weights = quadrature(*field.x.shape[-2:])
    currents = _induced(design, points.x, points.y, field).times(strength * weights)
    return xp.stack(currents, axis=-1).reshape(*field.x.shape[:-2], -1, 3)


def current_weights(design: Design, field: Vector) -> Complex[Array, "ports nodes 3"]:
    """The currents on the dish's nodes, from ηH there as `current_density` takes it."""
    return _on_nodes(design, field, _strength(design))


def middle_of(design: Design) -> Float[Array, " 3"]:
    """`Currents.middle`, at one frequency."""
    centre, radius = design.reflector.aperture_circle()
    kf = np.pi * wavelengths_across(design) / (2 * radius)
    return kf * xp.stack([2 * centre, 1 - centre**2, 2])


def on_dish(
    design: Design, weights: Complex[Array, "nodes 3"], rings: int, spokes: int
) -> Currents:
    points, _ = quadrature(rings, spokes)
    centre, radius = design.reflector.aperture_circle()
    half_kd = np.pi * wavelengths_across(design)
    sag = design.reflector.patch(points.x, points.y).sag / (2 * radius)
    depth = -(centre * points.x + radius * points.r2 / 2 + sag)
    phase = half_kd * xp.stack([points.x, -points.y, depth]).reshape(3, -1)
    return Currents(weights, phase, middle_of(design))


def _magnetic(field: Incident) -> Vector:
    unit_x, unit_y = field.ray.ludwig3()
    return unit_y.times(field.x).plus(unit_x.times(-field.y))


def field_by_rays(design: Design, points: Points) -> Vector:
    """ηH on the dish by geometrical optics, without exp(−jkρ)/ρ, at one frequency and port."""
    feed_ray = design.reflector.feed_ray(points.x, points.y)
    return _magnetic(incident(design, feed_ray, design.port_name))


@numpy_or_jax
@remembered
def _from_horns(design: Design, ray: Ray) -> tuple[Array, ...]:
    """Each beam's Ludwig-3 x and y along the rays, its frequency in GHz, and its `_strength`."""

    def of(beam: Design) -> tuple[Array, ...]:
        numbers = (xp.reshape(value, (1, 1)) for value in (beam.band_ghz, _strength(beam)))
        return *from_feed(beam, ray, beam.port_name)[1:], *numbers

    return over_beams(design, of)


@numpy_or_jax
def surface_currents(design: Design, rings: int, spokes: int) -> Complex[Array, "beams nodes 3"]:
    """The currents on the dish's nodes by geometrical optics. All beams pass the grid at once."""
    feed_ray = design.reflector.feed_ray(*quadrature(rings, spokes)[0][:2])
    ray = unskewed(design, feed_ray)
    x, y, frequency_ghz, strength = _from_horns(with_blank_grid(design), ray)
    sent = Incident(ray.tipped(design.facing.offset_deg * RAD)[0], x, y)
    ports = np.array([port for port, _ in design.beams])[:, None, None]
    beams = unchecked(design, frequency_ghz=frequency_ghz)
    return _on_nodes(beams, _magnetic(carried_on(beams, feed_ray, sent, ports)), strength)


def versine(u: Number, v: Number) -> Array:
    """1 − cos θ toward the direction (u, v), without cancellation near the axis."""
    s = u * u + v * v
    return s / (1 + library_of(s).sqrt(library_of(s).maximum(1 - s, 1e-30)))


def _sum_over_nodes(
    part: Callable[[Array, Array], Array], currents: Currents, size: int, shape: tuple
) -> Array:
    """The sum of `part(weights, phases)` over chunks of at most `size` nodes."""
    if len(currents.weights) <= size:
        return part(currents.weights, currents.phase.T)
    chunks = in_chunks(currents.weights, size), in_chunks(currents.phase.T, size)

    def add(total: Array, chunk: tuple[Array, Array]) -> tuple[Array, None]:
        return total + checkpointed(part)(*chunk), None

    return scan(add, xp.zeros(shape, complex), chunks)[0]


def ludwig3(total: Array, u: Number, v: Number) -> tuple[Array, Array]:
    """The Ludwig-3 components of a summed current, whose first axis is x, y and z."""
    x, y, z = total
    shared = (u * x + v * y) / (2 - versine(u, v)) + z
    return x - u * shared, y - v * shared


def ray_toward(u: Number, v: Number) -> Ray:
    """The direction (u, v) in front of the dish."""
    rise = 2 - (drop := versine(u, v))
    return Ray(u / rise, v / rise, drop / rise)


def carrier(middle: Float[Array, " 3"], ray: Ray) -> Array:
    """The factor that refers a phase from the dish's middle to the focus."""
    x, z, path = middle
    return cis(ray.direction().x * x + ray.versine() * z) * cis(-path)


def toward(currents: Currents, ray: Ray) -> Vector:
    """The current that radiates along rays of the beam's frame, by a direct sum."""
    directions = xp.stack([*ray.direction()[:2], ray.versine()], axis=-1).reshape(-1, 3)

    def block(directions: Array) -> Array:
        def part(weights: Array, phase: Array) -> Array:
            u, v, drop = directions.T[..., None]
            angle = u * phase[:, 0] + v * phase[:, 1] + drop * phase[:, 2]
            # In `dot_large`'s order of axes, XLA would take three times as long.
            real = xp.concatenate([weights.real, weights.imag], axis=1)
            cos, sin = (xp.dot(wave, real) for wave in cos_sin(angle))
            return complex_of(cos[:, :3] - sin[:, 3:], cos[:, 3:] + sin[:, :3])

        return _sum_over_nodes(part, currents, block_entries() // 16, (len(directions), 3))

    total = in_blocks(block, directions, len(currents.weights))
    return Vector(*total.T.reshape(3, *ray.p.shape)).times(carrier(currents.middle, ray))


def coupling(u: Number, v: Number) -> Array:
    """What is left of 1 − w after its parts in u alone and in v alone: about u²v²/4."""
    return versine(u, v) - versine(u, 0) - versine(0, v)


def over_mesh(
    currents: Currents, u: Float[Array, " nu"], v: Float[Array, " nv"], terms: int
) -> Vector:
    """What `toward` gives, at every pair of u and v.

    The kernel is a factor in u, times one in v, times exp(j coupling · k z). Each term of that
    exponential's series is one matrix product.
    """
    rest = 1j * coupling(u[:, None], v)

    def part(weights: Array, phase: Array) -> Array:
        x, y, z = phase.T
        rows = cis(u[:, None] * x + versine(u, 0)[:, None] * z)
        columns = cis(y[:, None] * v + z[:, None] * versine(0, v))
        total = xp.zeros(())
        for order in reversed(range(terms)):
            left = (weights.T * z**order)[:, None] * rows
            product = xp.dot(left.reshape(-1, len(z)), columns).reshape(3, u.size, v.size)
            total = product + total * rest / (order + 1)
        return total

    size = max(block_entries() // (3 * terms * u.size + v.size), 256)
    total = _sum_over_nodes(part, currents, size, (3, u.size, v.size))
    return Vector(*total).times(carrier(currents.middle, ray_toward(u[:, None], v)))
