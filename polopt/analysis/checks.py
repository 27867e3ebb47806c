"""Each limit on a design, held against its figure and against what was not checked.

The same code judges one design with known values, and a sweep's rows within their program.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxtyping import Array

from polopt.analysis.omissions import Omission, omissions
from polopt.analysis.specification import Judge, Specification
from polopt.core.arrays import xp
from polopt.core.numbers import Number, least
from polopt.design.angles import is_made_linear
from polopt.design.design import Design
from polopt.metrics.blockage import FAILED_MARGIN, has_plate_clearance, tipped_plate_clearance_m
from polopt.metrics.clearing import EDGE_DEG

MET, MISSED, UNKNOWN = "met", "missed", "unknown"
# From the best to the worst, so that the status of several checks is the highest of their grades.
STATUSES = (MET, UNKNOWN, MISSED)
GEOMETRY = "geometry"
# With no floor, a beam is lost if most of the horn's power misses the dish; or if its gain is under
# this, as when it is out of focus. The deepest taper, 60 dB, still leaves 0.29.
LEAST_POWER, LEAST_EFFICIENCY = 0.5, 0.2
_FLOOR, _CEILING = 1, -1


class Limit(NamedTuple):
    """A floor or a ceiling on one figure.

    Attributes:
        key: the figure's.
        is_asked: the user gave it, so that it is unknown if there is no figure.
        is_implied: any antenna must hold it. It is listed only if it is not met.
        applies: whether the design's values make it a limit at all.
    """

    key: str
    value: Any
    sign: int = _FLOOR
    model: str = GEOMETRY
    is_asked: bool = False
    is_implied: bool = False
    applies: Any = True

    def is_broken_by(self, figure: Number) -> Any:
        """Whether a figure fails it, as NaN does."""
        holds = self.sign * (figure - self.value) > FAILED_MARGIN
        return xp.logical_and(self.applies, xp.logical_not(holds))


class Graded(NamedTuple):
    """A limit with its figure, if there is one, and its status as an index of `STATUSES`.

    Attributes:
        doubts: for each omission, whether it leaves this limit in doubt.
    """

    limit: Limit
    figure: Any
    grade: Any
    doubts: list[Any]


def gain_key(figures: Any) -> str:
    """The key of the figure that shows a lost beam. A scanned beam has its gain off the axis."""
    return "beam_peak_efficiency" if "beam_peak_efficiency" in figures else "total_efficiency"


def _asked_limits(spec: Specification, model: str) -> Iterator[Limit]:
    if spec.level_db is not None:
        sign = spec.quoted(_CEILING)
        yield Limit(spec.key, spec.quoted(spec.level_db), sign, model, is_asked=True)
    if spec.min_efficiency is not None:
        yield Limit("total_efficiency", spec.min_efficiency, _FLOOR, model, is_asked=True)
    yield Limit("clearance_deg", spec.min_clearance_deg)
    for kind in ("plate", "horn", "mirror"):
        yield Limit(f"{kind}_clearance_m", 0.0)
    if spec.max_plate_width_m is not None:
        yield Limit("plate_width_m", spec.max_plate_width_m, _CEILING, is_asked=True)
    floor, squint = spec.ports
    if floor is not None:
        yield Limit("polarization_efficiency", floor, _FLOOR, model, is_asked=True)
    if squint is not None:
        yield Limit("port_squint_beamwidths", squint, _CEILING, model, is_asked=True)


def _implied_limits(design: Design, figures: Any, spec: Specification, model: str) -> list[Limit]:
    # A floor of the user's says what loss is accepted. One of 0 is none.
    has_no_floor = spec.min_efficiency is None or spec.min_efficiency <= 0
    limits = [
        Limit("power_in_cone", LEAST_POWER, model=model, applies=has_no_floor),
        Limit(gain_key(figures), LEAST_EFFICIENCY, model=model, applies=has_no_floor),
        Limit("wanted_hand_share", 1.0),
        Limit("rim_clearance_deg", EDGE_DEG),
        Limit("tipped_plate_clearance_m", 0.0),
        Limit("horn_gap_m", 0.0),
    ]
    if design.grid is not None and design.grid.fitted:
        limits.append(Limit("pitch_ratio", design.get("grid.max_pitch_ratio"), _CEILING))
    return [limit._replace(is_implied=True) for limit in limits]


def _implied_figures(design: Design, figures: Any, spec: Specification) -> dict[str, Number]:
    """The figures that only a verdict needs."""
    if design.grid is None:
        return {}
    found: dict[str, Number] = {}
    if is_made_linear(design):
        # A grid makes the beam linear, which is half of either hand.
        found["wanted_hand_share"] = 0.5
    if has_plate_clearance(design):
        tipped = least(tipped_plate_clearance_m(design, spec.min_clearance_deg))
        # A plate that is in the beam as it stands has its own check.
        found["tipped_plate_clearance_m"] = xp.where(
            figures["plate_clearance_m"] > FAILED_MARGIN, tipped, 0.0
        )
    else:
        found["rim_clearance_deg"] = design.reflector.offset_deg - design.reflector.cone_deg
    return found


def _graded(limit: Limit, figure: Any, omitted: list[Omission]) -> Graded:
    doubts = [
        xp.logical_and(each.applies, limit.is_broken_by(each.figures[limit.key]))
        if limit.key in each.figures
        else False
        for each in omitted
    ]
    is_unknown = xp.any(xp.asarray([figure is None and limit.is_asked, *doubts]))
    grade = xp.where(is_unknown, STATUSES.index(UNKNOWN), STATUSES.index(MET))
    if figure is not None:
        grade = xp.where(limit.is_broken_by(figure), STATUSES.index(MISSED), grade)
    return Graded(limit, figure, grade, doubts)


def graded_limits(
    design: Design, figures: Any, spec: Specification, judge: Judge
) -> tuple[list[Graded], list[Omission]]:
    """Every limit against the judge's `figures`, and what those leave unchecked."""
    omitted, model = omissions(design, figures, spec, judge), judge.model.name
    limits = *_asked_limits(spec, model), *_implied_limits(design, figures, spec, model)
    figures = figures | _implied_figures(design, figures, spec)
    return [_graded(limit, figures.get(limit.key), omitted) for limit in limits], omitted


def overall_grade(design: Design, figures: Any, spec: Specification, judge: Judge) -> Array:
    """The index in `STATUSES` of all checks together: a miss settles it, and else a doubt."""
    graded, _ = graded_limits(design, figures, spec, judge)
    return xp.max(xp.stack([each.grade for each in graded]))
