"""Each requirement against its figure: met, missed or unknown.

The same code judges one design with known values, and a sweep's rows within their program.
"""

from typing import Any, NamedTuple

from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.design.judge import Judge
from polopt.design.omissions import Omission, omissions
from polopt.design.problem import ASKED, Problem, Requirement, requirements_of
from polopt.merit.figures_of_merit import Lit

MET, MISSED, UNKNOWN = "met", "missed", "unknown"
# From the best to the worst, so that the status of several checks is the highest of their grades.
STATUSES = (MET, UNKNOWN, MISSED)
# The status of a level that has no limit.
REPORTED = "reported"


class Graded(NamedTuple):
    """A requirement, its figure's value if it has one, and its status as an index of `STATUSES`.

    Attributes:
        doubts: for each omission, whether it leaves this requirement in doubt.
    """

    requirement: Requirement
    value: Any
    grade: Any
    doubts: list[Any]


def _graded(requirement: Requirement, value: Any, omitted: list[Omission]) -> Graded:
    key = requirement.figure.key
    doubts = [
        xp.logical_and(each.applies, requirement.is_broken_by(each.figures[key]))
        if key in each.figures
        else False
        for each in omitted
    ]
    is_unknown = xp.any(xp.asarray([value is None and requirement.role == ASKED, *doubts]))
    grade = xp.where(is_unknown, STATUSES.index(UNKNOWN), STATUSES.index(MET))
    if value is not None:
        grade = xp.where(requirement.is_broken_by(value), STATUSES.index(MISSED), grade)
    return Graded(requirement, value, grade, doubts)


def graded_requirements(
    problem: Problem, figures: Any, judge: Judge
) -> tuple[list[Graded], list[Omission]]:
    """Every requirement against the judge's `figures` of the design, and the omissions."""
    design, omitted = problem.design, omissions(problem, figures, judge)
    lit = Lit(design, tip_deg=problem.min_clearance_deg)

    def value_of(requirement: Requirement) -> Any:
        figure = requirement.figure
        if figure.key in figures or figure.is_of_field or not figure.has(design, judge.model):
            return figures.get(figure.key)
        return figure.worst(lit)

    every = requirements_of(design, judge.model, problem.requirements)
    return [_graded(each, value_of(each), omitted) for each in every], omitted


def overall_grade(problem: Problem, figures: Any, judge: Judge) -> Array:
    """The index in `STATUSES` of all checks together: a miss settles it, and else a doubt."""
    graded, _ = graded_requirements(problem, figures, judge)
    return xp.max(xp.stack([each.grade for each in graded]))
