"""The field of the dish's currents in front of it: on a plane, and in a quiet zone.

Places are in the beam's frame, from the middle of the dish's surface. The phase is counted without
the delay of the chief ray. What the horn sends to the plane directly is left out. Over 3 × 10⁹
pairs of points on the dish and the plane are refused.

The sum over the dish is costly. So a quiet zone takes it only on the few points that fix a
Chebyshev series in x and y, which then gives any point of the zone.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from polopt.antenna.design import Design, QuietZone
from polopt.antenna.disc import Points
from polopt.antenna.feeds import GaussianFeed
from polopt.antenna.horn_body import longest_wavelength_m, shortest_wavelength_m
from polopt.antenna.rays import Vector
from polopt.antenna.reflector import Reflector
from polopt.core.arrays import complex_of, constant, in_blocks, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import by_linearity
from polopt.core.numbers import Number
from polopt.core.part import Rule, unchecked
from polopt.core.phasors import cis, cos_sin
from polopt.fields.currents import Currents, on_dish
from polopt.fields.incident import co_and_cross
from polopt.fields.model import Field, Mesh, Sample
from polopt.fields.propagation import electric_field
from polopt.fields.sampling import MESH_PHI, MESH_SHARE, nodes_for, phase_turns, to_rim
from polopt.fields.surfaces import DishSurface

# Nearer to the dish's rim than so many wavelengths, a plane would see its nodes one by one.
_LEAST_GAP = 2.0
# The dish's nodes × the plane's points × beams, which sets the time: about a minute.
MAX_PLANE_PAIRS = 3e9
# The series spans a square that is this much wider than the zone, so that it is smooth at its edge.
_SPARE = 1.02
# Terms beyond one for each radian that the phase turns. They hold the level to about 0.01 dB.
_TRANSITION, _SLOW = 2.0, 6
# Seeds in radius and in azimuth for each such radian, and the cells that each follow one lobe.
_RINGS_PER_RAD, _SPOKES_PER_RAD, _CELLS = 0.8, 2.0, (4, 16)
_BARE, _OF_SUM = (
    Design(Reflector(0, 1), GaussianFeed()),
    ("reflector", "quiet_zone", "frequency_ghz"),
)


def _from_middle(design: Design) -> Vector:
    """The coarse mesh on the dish, in metres."""
    x, y, z = DishSurface(design.reflector).points(MESH_SHARE, MESH_PHI)
    return Vector(x - x[0, 0], -y, z[0, 0] - z)


@numpy_or_jax
def plane_needs(design: Design, distance_m: Number, reach_m: Number) -> tuple[Array, Array, Array]:
    """What it takes to compute a plane out to this radius, at the shortest wavelength.

    That is the dish's further rings and spokes, and the most that the phase of a wave from its rim
    turns over that radius.
    """
    k, dish = 2 * np.pi / shortest_wavelength_m(design), _from_middle(design)
    x, y = reach_m * np.cos(MESH_PHI[None]), reach_m * np.sin(MESH_PHI[None])
    paths = to_rim(dish, Vector(x, y, distance_m + 0 * x))
    rings, spokes = nodes_for(*phase_turns(k * dish.z[..., None], k * paths), 0.0, 0.0)
    sine = xp.sqrt(1 - xp.min((distance_m - dish.z[-1, :, None]) / paths[-1]) ** 2)
    return rings, spokes, k * reach_m * sine


@numpy_or_jax
def _nearest_m(design: Design) -> Array:
    return xp.max(_from_middle(design).z) + _LEAST_GAP * longest_wavelength_m(design)


def distance_rule(design: Design, distance_m: Number, name: str) -> Rule:
    """The plane that the option of this name places must lie in front of the dish's whole rim."""
    nearest_m = _nearest_m(constant(design))
    return Rule(
        (distance_m >= nearest_m) & (distance_m < np.inf),
        f"The plane must lie in front of the dish's rim: {name} counts from the dish's middle",
        {"a distance (m)": distance_m, "the least (m)": nearest_m},
    )


def pairs_rule(pairs: Number, mend: str) -> Rule:
    return Rule(
        pairs <= MAX_PLANE_PAIRS,
        f"This field is too large for physical optics, which takes {MAX_PLANE_PAIRS:.0e} pairs of "
        f"points on the dish and the plane. {mend}",
        {"pairs": pairs},
    )


def _summed(beam: Design, currents: Currents, x_m: Any, y_m: Any, distance_m: Number) -> Vector:
    k, (x, y, depth) = 2 * np.pi / beam.wavelength_m, currents.phase
    sources = Vector(*currents.weights.T[:, None]).times(4j * np.pi * cis(depth))
    place = Vector(k * x_m[:, None], k * y_m, k * distance_m).flat()
    rho = place.length()
    spread = cis(-(place.x**2 + place.y**2) / (rho + place.z)) / rho
    field = electric_field(Vector(x, y, -depth), sources, place).times(spread)
    return Vector(*(part.reshape(len(x_m), len(y_m)) for part in field))


def field_in_front(
    beam: Design, currents: Currents, x_m: Any, y_m: Any, distance_m: Number, parity: Any
) -> Vector:
    """One beam's E at each x and y of a plane, scaled so that E kr tends to its far field.

    With the beam's `parity`, which halves the work, y must be symmetric about 0.
    """
    if parity is None:
        return _summed(beam, currents, x_m, y_m, distance_m)
    count = len(y_m) // 2
    half = _summed(beam, currents, x_m, y_m[count:], distance_m)
    images = (sign * part[:, ::-1][:, :count] for sign, part in zip(parity, half, strict=True))
    return Vector(*map(xp.hstack, zip(images, half, strict=True)))


class ZoneSampling(NamedTuple):
    """The dish's further rings and spokes, and the series' terms along each axis."""

    rings: int
    spokes: int
    terms: int

    def mesh(self) -> Mesh:
        annuli, sectors = _CELLS
        rings = annuli * math.ceil(_RINGS_PER_RAD * self.terms / annuli)
        spokes = sectors * math.ceil(_SPOKES_PER_RAD * self.terms / sectors)
        return Mesh((rings, spokes), (rings, spokes), _CELLS)


def _zone(design: Design) -> QuietZone:
    assert design.quiet_zone is not None, "A model is checked for its objective first"
    return design.quiet_zone


@numpy_or_jax
def zone_needs(design: Design) -> Float[Array, " 3"]:
    """The `ZoneSampling` that a design needs, not yet rounded."""
    zone = _zone(design)
    rings, spokes, turn = plane_needs(design, zone.distance_m, _SPARE * zone.diameter_m / 2)
    return xp.stack([rings, spokes, turn + _TRANSITION * xp.cbrt(turn) + _SLOW])


def zone_rules(design: Design, nodes: tuple[int, int], sampling: ZoneSampling) -> Iterator[Rule]:
    """The conditions under which a zone can be computed, on a dish with so many nodes in all."""
    yield distance_rule(design, _zone(design).distance_m, "zone_distance_m")
    yield pairs_rule(
        math.prod(nodes) * sampling.terms**2 * len(design.beams),
        "Use a smaller zone_diameter_m or fewer frequencies; or the rays model, which has no "
        "diffraction at the rim",
    )
    needs = zone_needs(constant(design))
    yield Rule(
        needs <= np.array(sampling) + 1,
        "The quiet zone needs finer sampling than the model was planned with",
        {},
    )


def _series_along_axes(fixed: tuple, weights: Array) -> Complex[Array, "2 terms terms"]:
    dish, parity, nodes, terms = fixed
    zone, points = _zone(dish), chebyshev.chebpts1(terms)
    axis_m, currents = points * (_SPARE * zone.diameter_m / 2), on_dish(dish, weights, *nodes)
    x, y, _ = field_in_front(dish, currents, axis_m, axis_m, zone.distance_m, parity)
    analysis = np.linalg.inv(chebyshev.chebvander(points, terms - 1))
    return xp.matmul(xp.matmul(analysis, xp.stack([x, y])), analysis.T)


def zone_series(
    beam: Design, weights: Array, parity: Any, nodes: tuple[int, int], terms: int
) -> Complex[Array, "2 terms terms"]:
    """The coefficients of one beam's co- and cross-polar field, from its currents on the dish."""
    # Of the design, only the dish, its zone and the frequency count for the sum.
    dish = unchecked(_BARE, **{name: getattr(beam, name) for name in _OF_SUM})
    x, y = by_linearity(_series_along_axes, (dish, parity, nodes, terms), weights)
    return xp.stack(co_and_cross(beam, beam.port_name, x, -y))


def _series_at(
    parts: Float[Array, "beams 4 terms terms"], places: Array
) -> Float[Array, "count beams 4"]:
    """Real series at points x + iy, which are [count, beams], or [count, 1] if all share them."""
    beams, _, terms, _ = parts.shape
    # Copied, since NumPy's cosines are a strided view, which a matrix product reads slowly.
    in_x, in_y = (
        cos_sin(np.arange(terms)[:, None] * xp.arccos(axis.T / _SPARE)[:, None])[0].copy()
        for axis in (places.real, places.imag)
    )
    rows = xp.matmul(parts.reshape(beams, -1, terms), in_y).reshape(beams, 4, terms, -1)
    return xp.einsum("bptn,btn->nbp", rows, xp.broadcast_to(in_x, rows[:, 0].shape))


class InZone(Field):
    """The field of each beam over its quiet zone."""

    series: Complex[Array, "beams 2 terms terms"]

    def at(self, points: Points) -> Sample:
        # Real and imaginary parts apart, which halves the product's cost.
        parts = xp.concatenate([self.series.real, self.series.imag], axis=1)
        places = (points.x + 1j * points.y).T
        sums = in_blocks(functools.partial(_series_at, parts), places, parts.shape[-1]).T
        co, cross = complex_of(sums[:2], sums[2:])
        return Sample(co, cross, xp.ones(co.shape))
