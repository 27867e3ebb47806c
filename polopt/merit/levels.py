"""Peak and RMS cross-polarization, from any field model.

Each level is the largest of a few smooth pieces: one for each lobe, port and frequency. The solver
works on the pieces, so it sees the kink where two of them swap.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.errors import InputError
from polopt.fields.choose import checked_model
from polopt.fields.disc import Points, polar, quadrature
from polopt.fields.model import Model, Sample
from polopt.hardware.design import Design
from polopt.hardware.rays import abs2
from polopt.merit import peaks
from polopt.merit.slip import warn_of_slip

DB = 10 / np.log(10)


def power_floor() -> float:
    """The least power ratio that is reported: −200 dB, or −120 dB in float32.

    It lies above rounding error, so a field with no cross-polarization has a finite level and
    zero gradients.
    """
    return 1e-20 if jnp.result_type(float) == jnp.float64 else 1e-12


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
        return jnp.max(self.pieces(design, self.survey(jax.lax.stop_gradient(design))))


class Level(Objective):
    """A level of cross-polarization in one model's field."""

    model: Model

    def lit(self, design: Design) -> Design:
        return self.model.lit(design)


class Rms(Level):
    """10 log₁₀(∫|cross|² dA / ∫|co|² dA)."""

    def pieces(self, design: Design, survey: Any) -> Float[Array, " pieces"]:
        points, weights = quadrature(*self.model.mesh(design).quadrature, design.mirrored)

        def ratio(channel: Design, port: str) -> Array:
            co, cross, area = self.model.sampler(channel, port)(points)
            return jnp.sum(abs2(cross) * (area * weights)) / jnp.sum(abs2(co) * (area * weights))

        ratios = design.over_band(lambda d: jnp.stack([ratio(d, port) for port in d.ports]))
        return DB * jnp.log(jnp.maximum(ratios.ravel(), power_floor()))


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

    def lobes(self, design: Design, port: str, previous: Lobes | None = None) -> Lobes:
        """The cross-polar lobes, then the co-polar one, of a design at one frequency.

        A lobe whose best seed is the same as in `previous` starts from where that climb ended.
        """
        _, (rings, spokes), (annuli, sectors) = self.model.mesh(design)
        seeds = polar(np.arange(1, rings + 1) / rings, spokes, design.mirrored)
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

    def with_co_polar_db(self, design: Design) -> tuple[Array, Array]:
        """The level, and from the same search the least co-polar peak over band and ports."""
        design = self.lit(design)
        levels = self.levels(design, self.survey(jax.lax.stop_gradient(design)))
        return jnp.max(self._ratios(levels)), jnp.min(levels[..., -1])


LEVELS: dict[str, type[Level]] = {"peak": Peak, "rms": Rms}


@jax.jit
def _level(level: Level, design: Design) -> Array:
    return level.model.guarded(design, level(design))


def _checked_level(name: str, design: Design, model: str | Model | None) -> Array:
    chosen = checked_model(design, model)
    level = _level(LEVELS[name](chosen), design)
    warn_of_slip(design, chosen, name, level)
    return level


def peak_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """max |cross| / max |co| in dB. `model` is "paper", "rays", "farfield" or "wave"."""
    return _checked_level("peak", design, model)


def rms_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """√(∫|cross|² dA / ∫|co|² dA) in dB. `model` is as for `peak_cross_pol_db`."""
    return _checked_level("rms", design, model)


@jax.jit
def _directivity_dbi(design: Design, model: Model) -> Array:
    return model.guarded(design, Peak(model).with_co_polar_db(design)[1])


def directivity_dbi(design: Design, model: str | Model = "farfield") -> Float[Array, ""]:
    """The far field's co-polar peak, against all the power that the horn radiates."""
    if not (chosen := checked_model(design, model)).gives_directivity:
        raise InputError(f"The {chosen.name} model has no directivity: use farfield or wave.")
    return _directivity_dbi(design, chosen)
