"""What was asked: a design, its objective, its requirements, and what is free to change."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
from jaxtyping import Array

from polopt.antenna.body import has_bodies
from polopt.antenna.design import Design, check
from polopt.antenna.free_numbers import (
    DISTANCE,
    ROLL,
    Bounds,
    Free,
    Freedom,
    default_free,
    resolve_free,
)
from polopt.core.arrays import library_of, xp
from polopt.core.exporting import Module
from polopt.core.numbers import Number, number
from polopt.core.part import Rule, enforce, require_known
from polopt.design.strategy import Strategy
from polopt.errors import InputError, unknown
from polopt.fields.choose import checked_model, choose_model, library_model, with_beam
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.station import Station
from polopt.fields.wave import Wave, missing_sizes
from polopt.merit import figures_of_merit as merit
from polopt.merit.figures_of_merit import (
    BEAM,
    BY_LEVEL,
    BY_OPTION,
    CLEARANCE,
    FAILED_MARGIN,
    FIGURES,
    MASK_MARGINS,
    TOTAL_EFFICIENCY,
    Figure,
)
from polopt.merit.horn_clearance import EDGE_DEG, blockage_rules, with_least_roll
from polopt.merit.levels import GAIN, OBJECTIVES, level_named, measured
from polopt.merit.summary import level_of

# A verdict is unknown without the figure of a limit that was asked for. Of the other limits, it
# lists some always, and the quiet ones only if they are not met.
ASKED, LISTED, QUIET = "asked", "listed", "quiet"
# The usual standard deviation of a built plate's tilt and roll, and how many are kept clear.
PLATE_SIGMA_DEG, ROOM_IN_SIGMAS = 0.25, 3
# With no floor, a beam is lost if most of the horn's power misses the dish; or if its gain is under
# this, as when it is out of focus. The deepest taper, 60 dB, still leaves 0.29.
LEAST_POWER, LEAST_EFFICIENCY = 0.5, 0.2
_MOST_DB = 200
STATION_KEYS = tuple(field.name for field in dataclasses.fields(Station))
Objective = str | Callable[[Design], Array]


class Requirement(Module):
    """A floor or a ceiling on one figure."""

    figure: Figure = eqx.field(static=True)
    limit: Number
    role: str = eqx.field(static=True, default=ASKED)

    def margin(self, values: Number) -> Number:
        """How far each of the figure's values is from failing."""
        return self.figure.sign * (values - self.limit)

    def is_broken_by(self, values: Number) -> Any:
        """Whether each value fails it, as NaN does. An infinite limit is none."""
        lib = library_of(values, self.limit)
        return lib.logical_not(self.margin(values) > FAILED_MARGIN) & lib.isfinite(self.limit)

    def rules(self) -> Iterator[Rule]:
        """The conditions for a limit that can be asked for."""
        # The paper model holds the floor that was asked of the total efficiency on the plain one.
        figure = merit.TOTAL_EFFICIENCY if self.figure is merit.EFFICIENCY else self.figure
        if option := figure.option:
            holds, reason = figure.valid
            yield Rule(holds(self.limit), reason.format(option=option), {option: self.limit})


Requirements = Sequence[Requirement]


def usual_clearance_deg(design: Design, sigma_deg: float = PLATE_SIGMA_DEG) -> float:
    """The room for the plate's errors. A plate with no distance is the paper's, which has none."""
    is_placed = design.grid is not None and design.grid.distance_m is not None
    return ROOM_IN_SIGMAS * sigma_deg if is_placed else 0.0


def _level_beside(objective: Any) -> Any:
    """The level of cross-polarization that goes with an objective. That of the gain is the peak."""
    return "peak" if objective == GAIN else objective


def specified(objective: str, spec_db: float) -> Requirement:
    """A specification: if positive the least XPD, and else the highest level of the objective."""
    require_known("spec_db", "pass a Python number", spec_db)
    if not 0 < abs(spec_db) <= _MOST_DB:
        raise InputError(f"spec_db is an XPD such as 30, or a level such as -35; got {spec_db:g}.")
    if objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    figure = BY_LEVEL["xpd" if spec_db > 0 else _level_beside(objective)]
    return Requirement(figure, figure.sign * abs(spec_db))


def asked_for(design: Design, limits: Mapping[str, Number]) -> list[Requirement]:
    """The requirements of these limits by option, with the usual clearance unless one is given."""
    for name in limits.keys() - BY_OPTION.keys():
        raise unknown("argument", name, [*BY_OPTION, *STATION_KEYS])
    given = {BY_OPTION[name]: number(limit) for name, limit in limits.items() if limit is not None}
    room_deg = given.pop(merit.CLEARANCE, number(usual_clearance_deg(design)))
    return [
        *map(Requirement, given, given.values()),
        Requirement(merit.CLEARANCE, room_deg, LISTED),
    ]


def _station_in(options: dict[str, Any], model: str | Model | None) -> Station | None:
    """The station that these options ask for, or else the model's. It takes them out."""
    given = {key: value for key in STATION_KEYS if (value := options.pop(key, None)) is not None}
    own = getattr(model, "station", None)
    return dataclasses.replace(own or Station(), **given) if given else own


def _with_station(model: Model, station: Station) -> Model:
    if not isinstance(model, FarField):
        raise InputError(
            f"The {model.name} model has no far field, and so neither a mask's margin nor a "
            "noise: use farfield or wave."
        )
    return model.with_station(station)


def _with_allowance(requirement: Requirement) -> Requirement:
    """The requirement; but for a mask, with the allowance for physical optics at wide angles."""
    if requirement.figure not in MASK_MARGINS:
        return requirement
    figure = merit.SURE_MARGINS[MASK_MARGINS.index(requirement.figure)]
    return dataclasses.replace(requirement, figure=figure)


def limit_on(figure: Figure, requirements: Requirements) -> Number:
    """The limit on a figure, or None."""
    return next((each.limit for each in requirements if each.figure is figure), None)


def _on_lost_beam(model: Model, floor: Number) -> Iterator[Requirement]:
    """A floor of the user's says what loss is accepted. One of 0 is none."""
    # A scanned beam has its gain off the axis.
    gain = merit.BEAM_PEAK_EFFICIENCY if model.gives_directivity else merit.TOTAL_EFFICIENCY
    for figure, least in ((merit.POWER_IN_CONE, LEAST_POWER), (gain, LEAST_EFFICIENCY)):
        limit = least if floor is None else xp.where(floor > 0, -xp.inf, least)
        yield Requirement(figure, limit, QUIET)


def on_geometry(design: Design) -> Iterator[Requirement]:
    """The requirements that hold unasked: no blockage, no lost hand, and a pitch in range."""
    yield from (Requirement(figure, 0.0, LISTED) for figure in merit.GAPS)
    yield from (Requirement(figure, 0.0, QUIET) for figure in merit.TIPPED_GAPS)
    yield Requirement(merit.RIM_CLEARANCE, EDGE_DEG, QUIET)
    yield Requirement(merit.HAND_SHARE, 1.0, QUIET)
    if design.grid is not None and design.grid.fitted:
        yield Requirement(merit.PITCH_RATIO, design.get("grid.max_pitch_ratio"), QUIET)


def requirements_of(design: Design, model: Model, asked: Requirements) -> list[Requirement]:
    """All that a design must meet, in the order of `FIGURES`."""
    floor = limit_on(merit.TOTAL_EFFICIENCY, asked)
    every = [*asked, *on_geometry(design), *_on_lost_beam(model, floor)]
    kept = [each for each in every if each.role == ASKED or each.figure.has(design, model)]
    if design.grid is not None and not (has_bodies(design) or design.has_second_horn):
        # With one horn, the least clearance asks for this alone, so a verdict must speak of it.
        kept.append(Requirement(merit.TIPPED_GAPS[0], 0.0, QUIET))
    return sorted(kept, key=lambda each: [*FIGURES].index(each.figure.key))


def _level_searched(objective: Objective, asked: Requirements) -> Objective:
    """What a search's model must give: its objective; or for the gain, any limited level."""
    limited = (each.figure.constraint for each in asked if each.figure in BY_LEVEL.values())
    return next(limited, GAIN) if objective == GAIN else objective


def _default_model(
    design: Design, objective: Objective, asked: Requirements, in_library: bool
) -> str | Model:
    """The model of a problem that names none: `wave` if the design has its sizes.

    In the library, the paper's own quantities stay unless a figure of the built antenna is limited.
    """
    limited = [each.figure for each in asked if each.figure.option and each.figure.is_of_field]
    if any(figure.source == BEAM for figure in limited) and not missing_for_far_field(design):
        return with_beam(design, None)
    if in_library and not (limited and not missing_sizes(design)):
        return library_model(design, None, objective)
    model = choose_model(design, None, objective)
    return "rays" if TOTAL_EFFICIENCY in limited and not model.counts_grid_loss else model


@dataclasses.dataclass(frozen=True)
class Problem:
    """What `optimize`, `assess`, a sweep's row or a tolerance study was asked. See `Problem.of`.

    Attributes:
        requirements: those that were asked for. `requirements_of` adds those of any antenna.
        free: the numbers to vary, or None for the usual ones.
        varied: more numbers to vary beside the usual ones, with their bounds.
        shaped: the surfaces, such as "dish", whose shapes are among the usual ones.
        keeps_allowance: a search may aim for the room that a mask's verdict wants at wide angles.
    """

    design: Design
    objective: Any
    requirements: tuple[Requirement, ...]
    model: Model
    free: Free | None = None
    varied: Mapping[str, Bounds] = dataclasses.field(default_factory=dict)
    shaped: Sequence[str] = ()
    hold: Sequence[str] = ()
    constraints: Mapping[str, Callable] | Sequence[Callable] = ()
    blockage: bool = True
    roll: bool = False
    keeps_allowance: bool = True
    strategy: Strategy = dataclasses.field(default_factory=Strategy)

    @classmethod
    def of(
        cls,
        design: Design,
        objective: Objective = "peak",
        model: str | Model | None = None,
        spec_db: float | None = None,
        *,
        in_library: bool = False,
        **options: Any,
    ) -> "Problem":
        """The problem of these arguments. `options` are its fields, limits and a station's."""
        if not (callable(objective) or objective in OBJECTIVES):
            raise unknown("objective", objective, OBJECTIVES)
        names, station = {f.name for f in dataclasses.fields(cls)}, _station_in(options, model)
        asked = asked_for(design, {k: v for k, v in options.items() if k not in names})
        asked += [] if spec_db is None else [specified(str(objective), spec_db)]
        if in_library and spec_db is not None and objective != GAIN:
            raise InputError(
                'spec_db limits a search for the "gain". `assess` judges any design by it.'
            )
        level = _level_searched(objective, asked)
        model = with_beam(design, model) if station else model
        model = model or _default_model(design, level, asked, in_library and objective != GAIN)
        model = choose_model(design, model, level)
        model = _with_station(model, station) if station else model
        unlimited = (each for each in MASK_MARGINS if limit_on(each, asked) is None)
        asked += [Requirement(each, 0.0) for each in unlimited if each.has(design, model)]
        fields = {name: value for name, value in options.items() if name in names}
        if objective == GAIN:
            fields.setdefault("shaped", tuple(design.shaped))
        return cls(design, objective, tuple(asked), model, **fields)

    def but(self, **fields: Any) -> "Problem":
        """The same problem with other fields."""
        return dataclasses.replace(self, **fields)

    def limit(self, figure: Figure) -> Number:
        """The limit that was asked of a figure, or None."""
        return limit_on(figure, self.requirements)

    @property
    def min_clearance_deg(self) -> Number:
        return self.limit(CLEARANCE)

    @property
    def spec(self) -> Requirement | None:
        """The limit on a level, if there is one."""
        return next((r for r in self.requirements if r.figure in BY_LEVEL.values()), None)

    @property
    def judged_objective(self) -> str:
        """The level that a verdict gives. A specified XPD is judged whatever was minimized."""
        return self.spec.figure.constraint if self.spec else _level_beside(self.objective)

    @property
    def constrained(self) -> tuple[Requirement, ...]:
        """The requirements that a search holds. A level is one only if the gain is sought."""
        held = (each for each in self.requirements if each.figure.constraint)
        held = (each for each in held if each is not self.spec or self.objective == GAIN)
        return tuple(map(_with_allowance, held) if self.aims_at_allowance else held)

    @property
    def aims_at_allowance(self) -> bool:
        """Whether a search keeps that room, which it can only by changing the illumination."""
        is_limited = any(each.has(self.design, self.model) for each in merit.WIDE_MARGINS)
        return self.keeps_allowance and is_limited and Freedom.of(self.design, self.bounds).gain

    @property
    def judged_figure(self) -> Figure:
        return BY_LEVEL[self.judged_objective]

    def quoted(self, level_db: Any) -> Any:
        """A level with the sign that users see, or the reverse: an XPD is minus its level."""
        return -self.judged_figure.sign * level_db

    @property
    def spec_level_db(self) -> float | None:
        """The highest level that meets the specification."""
        return None if self.spec is None else self.quoted(self.spec.limit)

    @property
    def on_field(self) -> list[Requirement]:
        """The requirements on figures that need a field, such as the XPD or the efficiency."""
        return [each for each in self.requirements if each.figure.is_of_field]

    @property
    def limits_station(self) -> bool:
        """Whether a mask or a G/T is asked for."""
        return any(each.figure in merit.OF_STATION for each in self.requirements)

    def for_limits(self, model: Model) -> Model:
        """A model with no more of its station than the requirements need."""
        if not isinstance(model, FarField) or self.limit(merit.G_OVER_T) is not None:
            return model
        return model.with_station(model.station and model.station.without_noise())

    @property
    def needs_beam(self) -> bool:
        """Whether a figure is judged that only physical optics gives."""
        figures = self.judged_figure, *(each.figure for each in self.requirements)
        return any(figure.source == BEAM for figure in figures)

    @property
    def bounds(self) -> dict[str, Bounds]:
        """Every free number by path, with its bounds."""
        usual = dict.fromkeys(default_free(self.design, self.shaped)) | dict(self.varied)
        return resolve_free(self.design, usual if self.free is None else self.free, self.hold)

    @property
    def found(self) -> list[str]:
        """The paths of the numbers that a search settles."""
        return [*sorted(self.bounds), *([ROLL] if self.roll else [])]

    @property
    def start(self) -> Design:
        """The design, with the least roll if that is asked for."""
        return with_least_roll(self.design, self.min_clearance_deg) if self.roll else self.design

    def level(self, figures: Any) -> Any:
        """Of a design's figures, the level that is minimized."""
        return level_of(self.objective, figures)

    def level_db(self, design: Design) -> float:
        """The level that is minimized, computed for a design without its other figures."""
        model = checked_model(design, self.model.bare, self.objective)
        return float(measured(level_named(self.objective, model), model, design))

    def rules(self) -> Iterator[Rule]:
        """The conditions on what is asked."""
        for requirement in self.requirements:
            yield from requirement.rules()
        if self.blockage:
            yield from blockage_rules(self.design)

    def require_whole(self) -> Design:
        """Raise for what no size or model would mend. Returns the design."""
        design = check(self.design)
        enforce(self.rules())
        placed = design.set({DISTANCE: 1.0}) if design.grid else design
        for figure in (each.figure for each in self.requirements if each.figure.needs):
            if not figure.has(placed, Wave.like(self.model)):
                raise InputError(f"{figure.option} needs {figure.needs}.")
        return design

    def checked(self) -> "Problem":
        """The problem with its model planned. It must be whole, and suit that model."""
        design, level = self.require_whole(), _level_searched(self.objective, self.requirements)
        return self.but(model=checked_model(design, self.model, level))
