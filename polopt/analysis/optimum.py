"""A case's optimum with its verdict. A search goes on in the model that judges, if that says no."""

import dataclasses
import warnings
from typing import NamedTuple

from polopt.analysis.case import Case, Tell, silent
from polopt.analysis.checks import GEOMETRY
from polopt.analysis.specification import model_for_judge
from polopt.analysis.verdict import Verdict
from polopt.errors import PoloptError, PoloptWarning
from polopt.fields.model import Model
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


def _truer_model(first: Optimum) -> Model | None:
    """The model to go on in, if the verdict misses a limit that a search there could reach."""
    case, result, verdict, _ = first
    spec = case.specification
    is_reachable = any(check.model != GEOMETRY for check in verdict.missed) and not verdict.cause
    if case.keeps_model or not result.path or not is_reachable:
        return None
    model = model_for_judge(result.design, case.model, spec)
    return None if model.name == case.model.name else model


def _gone_on(first: Optimum, model: Model, drawn: bool, tell: Tell) -> Optimum | None:
    """The optimum in another model, from the first; None, with a warning, if it has none."""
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
    if (model := _truer_model(first)) and (second := _gone_on(first, model, drawn, tell)):
        return second
    for warning in heard:
        warnings.warn(warning.message, stacklevel=2)
    return first
