"""Conic mirrors between the grid and the dish.

A mirror has a frame of its own, in which it is lit as a dish is: the chief ray arrives at the angle
2i from z, and leaves along −z.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array

from polopt.core.arrays import library_of, xp
from polopt.core.numbers import RAD, Number, number
from polopt.core.part import Part, Rule, positive, unchecked
from polopt.elements.feeds import PAPER_TAPER_DB
from polopt.elements.reflector import Reflector
from polopt.geometry.rays import Ray, Vector

# Physical optics fails as rays come to graze a surface.
MAX_INCIDENCE_DEG = 80.0
# A rim that is so many times as far from the first focus as the centre is has run off the surface.
_MOST_REACH = 10.0
_DEEPEST_USUAL_DB = 40.0
# A search starts with no ray farther from the plate's normal, beyond which the plate grows fast.
_START_SLANT_DEG = 70.0
_ANY_DISH = Reflector(0.0, 1.0)


class Patch(NamedTuple):
    """Points of a mirror, from its centre, and n dS for each unit of area on the unit disc.

    n is the normal on the lit side.
    """

    place: Vector
    area: Vector


class Mirror(Part):
    """Part of an ellipsoid, or of a hyperboloid if one focus lies behind it.

    With R2 = −R1 it is flat, and with a very large R1 or R2 a paraboloid.

    Attributes:
        r1_m: R1, from its centre back along the incoming ray to its first focus, in metres.
        r2_m: R2, from its centre along the outgoing ray to its second focus, in metres.
        incidence_deg: i, signed. The ray's angle from z toward x changes by 180° − 2i.
        radius_m: a. The rim is cut by the cone from the first focus of half-angle atan(a/|R1|).
        distance_m: along the chief ray from the mirror before, or from the horn's phase centre.
            With None it is R1.
    """

    r1_m: Number = eqx.field(converter=number)
    r2_m: Number = eqx.field(converter=number)
    incidence_deg: Number = eqx.field(converter=number)
    radius_m: Number = eqx.field(converter=number)
    distance_m: Number = eqx.field(converter=number, default=None)

    def rules(self) -> Iterator[Rule]:
        foci = {"r1_m": self.r1_m, "r2_m": self.r2_m}
        product = abs(self.r1_m * self.r2_m)
        yield Rule(
            (product > 0) & (product < np.inf),
            "These foci give no surface: r1_m and r2_m must be finite and not 0",
            foci,
        )
        yield Rule(
            abs(self.incidence_deg) <= MAX_INCIDENCE_DEG,
            f"The beam would graze the mirror: incidence_deg lies within ±{MAX_INCIDENCE_DEG:g}°",
            {"incidence_deg": self.incidence_deg},
        )
        yield from positive(radius_m=self.radius_m, distance_m=self.distance_m)
        if self.distance_m is None:
            yield Rule(self.r1_m > 0, "With its first focus behind it, it needs distance_m", foci)
        yield from self._rim_rules()

    def _rim_rules(self) -> Iterator[Rule]:
        """The rim must lie on the surface and not be grazed, at both ends of its long axis."""
        own, ratio = library_of(self.r1_m, self.r2_m, self.incidence_deg, self.radius_m), self.ratio
        turn = 2 * self.incidence_deg * RAD
        for off_axis in (-self.cone_deg * RAD, self.cone_deg * RAD):
            depth = 1 + own.cos(turn + off_axis) + ratio * (1 - own.cos(off_axis))
            yield Rule(
                depth * _MOST_REACH > 1 + own.cos(turn),
                "Its rim lies beyond the surface's reach: use a smaller radius_m",
                {"radius_m": self.radius_m, "the rim's half-angle (°)": self.cone_deg},
            )
            sideways = own.sin(turn + off_axis) - ratio * own.sin(off_axis)
            incidence_deg = abs(own.arctan2(sideways, depth)) / RAD
            yield Rule(
                incidence_deg <= MAX_INCIDENCE_DEG,
                "Rays would graze its rim: use a smaller radius_m or incidence_deg",
                {"an incidence there (°)": incidence_deg},
            )

    @property
    def ratio(self) -> Number:
        """R1/R2, by which it widens a cone from its first focus."""
        return self.r1_m / self.r2_m

    @property
    def distance(self) -> Number:
        """The length of the leg that arrives at it, in metres: `distance_m`, or else R1."""
        return self.r1_m if self.distance_m is None else self.distance_m

    @property
    def cone_deg(self) -> Number:
        return library_of(self.radius_m, self.r1_m).arctan(self.radius_m / abs(self.r1_m)) / RAD

    @property
    def as_dish(self) -> Reflector:
        """The mirror as a horn sees it: an offset, which may be negative, and a cone."""
        return unchecked(_ANY_DISH, offset_deg=2 * self.incidence_deg, cone_deg=self.cone_deg)

    def misplacement(self) -> tuple[Number, Number, Number]:
        """Its errors of assembly: a tip in degrees, and shifts along its own x and z."""
        return 0.0, 0.0, 0.0

    def patch(self, x: Number, y: Number) -> Patch:
        """The surface at points of the unit disc, which is laid over the rim's cone.

        With the chief ray's directions a and b and m = R1/R2, the ray along r from the first focus
        meets the surface at R1 (1 − a·b) / (r·N), where N = r − b + m (r − a) is its normal.
        """
        edge, turn = xp.tan(self.cone_deg * RAD / 2), 2 * self.incidence_deg * RAD
        own = Ray(edge * x, edge * y, edge**2 * (x * x + y * y))
        across, side, ahead = own.direction()
        cos, sin = xp.cos(turn), xp.sin(turn)
        ray, chief = (
            Vector(cos * across + sin * ahead, side, cos * ahead - sin * across),
            Vector(sin, 0.0, cos),
        )
        normal = ray.plus(Vector(0.0, 0.0, 1.0)).plus(ray.minus(chief).times(self.ratio))
        depth = ray.dot(normal)
        reach = self.r1_m * (1 + cos) / depth
        solid_angle = (2 * edge / (1 + own.s)) ** 2
        return Patch(
            ray.times(reach).minus(chief.times(self.r1_m)),
            normal.times(-(reach**2) * solid_angle / depth),
        )

    def points(self, share: Number, angle_rad: Number) -> Vector:
        """Points of the surface, from its centre, this share of the way to its rim."""
        return self.patch(share * np.cos(angle_rad), share * np.sin(angle_rad)).place

    def size_m(self) -> tuple[Array, Array]:
        """The rim's extent in the plane of the chief ray, and across it."""
        angle = np.linspace(0, np.pi, 91)
        x, y, z = self.patch(np.cos(angle), np.sin(angle)).place
        return xp.hypot(x[0] - x[-1], z[0] - z[-1]), 2 * xp.max(abs(y))


def cancelling_tangent(mirrors: Sequence[Mirror], dish: Reflector) -> Number:
    """tan δ of the grid that cancels confocal mirrors and the dish to first order.

    The dish has t = tan(θ0/2), which is Chu's rule, and each mirror before it makes that
    (1 + R1/R2) tan i + (R1/R2) t. Where the result is 0, they cancel by themselves.
    """
    tangent = library_of(dish.offset_deg).tan(dish.offset_deg * RAD / 2)
    for mirror in reversed(mirrors):
        own = library_of(mirror.incidence_deg).tan(mirror.incidence_deg * RAD)
        tangent = (1 + mirror.ratio) * own + mirror.ratio * tangent
    return tangent


def rule_delta_deg(mirrors: Sequence[Mirror], dish: Reflector) -> Number:
    """The δ that cancels the train to first order. With no mirrors it is Chu's θ0/2."""
    if not mirrors:
        return dish.offset_deg / 2
    tangent = cancelling_tangent(mirrors, dish)
    return library_of(tangent).arctan(tangent) / RAD


def rule_tilt_deg(mirrors: Sequence[Mirror], dish: Reflector) -> Number:
    """The tilt from which a search starts: the rule's, as far as the first mirror's cone allows."""
    delta = rule_delta_deg(mirrors, dish)
    if not mirrors:
        return delta
    most = abs(_START_SLANT_DEG - mirrors[0].cone_deg)
    return 2 * mirrors[0].incidence_deg - library_of(delta, most).clip(delta, -most, most)


def usual_taper_db(mirrors: Sequence[Mirror], dish: Reflector) -> Number:
    """The horn's edge taper that gives the dish about the paper's, if the mirrors are confocal."""
    if not mirrors:
        return PAPER_TAPER_DB
    widened = mirrors[0].cone_deg * math.prod(mirror.ratio for mirror in mirrors) / dish.cone_deg
    return library_of(widened).clip(PAPER_TAPER_DB * widened**2, PAPER_TAPER_DB, _DEEPEST_USUAL_DB)


def last_leg_m(mirrors: Sequence[Mirror], focus_distance_m: Number) -> Number:
    """The distance from the last mirror to the dish's focus: as given, or else its R2."""
    return mirrors[-1].r2_m if focus_distance_m is None else focus_distance_m
