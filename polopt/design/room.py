"""Whether a problem's parts have room at all, which is much quicker to find than its optimum.

Before a plain dish, the constraints are tried over a mesh of tilts and tapers. For any design, a
search may look for room alone, with no field.
"""

import dataclasses
from collections.abc import Collection
from typing import cast

import jax
import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import DISTANCE, TILT
from polopt.antenna.horn_body import gap_to_plate_m
from polopt.antenna.related_designs import with_taper
from polopt.core.arrays import constant, xp
from polopt.core.dispatch import compiled, in_numpy, numpy_or_jax
from polopt.core.numbers import concrete, concrete_tree
from polopt.design.formulation import Formulation, tilt_limits
from polopt.design.problem import Problem, Requirement
from polopt.design.result import Result
from polopt.design.search import Search
from polopt.design.strategy import Strategy
from polopt.fields.aperture import Rays
from polopt.merit.figures_of_merit import Lit
from polopt.merit.horn_clearance import SLANT_DEG
from polopt.solver.descent import NEWTON

# The constraints are found at so many tilts, and interpolated to so many.
_FOUND_TILTS, _TILTS = np.linspace(-1, 1, 49), np.linspace(-1, 1, 1200)
# At each, the taper is the least that has enough gain, since it takes the smallest horn. That is
# interpolated from these, which reach past the most efficient one, with a little gain to spare.
_TAPERS, _SPARE_GAIN = np.r_[2:8, 8:13.5:0.5], 1e-5
# A search that has found no room by then is taken to have none.
_ROOM_STEPS = 20
# It starts from the best of so many tilts.
_SCANNED_TILTS = 17
# In units that are worth about a dB: a clearance that is missed by more is clearly missed.
_CLEARLY_MISSED = 0.01
APART = "horns off the plate"


def _in_rays(floor: Requirement, design: Design) -> Array:
    return floor.figure.worst(Lit(design, Rays()))


@compiled
def _margins(problem: Formulation) -> dict[str, Array]:
    """Each constraint's least scaled margin, at tilts that are shares of the widest |θ0 − ε|."""
    design = problem.design
    floor = problem.floor(design) if problem.free.taper else None

    def with_least_taper(trial: Design, floor: Requirement) -> Design:
        gains = jax.vmap(lambda t: _in_rays(floor, problem.rolled(with_taper(trial, t))))(_TAPERS)
        enough = xp.interp(floor.limit + _SPARE_GAIN, jax.lax.cummax(gains), _TAPERS)
        return with_taper(trial, xp.minimum(enough, xp.asarray(_TAPERS)[xp.argmax(gains)]))

    def at(share: Array) -> dict[str, Array]:
        trial = design
        if problem.free.tilt:
            room = SLANT_DEG - design.reflector.cone_deg
            tilt = xp.clip(design.reflector.offset_deg + share * room, *problem.bounds[TILT])
            trial = trial.set({TILT: tilt})
        trial = with_least_taper(trial, floor) if floor else trial
        margins = problem.constraints(trial := problem.rolled(trial), None, rough=True)
        least = {name: xp.min(value * scale) for name, (value, scale) in margins.items()}
        is_placed = design.get(DISTANCE) is not None
        return least | {APART: gap_to_plate_m(trial) if is_placed else xp.ones(())}

    return jax.vmap(at)(xp.asarray(_FOUND_TILTS))


def for_mesh(problem: Problem, posed: Formulation, result: Result | None) -> Problem:
    """The problem as `held_on_mesh` takes it: its built-in constraints, computed in rays.

    Only the tilt and the taper vary there. Other free numbers stay where `result` left them.
    """
    design, floor = concrete_tree((result or posed).design), posed.given_floor
    # What the finite plate costs is taken to stay as it is.
    if floor is not None and result and posed.model.near_field:
        reached = floor.limit + result.constraints["efficiency"].margin
        in_rays = numpy_or_jax(_in_rays)(floor, design)
        floor = Requirement(floor.figure, concrete(floor.limit * in_rays / reached))
    simpler = constant(posed).of_geometry().with_floor(floor)
    return problem.but(design=design, requirements=simpler.requirements, free=simpler.bounds)


def held_on_mesh(problem: Problem, slack: float = 0.0) -> dict[str, np.ndarray]:
    """Whether each constraint of a problem `for_mesh` holds at each tilt."""
    design, free = concrete_tree(problem.design), cast(dict, problem.free)
    blockage, roll = bool(problem.blockage), bool(problem.roll)
    with jax.core.eval_context():
        margins = _margins(
            Formulation(design, None, Rays(), free, problem.requirements, {}, blockage, roll)
        )
    return {
        name: np.interp(_TILTS, _FOUND_TILTS, margin) >= (0 if name == APART else -slack)
        for name, margin in margins.items()
    }


def fits(problem: Problem, but: Collection[str] = (APART,), slack: float = 0.0) -> bool:
    """Whether some tilt and taper of the mesh meet the constraints, `but` for some."""
    held = [holds for name, holds in held_on_mesh(problem, slack).items() if name not in but]
    return bool(np.all(held, axis=0).any())


@in_numpy
def _within_bounds(placing: Formulation, design: Design) -> Design:
    return placing.variables.design_at(placing.variables.vector(design))


@in_numpy
def _least_margin(placing: Formulation, design: Design) -> float:
    margins = placing.room(placing.rolled(design), rough=True).values()
    return min((np.min(value * scale) for value, scale in margins), default=np.inf)


def nearest_if_cramped(posed: Formulation) -> Result | None:
    """None if the free numbers can clear every part, whatever that does to the field.

    Otherwise it is where a search for room ends. That starts from the tilt with the most room.
    """
    placing = dataclasses.replace(posed.of_geometry(), objective=None, model=Rays(), extra={})
    starts, margins = [design := placing.design], []
    if posed.free.tilt:
        tilts = np.linspace(*tilt_limits(design), _SCANNED_TILTS)[1:-1]
        starts += [design.set({TILT: tilt}) for tilt in tilts]
    for start in (_within_bounds(placing, each) for each in starts):
        margins.append((_least_margin(placing, start), start))
        if margins[-1][0] > -_CLEARLY_MISSED:
            return None
    roomiest = dataclasses.replace(placing, design=max(margins, key=lambda each: each[0])[1])
    result = Search.of(roomiest, Strategy(NEWTON, max_steps=_ROOM_STEPS)).run()
    return None if _least_margin(placing, result.design) > -_CLEARLY_MISSED else result


def has_room(posed: Formulation) -> bool:
    return nearest_if_cramped(posed) is None
