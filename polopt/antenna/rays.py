"""Directions, in forms that are smooth on the axis.

A ray at polar angle θ and azimuth φ is stored as (p, q) = tan(θ/2) (cos φ, sin φ). In these
stereographic coordinates the Ludwig-3 unit vectors run along p and q, a paraboloid's aperture is
the plane itself, and neither needs an arccos or a square root.
"""

from typing import NamedTuple

from jaxtyping import Array, Float, Inexact

from polopt.core.arrays import xp
from polopt.core.numbers import Number, product


def abs2(value: Inexact[Array, "..."]) -> Float[Array, "..."]:
    """|value|², differentiable at zero."""
    return value.real**2 + value.imag**2 if xp.iscomplexobj(value) else value * value


def turned(x: Number, y: Number, angle_rad: Number) -> tuple[Number, Number]:
    """Two components in axes that are turned by this angle, from x toward y."""
    cos, sin = xp.cos(angle_rad), xp.sin(angle_rad)
    return cos * x + sin * y, cos * y - sin * x


class Vector(NamedTuple):
    """A 3-vector as three arrays, which XLA vectorizes better than a last axis of length 3."""

    x: Number
    y: Number
    z: Number

    def dot(self, other: "Vector") -> Array:
        return product(self.x, other.x) + product(self.y, other.y) + product(self.z, other.z)

    def cross(self, other: "Vector") -> "Vector":
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def times(self, factor: Number) -> "Vector":
        return Vector(product(self.x, factor), product(self.y, factor), product(self.z, factor))

    def plus(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def minus(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def length(self) -> Array:
        return xp.sqrt(self.dot(self))

    def unit(self) -> "Vector":
        return self.times(1 / self.length())

    def flat(self) -> "Vector":
        """The vector with its three arrays broadcast to one shape, and then flattened."""
        return Vector(*map(xp.ravel, xp.broadcast_arrays(*self)))


class Ray(NamedTuple):
    """Stereographic coordinates, with s = p² + q² = tan²(θ/2).

    `s` is kept apart so that on a polar mesh it can hold one value a ring.
    """

    p: Number
    q: Number
    s: Number

    @classmethod
    def from_angles(cls, theta_rad: Number, phi_rad: Number) -> "Ray":
        t = xp.tan(theta_rad / 2)
        return cls(t * xp.cos(phi_rad), t * xp.sin(phi_rad), t * t)

    @classmethod
    def along(cls, direction: Vector) -> "Ray":
        """The ray along a unit vector."""
        x, y, z = direction
        # 1 + z, without its cancellation toward the back.
        rise = xp.where(z < 0, (x * x + y * y) / (1 + abs(z)), 1 + z)
        p, q = x / rise, y / rise
        return cls(p, q, p * p + q * q)

    def stretch(self) -> Array:
        """θ²/s = 4 arctan²(√s)/s, by its series near the axis."""
        near = self.s < 1e-3
        series = 1 + self.s * (-2 / 3 + self.s * (23 / 45 - self.s * (44 / 105)))
        far = xp.where(near, 1.0, self.s)
        return 4 * xp.where(near, series, xp.arctan(xp.sqrt(far)) ** 2 / far)

    def theta_squared(self) -> Array:
        """θ² in rad²: eq. 11 without the arccos."""
        return self.s * self.stretch()

    def direction(self) -> Vector:
        """The unit vector (2p, 2q, 1 − s) / (1 + s)."""
        k = 2 / (1 + self.s)
        return Vector(self.p * k, self.q * k, k - 1)

    def versine(self) -> Array:
        """1 − cos θ."""
        return 2 * self.s / (1 + self.s)

    def ludwig3(self) -> tuple[Vector, Vector]:
        """The Ludwig-3 x and y unit vectors."""
        x, y, _ = self.direction()
        return Vector(1 - self.p * x, -self.p * y, -x), Vector(-self.q * x, 1 - self.q * y, -y)

    def quarter_turn(self) -> "Ray":
        """The same ray in a frame turned by +90° about z."""
        return Ray(self.q, -self.p, self.s)

    def turned(self, angle_rad: Number) -> "Ray":
        """The same ray in a frame turned by this angle about z."""
        return Ray(*turned(self.p, self.q, angle_rad), self.s)

    def tipped(self, angle_rad: Number) -> tuple["Ray", Array, Array]:
        """Tip the ray about y, toward +x: with ζ = p + iq, ζ → (ζ + τ)/(1 − τζ), τ = tan(angle/2).

        Also returns the cosine and sine of ψ = −2 arg(1 − τζ), by which a polarization carried
        along turns against the Ludwig-3 vectors. That is the rotation of eqs. 2 and 3.
        """
        tau = xp.tan(angle_rad / 2)
        a, b = 1 - tau * self.p, tau * self.q
        k = 1 / (a * a + b * b)
        p = ((self.p + tau) * a - b * self.q) * k
        q = (1 + tau * tau) * self.q * k
        return Ray(p, q, p * p + q * q), (a * a - b * b) * k, 2 * a * b * k
