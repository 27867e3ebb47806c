"""A design problem, put in the solver's terms: variables, pieces, constraints and limits."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
from jaxtyping import Array, Float

from polopt.core.arrays import constant, xp
from polopt.core.dispatch import compiled, numpy_or_jax
from polopt.core.exporting import Module
from polopt.core.key_paths import value_at
from polopt.core.numbers import Number, greatest, least
from polopt.core.slopes import Box
from polopt.design.angles import (
    delta_deg,
    has_horn_beside_cone,
    has_symmetric_rays,
    horn_is_below,
    slant_deg,
)
from polopt.design.design import Design
from polopt.design.free_numbers import TILT, Bounds, Freedom
from polopt.design.related import with_plain_wires, with_taper
from polopt.elements.feeds import PAPER_TAPER_DB
from polopt.elements.grids import Grid
from polopt.fields.model import Field, Model
from polopt.metrics.blockage import horn_room_deg
from polopt.metrics.clearing import EDGE_DEG, SLANT_DEG, clear_slant, cleared, with_least_roll
from polopt.metrics.gain import efficiencies, efficiencies_in
from polopt.metrics.levels import Level
from polopt.metrics.pitch_limits import pitch_margins
from polopt.placement.plate import plate_of
from polopt.problem.constraints import (
    SLANT_SPARE_DEG,
    Margin,
    PortLimits,
    gap_margins,
    paper_efficiency,
    widest_slant_deg,
)
from polopt.problem.variables import Variables
from polopt.solver.minimax import Rows

# dB per degree²: enough to settle a shaped grid's plate, too little to move anything else.
_TILT_PREFERENCE = 1e-4
# A search in the wave model may pass `SLANT_DEG` by staying within this of where it started.
_SPARE_DEG = 3.0
# The gain that diffraction at the plate's rim may take as the plate moves, as a share: 0.004 dB.
_RIPPLE = 1e-3
# Near an efficiency of 0.8, what a change of 1 is worth in dB of gain.
_DB_PER_EFFICIENCY = 5.0
# A tenth more of a length or a pitch is worth about a dB.
DB_PER_SHARE = 10.0
# A level, or a user's function of the design, of whose entries the largest counts. With None, only
# the constraints and `Problem.preference` place the design.
Objective = Level | Callable[[Design], Array] | None


@compiled
def answer_of(function: Callable[[Design], Array], design: Design) -> Array:
    """What a user's function gives for a design, as an array of floats."""
    return xp.asarray(function(design), float)


class Problem(Module):
    """What `optimize` was asked, in variables scaled so that 1 is a modest change.

    Attributes:
        roll: the plate has the least roll that clears the second horn, whatever its tilt.
        floor_is_total: the floor is the user's, and applies to the total efficiency. The default
            one prices the taper alone, and so leaves the grid out of both its sides.
        may_default: with no floor given, the default one applies.
        plate_share: the part of that efficiency which the plate leaves: see `with_plate_share`.
        level_tilt_deg: if given, the level is taken with the plate at this tilt: see `leaks`.
    """

    design: Design
    objective: Objective
    model: Model
    bounds: dict[str, Bounds]
    min_efficiency: Number
    min_clearance_deg: Number
    max_plate_width_m: Number
    extra: dict[str, Callable[[Design], Array]]
    blockage: bool = eqx.field(static=True)
    roll: bool = eqx.field(static=True, default=False)
    floor_is_total: bool = eqx.field(static=True, default=False)
    may_default: bool = eqx.field(static=True, default=True)
    plate_share: Number = 1.0
    level_tilt_deg: Number = None
    ports: PortLimits = PortLimits()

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
    def lights_another(self) -> bool:
        """Whether the search lights a design that differs a little: see `to_light`."""
        if self.roll and (self.model.near_field or not has_symmetric_rays(self.design)):
            return True
        return self.level_tilt_deg is not None

    def field_of(self, design: Design) -> Any:
        if not (isinstance(self.objective, Level) or self.model.near_field or self.ports.are_given):
            return None
        return self.model.light(self.to_light(design))

    def to_light(self, design: Design) -> Design:
        if self.level_tilt_deg is not None:
            design = design.set({TILT: self.level_tilt_deg})
        return self.rolled(design, rounded=True) if self.lights_another else design

    def box(self) -> Box:
        return self.variables.box()

    def with_plate_share(self) -> "Problem":
        """The problem with the wave model's default floor: a 10 dB taper behind the first plate.

        With mirrors the floor is what the starting design gives.
        """
        if not (self.model.near_field and self.has_default_floor):
            return self
        if self.design.mirrors:
            start = efficiencies_in(self.design, self.model, self.light(self.start()))
            return dataclasses.replace(self, min_efficiency=least(start) * (1 - _RIPPLE))
        design = self.rolled(with_taper(self.origin(), PAPER_TAPER_DB))
        built = efficiencies_in(design, self.model, self.model.light(design))
        share = least(built) / least(efficiencies(design))
        return dataclasses.replace(self, plate_share=share * (1 - _RIPPLE))

    def with_fixed_floor(self) -> "Problem":
        """The problem with its default floor as a number, if the dish does not change."""
        if self.free.dish or (floor := self.floor(self.design)) is None:
            return self
        return dataclasses.replace(self, min_efficiency=floor)

    def unfloored(self) -> "Problem":
        """The problem with no floor, not even the default one, and no limits on the ports."""
        return dataclasses.replace(self, min_efficiency=None, ports=PortLimits(), may_default=False)

    @property
    def has_default_floor(self) -> bool:
        """Whether a floor applies unasked, because the search could spoil the gain."""
        return self.may_default and self.min_efficiency is None and self.free.gain

    def floor(self, design: Design) -> Number:
        if self.has_default_floor:
            return paper_efficiency(design, not self.free.aim) * self.plate_share
        return self.min_efficiency

    def efficiencies(self, design: Design, field: Field | None) -> Float[Array, " beams"]:
        """Each beam's efficiency as the floor counts it."""
        return efficiencies_in(design, self.model, field, self.floor_is_total)

    def constraints(self, design: Design, field: Field | None) -> dict[str, Margin]:
        """The built-in constraints by name. The pitch comes first, where `fitting.py` finds it."""
        margins = {"pitch": Margin(pitch_margins(design), DB_PER_SHARE)} if self.is_fitted else {}
        if (floor := self.floor(design)) is not None:
            spare = self.efficiencies(design, field) - floor
            margins["efficiency"] = Margin(spare, _DB_PER_EFFICIENCY)
        return margins | self.ports.margins(design, field) | self.room(design)

    def room(self, design: Design) -> dict[str, Margin]:
        """The constraints on where the parts stand, and on the plate's width."""
        margins = self._clearances(design) if self.blockage else {}
        if self.max_plate_width_m is not None:
            spare = self.max_plate_width_m - plate_of(design).width
            margins["width"] = Margin(spare, DB_PER_SHARE / constant(self.max_plate_width_m))
        return margins

    def own_constraints(self, design: Design) -> dict[str, Margin]:
        """The user's constraints, whose names may be those of built-in ones."""
        return {name: Margin(answer_of(self.extra[name], design)) for name in sorted(self.extra)}

    def _clearances(self, design: Design) -> dict[str, Margin]:
        margins = {}
        if self.roll:
            slant, spare = clear_slant(design, self.min_clearance_deg)
            margins["blockage"] = Margin(xp.stack([self._widest_deg(design) - slant, spare]))
        elif has_horn_beside_cone(design):
            margins["blockage"] = Margin(horn_room_deg(design) - self.min_clearance_deg)
        # Wires take no room, so designs that differ only in theirs share these.
        plain, start = with_plain_wires(design), with_plain_wires(self.design)
        return margins | gap_margins(plain, start, self.min_clearance_deg)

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
        far = not self.model.near_field
        return far and grid is not None and grid.shaped and self.free.tilt

    @property
    def leaks(self) -> bool:
        """Whether it has a shaped grid of real wires, whose leakage draws the plate to grazing."""
        is_leaky = self.design.grid is not None and self.design.grid.leaky
        return is_leaky and isinstance(self.objective, Level) and self.plate_is_indifferent

    def preference(self, design: Design) -> Number:
        """A slight cost in dB that draws a plate toward θ0/2, where the level ignores its tilt."""
        if not self.plate_is_indifferent:
            return 0.0
        return _TILT_PREFERENCE * (design.get(TILT) - design.reflector.offset_deg / 2) ** 2

    def pieces(self, design: Design, field: Field, survey: Any) -> Array:
        if isinstance(self.objective, Level):
            return self.objective.pieces(field, survey)
        return xp.zeros(1) if self.objective is None else answer_of(self.objective, design)

    def level(self, design: Design, field: Field) -> Array:
        if isinstance(self.objective, Level):
            return self.objective(field)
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

    def rows_of(self, design: Design, field: Field, pieces: Array) -> Rows:
        constraints = _stacked(self.constraints(design, field), self.own_constraints(design))
        pieces = xp.ravel(pieces) + self.preference(design)
        return Rows(pieces, constraints, _stacked(self.limits(design)))


def _stacked(*groups: dict[str, Margin]) -> Array:
    scaled = [xp.ravel(value * scale) for group in groups for value, scale in group.values()]
    return xp.concatenate(scaled) if scaled else xp.zeros(0)
