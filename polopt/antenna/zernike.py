"""Zernike polynomials Rₙᵐ(r) cos mφ and Rₙᵐ(r) sin mφ, as tables of powers of x and y.

Each is 1 at its highest, on the rim. A term is (n, m), with a negative m for the sine.
"""

import functools
import itertools
import math

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp

Term = tuple[int, int]


def zernike_terms(order: int, odd: bool, lowest: int = 1) -> list[Term]:
    """The terms up to a degree that are even in y, or else odd, by rising n and then |m|."""
    every = [(n, m) for n in range(lowest, order + 1) for m in range(n % 2, n + 1, 2)]
    return [(n, -m) for n, m in every if m] if odd else every


@functools.cache
def monomials(terms: tuple[Term, ...], order: int) -> np.ndarray:
    """Each term as the coefficients [i, j, term] of xⁱ yʲ, for powers up to the order."""
    table = np.zeros((len(terms), order + 1, order + 1))
    for own, (n, signed) in zip(table, terms, strict=True):
        m = abs(signed)
        for k in range((n - m) // 2 + 1):
            half = (n - m) // 2 - k
            radial = (-1) ** k * math.comb(n - k, k) * math.comb(n - 2 * k, half)
            # (x² + y²)^half times the real or the imaginary part of (x + iy)^m.
            for a, b in itertools.product(range(half + 1), range(signed < 0, m + 1, 2)):
                factor = math.comb(half, a) * math.comb(m, b) * (-1) ** (b // 2)
                own[2 * (half - a) + m - b, 2 * a + b] += radial * factor
    return np.moveaxis(table, 0, -1)


def powers(x: Array, order: int) -> tuple[Array, Array]:
    """1, x, x², ... and their derivatives, along a new first axis."""
    values = [xp.ones_like(x)]
    for _ in range(order):
        values.append(values[-1] * x)
    slopes = [0 * values[0]] + [k * value for k, value in enumerate(values[:-1], 1)]
    return xp.asarray(values), xp.asarray(slopes)


def polynomial(table: Float[Array, "i j"], xs: Array, ys: Array) -> Array:
    """Σ table[i, j] xⁱ yʲ from the `powers` of x and y; or its slope, from their derivatives."""
    return (xp.dot(table, ys.reshape(len(ys), -1)).reshape(ys.shape) * xs).sum(0)
