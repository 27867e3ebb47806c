"""Whether the second horn clears the first one's cone, and the least tilt or roll at which it does.

The paper only says that at ε = θ0/2 the second horn blocks when θ0 − θc is under about 30°. The
model here is polopt's own. From the focus the second horn is seen along the plate's normal, with a
half-size α. Its clearance is γ − θc − α. In a train, θc gives way to the first leg's envelope
where that is wider.

With R the horn's radius and L the grid's distance, α depends on what is known:

- Nothing: max(15° − θc/2, 0), which is the paper's rule. From θc = 30° that takes the horn as a
  point, with a warning.
- L and R: asin(R / (2L cos γ)), continued as a straight line past 82°.
- Those, the frequency and the slant length ℓ: the angle to the aperture's rim. That lies ℓ / (1 +
  (λℓ/πw²)²) in front of the focus, with w = 0.6435 R, which errs toward blockage.
- L and a corrugated horn: the angle to the rim of its wall.
- L and the frequency: the arcsine, for the bare aperture of a horn with this taper. That has R = λ
  / (0.6435 π θe), with θe = θc √(8.686/T).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.angles import (
    delta_deg,
    has_horn_beside_cone,
    has_own_rule,
    horn_is_below,
    slant_deg,
)
from polopt.antenna.body import PLATE, has_bodies
from polopt.antenna.design import PORTS, Design, check
from polopt.antenna.frames import UNMOVED, reflection_in
from polopt.antenna.free_numbers import DISTANCE, SLANT
from polopt.antenna.gaussian_beam import beams_along, lit_cone_deg
from polopt.antenna.horn_body import aim_from_plate_rad, has_mouth, horn_radius_m, mouth_m, rim_m
from polopt.antenna.path import Mount, mount_of
from polopt.antenna.rays import Vector
from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.numbers import NEAR_ZERO, RAD, Number, least, number
from polopt.core.part import Rule
from polopt.errors import InputError
from polopt.merit.bodies import gaps_m

POINT_CONE_DEG = 30.0
# That of 82°.
MOST_SINE = 0.99
# The wave model's plate grows without end as rays graze it. A search keeps their angle from its
# normal under this.
SLANT_DEG = 75.0
# A search keeps this far inside the strict inequalities of a valid design.
EDGE_DEG = 1e-3
# The slant changes a little what an aim does to the horn's rim, and how wide a train's beam is
# there. Each pass gains over a digit of that.
_PASSES = 7
# In sin²ρ. The least roll rises from 0 as a square root, a corner that `rounded` takes off within
# about 0.1° of tilt.
_CORNER = 1e-3
# A roll whose sine is under this is none.
_LEAST_SINE = 1e-5


def long_arcsin(sine: Number) -> Array:
    """The arcsine, continued past `MOST_SINE` as a straight line.

    A horn that is too large for its distance then has a finite, negative clearance with a gradient.
    """
    kept = xp.minimum(sine, MOST_SINE)
    return xp.arcsin(kept) + (sine - kept) / np.sqrt(1 - MOST_SINE**2)


@numpy_or_jax
def horn_half_angle_deg(design: Design) -> Array:
    """The second horn's half-angle α = asin(R / (2 L cos γ)), or max(15° − θc/2, 0) with no sizes.

    A horn whose aperture's place is known is taken as it is built, and α is the angle to its
    aperture's rim.
    """
    grid, reflector = design.get("grid"), design.reflector
    if grid.distance_m is None:
        return xp.maximum(POINT_CONE_DEG - reflector.cone_deg, 0) / 2
    design = design.side("reflected")
    if has_mouth(design):
        return xp.arctan2(*rim_m(design)) / RAD
    image = 2 * grid.distance_m * xp.cos(slant_deg(design) * RAD)
    return long_arcsin(horn_radius_m(design) / image) / RAD


def beam_edge(design: Design) -> Callable[[Number], Number]:
    """A function that gives the first beam's half-angle at the second horn, for a plate's slant.

    That is the cone's. But near its waist a train's beam is wider than the cone of its mirror.
    """
    cone_deg = lit_cone_deg(design)
    if not design.mirrors:
        return lambda slant_deg: cone_deg
    beam, second, distance = (
        beams_along(design)[0],
        design.side("reflected"),
        design.get(DISTANCE),
    )
    back, radius = distance - mouth_m(second), horn_radius_m(second)

    def edge_deg(slant_deg: Number) -> Array:
        turn = 2 * slant_deg * RAD
        z = distance + xp.maximum(back * xp.cos(turn) + radius * xp.sin(turn), 0)
        return xp.maximum(cone_deg, xp.arctan(beam.radii * beam.radius_at(z) / z) / RAD)

    return edge_deg


def _nearest_point(second: Design, mount: Mount) -> tuple[Vector, Number]:
    """The second horn's rim nearest the beam; or with no known mouth, its focus and its radius."""
    normal, axis = mount.plate.normal, mount.origin.unit()
    if not has_mouth(second):
        return normal.times(2 * normal.dot(mount.origin)), horn_radius_m(second)
    inward, (along, height) = axis.minus(normal.times(normal.dot(axis))), rim_m(second)
    inward = inward.times(1 / xp.sqrt(inward.dot(inward) + NEAR_ZERO))
    return inward.times(along).plus(normal.times(height)), 0.0


def _gained_by_errors_deg(design: Design) -> Number:
    """What the horns' places as built add to the clearance."""
    first, second = (design.side(port).feed.misplacement() for port in PORTS["both"])
    if design.get(DISTANCE) is None or not (first or second):
        return 0.0
    point, radius_m = _nearest_point(design.side("reflected"), mount := mount_of(design))

    def angle_deg(place: Vector) -> Array:
        from_axis = xp.arccos(mount.origin.unit().dot(place.unit()))
        return (from_axis - long_arcsin(radius_m / place.length())) / RAD

    # The second horn's error is that of its image in the plate.
    image = reflection_in(mount.origin, mount.plate.normal)
    moved = image.then(second or UNMOVED).then(image).place(point)
    return angle_deg(moved.minus((first or UNMOVED).origin)) - angle_deg(point)


@numpy_or_jax
def horn_room_deg(design: Design) -> Array:
    """The second horn's clearance from the cone: `clearance_deg` without its checks."""
    slant = slant_deg(design)
    room_deg = slant - beam_edge(design)(slant) - horn_half_angle_deg(design)
    return room_deg + _gained_by_errors_deg(design)


def clearance_deg(design: Design) -> Float[Array, ""]:
    """γ − θc − α: the angle between the second horn and the feed's cone. Below 0, it blocks.

    The horn sits at the focus's mirror image in the plate, along the plate's normal. With no roll
    γ = θ0 − ε, and the horn must lie below the dish's lower rim.

    >>> print(f"{polopt.clearance_deg(sized):.2f}")
    8.34
    """
    if not design.has_second_horn:
        lack = "a single horn" if design.grid else "no grid"
        raise InputError(f"A design with {lack} has no second horn, and so no clearance.")
    if design.grid_after:
        raise InputError("Behind a mirror the plate has no horn beside it: see horn_clearance_m.")
    return as_jax(horn_room_deg(check(design)))


def takes_horn_as_point(design: Design) -> Number:
    """Whether a second horn has no size, as in the rule of thumb for wide cones."""
    is_unplaced = design.has_second_horn and design.get(DISTANCE) is None
    return is_unplaced and design.reflector.cone_deg >= POINT_CONE_DEG


def blockage_rules(design: Design) -> Iterator[Rule]:
    """A warning for wide cones with no sizes, where the rule of thumb makes the horn a point."""
    if design.has_second_horn and design.get(DISTANCE) is None:
        yield Rule(
            design.reflector.cone_deg < POINT_CONE_DEG,
            f"From θc = {POINT_CONE_DEG:g}° up, the default blockage rule takes the second horn as "
            "a point, so the clearance is too large. Give grid_distance_m and horn_radius_m",
            {},
            advisory=True,
        )


@numpy_or_jax
def plate_room_m(design: Design) -> Array:
    """The plate's clearance: `plate_clearance_m` without its checks."""
    return least(gaps_m(design).of_group(PLATE))


def plate_clearance_m(design: Design) -> Float[Array, ""]:
    """The least distance in metres from the plate to the outgoing beam, any other leg or a mirror.

    With no mirrors, no roll, ideal wires and the margin m, it is
    2 f tan((θ0 − θc)/2) − L cos δ sin(θ0 + θc) / cos(θ0 + θc − ε) − m cos ε.

    >>> print(f"{polopt.plate_clearance_m(sized):.3f}")
    0.149
    """
    if check(design).grid is None or not has_bodies(design):
        raise InputError("The plate's clearance needs the grid's distance and the dish's size.")
    return as_jax(plate_room_m(design))


class ClearSlant(NamedTuple):
    """γ, and how far the horn is from being too large to clear at any slant, in degrees."""

    slant_deg: Array
    spare_deg: Array


def _sized_slant(
    design: Design, radius: Number, mouth: Number, edge_rad: Number, aim_rad: Number
) -> ClearSlant:
    """The slant γ at which a second horn of known size just touches a cone of half-angle c.

    Seen from the plate, that horn lies 2γ round from the feed's axis. It touches where its reach
    toward the cone is L sin(2γ − c) − L sin c.
    """
    distance = design.get("grid.distance_m")
    sine, ahead = xp.sin(edge_rad) + radius / distance, 0.0
    if mouth is not None:
        cos, sin = xp.cos(aim_rad), xp.sin(aim_rad)
        back, aside = distance - mouth * cos + radius * sin, mouth * sin + radius * cos
        sine, ahead = distance * xp.sin(edge_rad) / xp.hypot(back, aside), xp.arctan2(aside, back)
    return ClearSlant((edge_rad + ahead + long_arcsin(sine)) / (2 * RAD), (MOST_SINE - sine) / RAD)


def clear_slant(design: Design, min_clearance_deg: Number) -> ClearSlant:
    """The slant at which the second horn has just this clearance."""
    if design.get("grid.distance_m") is None:
        edge_deg = design.facing.cone_deg + min_clearance_deg
        return ClearSlant(edge_deg + horn_half_angle_deg(design), xp.ones(()))
    second, edge = design.side("reflected"), beam_edge(design)
    horn = horn_radius_m(second), mouth_m(second) if has_mouth(second) else None

    def from_guess(slant_deg: Number) -> ClearSlant:
        edge_rad = (edge(slant_deg) + min_clearance_deg) * RAD
        return _sized_slant(design, *horn, edge_rad, aim_from_plate_rad(design, slant_deg))

    found = from_guess(45.0)
    for _ in range(_PASSES if design.mirrors or (design.is_aimed and has_mouth(second)) else 0):
        found = from_guess(found.slant_deg)
    return found


def _reachable_rad(design: Design, min_clearance_deg: Number) -> Array:
    """The slant that clears the second horn, limited to what a valid design can have."""
    widest = 90 - EDGE_DEG - design.facing.cone_deg
    return xp.clip(clear_slant(design, min_clearance_deg).slant_deg, 0, widest) * RAD


@numpy_or_jax
def _clear_tilt_deg(design: Design, min_clearance_deg: Number) -> Array:
    grid, dish = design.get("grid"), design.facing
    slant = xp.minimum(_reachable_rad(design, min_clearance_deg), (SLANT_DEG - dish.cone_deg) * RAD)
    if horn_is_below(design):
        return xp.minimum(grid.tilt_deg, dish.offset_deg - slant / RAD)
    cosine = xp.cos(slant) / (xp.cos(grid.roll_deg * RAD) if design.is_rolled else 1)
    least = xp.arccos(xp.where(cosine < 1, cosine, 0)) / RAD
    # Before a dish, the horn's place is below the cone. Before a mirror it stays on its own side.
    side = xp.where(delta_deg(design) < 0, -1, 1) if has_own_rule(design) else 1
    delta = side * xp.maximum(side * delta_deg(design), least)
    return xp.where(cosine < 1, dish.offset_deg - delta, grid.tilt_deg)


def can_find_roll(design: Design) -> bool:
    """Whether a roll can be sought: a second horn faces the plate, and no slant is given."""
    return has_horn_beside_cone(design) and design.get(SLANT) is None


def cleared(design: Design, min_clearance_deg: Number = 0.0) -> Design:
    """The design with its plate tipped until the second horn is clear, if it is not."""
    if not can_find_roll(design):
        return design
    return design.set({"grid.tilt_deg": _clear_tilt_deg(design, number(min_clearance_deg))})


@numpy_or_jax
def _least_roll_deg(design: Design, min_clearance_deg: Number, rounded: bool) -> Array:
    cosine = xp.cos(_reachable_rad(design, min_clearance_deg)) / xp.cos(delta_deg(design) * RAD)
    square = 1 - cosine**2
    if rounded:
        square = _CORNER * xp.logaddexp(square / _CORNER, 0) + 2 * _LEAST_SINE**2
    needed = square > _LEAST_SINE**2
    roll = xp.where(needed, xp.arcsin(xp.sqrt(xp.where(needed, square, _CORNER))), 0) / RAD
    return xp.where(design.get("grid.roll_deg") < 0, -roll, roll)


def with_least_roll(
    design: Design, min_clearance_deg: Number = 0.0, rounded: bool = False
) -> Design:
    """The design with the least roll that clears the second horn, to the side that it has.

    A `rounded` roll is smooth in the design's numbers, and no less than the least.
    """
    if design.grid_after or design.get(SLANT) is not None:
        raise InputError(
            "The least roll is that which clears a second horn beside the plate. With grid_after "
            "or a slant there is none to find: give slant_deg alone, such as 45."
        )
    if design.get("grid.roll_deg") is None:
        design = design.set({"grid.roll_deg": np.float64(0)})
    roll = _least_roll_deg(design, number(min_clearance_deg), rounded)
    return design.set({"grid.roll_deg": roll})
