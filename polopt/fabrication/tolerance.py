"""How errors of assembly spread the level: a seeded Monte Carlo run."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.analysis.case import Case
from polopt.analysis.variants import interpolated_levels
from polopt.analysis.verdict import Verdict, specified
from polopt.core.dispatch import compiled
from polopt.design.design import Design
from polopt.errors import InputError, PoloptWarning, unknown
from polopt.fabrication.assembly import (
    as_built,
    blocked_share,
    drawn_errors,
    error_columns,
    sigmas_for,
)
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.metrics.levels import LEVELS, Level, Xpd, level_named
from polopt.metrics.slip import OPTIMISTIC_DB
from polopt.metrics.summary import level_of

MAX_SAMPLES = 1_000_000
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
    """

    # For another objective: the same study of the XPD, to be run when it is first asked for.
    _study_of_xpd: Callable[[], "Tolerance"] | None = None

    @functools.cached_property
    def _of_xpd(self) -> "Tolerance":
        return self if self._study_of_xpd is None else self._study_of_xpd()

    def yield_at(self, spec_db: float) -> float:
        """The share of samples at or under a level; or, for a positive one, with that XPD."""
        study = self._of_xpd if spec_db > 0 else self
        return float(np.mean(study.levels_db <= -abs(spec_db)))

    @property
    def worst_error(self) -> str | None:
        return max(self.alone_db, key=self.alone_db.__getitem__, default=None)


def model_with_errors(model: Model, objective: str) -> Model:
    """The nearest model that takes errors of assembly and gives this objective."""
    if model.gives_directivity:
        return model
    return FarField() if objective == "xpd" else Rays()


def study_of(case: Case, keep_model: bool) -> Case:
    """The case with the objective that its specification limits, in a model that takes errors."""
    objective, level_db = specified(case.objective, case.spec_db)
    if level_db and objective == "xpd" and missing_for_far_field(case.design):
        raise InputError(
            f"A spec_db of {-level_db:g} dB is an XPD, which needs frequency_ghz and the dish's "
            f"size. For a limit on the peak level, give {level_db:g}."
        )
    model = case.model if keep_model else model_with_errors(case.model, objective)
    return dataclasses.replace(case, objective=objective, model=model)


def usual_sigmas(design: Design) -> dict[str, float]:
    """The command's default for each of `tolerance`'s standard deviations, by argument."""
    sigmas = _USUAL | {"roll_deg": _USUAL["tilt_deg"] if design.is_rolled else 0.0}
    sigmas |= {"mirror_tip_deg": 0.0, "mirror_shift_m": 0.0}
    if design.mirrors:
        shortest = min(np.min(side.wavelength_m) for side in design.sides)
        sigmas["mirror_tip_deg"] = _USUAL_TIP_DEG
        sigmas["mirror_shift_m"] = float(f"{_USUAL_SHIFT * shortest:.2g}")
    return {f"sigma_{name}": sigma for name, sigma in sigmas.items()}


def yield_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a share of so many samples."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def warn_if_flattered(spread: Tolerance, model: Model, objective: str, verdict: Verdict) -> None:
    """Warn if the study's model starts from a level that the built antenna does not have."""
    if (built := verdict.beside) is None:
        return
    if (worse := level_of(objective, built.figures) - spread.nominal_db) > OPTIMISTIC_DB:
        warnings.warn(
            f"The built antenna starts {worse:.1f} dB worse than in the {model.name} model, "
            "so this spread and any yield are too good. Give --model wave.",
            PoloptWarning,
            stacklevel=2,
        )


@compiled
def _block_of_levels(design: Design, level: Level, model: Model, draws: np.ndarray) -> Any:
    def sample(errors: Any) -> Any:
        return level.by_beam(model.light(as_built(design, errors))).max()

    if model.near_field:
        return jax.lax.map(sample, draws)
    rings, spokes = model.mesh(design).seeds
    light = isinstance(model, ApertureModel) and rings * spokes * design.channels <= 256
    return jax.lax.map(sample, draws, batch_size=40 if light else 2)


def _levels(
    design: Design,
    level: Level,
    model: Model,
    draws: np.ndarray,
    progress: Callable[[int, int], None],
) -> np.ndarray:
    """The level of each draw: from interpolated beams if they serve, or else compiled."""
    progress(0, len(draws))
    if isinstance(level, Xpd):
        level = dataclasses.replace(level, most_lobes=_XPD_LOBES)
    if isinstance(model, FarField):
        levels = interpolated_levels(jax.tree_util.Partial(as_built, design), draws, model, level)
        if levels is not None:
            return levels
    size, blocks = _WAVE_BLOCK if model.near_field else _BLOCK, []
    for block in np.pad(draws, ((0, -len(draws) % size), (0, 0))).reshape(-1, size, draws.shape[1]):
        blocks.append(_block_of_levels(design, level, model, block))
        progress(min(len(blocks) * size, len(draws)), len(draws))
    return np.concatenate(blocks)[: len(draws)]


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
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tolerance:
    """The level under independent normal errors with these standard deviations.

    They are the plate's tilt and roll, the wires' rotation in the plate, the feed's pointing about
    each of two axes, and its edge taper. Each mirror is tipped within the plane of the chief ray,
    and shifted along two axes of it. The reflected port's horn is taken to be aligned to the
    plate as it is built. `model` is "rays", "farfield" or "wave". The default is `rays`, for XPD
    `farfield`, and for free-form wires `wave`. `progress` is called with the draws that are done
    and with all that there are.
    """
    if model is None:
        model = model_with_errors(choose_model(design, None), objective)
    chosen = checked_model(design, model, objective)
    if chosen.name == "paper":
        raise InputError("The paper model has no turned wires or feed: use rays, farfield or wave.")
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
    found = _levels(design, level, chosen, np.vstack(groups), progress)
    if not np.isfinite(found).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    (nominal,), levels, *apart = np.split(found, np.cumsum([*map(len, groups)])[:-1])
    alone = {name: float(np.percentile(own, 95)) for name, own in zip(each, apart, strict=True)}
    blocked = blocked_share(design, draws[:samples])
    spread = Tolerance(float(nominal), levels, alone, blocked)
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
