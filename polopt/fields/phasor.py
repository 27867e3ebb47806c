"""Cosine and sine together, for kernels that need millions of them.

XLA calls the C library for each float64 sine, one at a time. A polynomial is vectorized.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

# Taylor terms: on a quarter turn either side of 0, the first one left out is under 10⁻¹⁶.
_TERMS = 11
_COSINE, _SINE = (
    [(-1) ** k * np.pi ** (2 * k + odd) / math.factorial(2 * k + odd) for k in range(_TERMS)]
    for odd in (0, 1)
)


def _series(coefficients: list[float], square: Array) -> Array:
    total = jnp.full_like(square, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * square + coefficient
    return total


@jax.custom_jvp
def cos_sin(angle_rad: Array) -> tuple[Array, Array]:
    half_turns = angle_rad * (1 / np.pi)
    whole = jnp.floor(half_turns + 0.5)
    rest, sign = half_turns - whole, 1 - 2 * whole + 4 * jnp.floor(whole / 2)
    return sign * _series(_COSINE, rest * rest), sign * rest * _series(_SINE, rest * rest)


@cos_sin.defjvp
def _turning(primals: tuple, tangents: tuple) -> tuple:
    cos, sin = cos_sin(*primals)
    return (cos, sin), (-sin * tangents[0], cos * tangents[0])


def cis(angle_rad: Array) -> Array:
    """exp(j angle)."""
    return jax.lax.complex(jnp.cos(angle_rad), jnp.sin(angle_rad))
