"""Many optimizations at once, and the wave model's figures of their optima."""

import collections
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array

from polopt.analysis.case import Case
from polopt.analysis.checks import overall_grade
from polopt.analysis.specification import Judge
from polopt.core.dispatch import in_numpy
from polopt.design.angles import rule_tilt_deg
from polopt.design.design import Design
from polopt.design.free_numbers import resolve_hold, resolve_path
from polopt.errors import InputError
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.geometry.dish_numbers import ANGLES
from polopt.metrics.blockage import blockage_rules
from polopt.metrics.summary import evaluate, traced_figures
from polopt.problem.constraints import constraint_rules
from polopt.problem.optimize import solve
from polopt.problem.result import Result
from polopt.problem.strategy import Strategy
from polopt.solver.minimax import Status, precision
from polopt.sweeps.runner import ADVICE, FAULT, FEW_ROWS, Columns, RowRunner

if TYPE_CHECKING:
    import optax

# In the order of `Status`.
STATUS_NAMES = ("ok", "infeasible", "not converged", "invalid")
_SHORTFALLS = {
    "efficiency": "the efficiency is at best {:.4f} under the floor",
    "blockage": "the second horn is at best {:.2f} deg short of clear",
    "plate": "the plate stands at best {:.4f} m into the beam",
    "second_horn": "the second horn stands at best {:.4f} m into the beam",
    "horns": "a horn stands at best {:.4f} m into a beam or a part",
    "mirrors": "a mirror stands at best {:.4f} m into a beam or a part",
    "width": "the plate is at best {:.4f} m too wide",
    "polarization": "the polarization efficiency is at best {:.5f} under its floor",
    "squint": "the squint between the ports is at best about {:.4f} beamwidths too large",
    "pitch": "the logarithm of the pitch ratio is at best {:.4f} too high",
}
# Before the path of a free number, in the name of the column that holds its optimum.
FOUND = "found "
# The column of `overall_grade`.
GRADE = "grade"
WAVE_FIGURES = ("peak_db", "rms_db", "efficiency", "directivity_dbi", "xpd_db")
# The columns of a sweep by one of optax's optimizers: its own level, and what the finish gained.
DESCENT_LEVEL, FINISH_GAIN = "descent_level_db", "finish_gain_db"


class Sweeper(RowRunner):
    """Optimizes each row: by Newton's method, unless its case asks for a descent.

    Attributes:
        ran: `Descent.summary` of each kind of search that it has run.
        judge: if there is one, each row also gets its `GRADE`, from the search's own model.
    """

    def __init__(self, case_of: Callable[[dict[str, Array]], Case], alone: int = 0) -> None:
        super().__init__(case_of, alone)
        self.ran: list[dict[str, Any]] = []
        self.judge: Judge | None = None

    def prepared(self, case: Case) -> tuple[Design, Result]:
        strategy = case.strategy.or_newton()
        result = solve(case.design, **case.options(), strategy=strategy, throw=False)
        if result.descent.summary() not in self.ran:
            self.ran.append(result.descent.summary())
        return result.design, result

    def row(self, case: Case, design: Design, found: Result) -> dict[str, Array]:
        rules = [*constraint_rules(case.min_efficiency, case.min_clearance_deg)]
        rules += [*case.design.rules(), *design.rules(), *case.model.rules(design)]
        rules += blockage_rules(design) if case.blockage else ()
        columns = traced_figures(design, case.model, **{case.objective: found.level_db})
        if self.judge is not None:
            judge = self.judge._replace(model=case.model)
            columns[GRADE] = overall_grade(design, columns, case.specification, judge)
        columns |= {FOUND + path: design.get(path) for path in case.found(found)}
        for name in _SHORTFALLS.keys() & found.constraints.keys():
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


def _explained(table: Columns) -> Columns:
    faults, reasons = table.pop(FAULT), table.pop(ADVICE)
    status = np.nan_to_num(table.pop("status", np.nan), nan=Status.INVALID).astype(int)
    diverged = table.pop("diverged", np.zeros(faults.shape)) == 1
    margins = {k: table.pop(f"{k} margin") for k in _SHORTFALLS if f"{k} margin" in table}
    finite = np.all([np.isfinite(column) for column in table.values()], axis=0)
    status = np.where(finite | (status != Status.CONVERGED), status, Status.INVALID)

    reasons[status == Status.UNFINISHED] = "the solver reached its limit of steps"
    reasons[diverged] = "the descent diverged: lower the learning rate"
    invalid = status == Status.INVALID
    reasons[invalid] = np.where(faults == "", "a value is not finite", faults)[invalid]
    for row in np.flatnonzero(status == Status.INFEASIBLE):
        missed = {k: -m[row] for k, m in margins.items() if m[row] < -precision().violation}
        reasons[row] = "; ".join(_SHORTFALLS[k].format(by) for k, by in missed.items())
    for name in table.keys() - {*ANGLES}:
        table[name] = np.where(status == Status.CONVERGED, table[name], np.nan)
    return table | {"status": np.array(STATUS_NAMES, object)[status], "reason": reasons}


class Recheck(RowRunner):
    """Judges the optima that a `Sweeper` found in another model, which has a far field."""

    def __init__(
        self, case_of: Callable[[dict[str, Array]], Case], judge: Judge, alone: int
    ) -> None:
        def optimum(row: dict[str, Array]) -> Case:
            found = {k.removeprefix(FOUND): v for k, v in row.items() if k.startswith(FOUND)}
            case = case_of({k: v for k, v in row.items() if not k.startswith(FOUND)})
            return dataclasses.replace(case, design=case.design.set(found), model=judge.model)

        super().__init__(optimum, alone)
        self.judge = judge

    def prepared(self, case: Case) -> tuple[Design, None]:
        return case.design, None

    def row(self, case: Case, design: Design, found: None) -> dict[str, Array]:
        figures, judge = traced_figures(design, case.model), self.judge._replace(model=case.model)
        columns = {name: figures[name] for name in WAVE_FIGURES}
        columns[GRADE] = overall_grade(design, figures, case.specification, judge)
        return columns | self.first_broken(list(case.model.rules(design)))

    def __call__(self, columns: Columns) -> Columns:
        """The judge's figures of each row. Where it refuses one they are NaN, with a "reason"."""
        table = self.table(columns)
        faults, advice = table.pop(FAULT), table.pop(ADVICE)
        refused = faults != ""
        blank = np.full(refused.shape, np.nan)
        names, start = (*WAVE_FIGURES, GRADE), f"no {self.judge.model.name} figure: "
        figures = {name: np.where(refused, np.nan, table.get(name, blank)) for name in names}
        return figures | {"reason": np.where(refused, start + faults, advice)}


def sweep(
    design: Design,
    objective: str = "peak",
    *,
    model: str | Model | None = None,
    min_efficiency: float | None = None,
    blockage: bool = True,
    hold: Sequence[str] = (),
    min_clearance_deg: float = 0.0,
    roll: bool = False,
    optimizer: "str | optax.GradientTransformation | None" = None,
    learning_rate: float | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    finish: bool = True,
) -> Callable[..., dict[str, np.ma.MaskedArray]]:
    """Make a function that optimizes many variants of `design`; the arguments are `optimize`'s.

    The search is Newton's, unless a descent is asked for.

    Call that function with arrays for numbers of the design or `min_efficiency`, such as
    `run(offset_deg=[40, 50], cone_deg=20)`. It returns each figure, "status" and "reason" as an
    array of their broadcast shape, with the figures of failed rows masked. Each search starts from
    θ0/2, or the rule for its mirrors, unless the tilt is given or held. Keep the function: it
    compiles once it has been given more than 100 rows, and solves those before one by one.
    """
    chosen = checked_model(design, model, objective)
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    if design.grid is not None and design.grid.distance_m is not None and not chosen.near_field:
        evaluate(design, chosen)  # For its warning, where the near field spoils the level.
    held = resolve_hold(design, hold)
    tilts = [f"grid.{name}" for name in (design.grid.tilts if design.grid else ())]
    sweepers: dict[tuple, Sweeper] = collections.defaultdict(lambda: Sweeper(case_of, FEW_ROWS))

    def case_of(row: Mapping[str, Array]) -> Case:
        variant = design.set({path: v for path, v in row.items() if path != "min_efficiency"})
        start = rule_tilt_deg(variant)
        variant = variant.set({path: start for path in tilts if path not in (*row, *held)})
        floor = row.get("min_efficiency", min_efficiency)
        return Case(
            variant,
            chosen,
            objective,
            floor,
            blockage,
            held,
            min_clearance_deg=min_clearance_deg,
            roll=roll,
            strategy=strategy,
        )

    def run(**values: Any) -> dict[str, np.ma.MaskedArray]:
        paths = [
            name if name == "min_efficiency" else resolve_path(design, name) for name in values
        ]
        arrays = np.broadcast_arrays(*(np.asarray(value, float) for value in values.values()))
        if not arrays or not arrays[0].size:
            raise InputError("Give the values to sweep, such as offset_deg=[40, 50].")
        sweeper = sweepers[tuple(sorted(paths))]
        table = sweeper({path: array.ravel() for path, array in zip(paths, arrays, strict=True)})
        if "peak_db" not in table:
            # No row was valid, and so none gave the figures' names.
            names = in_numpy(traced_figures)(design, chosen)
            table = dict.fromkeys(names, np.full(arrays[0].size, np.nan)) | table
        return {
            name: np.ma.array(column, mask=column != column).reshape(arrays[0].shape)
            for name, column in table.items()
            if not name.startswith(FOUND)
        }

    return run
