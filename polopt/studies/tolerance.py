"""How errors of assembly spread the level: a seeded Monte Carlo run."""

from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.errors import InputError, unknown
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.misaligned import MisalignedFeed, MisalignedGrid
from polopt.hardware.plate import plate_of
from polopt.merit.blockage import clearance_deg
from polopt.merit.levels import LEVELS, Objective
from polopt.solver.optimize import choose_objective
from polopt.studies.figures import FAILED_MARGIN
from polopt.studies.kernel import Kernel

MAX_SAMPLES, MAX_SIGMA = 1_000_000, 5.0
# The columns of a draw that each error fills. Pointing has one for each axis.
COLUMNS = {"tilt_deg": [0], "rotation_deg": [1], "pointing_deg": [2, 3], "taper_db": [4]}
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK = 200, 200


class Tolerance(NamedTuple):
    """The outcome of `tolerance`.

    Attributes:
        nominal_db: the level with no error.
        levels_db: the level of each sample.
        alone_db: for each error on its own, the level that 95% of samples stay under.
        blocked_share: the share of samples in which the second horn blocks.
    """

    nominal_db: float
    levels_db: np.ndarray
    alone_db: dict[str, float]
    blocked_share: float

    def yield_at(self, spec_db: float) -> float:
        """The share of samples at or under a level."""
        return float(np.mean(self.levels_db <= spec_db))

    @property
    def worst_error(self) -> str | None:
        return max(self.alone_db, key=self.alone_db.__getitem__, default=None)


def as_built(design: Design, errors: Any) -> Design:
    tilt, rotation, along, across, taper = errors
    polarization, grid = design.feed.polarization, design.wires
    parts: dict[str, Any] = {
        "feed": MisalignedFeed(design.feed, (along, across), taper, polarization=polarization)
    }
    if grid is not None:
        wires = {k: getattr(grid, k) for k in ("distance_m", "pitch_m", "wire_diameter_m")}
        wires["margin_m"] = None if grid.distance_m is None else plate_of(design).margin
        offset = design.reflector.offset_deg
        parts["grid"] = MisalignedGrid(grid.tilt_deg + tilt, grid, rotation, offset, **wires)
    return design.set(parts)


@Kernel
def _levels(design: Design, objective: Any, draws: np.ndarray) -> tuple[Any, Any]:
    def sample(errors: Any) -> tuple[Any, Any]:
        level = objective(as_built(design, errors))
        if design.grid is None:
            return level, 0.0
        return level, clearance_deg(design.set({"grid.tilt_deg": design.grid.tilt_deg + errors[0]}))

    if objective.model.near_field:
        return jax.lax.map(sample, draws)
    rings, spokes = objective.model.mesh(design).seeds
    light = rings * spokes * design.channels <= 256
    return jax.lax.map(sample, draws, batch_size=40 if light else 2)


def _run(design: Design, objective: Objective, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    padded = np.pad(draws, ((0, -len(draws) % _BLOCK), (0, 0))).reshape(-1, _BLOCK, draws.shape[1])
    blocks = [_levels(design, objective, block) for block in padded]
    levels, clearances = (np.concatenate(part)[: len(draws)] for part in zip(*blocks, strict=True))
    if not np.isfinite(levels).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    return levels, clearances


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
) -> Tolerance:
    """The level under independent normal errors with these standard deviations.

    They are the plate's tilt, the wires' rotation in the plate, the feed's pointing about each of
    two axes, and its edge taper. The reflected port's horn is taken to be aligned to the plate as
    it is built. `model` is "rays", "farfield" or "wave". The default is `rays`, and for
    free-form wires `wave`.
    """
    fitted = design.grid is not None and design.grid.fitted
    chosen = checked_model(design, "rays" if model is None and not fitted else model)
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
    level = choose_objective(objective, chosen)
    levels, clearances = _run(design, level, np.vstack([0 * scale, draws[:samples]]))
    alone = {}
    for name in filter(sigmas.__getitem__, COLUMNS):
        only = draws[:_ALONE] * np.isin(np.arange(len(scale)), COLUMNS[name])
        alone[name] = float(np.percentile(_run(design, level, only)[0], 95))
    blocked = float(np.mean(clearances[1:] < FAILED_MARGIN))
    return Tolerance(float(levels[0]), levels[1:], alone, blocked)
