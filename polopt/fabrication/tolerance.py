"""How errors of assembly spread the level: a seeded Monte Carlo run."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.core.dispatch import compiled
from polopt.design.design import Design
from polopt.errors import InputError, unknown
from polopt.fabrication.assembly import ALIGNED, BOLTED, arms_of, blocked_draws, is_bolted
from polopt.fabrication.draws import column_names, drawn_errors, sigmas_for
from polopt.fabrication.measuring import (
    gain_changes_db,
    interpolated_figures,
    level_for_draws,
    lit_figures,
    planned_for,
)
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.metrics.blockage import FAILED_MARGIN
from polopt.metrics.levels import LEVELS, Level
from polopt.metrics.summary import worst_figures

MAX_SAMPLES = 1_000_000
NO_ERRORS_IN_PAPER = "The paper model has no turned wires or feed: use rays, farfield or wave."
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK, _WAVE_BLOCK = 200, 200, 10

Progress = Callable[[int, int], None]


class _Study(NamedTuple):
    """What `tolerance` was asked, checked."""

    design: Design
    objective: str
    model: Model
    sigmas: dict[str, float]
    bolted: bool
    samples: int
    seed: int


class _Spread(NamedTuple):
    nominal_db: float
    levels_db: np.ndarray
    alone_db: dict[str, float]
    blocked_share: float


class Tolerance(_Spread):
    """The outcome of `tolerance`. The level of the objective "xpd" is minus the XPD.

    Attributes:
        nominal_db: the level with no error.
        levels_db: the level of each sample.
        alone_db: for each error on its own, the level that 95% of samples stay under.
        blocked_share: the share of samples in which the second horn or the plate blocks.
        blocked: whether that is so, for each sample.
        figures: each sample's "total_efficiency" and "polarization_efficiency"; and with both ports
            in a far field, its "port_squint_beamwidths" and "port_squint_arcsec".
        gain_db: each sample's co-polar gain on the axis, against that with no error, at the
            frequency and port that lose most.
        alone_gain_db: for each error on its own, the `gain_db` that 95% of samples reach.
        mount: that of the second horn, which all of these assume: "aligned" or "bolted".
    """

    blocked: np.ndarray
    figures: dict[str, np.ndarray]
    gain_db: np.ndarray
    alone_gain_db: dict[str, float]
    mount: str
    _study: "_Study"

    @functools.cached_property
    def _of_xpd(self) -> "Tolerance":
        if (study := self._study).objective == "xpd":
            return self
        model = checked_model(study.design, model_with_errors(study.model, "xpd"))
        return _outcome(study._replace(objective="xpd", model=model))

    @functools.cached_property
    def bolted_squints(self) -> dict[str, np.ndarray]:
        """Each sample's two figures of the squint between the ports, with a bolted second horn.

        A study of the other mount draws them when they are first asked for. It then leaves out the
        errors that do not part the beams.
        """
        study, figures = self._study, self.figures
        if study.design.port != "both":
            raise InputError("A squint is between both ports.")
        if not (study.bolted and study.model.gives_directivity):
            sigmas = {k: sigma for k, sigma in study.sigmas.items() if _parts_beams(study, k)}
            model = checked_model(study.design, model_with_errors(study.model, "xpd"))
            bolted = is_bolted(study.design, BOLTED)
            study = study._replace(objective="rms", sigmas=sigmas, model=model, bolted=bolted)
            figures = _outcome(study).figures
        return {name: each for name, each in figures.items() if name.startswith("port_squint")}

    def passes(
        self, spec_db: float | None, min_efficiency: float | None = None
    ) -> dict[str, np.ndarray]:
        """Whether each sample passes, by requirement: "level", "clearance" and "efficiency"."""
        found = {}
        if spec_db is not None:
            study = self._of_xpd if spec_db > 0 else self
            found["level"] = study.levels_db <= -abs(spec_db)
        found["clearance"] = ~self.blocked
        if min_efficiency is not None:
            found["efficiency"] = self.figures["total_efficiency"] - min_efficiency > FAILED_MARGIN
        return found

    def yield_at(self, spec_db: float | None, min_efficiency: float | None = None) -> float:
        """The share of samples that are not blocked, and meet a specification and a floor.

        A positive `spec_db` is an XPD, and a negative one the objective's level.
        """
        return float(np.mean(np.all([*self.passes(spec_db, min_efficiency).values()], axis=0)))

    @property
    def worst_error(self) -> str | None:
        return max(self.alone_db, key=self.alone_db.__getitem__, default=None)


def model_with_errors(model: Model, objective: str) -> Model:
    """The nearest model that takes errors of assembly and gives this objective."""
    if model.gives_directivity:
        return model
    return FarField() if objective == "xpd" else Rays()


def _parts_beams(study: _Study, error: str) -> bool:
    """Whether an error moves one port's beam and not the other's."""
    if error.startswith("mirror_"):
        return bool(study.design.grid_after) and error != "mirror_twist_deg"
    return error in ("tilt_deg", "roll_deg", "grid_distance_m", "horn_shift_m")


@compiled
def _block_of_figures(
    design: Design, level: Level, model: Model, draws: np.ndarray, bolted: bool
) -> Any:
    """The `variant_figures` of each draw."""
    arms = arms_of(design, draws.shape[1], bolted)

    def sample(errors: Any) -> Any:
        return lit_figures(design, arms, errors, model, level)

    if model.near_field:
        return jax.lax.map(sample, draws)
    rings, spokes = model.mesh(design).seeds
    light = isinstance(model, ApertureModel) and rings * spokes * design.channels <= 256
    return jax.lax.map(sample, draws, batch_size=40 if light else 2)


def _figures(study: _Study, draws: np.ndarray, progress: Progress) -> dict[str, np.ndarray]:
    """The figures of each draw: from interpolated beams if they serve, or else compiled."""
    progress(0, len(draws))
    arms = arms_of(study.design, draws.shape[1], study.bolted)
    model = planned_for(study.model, arms, draws)
    level = level_for_draws(study.objective, model)
    if isinstance(model, FarField) and (
        found := interpolated_figures(study.design, arms, draws, model, level)
    ):
        return found
    size, blocks = _WAVE_BLOCK if model.near_field else _BLOCK, []
    for block in np.pad(draws, ((0, -len(draws) % size), (0, 0))).reshape(-1, size, draws.shape[1]):
        blocks.append(_block_of_figures(study.design, level, model, block, study.bolted))
        progress(min(len(blocks) * size, len(draws)), len(draws))
    return jax.tree.map(lambda *each: np.concatenate(each)[: len(draws)], *blocks)


def _outcome(study: _Study, progress: Progress | None = None) -> Tolerance:
    """Draw the antennas: one with no error, the samples, and some with each error alone."""
    design, sigmas, samples = study.design, study.sigmas, study.samples
    two_arms = design.port == "both" and (study.bolted or bool(sigmas.get("horn_shift_m")))
    draws = drawn_errors(design, sigmas, max(samples, _ALONE), study.seed, two_arms)
    names = column_names(design)[: draws.shape[1]]
    alone = {name: draws[:_ALONE] * (names == name) for name, sigma in sigmas.items() if sigma}
    rows = np.vstack([0 * draws[:1], draws[:samples], *alone.values()])
    tables = _figures(study, rows, progress or (lambda done, count: None))
    figures = worst_figures({name: table.T for name, table in tables.items()})
    levels, own = figures.pop("level_db"), slice(1, 1 + samples)
    if not np.isfinite(levels).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    gains = gain_changes_db(tables)

    def of_each_error(values: np.ndarray, percent: float) -> dict[str, float]:
        groups = zip(alone, values[own.stop :].reshape(-1, _ALONE), strict=True)
        return {name: float(np.percentile(each, percent)) for name, each in groups}

    blocked = blocked_draws(design, draws[:samples], study.bolted)
    spread = Tolerance(
        float(levels[0]), levels[own], of_each_error(levels, 95), float(blocked.mean())
    )
    spread.blocked, spread.figures = blocked, {name: each[own] for name, each in figures.items()}
    spread.gain_db, spread.alone_gain_db = gains[own], of_each_error(gains, 5)
    spread.mount, spread._study = BOLTED if study.bolted else ALIGNED, study
    return spread


def tolerance(
    design: Design,
    objective: str = "peak",
    *,
    sigma_tilt_deg: float = 0.0,
    sigma_rotation_deg: float = 0.0,
    sigma_pointing_deg: float = 0.0,
    sigma_taper_db: float = 0.0,
    sigma_roll_deg: float = 0.0,
    sigma_mirror_tip_deg: float = 0.0,
    sigma_mirror_shift_m: float = 0.0,
    sigma_mirror_twist_deg: float = 0.0,
    sigma_skew_deg: float = 0.0,
    sigma_grid_distance_m: float = 0.0,
    sigma_horn_shift_m: float = 0.0,
    sigma_mirror_roll_deg: float = 0.0,
    sigma_mirror_sideways_m: float = 0.0,
    mount: str = ALIGNED,
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Progress | None = None,
) -> Tolerance:
    """The level and the gain under independent normal errors with these standard deviations.

    They are the plate's tilt, roll and distance; the wires' rotation in the plate; the feed's
    pointing about each of two axes and its edge taper; and each horn's shift along three axes.
    Each mirror is tipped within its plane of incidence and shifted along two axes of it, and is
    rolled and shifted sideways out of it. An error of twist or skew turns all that is ahead, and
    the wanted polarization with it.

    With the `mount` "aligned", the second horn and its mirrors are set to the plate as that is
    built. With "bolted" they stay where the design puts them, and the plate's errors move their
    beam. `model` is "rays", "farfield" or "wave". The default is `rays`, for XPD `farfield`, and
    for free-form wires `wave`. `progress` is called with the draws that are done and with all that
    there are.
    """
    if model is None:
        model = model_with_errors(choose_model(design, None), objective)
    chosen = checked_model(design, model, objective)
    if chosen.name == "paper":
        raise InputError(NO_ERRORS_IN_PAPER)
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    given = {
        "tilt_deg": sigma_tilt_deg,
        "rotation_deg": sigma_rotation_deg,
        "pointing_deg": sigma_pointing_deg,
        "taper_db": sigma_taper_db,
        "roll_deg": sigma_roll_deg,
        "mirror_tip_deg": sigma_mirror_tip_deg,
        "mirror_shift_m": sigma_mirror_shift_m,
        "mirror_twist_deg": sigma_mirror_twist_deg,
        "skew_deg": sigma_skew_deg,
        "grid_distance_m": sigma_grid_distance_m,
        "horn_shift_m": sigma_horn_shift_m,
        "mirror_roll_deg": sigma_mirror_roll_deg,
        "mirror_sideways_m": sigma_mirror_sideways_m,
    }
    sigmas, bolted = sigmas_for(design, given), is_bolted(design, mount)
    if not 1 <= samples <= MAX_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and seed 0 or more.")
    return _outcome(_Study(design, objective, chosen, sigmas, bolted, samples, seed), progress)
