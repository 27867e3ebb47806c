"""The field in a quiet zone by physical optics, as a Chebyshev series in x and in y.

The dish's sum is costly, so it is taken once, on the few points that fix that series. The series
then gives any point of the zone.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from polopt.core.arrays import complex_of, constant, in_blocks, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.part import Rule
from polopt.core.phasors import cos_sin
from polopt.design.design import Design
from polopt.design.quiet_zone import QuietZone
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


def zone_series(
    beam: Design, weights: Array, parity: Any, nodes: tuple[int, int], terms: int
) -> Complex[Array, "2 terms terms"]:
    """The coefficients of one beam's co- and cross-polar field, from its currents on the dish."""
    zone, points = _zone(beam), chebyshev.chebpts1(terms)
    axis_m = points * (_SPARE * zone.diameter_m / 2)
    currents = on_dish(beam, weights, *nodes)
    x, y, _ = field_in_front(beam, currents, axis_m, axis_m, zone.distance_m, parity)
    analysis = np.linalg.inv(chebyshev.chebvander(points, terms - 1))
    return xp.matmul(
        xp.matmul(analysis, xp.stack(co_and_cross(beam, beam.port, x, -y))), analysis.T
    )


class InZone(Field):
    """The field of each beam over its quiet zone."""

    series: Complex[Array, "beams 2 terms terms"]

    def _summed(self, places: Complex[Array, "count beams"]) -> Complex[Array, "count beams 2"]:
        count, _, terms, _ = self.series.shape
        in_x, in_y = (
            cos_sin(np.arange(terms)[:, None] * xp.arccos(axis.T / _SPARE)[:, None])[0]
            for axis in (places.real, places.imag)
        )
        # Real and imaginary parts apart, which halves the product's cost.
        parts = xp.stack([self.series.real, self.series.imag], axis=1).reshape(count, -1, terms)
        rows = xp.matmul(parts, in_y).reshape(count, 2, 2, terms, -1)
        real, imaginary = xp.sum(rows * in_x[:, None, None], axis=3).transpose(1, 3, 0, 2)
        return complex_of(real, imaginary)

    def at(self, points: Points) -> Sample:
        width = math.prod(self.series.shape[:3])
        co, cross = in_blocks(self._summed, (points.x + 1j * points.y).T, width).T
        return Sample(co, cross, xp.ones(co.shape))
