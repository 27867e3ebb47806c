"""The course of a search: the loss's terms and the free numbers at each start and step."""

import jax
from jaxtyping import Array

from polopt.core.arrays import stacked
from polopt.core.dispatch import in_numpy
from polopt.problem.descending import History
from polopt.problem.loss import Loss
from polopt.problem.optimize import planned_for_search, pose
from polopt.problem.problem import Problem
from polopt.problem.result import Result
from polopt.problem.search import settled


@in_numpy
def _along(losses: Loss, path: dict[str, Array], count: int) -> History:
    points = [{name: values[step] for name, values in path.items()} for step in range(count)]
    terms = stacked([losses.terms(losses.params_of(point)) for point in points])
    return jax.tree.map(lambda values: values[None, :count], History(path, terms))


def history_of(problem: Problem, result: Result) -> History:
    """The descent's history; or, with Newton's method alone, its path as the one start."""
    if result.descent.history is not None:
        return result.descent.history
    return _along(
        Loss(settled(planned_for_search(pose(problem)))), result.path, int(result.steps) + 1
    )
