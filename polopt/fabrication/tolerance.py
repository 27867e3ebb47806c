"""How errors of assembly spread the level: a seeded Monte Carlo run."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.analysis.variants import interpolated_figures, variant_figures
from polopt.core.dispatch import compiled
from polopt.design.design import Design
from polopt.errors import InputError, unknown
from polopt.fabrication.assembly import (
    as_built,
    blocked_draws,
    drawn_errors,
    error_columns,
    sigmas_for,
)
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.metrics.blockage import FAILED_MARGIN
from polopt.metrics.levels import LEVELS, Level, Xpd, level_named

MAX_SAMPLES = 1_000_000
NO_ERRORS_IN_PAPER = "The paper model has no turned wires or feed: use rays, farfield or wave."
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK, _WAVE_BLOCK = 200, 200, 10
# No more lobes than this lie round a contour.
_XPD_LOBES = 4
# The command's standard deviations. That of a roll is that of a tilt. A mirror is taken to be
# machined to so many degrees, and to this share of the shortest wavelength.
_USUAL = {"tilt_deg": 0.25, "rotation_deg": 0.1, "pointing_deg": 0.25, "taper_db": 0.5}
_USUAL_TIP_DEG, _USUAL_SHIFT = 0.05, 0.02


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
    """

    blocked: np.ndarray
    figures: dict[str, np.ndarray]
    # For another objective: the same study of the XPD, to be run when it is first asked for.
    _study_of_xpd: Callable[[], "Tolerance"] | None = None

    @functools.cached_property
    def _of_xpd(self) -> "Tolerance":
        return self if self._study_of_xpd is None else self._study_of_xpd()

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


def usual_sigmas(design: Design) -> dict[str, float]:
    """The command's default for each of `tolerance`'s standard deviations, by argument."""
    sigmas = _USUAL | {"roll_deg": _USUAL["tilt_deg"] if design.is_rolled else 0.0}
    sigmas |= dict.fromkeys(
        ("mirror_tip_deg", "mirror_shift_m", "mirror_twist_deg", "skew_deg"), 0.0
    )
    if design.mirrors:
        shortest = min(np.min(side.wavelength_m) for side in design.sides)
        sigmas["mirror_tip_deg"] = _USUAL_TIP_DEG
        sigmas["mirror_shift_m"] = float(f"{_USUAL_SHIFT * shortest:.2g}")
    return {f"sigma_{name}": sigma for name, sigma in sigmas.items()}


@compiled
def _block_of_figures(design: Design, level: Level, model: Model, draws: np.ndarray) -> Any:
    """The `variant_figures` of each draw."""

    def sample(errors: Any) -> Any:
        built = as_built(design, errors)
        figures = variant_figures(built, model, level, model.light(built))
        return {name: value[0] for name, value in figures.items()}

    if model.near_field:
        return jax.lax.map(sample, draws)
    rings, spokes = model.mesh(design).seeds
    light = isinstance(model, ApertureModel) and rings * spokes * design.channels <= 256
    return jax.lax.map(sample, draws, batch_size=40 if light else 2)


def _figures(
    design: Design,
    level: Level,
    model: Model,
    draws: np.ndarray,
    progress: Callable[[int, int], None],
) -> dict[str, np.ndarray]:
    """The figures of each draw: from interpolated beams if they serve, or else compiled."""
    progress(0, len(draws))
    if isinstance(level, Xpd):
        level = dataclasses.replace(level, most_lobes=_XPD_LOBES)
    if isinstance(model, FarField):
        found = interpolated_figures(jax.tree_util.Partial(as_built, design), draws, model, level)
        if found is not None:
            return found
    size, blocks = _WAVE_BLOCK if model.near_field else _BLOCK, []
    for block in np.pad(draws, ((0, -len(draws) % size), (0, 0))).reshape(-1, size, draws.shape[1]):
        blocks.append(_block_of_figures(design, level, model, block))
        progress(min(len(blocks) * size, len(draws)), len(draws))
    return jax.tree.map(lambda *each: np.concatenate(each)[: len(draws)], *blocks)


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
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tolerance:
    """The level under independent normal errors with these standard deviations.

    They are the plate's tilt and roll, the wires' rotation in the plate, the feed's pointing about
    each of two axes, and its edge taper. Each mirror is tipped within its plane of incidence,
    and shifted along two axes of it. An error of twist or skew turns all that is ahead, and the
    wanted polarization with it. The reflected port's arm is taken to be aligned to the
    plate as it is built. `model` is "rays", "farfield" or "wave". The default is `rays`, for XPD
    `farfield`, and for free-form wires `wave`. `progress` is called with the draws that are done
    and with all that there are.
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
    }
    sigmas, columns = sigmas_for(design, given), error_columns(design)
    if not 1 <= samples <= MAX_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and seed 0 or more.")

    draws = drawn_errors(design, sigmas, max(samples, _ALONE), seed)
    for extremes in (draws.min(axis=0), draws.max(axis=0)) if chosen.near_field else ():
        chosen = chosen.planned(as_built(design, extremes))
    masks = {name: np.isin(np.arange(draws.shape[1]), columns[name]) for name in sigmas}
    each = {name: draws[:_ALONE] * masks[name] for name, sigma in sigmas.items() if sigma}
    groups = [0 * draws[:1], draws[:samples], *each.values()]
    level, progress = level_named(objective, chosen), progress or (lambda done, count: None)
    figures = _figures(design, level, chosen, np.vstack(groups), progress)
    found = figures.pop("level_db")
    if not np.isfinite(found).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    (nominal,), levels, *apart = np.split(found, np.cumsum([*map(len, groups)])[:-1])
    alone = {name: float(np.percentile(own, 95)) for name, own in zip(each, apart, strict=True)}
    blocked = blocked_draws(design, draws[:samples])
    spread = Tolerance(float(nominal), levels, alone, float(blocked.mean()))
    spread.blocked = blocked
    spread.figures = {name: each[1 : 1 + samples] for name, each in figures.items()}
    if objective != "xpd":
        same = {f"sigma_{name}": sigma for name, sigma in sigmas.items()}
        spread._study_of_xpd = functools.partial(
            tolerance,
            design,
            "xpd",
            **same,
            samples=samples,
            seed=seed,
            model=model_with_errors(chosen, "xpd"),
            progress=None,
        )
    return spread
