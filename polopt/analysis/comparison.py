"""The optimum beside the paper's design and no grid, and what explains the difference."""

import contextlib
import dataclasses
from collections.abc import Iterable

from polopt.analysis.references import ANALYTIC, Reference, references_of
from polopt.analysis.tilts import clear_part, tilt_is_held, tilt_range
from polopt.analysis.verdict import Verdict
from polopt.design.related import with_grid, with_usual_feeds
from polopt.errors import InputError
from polopt.metrics.summary import Figures, figures_of
from polopt.problem.problem import Problem
from polopt.problem.result import Result


@dataclasses.dataclass(frozen=True)
class Comparison:
    """An optimum, and what it is judged against.

    Attributes:
        analytic: the figures of the paper's design. None if the model refuses it.
        grid_gain_db: how far the optimum's grid lowers the level at the paper's taper.
        taper_gain_db: how far its taper then lowers it. The two add up to the whole gain.
        ungridded: the figures of the optimum's own feed with no grid.
        tilt_is_held: a constraint keeps the plate from a better tilt.
        tilt_range_deg: the polarizing tilt's range within 1 dB of the optimum, or None.
        clear_range_deg: the part of it that meets the blockage constraints.
    """

    problem: Problem
    result: Result
    verdict: Verdict
    analytic: Figures | None
    no_grid: Figures
    grid_gain_db: float | None
    taper_gain_db: float
    ungridded: Figures
    tilt_is_held: bool
    tilt_range_deg: tuple[float, float] | None
    clear_range_deg: tuple[float, float] | None

    @property
    def optimum(self) -> Figures:
        return self.verdict.own.figures


def _analytic_figures(references: Iterable[Reference]) -> Figures | None:
    for name, design, model in references:
        if name == ANALYTIC:
            with contextlib.suppress(InputError):
                return figures_of(design, model)
    return None


def compare(problem: Problem, result: Result, verdict: Verdict) -> Comparison:
    """Evaluate the rivals of an optimum that has this verdict."""
    best = result.design
    problem = dataclasses.replace(problem, model=problem.model.planned(best))
    usual = with_usual_feeds(best, problem.design)
    analytic = _analytic_figures(references_of(best, problem.design, problem.model))
    no_grid, ungridded = (figures_of(with_grid(d, None), problem.model) for d in (usual, best))
    optimum, regridded = problem.level(verdict.own.figures), problem.level_db(usual)
    within = tilt_range(problem, best, optimum)
    return Comparison(
        problem,
        result,
        verdict,
        analytic=analytic,
        no_grid=no_grid,
        grid_gain_db=None if analytic is None else problem.level(analytic) - regridded,
        taper_gain_db=regridded - optimum,
        ungridded=ungridded,
        tilt_is_held=bool(tilt_is_held(problem.objective, problem.model, result)),
        tilt_range_deg=within,
        clear_range_deg=within and clear_part(problem, best, within),
    )
