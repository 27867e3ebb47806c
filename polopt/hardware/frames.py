"""The axes of a plate or a horn, in the dish's frame."""

from typing import NamedTuple

from polopt.arrays import xp
from polopt.hardware.part import RAD, Number
from polopt.hardware.rays import Vector


class Frame(NamedTuple):
    """Right-handed unit vectors. The first always lies in the offset plane."""

    along: Vector
    across: Vector
    normal: Vector

    def local(self, vector: Vector) -> Vector:
        """A vector's components in this frame."""
        return Vector(*(axis.dot(vector) for axis in self))

    def placed(self, x: Number, y: Number, z: Number = 0.0) -> Vector:
        """The vector that has these components in this frame."""
        return self.along.times(x).plus(self.across.times(y)).plus(self.normal.times(z))


def tipped_frame(tilt_deg: Number, roll_deg: Number = None) -> Frame:
    """w = (cos ε, 0, −sin ε), n × w, and n = (sin ε cos ρ, sin ρ, cos ε cos ρ)."""
    cos, sin = xp.cos(tilt_deg * RAD), xp.sin(tilt_deg * RAD)
    upright, aside = (1.0, 0.0)
    if roll_deg is not None:
        upright, aside = xp.cos(roll_deg * RAD), xp.sin(roll_deg * RAD)
    return Frame(
        Vector(cos, 0.0, -sin),
        Vector(-sin * aside, upright, -cos * aside),
        Vector(sin * upright, aside, cos * upright),
    )
