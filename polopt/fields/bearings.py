"""Directions over the whole sphere, in the beam's frame: scattered, along cuts, or for integrals.

A source within k·R of its centre has no harmonic above that along a cut. So its pattern is summed
at hardly more angles than that, and a windowed sinc gives all others.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import constant, xp
from polopt.core.numbers import Number

# Sums are taken this much more densely than they must be, and so many on each side give any other
# angle. That leaves an error of 10⁻⁶.
_OVERSAMPLING, _HALF_TAPS = 1.3, 20
_WINDOW = np.pi * _HALF_TAPS * (1 - 1 / _OVERSAMPLING)
# Past k·R, a pattern's harmonics die within this many times its cube root. Its polarization adds 2.
_TRANSITION, _OF_POLARIZATION = 4.0, 2
# The polar angles of an integral are π tⁿ for even steps of t, which crowds them into the beam.
_CROWDING = 1.5
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))

Radiation = Callable[[Ray], Complex[Array, "*rows directions"]]


def flipped(vector: Vector) -> Vector:
    """A vector of the beam's frame in the dish's, or the reverse."""
    return Vector(vector.x, -vector.y, -vector.z)


class Bearings(Protocol):
    """Directions that lie within `reach_rad` of the beam's axis."""

    @property
    def ray(self) -> Ray:
        """All of them, in one row."""

    @property
    def reach_rad(self) -> float: ...

    def spare_rad(self, size_rad: float) -> float:
        """How far beyond that reach `of` sums."""

    def count(self, size_rad: float) -> int:
        """How many directions `of` sums toward."""

    def of(self, radiation: Radiation, size_rad: float) -> Complex[Array, "*rows directions"]:
        """The radiation toward each, of a source within k·R = `size_rad` of its centre."""


class Scattered(NamedTuple):
    """Any directions."""

    ray: Ray
    reach_rad: float = np.pi

    def spare_rad(self, size_rad: float) -> float:
        return 0.0

    def count(self, size_rad: float) -> int:
        return np.size(self.ray.p)

    def of(self, radiation: Radiation, size_rad: float) -> Complex[Array, "*rows directions"]:
        return radiation(self.ray)


def _on_cuts(theta_rad: Number, phi_rad: np.ndarray) -> Ray:
    return Ray(*Vector(*Ray.from_angles(theta_rad, phi_rad[:, None])).flat())


class AlongCuts(NamedTuple):
    """The same signed angles θ in each of several planes φ. θ runs fastest."""

    theta_rad: Number
    phi_rad: Float[np.ndarray, " phi"]
    reach_rad: float

    @property
    def ray(self) -> Ray:
        return _on_cuts(self.theta_rad, self.phi_rad)

    def _summed_at(self, size_rad: float) -> np.ndarray:
        """The even angles at which a source of this size is summed."""
        harmonics = size_rad + _TRANSITION * size_rad ** (1 / 3) + _OF_POLARIZATION
        step = np.pi / (_OVERSAMPLING * harmonics)
        last = math.ceil(self.reach_rad / step) + _HALF_TAPS + 1
        return step * np.arange(-last, last + 1)

    def spare_rad(self, size_rad: float) -> float:
        return self._summed_at(size_rad)[-1] - self.reach_rad

    def count(self, size_rad: float) -> int:
        return self._summed_at(size_rad).size * self.phi_rad.size

    def of(self, radiation: Radiation, size_rad: float) -> Complex[Array, "*rows directions"]:
        angles = self._summed_at(size_rad)
        summed = radiation(_on_cuts(angles, self.phi_rad))
        rows = summed.shape[:-1]
        place = self.theta_rad / angles[len(angles) // 2 + 1]
        taps = xp.floor(constant(place))[:, None] + np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1)
        apart = place[:, None] - taps
        inside = xp.sqrt(xp.maximum(1 - (apart / _HALF_TAPS) ** 2, 1e-6))
        weights = xp.sinc(apart) * xp.exp(_WINDOW * (inside - 1))
        near = xp.take(summed.reshape(-1, len(angles)).T, taps.astype(int) + len(angles) // 2, 0)
        return xp.matmul(weights[:, None] + 0j, near)[:, 0].T.reshape(*rows, -1)


def over_sphere(count: int) -> tuple[Scattered, Float[np.ndarray, " count"]]:
    """Directions on a spiral from the beam to its back, and each one's share of the sphere.

    No two have the same θ, so the rings of sidelobes are resolved with few of them.
    """
    steps = (np.arange(count) + 0.5) / count
    theta = np.pi * steps**_CROWDING
    shares = np.sin(theta) * np.pi * _CROWDING * steps ** (_CROWDING - 1) / (2 * count)
    return Scattered(Ray.from_angles(theta, _GOLDEN_ANGLE * np.arange(count))), shares
