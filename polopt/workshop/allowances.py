"""How far the wires' direction and the plate's angles may be off, for the grid's drawing.

Each error alone may grow until it breaks a limit. Every limited figure is convex in the errors, or
nearly so. So the design bears all three at once, if each has a third of what it bears alone.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from polopt.design.problem import Problem
from polopt.fields.choose import choose_model
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import TOTAL_EFFICIENCY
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

ERRORS = ("rotation_deg", "tilt_deg", "roll_deg")
# What the errors may cost: of the level if no specification is met, and of the gain on the axis.
LEVEL_RISE_DB, GAIN_LOSS_DB = 1.0, 0.5
# Ideal wires may leave no level to rise from. No limit is put lower than this.
_LOWEST_LIMIT_DB = -60.0
# A workshop needs no wider tolerance.
WIDEST_DEG = 0.5
# The sizes of one error at which the antenna is measured, and those at which limits are tested.
_MEASURED, _TESTED = (len(ERRORS) * WIDEST_DEG * np.geomspace(1e-3, 1, n) for n in (10, 700))


class Allowance(NamedTuple):
    """How far one angle may be off, in degrees: downward, which is negative, and upward.

    Attributes:
        held_by: the limit that the nearer end meets; None if both are the widest that are given.
    """

    low_deg: float
    high_deg: float
    held_by: str | None


class Allowances(NamedTuple):
    """The `Allowance` of each of `ERRORS`, and the limits that the design holds within them all."""

    by_error: dict[str, Allowance]
    objective: str
    level_db: float
    limits: list[str]
    model: str
    mount: str


def _margins(
    tables: Tables, problem: Problem, limit_db: float | None
) -> tuple[dict[str, np.ndarray], float]:
    """What each antenna has to spare of each limit that the first one holds; and the level's."""
    figures = worst_figures({name: table.T for name, table in tables.items()})
    levels = figures["level_db"]
    if limit_db is None or levels[0] > limit_db:
        limit_db = max(levels[0] + LEVEL_RISE_DB, _LOWEST_LIMIT_DB)
    margins = {
        "level": 10 ** (limit_db / 20) - 10 ** (levels / 20),
        "gain": gain_changes_db(tables) + GAIN_LOSS_DB,
    }
    # An optimum lies on its floor, which would leave no tolerance. That is left to the yield.
    for each in (each for each in problem.on_field if each.figure is not TOTAL_EFFICIENCY):
        if each.figure.key in figures:
            margins[each.figure.key] = each.margin(figures[each.figure.key])
    return {name: each for name, each in margins.items() if each[0] >= 0}, float(limit_db)


def _single_errors(sizes: np.ndarray) -> np.ndarray:
    """A draw with no error, and then one for each error, sign and size."""
    units = np.eye(len(ERRORS))
    draws = units[:, None, None] * np.outer([-1, 1], sizes)[..., None]
    return np.vstack([0 * units[:1], draws.reshape(-1, len(ERRORS))])


def _broken(margins: np.ndarray) -> Bool[np.ndarray, "errors 2 sizes"]:
    """Whether a limit is broken at each size that is tested, from its margins where measured."""
    rows = margins[1:].reshape(-1, _MEASURED.size)
    each = [np.interp(_TESTED, np.r_[0, _MEASURED], np.r_[margins[0], row]) for row in rows]
    return np.reshape(each, (len(ERRORS), 2, -1)) < 0


def _rounded_down(size: float) -> float:
    """To two digits."""
    if not size:
        return 0.0
    decimals = 1 - math.floor(math.log10(size))
    return math.floor(round(size * 10**decimals, 6)) / 10**decimals


def _allowance(broken: dict[str, Bool[np.ndarray, "2 sizes"]]) -> Allowance:
    borne = {name: np.cumprod(~each, axis=1).sum(axis=1) for name, each in broken.items()}
    counts = np.min([*borne.values()], axis=0)
    low, high = (_rounded_down(size / len(ERRORS)) for size in np.r_[0, _TESTED][counts])
    held_by = min(borne, key=lambda name: borne[name].min())
    return Allowance(0 - low, high, held_by if counts.min() < _TESTED.size else None)


def allowances(problem: Problem, model: Model, mount: str) -> Allowances:
    """The tolerances of the grid of a problem's design, in the model that judges it."""
    design, objective, spec_db = problem.design, problem.judged_objective, problem.spec_level_db
    is_bolted(design, mount)
    columns, draws = ErrorTable(dict.fromkeys(ERRORS, ())), _single_errors(_MEASURED)
    if objective == "xpd" and not model.gives_directivity:
        objective, spec_db = "peak", None
    arms = arms_of(design, columns, mount)
    model = choose_model(design, model_with_errors(model, objective), objective)
    model = planned_for(model.planned(design), arms, draws)
    tables = figures_of_single_errors(
        design, arms, draws, model, level_for_draws(design, objective, model)
    )
    margins, level_db = _margins(tables, problem, spec_db)
    broken = {name: _broken(each) for name, each in margins.items()}
    if not (blocked := blocked_draws(design, columns, _single_errors(_TESTED), mount))[0]:
        broken["clearance"] = blocked[1:].reshape(len(ERRORS), 2, -1)
    by_error = {
        error: _allowance({name: each[index] for name, each in broken.items()})
        for index, error in enumerate(ERRORS)
    }
    return Allowances(by_error, objective, level_db, [*broken], model.name, mount)
