"""Many optimizations at once, and the wave model's figures of their optima."""

import collections
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import rule_tilt_deg
from polopt.antenna.design import Design
from polopt.antenna.dish_numbers import ANGLES
from polopt.antenna.free_numbers import TILT, resolve_hold, resolve_path
from polopt.app.sweeps.runner import ADVICE, FAULT, FEW_ROWS, Columns, RowRunner
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import Number
from polopt.core.part import on_known_values, require_known
from polopt.design.checks import overall_grade
from polopt.design.comparison import (
    REFERENCE_COLUMNS,
    REFERENCE_XPDS,
    reference_figures,
    references_of,
)
from polopt.design.judge import Judge
from polopt.design.optimize import solve, warn_if_side_is_open
from polopt.design.problem import Problem
from polopt.design.result import Result, rules_in, shortfall_in_words
from polopt.design.strategy import Strategy
from polopt.design.tilts import tilt_is_held
from polopt.errors import InputError
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import BY_CONSTRAINT, BY_OPTION
from polopt.merit.of_design import warn_if_far_zone
from polopt.merit.summary import traced_figures
from polopt.solver.minimax import Status, precision

if TYPE_CHECKING:
    import optax

# In the order of `Status`.
STATUS_NAMES = ("ok", "infeasible", "not converged", "invalid")
_UNDER_JAX = "map polopt.optimize with jax.vmap"
# Before the path of a free number, in the name of the column that holds its optimum.
FOUND = "found "
# The column of `overall_grade`.
GRADE = "grade"
WAVE_FIGURES = ("peak_db", "rms_db", "efficiency", "directivity_dbi", "xpd_db")
# The columns of a sweep by one of optax's optimizers: its own level, and what the finish gained.
DESCENT_LEVEL, FINISH_GAIN = "descent_level_db", "finish_gain_db"
# 1 where a blockage constraint holds a free tilt, and 0 where none does.
SETS_TILT = "blockage_sets_tilt"
# One of these may be blank in a row that is solved.
COMPARED = (*REFERENCE_COLUMNS, *REFERENCE_XPDS, SETS_TILT)


class Sweeper(RowRunner):
    """Optimizes each row: by Newton's method, unless its problem asks for a descent.

    Attributes:
        ran: `Descent.summary` of each kind of search that it has run.
        judge: if there is one, each row also gets its `GRADE`, from the search's own model.
    """

    def __init__(self, problem_of: Callable[[dict[str, Array]], Problem], alone: int = 0) -> None:
        super().__init__(problem_of, alone)
        self.ran: list[dict[str, Any]] = []
        self.judge: Judge | None = None

    def prepared(self, problem: Problem) -> tuple[Design, Result]:
        result = solve(problem.but(strategy=problem.strategy.or_newton()), throw=False)
        if result.descent.summary() not in self.ran:
            self.ran.append(result.descent.summary())
        return result.design, result

    def lit(self, problem: Problem, design: Design) -> list[Design]:
        references = references_of(design, problem.design, problem.model)
        return [design, *(each.design for each in references if each.model.near_field)]

    def row(self, problem: Problem, design: Design, found: Result) -> dict[str, Array]:
        rules = [*problem.design.rules(), *problem.rules(), *rules_in(problem.model, design)]
        columns = traced_figures(design, problem.model, **{problem.objective: found.level_db})
        if self.judge is not None:
            judge = self.judge._replace(model=problem.model)
            columns[GRADE] = overall_grade(problem.but(design=design), columns, judge)
        columns |= _comparison(problem, found)
        columns |= {FOUND + path: design.get(path) for path in problem.found}
        for name in BY_CONSTRAINT.keys() & found.constraints.keys():
            columns[f"{name} margin"] = found.constraints[name].margin
        if (descent := found.descent).by_optax:
            columns |= {DESCENT_LEVEL: descent.level_db, "diverged": descent.diverged}
            columns[FINISH_GAIN] = descent.level_db - found.level_db
        return columns | {"status": found.status} | self.first_broken(rules)

    def __call__(self, columns: Columns) -> Columns:
        """The figures, "status" and "reason" of each row. A failed row's figures are NaN."""
        table = self.table(columns)
        found = {name: table.pop(name) for name in list(table) if name.startswith(FOUND)}
        return _explained(table) | found


def _comparison(problem: Problem, found: Result) -> dict[str, Array]:
    """The `COMPARED` columns that apply to an optimum."""
    columns: dict[str, Array] = {}
    for reference in references_of(found.design, problem.design, problem.model):
        columns |= reference_figures(reference)
    if TILT in found.path:
        is_held = tilt_is_held(problem.objective, problem.model, found)
        columns[SETS_TILT] = xp.asarray(is_held, float)
    return {name: value for name, value in columns.items() if name in COMPARED}


def _explained(table: Columns) -> Columns:
    faults, reasons = table.pop(FAULT), table.pop(ADVICE)
    status = np.nan_to_num(table.pop("status", np.nan), nan=Status.INVALID).astype(int)
    diverged = table.pop("diverged", np.zeros(faults.shape)) == 1
    margins = {k: table.pop(f"{k} margin") for k in BY_CONSTRAINT if f"{k} margin" in table}
    finite = np.all(
        [np.isfinite(column) for name, column in table.items() if name not in COMPARED], axis=0
    )
    status = np.where(finite | (status != Status.CONVERGED), status, Status.INVALID)

    reasons[status == Status.UNFINISHED] = "the solver reached its limit of steps"
    reasons[diverged] = "the descent diverged: lower the learning rate"
    invalid = status == Status.INVALID
    reasons[invalid] = np.where(faults == "", "a value is not finite", faults)[invalid]
    for row in np.flatnonzero(status == Status.INFEASIBLE):
        missed = {k: m[row] for k, m in margins.items() if m[row] < -precision().violation}
        reasons[row] = "the best has " + " and ".join(
            map(shortfall_in_words, missed, missed.values())
        )
    for name in table.keys() - {*ANGLES}:
        table[name] = np.where(status == Status.CONVERGED, table[name], np.nan)
    return table | {"status": np.array(STATUS_NAMES, object)[status], "reason": reasons}


class Recheck(RowRunner):
    """Judges the optima that a `Sweeper` found in another model, which has a far field."""

    def __init__(
        self, problem_of: Callable[[dict[str, Array]], Problem], judge: Judge, alone: int
    ) -> None:
        def optimum(row: dict[str, Array]) -> Problem:
            found = {k.removeprefix(FOUND): v for k, v in row.items() if k.startswith(FOUND)}
            problem = problem_of({k: v for k, v in row.items() if not k.startswith(FOUND)})
            return dataclasses.replace(problem, design=problem.design.set(found), model=judge.model)

        super().__init__(optimum, alone)
        self.judge = judge

    def prepared(self, problem: Problem) -> tuple[Design, None]:
        return problem.design, None

    def row(self, problem: Problem, design: Design, found: None) -> dict[str, Array]:
        figures, judge = (
            traced_figures(design, problem.model),
            self.judge._replace(model=problem.model),
        )
        columns = {name: figures[name] for name in WAVE_FIGURES}
        columns[GRADE] = overall_grade(problem, figures, judge)
        return columns | self.first_broken([*rules_in(problem.model, design)])

    def __call__(self, columns: Columns) -> Columns:
        """The judge's figures of each row. Where it refuses one they are NaN, with a "reason"."""
        table = self.table(columns)
        faults, advice = table.pop(FAULT), table.pop(ADVICE)
        refused = faults != ""
        blank = np.full(refused.shape, np.nan)
        names, start = (*WAVE_FIGURES, GRADE), f"no {self.judge.model.name} figure: "
        figures = {name: np.where(refused, np.nan, table.get(name, blank)) for name in names}
        return figures | {"reason": np.where(refused, start + faults, advice)}


@on_known_values(_UNDER_JAX)
def sweep(
    design: Design,
    objective: str = "peak",
    *,
    model: str | Model | None = None,
    blockage: bool = True,
    hold: Sequence[str] = (),
    roll: bool = False,
    optimizer: "str | optax.GradientTransformation | None" = None,
    learning_rate: float | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    finish: bool = True,
    **limits: Number,
) -> Callable[..., dict[str, np.ma.MaskedArray]]:
    """Make a function that optimizes many variants of `design`; the arguments are `optimize`'s.

    The search is Newton's, unless a descent is asked for.

    Call that function with arrays for numbers of the design or for limits, such as
    `run(offset_deg=[40, 50], cone_deg=20)`. It returns each figure, "status" and "reason" as an
    array of their broadcast shape, with the figures of failed rows masked. Keys that start with
    "analytic_" are the δ = θ0/2 design's, and those with "no_grid_" the bare feed's.

    Each search starts from θ0/2, or the rule for its mirrors, unless the tilt is given or held.
    Keep the function: it compiles once it has been given more than 100 rows, and solves those
    before one by one. It then uses all of JAX's devices: set `JAX_NUM_CPU_DEVICES` for several
    cores.

    >>> table = polopt.sweep(paper)(offset_deg=[40, 60])
    >>> table["tilt_deg"].round(1).tolist()
    [15.0, 30.0]
    """
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    held = resolve_hold(design, hold)
    tilts = [f"grid.{name}" for name in (design.grid.tilts if design.grid else ())]
    sweepers: dict[tuple, Sweeper] = collections.defaultdict(lambda: Sweeper(problem_of, FEW_ROWS))

    def posed_on(variant: Design, own_limits: dict[str, Any]) -> Problem:
        problem = Problem.of(variant, objective, model, in_library=True, **limits | own_limits)
        return problem.but(blockage=blockage, hold=held, roll=roll, strategy=strategy)

    def problem_of(row: Mapping[str, Array]) -> Problem:
        variant = design.set({path: v for path, v in row.items() if path not in BY_OPTION})
        start = rule_tilt_deg(variant)
        variant = variant.set({path: start for path in tilts if path not in (*row, *held)})
        return posed_on(variant, {name: v for name, v in row.items() if name in BY_OPTION})

    chosen = checked_model(design, posed_on(design, {}).model, objective)
    warn_if_far_zone(design, chosen)
    warn_if_side_is_open(design)

    def run(**values: Any) -> dict[str, np.ma.MaskedArray]:
        require_known("sweep", _UNDER_JAX, values)
        paths = [name if name in BY_OPTION else resolve_path(design, name) for name in values]
        arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values.values()))
        if not arrays or not arrays[0].size:
            raise InputError("Give the values to sweep, such as offset_deg=[40, 50].")
        sweeper = sweepers[tuple(sorted(paths))]
        table = sweeper({path: array.ravel() for path, array in zip(paths, arrays, strict=True)})
        # With no valid row, none has given the figures' names.
        names = () if "peak_db" in table else in_numpy(traced_figures)(design, chosen)
        blank = np.full(arrays[0].size, np.nan)
        table |= {name: blank for name in (*names, *REFERENCE_COLUMNS) if name not in table}
        return {
            name: np.ma.array(column, mask=column != column).reshape(arrays[0].shape)
            for name, column in table.items()
            if not name.startswith(FOUND)
        }

    return run
