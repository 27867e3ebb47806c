"""A design problem, put in the solver's terms: variables, pieces, constraints and limits."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from polopt.errors import InputError
from polopt.fields.model import Model
from polopt.fields.wave import LitDesign
from polopt.hardware.design import Design
from polopt.hardware.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.hardware.part import RAD, Number, least, number
from polopt.hardware.plate import plate_of
from polopt.kernel import Kernel
from polopt.merit.blockage import has_plate_clearance, horn_room_deg, tipped_plate_clearance_m
from polopt.merit.gain import efficiencies, efficiencies_in
from polopt.merit.levels import Objective
from polopt.merit.making import pitch_margins
from polopt.solver.minimax import Minimax, Rows
from polopt.solver.variables import Bounds, Variables

# The solver keeps this far inside the strict inequalities of a valid design, in degrees.
_EDGE_DEG = 1e-3
# dB per degree²: enough to settle a shaped grid's plate, too little to move anything else.
_TILT_PREFERENCE = 1e-4
# The wave model's plate grows without end as rays graze it. A search keeps their angle from its
# normal under the first of these, or within the second of where it started.
SLANT_DEG, _SPARE_DEG = 75.0, 3.0
# Each step of `cleared` gains about a digit.
_CLEARING_STEPS = 8
# The gain that diffraction at the plate's rim may take as the plate moves, as a share: 0.004 dB.
_RIPPLE = 1e-3
# Near an efficiency of 0.8, what a change of 1 is worth in dB of gain.
_DB_PER_EFFICIENCY = 5.0
# A tenth more of a length or a pitch is worth about a dB.
DB_PER_SHARE = 10.0


class Margin(NamedTuple):
    """How far a constraint is from failing, and the factor that makes it comparable to dB."""

    value: Array
    scale: Number = 1.0


class UserObjective(Objective):
    """A user's function of the design. If it returns an array, the largest entry counts."""

    function: Callable[[Design], Array]

    def pieces(self, design: Design, survey: Any) -> Float[Array, " pieces"]:
        return jnp.ravel(self.function(design))


class AtPlateTilt(Objective):
    """An objective that takes the plate's tilt as fixed."""

    objective: Objective
    tilt_deg: Number

    def survey(self, design: Design, previous: Any = None) -> Any:
        return self.objective.survey(design.set({"grid.tilt_deg": self.tilt_deg}), previous)

    def pieces(self, design: Design, survey: Any) -> Float[Array, " pieces"]:
        return self.objective.pieces(design.set({"grid.tilt_deg": self.tilt_deg}), survey)


def widest_delta_deg(design: Design) -> Number:
    """The largest |θ0 − ε| that a search may try."""
    return 90 - _EDGE_DEG - design.reflector.cone_deg


def paper_efficiency(design: Design) -> Array:
    """The default floor: the efficiency of the paper's 10 dB taper on the same dish."""
    return efficiencies(Design(design.reflector, GaussianFeed(PAPER_TAPER_DB)))[0, 0]


@Kernel
def _clear_tilt_deg(design: Design, min_clearance_deg: Number) -> Array:
    tilt = jnp.asarray(design.get("grid.tilt_deg"), float)
    lowest = jnp.minimum(design.reflector.offset_deg + design.reflector.cone_deg - SLANT_DEG, tilt)

    def step(_: int, now: Array) -> Array:
        room = horn_room_deg(design.set({"grid.tilt_deg": now})) - min_clearance_deg
        return jnp.clip(now + room, lowest, tilt)

    return jax.lax.fori_loop(0, _CLEARING_STEPS, step, tilt)


def cleared(design: Design, min_clearance_deg: Number = 0.0) -> Design:
    """The design with its plate tipped down until the second horn is clear, if it is not."""
    if not design.has_second_horn:
        return design
    return design.set({"grid.tilt_deg": _clear_tilt_deg(design, number(min_clearance_deg))})


class Problem(Minimax):
    """What `optimize` was asked.

    Attributes:
        default_floor: whether the paper's efficiency is the floor when `min_efficiency` is None.
        plate_share: the part of that efficiency which the plate leaves: see `with_plate_share`.
    """

    design: Design
    objective: Objective
    model: Model
    bounds: dict[str, Bounds]
    min_efficiency: Number
    min_clearance_deg: Number
    max_plate_width_m: Number
    extra: dict[str, Callable[[Design], Array]]
    default_floor: bool
    blockage: bool
    plate_share: Number = 1.0

    @property
    def variables(self) -> Variables:
        return Variables(self.design, self.bounds)

    @property
    def is_fitted(self) -> bool:
        """Whether it has free-form wires in the wave model."""
        return self.model.near_field and self.design.grid is not None and self.design.grid.fitted

    def start(self) -> Float[Array, " n"]:
        return self.variables.vector(self.origin() if self.model.near_field else self.design)

    def origin(self) -> Design:
        """The given design, with its plate clear of the second horn if the search may tip it."""
        movable = self.blockage and "grid.tilt_deg" in self.bounds
        return cleared(self.design, self.min_clearance_deg) if movable else self.design

    def at(self, x: Float[Array, " n"]) -> Design:
        return self.variables.design_at(x)

    def lit_at(self, x: Float[Array, " n"]) -> Design:
        return self.model.lit(self.at(x))

    def clip(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        return self.variables.clip(x)

    def near(self, x: Float[Array, " n"]) -> "Problem":
        if not self.model.near_field:
            return self

        values, design = self.variables.values(x), self.at(x)

        def slopes_of(path: str) -> dict[str, Array]:
            """A path at a time: most leave the plate's place, and so the kernel, unchanged."""

            def currents(value: Array) -> dict[str, Array]:
                return self.model.lit(design.set({path: value})).get("currents")

            def push(direction: Array) -> dict[str, Array]:
                return jax.jvp(currents, (values[path],), (direction,))[1]

            size, shape = values[path].size, values[path].shape
            basis = jnp.eye(size, dtype=x.dtype).reshape(size, *shape) * self.variables.unit(path)
            if size == 1:
                return jax.tree.map(lambda slope: slope[None], push(basis[0]))
            return jax.vmap(push)(basis)

        slopes = jax.tree.map(lambda *each: jnp.concatenate(each), *map(slopes_of, values))
        currents = self.model.lit(design).get("currents")
        parts = {field.name: getattr(self, field.name) for field in dataclasses.fields(Problem)}
        return Linearized(**parts, centre=x, currents=currents, slopes=slopes)

    def with_plate_share(self) -> "Problem":
        """The wave model's default floor is what a 10 dB taper gives behind the starting plate."""
        if not (self.model.near_field and self.default_floor and self.min_efficiency is None):
            return self
        design = self.origin().with_taper(PAPER_TAPER_DB)
        share = least(efficiencies_in(design, self.model)) / least(efficiencies(design))
        return dataclasses.replace(self, plate_share=share * (1 - _RIPPLE))

    def with_fixed_floor(self) -> "Problem":
        """On a dish that does not change, the default floor need not be computed at every step."""
        if self.dish_is_free or (floor := self.floor(self.design)) is None:
            return self
        return dataclasses.replace(self, min_efficiency=floor)

    @property
    def dish_is_free(self) -> bool:
        return any(path.startswith(("reflector.", "dish.")) for path in self.bounds)

    def floor(self, design: Design) -> Number:
        if self.min_efficiency is None and self.default_floor:
            return paper_efficiency(design) * self.plate_share
        return self.min_efficiency

    def constraints(self, design: Design) -> dict[str, Margin]:
        # The pitch comes first: `fitting.py` finds its rows there.
        margins = {"pitch": Margin(pitch_margins(design), DB_PER_SHARE)} if self.is_fitted else {}
        if (floor := self.floor(design)) is not None:
            margins["efficiency"] = Margin(
                efficiencies_in(design, self.model).ravel() - floor, _DB_PER_EFFICIENCY
            )
        if self.blockage and design.has_second_horn:
            margins["blockage"] = Margin(horn_room_deg(design) - self.min_clearance_deg)
        if self.blockage and has_plate_clearance(design):
            length = jax.lax.stop_gradient(self.design.get("grid.distance_m"))
            room = tipped_plate_clearance_m(design, self.min_clearance_deg)
            margins["plate"] = Margin(room, 1 / (RAD * length))
        if self.max_plate_width_m is not None:
            spare = self.max_plate_width_m - plate_of(design).width
            margins["width"] = Margin(
                spare, DB_PER_SHARE / jax.lax.stop_gradient(self.max_plate_width_m)
            )
        for name in sorted(self.extra):
            margins[name] = Margin(jnp.asarray(self.extra[name](design), float))
        return margins

    def limits(self, design: Design) -> dict[str, Margin]:
        """The bounds, and the linear conditions under which the design is valid."""
        margins = {}
        for path in self.variables.paths:
            (low, high), scale = self.bounds[path], 1 / self.variables.unit(path)
            if low is not None:
                margins[f"lowest {path}"] = Margin(design.get(path) - low, scale)
            if high is not None:
                margins[f"highest {path}"] = Margin(high - design.get(path), scale)
        offset, room = design.reflector.offset_deg, widest_delta_deg(design)
        if self.dish_is_free:
            margins["valid dish"] = Margin(room - offset / 2)
        if self.model.near_field and self.design.grid is not None:
            given = abs(self.design.reflector.offset_deg - self.design.grid.tilt_deg)
            widest = jnp.maximum(SLANT_DEG - design.reflector.cone_deg, given + _SPARE_DEG)
            room = jnp.minimum(room, widest)
        for name in () if design.grid is None else design.grid.tilts:
            if self.dish_is_free or f"grid.{name}" in self.bounds:
                delta = offset - getattr(design.grid, name)
                margins[f"valid {name}"] = Margin(jnp.stack([room - delta, room + delta]))
        return margins

    @property
    def plate_is_indifferent(self) -> bool:
        grid = self.design.grid
        far = not self.model.near_field
        return far and grid is not None and grid.shaped and "grid.tilt_deg" in self.bounds

    def preference(self, design: Design) -> Number:
        """In the far zone a shaped grid ignores the plate's tilt: prefer one near θ0/2."""
        if not self.plate_is_indifferent:
            return 0.0
        return (
            _TILT_PREFERENCE * (design.get("grid.tilt_deg") - design.reflector.offset_deg / 2) ** 2
        )

    def survey(self, x: Float[Array, " n"], previous: Any = None) -> Any:
        return self.objective.survey(self.lit_at(x), previous)

    # Jitted so that it is traced once, however many times a search and its derivatives use it.
    @eqx.filter_jit
    def rows(self, x: Float[Array, " n"], survey: Any) -> Rows:
        design = self.lit_at(x)
        return self.rows_of(design, self.objective.pieces(design, survey))

    def rows_of(self, design: Design, pieces: Float[Array, " pieces"]) -> Rows:
        def stack(margins: dict[str, Margin]) -> Array:
            scaled = [jnp.ravel(value * scale) for value, scale in margins.values()]
            return jnp.concatenate(scaled) if scaled else jnp.zeros(0)

        pieces += self.preference(design)
        return Rows(pieces, stack(self.constraints(design)), stack(self.limits(design)))


class Linearized(Problem):
    """The problem with the dish's currents taken as linear about one point.

    Its Hessians are those of Gauss and Newton, and need only one pass through the costly field.
    """

    centre: Float[Array, " n"] = eqx.field(kw_only=True)
    currents: dict[str, Array] = eqx.field(kw_only=True)
    slopes: dict[str, Array] = eqx.field(kw_only=True)

    def lit_at(self, x: Float[Array, " n"]) -> Design:
        def moved(currents: Array, slopes: Array) -> Array:
            return currents + jnp.tensordot(x - self.centre, slopes, 1, precision="highest")

        return LitDesign.of(self.at(x), jax.tree.map(moved, self.currents, self.slopes))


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


def frozen(problem: Problem) -> Problem:
    """The problem with its gradients cut, for the iterations, which are never differentiated."""
    arrays, static = eqx.partition(problem, eqx.is_array)
    return eqx.combine(jax.lax.stop_gradient(arrays), static)
