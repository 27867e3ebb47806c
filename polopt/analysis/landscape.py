"""A search's level and constraints over its free tilt and taper, and its path through them."""

from typing import NamedTuple

import numpy as np

from polopt.analysis.comparison import Comparison
from polopt.analysis.tilts import polarizing_tilt
from polopt.analysis.variants import map_over
from polopt.design.angles import rule_tilt_deg
from polopt.design.design import Design
from polopt.design.free_numbers import TILT, natural_bounds
from polopt.problem.margins import tilt_limits
from polopt.problem.optimize import pose
from polopt.problem.result import Result
from polopt.problem.search import settled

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
    figures, margins = map_over(settled(pose(problem)), best, mesh)
    return Landscape(track, mesh, figures, margins)
