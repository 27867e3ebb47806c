"""The figures over tilt and taper round an optimum, and the search's path through them."""

from typing import NamedTuple

import numpy as np

from polopt.analysis.comparison import Comparison
from polopt.analysis.tilts import polarizing_tilt
from polopt.analysis.variants import map_over
from polopt.design.free_numbers import scalars
from polopt.elements.feeds import MAX_TAPER_DB
from polopt.elements.mirrors import rule_tilt_deg
from polopt.problem.constraints import tilt_limits
from polopt.problem.result import Result

TAPER = "feed.taper_db"
# The map reaches this far beyond the search's path and the rule's tilt, in so many steps.
_BEYOND_DEG, _BEYOND_DB, _TILTS, _TAPERS = 6.0, 5.0, 37, 13


class Landscape(NamedTuple):
    """A map over the tilt that sets the polarization, and over the taper if the feed has one.

    Attributes:
        tilt: that tilt's path.
        track: by path, the number as it was given, after each of Newton's steps, and at the end.
        mesh: by path, the number at each point of the map.
        figures: those of `map_over` at these points.
    """

    tilt: str
    track: dict[str, np.ndarray]
    mesh: dict[str, np.ndarray]
    figures: dict[str, np.ndarray]


def _track(result: Result, path: str) -> np.ndarray:
    steps, found = max(int(result.steps), 1), result.design.get(path)
    return np.append(result.path.get(path, np.full(steps, found))[:steps], found)


def _span(values: np.ndarray, beyond: float, limits: tuple[float, float], count: int) -> np.ndarray:
    low, high = np.clip([values.min() - beyond, values.max() + beyond], *limits)
    return np.linspace(low, high, count)


def landscape(comparison: Comparison) -> Landscape:
    case, best = comparison.case, comparison.result.design
    tilt, rule = (
        polarizing_tilt(best) or "grid.tilt_deg",
        float(rule_tilt_deg(best.mirrors, best.reflector)),
    )
    # A point of the wave model's wide window costs as much as several of the others.
    thinning = 2 if case.model.near_field else 1

    track = {tilt: (tilts := _track(comparison.result, tilt))}
    span = _span(np.append(tilts, rule), _BEYOND_DEG, tilt_limits(best), _TILTS // thinning)
    axes = {tilt: np.unique([*span, rule, tilts[-1]])}
    if TAPER in scalars(best):
        track[TAPER] = tapers = _track(comparison.result, TAPER)
        span = _span(tapers, _BEYOND_DB, (0, MAX_TAPER_DB), _TAPERS // thinning)
        # With the taper's start and end in the mesh, the efficiency floor is drawn through them.
        axes[TAPER] = np.unique([*span, tapers[0], tapers[-1]])
    mesh = dict(zip(axes, np.meshgrid(*axes.values()), strict=True))
    return Landscape(tilt, track, mesh, map_over(best, mesh, case.model, case.objective))
