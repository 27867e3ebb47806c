"""What a search did, in words."""

from collections.abc import Iterator
from typing import Any

from polopt.analysis.case import Case
from polopt.problem.result import Descent, Result
from polopt.reports.display import fixed, level
from polopt.reports.search import SLOPES, counted
from polopt.solver.optimizers import NEWTON


def what_ran(summary: dict[str, Any]) -> str:
    """`Descent.summary` as a sentence."""
    name, where = summary["optimizer"], f"on {SLOPES[summary['slopes']]}, on the "
    where += summary["device"].upper()
    if name == "none":
        return "No number is free, so there was no search."
    if name == NEWTON:
        return f"Newton's method searched from one start, {where}."
    size = f"{counted(summary['starts'], 'start')} for {counted(summary['steps'], 'step')}"
    return f"optax's {name} descended from {size}, {where}."


def _on_finish(case: Case, result: Result, descent: Descent) -> Iterator[str]:
    yield f"It reached {level(float(descent.level_db), case.objective)}."
    if descent.finish_slopes is None:
        yield "There was no finish: that design is feasible and stationary."
        return
    gain_db = round(float(descent.level_db - result.level_db), 3)
    yield (
        f"Newton's finish {'gained' if gain_db >= 0 else 'gave up'} {fixed(abs(gain_db), 3)} dB "
        f"in {counted(int(result.steps), 'step')}, on {SLOPES[descent.finish_slopes]}."
    )


def search_sentences(case: Case, result: Result) -> Iterator[str]:
    descent = result.descent
    yield what_ran(descent.summary())
    if descent.by_optax:
        yield from _on_finish(case, result, descent)
    elif descent.optimizer == NEWTON and case.strategy.optimizer is None:
        yield (
            "That is the default for a far field on a CPU, where compiling takes far longer than "
            "the search. --optimizer adam descends on JAX's gradients, from several starts."
        )
