"""Quick signs that a search in the wave model could not meet its specification."""

import dataclasses

import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField
from polopt.problem.formulation import Formulation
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


def _searched(posed: Formulation) -> Result:
    return Search.of(posed, Strategy(NEWTON, max_steps=_MOST_STEPS)).run()


def has_room(posed: Formulation) -> bool:
    """Whether the free numbers can clear every part, whatever that does to the field."""
    placing = dataclasses.replace(posed.of_geometry(), objective=None, model=Rays())
    margins = in_numpy(Formulation.room)(placing, _searched(placing).design)
    return all(np.min(value * scale) > -_CLEARLY_MISSED for value, scale in margins.values())


def _far_zone_misses(problem: Problem, posed: Formulation) -> bool:
    """Whether the best level with an endless plate already misses."""
    if (spec_db := problem.spec_level_db) is None or problem.design.mirrors or posed.is_fitted:
        return False
    # A limit that is given may be one that only the wave model reaches. The default floor stays.
    relaxed = dataclasses.replace(
        posed.of_geometry(),
        model=FarField.like(posed.model),
        may_default=posed.given_floor is None,
    )
    result = _searched(relaxed)
    return bool(result.converged and result.level_db > spec_db + _MOST_BETTER_DB)


def is_hopeless(problem: Problem) -> bool:
    """Whether the parts have no room, or a simpler model shows that the level is out of reach."""
    posed = pose(problem)
    return not has_room(posed) or (problem.model.near_field and _far_zone_misses(problem, posed))
