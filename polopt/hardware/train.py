"""Where the horn and each mirror stand, traced back along the chief ray from the dish's focus."""

from typing import NamedTuple

from polopt.hardware.design import Design
from polopt.hardware.frames import Frame, tipped_frame
from polopt.hardware.mirrors import Mirror, Patch
from polopt.hardware.part import Number
from polopt.hardware.rays import Vector


class Pose(NamedTuple):
    """A part's own frame within the dish's: its origin, and its turn from z toward x."""

    origin: Vector
    turn_deg: Number

    @property
    def frame(self) -> Frame:
        return tipped_frame(self.turn_deg)

    def vector(self, own: Vector) -> Vector:
        """A direction or a field of the part's frame, in the dish's."""
        return self.frame.placed(*own)

    def place(self, own: Vector) -> Vector:
        return self.origin.plus(self.vector(own))

    def own(self, place: Vector) -> Vector:
        """The inverse of `place`."""
        return self.frame.local(place.minus(self.origin))

    def heading(self, angle_deg: Number) -> Vector:
        """The unit vector at this angle from the part's z."""
        return tipped_frame(self.turn_deg + angle_deg).normal


class Train(NamedTuple):
    """The horn's frame has its origin at the phase centre, and the first mirror's axes.

    Attributes:
        path_m: along the chief ray, from the horn to the dish's focus.
    """

    horn: Pose
    mirrors: list[Pose]
    path_m: Number


def _as_built(mirror: Mirror, pose: Pose) -> tuple[Pose, Number]:
    """Its pose with its errors, and what they add to the chief ray's path."""
    tip_deg, x, z = mirror.misplacement()
    shift = pose.vector(Vector(x, 0.0, z))
    longer = shift.dot(pose.heading(2 * mirror.incidence_deg)) + z
    return Pose(pose.origin.plus(shift), pose.turn_deg + tip_deg), longer


def train_of(design: Design) -> Train:
    """With no mirrors, the horn's frame is the dish's."""
    pose, poses, path_m = Pose(Vector(0.0, 0.0, 0.0), 0.0), list[Pose](), 0.0
    if not design.mirrors:
        return Train(pose, [], path_m)
    heading_deg, back_m = design.reflector.offset_deg, design.focus_distance
    for mirror in reversed(design.mirrors):
        centre = pose.origin.plus(tipped_frame(heading_deg).normal.times(-back_m))
        pose = Pose(centre, heading_deg - 180)
        built, longer = _as_built(mirror, pose)
        poses.insert(0, built)
        path_m = path_m + back_m + longer
        heading_deg, back_m = pose.turn_deg + 2 * mirror.incidence_deg, mirror.distance
    horn = pose.origin.plus(tipped_frame(heading_deg).normal.times(-back_m))
    return Train(Pose(horn, pose.turn_deg), poses, path_m + back_m)


def patch_at(mirror: Mirror, pose: Pose, x: Number, y: Number) -> Patch:
    """`Mirror.patch`, in the dish's frame."""
    place, area = mirror.patch(x, y)
    return Patch(pose.place(place), pose.vector(area))
