"""Every part of the antenna and every leg of its beam as a body, in the dish's frame.

The clearances, the side view and the solid model all read this one list.

With no mirrors, the horn's leg is the dish's cone. In a train, a leg is the fundamental Gaussian
beam at the longest wavelength, out to twice its radius w, where it is 35 dB down. Past a mirror
that cuts it closer than that, it keeps the share of w that is left.
"""

import itertools
from collections.abc import Iterator
from typing import Any

from polopt.core.arrays import xp
from polopt.core.numbers import RAD, Number
from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.elements.mirrors import last_leg_m
from polopt.fields.surfaces import DishSurface, PlateSurface, mirror_surfaces
from polopt.geometry.dish_numbers import DishNumbers
from polopt.geometry.frames import Pose, reflection_in, tipped_frame
from polopt.geometry.rays import Vector
from polopt.geometry.volumes import Cylinder, Face, Tube
from polopt.placement.body import DISH, HORN, LEG, OUTGOING, PLATE, SECOND, Body
from polopt.placement.gaussian import Gaussian, beams_along
from polopt.placement.horn_body import horn_radius_m, length_m, mouth_m
from polopt.placement.path import Train, train_of
from polopt.placement.plate import plate_of


def _outgoing_beam(design: Design, dish: DishNumbers, rim: Face) -> Body:
    """The beam that the dish sends out, from its surface to far behind every part."""
    lengths = [last_leg_m(design.mirrors, design.focus_distance_m), dish.focal_length_m]
    far = 2 * sum(map(abs, [*lengths, *(mirror.distance for mirror in design.mirrors)]))
    start = Face(Vector(dish.centre_offset_m, 0.0, -far), Vector(0.0, 0.0, 1.0))
    tube = Tube(start, rim, dish.diameter_m / 2, bowl=1 / (4 * dish.focal_length_m))
    return Body(OUTGOING, LEG, tube, stops=(DISH,))


def _horn_pose(design: Design, train: Train) -> Pose:
    return Pose(train.horn.origin, train.horn.frame.then(tipped_frame(horn_deg(design))))


def _horn(key: str, side: Design, pose: Pose) -> Body:
    mouth = pose.origin.plus(pose.frame.normal.times(mouth_m(side)))
    cylinder = Cylinder(mouth, pose.frame, horn_radius_m(side), length_m(side))
    return Body.of_cylinder(key, HORN, cylinder, pose, side)


def _envelope(beam: Gaussian, start: Face, end: Face, ahead: Number = 0.0) -> Tube:
    """A beam's envelope between two faces, the first so far `ahead` of its leg's start."""
    waist = beam.radii * beam.radius_at(-beam.q.real)
    return Tube(start, end, waist, -beam.q.real - ahead, waist / beam.q.imag)


def _tubes(design: Design, train: Train, side: Design, faces: list[Face]) -> list[tuple[Tube, Any]]:
    """Each leg's envelope from a port's horn up to these faces, with its `Body.source`."""
    axis, mouth = train.horn.heading(design.facing.offset_deg), mouth_m(side)
    start = Face(train.horn.origin.plus(axis.times(mouth)), axis)
    if not design.mirrors:
        return [(Tube(start, faces[0], 0.0, -mouth, xp.tan(design.cone_rad)), side)]
    first, *others = beams_along(design)
    tubes = [_envelope(first, start, faces[0], mouth), *map(_envelope, others, faces, faces[1:])]
    if len(tubes) > len(design.mirrors):
        # The last leg holds the dish's whole cone.
        spread = xp.maximum(tubes[-1].spread, xp.tan(design.reflector.cone_deg * RAD))
        tubes[-1] = tubes[-1]._replace(spread=spread)
    return [*zip(tubes, [side, *others], strict=False)]


def _arm(
    design: Design, train: Train, side: Design, mirrors: list[Body], faces: list[Face], last: str
) -> Iterator[Body]:
    """A port's horn, and these mirrors with the legs that end on these faces, as the first arm."""
    prefix = "" if last == DISH else SECOND
    parts = [_horn(HORN, side, _horn_pose(design, train)), *mirrors]
    yield from (parts := [part._replace(key=prefix + part.key) for part in parts])
    ends = itertools.pairwise([*(part.key for part in parts), last])
    tubes = _tubes(design, train, side, faces)
    for leg, ((start, end), (tube, source)) in enumerate(zip(ends, tubes, strict=True)):
        stops = [start, end]
        if leg == design.grid_after and last == DISH:
            # A second horn beside the plate is kept out of this leg by its angle, `clearance_deg`.
            stops += [PLATE] if leg else [PLATE, SECOND + HORN]
        yield Body(
            f"beam_{start}_to_{end}", LEG, tube, pose=parts[0].pose, source=source, stops=stops
        )


def _second_arm(
    design: Design, train: Train, plate: Pose, mirrors: list[Body], faces: list[Face]
) -> Iterator[Body]:
    """The image in the plate of an arm that stands where the first does, and ends there."""
    image = reflection_in(plate.origin, plate.frame.normal)
    faces = [*faces[: design.grid_after], Face(plate.origin, plate.frame.normal.times(-1))]
    for body in _arm(
        design, train, design.side("reflected"), mirrors[: design.grid_after], faces, PLATE
    ):
        pose = image.then(body.pose)
        if body.cylinder:
            yield Body.of_cylinder(
                body.key, body.kind, body.cylinder.moved(image), pose, body.source
            )
        elif body.tube:
            yield body._replace(tube=body.tube.moved(image), pose=pose)


def bodies_of(design: Design) -> list[Body]:
    """The parts and the legs of a design that `has_bodies`.

    A telescope's outgoing beam is among them, but is void: the true one is elsewhere.
    """
    train, dish = train_of(design), DishSurface(design.reflector)
    surfaces = mirror_surfaces(design, train)
    mirrors = [surface.body(design) for surface in surfaces]
    faces = [*(surface.face() for surface in surfaces), dish.face()]
    plates = [PlateSurface(plate_of(design), train.plate).body(design)] if design.grid else []
    bodies = [dish.body(design), *plates]
    bodies += _arm(design, train, design.side("transmitted"), mirrors, faces, DISH)
    if design.has_second_horn:
        bodies += _second_arm(design, train, plates[0].pose, mirrors, faces)
    return [*bodies, _outgoing_beam(design, design.dish, dish.rim_plane())]


def built_bodies(design: Design) -> list[Body]:
    """The bodies of a design with known values, less a telescope's outgoing beam."""
    is_telescope = design.reflector.is_telescope
    return [body for body in bodies_of(design) if not (is_telescope and body.key == OUTGOING)]
