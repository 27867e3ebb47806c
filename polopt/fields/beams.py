"""The far field near the axis, in a form that knows nothing of horns, grids or quadratures.

On a paraboloid, the radiation integral's kernel is a factor in x times one in y. Each factor is
interpolated between a few Chebyshev nodes, so the dish's currents act as sources on one small
square grid. Its size follows from the window alone, and the field is linear in its sources.
"""

import functools
import math

import equinox as eqx
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from polopt.arrays import complex_of, xp
from polopt.fields.disc import Points, quadrature
from polopt.fields.model import Field, Sample
from polopt.fields.phasor import cis
from polopt.fields.radiation import ludwig3, versine
from polopt.hardware.rays import abs2
from polopt.kernel import remembered

# Nodes for each radian that the kernel turns from centre to rim, and some more. So few suffice
# because the interpolation's error is nearly orthogonal to the currents.
_PER_RADIAN, _SPARE = 1.2, 5


def grid_size(reach: float) -> int:
    """For directions out to so many λ/D."""
    return math.ceil(_PER_RADIAN * np.pi * reach) + _SPARE


@functools.lru_cache(maxsize=8)
def _shares(rings: int, spokes: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The Lagrange polynomials in x and in y at a quadrature's points, as [size, points]."""
    points, _ = quadrature(rings, spokes)
    inverse = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size), size - 1))
    x, y = (inverse.T @ chebyshev.chebvander(axis.ravel(), size - 1).T for axis in points[:2])
    return x, y


def gathered(
    weights: Complex[Array, "nodes 3"], rings: int, spokes: int, size: int
) -> Complex[Array, "size 3 size"]:
    """The sources that stand for `Currents.weights` on a quadrature's rings and spokes."""
    along_x, along_y = _shares(rings, spokes, size)
    parts = xp.stack([*weights.real.T, *weights.imag.T])
    sums = xp.dot((along_x[:, None] * parts).reshape(6 * size, -1), along_y.T).reshape(size, 6, -1)
    return complex_of(sums[:, :3], sums[:, 3:])


@remembered
def _factors(
    u: Array, v: Array, across: Array, circle: Array, size: int
) -> tuple[Complex[Array, "beams count size"], Complex[Array, "beams count size"]]:
    """The kernel's factor in x, and the conjugate of that in y. `Currents` gives its phase."""
    nodes, half_kd = chebyshev.chebpts1(size), np.pi * across[:, None]
    drop, (centre, radius) = half_kd * versine(u, v), circle.T[..., None]
    bowl = (drop * radius)[..., None] * (nodes * nodes / 2)
    slope_x, slope_y = half_kd * u - drop * centre, half_kd * v
    return cis(slope_x[..., None] * nodes - bowl), cis(slope_y[..., None] * nodes + bowl)


class Beams(Field):
    """Ludwig-3 fields, scaled to directivity. The disc's rim lies at sin θ = window · λ/D.

    The phase is referred to the middle of the dish. Every array has a first axis for the beams, so
    those of many designs can be joined and measured at once.

    Attributes:
        sources: on the grid, as [beam, x, component, y].
        across: D/λ.
        circle: the aperture's centre and radius, in units of 2f.
        names: the matrix that makes co- and cross-polar fields of the x and y ones.
    """

    window: float = eqx.field(static=True)
    sources: Complex[Array, "beams size 3 size"]
    across: Float[Array, " beams"]
    circle: Float[Array, "beams 2"]
    names: Complex[Array, "beams 2 2"]

    def toward(self, direction: Complex[Array, "beams count"]) -> Sample:
        """A direction is u + iv in units of λ/D."""
        (count, size, *_), scaled = self.sources.shape, direction / self.across[:, None]
        u, v = scaled.real, scaled.imag
        in_x, in_y = _factors(u, v, self.across, self.circle, size)
        rows = xp.matmul(in_x, self.sources.reshape(count, size, -1)).reshape(*u.shape, 3, size)
        total = xp.vecdot(in_y[:, :, None], rows)
        x, y = ludwig3(xp.moveaxis(total, -1, 0), u, v)
        co, cross = (self.names[:, k, :1] * x + self.names[:, k, 1:] * y for k in range(2))
        return Sample(co, cross, 1 / (1 - versine(u, v)))

    def at(self, points: Points) -> Sample:
        return self.toward(self.window * (points.x + 1j * points.y))

    def efficiencies(self) -> Float[Array, " beams"]:
        """The co-polar directivity on the axis, over (πD/λ)²."""
        on_axis = xp.sum(self.sources, axis=(1, 3))[:, :2]
        return abs2(xp.sum(self.names[:, 0] * on_axis, axis=1)) / (np.pi * self.across) ** 2
