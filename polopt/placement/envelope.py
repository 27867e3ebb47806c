"""The room that each leg of a train's beam takes up, and each of its parts, in the dish's frame.

A leg is the fundamental Gaussian beam at the longest wavelength, out to twice its radius w, where
it is 35 dB down. Past a mirror that cuts it closer than that, it keeps the share of w that is left.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.numbers import NEAR_ZERO, RAD, Number, greatest
from polopt.design.angles import horn_deg
from polopt.design.band import over_band
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror, last_leg_m
from polopt.geometry.frames import Frame, Pose, tipped_frame
from polopt.geometry.rays import Vector
from polopt.placement.horn_body import (
    divergence_rad,
    horn_radius_m,
    length_m,
    longest_wavelength_m,
    mouth_m,
)
from polopt.placement.mount import mount_of
from polopt.placement.path import Train, patch_at, train_of

BEAM_RADII = 2.0
# The metal behind a mirror's deepest point, as a share of its radius.
BACKING = 0.2
_Y = Vector(0.0, 1.0, 0.0)


class Face(NamedTuple):
    """A point of a plane, and its normal toward the side that is kept."""

    place: Vector
    normal: Vector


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
        """How far a point lies outside its side or an end, whichever is more. Inside, under 0."""
        offset = place.minus(self.start.place)
        aside = offset.cross(self.axis)
        off_axis = xp.sqrt(aside.dot(aside) + NEAR_ZERO)
        return xp.maximum(off_axis - self.radius(offset.dot(self.axis)), self.beyond_ends(place))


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


class _Gaussian(NamedTuple):
    """A beam at the start of a leg: q = z − z_waist + j z_R, and how many radii of it count."""

    q: Number
    radii: Number
    wavelength_m: Number

    def radius_at(self, z: Number) -> Array:
        return abs(self.q + z) * xp.sqrt(self.wavelength_m / (np.pi * self.q.imag))

    def cut_by(self, mirror: Mirror) -> "_Gaussian":
        radii = mirror.radius_m / self.radius_at(mirror.distance)
        return self._replace(radii=xp.minimum(self.radii, radii))

    def past(self, mirror: Mirror) -> "_Gaussian":
        q = 1 / (1 / (self.q + mirror.distance) - 1 / mirror.r1_m - 1 / mirror.r2_m)
        return self.cut_by(mirror)._replace(q=q)

    def tube(self, start: Face, end: Face, ahead: Number = 0.0) -> Tube:
        """The beam's envelope between two faces, the first so far `ahead` of the leg's start."""
        waist = self.radii * self.radius_at(-self.q.real)
        return Tube(start, end, waist, -self.q.real - ahead, waist / self.q.imag)


def _from_horn(design: Design) -> _Gaussian:
    """The widest beam of any frequency and port, with its waist at the phase centre."""
    widest = greatest(xp.hstack([over_band(side, divergence_rad) for side in design.horns]))
    slope, wavelength = (
        widest * xp.tan(design.cone_rad) / design.cone_rad,
        longest_wavelength_m(design),
    )
    beam = _Gaussian(1j * wavelength / (np.pi * slope**2), BEAM_RADII, wavelength)
    return beam.cut_by(design.mirrors[0])


def _in_dish_frame(horn: Pose, frame: Frame) -> Frame:
    return Frame(*map(horn.vector, frame))


def horn_blocks(design: Design) -> list[Block]:
    """The bodies of the first horn, and of the second if there is one."""
    pose = train_of(design).horn
    places = [("transmitted", Vector(0.0, 0.0, 0.0), tipped_frame(horn_deg(design)))]
    if design.has_second_horn:
        mount = mount_of(design)
        places.append(("reflected", mount.second_focus, mount.second_horn))
    blocks = []
    for port, focus, frame in places:
        side = design.side(port)
        mouth = pose.place(focus.plus(frame.normal.times(mouth_m(side))))
        blocks.append(
            Block(mouth, _in_dish_frame(pose, frame), horn_radius_m(side), length_m(side))
        )
    return blocks


def mirror_block(mirror: Mirror, pose: Pose) -> Block:
    """A mirror's body: a cylinder round its rim, which is a plane ellipse, with its backing."""
    far, near = (patch_at(mirror, pose, x, 0.0).place for x in (1.0, -1.0))
    middle, chord = far.plus(near).times(0.5), far.minus(near)
    frame = Frame(chord.unit(), _Y, _Y.cross(chord.unit()))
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


def legs(design: Design) -> list[Tube]:
    """The beam's envelope from the horn to the first mirror, and from each mirror onward."""
    train, beam = train_of(design), _from_horn(design)
    faces, axis = _faces(design, train), train.horn.heading(design.facing.offset_deg)
    mouth = mouth_m(design.side("transmitted"))
    tubes = [beam.tube(Face(train.horn.origin.plus(axis.times(mouth)), axis), faces[0], mouth)]
    for mirror, start, end in zip(design.mirrors, faces, faces[1:], strict=False):
        beam = beam.past(mirror)
        tubes.append(beam.tube(start, end))
    # The last leg holds the dish's whole cone.
    spread = xp.maximum(tubes[-1].spread, xp.tan(design.reflector.cone_deg * RAD))
    return [*tubes[:-1], tubes[-1]._replace(spread=spread)]


def second_leg(design: Design) -> Tube:
    """The beam's envelope from the second horn to the plate."""
    pose, mount = train_of(design).horn, mount_of(design)
    axis, mouth = mount.origin.minus(mount.second_focus).unit(), mouth_m(design.side("reflected"))
    start = Face(pose.place(mount.second_focus.plus(axis.times(mouth))), pose.vector(axis))
    end = Face(pose.place(mount.origin), pose.vector(mount.plate.normal))
    return _from_horn(design).tube(start, end, mouth)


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
