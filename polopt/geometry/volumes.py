"""Two descriptions of a volume, and the least distance between one of each.

A `Slab` gives the points of its surface, and a `Tube` the signed distance of any point.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant, for_each, xp
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.geometry.frames import Frame, Pose
from polopt.geometry.rays import Vector

# A wedge is taken to open by at least the angle whose sine has this square.
_THINNEST = 1e-4
# The nearest point is first sought on a mesh of these steps over a slab's surface. Each pass then
# searches a patch round the best point, with steps a third as long. The slab's two edges lie on
# every such mesh, so a nearest point on an edge is found exactly.
_ALONG_STEP, _ROUND_STEP = 1 / 4, np.pi / 8
_MESH = np.mgrid[1:12, 0:16].reshape(2, -1) * np.array([[_ALONG_STEP], [_ROUND_STEP]])
_PATCH = np.mgrid[-4:5, -4:5].reshape(2, -1) * np.array([[_ALONG_STEP], [_ROUND_STEP]])
# After so many passes the point is within 10⁻⁵ rad, and the distance smooth enough for a search.
PASSES = 10
_NONE = Vector(0.0, 0.0, 0.0)


class Face(NamedTuple):
    """A point of a plane, and its normal toward the side that is kept."""

    place: Vector
    normal: Vector

    def behind(self, place: Vector) -> Array:
        """How far a point lies on the side that is not kept."""
        return self.normal.dot(self.place.minus(place))


def _from_wedge(one: Array, other: Array, cosine: Array) -> Array:
    """The distance from a wedge, from those from its two planes and their normals' cosine."""
    faces_edge = (one > cosine * other) & (other > cosine * one) & (xp.maximum(one, other) > 0)
    square = (one**2 + other**2 - 2 * cosine * one * other) / xp.maximum(1 - cosine**2, _THINNEST)
    return xp.where(faces_edge, xp.sqrt(xp.where(faces_edge, square, 1.0)), xp.maximum(one, other))


class Tube(NamedTuple):
    """A body of revolution between two planes, about the axis through their two points.

    At z from the first, its radius is √(waist² + spread² (z − waist_at)²).

    Attributes:
        bowl: each end of a cylinder is a paraboloid, which lies this times (waist² − r²) farther
            along the axis than its plane.
    """

    start: Face
    end: Face
    waist: Number
    waist_at: Number = 0.0
    spread: Number = 0.0
    bowl: Number = 0.0

    @property
    def axis(self) -> Vector:
        return self.end.place.minus(self.start.place).unit()

    def radius(self, z: Number) -> Array:
        return xp.sqrt(self.waist**2 + (self.spread * (z - self.waist_at)) ** 2 + NEAR_ZERO)

    def beyond_ends(self, place: Vector) -> Array:
        return xp.maximum(self.start.behind(place), self.end.behind(place))

    def cylindrical(self, place: Vector) -> tuple[Array, Vector]:
        """A point's z, and its offset from the axis."""
        offset, axis = place.minus(self.start.place), self.axis
        z = offset.dot(axis)
        return z, offset.minus(axis.times(z))

    def outside(self, place: Vector) -> Array:
        """How far a point lies from its side, an end, or the edge between them. Inside, under 0."""
        (z, aside), axis = self.cylindrical(place), self.axis
        square = aside.dot(aside)
        off_axis, radius = xp.sqrt(square + NEAR_ZERO), self.radius(z)
        flare = self.spread**2 * (z - self.waist_at) / radius
        cosine = 1 / xp.sqrt(1 + flare**2)
        side, sunk = (off_axis - radius) * cosine, self.bowl * xp.maximum(self.waist**2 - square, 0)

        def from_edge(face: Face) -> Array:
            along = face.normal.dot(axis)
            facing = cosine * (flare * along - face.normal.dot(aside) / off_axis)
            return _from_wedge(side, face.behind(place) + sunk * along, facing)

        return xp.maximum(from_edge(self.start), from_edge(self.end))

    def moved(self, pose: Pose) -> "Tube":
        start, end = (Face(pose.place(face.place), pose.vector(face.normal)) for face in self[:2])
        return self._replace(start=start, end=end)


class Slab(NamedTuple):
    """A solid with an elliptical front, and the same shape for its back.

    Attributes:
        one, other: conjugate half-axes of the front's outline.
        depth: from the front to the back.
        margin: how far the outline lies outside that ellipse.
        sag: from the outline's plane to the middle of the front, which is a paraboloid.
    """

    centre: Vector
    one: Vector
    other: Vector
    depth: Vector = _NONE
    margin: Number = 0.0
    sag: Vector = _NONE

    def point(self, along: Number, angle_rad: Number) -> Vector:
        """A point of its surface. `along` runs from 0 to 3 over the front, the side and the back."""
        share = xp.minimum(xp.minimum(along, 3 - along), 1)
        cos, sin = xp.cos(angle_rad), xp.sin(angle_rad)
        # The ellipse's outward normal, as a sum of its half-axes.
        aa, ab, bb = self.one.dot(self.one), self.one.dot(self.other), self.other.dot(self.other)
        a, b = bb * cos - ab * sin, aa * sin - ab * cos
        outward = self.margin / xp.sqrt((aa * bb - ab**2) * (a * cos + b * sin))
        place = self.centre.plus(self.one.times(share * (cos + outward * a)))
        place = place.plus(self.other.times(share * (sin + outward * b)))
        return place.plus(self.depth.times(xp.clip(along - 1, 0, 1))).plus(
            self.sag.times(1 - share**2)
        )

    def outline(self, angle_rad: Number) -> Vector:
        return self.point(1.0, angle_rad)


class Cylinder(NamedTuple):
    """A cylinder that reaches back from its face, along −`frame.normal`."""

    face: Vector
    frame: Frame
    radius: Number
    depth: Number

    @property
    def tube(self) -> Tube:
        forward = self.frame.normal
        back = Face(self.face.minus(forward.times(self.depth)), forward)
        return Tube(back, Face(self.face, forward.times(-1)), self.radius)

    @property
    def slab(self) -> Slab:
        along, across, forward = self.frame
        radii = along.times(self.radius), across.times(self.radius)
        return Slab(self.face, *radii, forward.times(-self.depth))

    def moved(self, pose: Pose) -> "Cylinder":
        return self._replace(face=pose.place(self.face), frame=pose.frame.then(self.frame))


def nearest_point(slab: Slab, tube: Tube, passes: int = PASSES) -> Vector:
    """The point of a slab's surface that lies least far outside a tube, or farthest inside it.

    Each number of both may be an array of many, with a last axis of length 1. The point moves with
    the slab, so its distance has the least distance's derivatives.
    """
    still_slab, still_tube = constant((slab, tube))

    def best_of(along: Array, angle: Array) -> tuple[Array, Array]:
        outside = still_tube.outside(still_slab.point(along, angle))
        best = xp.argmin(outside, axis=-1, keepdims=True)
        one, other = (xp.broadcast_to(each, outside.shape) for each in (along, angle))
        return xp.take_along_axis(one, best, -1), xp.take_along_axis(other, best, -1)

    def closer(done: Number, best: tuple[Array, Array]) -> tuple[Array, Array]:
        along, angle = xp.asarray(_PATCH, float) / 3.0 ** (done + 1)
        return best_of(best[0] + along, best[1] + angle)

    return slab.point(*for_each(passes, closer, best_of(*xp.asarray(_MESH, float))))
