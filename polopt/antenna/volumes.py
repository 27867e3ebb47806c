"""Two descriptions of a volume, and the least distance between one of each.

A `Slab` gives the points of its surface, and a `Tube` the signed distance of any point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.frames import Frame, Pose
from polopt.antenna.rays import Vector
from polopt.core.arrays import for_each, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.core.slopes import at_extremum

# A wedge is taken to open by at least the angle whose sine has this square.
_THINNEST = 1e-4
# The nearest point is first sought on a mesh over a slab's whole surface. Each pass then searches
# the same mesh at half the size, round the best point. The slab's two edges lie on every one of
# them, so a nearest point on an edge is found exactly.
_ALONG, _ROUND = np.arange(-2, 3) / 2, np.arange(-2, 3) * 2 * np.pi / 5
_MIDDLE, _SHRINK = 1.5, 2.0
# After so many passes the point is within 10⁻⁵ rad, and the distance smooth enough for Newton's
# method. The rough count gives a distance to 10⁻⁴ of a part's radius.
PASSES, ROUGH_PASSES = 18, 7
_NONE = Vector(0.0, 0.0, 0.0)

# A point of a slab's surface, as `Slab.point` takes it.
Place = tuple[Array, Array]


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
        square, ends = aside.dot(aside), self[:2]
        off_axis = xp.sqrt(square + NEAR_ZERO)
        along = [face.normal.dot(axis) for face in ends]
        across = [face.normal.dot(aside) / off_axis for face in ends]
        # The side is taken as its tangent at this z, or beyond an end, at the edge there.
        middles = 0.0, self.end.place.minus(self.start.place).length()
        edges = (
            at - self.radius(at) / a * c for at, a, c in zip(middles, along, across, strict=True)
        )
        radius = self.radius(touching := xp.clip(z, *edges))
        flare = self.spread**2 * (touching - self.waist_at) / radius
        cosine = 1 / xp.sqrt(1 + flare**2)
        side = (off_axis - radius - flare * (z - touching)) * cosine
        sunk = self.bowl * xp.maximum(self.waist**2 - square, 0)
        first, last = (
            _from_wedge(side, face.behind(place) + sunk * a, cosine * (flare * a - c))
            for face, a, c in zip(ends, along, across, strict=True)
        )
        return xp.maximum(first, last)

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
        """A point of its surface. `along` runs from 0 to 3 over front, side and back."""
        share = xp.minimum(xp.minimum(along, 3 - along), 1)
        cos, sin = xp.cos(angle_rad), xp.sin(angle_rad)
        # The ellipse's outward normal, as a sum of its half-axes.
        aa, ab, bb = self.one.dot(self.one), self.one.dot(self.other), self.other.dot(self.other)
        a, b = bb * cos - ab * sin, aa * sin - ab * cos
        outward = self.margin / xp.sqrt((aa * bb - ab**2) * (a * cos + b * sin))
        spoke = self.one.times(cos + outward * a).plus(self.other.times(sin + outward * b))
        sunk = self.depth.times(xp.clip(along - 1, 0, 1)).plus(self.sag.times(1 - share**2))
        return self.centre.plus(sunk).plus(spoke.times(share))

    def thickened(self, depth: Vector) -> "Slab":
        """A flat one with this depth, half on either side of it."""
        return self._replace(centre=self.centre.minus(depth.times(0.5)), depth=depth)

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


_SLAB_NUMBERS, _SLAB = jax.tree.flatten(Slab(_NONE, _NONE, _NONE))
_TUBE = jax.tree.structure(Tube(Face(_NONE, _NONE), Face(_NONE, _NONE), 0.0))


def numbers_of(shapes: Sequence[Slab] | Sequence[Tube]) -> Float[Array, "numbers shapes"]:
    return xp.asarray([*map(jax.tree.leaves, shapes)], float).T


@numpy_or_jax
def least_distances(
    slabs: Float[Array, "numbers ..."],
    tubes: Float[Array, "others ..."],
    passes: int = PASSES,
) -> Float[Array, "..."]:
    """How far each slab's surface stays outside its tube. Both are given by their `numbers_of`."""

    def outside(table: Array, place: Place) -> Array:
        slab = jax.tree.unflatten(_SLAB, table[: len(_SLAB_NUMBERS)])
        return jax.tree.unflatten(_TUBE, table[len(_SLAB_NUMBERS) :]).outside(slab.point(*place))

    def nearest(table: Array) -> Place:
        def closer(done: Number, best: Place) -> Place:
            along, around = (xp.asarray(steps, float) / _SHRINK**done for steps in (_ALONG, _ROUND))
            mesh = best[0][..., None, None] + along[:, None], best[1][..., None, None] + around
            found = outside(table[..., None, None], mesh).reshape(*table.shape[1:], -1)
            row, column = xp.divmod(xp.argmin(found, axis=-1), len(around))
            return best[0] + along[row], best[1] + around[column]

        start = xp.zeros_like(table[0])
        return for_each(passes, closer, (start + _MIDDLE, start))

    return at_extremum(nearest, outside, xp.concatenate([slabs, tubes]))
