"""Conic mirrors between the grid and the dish, and a subreflector as papers give it.

A mirror has a frame of its own, in which it is lit as a dish is: the chief ray arrives at the angle
2i from z, and leaves along −z.

For a subreflector, a point of the offset plane is the complex number z + ix, from the dish's
focus.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY
from typing import NamedTuple

import jax
from jaxtyping import Array

from polopt.antenna.elements import Element, Patch
from polopt.antenna.feeds import PAPER_TAPER_DB
from polopt.antenna.frames import Frame, tipped_frame, turned_frame
from polopt.antenna.rays import Ray, Vector
from polopt.antenna.reflector import Reflector
from polopt.antenna.shapes import Sag
from polopt.core.arrays import library_of, xp
from polopt.core.declared import POSITIVE
from polopt.core.numbers import NEAR_ZERO, RAD, Number, number
from polopt.core.part import Rule, declared, enforce, positive

# Physical optics fails as rays come to graze a surface.
MAX_INCIDENCE_DEG = 80.0
# A rim that is so many times as far from the first focus as the centre is has run off the surface.
_MOST_REACH = 10.0
_DEEPEST_USUAL_DB = 40.0


class Mirror(Element):
    """Part of an ellipsoid, or of a hyperboloid if one focus lies behind it.

    With a very large R1 or R2 it is a paraboloid. `Mirror.flat` has no foci. Any of them takes a
    `shape`.
    """

    r1_m: Number = declared("R1, from its centre back along the incoming ray to its first focus.")
    r2_m: Number = declared("R2, from its centre along the outgoing ray to its second focus.")
    incidence_deg: Number = declared(
        "i, with a sign. The ray's angle from z toward x changes by 180° − 2i.",
        bounds=(-MAX_INCIDENCE_DEG, MAX_INCIDENCE_DEG),
        why=f"The beam would graze the mirror: incidence_deg lies within ±{MAX_INCIDENCE_DEG:g}°",
    )
    radius_m: Number = declared(
        "a. The rim is cut by the cone from the first focus of half-angle atan(a/|R1|).",
        bounds=POSITIVE,
        usual=15,
    )
    distance_m: Number = declared(
        "Along the chief ray from the mirror before, or from the horn's phase centre. Default: R1.",
        default=None,
        bounds=POSITIVE,
    )
    _: KW_ONLY
    twist_deg: Number = declared(
        "The turn of its plane of incidence from the next surface's, right-handed about the ray "
        "between them. All that is ahead of it turns too.",
        default=None,
        bounds=(-360, 360),
    )
    rim_shift_deg: Number = declared(
        "The turn of the rim's cone off the chief ray, toward a larger angle of incidence. A horn "
        "before it points along the middle of that cone.",
        default=None,
    )

    @classmethod
    def flat(
        cls, incidence_deg: Number, radius_m: Number, distance_m: Number, **others: Number
    ) -> "Mirror":
        """A plane mirror, which is a disc of this radius when it is seen along the beam."""
        return cls(None, None, incidence_deg, radius_m, distance_m, **others)

    def rules(self) -> Iterator[Rule]:
        if self.is_flat:
            yield Rule(self.distance_m is not None, "A flat needs distance_m", {})
            yield Rule(self.rim_shift_deg is None, "A flat has no rim_shift_deg", {})
        else:
            yield from self.focus_rules()
        yield from super().rules()
        if not self.is_flat:
            yield from self._rim_rules()
        yield from self.shape_rules()

    def _rim_rules(self) -> Iterator[Rule]:
        """The rim must lie on the surface and not be grazed, at both ends of its long axis."""
        own, ratio = library_of(self.r1_m, self.r2_m, self.incidence_deg, self.radius_m), self.ratio
        turn = 2 * self.incidence_deg * RAD
        for off_axis in ((self.rim_shift + side * self.cone_deg) * RAD for side in (-1, 1)):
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

    def turn_after(self, turn_deg: Number) -> Number:
        """A mirror reverses it, and adds its twist."""
        return self.twist - turn_deg

    def tangent_before(self, real: Number, imaginary: Number) -> tuple[Number, Number]:
        """(1 + R1/R2) tan i + (R1/R2) t* exp(j twist)."""
        lib = library_of(real, imaginary, self.incidence_deg, self.twist)
        cos, sin = lib.cos(self.twist * RAD), lib.sin(self.twist * RAD)
        own = (1 + self.ratio) * lib.tan(self.incidence_deg * RAD)
        return (
            own + self.ratio * (real * cos + imaginary * sin),
            self.ratio * (real * sin - imaginary * cos),
        )

    def own_frame(self, leaving: Frame) -> Frame:
        if self.twist_deg is not None:
            leaving = leaving.then(turned_frame(self.twist_deg))
        return Frame(leaving.along.times(-1), leaving.across, leaving.normal.times(-1))

    def patch(self, x: Number, y: Number) -> Patch:
        """The conic at points of the unit disc."""
        return self._flat_patch(x, y) if self.is_flat else self._conic_patch(x, y)

    def _flat_patch(self, x: Number, y: Number) -> Patch:
        plane, (x, y) = tipped_frame(self.incidence_deg), xp.broadcast_arrays(x, y)
        length = self.radius_m / plane.normal.z
        area = plane.normal.times(-length * self.radius_m * xp.ones_like(x))
        return Patch(plane.placed(length * x, self.radius_m * y), area)

    def _conic_patch(self, x: Number, y: Number) -> Patch:
        """The unit disc is laid over the rim's cone.

        With the chief ray's directions a and b and m = R1/R2, the ray along r from the first focus
        meets the surface at R1 (1 − a·b) / (r·N), where N = r − b + m (r − a) is its normal.
        """
        edge = xp.tan(self.cone_deg * RAD / 2)
        own = Ray(edge * x, edge * y, edge**2 * (x * x + y * y))
        ray = tipped_frame(self.offset_deg).placed(*own.direction())
        chief = tipped_frame(2 * self.incidence_deg).normal
        normal = ray.plus(Vector(0.0, 0.0, 1.0)).plus(ray.minus(chief).times(self.ratio))
        depth = ray.dot(normal)
        reach = self.r1_m * (1 + chief.z) / depth
        solid_angle = (2 * edge / (1 + own.s)) ** 2
        return Patch(
            ray.times(reach).minus(chief.times(self.r1_m)),
            normal.times(-(reach**2) * solid_angle / depth),
        )

    def height(self, x_m: Array, y_m: Array) -> Sag:
        """The conic's, over its tangent plane: the root of a quadratic that lies nearer to that."""
        cos, sin = xp.cos(self.incidence_deg * RAD), xp.sin(self.incidence_deg * RAD)
        power, lopsided = (
            self.power_per_m,
            0.0 if self.is_flat else cos * (1 / self.r2_m - 1 / self.r1_m),
        )
        square, linear = (cos * x_m) ** 2 + y_m**2, 4 * cos + 2 * sin * lopsided * x_m
        # Well beyond its rim an ellipsoid ends.
        root = xp.sqrt(xp.maximum(linear**2 - 4 * (power**2 - lopsided**2) * square, NEAR_ZERO))
        z = 2 * power * square / (linear + root)
        return Sag(
            z, 2 * (power * cos**2 * x_m - sin * lopsided * z) / root, 2 * power * y_m / root
        )


def usual_taper_db(mirrors: Sequence[Element], dish: Reflector) -> Number:
    """The horn's edge taper that gives the dish about the paper's, if the mirrors are confocal."""
    if not mirrors:
        return PAPER_TAPER_DB
    widened = mirrors[0].cone_deg * math.prod(mirror.ratio for mirror in mirrors) / dish.cone_deg
    return library_of(widened).clip(PAPER_TAPER_DB * widened**2, PAPER_TAPER_DB, _DEEPEST_USUAL_DB)


def last_leg_m(mirrors: Sequence[Element], focus_distance_m: Number) -> Number:
    """The distance from the last mirror to the dish's focus: as given, or else its R2.

    A flat passes on the focus of the surface before it.
    """
    if focus_distance_m is not None:
        return focus_distance_m
    ahead_m = 0.0
    for mirror in mirrors:
        ahead_m = ahead_m - mirror.distance if mirror.is_flat else mirror.r2_m
    return ahead_m


class _Hit(NamedTuple):
    """Where a ray from the dish meets the conic: its R2, and its angle from the other focus."""

    r2_m: Number
    heading_deg: Number


def _hit(focus: Number, sum_m: Number, angle_deg: Number, toward: Number) -> _Hit:
    """On the conic with this first focus and R1 + R2. Its heading lies within 180° of `toward`."""
    lib = library_of(focus, sum_m, angle_deg)
    ray = lib.exp(1j * angle_deg * RAD)
    r2_m = (sum_m**2 - abs(focus) ** 2) / (2 * (sum_m + (lib.conj(focus) * ray).real))
    incoming = (-r2_m * ray - focus) / (sum_m - r2_m)
    return _Hit(r2_m, toward + lib.angle(incoming * lib.exp(-1j * toward * RAD)) / RAD)


def _rim_cone(focus: Number, sum_m: Number, dish: Reflector, chief_deg: Number) -> tuple:
    """The axis and the half-angle of the cone in which the first focus sees the dish's rim."""
    low, high = (
        _hit(focus, sum_m, dish.offset_deg + side * dish.cone_deg, chief_deg).heading_deg
        for side in (-1, 1)
    )
    return (low + high) / 2, abs(high - low) / 2


def subreflector(
    dish: Reflector, eccentricity: Number, semi_axis_m: Number, axis_tilt_deg: Number = 0.0
) -> Mirror:
    """The mirror that shares a focus with the dish, and whose rim just catches the dish's cone.

    Args:
        dish: the main reflector.
        eccentricity: e; under 1 for a Gregorian's ellipsoid, and over 1 for a Cassegrain's
            hyperboloid.
        semi_axis_m: a, the semi-major axis.
        axis_tilt_deg: β. The horn stands at 2ae (−sin β, 0, cos β) in the dish's frame.

    >>> dish = Reflector.from_dish(1, 0.828, 0.587)
    >>> print(f"{polopt.subreflector(dish, 0.4928, 0.2865, 5.4).radius_m:.3f}")
    0.087
    """
    eccentricity, semi_axis_m, tilt = map(number, (eccentricity, semi_axis_m, axis_tilt_deg))
    enforce(positive(subreflector_semi_axis_m=semi_axis_m, subreflector_eccentricity=eccentricity))
    reason = "An eccentricity of 1 is a paraboloid, which has no second focus"
    enforce([Rule(eccentricity != 1, reason, {})])
    lib = library_of(eccentricity, semi_axis_m, tilt, dish.offset_deg, dish.cone_deg)
    focus = 2 * semi_axis_m * eccentricity * lib.exp(-1j * tilt * RAD)
    r2_m, chief_deg = _hit(focus, 2 * semi_axis_m, dish.offset_deg, dish.offset_deg - 180)
    axis_deg, cone_deg = _rim_cone(focus, 2 * semi_axis_m, dish, chief_deg)
    r1_m, incidence_deg = 2 * semi_axis_m - r2_m, (chief_deg + 180 - dish.offset_deg) / 2
    radius_m = abs(r1_m) * lib.tan(cone_deg * RAD)
    return Mirror(r1_m, r2_m, incidence_deg, radius_m, rim_shift_deg=axis_deg - chief_deg)


def equivalent_angles_deg(mirror: Mirror, dish: Reflector) -> tuple[Number, Number]:
    """θ0 and θc of the one paraboloid that, in rays, a dish and its confocal subreflector are."""
    lib = library_of(*jax.tree.leaves((mirror, dish)))
    chief_deg = dish.offset_deg - 180 + 2 * mirror.incidence_deg
    arms = (mirror.r2_m, dish.offset_deg), (mirror.r1_m, chief_deg)
    focus = -sum(length * lib.exp(1j * angle * RAD) for length, angle in arms)
    axis_deg, cone_deg = _rim_cone(focus, mirror.r1_m + mirror.r2_m, dish, chief_deg)
    tangent = (1 + mirror.ratio) * lib.tan(mirror.incidence_deg * RAD)
    tangent = tangent + mirror.ratio * lib.tan(dish.offset_deg * RAD / 2)
    return abs(2 * lib.arctan(tangent) / RAD + axis_deg - chief_deg), cone_deg
