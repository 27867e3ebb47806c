"""The beam's path: where the horn and each surface stand, traced back from the dish's focus."""

from typing import NamedTuple

from polopt.core.numbers import Number
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror, Patch, last_leg_m
from polopt.geometry.frames import Pose, tipped_frame
from polopt.geometry.rays import Vector
from polopt.placement.plate import Plate, plate_of

FOCUS = Vector(0.0, 0.0, 0.0)


class Train(NamedTuple):
    """The poses of the horn and of each mirror.

    The horn's frame has its origin at the phase centre, and the first mirror's axes.

    Attributes:
        path_m: along the chief ray, from the horn to the dish's focus.
    """

    horn: Pose
    mirrors: list[Pose]
    path_m: Number


class Surface(NamedTuple):
    """The plate or a mirror, where it stands. The plate's frame is that of its leg of the beam."""

    part: Plate | Mirror
    pose: Pose

    def points(self, share: Number, angle_rad: Number) -> Vector:
        """Points of the surface in the dish's frame, this share of the way to its rim."""
        return self.pose.place(self.part.points(share, angle_rad))


def _as_built(mirror: Mirror, centre: Vector, turn_deg: Number) -> tuple[Pose, Number]:
    """A mirror's pose with its errors of assembly, and what they add to the chief ray's path."""
    tip_deg, x, z = mirror.misplacement()
    shift = tipped_frame(turn_deg).placed(x, 0.0, z)
    longer = shift.dot(tipped_frame(turn_deg + 2 * mirror.incidence_deg).normal) + z
    return Pose(centre.plus(shift), tipped_frame(turn_deg + tip_deg)), longer


def train_of(design: Design) -> Train:
    """The poses of the horn and the mirrors. With no mirrors, the horn's frame is the dish's."""
    centre, turn_deg, poses, path_m = FOCUS, 0.0, list[Pose](), 0.0
    if not design.mirrors:
        return Train(Pose(centre, tipped_frame(turn_deg)), [], path_m)
    heading_deg, back_m = (
        design.reflector.offset_deg,
        last_leg_m(design.mirrors, design.focus_distance_m),
    )
    for mirror in reversed(design.mirrors):
        centre = centre.plus(tipped_frame(heading_deg).normal.times(-back_m))
        turn_deg = heading_deg - 180
        built, longer = _as_built(mirror, centre, turn_deg)
        poses.insert(0, built)
        path_m = path_m + back_m + longer
        heading_deg, back_m = turn_deg + 2 * mirror.incidence_deg, mirror.distance
    horn = centre.plus(tipped_frame(heading_deg).normal.times(-back_m))
    return Train(Pose(horn, tipped_frame(turn_deg)), poses, path_m + back_m)


def surfaces_of(design: Design) -> list[Surface]:
    """The surfaces that the beam meets between the horn and the dish, in that order."""
    train = train_of(design)
    plate = [] if design.grid is None else [Surface(plate_of(design), train.horn)]
    return [*plate, *map(Surface, design.mirrors, train.mirrors)]


def patch_at(mirror: Mirror, pose: Pose, x: Number, y: Number) -> Patch:
    """A mirror's surface at points of the unit disc, in the dish's frame."""
    place, area = mirror.patch(x, y)
    return Patch(pose.place(place), pose.vector(area))
