"""How an optimum was found: as a record, in words, and as history.csv."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt.app.display import fixed, level
from polopt.core.slopes import AUTODIFF, DIFFERENCES
from polopt.design.descending import History
from polopt.design.loss import LEVEL
from polopt.design.problem import Problem
from polopt.design.result import Descent, Result
from polopt.formats.build import key_of
from polopt.formats.tables import as_cell, csv_lines, number_cells
from polopt.solver.descent import LBFGS, NEWTON

SLOPES = {AUTODIFF: "JAX's gradients", DIFFERENCES: "finite differences"}


def search_record(result: Result) -> dict[str, Any]:
    """The value of "search" in a result. With no finish, what it would give is None."""
    descent = result.descent
    finished = descent.finish_slopes is not None
    return descent.summary() | {
        "steps": int(descent.steps),
        "level_db": float(descent.level_db),
        "optimum_db": None if descent.optimum_db is None else float(descent.optimum_db),
        "feasible": descent.is_feasible,
        "diverged": bool(descent.diverged),
        "finish_steps": int(result.steps) if finished else None,
        "finish_gain_db": float(descent.level_db - result.level_db) if finished else None,
    }


def sweep_search_record(summaries: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The value of "search" for a sweep, with a list where rows differ; None if none ran."""
    if not summaries:
        return None
    values = {name: [*dict.fromkeys(each[name] for each in summaries)] for name in summaries[0]}
    return {name: each if each[1:] else each[0] for name, each in values.items()}


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def what_ran(summary: dict[str, Any]) -> str:
    """A sentence that says which optimizer ran, on which slopes and which device."""
    name, where = summary["optimizer"], f"on {SLOPES[summary['slopes']]}, on the "
    where += summary["device"].upper()
    if name == "none":
        return "No number is free, so there was no search."
    if name == NEWTON:
        return f"Newton's method searched from one start, {where}."
    if summary["steps"] is None:
        return f"optax's {name} descended from one start, {where}."
    size = f"{counted(summary['starts'], 'start')} for {counted(summary['steps'], 'step')}"
    return f"optax's {name} descended from {size}, {where}."


def _on_finish(problem: Problem, result: Result, descent: Descent) -> Iterator[str]:
    reached = f"It reached {level(float(descent.level_db), problem.objective)}"
    if descent.finish_slopes is None:
        yield f"{reached}."
        yield "There was no finish: that design is feasible and stationary."
        return
    how = f"in {counted(int(result.steps), 'step')}, on {SLOPES[descent.finish_slopes]}"
    if descent.model != problem.model.name:
        yield f"{reached} in the {descent.model} model."
        finished = level(float(result.level_db), problem.objective)
        yield f"Newton's finish reached {finished} in the {problem.model.name} model, {how}."
        return
    gain_db = round(float(descent.level_db - result.level_db), 3)
    verb = "gained" if gain_db >= 0 else "gave up"
    yield f"{reached}."
    yield f"Newton's finish {verb} {fixed(abs(gain_db), 3)} dB {how}."


def search_sentences(problem: Problem, result: Result) -> Iterator[str]:
    descent = result.descent
    yield what_ran(descent.summary())
    if descent.by_optax:
        yield from _on_finish(problem, result, descent)
    elif descent.optimizer == LBFGS:
        yield f"It settled in {counted(int(result.steps), 'step')}, with every constraint met."
    elif descent.optimizer == NEWTON and problem.strategy.optimizer is None:
        yield (
            "That is the default for mirrors or free-form wires on a CPU, where a descent takes "
            "minutes. --optimizer adam descends on JAX's gradients, from several starts."
        )


def _history_columns(history: History) -> Iterator[tuple[str, Any]]:
    start, step = np.indices(history.terms[LEVEL].shape)
    yield from {"start": start, "step": step, "loss": sum(history.terms.values())}.items()
    yield "level_db", history.terms[LEVEL]
    for name, penalty in history.penalties.items():
        side, _, path = name.rpartition(" ")
        yield "_".join([*side.split(), key_of(path), "penalty"]), penalty
    for path, values in history.values.items():
        for index in np.ndindex(values.shape[2:]):
            yield f"{key_of(path)}{list(index) if index else ''}", values[:, :, *index]


def history_csv(history: History) -> str:
    """A row for each start and step. A value that is not finite is left blank."""
    columns = {name: number_cells(np.ravel(values)) for name, values in _history_columns(history)}
    return csv_lines([map(as_cell, columns), *zip(*columns.values(), strict=True)])
