"""The share of a horn's power that each part intercepts, of the legs in which it does not belong.

A horn's leg has that horn's pattern, as in its far zone. Any later leg is a Gaussian beam, and the
outgoing beam has a 10 dB taper. No part shadows another, so these are estimates on the high side.
"""

import collections

import numpy as np
from jaxtyping import Array

from polopt.antenna.band import over_band
from polopt.antenna.body import HORN, LEG, PLATE, SECOND, Body
from polopt.antenna.design import Design
from polopt.antenna.feeds import NEPER_PER_DB, PAPER_TAPER_DB
from polopt.antenna.gaussian_beam import Gaussian
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.antenna.volumes import Slab, Tube
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy
from polopt.merit.bodies import built_bodies

# The middles of the cells into which a part's surface is cut, and their sizes.
_STEPS = 3 / 72, np.pi / 36
_ALONG, _ROUND = (np.mgrid[0:72, 0:72].reshape(2, -1) + 0.5) * np.reshape(_STEPS, (2, 1))


def _cells(slab: Slab) -> tuple[Vector, Vector]:
    """Each cell's middle, and its area along its normal."""
    sides = [
        slab.point(_ALONG + along, _ROUND + around).minus(
            slab.point(_ALONG - along, _ROUND - around)
        )
        for along, around in np.diag(_STEPS) / 2
    ]
    return slab.point(_ALONG, _ROUND), sides[0].cross(sides[1])


def _from_horn(leg: Body, side: Design, place: Vector, area: Vector) -> Array:
    offset = leg.pose.own(place)
    way, reach = offset.unit(), offset.length()
    p, q = way.x / (1 + way.z), way.y / (1 + way.z)
    assert leg.tube is not None
    # What the leg's end catches goes no farther. A plate reaches well beyond the cone.
    is_facing_plate = leg.is_of_second_arm and PLATE in leg.stops
    is_caught = leg.tube.end.behind(place) > 0
    is_caught &= is_facing_plate | (way.z > xp.cos(side.cone_rad))
    is_lit = (leg.tube.start.behind(place) < 0) & ~is_caught
    solid_angle = is_lit * abs(leg.pose.vector(way).dot(area)) / reach**2

    def share(beam: Design) -> Array:
        x, y = beam.feed.field(Ray(p, q, p * p + q * q), beam.cone_rad, side.port_name)
        return xp.sum((abs2(x) + abs2(y)) * solid_angle) / beam.feed.power(beam.cone_rad)

    return xp.max(over_band(side, share))


def _along_tube(tube: Tube, beam: Gaussian | None, place: Vector, area: Vector) -> Array:
    z, aside = tube.cylindrical(place)
    # The power at the tube's own radius lies so many nepers under that on its axis.
    fall = 2 * (NEPER_PER_DB * PAPER_TAPER_DB if beam is None else beam.radii**2)
    square = aside.dot(aside) / tube.radius(z) ** 2
    density = fall * xp.exp(-fall * square) / (np.pi * tube.radius(z) ** 2)
    if beam is None:
        density = density * (square < 1) / (1 - np.exp(-fall))
    return xp.sum(density * (tube.beyond_ends(place) < 0) * abs(tube.axis.dot(area)))


def _share(design: Design, leg: Body, slab: Slab) -> float:
    """What a part takes of a leg. Rays enter and leave it, so each meets two of its cells."""
    assert leg.tube is not None
    if not isinstance(leg.source, Design):
        return float(_along_tube(leg.tube, leg.source, *_cells(slab))) / 2
    # Beyond the plate, the first horn's leg carries the second one's beam too.
    sides = [leg.source] if leg.is_of_second_arm else map(design.side, design.ports)
    return max(float(_from_horn(leg, side, *_cells(slab))) for side in sides) / 2


@in_numpy
def intercepted_shares(design: Design) -> dict[str, float]:
    """By each part's key, the share of a horn's power that strikes it on no leg of its own."""
    bodies, shares = built_bodies(design), collections.defaultdict[str, float](float)
    for part in bodies:
        for leg in (each for each in bodies if each.kind == LEG):
            is_beside = part.key == SECOND + HORN and not leg.is_of_second_arm
            if part.slab is not None and (part.key not in leg.stops or is_beside):
                shares[part.key] += _share(design, leg, part.slab)
    return dict(shares)
