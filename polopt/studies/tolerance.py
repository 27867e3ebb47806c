"""How errors of assembly spread the level: a seeded Monte Carlo run."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.errors import InputError, unknown
from polopt.fields.aperture import ApertureModel
from polopt.fields.choose import checked_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.grids import MOUNT
from polopt.hardware.misaligned import MisalignedFeed, MisalignedGrid
from polopt.hardware.plate import plate_of
from polopt.kernel import compiled, hosted, kernel
from polopt.merit.levels import LEVELS, Level, Xpd, level_named
from polopt.studies.figures import FAILED_MARGIN, clearances
from polopt.studies.variants import interpolated_levels

MAX_SAMPLES, MAX_SIGMA = 1_000_000, 5.0
# The columns of a draw that each error fills. Pointing has one for each axis.
COLUMNS = {"tilt_deg": [0], "rotation_deg": [1], "pointing_deg": [2, 3], "taper_db": [4]}
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK, _WAVE_BLOCK = 200, 200, 10
# No more lobes than this lie round a contour.
_XPD_LOBES = 4
# Between so many tilts, a straight line holds a clearance to 10⁻⁴ of its range.
_ROOM_KNOTS = 65


class Tolerance(NamedTuple):
    """The outcome of `tolerance`. The level of the objective "xpd" is minus the XPD.

    Attributes:
        nominal_db: the level with no error.
        levels_db: the level of each sample.
        alone_db: for each error on its own, the level that 95% of samples stay under.
        blocked_share: the share of samples in which the second horn or the plate blocks.
    """

    nominal_db: float
    levels_db: np.ndarray
    alone_db: dict[str, float]
    blocked_share: float

    def yield_at(self, spec_db: float) -> float:
        """The share of samples at or under a level; or, for a positive one, with that XPD."""
        return float(np.mean(self.levels_db <= -abs(spec_db)))

    @property
    def worst_error(self) -> str | None:
        return max(self.alone_db, key=self.alone_db.__getitem__, default=None)


@kernel
def as_built(design: Design, errors: Any) -> Design:
    tilt, rotation, along, across, taper = errors
    parts: dict[str, Any] = {}
    for path in design.feeds:
        feed = design.get(path)
        parts[path] = MisalignedFeed(feed, (along, across), taper, polarization=feed.polarization)
    if (grid := design.wires) is not None:
        wires = {name: getattr(grid, name) for name in MOUNT[1:]}
        wires["margin_m"] = None if grid.distance_m is None else plate_of(design).margin
        offset = design.reflector.offset_deg
        parts["grid"] = MisalignedGrid(grid.tilt_deg + tilt, grid, rotation, offset, **wires)
    return design.set(parts)


def _rooms(design: Design, tipped_deg: Any) -> list[Any]:
    """Each is under 0 if the second horn or the plate blocks."""
    if design.grid is None:
        return []
    margin = {} if design.grid.distance_m is None else {"grid.margin_m": plate_of(design).margin}
    return [
        *clearances(
            design.set({"grid.tilt_deg": design.grid.tilt_deg + tipped_deg} | margin)
        ).values()
    ]


@hosted
def _blocked_share(design: Design, tips_deg: np.ndarray) -> float:
    """The room is a smooth function of the plate's tilt, and is computed at a few."""
    knots = np.linspace(tips_deg.min(), tips_deg.max(), _ROOM_KNOTS)
    rooms = [_rooms(design, tip) for tip in knots]
    worst = np.min(
        [np.interp(tips_deg, knots, room) for room in zip(*rooms, strict=True)], axis=0, initial=0
    )
    return float(np.mean(worst < FAILED_MARGIN))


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
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Tolerance:
    """The level under independent normal errors with these standard deviations.

    They are the plate's tilt, the wires' rotation in the plate, the feed's pointing about each of
    two axes, and its edge taper. The reflected port's horn is taken to be aligned to the plate as
    it is built. `model` is "rays", "farfield" or "wave". The default is `rays`, for XPD
    `farfield`, and for free-form wires `wave`. `progress` is called with the draws that are done
    and with all that there are.
    """
    fitted = design.grid is not None and design.grid.fitted
    usual = model is None and not fitted and objective != "xpd"
    chosen = checked_model(design, "rays" if usual else model, objective)
    if chosen.name == "paper":
        raise InputError("The paper model has no turned wires or feed: use rays, farfield or wave.")
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    given = sigma_tilt_deg, sigma_rotation_deg, sigma_pointing_deg, sigma_taper_db
    sigmas = dict(zip(COLUMNS, given, strict=True))
    for name, sigma in sigmas.items():
        if not 0 <= sigma <= MAX_SIGMA:
            raise InputError(f"sigma_{name} must be from 0 to {MAX_SIGMA:g}; got {sigma:g}.")
    if not 1 <= samples <= MAX_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and seed 0 or more.")
    if design.grid is None:
        sigmas |= {"tilt_deg": 0.0, "rotation_deg": 0.0}

    scale = np.concatenate([[sigmas[name]] * len(columns) for name, columns in COLUMNS.items()])
    draws = np.random.default_rng(seed).standard_normal((max(samples, _ALONE), len(scale))) * scale
    for extremes in (draws.min(axis=0), draws.max(axis=0)) if chosen.near_field else ():
        chosen = chosen.planned(as_built(design, extremes))
    names, columns = list(filter(sigmas.__getitem__, COLUMNS)), np.arange(len(scale))
    each = [draws[:_ALONE] * np.isin(columns, COLUMNS[name]) for name in names]
    every = np.vstack([0 * scale, draws[:samples], *each])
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
    blocked = _blocked_share(design, draws[:samples, 0])
    return Tolerance(float(levels[0]), levels[1 : 1 + samples], alone, blocked)
