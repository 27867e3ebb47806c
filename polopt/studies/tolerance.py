"""How errors of assembly spread the level: a seeded Monte Carlo run."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.errors import InputError, PoloptWarning, unknown
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.grids import MOUNT
from polopt.hardware.misaligned import MisalignedFeed, MisalignedGrid
from polopt.hardware.part import unchecked
from polopt.hardware.plate import plate_of
from polopt.kernel import compiled, hosted, kernel
from polopt.merit.levels import LEVELS, Level, Xpd, level_named
from polopt.merit.slip import OPTIMISTIC_DB
from polopt.studies.case import Case
from polopt.studies.figures import FAILED_MARGIN, clearances, level_of
from polopt.studies.variants import interpolated_levels
from polopt.studies.verdict import Verdict, specified

MAX_SAMPLES, MAX_SIGMA = 1_000_000, 5.0
# The columns of a draw that each error fills. Pointing has one for each axis.
COLUMNS = {
    "tilt_deg": [0],
    "rotation_deg": [1],
    "pointing_deg": [2, 3],
    "taper_db": [4],
    "roll_deg": [5],
}
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK, _WAVE_BLOCK = 200, 200, 10
# No more lobes than this lie round a contour.
_XPD_LOBES = 4
# The command line's σ of a plate's roll, if it has one: that of its tilt.
USUAL_SIGMA_ROLL_DEG = 0.25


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
    """The paper model has no errors of assembly, and no aperture model an XPD."""
    if model.gives_directivity:
        return model
    return FarField() if objective == "xpd" else Rays()


def study_of(case: Case, keep_model: bool) -> Case:
    """With the objective that its specification applies to, and a model that gives a spread."""
    objective, level_db = specified(case.objective, case.spec_db)
    if level_db and objective == "xpd" and missing_for_far_field(case.design):
        raise InputError(
            f"A spec_db of {-level_db:g} dB is an XPD, which needs frequency_ghz and the dish's "
            f"size. For a limit on the peak level, give {level_db:g}."
        )
    model = case.model if keep_model else model_with_errors(case.model, objective)
    return dataclasses.replace(case, objective=objective, model=model)


def yield_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's, at 95%."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def warn_if_flattered(spread: Tolerance, model: Model, objective: str, verdict: Verdict) -> None:
    """Where the study's model starts from a level that the built antenna does not have."""
    if (built := verdict.beside) is None:
        return
    if (worse := level_of(objective, built.figures) - spread.nominal_db) > OPTIMISTIC_DB:
        warnings.warn(
            f"The built antenna starts {worse:.1f} dB worse than in the {model.name} model, "
            "so this spread and any yield are too good. Give --model wave.",
            PoloptWarning,
            stacklevel=2,
        )


def _mounted(design: Design, tilt_deg: Any, roll_deg: Any = None) -> dict[str, Any]:
    """The mount of the finished plate, with these errors."""
    grid = design.get("grid")
    mount = {name: getattr(grid, name) for name in MOUNT} | {"tilt_deg": grid.tilt_deg + tilt_deg}
    if roll_deg is not None:
        mount["roll_deg"] = roll_deg + (grid.roll_deg if design.is_rolled else 0.0)
    return mount | {"margin_m": None if grid.distance_m is None else plate_of(design).margin}


@kernel
def as_built(design: Design, errors: Any) -> Design:
    """`errors` is a draw. One with no error of roll leaves that column out."""
    tilt, rotation, along, across, taper, *roll = errors
    parts: dict[str, Any] = {}
    for path in design.feeds:
        feed = design.get(path)
        parts[path] = MisalignedFeed(feed, (along, across), taper, polarization=feed.polarization)
    if (grid := design.wires) is not None:
        parts["grid"] = MisalignedGrid(
            nominal=grid,
            rotation_deg=rotation,
            offset_deg=design.reflector.offset_deg,
            **_mounted(design, tilt, *roll),
        )
    return design.set(parts)


@hosted
def _blocked_share(design: Design, draws: np.ndarray) -> float:
    if design.grid is None:
        return 0.0
    tilts, _, _, _, _, *rolls = draws.T
    rooms = clearances(
        unchecked(design, grid=unchecked(design.grid, **_mounted(design, tilts, *rolls)))
    )
    return float(np.mean(np.min([*rooms.values()], axis=0, initial=0) < FAILED_MARGIN))


def _draws(sigmas: dict[str, float], count: int, seed: int) -> np.ndarray:
    """The roll's errors are drawn last, so that they change none of the others."""
    *others, roll = (sigmas[name] for name, columns in COLUMNS.items() for _ in columns)
    generator = np.random.default_rng(seed)
    draws = generator.standard_normal((count, len(others))) * others
    return np.c_[draws, roll * generator.standard_normal(count)] if roll else draws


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
    """Thousands of antennas repay compiling, unless their beams can be interpolated."""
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
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tolerance:
    """The level under independent normal errors with these standard deviations.

    They are the plate's tilt and roll, the wires' rotation in the plate, the feed's pointing about
    each of two axes, and its edge taper. The reflected port's horn is taken to be aligned to the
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
    given = sigma_tilt_deg, sigma_rotation_deg, sigma_pointing_deg, sigma_taper_db, sigma_roll_deg
    sigmas = dict(zip(COLUMNS, given, strict=True))
    for name, sigma in sigmas.items():
        if not 0 <= sigma <= MAX_SIGMA:
            raise InputError(f"sigma_{name} must be from 0 to {MAX_SIGMA:g}; got {sigma:g}.")
    if not 1 <= samples <= MAX_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and seed 0 or more.")
    if design.grid is None:
        sigmas |= {"tilt_deg": 0.0, "rotation_deg": 0.0, "roll_deg": 0.0}

    draws = _draws(sigmas, max(samples, _ALONE), seed)
    for extremes in (draws.min(axis=0), draws.max(axis=0)) if chosen.near_field else ():
        chosen = chosen.planned(as_built(design, extremes))
    names, columns = list(filter(sigmas.__getitem__, COLUMNS)), np.arange(draws.shape[1])
    each = [draws[:_ALONE] * np.isin(columns, COLUMNS[name]) for name in names]
    every = np.vstack([0 * columns, draws[:samples], *each])
    levels = _levels(
        design,
        level_named(objective, chosen),
        chosen,
        every,
        progress or (lambda done, count: None),
    )
    if not np.isfinite(levels).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    apart = levels[1 + samples :].reshape(-1, _ALONE)
    alone = {name: float(np.percentile(own, 95)) for name, own in zip(names, apart, strict=True)}
    blocked = _blocked_share(design, draws[:samples])
    spread = Tolerance(float(levels[0]), levels[1 : 1 + samples], alone, blocked)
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
