"""Peak and RMS cross-polarization, XPD and a quiet zone's level, on the field of any model.

Each level is the largest of a few smooth pieces: one for each lobe, port and frequency. Newton's
method finds each lobe, on the rim too. The solver works on the pieces, so it sees the kink where
two of them swap. An XPD's contour is traced on twelve spokes round the beam's own peak, and a
derivative includes its movement.

A level is never under −200 dB, or −120 dB in float32. So a field with no cross-polarization has a
finite level, and gradients of 0.

A descent takes a far field's `estimate`, on a fixed mesh of directions and within 0.1 dB. That
climbs to no lobe, so its gradient makes a small program.
"""

import abc
import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Complex, Float, Int
from numpy.polynomial import chebyshev

from polopt.antenna.design import Design
from polopt.antenna.disc import Points, polar, quadrature
from polopt.antenna.rays import abs2
from polopt.core.arrays import constant, is_double, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.exporting import Module
from polopt.core.memory import remembered
from polopt.core.numbers import greatest
from polopt.errors import unknown
from polopt.fields.aperture import Aperture
from polopt.fields.beams import Beams, grid_size
from polopt.fields.contour import InContour, trace
from polopt.fields.farfield import FarField
from polopt.fields.model import Field, Mesh, Model, Sample
from polopt.merit import peaks
from polopt.merit.gain import total_efficiencies

# Rings and spokes of the fine mesh for each λ/D of the window. A lobe is 0.8 λ/D wide or more, so
# one that lies between them at the window's edge is missed by 0.08 dB.
_RINGS, _SPOKES = 16, 56
# Shares of the way to the contour. The last two give the ratio's slope across it.
_TO_CONTOUR, _CONTOUR_SPOKES = np.array([0.3, 0.6, 0.8, 0.999, 1.0]), 48
DB = 10 / np.log(10)
# Below this, a level is rounding error in a model of ideal wires.
IDEAL_DB = -100.0
# A summit and four points round it, at this share of the seeds' spacing: near enough that a lobe
# which moves between them is missed by under 0.01 dB.
_BESIDE, _NEAR_SUMMIT = np.array([0, 1, 1j, -1, -1j]), 0.2
_SAME_HEIGHT = 1e-8


@functools.cache
def _refinement(window: float) -> tuple[Any, np.ndarray, np.ndarray]:
    """A polar mesh that fixes a far field, and the matrices that refine its rings and spokes."""
    rings, orders = grid_size(window / 2), grid_size(window)
    nodes, fine = chebyshev.chebpts1(rings), np.linspace(-1, 1, math.ceil(_RINGS * window) + 1)
    outward = chebyshev.chebvander(fine, rings - 1) @ np.linalg.inv(
        chebyshev.chebvander(nodes, rings - 1)
    )
    spokes, fine_spokes = 2 * orders - 1, math.ceil(_SPOKES * max(window, 1))
    around = np.fft.irfft(np.fft.rfft(np.eye(spokes)), fine_spokes) * (fine_spokes / spokes)
    x, y, _ = polar(window * (nodes + 1) / 2, spokes, False)
    return x + 1j * y, outward, around


def _highest(values: Float[Array, "*many points"]) -> Float[Array, "*many"]:
    return xp.take_along_axis(values, xp.argmax(values, axis=-1, keepdims=True), -1)[..., 0]


def peak_ratios(beams: Beams) -> Float[Array, " beams"]:
    """Each beam's highest cross-polar power over its highest co-polar one."""
    directions, outward, around = _refinement(beams.window)
    fields = xp.stack(beams.toward(directions.reshape(1, -1))[:2]).reshape(-1, *directions.shape)
    real, imaginary = xp.matmul(outward, xp.matmul(xp.stack([fields.real, fields.imag]), around))
    co, cross = _highest((real**2 + imaginary**2).reshape(2, len(beams.across), -1))
    return cross / co


def contour_ratios(beams: Beams, drop_db: float) -> Float[Array, " beams"]:
    """Each beam's worst ratio of cross- to co-polar power, within `drop_db` of its peak.

    The directions are held for the gradient. The contour's own movement is added to first order.
    """
    x, y, _ = polar(_TO_CONTOUR, _CONTOUR_SPOKES, beams.symmetric)
    mesh = np.r_[0, (x + 1j * y).ravel()]
    co, cross = map(abs2, beams.toward(trace(constant(beams), drop_db).at(mesh))[:2])
    ratio, share, edge = cross / co, co / co[:, :1], x.shape[1]

    def outward(values: Array) -> Array:
        return constant(values[:, -edge:] - values[:, -2 * edge : -edge])

    beyond = (10 ** (-drop_db / 10) - share[:, -edge:]) / outward(share)
    return _highest(xp.hstack([ratio[:, : -2 * edge], ratio[:, -edge:] + beyond * outward(ratio)]))


def power_floor() -> float:
    """The least power ratio that is reported: −200 dB, or −120 dB in float32.

    It lies above rounding error, so a field with no cross-polarization has a finite level and
    zero gradients.
    """
    return 1e-20 if is_double() else 1e-12


def _decibels(ratio: Array) -> Array:
    return DB * xp.log(xp.maximum(ratio, power_floor()))


class Level(Module):
    """What a search minimizes: the largest of several smooth functions of a field."""

    def survey(self, field: Field, previous: Any = None) -> Any:
        """Whatever `pieces` takes as fixed near this field, such as the places of its lobes."""
        return None

    @abc.abstractmethod
    def pieces(self, field: Field, survey: Any) -> Float[Array, "beams pieces"]:
        """The smooth functions of the field, in dB, whose largest is the level."""

    def __call__(self, field: Field) -> Float[Array, ""]:
        return greatest(self.pieces(field, self.survey(constant(field))))

    def estimate(self, field: Field) -> Float[Array, ""]:
        """The level within 0.1 dB, by whatever way has the smallest gradient's program."""
        return self(field)

    @abc.abstractmethod
    def by_beam(self, field: Field) -> Float[Array, " beams"]:
        """Each beam's level. It costs less than `pieces`, but has no true derivatives."""


class GainLoss(Level):
    """How far the co-polar gain on the axis lies under (πD/λ)²: the total efficiency, as a loss."""

    def by_beam(self, field: Field) -> Float[Array, " beams"]:
        if isinstance(field, Aperture):
            return -_decibels(total_efficiencies(field.design))
        assert isinstance(field, Beams), "A model lights an aperture, or gives beams"
        return -_decibels(field.efficiencies())

    def pieces(self, field: Field, survey: Any) -> Float[Array, "beams 1"]:
        return self.by_beam(field)[:, None]


class CrossLevel(Level):
    """A level of cross-polarization, to whose samples free-form wires can be fitted."""

    @abc.abstractmethod
    def groups(self, field: Field, survey: Any) -> tuple[Complex[Array, "groups k"], Array]:
        """Groups of cross-polar samples, the most powerful of which has the level; and `pieces`.

        Each piece is the power of one group, and the other groups show where a lobe may rise.
        """

    @abc.abstractmethod
    def owners(self, pieces: tuple[int, ...], groups: int) -> np.ndarray:
        """For each group, the piece that it stands for, or −1. `pieces` is their shape."""


class Rms(CrossLevel):
    """The RMS level, 10 log₁₀(∫|cross|² dA / ∫|co|² dA)."""

    @staticmethod
    def _sampled(field: Field) -> tuple[Array, Array, Array]:
        """The cross-polar field, the area of each sample, and the co-polar power."""
        points, weights = quadrature(*field.mesh.quadrature, field.symmetric)
        co, cross, area = field.over(points)
        return cross, area * weights, xp.sum(abs2(co) * (area * weights), axis=(1, 2))

    def by_beam(self, field: Field) -> Float[Array, " beams"]:
        cross, area, power = self._sampled(field)
        return _decibels(xp.sum(abs2(cross) * area, axis=(1, 2)) / power)

    def pieces(self, field: Field, survey: Any) -> Float[Array, "beams 1"]:
        return self.by_beam(field)[:, None]

    def groups(self, field: Field, survey: Any) -> tuple[Array, Array]:
        cross, area, power = self._sampled(field)
        groups = (cross * xp.sqrt(area / power[:, None, None])).reshape(len(cross), -1)
        return groups, _decibels(xp.sum(abs2(groups), axis=1, keepdims=True))

    def owners(self, pieces: tuple[int, ...], groups: int) -> np.ndarray:
        return np.arange(groups)


def _log_power(field: Field, lobes: int) -> peaks.Height:
    """ln|cross|² for every lobe but the last, which has ln|co|²."""

    def height(points: Points, lobe: np.ndarray) -> Array:
        co, cross, _ = field.at(points)
        power = xp.where(lobe == lobes - 1, abs2(co), abs2(cross))
        return xp.log(xp.maximum(power, power_floor() ** 1.1))

    return height


@remembered
def _summits(field: Field, x: Array, y: Array, within_db: float) -> peaks.Summits:
    return peaks.locate(_log_power(field, x.shape[1]), x, y, within_db / DB)


def _seeds(mesh: Mesh, symmetric: bool) -> Points:
    rings, spokes = mesh.seeds
    return polar(np.arange(1, rings + 1) / rings, spokes, symmetric)


@remembered
def _guards(x: Array, y: Array, mesh: Mesh, symmetric: bool) -> Points:
    """The points that a fit watches: summits, points round them, seeds, and the co-polar summit."""
    seeds, near = _seeds(mesh, symmetric), _BESIDE * _NEAR_SUMMIT / mesh.seeds[0]
    summits = x + 1j * y
    beside = (summits[:, None, :-1] + near[:, None]).reshape(len(x), -1)
    spread = np.tile((seeds.x + 1j * seeds.y).ravel(), (len(x), 1))
    spots = xp.hstack([beside, spread, summits[:, -1:]])
    spots = spots / xp.maximum(abs(spots), 1)
    return Points(spots.real, spots.imag, abs2(spots))


def _best_seeds(field: Field, seeds: Points, most: int | None) -> Int[Array, "beams lobes"]:
    """The index of each cell's highest cross-polar seed, then that of the highest co-polar one."""
    _, (rings, spokes), (annuli, sectors) = field.mesh
    index = np.arange(seeds.x.size).reshape(annuli, rings // annuli, -1, spokes // sectors)
    cells = index.transpose(0, 2, 1, 3).reshape(index.shape[0] * index.shape[2], -1)
    co, cross = (abs2(part).reshape(len(part), -1) for part in field.over(seeds)[:2])
    best = xp.take(cells, cells.shape[1] * np.arange(len(cells)) + xp.argmax(cross[:, cells], -1))
    if most is not None:
        order = xp.argsort(-xp.take_along_axis(cross, best, 1), axis=1)
        best = xp.take_along_axis(best, order[:, :most], 1)
    return xp.hstack([best, xp.argmax(co, axis=1)[:, None]])


def _ratios(levels_db: Float[Array, "beams lobes"]) -> Array:
    return xp.maximum(levels_db[:, :-1] - levels_db[:, -1:], DB * np.log(power_floor()))


class Lobes(NamedTuple):
    """Each beam's cross-polar lobes, then its co-polar one.

    Attributes:
        seeds: the one, counted from 1, from which each summit was reached.
    """

    summits: peaks.Summits
    seeds: Int[Array, "beams lobes"]

    @property
    def level_db(self) -> Float[Array, " beams"]:
        return _ratios(DB * self.summits.height).max(axis=1)

    @property
    def co_polar_db(self) -> Float[Array, " beams"]:
        return DB * self.summits.height[:, -1]

    @property
    def places(self) -> Complex[Array, "beams 2"]:
        """The points of the disc at which the co- and the cross-polar field peak."""
        x, y, height, *_ = self.summits
        # Of two lobes that mirror each other it takes the first, whatever their rounding.
        highest = height[:, :-1] >= height[:, :-1].max(axis=1, keepdims=True) - _SAME_HEIGHT
        cross = xp.take_along_axis(x + 1j * y, highest.argmax(axis=1, keepdims=True), 1)
        return xp.hstack([(x + 1j * y)[:, -1:], cross])


class Peak(CrossLevel):
    """The peak level, 20 log₁₀(max|cross| / max|co|), with each maximum located exactly.

    Attributes:
        most_lobes: climb only from so many of the highest seeds. A search needs all of them.
        within_db: stop climbing where a step promises less than this. Derivatives need 0.
    """

    most_lobes: int | None = eqx.field(static=True, default=None, kw_only=True)
    within_db: float = eqx.field(static=True, default=0.0, kw_only=True)

    def region(self, field: Field) -> Field:
        """The field over which the peak is sought."""
        return field

    def survey(self, field: Field, previous: Lobes | None = None) -> Lobes:
        """Locate the lobes. One whose best seed is as in `previous` starts where it ended there."""
        field = self.region(field)
        seeds = _seeds(field.mesh, field.symmetric)
        chosen = _best_seeds(field, seeds, self.most_lobes)
        x, y = (xp.take(axis, chosen) for axis in seeds[:2])
        if previous is not None:
            same = previous.seeds == chosen + 1
            x, y = xp.where(same, previous.summits.x, x), xp.where(same, previous.summits.y, y)
        return Lobes(_summits(field, x, y, self.within_db), chosen + 1)

    def heights_db(self, field: Field, lobes: Lobes) -> Float[Array, "beams lobes"]:
        """10 log₁₀ of the power at each of `lobes`, not normalized."""
        height = _log_power(self.region(field), lobes.seeds.shape[1])
        return DB * peaks.heights(height, lobes.summits)

    def pieces(self, field: Field, survey: Lobes) -> Float[Array, "beams pieces"]:
        return _ratios(self.heights_db(field, survey))

    def estimate(self, field: Field) -> Float[Array, ""]:
        region = self.region(field)
        return (
            _decibels(greatest(peak_ratios(region))) if isinstance(region, Beams) else self(field)
        )

    def by_beam(self, field: Field) -> Float[Array, " beams"]:
        return self.survey(field).level_db

    def groups(self, field: Field, survey: Lobes) -> tuple[Array, Array]:
        """One sample a group: each beam's summits, points round them, and the seeds."""
        field, (x, y, *_) = self.region(field), survey.summits
        lobes = x.shape[1]
        co, cross, _ = field.at(_guards(x, y, field.mesh, field.symmetric))
        groups = cross[:, :-1] / abs(co[:, -1:])
        return groups.reshape(-1, 1), _decibels(abs2(groups[:, : lobes - 1]))

    def owners(self, pieces: tuple[int, ...], groups: int) -> np.ndarray:
        beams, lobes = pieces
        owned = np.tile(np.arange(beams * lobes).reshape(pieces), _BESIDE.size)
        return np.hstack([owned, np.full((beams, groups // beams - owned.shape[1]), -1)]).ravel()


class Xpd(Peak):
    """Minus the worst XPD where the co-polar far field is within `contour_db` of its peak."""

    contour_db: float = eqx.field(static=True)

    def region(self, field: Field) -> Field:
        assert isinstance(field, Beams), "Only a far field has a contour"
        return InContour.of(field, self.contour_db)

    def estimate(self, field: Field) -> Float[Array, ""]:
        assert isinstance(field, Beams), "Only a far field has a contour"
        return _decibels(greatest(contour_ratios(field, self.contour_db)))


class _OverCoPolar(Field):
    """A field's cross-polar part over its co-polar one, point by point."""

    field: Field

    def at(self, points: Points) -> Sample:
        co, cross, area = self.field.at(points)
        return Sample(xp.ones(co.shape), cross / co, area)


class InQuietZone(Peak):
    """The worst ratio of the cross- to the co-polar field at any point of the quiet zone."""

    def region(self, field: Field) -> Field:
        zone = field.in_zone()
        return _OverCoPolar(zone.mesh, zone.symmetric, zone)


LEVELS, GAIN = ("peak", "rms", "xpd", "zone"), "gain"
OBJECTIVES = (*LEVELS, GAIN)


def quoted_sign(objective: object) -> int:
    """−1 for an objective whose figure is minus its level, since more of it is better; else 1."""
    return -1 if objective in ("xpd", GAIN) else 1


def level_named(name: str, model: Model) -> Level:
    if name not in OBJECTIVES:
        raise unknown("objective", name, OBJECTIVES)
    if name == "xpd":
        assert isinstance(model, FarField), "A model is checked for its objective first"
        return Xpd(model.contour_db)
    return {"peak": Peak, "rms": Rms, "zone": InQuietZone, GAIN: GainLoss}[name]()


@numpy_or_jax
def measured(level: Level, model: Model, design: Design) -> Array:
    return model.guarded(design, level(model.bare.light(design)))


def beam_peak_efficiencies(beams: Beams, lobes: Lobes) -> Float[Array, " beams"]:
    """The co-polar gain toward each beam's own peak, over (πD/λ)²."""
    return 10 ** (lobes.co_polar_db / 10) / (np.pi * beams.across) ** 2
