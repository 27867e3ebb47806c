"""Tables of a whole surface's heights: a shape from such a table, and the table of a shape."""

import math
from collections.abc import Iterator

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev

from polopt.antenna.disc import polar
from polopt.antenna.shapes import Conic, Sag, Shape
from polopt.core.arrays import constant, xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import Number
from polopt.core.part import Rule, unchecked
from polopt.errors import InputError

# The directions in which a table must reach the rim.
_BEARINGS = np.exp(2j * np.pi * np.arange(72) / 72)
# Of the rim's radius: what the rounding of a file's limits may leave uncovered.
_ROUNDING = 1e-4
# A table that is so many times as wide as the rim is in another unit.
_MOST_WIDTH = 8.0
# Heights that differ by less than this share of the table's width are the same.
_SAME = 1e-9
# Points may end so many of their spacings short of the rim, up to this share of their reach.
_SHORT_SPACINGS, _MOST_SHORT = 1.5, 0.15
# A stray lies so many times as far from the middle as this share of the points do. It is a row of
# sums or a target off the surface, and would stretch the mesh.
_STRAY_RADII, _BULK = 3.0, 0.9
# Scattered points are first fitted by a polynomial, with so many points to each of its terms.
_MOST_FIT_DEGREE, _POINTS_PER_TERM = 8, 4
LEAST_POINTS = 6 * _POINTS_PER_TERM
# Their mesh has two lines to each spacing of theirs, within these counts.
_LINES_PER_SPACING, _LINES = 2, (33, 401)
# A table that is made reaches so far beyond the rim, with the fewest of these lines that hold the
# surface to this share of a wavelength at these points.
_BEYOND_RIM, _WRITTEN_LINES, _WRITTEN_WITHIN = 1.04, (41, 81, 161, 321), 1e-3
_PROBES = polar(np.sin(np.linspace(0, np.pi / 2, 40)), 120, half=False)


def _hermite(place: Array, ends: Number, count: int) -> tuple[Array, Array, Array]:
    """Each place's cell on an axis; and the cubics' weights, and their slopes, in that cell.

    Those are [2, 2, places]: for a value and a slope, at the cell's start and at its end.
    """
    low, step = ends[0], (ends[1] - ends[0]) / (count - 1)
    cell = xp.clip(xp.floor(constant((place - low) / step)), 0, count - 2)
    t = (place - low) / step - cell
    s, rise = 1 - t, t * t * (3 - 2 * t)
    weights = [[1 - rise, rise], [step * t * s * s, -step * t * t * s]]
    slopes = [[-6 * t * s / step, 6 * t * s / step], [s * (1 - 3 * t), t * (3 * t - 2)]]
    return cell.astype(int), xp.asarray(weights), xp.asarray(slopes)


class TabulatedShape(Shape):
    """A whole surface on a regular mesh, joined by cubic splines. `read_surface` makes one.

    Its sag is its height less that of the conic which takes it.

    Attributes:
        limits_m: the least X and Y, and the greatest.
        nodes_m: Z and its derivatives, as [order in X, order in Y, X, Y].
        reach_m: how far the measured points reach in each of 72 directions.
    """

    limits_m: Float[Array | np.ndarray, " 4"]
    nodes_m: Float[Array | np.ndarray, "2 2 nx ny"]
    reach_m: Float[Array | np.ndarray, " bearings"]
    is_dome: bool = eqx.field(static=True)
    is_even: bool = eqx.field(static=True)

    @classmethod
    def of_mesh(cls, limits_m: np.ndarray, heights_m: np.ndarray) -> "TabulatedShape":
        """The surface with these heights, as [X, Y], between the least X and Y and the greatest."""
        from scipy.interpolate import CubicSpline

        def with_slopes(values: np.ndarray, axis: int) -> np.ndarray:
            places = np.linspace(limits_m[axis], limits_m[axis + 2], heights_m.shape[axis])
            return np.stack([values, CubicSpline(places, values, axis=axis - 2)(places, 1)])

        corners = limits_m[0::2, None] + 1j * limits_m[1::2]
        tiny, (rows, columns) = _SAME * np.ptp(limits_m[0::2]), heights_m.shape
        line = heights_m[rows // 2]
        return cls(
            limits_m,
            with_slopes(with_slopes(heights_m, 1), 0),
            _reach(corners.ravel()),
            is_dome=bool(2 * line[columns // 2] > line[columns // 4] + line[-1 - columns // 4]),
            is_even=bool(
                max(abs(limits_m[1::2].sum()), abs(heights_m - heights_m[:, ::-1]).max()) < tiny
            ),
        )

    @classmethod
    def of_points(cls, x_m: np.ndarray, y_m: np.ndarray, z_m: np.ndarray) -> "TabulatedShape":
        """The surface through scattered points."""
        from scipy.spatial import ConvexHull, QhullError

        _refuse_strays(places := np.column_stack([x_m, y_m]))
        try:
            area = ConvexHull(places).volume
        except QhullError:
            raise InputError("its points lie on one line, and span no surface.") from None
        spacing, radius = np.sqrt(area / len(places)), np.sqrt(area / np.pi)
        short = min(_SHORT_SPACINGS * spacing, _MOST_SHORT * radius)
        low, high = places.min(axis=0) - short, places.max(axis=0) + short
        counts = np.clip(_LINES_PER_SPACING * (high - low) / spacing, *_LINES).astype(int)
        mesh = np.stack(np.meshgrid(*map(np.linspace, low, high, counts), indexing="ij"), axis=-1)
        scaled = ((2 * each - low - high) / (high - low).max() for each in (places, mesh))
        whole = cls.of_mesh(np.r_[low, high], _resampled(z_m, *scaled))
        return unchecked(whole, reach_m=_reach(x_m + 1j * y_m) + short)

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        return self.is_even

    def at(self, x_m: Array, y_m: Array) -> Sag:
        """Z and its slopes at places X and Y of the table."""
        (i, in_x, by_x), (j, in_y, by_y) = (
            _hermite(place.ravel(), self.limits_m[axis::2], self.nodes_m.shape[2 + axis])
            for axis, place in enumerate((x_m, y_m))
        )
        ends, (*_, columns) = np.arange(2)[:, None], self.nodes_m.shape
        index = (i + ends)[:, None] * columns + j + ends
        corners = xp.take(self.nodes_m.reshape(2, 2, -1), index, axis=2)

        def summed(along_x: Array, along_y: Array) -> Array:
            terms = corners * along_x[:, None, :, None] * along_y[:, None]
            return xp.sum(terms, axis=(0, 1, 2, 3)).reshape(x_m.shape)

        return Sag(summed(in_x, in_y), summed(by_x, in_y), summed(in_x, by_y))

    def on(self, conic: Conic, x_m: Array, y_m: Array) -> Sag:
        x0, y_sign, z0, z_sign = conic.table_frame(self.is_dome)
        (z, by_x, by_y), own = self.at(x_m + x0, y_sign * y_m), conic.height(x_m, y_m)
        return Sag(
            z0 + z_sign * z - own.height,
            z_sign * by_x - own.by_x,
            z_sign * y_sign * by_y - own.by_y,
        )

    def conic_rules(self, conic: Conic) -> Iterator[Rule]:
        needed, spare, half_m = _coverage(self, conic)
        right, up, left, down = self.reach_m[:: _BEARINGS.size // 4]
        yield Rule(
            spare >= -_ROUNDING * half_m,
            "The surface's file does not cover the rim: check its unit and its frame",
            {
                "a gap (m)": -spare,
                "the file's least x": -left,
                "its greatest": right,
                "the rim's least x": -needed[_BEARINGS.size // 2],
                "the rim's greatest": needed[0],
            },
        )
        yield Rule(
            up + down <= _MOST_WIDTH * 2 * half_m,
            "The surface's file is far wider than the rim: check its unit",
            {"a width (m)": up + down, "the rim's (m)": 2 * half_m},
        )


def _refuse_strays(places: np.ndarray) -> None:
    radii = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    if radii.max() > _STRAY_RADII * np.quantile(radii, _BULK):
        x, y = places[farthest := radii.argmax()]
        raise InputError(
            f"point {farthest + 1}, at x = {x:.4g} m and y = {y:.4g} m, lies far from all the "
            "others. Keep only the points of the surface."
        )


def _reach(places: np.ndarray) -> np.ndarray:
    """How far the points x + iy reach along each bearing."""
    return np.array([np.max((places * bearing.conj()).real) for bearing in _BEARINGS])


@numpy_or_jax
def _coverage(table: TabulatedShape, conic: Conic) -> tuple[Array, Array, Array]:
    """How far the rim reaches along each bearing; the table's least excess; the rim's radius."""
    (centre, half_x, half_y), cos, sin = conic.outline, _BEARINGS.real, _BEARINGS.imag
    middle = centre + conic.table_frame(table.is_dome).x0
    needed = middle * cos + xp.hypot(half_x * cos, half_y * sin)
    return needed, xp.min(table.reach_m - needed), half_y


def _resampled(heights: np.ndarray, places: np.ndarray, mesh: np.ndarray) -> np.ndarray:
    """Heights on a mesh: a polynomial for the conic, and what it leaves from point to point.

    Beyond the outermost points that remainder is the nearest one's.
    """
    from scipy.interpolate import griddata

    degrees = range(2, _MOST_FIT_DEGREE + 1)
    degree = max(n for n in degrees if _POINTS_PER_TERM * math.comb(n + 2, 2) <= len(heights))
    kept = np.add.outer(*[np.arange(degree + 1)] * 2).ravel() <= degree
    at_places, on_mesh = (
        chebyshev.chebvander2d(each[..., 0], each[..., 1], [degree] * 2)[..., kept]
        for each in (places, mesh)
    )
    fit = np.linalg.lstsq(at_places, heights)[0]
    rest = heights - at_places @ fit
    smooth, nearest = (griddata(places, rest, mesh, method) for method in ("cubic", "nearest"))
    # A cubic may overshoot in the slivers along the outline.
    return on_mesh @ fit + np.where(np.isnan(smooth), nearest, smooth).clip(rest.min(), rest.max())


def _continued_sag(conic: Conic, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
    """The sag, continued beyond the rim along its slope there. A shape may be wild outside it."""
    centre, half_x, half_y = conic.outline
    beyond = np.maximum(np.hypot((x_m - centre) / half_x, y_m / half_y), 1)
    x, y = centre + (x_m - centre) / beyond, y_m / beyond
    height, by_x, by_y = conic.departure(x, y)
    return height + by_x * (x_m - x) + by_y * (y_m - y)


@in_numpy
def heights_round_rim(conic: Conic, within_m: float) -> tuple[np.ndarray, np.ndarray]:
    """A mesh over a surface's rim: its least and greatest x and y, and its heights as [x, y].

    It is made finer until splines through it hold the surface so closely, or until its finest.
    """
    outline = conic.outline
    limits = np.ravel([outline.spot(side * _BEYOND_RIM, side * _BEYOND_RIM) for side in (-1, 1)])

    def heights(x: Number, y: Number) -> np.ndarray:
        return conic.height(x, y).height + _continued_sag(conic, x, y)

    probes = outline.spot(*_PROBES[:2])
    for count in _WRITTEN_LINES:
        axes = np.linspace(limits[:2], limits[2:], count).T
        mesh = heights(*np.meshgrid(*axes, indexing="ij"))
        found = TabulatedShape.of_mesh(limits, mesh).at(*probes).height
        if abs(found - heights(*probes)).max() < within_m:
            break
    return limits, mesh


@in_numpy
def whole_surface(conic: Conic, wavelength_m: float) -> tuple[np.ndarray, np.ndarray]:
    """A table's limits and heights for a surface, in GRASP's frame."""
    if isinstance(shape := conic.shape, TabulatedShape):
        (x0, y0, x1, y1), heights = shape.limits_m, shape.nodes_m[0, 0]
        own, usual = (conic.table_frame(is_dome) for is_dome in (shape.is_dome, False))
        heights, y_sign = own.z0 + own.z_sign * heights, own.y_sign * usual.y_sign
    else:
        (x0, y0, x1, y1), heights = heights_round_rim(conic, _WRITTEN_WITHIN * wavelength_m)
        shift, y_sign, _, _ = conic.table_frame(False)
        x0, x1 = x0 + shift, x1 + shift
    y0, y1 = sorted([y_sign * y0, y_sign * y1])
    return np.array([x0, y0, x1, y1]), heights[:, ::y_sign]
