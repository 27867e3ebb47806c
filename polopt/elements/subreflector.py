"""A Cassegrain or Gregorian subreflector as papers give it, and the paraboloid that it amounts to.

A point of the offset plane is the complex number z + ix, from the dish's focus.
"""

from typing import NamedTuple

import jax

from polopt.core.arrays import library_of
from polopt.core.numbers import RAD, Number, number
from polopt.core.part import Rule, enforce, positive
from polopt.elements.mirrors import Mirror
from polopt.elements.reflector import Reflector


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
