"""The field in a quiet zone by physical optics, as a Chebyshev series in x and in y.

The dish's sum is costly, so it is taken once, on the few points that fix that series. The series
then gives any point of the zone.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from polopt.core.arrays import complex_of, constant, in_blocks, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import by_linearity
from polopt.core.part import Rule, unchecked
from polopt.core.phasors import cos_sin
from polopt.design.design import Design
from polopt.design.quiet_zone import QuietZone
from polopt.elements.feeds import GaussianFeed
from polopt.elements.reflector import Reflector
from polopt.fields.currents import on_dish
from polopt.fields.in_front import distance_rule, field_in_front, pairs_rule, plane_needs
from polopt.fields.incident import co_and_cross
from polopt.fields.model import Field, Mesh, Sample
from polopt.geometry.disc import Points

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


def _summed(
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
        sums = in_blocks(functools.partial(_summed, parts), places, parts.shape[-1]).T
        co, cross = complex_of(sums[:2], sums[2:])
        return Sample(co, cross, xp.ones(co.shape))
