"""Large complex arrays, in the form that is faster where the code runs.

NumPy is faster with its own complex numbers, since it makes fewer passes over them. XLA is faster
with the real and imaginary parts apart. Either way it matters by 10 to 20% of a sum over a surface.
"""

import dataclasses
from typing import Any

from jaxtyping import Array, Complex

from polopt.core.arrays import complex_of, uses_numpy, xp
from polopt.core.phasors import cis, cos_sin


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
