"""Quick signs that a search in the wave model could not meet its specification."""

import dataclasses

import numpy as np

from polopt.analysis.case import Case
from polopt.core.dispatch import in_numpy
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField
from polopt.problem.constraints import PortLimits
from polopt.problem.optimize import pose
from polopt.problem.problem import Problem
from polopt.problem.result import Result
from polopt.problem.search import Search
from polopt.problem.strategy import Strategy
from polopt.solver.optimizers import NEWTON

# A search that has found no room by then is taken to have none.
_MOST_STEPS = 20
# The wave model's level is seldom better than the far zone's, and then by less than this.
_MOST_BETTER_DB = 1.0
# In units that are worth about a dB: a clearance that is missed by more is clearly missed.
_CLEARLY_MISSED = 0.01


def _searched(problem: Problem) -> Result:
    return Search.of(problem, Strategy(NEWTON, max_steps=_MOST_STEPS)).run()


def _has_room(problem: Problem) -> bool:
    """Whether the free numbers can clear every part, whatever that does to the field."""
    placing = dataclasses.replace(problem.unfloored(), objective=None, model=Rays())
    margins = in_numpy(Problem.room)(placing, _searched(placing).design)
    return all(np.min(value * scale) > -_CLEARLY_MISSED for value, scale in margins.values())


def _far_zone_misses(case: Case, problem: Problem) -> bool:
    """Whether the best level with an endless plate already misses."""
    spec, model = case.specification, FarField.like(case.model)
    if spec.level_db is None or case.design.mirrors or problem.is_fitted:
        return False
    # A floor that is given may be one that only the wave model reaches.
    relaxed = problem if case.min_efficiency is None else problem.unfloored()
    result = _searched(dataclasses.replace(relaxed, model=model, ports=PortLimits()))
    return bool(result.converged and result.level_db > spec.level_db + _MOST_BETTER_DB)


def is_hopeless(case: Case) -> bool:
    """Whether the parts have no room, or a simpler model shows that the level is out of reach."""
    problem = pose(case.design, **case.options())
    return not _has_room(problem) or (case.model.near_field and _far_zone_misses(case, problem))
