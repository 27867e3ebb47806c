"""Cosine and sine together, for kernels that need millions of them.

XLA and NumPy both call the C library for each float64 sine, one at a time. XLA vectorizes a
polynomial, and NumPy its tangent.
"""

import math

import jax
import numpy as np
from jaxtyping import Array

from polopt.arrays import complex_of, on_host, xp

# Taylor terms: on a quarter turn either side of 0, the first one left out is under 10⁻¹⁶.
_TERMS = 11
_COSINE, _SINE = (
    [(-1) ** k * np.pi ** (2 * k + odd) / math.factorial(2 * k + odd) for k in range(_TERMS)]
    for odd in (0, 1)
)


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


def cos_sin(angle_rad: Array) -> tuple[Array, Array]:
    if not on_host():
        return _by_series(angle_rad)
    tangent = xp.tan(angle_rad / 2)
    doubled = 2 / (1 + tangent * tangent)
    return doubled - 1, doubled * tangent


def cis(angle_rad: Array) -> Array:
    """exp(j angle)."""
    return complex_of(*cos_sin(angle_rad))
