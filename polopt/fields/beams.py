"""The far field near the axis, in a form that knows nothing of horns, grids or quadratures.

On a paraboloid, the radiation integral's kernel is a factor in x times one in y. Each factor is
interpolated between a few Chebyshev nodes, so the dish's currents act as sources on one small
square grid. Its size follows from the window alone, and the field is linear in its sources.

A symmetric antenna keeps half of that grid: each component is even or odd in y.
"""

import functools
import math
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from polopt.antenna.disc import Points, quadrature
from polopt.antenna.rays import abs2
from polopt.core.arrays import complex_of, in_blocks, xp
from polopt.core.memory import remembered
from polopt.core.part import unchecked
from polopt.core.phasors import cis
from polopt.fields.currents import ludwig3, versine
from polopt.fields.model import Field, Sample

# Nodes for each radian that the kernel turns from centre to rim, and some more. So few suffice
# because the interpolation's error is nearly orthogonal to the currents.
_PER_RADIAN, _SPARE = 1.2, 5


def grid_size(reach: float) -> int:
    """The side of the grid of sources that serves directions out to so many λ/D."""
    return math.ceil(_PER_RADIAN * np.pi * reach) + _SPARE


def _folded(values: Array, parity: Array) -> Array:
    """The first half of the rows, plus or minus its mirror image."""
    half = math.ceil(values.shape[-2] / 2)
    own, image = values[..., :half, :], values[..., ::-1, :][..., :half, :]
    return xp.where(parity[..., None, None] > 0, own + image, own - image)


@functools.lru_cache(maxsize=8)
def _polynomials(rings: int, spokes: int, size: int, half: bool) -> list[np.ndarray]:
    points, _ = quadrature(rings, spokes, half)
    inverse = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size), size - 1))
    return [inverse.T @ chebyshev.chebvander(axis.ravel(), size - 1).T for axis in points[:2]]


@remembered
def _shares(rings: int, spokes: int, size: int, parity: Array | None) -> tuple[Any, Any]:
    """The Lagrange polynomials in x and in y at a quadrature's points.

    They are [size, points] and [1 or 3, columns, points]. With a parity, the points have y > 0.
    """
    x, y = _polynomials(rings, spokes, size, parity is not None)
    if parity is None:
        return x, y[None]
    # A middle node is its own mirror image, and would count twice.
    once = np.where(np.arange(size) == (size - 1) / 2, 0.5, 1)
    return x, _folded(y * once[:, None], parity)


def gathered(
    weights: Complex[Array, "rings spokes 3"], parity: Float[Array, " 3"] | None, size: int
) -> Complex[Array, "size 3 columns"]:
    """The sources on the square grid that radiate as these currents on the dish do."""
    rings, spokes, _ = weights.shape
    along_x, along_y = _shares(rings, spokes, size, parity)
    weights = weights if parity is None else weights[:, : spokes // 2]
    by_component = weights.reshape(-1, 3).T[:, None]
    parts = xp.asarray([by_component.real, by_component.imag]) * along_y
    sums = xp.dot(parts.reshape(-1, along_x.shape[1]), along_x.T).reshape(2, 3, -1, size)
    return complex_of(*sums).transpose(2, 0, 1)


@remembered
def _factors(
    u: Array, v: Array, across: Array, circle: Array, parity: Array | None, size: int
) -> tuple[Complex[Array, "beams size count"], Complex[Array, "beams parts columns count"]]:
    """The kernel's factors in x and in y. `Currents` gives its phase.

    Folded, the factor in y has a part for each component.
    """
    nodes, half_kd = chebyshev.chebpts1(size)[:, None], np.pi * across[:, None]
    drop, (centre, radius) = half_kd * versine(u, v), circle.T[..., None]
    bowl = (drop * radius)[:, None] * (nodes * nodes / 2)
    slope_x, slope_y = half_kd * u - drop * centre, -half_kd * v
    in_x, in_y = (cis(slope[:, None] * nodes - bowl) for slope in (slope_x, slope_y))
    return in_x, in_y[:, None] if parity is None else _folded(in_y[:, None], parity)


class Beams(Field):
    """The far field of each beam, scaled to directivity, out to sin θ = window · λ/D.

    The phase is referred to the middle of the dish. Every array has a first axis for the beams, so
    those of many designs can be joined and measured at once.

    Attributes:
        sources: on the grid, as [beam, x, component, y].
        across: D/λ.
        circle: the aperture's centre and radius, in units of 2f.
        names: the matrix that makes co- and cross-polar fields of the x and y ones.
        parity: of a symmetric antenna, 1 for each component that is even in y and −1 if it is odd.
        powers: the shares of the horn's power that reach the dish co- and cross-polar.
        zone: the field in the design's quiet zone, if the model lights that.
        station: the `OfStation` of a model that has one.
    """

    window: float = eqx.field(static=True)
    sources: Complex[Array, "beams size 3 columns"]
    across: Float[Array, " beams"]
    circle: Float[Array, "beams 2"]
    names: Complex[Array, "beams 2 2"]
    parity: Float[Array, "beams 3"] | None
    powers: Float[Array, "beams 2"] | None = None
    zone: Field | None = None
    station: Any = None

    def in_zone(self) -> Field:
        assert self.zone is not None, "A model is chosen for its objective first"
        return self.zone

    def _summed(self, toward: Complex[Array, "count beams"]) -> Complex[Array, "count beams 3"]:
        """The current that radiates toward each u + iv."""
        (count, size, *_), u, v = self.sources.shape, toward.real.T, toward.imag.T
        in_x, in_y = _factors(u, v, self.across, self.circle, self.parity, size)
        rows = xp.matmul(self.sources.reshape(count, size, -1).mT, in_x)
        rows = rows.reshape(count, 3, -1, len(toward))
        rows *= in_y
        return xp.sum(rows, axis=2).transpose(2, 0, 1)

    def toward(self, direction: Complex[Array, "beams count"]) -> Sample:
        """The field toward directions u + iv, in units of λ/D."""
        scaled = direction / self.across[:, None]
        u, v = scaled.real, scaled.imag
        count, size = self.sources.shape[:2]
        total = in_blocks(self._summed, scaled.T, count * size)
        x, y = ludwig3(total.T, u, v)
        co, cross = (self.names[:, k, :1] * x + self.names[:, k, 1:] * y for k in range(2))
        return Sample(co, cross, 1 / (1 - versine(u, v)))

    def steered(self, by: Complex[Array, "beams 1"]) -> "Beams":
        """The beams, moved by about u + iv in units of λ/D. The opposite move undoes that exactly.

        Only beams that keep their whole grid of sources can be moved.
        """
        nodes = np.pi * chebyshev.chebpts1(self.sources.shape[1])
        in_x, in_y = cis(-by.real * nodes), cis(by.imag * nodes)
        return unchecked(self, sources=self.sources * in_x[..., None, None] * in_y[:, None, None])

    def at(self, points: Points) -> Sample:
        return self.toward(self.window * (points.x + 1j * points.y))

    def efficiencies(self) -> Float[Array, " beams"]:
        """The co-polar directivity on the axis, over (πD/λ)²."""
        on_axis = xp.sum(self.sources, axis=(1, 3))
        if self.parity is not None:
            on_axis = on_axis * (1 + self.parity)
        return abs2(xp.sum(self.names[:, 0] * on_axis[:, :2], axis=1)) / (np.pi * self.across) ** 2
