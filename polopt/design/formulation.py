"""A design problem, put in the solver's terms: variables, pieces, constraints and limits."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.angles import (
    delta_deg,
    has_symmetric_rays,
    horn_is_below,
    rule_tilt_deg,
    slant_deg,
)
from polopt.antenna.design import Design
from polopt.antenna.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.antenna.free_numbers import SLANT, TILT, Bounds, Freedom
from polopt.antenna.grids import Grid
from polopt.antenna.related_designs import with_taper
from polopt.core.arrays import constant, xp
from polopt.core.dispatch import compiled, compiled_call, compiled_for, has_users_code, numpy_or_jax
from polopt.core.exporting import Module
from polopt.core.key_paths import value_at
from polopt.core.numbers import RAD, Number, greatest, least
from polopt.core.slopes import Box
from polopt.design.problem import ASKED, Requirement, limit_on, requirements_of
from polopt.design.variables import Variables
from polopt.errors import InputError
from polopt.fields.farfield import missing_for_far_field
from polopt.fields.model import Field, Model
from polopt.merit.figures_of_merit import (
    BY_LEVEL,
    CLEARANCE,
    DB_PER_SHARE,
    EFFICIENCY,
    OF_STATION,
    PITCH_RATIO,
    SURE_MARGINS,
    Lit,
)
from polopt.merit.gain import efficiencies, efficiencies_in, has_one_efficiency
from polopt.merit.horn_clearance import EDGE_DEG, SLANT_DEG, clear_slant, cleared, with_least_roll
from polopt.merit.levels import GainLoss, Level
from polopt.merit.pitch_limits import pitch_margins
from polopt.solver.minimax import Rows

# A search keeps δ this far inside a slant, at which the roll would vanish with no finite slope.
SLANT_SPARE_DEG = 0.05
# dB per degree²: enough to settle a shaped grid's plate, too little to move anything else.
_TILT_PREFERENCE = 1e-4
# And enough that a search for gain does not give up decibels of XPD for a thousandth of one.
_RULE_PREFERENCE = 1e-3
# A search in the wave model may pass `SLANT_DEG` by staying within this of where it started.
_SPARE_DEG = 3.0
# The gain that diffraction at the plate's rim may take as the plate moves, as a share: 0.004 dB.
_RIPPLE = 1e-3
# A search in the wave model aims so far inside a limit on the field, since a verdict samples the
# optimum afresh. It is 0.0004 of efficiency, twice the most that a train's sampling has moved that.
_SAMPLING_DB = 0.002
# And so far inside a limit on a level or a station, which a fresh sampling moves more.
_LEVEL_SAMPLING_DB = 0.05
# No margin of a station's counts as more. It is infinite where a beam has no limit.
_AMPLE_DB = 60.0
# A level, or a user's function of the design, of whose entries the largest counts. With None, only
# the constraints and `Formulation.preference` place the design.
Objective = Level | Callable[[Design], Array] | None


class Margin(NamedTuple):
    """How far a constraint is from failing, and the factor that makes it comparable to dB."""

    value: Array
    scale: Number = 1.0


def widest_slant_deg(design: Design) -> Number:
    """The largest angle from the feed's axis to the plate's normal that a search may try."""
    return 90 - EDGE_DEG - design.plate_facing.cone_deg


def tilt_limits(design: Design) -> tuple[float, float]:
    """The least and greatest tilt at which the whole cone meets the plate."""
    offset, room = float(design.plate_facing.offset_deg), float(widest_slant_deg(design))
    if (slant := design.get(SLANT)) is not None:
        room = abs(float(slant)) - SLANT_SPARE_DEG
    elif design.is_rolled:
        room = (
            np.arccos(min(np.cos(room * RAD) / np.cos(design.get("grid.roll_deg") * RAD), 1)) / RAD
        )
    return offset - room, offset + room


def paper_efficiency(design: Design, aimed: bool) -> Array:
    """The default floor: the efficiency of the paper's 10 dB taper on the same dish."""
    aim = design.aim if aimed and design.is_aimed else None
    return efficiencies(Design(design.reflector, GaussianFeed(PAPER_TAPER_DB), aim_deg=aim))[0]


def with_own_names(own: dict[str, Margin], taken: Collection[str]) -> dict[str, Margin]:
    """A user's constraints, with "own " before each name that something else has."""
    named: dict[str, Margin] = {}
    for name, margin in own.items():
        while name in taken or name in named:
            name = f"own {name}"
        named[name] = margin
    return named


RESERVED = ("efficiency", "blockage", "plate")


def name_constraints(constraints: Mapping | Sequence | Callable) -> dict[str, Callable]:
    if callable(constraints):
        constraints = [constraints]
    if not isinstance(constraints, Mapping):
        constraints = {f"constraint {i}": function for i, function in enumerate(constraints)}
    for name, function in constraints.items():
        if name in RESERVED or not callable(function):
            raise InputError(
                f"The constraint {name!r} must be a function of the design, under a name other "
                f"than {', '.join(RESERVED)}."
            )
    return dict(constraints)


@compiled
def answer_of(function: Callable[[Design], Array], design: Design) -> Array:
    """What a user's function gives for a design, as an array of floats."""
    return xp.asarray(function(design), float)


class Formulation(Module):
    """A `Problem` in variables scaled so that 1 is a modest change.

    Attributes:
        roll: the plate has the least roll that clears the second horn, whatever its tilt.
        may_default: with no floor among the `requirements`, the default one applies. That prices
            the taper alone, and so leaves the grid out of both its sides.
        plate_share: the part of that efficiency which the plate leaves: see `with_plate_share`.
        level_tilt_deg: if given, the level is taken with the plate at this tilt: see
            `has_leaky_shaped_wires`.
    """

    design: Design
    objective: Objective
    model: Model
    bounds: dict[str, Bounds]
    requirements: tuple[Requirement, ...]
    extra: dict[str, Callable[[Design], Array]]
    blockage: bool = eqx.field(static=True)
    roll: bool = eqx.field(static=True, default=False)
    may_default: bool = eqx.field(static=True, default=True)
    plate_share: Number = 1.0
    level_tilt_deg: Number = None

    @property
    def min_clearance_deg(self) -> Number:
        return limit_on(CLEARANCE, self.requirements)

    @property
    def variables(self) -> Variables:
        return Variables(self.design, self.bounds)

    @property
    def free(self) -> Freedom:
        return Freedom.of(self.design, self.bounds)

    @property
    def is_fitted(self) -> bool:
        """Whether the problem has free-form wires in the wave model."""
        return self.model.near_field and self.design.grid is not None and self.design.grid.fitted

    @property
    def has_one_efficiency(self) -> bool:
        return has_one_efficiency(self.design, self.model)

    def start(self) -> Float[Array, " n"]:
        # A rolled plate's clearance has no slope to follow where δ = 0.
        is_cleared = self.model.near_field or not horn_is_below(self.design)
        return self.variables.vector(self.origin() if is_cleared else self.design)

    def origin(self) -> Design:
        """The given design, with its plate clear of the second horn if the search may tip it."""
        movable = self.blockage and self.free.tilt and not self.roll
        return cleared(self.design, self.min_clearance_deg) if movable else self.design

    def rolled(self, design: Design, rounded: bool = False) -> Design:
        """The design with the least roll that clears, if the problem asks for that."""
        return with_least_roll(design, self.min_clearance_deg, rounded) if self.roll else design

    def at(self, x: Float[Array, " n"]) -> Design:
        return self.rolled(self.variables.design_at(x))

    def light(self, x: Float[Array, " n"]) -> Any:
        return self.field_of(self.variables.design_at(x))

    @property
    def lights_a_stand_in(self) -> bool:
        """Whether the plate is lit with its least roll rounded off, or at a fixed tilt."""
        if self.roll and (self.model.near_field or not has_symmetric_rays(self.design)):
            return True
        return self.level_tilt_deg is not None

    def field_of(self, design: Design) -> Any:
        limited = (each.figure for each in self.requirements if each.figure is not EFFICIENCY)
        is_limited = any(figure.is_of_field for figure in limited)
        if not (isinstance(self.objective, Level) or self.has_one_efficiency or is_limited):
            return None
        return self.model.light(self.to_light(design))

    def to_light(self, design: Design) -> Design:
        if self.level_tilt_deg is not None:
            design = design.set({TILT: self.level_tilt_deg})
        design = self.model.distinct(design)
        return self.rolled(design, rounded=True) if self.lights_a_stand_in else design

    def box(self) -> Box:
        return self.variables.box()

    def with_plate_share(self) -> "Formulation":
        """The problem with the wave model's default floor: a 10 dB taper behind the first plate.

        With mirrors or a free shape, the floor is what the starting design gives.
        """
        if not (self.has_one_efficiency and self.has_default_floor):
            return self
        if self.design.mirrors or self.free.shape:
            start = efficiencies_in(self.design, self.model, self.light(self.start()))
            return self.with_floor(Requirement(EFFICIENCY, least(start) * (1 - _RIPPLE)))
        design = self.rolled(with_taper(self.origin(), PAPER_TAPER_DB))
        built = efficiencies_in(design, self.model, self.model.bare.light(design))
        share = least(built) / least(efficiencies(design))
        return dataclasses.replace(self, plate_share=share * (1 - _RIPPLE))

    def with_floor(self, floor: Requirement | None) -> "Formulation":
        """The same with this floor on the efficiency, in place of any other."""
        others = (r for r in self.requirements if r.figure.constraint != EFFICIENCY.constraint)
        return dataclasses.replace(self, requirements=(*others, *([floor] if floor else [])))

    def with_fixed_floor(self) -> "Formulation":
        """The same with its default floor as a number, if the dish does not change."""
        return self if self.free.dish else self.with_floor(self.floor(self.design))

    def of_geometry(self) -> "Formulation":
        """The same with no requirement on the field, not even the default floor."""
        kept = tuple(each for each in self.requirements if not each.figure.is_of_field)
        return dataclasses.replace(
            self, model=self.model.bare, requirements=kept, may_default=False
        )

    @property
    def given_floor(self) -> Requirement | None:
        floors = (r for r in self.requirements if r.figure.constraint == EFFICIENCY.constraint)
        return next(floors, None)

    @property
    def has_default_floor(self) -> bool:
        """Whether a floor applies unasked, because the search could spoil the gain."""
        may_spoil = self.free.gain and not isinstance(self.objective, GainLoss)
        return self.may_default and self.given_floor is None and may_spoil

    def floor(self, design: Design) -> Requirement | None:
        if not self.has_default_floor:
            return self.given_floor
        return Requirement(
            EFFICIENCY, paper_efficiency(design, not self.free.aim) * self.plate_share
        )

    def held(self, design: Design) -> list[Requirement]:
        """The requirements that are constraints. The pitch comes first, where `Fit` finds it."""
        asked = self.with_floor(self.floor(design)).requirements

        def is_held(each: Requirement) -> bool:
            figure = each.figure
            if figure is PITCH_RATIO:
                return self.is_fitted
            is_wanted = self.blockage if figure.is_clearance else each.role == ASKED
            return bool(figure.constraint) and is_wanted and figure.has(design, self.model)

        held = filter(is_held, requirements_of(design, self.model, asked))
        return sorted(held, key=lambda each: each.figure is not PITCH_RATIO)

    def margin(self, requirement: Requirement, lit: Lit) -> Margin:
        """A requirement's margin for each of its figure's values, or a smooth stand-in for it."""
        figure = requirement.figure
        if figure is PITCH_RATIO:
            return Margin(pitch_margins(lit.design), DB_PER_SHARE)
        if figure is CLEARANCE and self.roll:
            slant, spare = clear_slant(lit.design, requirement.limit)
            return Margin(xp.stack([self._widest_deg(lit.design) - slant, spare]))
        worth = figure.worth(self.design, constant(requirement.limit))
        is_sampled = self.model.near_field and figure.is_of_field and figure.option
        inside = _SAMPLING_DB / worth if is_sampled else 0.0
        is_of_station = figure in (*OF_STATION, *SURE_MARGINS)
        if self.model.is_costly and (is_of_station or figure in BY_LEVEL.values()):
            inside = _LEVEL_SAMPLING_DB
        margin = requirement.margin(figure.values(lit)) - inside
        return Margin(xp.minimum(margin, _AMPLE_DB) if is_of_station else margin, worth)

    def constraints(
        self, design: Design, field: Field | None, rough: bool = False
    ) -> dict[str, Margin]:
        """The built-in constraints by name. `rough` is as for `gaps_m`."""
        lit = Lit(self.model.distinct(design), self.model, field, self.min_clearance_deg, rough)
        return {each.figure.constraint: self.margin(each, lit) for each in self.held(design)}

    def room(self, design: Design, rough: bool = False) -> dict[str, Margin]:
        """The constraints that need no field."""
        return self.of_geometry().constraints(design, None, rough)

    def own_constraints(self, design: Design) -> dict[str, Margin]:
        """The user's constraints, whose names may be those of built-in ones."""
        return {name: Margin(answer_of(self.extra[name], design)) for name in sorted(self.extra)}

    def _widest_deg(self, design: Design) -> Number:
        """The largest slant that this search may try."""
        if not self.model.near_field:
            return widest_slant_deg(design)
        given = delta_deg(self.design) if self.roll else slant_deg(self.design)
        widest = xp.maximum(SLANT_DEG - design.plate_facing.cone_deg, abs(given) + _SPARE_DEG)
        return xp.minimum(widest_slant_deg(design), widest)

    def limits(self, design: Design) -> dict[str, Margin]:
        """The bounds, and the conditions under which the design is valid."""
        margins = {}
        for path in self.variables.paths:
            (low, high), scale = self.bounds[path], 1 / self.variables.unit(path)
            if low is not None:
                margins[f"lowest {path}"] = Margin(value_at(design, path) - low, scale)
            if high is not None:
                margins[f"highest {path}"] = Margin(high - value_at(design, path), scale)
        return margins | self.validity(design)

    def validity(self, design: Design) -> dict[str, Margin]:
        """The conditions for a valid design that the free numbers could break."""
        margins = {}
        if self.free.aim:
            room = design.facing.cone_deg - EDGE_DEG
            margins["valid aim_deg"] = Margin(xp.stack([room - design.aim, room + design.aim]))
        if self.free.dish:
            margins["valid dish"] = Margin(
                90 - EDGE_DEG - design.reflector.cone_deg - design.reflector.offset_deg / 2
            )
        return margins if design.grid is None else margins | self._plate_limits(design, design.grid)

    def _plate_limits(self, design: Design, grid: Grid) -> dict[str, Margin]:
        margins, room, free = {}, self._widest_deg(design), self.free
        for name in grid.tilts if free.facing else free.tilts:
            delta = design.plate_facing.offset_deg - getattr(grid, name)
            margins[f"valid {name}"] = Margin(xp.stack([room - delta, room + delta]))
        if grid.slant_deg is not None and (margins or free.roll):
            spare = abs(grid.slant_deg) - SLANT_SPARE_DEG
            delta = delta_deg(design)
            margins["valid slant_deg"] = Margin(xp.stack([spare - delta, spare + delta]))
        if design.is_rolled and not self.roll and (margins or free.roll):
            margins["valid roll_deg"] = Margin(room - slant_deg(design))
        return margins

    @property
    def plate_is_indifferent(self) -> bool:
        grid = self.design.grid
        far = not (self.model.near_field or isinstance(self.objective, GainLoss))
        return far and grid is not None and grid.shaped and self.free.tilt

    @property
    def has_leaky_shaped_wires(self) -> bool:
        """Whether it has a shaped grid of real wires, whose leakage draws the plate to grazing."""
        is_leaky = self.design.grid is not None and self.design.grid.leaky
        return is_leaky and isinstance(self.objective, Level) and self.plate_is_indifferent

    @property
    def has_preference(self) -> bool:
        is_for_gain = isinstance(self.objective, GainLoss) and bool(self.free.tilts)
        return is_for_gain or self.plate_is_indifferent

    def preference(self, design: Design) -> Number:
        """A slight cost in dB that draws a plate toward its rule, where the level hardly does."""
        if isinstance(self.objective, GainLoss) and self.free.tilts:
            offsets = (
                design.get(f"grid.{name}") - rule_tilt_deg(design) for name in self.free.tilts
            )
            return _RULE_PREFERENCE * sum(offset**2 for offset in offsets)
        if not self.plate_is_indifferent:
            return 0.0
        return _TILT_PREFERENCE * (design.get(TILT) - design.reflector.offset_deg / 2) ** 2

    def pieces(self, design: Design, field: Field, survey: Any) -> Array:
        if isinstance(self.objective, Level):
            return self.objective.pieces(field, survey)
        return xp.zeros(1) if self.objective is None else answer_of(self.objective, design)

    def level(self, design: Design, field: Field, rough: bool = False) -> Array:
        """The objective; if `rough`, within 0.1 dB."""
        if isinstance(self.objective, Level):
            return self.objective.estimate(field) if rough else self.objective(field)
        return greatest(self.pieces(design, field, None))

    def survey(self, x: Float[Array, " n"], previous: Any = None) -> Any:
        """The lobes at x, which `rows` takes as fixed.

        Their search may start from `previous`: an earlier survey, or zeros of its shape.
        """
        if isinstance(self.objective, Level):
            return self.objective.survey(self.light(x), previous)
        return None

    # So that it is traced once, however many times a search and its derivatives use it.
    @numpy_or_jax
    def rows(self, x: Float[Array, " n"], survey: Any) -> Rows:
        design, field = self.at(x), self.light(x)
        return self.rows_of(design, field, self.pieces(design, field, survey))

    def surveyed_rows(self, x: Float[Array, " n"]) -> tuple[Rows, Any]:
        """The rows and the survey, from one light. Beyond a bound, only the limits change."""
        box = self.box()
        within = xp.where((x < box.low) | (x > box.high), constant(box.clip(x)), x)
        design, field, survey = self.at(within), self.light(within), None
        if isinstance(self.objective, Level):
            survey = self.objective.survey(constant(field))
        rows = self.rows_of(design, field, self.pieces(design, field, survey))
        return rows._replace(limits=_stacked(self.limits(self.at(x)))), survey

    @property
    def has_own_program(self) -> bool:
        """Whether it is compiled for its own design, as a real antenna's is.

        With no size or frequency, the program is small anyway, and serves every design of its kind.
        A user's part may close over traced values, which NumPy could not take.
        """
        return not (missing_for_far_field(self.design) or has_users_code(self.design))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(self, *arguments)` in a compiled program."""
        if self.has_own_program:
            return compiled_for(function, self, *arguments)
        return compiled_call(function, self, *arguments)

    def rows_of(self, design: Design, field: Field, pieces: Array) -> Rows:
        constraints = _stacked(self.constraints(design, field), self.own_constraints(design))
        pieces = xp.ravel(pieces) + self.preference(design)
        return Rows(pieces, constraints, _stacked(self.limits(design)))


def _stacked(*groups: dict[str, Margin]) -> Array:
    scaled = [xp.ravel(value * scale) for group in groups for value, scale in group.values()]
    return xp.concatenate(scaled) if scaled else xp.zeros(0)
