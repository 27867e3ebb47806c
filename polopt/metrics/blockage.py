"""Whether the second horn stays out of the first one's cone, and the plate out of the beam.

The paper gives only a rule of thumb (Section IV). This geometric model is polopt's own.
"""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.numbers import RAD, Number, least
from polopt.core.part import Rule
from polopt.design.angles import slant_deg
from polopt.design.design import Design, check
from polopt.design.free_numbers import DISTANCE
from polopt.errors import InputError
from polopt.metrics.obstruction import gaps_m
from polopt.placement.body import PLATE, has_bodies
from polopt.placement.gaussian import beams_along, lit_cone_deg
from polopt.placement.horn_body import has_mouth, horn_radius_m, mouth_m, rim_m

POINT_CONE_DEG = 30.0
# That of 82°.
MOST_SINE = 0.99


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
    """From the plate's slant to the half-angle of the first horn's beam at the second horn.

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


@numpy_or_jax
def horn_room_deg(design: Design) -> Array:
    """The second horn's clearance from the cone: `clearance_deg` without its checks."""
    slant = slant_deg(design)
    return slant - beam_edge(design)(slant) - horn_half_angle_deg(design)


def clearance_deg(design: Design) -> Float[Array, ""]:
    """γ − θc − α: the angle between the second horn and the feed's cone. Below 0, it blocks.

    The horn sits at the focus's mirror image in the plate, along the plate's normal. With no roll
    γ = θ0 − ε, and the horn must lie below the dish's lower rim.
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
    """
    if check(design).grid is None or not has_bodies(design):
        raise InputError("The plate's clearance needs the grid's distance and the dish's size.")
    return as_jax(plate_room_m(design))
