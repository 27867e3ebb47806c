"""Why no design meets the constraints: which of them conflict, and the least change that helps.

The solver's last point is a compromise that misses several constraints a little, innocent ones
too. So the constraints are tried on the mesh of `room.py` instead, and each change that is
offered has a design that meets them all.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from polopt.antenna.body import HORN, PLATE, SECOND, has_bodies
from polopt.antenna.free_numbers import DISTANCE, MARGIN, TILT, default_free
from polopt.antenna.plate import plate_of
from polopt.antenna.reflector import Reflector
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import concrete_tree
from polopt.design.formulation import Formulation
from polopt.design.problem import Problem
from polopt.design.remedies import ONE_HORN, ROLLED, Remedy, may_roll, outcome, with_numbers
from polopt.design.result import Result
from polopt.design.room import APART, fits, for_mesh, held_on_mesh, nearest_if_cramped
from polopt.errors import InfeasibleError
from polopt.merit.bodies import gap_in_words, tightest
from polopt.merit.figures_of_merit import RIM_CLEARANCE
from polopt.merit.horn_clearance import SLANT_DEG, cleared, plate_room_m

# A change is sought in so many even steps, and the first that helps is halved so many times.
_SCAN, _HALVINGS = 24, 8
_MOST_OFFSET_DEG, _DISTANCE_FACTOR = 60.0, 8.0
# In degrees or the like: more than any constraint changes between the points of the mesh.
_BETWEEN = 0.5
_NO_MEND = "No one change of offset, distance or margin mends it."
_TOUCHING_M, _MOST_NAMED = 1e-7, 3
_DEMANDS = {
    "blockage": "the second horn out of the feed's cone",
    "plate": "the plate out of the outgoing beam",
    "horns": "the horns out of the outgoing beam and the other parts",
    "width": "the plate within max_plate_width_m",
}


def _least(
    problem: Problem, change: Callable[[float], Remedy], most: float, test: Callable = fits
) -> float | None:
    """The smallest size of a change, from 0 toward `most`, with which the problem passes."""
    steps = np.linspace(0, most, _SCAN + 1)
    first = next((k for k in range(1, _SCAN + 1) if outcome(problem, change(steps[k]), test)), None)
    if first is None:
        return None
    low, high = steps[first - 1 : first + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if outcome(problem, change(middle), test) else (middle, high)
    return float(high)


def _up(value: float, sign: float = 1.0) -> float:
    """The value to three digits, rounded toward the side that helps."""
    unit = 10 ** (np.floor(np.log10(abs(value) + 1e-12)) - 2)
    return sign * np.ceil(sign * value / unit) * unit + 0.0


def _conflict(problem: Problem) -> tuple[str, ...]:
    """The fewest of the geometric constraints that no taper with enough gain lets hold."""
    held = held_on_mesh(problem)
    names = [name for name in _DEMANDS if name in held]
    others = [held[name] for name in held.keys() - {*names, APART}]
    for count in range(len(names) + 1):
        for kept in itertools.combinations(names, count):
            if not np.all([*others, *(held[name] for name in kept)], axis=0).any():
                return kept
    return ()


def _more_offset(dish: Reflector, more_deg: float) -> Remedy:
    """The dish with more offset, at the same diameter and focal length."""
    if not dish.has_size:
        raised = {"reflector.offset_deg": dish.offset_deg + more_deg}
        return with_numbers(f"raise offset_deg by {more_deg:.3g}°", raised)
    own = dish.numbers()
    rise_m = own.focal_length_m * np.radians(more_deg)
    sizes = {"diameter_m": own.diameter_m, "focal_length_m": own.focal_length_m}
    moved = dish.resized(**sizes, centre_offset_m=own.centre_offset_m + rise_m)
    new = moved.numbers()
    name = (
        f"move the dish {1e3 * rise_m:.4g} mm farther off its axis (a centre offset of "
        f"{new.centre_offset_m:.4f} m, a rim height of {new.rim_height_m:.4f} m, θ0 = "
        f"{new.offset_deg:.2f}°)"
    )
    return with_numbers(name, {"reflector": moved})


def _least_offset(problem: Problem) -> str | None:
    dish = problem.design.reflector
    room_deg = np.clip(2 * (SLANT_DEG - dish.cone_deg) - dish.offset_deg, 0, _MOST_OFFSET_DEG)
    if (more := _least(problem, functools.partial(_more_offset, dish), room_deg)) is None:
        return None
    # What is rounded is the figure that the sentence gives.
    per_deg = np.radians(dish.size_m()[0]) if dish.has_size else 1.0
    return _more_offset(dish, _up(per_deg * more) / per_deg).name


def _least_distance(problem: Problem) -> str | None:
    distance = problem.design.get(DISTANCE)

    def moved(log: float) -> Remedy:
        return with_numbers("", {DISTANCE: distance * np.exp(log)})

    # A plate behind the dish would clear every body, and lie on no leg of the beam.
    room = (problem.design.dish.focal_length_m or np.inf) / distance
    factors = np.clip(room, 1, _DISTANCE_FACTOR), 1 / _DISTANCE_FACTOR
    logs = (_least(problem, moved, np.log(f), functools.partial(fits, but=())) for f in factors)
    if not (log := min(filter(None, logs), key=abs, default=None)):
        return None
    return f"set grid_distance_m to {1e3 * _up(distance * np.exp(log), np.sign(log)):.4g} mm"


def _least_cut(problem: Problem) -> str | None:
    margin = float(numpy_or_jax(plate_of)(problem.design).margin)
    if (cut := _least(problem, lambda x: with_numbers("", {MARGIN: margin - x}), margin)) is None:
        return None
    return f"cut plate_margin_m to {1e3 * max(_up(margin - cut, -1), 0):.3g} mm, at a cost in gain"


def _mends(problem: Problem, conflict: tuple[str, ...]) -> Iterator[str | None]:
    """Each change that alone would make room, in words."""
    moved, free = _least_offset(problem), cast(dict, problem.free)
    if problem.blockage and may_roll(problem):
        if outcome(problem, ROLLED, fits):
            yield ROLLED.name
        elif (less := outcome(problem, ROLLED, _least_offset)) not in (None, moved):
            yield f"{ROLLED.name}, and {less}"
    freed = Remedy("leave the tilt free", lambda own: own.but(free=free | {TILT: (None, None)}))
    if TILT not in free and outcome(problem, freed, fits):
        yield freed.name
    yield moved
    if problem.design.get(DISTANCE) is not None:
        yield _least_distance(problem)
        yield None if conflict == ("blockage",) else _least_cut(problem)
    if "blockage" in conflict and outcome(problem, ONE_HORN, fits):
        yield ONE_HORN.name


def _on_covered_axis(problem: Formulation) -> str | None:
    """A message for a dish that is held over its own axis, and has no sizes to say more by."""
    dish = concrete_tree(problem.design.reflector)
    if (
        has_bodies(problem.design)
        or problem.free.dish
        or not (problem.blockage and dish.covers_axis)
    ):
        return None
    return (
        f"No design meets the constraints. {RIM_CLEARANCE.missed} Raise offset_deg above the "
        f"cone's {dish.cone_deg:.4g}°, or give --no-blockage for the blocked antenna's figures."
    )


def _overlaps(problem: Problem, result: Result) -> str | None:
    """A message that names what overlaps at the search's end, for where no mesh explains that."""
    design, tip_deg = concrete_tree((result.design, problem.min_clearance_deg))
    found = tightest(design, tip_deg) if problem.blockage and has_bodies(design) else []
    if not (overlaps := [(pair, gap) for pair, gap in found if gap < -_TOUCHING_M]):
        return None
    mends = ["change the mirrors' angles or distances, or free them with --vary"]
    mends = mends if design.mirrors else ["give the dish more offset"]
    names = {name for pair, _ in overlaps for name in (pair.part, pair.other)}
    if names & {PLATE, SECOND + HORN}:
        mends.insert(0, "change grid_distance_m")
    if SECOND + HORN in names and may_roll(problem):
        mends.insert(0, ROLLED.name)
    tipped = f", with its plate tipped by {tip_deg:g}°" if design.grid and tip_deg > 0 else ""
    return (
        f"No design meets the constraints: in the nearest{tipped}, "
        f"{', and '.join(gap_in_words(*each) for each in overlaps[:_MOST_NAMED])}. It may help to "
        f"{'; or '.join(mends)}."
    )


def explain(problem: Problem, posed: Formulation, result: Result | None) -> str | None:
    """A message that names the conflicting clearances and their mends; None if none conflict."""
    if message := _on_covered_axis(posed):
        return message
    is_meshed = problem.design.grid is not None and not problem.design.mirrors
    if not (is_meshed and (conflict := _conflict(meshed := for_mesh(problem, posed, result)))):
        return _overlaps(problem, result) if result else None
    demands = " and ".join(_DEMANDS[name] for name in conflict)
    tilt = "no tilt keeps" if posed.free.tilt else "this tilt does not keep"
    mends = [*filter(None, _mends(meshed, conflict))]
    missed = result.nearest(conflict) if result else ""
    advice = f"Any one of these would mend it: {'; or '.join(mends)}." if mends else _NO_MEND
    demands = f"both {demands}" if len(conflict) == 2 else demands
    sentences = f"No design meets the constraints: {tilt} {demands}.", missed, advice
    return " ".join(filter(None, sentences))


def _on_lack_of_room(problem: Problem, posed: Formulation) -> str | None:
    design = posed.design
    if not (posed.blockage and design.grid and has_bodies(design)):
        return None
    if posed.bounds.keys() - default_free(design):
        return None
    if design.mirrors:
        nearest = nearest_if_cramped(posed)
        return None if nearest is None else _overlaps(problem, nearest) or nearest.shortfall()
    if plate_room_m(cleared(design)) >= 0 or fits(for_mesh(problem, posed, None), slack=_BETWEEN):
        return None
    return explain(problem, posed, None)


def refuse_hopeless(problem: Problem, posed: Formulation) -> None:
    """Raise where the parts plainly have no room, before a long search is run for that."""
    if message := _on_covered_axis(posed) or _on_lack_of_room(problem, posed):
        raise InfeasibleError(message)
