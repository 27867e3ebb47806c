"""A case's optimum with its verdict. A search goes on in the model that judges, if that says no."""

import dataclasses
import warnings
from typing import NamedTuple

from polopt.analysis.case import Case, Tell, silent
from polopt.analysis.verdict import Verdict
from polopt.errors import PoloptError, PoloptWarning
from polopt.problem.conflict import refuse_hopeless
from polopt.problem.optimize import planned_for_search, pose
from polopt.problem.result import Result


class Optimum(NamedTuple):
    """A search's result, and the verdict on it.

    Attributes:
        case: with the model and the sampling that the search used.
        before: the optimum of a simpler model, from which this search went on.
    """

    case: Case
    result: Result
    verdict: Verdict
    before: "Optimum | None" = None


def _searched(case: Case, tell: Tell, explains: bool) -> tuple[Case, Result]:
    tell(f"Optimizing in the {case.model.name} model")
    problem = pose(case.design, **case.options())
    if explains:
        refuse_hopeless(problem)
    case = dataclasses.replace(case, model=planned_for_search(problem).model)
    return case, case.solved(tell, explains)


def _should_go_on(first: Optimum) -> bool:
    """Whether a truer model misses a limit that a search in that model could reach."""
    case, result, verdict, _ = first
    if case.keeps_model or verdict.judge.model.name == case.model.name or not result.path:
        return False
    return any(check.name in (case.specification.key, "efficiency") for check in verdict.missed)


def _gone_on(first: Optimum, drawn: bool, tell: Tell) -> Optimum | None:
    """The optimum in the judge's model, from the first; None, with a warning, if it has none."""
    model = first.verdict.judge.model
    case = dataclasses.replace(first.case, design=first.result.design, model=model)
    try:
        case, result = _searched(case, tell, explains=False)
    except PoloptError as error:
        warnings.warn(
            f"The search went on in the {model.name} model, but failed there, so this is the "
            f"{first.case.model.name} model's optimum. {error}",
            PoloptWarning,
            stacklevel=3,
        )
        return None
    return Optimum(case, result, case.assessed(result.design, drawn), first)


def optimum_of(
    case: Case, drawn: bool = False, tell: Tell = silent, explains: bool = True
) -> Optimum:
    """Search, and judge what is found. `drawn` is as for `assess`, `explains` for `Case.solved`."""
    case, result = _searched(case, tell, explains)
    tell("Judging the optimum")
    # These warnings are of the first optimum, and so hold only if that is kept.
    with warnings.catch_warnings(record=True) as heard:
        first = Optimum(case, result, case.assessed(result.design, drawn))
    if _should_go_on(first) and (second := _gone_on(first, drawn, tell)):
        return second
    for warning in heard:
        warnings.warn(warning.message, stacklevel=2)
    return first
