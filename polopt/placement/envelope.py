"""The room that each leg of a train's beam takes up, and each of its parts, in the dish's frame.

A leg is the fundamental Gaussian beam at the longest wavelength, out to twice its radius w, where
it is 35 dB down. Past a mirror that cuts it closer than that, it keeps the share of w that is left.
With no mirrors, the one leg is the dish's cone.
"""

from typing import NamedTuple

from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.numbers import NEAR_ZERO, RAD, Number
from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror, last_leg_m
from polopt.geometry.frames import Frame, Pose, tipped_frame
from polopt.geometry.rays import Vector
from polopt.placement.gaussian import Gaussian, beams_along
from polopt.placement.horn_body import (
    horn_radius_m,
    length_m,
    mouth_m,
)
from polopt.placement.mount import mount_of
from polopt.placement.path import Train, patch_at, plate_image, train_of

# The metal behind a mirror's deepest point, as a share of its radius.
BACKING = 0.2
# A wedge is taken to open by at least the angle whose sine has this square.
_THINNEST = 1e-4


class Face(NamedTuple):
    """A point of a plane, and its normal toward the side that is kept."""

    place: Vector
    normal: Vector


def _from_wedge(one: Array, other: Array, cosine: Array) -> Array:
    """The distance from a wedge, from those from its two planes and their normals' cosine."""
    faces_edge = (one > cosine * other) & (other > cosine * one) & (xp.maximum(one, other) > 0)
    square = (one**2 + other**2 - 2 * cosine * one * other) / xp.maximum(1 - cosine**2, _THINNEST)
    return xp.where(faces_edge, xp.sqrt(xp.where(faces_edge, square, 1.0)), xp.maximum(one, other))


class Tube(NamedTuple):
    """A body of revolution between two planes, about the axis through their two points.

    At z from the first, its radius is √(waist² + spread² (z − waist_at)²).
    """

    start: Face
    end: Face
    waist: Number
    waist_at: Number = 0.0
    spread: Number = 0.0

    @property
    def axis(self) -> Vector:
        return self.end.place.minus(self.start.place).unit()

    def radius(self, z: Number) -> Array:
        return xp.sqrt(self.waist**2 + (self.spread * (z - self.waist_at)) ** 2)

    def beyond_ends(self, place: Vector) -> Array:
        return xp.maximum(*(face.normal.dot(face.place.minus(place)) for face in self[:2]))

    def outside(self, place: Vector) -> Array:
        """How far a point lies from its side, an end, or the edge between them. Inside, under 0."""
        offset = place.minus(self.start.place)
        z = offset.dot(self.axis)
        aside = offset.minus(self.axis.times(z))
        off_axis, radius = xp.sqrt(aside.dot(aside) + NEAR_ZERO), self.radius(z)
        flare = self.spread**2 * (z - self.waist_at) / radius
        cosine = 1 / xp.sqrt(1 + flare**2)
        outward = aside.times(cosine / off_axis).minus(self.axis.times(cosine * flare))
        side = (off_axis - radius) * cosine
        ends = (
            _from_wedge(side, face.normal.dot(face.place.minus(place)), -face.normal.dot(outward))
            for face in self[:2]
        )
        return xp.maximum(*ends)

    def moved(self, pose: Pose) -> "Tube":
        start, end = (Face(pose.place(face.place), pose.vector(face.normal)) for face in self[:2])
        return self._replace(start=start, end=end)


class Block(NamedTuple):
    """A horn or a mirror as a cylinder, which reaches back from its face along −`frame.normal`."""

    face: Vector
    frame: Frame
    radius: Number
    depth: Number

    def tube(self) -> Tube:
        forward = self.frame.normal
        back = Face(self.face.minus(forward.times(self.depth)), forward)
        return Tube(back, Face(self.face, forward.times(-1)), self.radius)

    def moved(self, pose: Pose) -> "Block":
        return self._replace(face=pose.place(self.face), frame=pose.frame.then(self.frame))


def _envelope(beam: Gaussian, start: Face, end: Face, ahead: Number = 0.0) -> Tube:
    """A beam's envelope between two faces, the first so far `ahead` of its leg's start."""
    waist = beam.radii * beam.radius_at(-beam.q.real)
    return Tube(start, end, waist, -beam.q.real - ahead, waist / beam.q.imag)


def horn_block(design: Design, port: str) -> Block:
    """The body of a port's horn where the first horn stands. The plate's image moves the second."""
    pose, side = train_of(design).horn, design.side(port)
    frame = pose.frame.then(tipped_frame(horn_deg(design)))
    mouth = pose.origin.plus(frame.normal.times(mouth_m(side)))
    return Block(mouth, frame, horn_radius_m(side), length_m(side))


def mirror_block(mirror: Mirror, pose: Pose) -> Block:
    """A mirror's body: a cylinder round its rim, which is a plane ellipse, with its backing."""
    far, near = (patch_at(mirror, pose, x, 0.0).place for x in (1.0, -1.0))
    middle, chord = far.plus(near).times(0.5), far.minus(near)
    across = pose.frame.across
    frame = Frame(chord.unit(), across, across.cross(chord.unit()))
    bulge = pose.origin.minus(middle).dot(frame.normal)
    face = middle.plus(frame.normal.times(xp.maximum(bulge, 0)))
    return Block(face, frame, chord.length() / 2, abs(bulge) + BACKING * mirror.radius_m)


def _faces(design: Design, train: Train) -> list[Face]:
    """The tangent plane at the centre of each mirror, and then of the dish."""
    faces = [
        Face(pose.origin, pose.heading(180 + mirror.incidence_deg))
        for mirror, pose in zip(design.mirrors, train.mirrors, strict=True)
    ]
    dish, half = design.reflector, tipped_frame(design.reflector.offset_deg / 2).normal
    centre = tipped_frame(dish.offset_deg).normal.times(dish.size_m()[0] / half.z**2)
    return [*faces, Face(centre, half.times(-1))]


def legs(design: Design, port: str = "transmitted") -> list[Tube]:
    """The beam's envelope from a port's horn to the first mirror, and from each mirror onward."""
    train = train_of(design)
    faces, axis = _faces(design, train), train.horn.heading(design.facing.offset_deg)
    mouth = mouth_m(design.side(port))
    start = Face(train.horn.origin.plus(axis.times(mouth)), axis)
    if not design.mirrors:
        return [Tube(start, faces[0], 0.0, -mouth, xp.tan(design.cone_rad))]
    first, *others = beams_along(design)
    tubes = [_envelope(first, start, faces[0], mouth), *map(_envelope, others, faces, faces[1:])]
    # The last leg holds the dish's whole cone.
    spread = xp.maximum(tubes[-1].spread, xp.tan(design.reflector.cone_deg * RAD))
    return [*tubes[:-1], tubes[-1]._replace(spread=spread)]


def second_legs(design: Design) -> list[Tube]:
    """The beam's envelope on each leg of the second arm, from its horn to the plate."""
    *whole, last = legs(design, "reflected")[: design.grid_after + 1]
    pose, mount = train_of(design).plate, mount_of(design)
    plate = Face(pose.place(mount.origin), pose.vector(mount.plate.normal).times(-1))
    image = plate_image(design)
    return [tube.moved(image) for tube in (*whole, last._replace(end=plate))]


def outgoing_beam(design: Design) -> Tube:
    """The beam that the dish sends out, from its rim to far behind every part."""
    dish, forward = design.dish, Vector(0.0, 0.0, 1.0)
    far = 2 * (dish.focal_length_m + sum(abs(mirror.distance) for mirror in design.mirrors))
    start = Face(
        Vector(
            dish.centre_offset_m,
            0.0,
            -far - 2 * abs(last_leg_m(design.mirrors, design.focus_distance_m)),
        ),
        forward,
    )
    end = Face(Vector(dish.centre_offset_m, 0.0, dish.focal_length_m), forward.times(-1))
    return Tube(start, end, dish.diameter_m / 2)
