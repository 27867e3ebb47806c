"""Every part of the antenna and every leg of its beam as a body, in the dish's frame.

The clearances, the side view and the solid model all read this one list.

With no mirrors, the horn's leg is the dish's cone. In a train, a leg is the fundamental Gaussian
beam at the longest wavelength, out to twice its radius w, where it is 35 dB down. Past a mirror
that cuts it closer than that, it keeps the share of w that is left.
"""

import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from polopt.core.arrays import xp
from polopt.core.numbers import RAD, Number
from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror, last_leg_m
from polopt.geometry.dish_numbers import DishNumbers
from polopt.geometry.frames import UNMOVED, Frame, Pose, reflection_in, tipped_frame
from polopt.geometry.rays import Vector
from polopt.geometry.volumes import Cylinder, Face, Slab, Tube
from polopt.placement.gaussian import Gaussian, beams_along
from polopt.placement.horn_body import horn_radius_m, length_m, mouth_m
from polopt.placement.path import FOCUS, Train, patch_at, train_of
from polopt.placement.plate import plate_of

# The kinds of body. The first three are also the keys of the first body of that kind.
DISH, PLATE, HORN, MIRROR, LEG = "dish", "plate", "horn", "mirror", "leg"
SECOND = "second_"
OUTGOING = "beam_outgoing"
# The metal behind a mirror's deepest point, as a share of its radius.
_BACKING = 0.2
# A mirror's round body is this much wider than its rim is long, so that the two do not touch.
_BODY_SPARE = 1.001
# The dish's thickness along its axis, as a share of its diameter.
_DISH_SHELL = 0.005


class Body(NamedTuple):
    """A solid part, which has a slab; or a leg of the beam, which has none.

    Attributes:
        key: its name in the solid model, such as "second_horn" or "beam_horn_to_dish".
        tube: gives any point's signed distance from it. The plate has none.
        cylinder: the shape of a horn or a mirror.
        pose: that of a horn, a mirror or the plate; for a leg, that of its arm's horn.
        source: a horn's side of the design, a `Mirror`, or the `Gaussian` of a mirror's leg.
        stops: the keys of the parts that stand in a leg by right.
    """

    key: str
    kind: str
    tube: Tube | None = None
    slab: Slab | None = None
    cylinder: Cylinder | None = None
    pose: Pose = UNMOVED
    source: Any = None
    stops: Collection[str] = ()

    @property
    def is_of_second_arm(self) -> bool:
        return self.key.removeprefix("beam_").startswith(SECOND)


def in_words(key: str) -> str:
    """What a sentence calls the body with this key."""
    if key == OUTGOING:
        return "the outgoing beam"
    if key.startswith("beam_"):
        return "the beam from {} to {}".format(*map(in_words, key[5:].split("_to_")))
    words = key.replace("second_mirror", "second arm's mirror").replace("_", " ")
    return words if key.startswith(MIRROR) else f"the {words}"


def has_bodies(design: Design) -> bool:
    """Whether the design gives the size and the place of every part."""
    is_placed = design.grid is None or design.grid.distance_m is not None
    sized = (side.band_ghz is not None or side.horn_radius_m is not None for side in design.horns)
    return is_placed and design.reflector.has_size and all(sized)


def _rim_plane(dish: DishNumbers) -> Face:
    """The plane of the dish's rim, through its middle and facing the focus."""
    x, f = dish.centre_offset_m, dish.focal_length_m
    middle = Vector(x, 0.0, f - (x * x + dish.diameter_m**2 / 4) / (4 * f))
    return Face(middle, Vector(-x, 0.0, -2 * f).unit())


def _dish(dish: DishNumbers, rim: Face) -> Body:
    middle, facing = rim
    radius, bowl = dish.diameter_m / 2, 1 / (4 * dish.focal_length_m)
    shell = Vector(0.0, 0.0, _DISH_SHELL * dish.diameter_m)
    outward = Vector(radius, 0.0, -2 * bowl * dish.centre_offset_m * radius)
    slab = Slab(
        middle, outward, Vector(0.0, radius, 0.0), shell, sag=Vector(0.0, 0.0, bowl * radius**2)
    )
    tube = Tube(Face(middle, facing.times(-1)), Face(middle.plus(shell), facing), radius, bowl=bowl)
    return Body(DISH, DISH, tube, slab)


def _outgoing_beam(design: Design, dish: DishNumbers, rim: Face) -> Body:
    """The beam that the dish sends out, from its surface to far behind every part."""
    lengths = [last_leg_m(design.mirrors, design.focus_distance_m), dish.focal_length_m]
    far = 2 * sum(map(abs, [*lengths, *(mirror.distance for mirror in design.mirrors)]))
    start = Face(Vector(dish.centre_offset_m, 0.0, -far), Vector(0.0, 0.0, 1.0))
    tube = Tube(start, rim, dish.diameter_m / 2, bowl=1 / (4 * dish.focal_length_m))
    return Body(OUTGOING, LEG, tube, stops=(DISH,))


def _plate(design: Design, train: Train) -> Body:
    plate, pose = plate_of(design), train.plate
    one, other = (pose.vector(plate.frame.placed(*plate.stretched(*xy))) for xy in ((1, 0), (0, 1)))
    own = pose.then(Pose(plate.place(0.0, 0.0), plate.frame))
    slab = Slab(pose.place(plate.place(*plate.centre)), one, other, margin=plate.margin)
    if (thickness := design.get("grid.wire_diameter_m")) is not None:
        slab = slab.thickened(own.frame.normal.times(thickness))
    return Body(PLATE, PLATE, slab=slab, pose=own)


def _cylindrical(key: str, kind: str, cylinder: Cylinder, pose: Pose, source: Any) -> Body:
    return Body(key, kind, cylinder.tube, cylinder.slab, cylinder, pose, source)


def _horn_pose(design: Design, train: Train) -> Pose:
    return Pose(train.horn.origin, train.horn.frame.then(tipped_frame(horn_deg(design))))


def _horn(key: str, side: Design, pose: Pose) -> Body:
    mouth = pose.origin.plus(pose.frame.normal.times(mouth_m(side)))
    cylinder = Cylinder(mouth, pose.frame, horn_radius_m(side), length_m(side))
    return _cylindrical(key, HORN, cylinder, pose, side)


def _mirror(key: str, mirror: Mirror, pose: Pose) -> Body:
    """A cylinder round the mirror's rim, which is a plane ellipse, with its backing."""
    far, near = (patch_at(mirror, UNMOVED, x, 0.0).place for x in (1.0, -1.0))
    middle, chord = far.plus(near).times(0.5), far.minus(near)
    across = UNMOVED.frame.across
    frame = Frame(chord.unit(), across, across.cross(chord.unit()))
    bulge = -middle.dot(frame.normal)
    face = middle.plus(frame.normal.times(xp.maximum(bulge, 0)))
    depth = abs(bulge) + _BACKING * mirror.radius_m
    cylinder = Cylinder(face, frame, _BODY_SPARE * chord.length() / 2, depth)
    return _cylindrical(key, MIRROR, cylinder.moved(pose), pose, mirror)


def _envelope(beam: Gaussian, start: Face, end: Face, ahead: Number = 0.0) -> Tube:
    """A beam's envelope between two faces, the first so far `ahead` of its leg's start."""
    waist = beam.radii * beam.radius_at(-beam.q.real)
    return Tube(start, end, waist, -beam.q.real - ahead, waist / beam.q.imag)


def _faces(design: Design, train: Train, rim: Face) -> list[Face]:
    """Where each leg ends: the tangent plane at each mirror's centre, and then the dish's rim."""
    faces = [
        Face(pose.origin, pose.heading(180 + mirror.incidence_deg))
        for mirror, pose in zip(design.mirrors, train.mirrors, strict=True)
    ]
    axis = tipped_frame(design.reflector.offset_deg).normal
    return [*faces, Face(axis.times(rim.behind(FOCUS) / rim.normal.dot(axis)), rim.normal)]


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
    design: Design, train: Train, side: Design, faces: list[Face], prefix: str, last: str
) -> Iterator[Body]:
    """A port's horn, mirrors and legs up to the last of these faces, where the first arm stands."""
    keys = [prefix + HORN, *(f"{prefix}{MIRROR}_{k}" for k in range(1, len(faces)))]
    yield (horn := _horn(keys[0], side, _horn_pose(design, train)))
    yield from map(_mirror, keys[1:], design.mirrors, train.mirrors)
    ends, tubes = itertools.pairwise([*keys, last]), _tubes(design, train, side, faces)
    for leg, ((start, end), (tube, source)) in enumerate(zip(ends, tubes, strict=True)):
        stops = [start, end]
        if leg == design.grid_after and last == DISH:
            # A second horn beside the plate is kept out of this leg by its angle, `clearance_deg`.
            stops += [PLATE] if leg else [PLATE, SECOND + HORN]
        yield Body(f"beam_{start}_to_{end}", LEG, tube, pose=horn.pose, source=source, stops=stops)


def _second_arm(design: Design, train: Train, plate: Pose, faces: list[Face]) -> Iterator[Body]:
    """The image in the plate of an arm that stands where the first does, and ends there."""
    image = reflection_in(plate.origin, plate.frame.normal)
    faces = [*faces[: design.grid_after], Face(plate.origin, plate.frame.normal.times(-1))]
    for body in _arm(design, train, design.side("reflected"), faces, SECOND, PLATE):
        pose = image.then(body.pose)
        if body.cylinder:
            yield _cylindrical(body.key, body.kind, body.cylinder.moved(image), pose, body.source)
        elif body.tube:
            yield body._replace(tube=body.tube.moved(image), pose=pose)


def bodies_of(design: Design) -> list[Body]:
    """The parts and the legs of a design that `has_bodies`.

    A telescope's outgoing beam is among them, but is void: the true one is elsewhere.
    """
    train, rim = train_of(design), _rim_plane(dish := design.dish)
    faces, plates = _faces(design, train, rim), [_plate(design, train)] if design.grid else []
    bodies = [_dish(dish, rim), *plates]
    bodies += _arm(design, train, design.side("transmitted"), faces, "", DISH)
    if design.has_second_horn:
        bodies += _second_arm(design, train, plates[0].pose, faces)
    return [*bodies, _outgoing_beam(design, dish, rim)]


def built_bodies(design: Design) -> list[Body]:
    """The bodies of a design with known values, less a telescope's outgoing beam."""
    is_telescope = design.reflector.is_telescope
    return [body for body in bodies_of(design) if not (is_telescope and body.key == OUTGOING)]
