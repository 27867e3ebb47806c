"""Phasors and large complex arrays, in the form that is faster where the code runs.

XLA and NumPy both call the C library for each float64 sine, one at a time. XLA vectorizes a
polynomial. NumPy makes a pass for each of its terms, so there a table leaves it only two.

NumPy is faster with its own complex numbers, since it makes fewer passes over them. XLA is faster
with the real and imaginary parts apart. That matters by 10 to 20% of a sum over a surface.
"""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Complex

from polopt.core.arrays import complex_of, uses_numpy, xp

# Taylor terms: on a quarter turn either side of 0, the first one left out is under 10⁻¹⁶.
_TERMS = 11
_COSINE, _SINE = (
    [(-1) ** k * np.pi ** (2 * k + odd) / math.factorial(2 * k + odd) for k in range(_TERMS)]
    for odd in (0, 1)
)

# Within half a step of an entry, the first term left out is 1.4 × 10⁻¹⁴. A power of 2, for masking.
_ENTRIES = 4096
_STEP_RAD = 2 * np.pi / _ENTRIES
_TABLE = np.exp(1j * _STEP_RAD * np.arange(_ENTRIES))
# For fewer angles, the C library takes less time than NumPy's calls do.
_FEW_ANGLES = 600


def _series(coefficients: list[float], square: Array) -> Array:
    total = xp.full_like(square, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * square + coefficient
    return total


@jax.custom_jvp
def _by_series(angle_rad: Array) -> tuple[Array, Array]:
    half_turns = angle_rad * (1 / np.pi)
    whole = xp.floor(half_turns + 0.5)
    rest, sign = half_turns - whole, 1 - 2 * whole + 4 * xp.floor(whole / 2)
    return sign * _series(_COSINE, rest * rest), sign * rest * _series(_SINE, rest * rest)


@_by_series.defjvp
def _turning(primals: tuple, tangents: tuple) -> tuple:
    cos, sin = _by_series(*primals)
    return (cos, sin), (-sin * tangents[0], cos * tangents[0])


def _by_table(angle_rad: Any) -> Any:
    if np.size(angle_rad) < _FEW_ANGLES:
        return np.exp(1j * angle_rad)
    rest = angle_rad * (1 / _STEP_RAD)
    whole, turn = np.rint(rest), np.empty(rest.shape, complex)
    rest -= whole
    square = rest * rest
    np.subtract(1, square * (_STEP_RAD**2 / 2), out=turn.real)
    np.multiply(rest, _STEP_RAD - square * (_STEP_RAD**3 / 6), out=turn.imag)
    turn *= _TABLE.take(whole.astype(np.int64) & (_ENTRIES - 1))
    return turn


def cos_sin(angle_rad: Array) -> tuple[Array, Array]:
    if not uses_numpy(angle_rad):
        return _by_series(angle_rad)
    turn = _by_table(angle_rad)
    return turn.real, turn.imag


def cis(angle_rad: Array) -> Array:
    """exp(j angle)."""
    return _by_table(angle_rad) if uses_numpy(angle_rad) else complex_of(*_by_series(angle_rad))


@dataclasses.dataclass(frozen=True)
class _Split:
    real: Array
    imag: Array

    def __add__(self, other: "_Split") -> "_Split":
        return _Split(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Split") -> "_Split":
        return _Split(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "_Split":
        if not isinstance(other, _Split):
            return _Split(self.real * other, self.imag * other)
        return _Split(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )


def large_complex(real: Array, imaginary: Array) -> Any:
    """A complex array that takes +, − and × with another like it, and × with real numbers."""
    return complex_of(real, imaginary) if uses_numpy() else _Split(real, imaginary)


def large_cis(angle_rad: Array) -> Any:
    """exp(j angle), as a `large_complex`."""
    return cis(angle_rad) if uses_numpy() else _Split(*cos_sin(angle_rad))


def dot_large(rows: Complex[Array, "m k"], large: Any) -> Complex[Array, "m n"]:
    """The matrix product of ordinary complex rows and a `large_complex` matrix."""
    if uses_numpy():
        return xp.dot(rows, large)
    parts, half = xp.concatenate([rows.real, rows.imag]), len(rows)
    real, imaginary = xp.dot(parts, large.real), xp.dot(parts, large.imag)
    return complex_of(real[:half] - imaginary[half:], real[half:] + imaginary[:half])
