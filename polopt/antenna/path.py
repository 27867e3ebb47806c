"""The beam's path: where the horn and each surface stand, traced back from the dish's focus."""

from typing import NamedTuple

from polopt.antenna.angles import horn_deg, is_in_plane
from polopt.antenna.design import Design
from polopt.antenna.elements import Element, Patch, element_names
from polopt.antenna.frames import UNMOVED, Frame, Pose, reflection_in, tipped_frame, turned_frame
from polopt.antenna.grids import plate_frame
from polopt.antenna.mirrors import last_leg_m
from polopt.antenna.rays import Vector
from polopt.core.numbers import Number

FOCUS = Vector(0.0, 0.0, 0.0)


class Mount(NamedTuple):
    """The plate and the first horn, in the frame of the plate's leg, from its start.

    The horn's axes hold only if the plate stands on the horn's leg.

    Attributes:
        plate: its axes, the first of which is the wires' direction on the feed's axis.
        origin: where the feed's axis meets it.
        horn: the first horn's axes. It points along the last.
    """

    plate: Frame
    origin: Vector
    horn: Frame


def mount_of(design: Design) -> Mount:
    """The design's mount, in metres."""
    grid = design.get("wires")
    plate, horn = plate_frame(grid), tipped_frame(horn_deg(design))
    axis = tipped_frame(design.plate_facing.offset_deg).normal
    origin = axis.times(grid.distance_m)
    return Mount(plate, origin, horn)


class Train(NamedTuple):
    """The poses of the horn, of each mirror, and of the plate's leg.

    The horn's and that leg's have their origin where the leg starts, and y along the transmitted
    port's polarization. The chief ray lies in their x-z plane, at the offset of what it faces.

    Attributes:
        path_m: along the chief ray, from the horn to the dish's focus.
    """

    horn: Pose
    mirrors: list[Pose]
    plate: Pose
    path_m: Number


def _as_built(mirror: Element, pose: Pose) -> tuple[Pose, Number]:
    """An element's pose with its errors of assembly, and what they add to the chief ray's path."""
    if (error := mirror.error) is None:
        return pose, 0.0
    arriving, leaving = map(UNMOVED.heading, (2 * mirror.incidence_deg, mirror.leaving_deg))
    return pose.then(error), error.origin.dot(arriving.minus(leaving))


def _turned_to_polarization(design: Design, leg: int, start: Vector, ending: Frame) -> Pose:
    """A leg's pose: the axes of the surface that ends it, turned about the ray."""
    if is_in_plane(design):
        return Pose(start, ending)
    optics = design.optics
    offset_deg = optics.facing(leg).offset_deg
    along_ray = ending.then(tipped_frame(offset_deg)).then(turned_frame(optics.turn_deg(leg)))
    return Pose(start, along_ray.then(tipped_frame(-offset_deg)))


def train_of(design: Design) -> Train:
    """The poses along the beam. With no mirrors and no skew, the horn's frame is the dish's."""
    # Each leg's start, and the axes of the surface that ends it, from the dish backward.
    starts, frames, built = [FOCUS], [tipped_frame(0.0)], list[Pose]()
    offset_deg, path_m = design.reflector.offset_deg, 0.0
    back_m = last_leg_m(design.mirrors, design.focus_distance_m)
    for mirror in reversed(design.mirrors):
        leaving = frames[-1].then(tipped_frame(offset_deg))
        starts.append(starts[-1].plus(leaving.normal.times(-back_m)))
        frames.append(mirror.own_frame(leaving))
        pose, longer = _as_built(mirror, Pose(starts[-1], frames[-1]))
        built.append(pose)
        path_m = path_m + back_m + longer
        offset_deg, back_m = 2 * mirror.incidence_deg, mirror.distance
    starts.append(
        starts[-1].plus(frames[-1].placed(*tipped_frame(offset_deg).normal).times(-back_m))
    )
    horn = _turned_to_polarization(design, 0, starts[-1], frames[-1])
    plate = horn
    if leg := design.grid_after:
        plate = _turned_to_polarization(design, leg, starts[-1 - leg], frames[-1 - leg])
    if error := design.feed.misplacement():
        horn = horn.then(error)
    return Train(horn, built[::-1], plate, path_m + back_m)


def leg_ends(design: Design) -> tuple[str, str]:
    """In words, where the plate's leg starts and what it lights."""
    leg, horn = design.grid_after, "the horn's phase centre" if design.mirrors else "the focus"
    names = [horn, *element_names(design.mirrors), "the dish"]
    return names[leg], names[leg + 1]


def plate_image(design: Design) -> Pose:
    """The reflection in the plate, which makes the second arm of all that is ahead of it."""
    pose, mount = train_of(design).plate, mount_of(design)
    return reflection_in(pose.place(mount.origin), pose.vector(mount.plate.normal))


def patch_at(mirror: Element, pose: Pose, x: Number, y: Number) -> Patch:
    """A mirror's surface at points of the unit disc, in the dish's frame."""
    place, area = mirror.shaped_patch(x, y)
    return Patch(pose.place(place), pose.vector(area))
