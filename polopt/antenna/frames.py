"""The axes and the place of a plate, a mirror or a horn, in the dish's frame."""

from typing import NamedTuple

from polopt.antenna.rays import Vector
from polopt.core.arrays import library_of, xp
from polopt.core.numbers import NEAR_ZERO, RAD, Number


class Frame(NamedTuple):
    """Three unit vectors, right-handed unless they are a mirror image."""

    along: Vector
    across: Vector
    normal: Vector

    def local(self, vector: Vector) -> Vector:
        """A vector's components in this frame."""
        return Vector(*(axis.dot(vector) for axis in self))

    def placed(self, x: Number, y: Number, z: Number = 0.0) -> Vector:
        """The vector that has these components in this frame."""
        return self.along.times(x).plus(self.across.times(y)).plus(self.normal.times(z))

    def then(self, inner: "Frame") -> "Frame":
        """The frame whose axes are `inner`'s, given in this one."""
        return Frame(*(self.placed(*axis) for axis in inner))


def turned_frame(angle_deg: Number) -> Frame:
    """The axes turned about z, from x toward y."""
    cos, sin = xp.cos(angle_deg * RAD), xp.sin(angle_deg * RAD)
    return Frame(Vector(cos, sin, 0.0), Vector(-sin, cos, 0.0), Vector(0.0, 0.0, 1.0))


def tipped_frame(tilt_deg: Number, roll_deg: Number = None) -> Frame:
    """The axes w = (cos ε, 0, −sin ε), n × w, and n = (sin ε cos ρ, sin ρ, cos ε cos ρ)."""
    cos, sin = xp.cos(tilt_deg * RAD), xp.sin(tilt_deg * RAD)
    upright, aside = (1.0, 0.0)
    if roll_deg is not None:
        upright, aside = xp.cos(roll_deg * RAD), xp.sin(roll_deg * RAD)
    return Frame(
        Vector(cos, 0.0, -sin),
        Vector(-sin * aside, upright, -cos * aside),
        Vector(sin * upright, aside, cos * upright),
    )


def combined_angle_deg(tip_deg: Number, roll_deg: Number) -> Number:
    """The angle γ by which a tip δ and a roll ρ together turn a normal: cos γ = cos δ cos ρ."""
    tip, roll = tip_deg * RAD, roll_deg * RAD
    lib = library_of(tip, roll)
    square = lib.sin(tip) ** 2 + (lib.cos(tip) * lib.sin(roll)) ** 2
    return lib.arctan2(lib.sqrt(square + NEAR_ZERO), lib.cos(tip) * lib.cos(roll)) / RAD


def roll_for_deg(tip_deg: Number, slant_deg: Number) -> Number:
    """The roll ρ that turns a normal by γ in all, after a tip δ. It has the sign of γ."""
    lib = library_of(tip_deg, slant_deg)
    square = 1 - (lib.cos(slant_deg * RAD) / lib.cos(tip_deg * RAD)) ** 2
    return lib.sign(slant_deg) * lib.arcsin(lib.sqrt(lib.maximum(square, NEAR_ZERO))) / RAD


class Pose(NamedTuple):
    """A part's own frame within the dish's: its origin and its axes."""

    origin: Vector
    frame: Frame

    def vector(self, own: Vector) -> Vector:
        """A direction or a field of the part's frame, in the dish's."""
        return self.frame.placed(*own)

    def place(self, own: Vector) -> Vector:
        """A point of the part's frame, in the dish's."""
        return self.origin.plus(self.vector(own))

    def own(self, place: Vector) -> Vector:
        """A point of the dish's frame, in the part's: the inverse of `place`."""
        return self.frame.local(place.minus(self.origin))

    def heading(self, angle_deg: Number) -> Vector:
        """The unit vector at this angle from the part's z, toward its x."""
        return self.vector(tipped_frame(angle_deg).normal)

    def scaled(self, factor: Number) -> "Pose":
        """The same pose in another unit of length."""
        return Pose(self.origin.times(factor), self.frame)

    def inverse(self) -> "Pose":
        """The dish's frame within the part's."""
        frame = Frame(*(Vector(*parts) for parts in zip(*self.frame, strict=True)))
        return Pose(self.frame.local(self.origin).times(-1), frame)

    def then(self, inner: "Pose") -> "Pose":
        """A pose that is given in the part's frame, in the dish's."""
        return Pose(self.place(inner.origin), self.frame.then(inner.frame))


# The pose that moves nothing.
UNMOVED = Pose(
    Vector(0.0, 0.0, 0.0),
    Frame(Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), Vector(0.0, 0.0, 1.0)),
)


def reflection_in(place: Vector, normal: Vector) -> Pose:
    """The pose that takes every point to its image in a plane."""
    images = (axis.plus(normal.times(-2 * normal.dot(axis))) for axis in UNMOVED.frame)
    return Pose(normal.times(2 * normal.dot(place)), Frame(*images))
