"""What a design must meet: the limits that are asked for, and those that any antenna must hold."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx

from polopt.core.arrays import library_of, xp
from polopt.core.exporting import Module
from polopt.core.numbers import Number, number
from polopt.core.part import Rule
from polopt.design.design import Design
from polopt.errors import InputError, unknown
from polopt.fields.model import Model
from polopt.metrics import figures_of_merit as merit
from polopt.metrics.clearing import EDGE_DEG
from polopt.metrics.figures_of_merit import BY_LEVEL, BY_OPTION, FAILED_MARGIN, FIGURES, Figure
from polopt.placement.body import has_bodies

# A verdict is unknown without the figure of a limit that was asked for. Of the other limits, it
# lists some always, and the quiet ones only if they are not met.
ASKED, LISTED, QUIET = "asked", "listed", "quiet"
# The usual standard deviation of a built plate's tilt and roll, and how many are kept clear.
PLATE_SIGMA_DEG, ROOM_IN_SIGMAS = 0.25, 3
# With no floor, a beam is lost if most of the horn's power misses the dish; or if its gain is under
# this, as when it is out of focus. The deepest taper, 60 dB, still leaves 0.29.
LEAST_POWER, LEAST_EFFICIENCY = 0.5, 0.2
_MOST_DB = 200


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


def specified(objective: str, spec_db: float) -> Requirement:
    """A specification: if positive the least XPD, and else the highest level of the objective."""
    if not 0 < abs(spec_db) <= _MOST_DB:
        raise InputError(f"spec_db is an XPD such as 30, or a level such as -35; got {spec_db:g}.")
    if objective not in BY_LEVEL:
        raise unknown("objective", objective, BY_LEVEL)
    figure = BY_LEVEL["xpd" if spec_db > 0 else objective]
    return Requirement(figure, figure.sign * abs(spec_db))


def asked_for(design: Design, limits: Mapping[str, Number]) -> list[Requirement]:
    """The requirements of these limits by option, with the usual clearance unless one is given."""
    for name in limits.keys() - BY_OPTION.keys():
        raise unknown("argument", name, BY_OPTION)
    given = {BY_OPTION[name]: number(limit) for name, limit in limits.items() if limit is not None}
    room_deg = given.pop(merit.CLEARANCE, number(usual_clearance_deg(design)))
    return [
        *map(Requirement, given, given.values()),
        Requirement(merit.CLEARANCE, room_deg, LISTED),
    ]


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
    """What the parts of any antenna must hold, where it has them."""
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
