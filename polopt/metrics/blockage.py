"""Whether the second horn and the plate stay out of the beam.

The paper gives only a rule of thumb (Section IV). This geometric model is polopt's own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import at_once, xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.numbers import NEAR_ZERO, RAD, Number, least
from polopt.core.part import Rule
from polopt.design.angles import has_horn_beside_cone, slant_deg
from polopt.design.design import Design, check
from polopt.design.related import with_fixed_angles
from polopt.elements.corrugated import WAIST_PER_RADIUS
from polopt.elements.feeds import NEPER_PER_DB, PAPER_TAPER_DB
from polopt.elements.grids import Grid
from polopt.errors import InputError
from polopt.geometry.rays import Vector
from polopt.metrics.obstruction import KINDS, train_gaps_m
from polopt.placement.gaussian import lit_cone_deg
from polopt.placement.horn_body import has_mouth, horn_radius_m, length_m, mouth_m, rim_m
from polopt.placement.mount import mount_of
from polopt.placement.path import train_of
from polopt.placement.plate import plate_of, plate_sizes

# A margin under this has failed. An optimum that lies on a constraint stays above it.
FAILED_MARGIN = -1e-6
CLEARANCES = ("clearance_deg", *KINDS.values())
POINT_CONE_DEG = 30.0
# In wavelengths: the grid's distance for which the warning of that gives a horn's size.
_USUAL_DISTANCE = 4.0
# That of 82°.
MOST_SINE = 0.99
_UP = Vector(1.0, 0.0, 0.0)


def _grid(design: Design) -> Grid:
    if design.grid is None:
        raise InputError("A design with no grid has no second horn, and so no clearance.")
    return design.grid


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
    grid, reflector = _grid(design), design.reflector
    if grid.distance_m is None:
        return xp.maximum(POINT_CONE_DEG - reflector.cone_deg, 0) / 2
    design = design.side("reflected")
    if has_mouth(design):
        return xp.arctan2(*rim_m(design)) / RAD
    image = 2 * grid.distance_m * xp.cos(slant_deg(design) * RAD)
    return long_arcsin(horn_radius_m(design) / image) / RAD


@numpy_or_jax
def horn_room_deg(design: Design) -> Array:
    """The second horn's clearance from the cone: `clearance_deg` without its checks."""
    alpha = horn_half_angle_deg(design)
    return slant_deg(design) - lit_cone_deg(design) - alpha


def clearance_deg(design: Design) -> Float[Array, ""]:
    """γ − θc − α: the angle between the second horn and the feed's cone. Below 0, it blocks.

    The horn sits at the focus's mirror image in the plate, along the plate's normal. With no roll
    γ = θ0 − ε, and the horn must lie below the dish's lower rim.
    """
    if design.single_horn:
        raise InputError("A design with a single horn has no second horn, and so no clearance.")
    if design.grid_after:
        raise InputError("Behind a mirror the plate has no horn beside it: see horn_clearance_m.")
    return as_jax(horn_room_deg(check(design)))


def usual_horn_deg(design: Design) -> Number:
    """The half-angle of a corrugated second horn with a 10 dB taper, behind a plate at 4 λ."""
    radius = np.sqrt(NEPER_PER_DB * PAPER_TAPER_DB) / (np.pi * WAIST_PER_RADIUS * design.cone_rad)
    return radius / (2 * _USUAL_DISTANCE * RAD)


def blockage_rules(design: Design) -> Iterator[Rule]:
    """A warning for wide cones with no sizes, where the rule of thumb makes the horn a point."""
    if not design.has_second_horn or _grid(design).distance_m is not None:
        return
    yield Rule(
        design.reflector.cone_deg < POINT_CONE_DEG,
        f"From θc = {POINT_CONE_DEG:g}° up, the default blockage rule takes the second horn as a "
        "point, so the clearance is too large. Give grid_distance_m and horn_radius_m",
        {
            f"a horn's half-angle (°) with the plate at {_USUAL_DISTANCE:g} λ": usual_horn_deg(
                design
            )
        },
        advisory=True,
    )


def has_plate_clearance(design: Design) -> bool:
    placed = design.grid is not None and design.grid.distance_m is not None
    return placed and design.reflector.has_size


@numpy_or_jax
def plate_room_m(design: Design) -> Array:
    """The plate's clearance from the beam: `plate_clearance_m` without its checks."""
    if design.mirrors:
        return least(train_gaps_m(design)["plate"])
    return design.dish.rim_height_m - plate_of(design).reach(
        train_of(design).plate.frame.local(_UP)
    )


def plate_clearance_m(design: Design) -> Float[Array, ""]:
    """How far the plate's top, margin m included, stays below the outgoing beam, in metres.

    With no roll, 2 f tan((θ0 − θc)/2) − L cos δ sin(θ0 + θc) / cos(θ0 + θc − ε) − m cos ε. With
    mirrors, it is the least gap to another part or to a leg of the beam that is not the plate's.
    """
    if not has_plate_clearance(check(design)):
        raise InputError("The plate's clearance needs the grid's distance and the dish's size.")
    return as_jax(plate_room_m(design))


@numpy_or_jax
def tipped_plate_clearance_m(design: Design, by_deg: Number) -> Array:
    """The plate's least clearance when it is tipped by this much either way.

    A train has one for each thing that the plate must stay out of.
    """
    made = with_fixed_angles(design).set(plate_sizes(design))

    def room(tilt_deg: Array) -> Array:
        tipped = made.set({"grid.tilt_deg": tilt_deg})
        return train_gaps_m(tipped)["plate"] if design.mirrors else plate_room_m(tipped)

    rooms = at_once(room, _grid(design).tilt_deg + xp.maximum(by_deg, 0) * np.array([-1, 1]))
    return rooms if design.mirrors else least(rooms)


def has_horn_clearance(design: Design) -> bool:
    """Whether the second horn could stand in the outgoing beam, as a roll or a skew lets it."""
    is_aside = design.is_rolled or design.is_skewed
    return is_aside and design.has_second_horn and has_plate_clearance(design)


@numpy_or_jax
def horn_room_m(design: Design) -> Array:
    """The gap from the outgoing beam to the second horn, taken as a rod with round ends."""
    mount, second, dish = mount_of(design), design.side("reflected"), design.dish
    pose = train_of(design).horn
    way = pose.vector(mount.second_horn.normal)
    mouth = pose.place(mount.second_focus).plus(way.times(mouth_m(second)))
    # As the beam sees it, from its own axis.
    x, y = mouth.x - dish.centre_offset_m, mouth.y
    back = (x * way.x + y * way.y) / (way.x**2 + way.y**2 + NEAR_ZERO**0.5)
    back = xp.clip(back, 0, length_m(second))
    nearest = xp.hypot(x - back * way.x, y - back * way.y)
    return nearest - horn_radius_m(second) - dish.diameter_m / 2


@numpy_or_jax
def clearances(design: Design) -> dict[str, Number]:
    """The clearances that the design has, by their keys in results."""
    found = {"clearance_deg": horn_room_deg(design)} if has_horn_beside_cone(design) else {}
    if design.mirrors:
        return found | {KINDS[kind]: least(gaps) for kind, gaps in train_gaps_m(design).items()}
    if has_plate_clearance(design):
        found["plate_clearance_m"] = plate_room_m(design)
    if has_horn_clearance(design):
        found["horn_clearance_m"] = horn_room_m(design)
    return found


def plate_is_in_beam(figures: Any) -> Any:
    """Whether the dish covers its own axis, so that a plate at its focus is in the outgoing beam.

    That holds at any size. Behind mirrors the plate stands elsewhere.
    """
    if figures.get("tilt_deg") is None or figures.get("mirror_clearance_m") is not None:
        return False
    return figures["offset_deg"] <= figures["cone_deg"]


def is_blocked(figures: Any) -> bool:
    overlaps = any((figures.get(key) or 0) < FAILED_MARGIN for key in CLEARANCES)
    return overlaps or bool(plate_is_in_beam(figures))
