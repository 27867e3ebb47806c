"""The model whose figures count in a verdict."""

from typing import NamedTuple

from polopt.design.problem import Problem
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.merit.figures_of_merit import TOTAL_EFFICIENCY


class Judge(NamedTuple):
    """The model whose figures count. Only in `wave` can a limit on the field be met.

    Attributes:
        missing: the sizes for want of which that is not the wave model.
        refusal: why the wave model gave no figure of a design that has them.
    """

    model: Model
    missing: tuple[str, ...] = ()
    refusal: str = ""


def choose_judge(problem: Problem) -> Judge:
    """The wave model, if the design has its sizes. Their values do not count."""
    model, missing = problem.model, tuple(missing_sizes(problem.design))
    if not missing:
        return Judge(model if model.near_field else Wave.like(model))
    if problem.needs_beam and not missing_for_far_field(problem.design):
        model = FarField.like(model)
    return Judge(model, missing)


def model_for_judge(problem: Problem) -> Model:
    """The model in which a search sees the figures that the verdict will judge."""
    judge = choose_judge(problem).model
    return judge if judge.counts_grid_loss or problem.limit(TOTAL_EFFICIENCY) is None else Rays()
