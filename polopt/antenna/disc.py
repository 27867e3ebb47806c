"""Polar meshes and quadratures on the unit disc, over which every model lays out its field."""

import functools
from typing import NamedTuple

import numpy as np

from polopt.core.numbers import Number

_legendre = functools.cache(np.polynomial.legendre.leggauss)


def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = _legendre(count)
    return (nodes + 1) / 2, weights / 2


class Points(NamedTuple):
    """Points of the unit disc, with r2 = x² + y² (one value a ring on a polar mesh)."""

    x: Number
    y: Number
    r2: Number


def polar(radii: np.ndarray, spokes: int, half: bool) -> Points:
    """Rings × spokes round the full circle, or only those with y > 0."""
    phi = (np.arange(spokes // 2 if half else spokes) + 0.5) * (2 * np.pi / spokes)
    r = radii[:, None]
    return Points(r * np.cos(phi), r * np.sin(phi), r * r)


def quadrature(rings: int, spokes: int, half: bool = False) -> tuple[Points, np.ndarray]:
    """Nodes and weights for ∫ dx dy: Gauss in r², and the trapezoid rule in azimuth.

    With `half`, the integrand must be even in y.
    """
    nodes, weights = gauss(rings)
    points = polar(np.sqrt(nodes), spokes, half)
    return points, weights[:, None] * np.pi / points.x.shape[1]
