"""A problem's optimum with its verdict, as the commands find it."""

from typing import NamedTuple, Protocol

from polopt.analysis.verdict import Verdict, verdict_on
from polopt.problem.conflict import refuse_hopeless
from polopt.problem.optimize import pose, solve
from polopt.problem.problem import Problem
from polopt.problem.result import Result


class Status(Protocol):
    """Hears what a run is doing, and the share of that which is done if it is known."""

    def __call__(self, doing: str, done: float | None = None, /) -> None: ...


def silent(doing: str, done: float | None = None, /) -> None:
    pass


class Optimum(NamedTuple):
    """A problem, its search's result, and the verdict on that."""

    problem: Problem
    result: Result
    verdict: Verdict


def solved(problem: Problem, tell: Status = silent, explains: bool = True) -> Result:
    """The search's result, with its path recorded.

    A search that fails raises. Only with `explains` is time spent on why its limits conflict.
    """

    def progress(steps: int, level_db: float) -> None:
        reached = -level_db if problem.objective == "xpd" else level_db
        tell(f"Optimizing in the {problem.model.name} model: step {steps}, at {reached:.2f} dB")

    result = solve(problem, record_path=True, throw=explains, progress=progress)
    result.raise_for_status()
    return result


def optimum_of(problem: Problem, tell: Status = silent, explains: bool = True) -> Optimum:
    """Search, and judge what is found. `explains` is as for `solved`."""
    tell(f"Optimizing in the {problem.model.name} model")
    if explains:
        refuse_hopeless(pose(problem))
    result = solved(problem, tell, explains)
    tell("Judging the optimum")
    return Optimum(problem, result, verdict_on(problem.but(design=result.design)))
