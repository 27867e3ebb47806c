"""The field of the dish's currents on a plane in front of it, by physical optics.

Places are in the beam's frame, from the middle of the dish's surface. The phase is counted without
the delay of the chief ray.
"""

from typing import Any

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import Number, least
from polopt.core.part import Rule
from polopt.core.phasors import cis
from polopt.design.design import Design
from polopt.fields.currents import Currents
from polopt.fields.node_counts import MESH_PHI, MESH_SHARE, nodes_for, phase_turns, to_rim
from polopt.fields.propagation import electric_field
from polopt.fields.surfaces import DishSurface
from polopt.geometry.rays import Vector
from polopt.placement.horn_body import longest_wavelength_m

# Nearer to the dish's rim than so many wavelengths, a plane would see its nodes one by one.
_LEAST_GAP = 2.0
# The dish's nodes × the plane's points × beams, which sets the time: about a minute.
MAX_PLANE_PAIRS = 3e9


def _from_middle(design: Design) -> Vector:
    """The coarse mesh on the dish, in metres."""
    x, y, z = DishSurface(design.reflector).points(MESH_SHARE, MESH_PHI)
    return Vector(x - x[0, 0], -y, z[0, 0] - z)


def _shortest_m(design: Design) -> Array:
    return least(xp.hstack([side.wavelength_m for side in design.sides]))


@numpy_or_jax
def plane_needs(design: Design, distance_m: Number, reach_m: Number) -> tuple[Array, Array, Array]:
    """What it takes to compute a plane out to this radius, at the shortest wavelength.

    That is the dish's further rings and spokes, and the most that the phase of a wave from its rim
    turns over that radius.
    """
    k, dish = 2 * np.pi / _shortest_m(design), _from_middle(design)
    x, y = reach_m * np.cos(MESH_PHI[None]), reach_m * np.sin(MESH_PHI[None])
    paths = to_rim(dish, Vector(x, y, distance_m + 0 * x))
    rings, spokes = nodes_for(*phase_turns(k * dish.z[..., None], k * paths), 0.0, 0.0)
    sine = xp.sqrt(1 - xp.min((distance_m - dish.z[-1, :, None]) / paths[-1]) ** 2)
    return rings, spokes, k * reach_m * sine


@numpy_or_jax
def _nearest_m(design: Design) -> Array:
    return xp.max(_from_middle(design).z) + _LEAST_GAP * longest_wavelength_m(design)


def distance_rule(design: Design, distance_m: Number, name: str) -> Rule:
    """The plane that the option of this name places must lie in front of the dish's whole rim."""
    nearest_m = _nearest_m(constant(design))
    return Rule(
        (distance_m >= nearest_m) & (distance_m < np.inf),
        f"The plane must lie in front of the dish's rim: {name} counts from the dish's middle",
        {"a distance (m)": distance_m, "the least (m)": nearest_m},
    )


def pairs_rule(pairs: Number, mend: str) -> Rule:
    return Rule(
        pairs <= MAX_PLANE_PAIRS,
        f"This field is too large for physical optics, which takes {MAX_PLANE_PAIRS:.0e} pairs of "
        f"points on the dish and the plane. {mend}",
        {"pairs": pairs},
    )


def _summed(beam: Design, currents: Currents, x_m: Any, y_m: Any, distance_m: Number) -> Vector:
    k, (x, y, depth) = 2 * np.pi / beam.wavelength_m, currents.phase
    sources = Vector(*currents.weights.T[:, None]).times(4j * np.pi * cis(depth))
    place = Vector(k * x_m[:, None], k * y_m, k * distance_m).flat()
    rho = place.length()
    spread = cis(-(place.x**2 + place.y**2) / (rho + place.z)) / rho
    field = electric_field(Vector(x, y, -depth), sources, place).times(spread)
    return Vector(*(part.reshape(len(x_m), len(y_m)) for part in field))


def field_in_front(
    beam: Design, currents: Currents, x_m: Any, y_m: Any, distance_m: Number, parity: Any
) -> Vector:
    """One beam's E at each x and y of a plane, scaled so that E kr tends to its far field.

    With the beam's `parity`, which halves the work, y must be symmetric about 0.
    """
    if parity is None:
        return _summed(beam, currents, x_m, y_m, distance_m)
    count = len(y_m) // 2
    half = _summed(beam, currents, x_m, y_m[count:], distance_m)
    images = (sign * part[:, ::-1][:, :count] for sign, part in zip(parity, half, strict=True))
    return Vector(*map(xp.hstack, zip(images, half, strict=True)))
