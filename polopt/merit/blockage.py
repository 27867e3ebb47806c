"""Whether the second horn and the plate stay out of the beam.

The paper gives only a rule of thumb (Section IV). This geometric model is polopt's own.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.errors import InputError
from polopt.fields.choose import check
from polopt.hardware.design import Design
from polopt.hardware.grids import Grid
from polopt.hardware.horn_body import horn_radius_m, rim_m
from polopt.hardware.part import RAD
from polopt.hardware.plate import plate_of


def _grid(design: Design) -> Grid:
    if design.grid is None:
        raise InputError("A design with no grid has no second horn, and so no clearance.")
    return design.grid


def horn_half_angle_deg(design: Design) -> Array:
    """α = asin(R / (2 L cos δ)), or max(15° − θc/2, 0) without hardware sizes.

    Past 82° the arcsine goes on as a straight line, so that a horn too large for its distance
    has a finite, negative clearance with a gradient. A horn whose length is known is taken as
    it is built, and α is the angle to its aperture's rim.
    """
    grid, reflector = _grid(design), design.reflector
    if grid.distance_m is None:
        return jnp.maximum(15 - reflector.cone_deg / 2, 0)
    if design.horn_length_m is not None:
        return jnp.arctan2(*rim_m(design)) / RAD
    delta = (reflector.offset_deg - grid.tilt_deg) * RAD
    sine = horn_radius_m(design) / (2 * grid.distance_m * jnp.cos(delta))
    kept = jnp.minimum(sine, 0.99)
    return (jnp.arcsin(kept) + (sine - kept) / np.sqrt(1 - 0.99**2)) / RAD


@jax.jit
def _clearance_deg(design: Design) -> Array:
    lower_rim = design.reflector.offset_deg - design.reflector.cone_deg
    return lower_rim - _grid(design).tilt_deg - horn_half_angle_deg(design)


def clearance_deg(design: Design) -> Float[Array, ""]:
    """(θ0 − θc) − ε − α: the angle between the second horn and the dish's lower rim.

    The horn sits at the focus's mirror image in the plate, at polar angle ε. Below 0, it blocks.
    """
    return _clearance_deg(check(design))


def has_plate_clearance(design: Design) -> bool:
    placed = design.grid is not None and design.grid.distance_m is not None
    return placed and design.reflector.has_size


@jax.jit
def _plate_clearance_m(design: Design) -> Array:
    plate, lower_rim = plate_of(design), design.reflector.offset_deg * RAD - design.cone_rad
    top = plate.place(*plate.spot(1.0, 0.0)).x
    return 2 * design.reflector.size_m()[0] * jnp.tan(lower_rim / 2) - top


def plate_clearance_m(design: Design) -> Float[Array, ""]:
    """How far the plate's top, margin m included, stays below the outgoing beam, in metres.

    2 f tan((θ0 − θc)/2) − L cos δ sin(θ0 + θc) / cos(θ0 + θc − ε) − m cos ε.
    """
    if not has_plate_clearance(check(design)):
        raise InputError("The plate's clearance needs the grid's distance and the dish's size.")
    return _plate_clearance_m(design)
