"""The least slant of the plate at which the second horn is clear, by a tilt or by a roll."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number, number
from polopt.design.angles import delta_deg, has_horn_beside_cone, has_own_rule, horn_is_below
from polopt.design.design import Design
from polopt.design.free_numbers import SLANT
from polopt.errors import InputError
from polopt.metrics.blockage import MOST_SINE, beam_edge, horn_half_angle_deg, long_arcsin
from polopt.placement.horn_body import aim_from_plate_rad, has_mouth, horn_radius_m, mouth_m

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
    """Whether the second horn's angle is one that a tilt or a roll may still change."""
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
