"""Peak and RMS cross-polarization, from any field model.

Each level is the largest of a few smooth pieces: one for each lobe, port and frequency. The solver
works on the pieces, so it sees the kink where two of them swap.
"""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.errors import InputError
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.contour import InContour
from polopt.fields.disc import Points, polar, quadrature
from polopt.fields.farfield import FarField
from polopt.fields.model import Model, Sample
from polopt.hardware.design import Design
from polopt.hardware.part import greatest, least
from polopt.hardware.rays import abs2
from polopt.merit import peaks
from polopt.merit.slip import warn_of_slip

DB = 10 / np.log(10)
# A summit and four points round it, at this share of the seeds' spacing: near enough that a lobe
# which moves between them is missed by under 0.01 dB.
_BESIDE, _NEAR_SUMMIT = np.array([0, 1, 1j, -1, -1j]), 0.2


def power_floor() -> float:
    """The least power ratio that is reported: −200 dB, or −120 dB in float32.

    It lies above rounding error, so a field with no cross-polarization has a finite level and
    zero gradients.
    """
    return 1e-20 if jnp.result_type(float) == jnp.float64 else 1e-12


def _decibels(ratio: Array) -> Array:
    return DB * jnp.log(jnp.maximum(ratio, power_floor()))


class Objective(eqx.Module):
    """The largest of several smooth functions of a design."""

    def lit(self, design: Design) -> Design:
        """The design as `survey` and `pieces` take it: see `Model.lit`."""
        return design

    def survey(self, design: Design, previous: Any = None) -> Any:
        """Whatever must be searched for before `pieces` can be evaluated near this design."""
        return None

    @abc.abstractmethod
    def pieces(self, design: Design, survey: Any) -> Float[Array, " pieces"]:
        """The smooth functions."""

    def __call__(self, design: Design) -> Float[Array, ""]:
        design = self.lit(design)
        return greatest(self.pieces(design, self.survey(jax.lax.stop_gradient(design))))


class Level(Objective):
    """A level of cross-polarization in one model's field."""

    model: Model

    def lit(self, design: Design) -> Design:
        return self.model.lit(design)

    def table(self, design: Design) -> Float[Array, "channels ports"]:
        """The level at each frequency and port."""
        design = self.lit(design)
        pieces = self.pieces(design, self.survey(jax.lax.stop_gradient(design)))
        return pieces.reshape(design.channels, len(design.ports), -1).max(axis=-1)

    @abc.abstractmethod
    def fields(self, design: Design, survey: Any) -> tuple[Complex[Array, "groups k"], Array]:
        """Groups of cross-polar samples, the most powerful of which has the level; and `pieces`.

        Each piece is the power of one group, and the other groups show where a lobe may rise.
        """

    @abc.abstractmethod
    def owners(self, design: Design) -> np.ndarray:
        """For each group, the piece that it stands for, or −1."""


class Rms(Level):
    """10 log₁₀(∫|cross|² dA / ∫|co|² dA)."""

    def pieces(self, design: Design, survey: Any) -> Float[Array, " pieces"]:
        points, weights = quadrature(*self.model.mesh(design).quadrature, design.mirrored)

        def ratio(channel: Design, port: str) -> Array:
            co, cross, area = self.model.sampler(channel, port)(points)
            return jnp.sum(abs2(cross) * (area * weights)) / jnp.sum(abs2(co) * (area * weights))

        ratios = design.over_band(lambda d: jnp.stack([ratio(d, port) for port in d.ports]))
        return _decibels(ratios.ravel())

    def fields(self, design: Design, survey: Any) -> tuple[Array, Array]:
        points, weights = quadrature(*self.model.mesh(design).quadrature, design.mirrored)

        def group(channel: Design, port: str) -> Array:
            co, cross, area = self.model.sampler(channel, port)(points)
            shares = area * weights / jnp.sum(abs2(co) * (area * weights))
            return (cross * jnp.sqrt(shares)).ravel()

        groups = design.over_band(lambda d: jnp.stack([group(d, port) for port in d.ports]))
        groups = groups.reshape(-1, groups.shape[-1])
        return groups, _decibels(jnp.sum(abs2(groups), axis=1))

    def owners(self, design: Design) -> np.ndarray:
        return np.arange(design.channels * len(design.ports))


def _log_power(sampler: Callable[[Points], Sample], lobes: int) -> peaks.Height:
    """ln|cross|² for every lobe but the last, which has ln|co|²."""

    def height(points: Points) -> Array:
        co, cross, _ = sampler(points)
        last = np.arange(points.x.size) % lobes == lobes - 1
        return jnp.log(jnp.maximum(jnp.where(last, abs2(co), abs2(cross)), power_floor() ** 1.1))

    return height


class Lobes(NamedTuple):
    """Each lobe's summit, and the seed, counted from 1, from which it was reached."""

    summits: peaks.Summits
    seeds: Array


class Peak(Level):
    """20 log₁₀(max|cross| / max|co|), each maximum located exactly."""

    def _seeds(self, design: Design) -> Points:
        rings, spokes = self.model.mesh(design).seeds
        return polar(np.arange(1, rings + 1) / rings, spokes, design.mirrored)

    def lobes(self, design: Design, port: str, previous: Lobes | None = None) -> Lobes:
        """The cross-polar lobes, then the co-polar one, of a design at one frequency.

        A lobe whose best seed is the same as in `previous` starts from where that climb ended.
        """
        _, (rings, spokes), (annuli, sectors) = self.model.mesh(design)
        seeds = self._seeds(design)
        sampler = self.model.sampler(design, port)
        co, cross, _ = sampler(seeds)
        index = np.arange(seeds.x.size).reshape(annuli, rings // annuli, -1, spokes // sectors)
        cells = index.transpose(0, 2, 1, 3).reshape(index.shape[0] * index.shape[2], -1)
        best = jnp.argmax(abs2(cross).ravel()[cells], axis=1)
        chosen = jnp.append(jnp.asarray(cells)[np.arange(len(cells)), best], jnp.argmax(abs2(co)))
        x, y = (jnp.asarray(axis.ravel())[chosen] for axis in seeds[:2])
        if previous is not None:
            same = previous.seeds == chosen + 1
            x, y = jnp.where(same, previous.summits.x, x), jnp.where(same, previous.summits.y, y)
        return Lobes(peaks.locate(_log_power(sampler, x.size), x, y), chosen + 1)

    def survey(self, design: Design, previous: Any = None) -> list[Lobes]:
        def search(channel: Design, earlier: list) -> list[Lobes]:
            return [self.lobes(channel, *pair) for pair in zip(channel.ports, earlier, strict=True)]

        return design.over_band(search, previous or [None] * len(design.ports))

    def lobe_levels(self, design: Design, port: str, lobes: Lobes) -> Float[Array, " lobes"]:
        """10 log₁₀ of the power at each of `lobes`, not normalized."""
        height = _log_power(self.model.sampler(design, port), lobes.seeds.size)
        return DB * peaks.heights(height, lobes.summits)

    def levels(self, design: Design, survey: list[Lobes]) -> Float[Array, "channels ports lobes"]:
        def at(channel: Design, found: list[Lobes]) -> Array:
            pairs = zip(channel.ports, found, strict=True)
            return jnp.stack([self.lobe_levels(channel, *pair) for pair in pairs])

        return design.over_band(at, survey)

    @staticmethod
    def _ratios(levels: Array) -> Array:
        return jnp.maximum(levels[..., :-1] - levels[..., -1:], DB * np.log(power_floor())).ravel()

    def pieces(self, design: Design, survey: list[Lobes]) -> Float[Array, " pieces"]:
        return self._ratios(self.levels(design, survey))

    def fields(self, design: Design, survey: list[Lobes]) -> tuple[Array, Array]:
        """For each frequency and port: the summits, points round them, and the seeds."""
        seeds = self._seeds(design)
        near = _BESIDE * _NEAR_SUMMIT / self.model.mesh(design).seeds[0]

        def group(channel: Design, port: str, lobes: Lobes) -> Array:
            summits = lobes.summits.x + 1j * lobes.summits.y
            spots = [(summits[:-1] + near[:, None]).ravel(), (seeds.x + 1j * seeds.y).ravel()]
            spot = jnp.concatenate([*spots, summits[-1:]])
            spot /= jnp.maximum(abs(spot), 1)
            co, cross, _ = self.model.sampler(channel, port)(
                Points(spot.real, spot.imag, abs2(spot))
            )
            return cross[:-1] / abs(co[-1])

        def at(channel: Design, found: list[Lobes]) -> Array:
            return jnp.stack(
                [group(channel, *pair) for pair in zip(channel.ports, found, strict=True)]
            )

        groups = design.over_band(at, survey)
        summits = groups[..., : survey[0].seeds.shape[-1] - 1]
        return groups.reshape(-1, 1), _decibels(abs2(summits)).ravel()

    def owners(self, design: Design) -> np.ndarray:
        (annuli, sectors), cases = (
            self.model.mesh(design).cells,
            design.channels * len(design.ports),
        )
        pieces = np.arange(cases * annuli * sectors // (1 + design.mirrored)).reshape(cases, -1)
        unowned = np.full((cases, self._seeds(design).x.size), -1)
        return np.hstack([np.tile(pieces, _BESIDE.size), unowned]).ravel()

    def co_polar_db(self, design: Design) -> Float[Array, "channels ports"]:
        design = self.lit(design)
        return self.levels(design, self.survey(jax.lax.stop_gradient(design)))[..., -1]

    def found(self, design: Design) -> tuple[Array, Array, Complex[Array, "channels ports 2"]]:
        """From the search alone, and so with no derivatives: the level, the co-polar peak, and the
        points of the disc at which the co- and the cross-polar field peak."""
        summits = [lobes.summits for lobes in self.survey(self.lit(design))]
        levels = DB * jnp.stack([each.height for each in summits], axis=1)
        places = jnp.stack([each.x + 1j * each.y for each in summits], axis=1)
        cross = jnp.take_along_axis(places, levels[..., :-1].argmax(axis=-1, keepdims=True), -1)
        ratios = self._ratios(levels).reshape(*levels.shape[:2], -1).max(axis=-1)
        return ratios, levels[..., -1], jnp.concatenate([places[..., -1:], cross], axis=-1)


def xpd_level(model: Model) -> Peak:
    """Minus the worst XPD, in a far-field model's contour."""
    assert isinstance(model, FarField)
    return Peak(InContour(model))


LEVELS: dict[str, Callable[[Model], Level]] = {"peak": Peak, "rms": Rms, "xpd": xpd_level}


@jax.jit
def _level(level: Level, design: Design) -> Array:
    return level.model.guarded(design, level(design))


def _checked_level(name: str, design: Design, model: str | Model | None) -> Array:
    chosen = checked_model(design, model, name)
    level = _level(LEVELS[name](chosen), design)
    warn_of_slip(design, chosen, name, level)
    return level


def peak_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """max |cross| / max |co| in dB. `model` is "paper", "rays", "farfield" or "wave"."""
    return _checked_level("peak", design, model)


def rms_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """√(∫|cross|² dA / ∫|co|² dA) in dB. `model` is as for `peak_cross_pol_db`."""
    return _checked_level("rms", design, model)


def xpd_db(
    design: Design, model: str | Model | None = None, *, contour_db: float | None = None
) -> Float[Array, ""]:
    """The worst co- to cross-polar ratio, in positive dB, inside the beam's contour.

    `model` is "farfield" (the default) or "wave". `contour_db` is by default the model's, 1 dB.
    """
    chosen = choose_model(design, model, "xpd")
    if contour_db is not None and isinstance(chosen, FarField):
        chosen = dataclasses.replace(chosen, contour_db=contour_db)
    return -_checked_level("xpd", design, chosen)


@jax.jit
def _directivity_dbi(design: Design, model: Model) -> Array:
    return model.guarded(design, least(Peak(model).co_polar_db(design)))


def directivity_dbi(design: Design, model: str | Model = "farfield") -> Float[Array, ""]:
    """The far field's co-polar peak, against all the power that the horn radiates."""
    if not (chosen := checked_model(design, model)).gives_directivity:
        raise InputError(f"The {chosen.name} model has no directivity: use farfield or wave.")
    return _directivity_dbi(design, chosen)
