"""What the figures of a search show: its level over tilt and taper, and its course."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import rule_tilt_deg
from polopt.antenna.design import Design
from polopt.antenna.free_numbers import TILT, natural_bounds
from polopt.antenna.related_designs import has_open_side, with_sheet_toward
from polopt.antenna.substrate import SIDE_PATH
from polopt.core.arrays import stacked
from polopt.core.dispatch import in_numpy
from polopt.design.comparison import Comparison
from polopt.design.descending import History
from polopt.design.formulation import Formulation, tilt_limits
from polopt.design.loss import Loss
from polopt.design.optimize import planned_for_search, pose
from polopt.design.problem import Problem
from polopt.design.result import Result
from polopt.design.search import settled
from polopt.design.tilts import polarizing_tilt
from polopt.design.variants import map_over

TAPER = "feed.taper_db"
# The map reaches this far beyond the search's path and the rule's tilt, in so many steps.
_BEYOND_DEG, _BEYOND_DB, _TILTS, _TAPERS = 6.0, 5.0, 37, 13


class Landscape(NamedTuple):
    """A map over the tilt that sets the polarization and the taper, or the one that is free.

    Attributes:
        track: by path, the number as it was given, after each of Newton's steps, and at the end.
        mesh: by path, the number at each point of the map. The tilt comes first.
        figures: the level and the efficiency at these points, as the search counts them.
        margins: by name, how far each of the search's constraints is from failing there.
    """

    track: dict[str, np.ndarray]
    mesh: dict[str, np.ndarray]
    figures: dict[str, np.ndarray]
    margins: dict[str, np.ndarray]


def _track(result: Result, path: str) -> np.ndarray:
    steps, found = max(int(result.steps), 1), result.design.get(path)
    return np.append(result.path.get(path, np.full(steps, found))[:steps], found)


def _span(values: np.ndarray, beyond: float, limits: tuple[float, float], count: int) -> np.ndarray:
    low, high = np.clip([values.min() - beyond, values.max() + beyond], *limits)
    return np.linspace(low, high, count)


def _axis(best: Design, path: str, track: np.ndarray, thinning: int) -> np.ndarray:
    if path == TAPER:
        # With the taper's start and end in the mesh, the efficiency floor is drawn through them.
        span = _span(track, _BEYOND_DB, natural_bounds(best, TAPER), _TAPERS // thinning)
        return np.unique([*span, track[0], track[-1]])
    rule = float(rule_tilt_deg(best))
    span = _span(np.append(track, rule), _BEYOND_DEG, tilt_limits(best), _TILTS // thinning)
    return np.unique([*span, rule, track[-1]])


def _as_searched(problem: Problem, result: Result) -> Formulation:
    """The problem that gave this result, with the side that was chosen for any sheet."""
    if has_open_side(problem.design):
        problem = problem.but(
            design=with_sheet_toward(problem.design, result.design.get(SIDE_PATH))
        )
    return pose(problem)


def landscape(comparison: Comparison) -> Landscape:
    """The map round an optimum. If neither number was free, it is over the tilt that was held."""
    problem, result = comparison.problem, comparison.result
    best = result.design
    tilt = polarizing_tilt(best) or TILT
    tilt = tilt if tilt in result.path or TILT not in result.path else TILT
    paths = [path for path in (tilt, TAPER) if path in result.path] or [tilt]
    track = {path: _track(result, path) for path in paths}
    # A point of the wave model's wide window costs as much as several of the others.
    thinning = 2 if problem.model.is_costly else 1
    axes = [_axis(best, path, track[path], thinning) for path in paths]
    mesh = dict(zip(paths, np.meshgrid(*axes), strict=True))
    figures, margins = map_over(settled(_as_searched(problem, result)), best, mesh)
    return Landscape(track, mesh, figures, margins)


@in_numpy
def _along(losses: Loss, path: dict[str, Array], count: int) -> History:
    points = [{name: values[step] for name, values in path.items()} for step in range(count)]
    terms = stacked([losses.terms(losses.params_of(point)) for point in points])
    return jax.tree.map(lambda values: values[None, :count], History(path, terms))


def history_of(problem: Problem, result: Result) -> History:
    """The descent's history; or, with Newton's method alone, its path as the one start."""
    if result.descent.history is not None:
        return result.descent.history
    losses = Loss(settled(planned_for_search(_as_searched(problem, result))))
    return _along(losses, result.path, int(result.steps) + 1)
