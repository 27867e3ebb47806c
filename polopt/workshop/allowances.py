"""How far a grid may be off in its angles, its pitch and its flatness, for its drawing.

Each error alone may grow until it breaks a limit. Every limited figure is convex in the errors, or
nearly so. So the design bears them all at once, if each has an equal share of what it bears alone.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from polopt.antenna.angles import slant_deg
from polopt.antenna.design import Design
from polopt.antenna.plate import pitch_range_m, plate_of
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.design.problem import Problem
from polopt.fields.choose import choose_model
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import POLARIZATION_EFFICIENCY, TOTAL_EFFICIENCY
from polopt.merit.levels import DB
from polopt.merit.summary import worst_figures
from polopt.workshop.assembly import arms_of, blocked_draws
from polopt.workshop.draws import ErrorTable, is_bolted
from polopt.workshop.measuring import (
    Tables,
    figures_of_single_errors,
    gain_changes_db,
    level_for_draws,
    planned_for,
)
from polopt.workshop.tolerance import model_with_errors

# A workshop needs no wider tolerances: on these angles, and on a pitch as a share of itself.
_WIDEST_DEG = {"rotation_deg": 2.0, "tilt_deg": 0.5, "roll_deg": 0.5}
_WIDEST_PITCH = 0.1
PITCH = "pitch_m"
# The limits that are no figure's own.
LEVEL, GAIN, CLEAR = "level", "gain", "clearance"
# What the errors may cost where nothing is asked: of the level, and of the gain on the axis.
_LEVEL_RISE_DB, _GAIN_LOSS_DB = 1.0, 0.5
# An optimum may lie on its efficiency floor, which would leave no tolerance. It may lose this much.
_LEAST_GAIN_LOSS_DB = 0.05
# The share of the loss of gain that is left to the plate's flatness.
_FOR_FLATNESS = 0.1
# Ideal wires may leave no level to rise from. No limit is put lower than this.
_LOWEST_LIMIT_DB = -60.0
# As shares of an error's reach: where the antenna is measured, and where limits are tested.
_MEASURED, _TESTED = (np.geomspace(3e-4, 1, count) for count in (12, 800))


class Allowance(NamedTuple):
    """How far one number may be off, in its own unit: downward, which is negative, and upward.

    Attributes:
        held_by: the limit that the nearer end meets; None if both are the widest that are given.
    """

    low: float
    high: float
    held_by: str | None


class Allowances(NamedTuple):
    """The `Allowance` of each error by its name, and the limits that hold within them all.

    Attributes:
        flatness_m: the plate's RMS departure from a plane; None if that needs a missing frequency.
        level_db, gain_loss_db: the limits `LEVEL` and `GAIN`. The level may have none.
    """

    by_error: dict[str, Allowance]
    flatness_m: float | None
    objective: str
    level_db: float | None
    gain_loss_db: float
    limits: list[str]
    model: str
    mount: str


@in_numpy
def _reaches(design: Design) -> dict[str, float]:
    """The size up to which each error is tried alone. Only real wires or strips feel a pitch."""
    grid = design.get("grid")
    count = len(_WIDEST_DEG) + grid.leaky
    reaches = {name: count * widest for name, widest in _WIDEST_DEG.items()}
    if grid.leaky:
        # Within half of the least gap, no two wires touch.
        gap = 1 - grid.metal_width[1] / pitch_range_m(design)[0]
        reaches[PITCH] = float(grid.pitch_m * min(count * _WIDEST_PITCH, gap / 2))
    return reaches


def _level_limit_db(spec_db: float | None, level_db: float) -> float:
    """The specification if it is met, and else a small rise."""
    if spec_db is not None and level_db <= spec_db:
        return spec_db
    return max(level_db + _LEVEL_RISE_DB, _LOWEST_LIMIT_DB)


def _gain_limit_db(problem: Problem, efficiency: float) -> float:
    """What the efficiency floor has to spare, or the usual loss if there is none that is met."""
    floor = problem.limit(TOTAL_EFFICIENCY)
    if not floor or (spare_db := DB * math.log(efficiency / floor)) < -_LEAST_GAIN_LOSS_DB:
        return _GAIN_LOSS_DB
    return _rounded_down(max(spare_db, _LEAST_GAIN_LOSS_DB))


def _margins(
    tables: Tables, problem: Problem, spec_db: float | None
) -> tuple[dict[str, np.ndarray], float | None, float]:
    """What each antenna has to spare of each limit that the first one holds; and two of those."""
    figures = worst_figures({name: table.T for name, table in tables.items()})
    levels, loss_db = figures["level_db"], _gain_limit_db(problem, figures["total_efficiency"][0])
    others = (each for each in problem.on_field if each.figure is not TOTAL_EFFICIENCY)
    margins = {
        r.figure.key: r.margin(figures[r.figure.key]) for r in others if r.figure.key in figures
    }
    # A limit that is missed holds nothing, and so counts as none.
    held = {name: each for name, each in margins.items() if each[0] >= 0}
    held = {GAIN: gain_changes_db(tables) + (1 - _FOR_FLATNESS) * loss_db} | held
    if problem.spec is None and POLARIZATION_EFFICIENCY.key in held:
        return held, None, loss_db
    limit_db = _level_limit_db(spec_db, float(levels[0]))
    return {LEVEL: 10 ** (limit_db / 20) - 10 ** (levels / 20)} | held, limit_db, loss_db


def _single_errors(reaches: dict[str, float], shares: np.ndarray) -> np.ndarray:
    """A draw with no error, and then one for each error, sign and share of its reach."""
    units = np.diag([*reaches.values()])
    draws = units[:, None, None] * np.outer([-1, 1], shares)[..., None]
    return np.vstack([0 * units[:1], draws.reshape(-1, len(units))])


def _broken(margins: np.ndarray) -> Bool[np.ndarray, "errors 2 sizes"]:
    """Whether a limit is broken at each size that is tested, from its margins where measured."""
    rows = margins[1:].reshape(-1, _MEASURED.size)
    each = [np.interp(_TESTED, np.r_[0, _MEASURED], np.r_[margins[0], row]) for row in rows]
    return np.reshape(each, (-1, 2, _TESTED.size)) < 0


def _rounded_down(size: float) -> float:
    """To two digits."""
    if not size:
        return 0.0
    decimals = 1 - math.floor(math.log10(size))
    return math.floor(round(size * 10**decimals, 6)) / 10**decimals


def _allowance(broken: dict[str, Bool[np.ndarray, "2 sizes"]], widest: float) -> Allowance:
    borne = {name: np.cumprod(~each, axis=1).sum(axis=1) for name, each in broken.items()}
    counts = np.min([*borne.values()], axis=0)
    low, high = (_rounded_down(share * widest) for share in np.r_[0, _TESTED][counts])
    held_by = min(borne, key=lambda name: borne[name].min())
    return Allowance(0 - low, high, held_by if counts.min() < _TESTED.size else None)


@in_numpy
def _flatness_m(design: Design, loss_db: float, tilt: Allowance) -> float | None:
    """The RMS departure σ from a plane.

    By Ruze's formula it costs the reflected beam a gain of exp(−(4πσ cos γ/λ)²). A beam that passes
    through feels only its slopes. With one horn, it is that of a bow whose rim has the tilt's
    tolerance.
    """
    if not design.has_second_horn:
        slope = max(-tilt.low, tilt.high) * RAD
        return _rounded_down(float(slope * plate_of(design).width / 4 / np.sqrt(12)))
    if (second := design.side("reflected")).band_ghz is None:
        return None
    per_metre = 4 * np.pi * np.cos(slant_deg(design) * RAD) / np.min(second.wavelength_m)
    return _rounded_down(float(np.sqrt(loss_db / DB) / per_metre))


def allowances(problem: Problem, model: Model, mount: str) -> Allowances:
    """The tolerances of the grid of a problem's design, in the model that judges it."""
    design, objective, spec_db = problem.design, problem.judged_objective, problem.spec_level_db
    is_bolted(design, mount)
    reaches = _reaches(design)
    columns, draws = ErrorTable(dict.fromkeys(reaches, ())), _single_errors(reaches, _MEASURED)
    if objective == "xpd" and not model.gives_directivity:
        objective, spec_db = "peak", None
    arms = arms_of(design, columns, mount)
    model = choose_model(design, model_with_errors(problem.for_limits(model), objective), objective)
    model = planned_for(model.planned(design), arms, draws)
    tables = figures_of_single_errors(
        design, arms, draws, model, level_for_draws(design, objective, model)
    )
    margins, level_db, loss_db = _margins(tables, problem, spec_db)
    broken = {name: _broken(each) for name, each in margins.items()}
    if not (blocked := blocked_draws(design, columns, _single_errors(reaches, _TESTED), mount))[0]:
        broken[CLEAR] = blocked[1:].reshape(len(reaches), 2, -1)
    by_error = {
        error: _allowance({name: each[k] for name, each in broken.items()}, reach / len(reaches))
        for k, (error, reach) in enumerate(reaches.items())
    }
    flatness_m = _flatness_m(design, _FOR_FLATNESS * loss_db, by_error["tilt_deg"])
    return Allowances(
        by_error, flatness_m, objective, level_db, loss_db, [*broken], model.name, mount
    )
