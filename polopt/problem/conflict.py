"""Why no design meets the constraints: which of them conflict, and the least change that helps.

The solver's last point is a compromise that misses several constraints a little, innocent ones
too. Here they are tried over a mesh of tilts and tapers instead, so each change that is offered
has a design that meets them all.
"""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant, xp
from polopt.core.dispatch import compiled, numpy_or_jax
from polopt.core.numbers import concrete, concrete_tree
from polopt.core.part import unchecked
from polopt.design.design import Design
from polopt.design.free_numbers import DISTANCE, MARGIN, TILT, default_free
from polopt.design.related import with_taper
from polopt.elements.reflector import Reflector
from polopt.errors import InfeasibleError
from polopt.fields.aperture import Rays
from polopt.metrics.blockage import plate_room_m
from polopt.metrics.clearing import SLANT_DEG, can_find_roll, cleared
from polopt.metrics.figures_of_merit import RIM_CLEARANCE, Lit
from polopt.metrics.obstruction import gap_in_words, tightest
from polopt.placement.body import HORN, PLATE, SECOND, has_bodies
from polopt.placement.horn_body import gap_to_plate_m
from polopt.placement.plate import plate_of
from polopt.problem.formulation import Formulation
from polopt.problem.requirements import Requirement
from polopt.problem.result import Result

# The constraints are found at so many tilts, and interpolated to so many.
_FOUND_TILTS, _TILTS = np.linspace(-1, 1, 49), np.linspace(-1, 1, 1200)
# At each, the taper is the least that has enough gain, since it takes the smallest horn. That is
# interpolated from these, which reach past the most efficient one, with a little gain to spare.
_TAPERS, _SPARE_GAIN = np.r_[2:8, 8:13.5:0.5], 1e-5
# A change is sought in so many even steps, and the first that helps is halved so many times.
_SCAN, _HALVINGS = 24, 8
_MOST_OFFSET_DEG, _DISTANCE_FACTOR = 60.0, 8.0
# In degrees or the like: more than any constraint changes between the points of the mesh.
_BETWEEN = 0.5
_NO_MEND = "No one change of offset, distance or margin mends it."
_TOUCHING_M, _MOST_NAMED = 1e-7, 3
_APART = "horns off the plate"
_ROLL = "roll the plate, with --roll auto or roll=True"
_DEMANDS = {
    "blockage": "the second horn out of the feed's cone",
    "plate": "the plate out of the outgoing beam",
    "horns": "the horns out of the outgoing beam and the other parts",
    "width": "the plate within max_plate_width_m",
}


def _in_rays(floor: Requirement, design: Design) -> Array:
    return floor.figure.worst(Lit(design, Rays()))


@compiled
def _margins(problem: Formulation, design: Design) -> dict[str, Array]:
    """Each constraint's least scaled margin, at tilts that are shares of the widest |θ0 − ε|."""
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
        return least | {_APART: gap_to_plate_m(trial) if is_placed else xp.ones(())}

    return jax.vmap(at)(xp.asarray(_FOUND_TILTS))


def _least(helps: Callable[[float], bool], most: float) -> float | None:
    """The smallest change, from 0 toward `most`, that helps."""
    steps = np.linspace(0, most, _SCAN + 1)
    first = next((k for k in range(1, _SCAN + 1) if helps(steps[k])), None)
    if first is None:
        return None
    low, high = steps[first - 1 : first + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if helps(middle) else (middle, high)
    return float(high)


def _up(value: float, sign: float = 1.0) -> float:
    """The value to three digits, rounded toward the side that helps."""
    unit = 10 ** (np.floor(np.log10(abs(value) + 1e-12)) - 2)
    return sign * np.ceil(sign * value / unit) * unit + 0.0


class _Trial:
    """The problem's built-in constraints, in rays, with all but tilt and taper as they ended."""

    def __init__(self, problem: Formulation, result: Result | None) -> None:
        self.design = design = concrete_tree((result or problem).design)
        floor = problem.given_floor
        # What the finite plate costs is taken to stay as it is.
        if floor is not None and result and problem.model.near_field:
            reached = floor.limit + result.constraints["efficiency"].margin
            in_rays = numpy_or_jax(_in_rays)(floor, design)
            floor = Requirement(floor.figure, concrete(floor.limit * in_rays / reached))
        simpler = dataclasses.replace(
            constant(problem).of_geometry(),
            objective=None,
            model=Rays(),
            extra={},
            may_default=problem.may_default,
        )
        self.problem = simpler.with_floor(floor)

    def holds(self, changes: dict[str, Any], slack: float = 0.0) -> dict[str, np.ndarray]:
        """Whether each constraint holds at each tilt, after these changes."""
        with jax.core.eval_context():
            margins = _margins(self.problem, concrete_tree(self.design.set(changes)))
        return {
            name: np.interp(_TILTS, _FOUND_TILTS, margin) >= (0 if name == _APART else -slack)
            for name, margin in margins.items()
        }

    def meets(self, changes: dict[str, Any], but: Collection[str] = (), slack: float = 0.0) -> bool:
        """Whether some tilt and taper meet the constraints after these changes, `but` for some."""
        but = but if DISTANCE in changes else [*but, _APART]
        holds = [value for name, value in self.holds(changes, slack).items() if name not in but]
        return bool(np.all(holds, axis=0).any())

    def conflict(self) -> tuple[str, ...]:
        """The fewest of the geometric constraints that no taper with enough gain lets hold."""
        names = [name for name in _DEMANDS if name in self.holds({})]
        for count in range(len(names) + 1):
            for kept in itertools.combinations(names, count):
                if not self.meets({}, but=set(names) - set(kept)):
                    return kept
        return ()

    def _offset_by(self, more_deg: float) -> dict[str, Any]:
        """The change that gives the dish more offset, at the same diameter and focal length."""
        dish = self.design.dish
        if dish.diameter_m is None:
            return {
                "reflector": unchecked(self.design.reflector, offset_deg=dish.offset_deg + more_deg)
            }
        centre = dish.centre_offset_m + dish.focal_length_m * np.radians(more_deg)
        moved = Reflector.from_dish(dish.diameter_m, dish.focal_length_m, centre)
        return {"reflector": moved}

    def _with(self, **fields: Any) -> "_Trial":
        """The same trial of a problem with other fields."""
        other = copy.copy(self)
        other.problem = dataclasses.replace(self.problem, **fields)
        return other

    def _with_one_horn(self) -> "_Trial":
        other = self._with(roll=False)
        other.design = unchecked(self.design, single_horn=True, reflected=None, port=None)
        return other

    def _offset_mend(self) -> str | None:
        dish = self.design.dish
        room = 2 * (SLANT_DEG - dish.cone_deg) - dish.offset_deg
        more = _least(lambda x: self.meets(self._offset_by(x)), np.clip(room, 0, _MOST_OFFSET_DEG))
        if more is None:
            return None
        if dish.diameter_m is None:
            return f"raise offset_deg by {_up(more):.3g}°"
        rise = _up(dish.focal_length_m * np.radians(more))
        new = self.design.set(self._offset_by(np.degrees(rise / dish.focal_length_m))).dish
        return (
            f"move the dish {1e3 * rise:.4g} mm farther off its axis (a centre offset of "
            f"{new.centre_offset_m:.4f} m, a rim height of {new.rim_height_m:.4f} m, θ0 = "
            f"{new.offset_deg:.2f}°)"
        )

    def _roll_mends(self, unrolled: str | None) -> Iterator[str]:
        """The advice to roll: alone, or with less offset than the mend that is `unrolled`."""
        rolled = self._with(roll=True)
        if rolled.meets({}):
            yield _ROLL
        elif (moved := rolled._offset_mend()) not in (None, unrolled):
            yield f"{_ROLL}, and {moved}"

    def mends(self, conflict: tuple[str, ...]) -> Iterator[str]:
        problem, moved = self.problem, self._offset_mend()
        if problem.blockage and can_find_roll(self.design) and not problem.roll:
            yield from self._roll_mends(moved)
        freed = self._with(bounds=problem.bounds | {TILT: (None, None)})
        if not problem.free.tilt and freed.meets({}):
            yield "leave the tilt free"
        if moved:
            yield moved
        if self.design.get(DISTANCE) is not None:
            yield from self._plate_mends(conflict)
        if "blockage" in conflict and self._with_one_horn().meets({}):
            yield "use one polarization only, with single_horn"

    def _plate_mends(self, conflict: tuple[str, ...]) -> Iterator[str]:
        distance, margin = (
            self.design.get(DISTANCE),
            float(numpy_or_jax(plate_of)(self.design).margin),
        )

        def placed(log: float) -> bool:
            return self.meets({DISTANCE: distance * np.exp(log)})

        # A plate behind the dish would clear every body, and lie on no leg of the beam.
        room = (self.design.dish.focal_length_m or np.inf) / distance
        factors = np.clip(room, 1, _DISTANCE_FACTOR), 1 / _DISTANCE_FACTOR
        logs = (_least(placed, np.log(factor)) for factor in factors)
        if log := min(filter(None, logs), key=abs, default=None):
            yield f"set grid_distance_m to {1e3 * _up(distance * np.exp(log), np.sign(log)):.4g} mm"
        if conflict != ("blockage",):
            cut = _least(lambda x: self.meets({MARGIN: margin - x}), margin)
            if cut is not None:
                narrow = 1e3 * max(_up(margin - cut, -1), 0)
                yield f"cut plate_margin_m to {narrow:.3g} mm, at a cost in gain"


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


def refuse_hopeless(problem: Formulation) -> None:
    """Raise where the feed plainly has no room, before a long search is run for that."""
    design, meshed = problem.design, default_free(problem.design)
    if message := _on_covered_axis(problem):
        raise InfeasibleError(message)
    if design.mirrors or not (problem.blockage and design.grid and has_bodies(design)):
        return
    if problem.bounds.keys() - meshed:
        return
    if plate_room_m(cleared(design)) >= 0 or _Trial(problem, None).meets({}, slack=_BETWEEN):
        return
    if message := explain(problem, None):
        raise InfeasibleError(message)


def _overlaps(problem: Formulation, result: Result) -> str | None:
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
    if SECOND + HORN in names and can_find_roll(problem.design) and not problem.roll:
        mends.insert(0, _ROLL)
    tipped = f", with its plate tipped by {tip_deg:g}°" if design.grid and tip_deg > 0 else ""
    return (
        f"No design meets the constraints: in the nearest{tipped}, "
        f"{', and '.join(gap_in_words(*each) for each in overlaps[:_MOST_NAMED])}. It may help to "
        f"{'; or '.join(mends)}."
    )


def explain(problem: Formulation, result: Result | None) -> str | None:
    """A message that names the conflicting clearances and their mends; None if none conflict."""
    if message := _on_covered_axis(problem):
        return message
    is_meshed = problem.design.grid is not None and not problem.design.mirrors
    if not (is_meshed and (conflict := (trial := _Trial(problem, result)).conflict())):
        return _overlaps(problem, result) if result else None
    demands = " and ".join(_DEMANDS[name] for name in conflict)
    tilt = "no tilt keeps" if problem.free.tilt else "this tilt does not keep"
    mends = list(trial.mends(conflict))
    missed = result.nearest(conflict) if result else ""
    advice = f"Any one of these would mend it: {'; or '.join(mends)}." if mends else _NO_MEND
    demands = f"both {demands}" if len(conflict) == 2 else demands
    sentences = f"No design meets the constraints: {tilt} {demands}.", missed, advice
    return " ".join(filter(None, sentences))
