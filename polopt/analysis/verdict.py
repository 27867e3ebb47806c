"""Whether a design meets its specification: met, missed, or unknown.

This alone chooses the model that judges. A sweep puts its rows to the same `choose_judge` and
`requirements`, with arrays for figures.
"""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polopt.core.numbers import number
from polopt.core.part import enforce, positive
from polopt.design.design import Design, check
from polopt.elements.grids import FAR_ZONE
from polopt.errors import InputError, PoloptWarning, unknown
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.metrics.levels import LEVELS
from polopt.metrics.slip import warn_of_slip, with_slip_db
from polopt.metrics.summary import (
    FAILED_MARGIN,
    AsBuilt,
    Review,
    level_of,
    review,
    warn_of_spillover,
)
from polopt.placement.plate import can_draw
from polopt.problem.constraints import constraint_rules

MET, MISSED, UNKNOWN = "met", "missed", "unknown"
_MOST_DB = 200


def specified(objective: str, spec_db: float | None) -> tuple[str, float | None]:
    """The objective to which a specification applies, and that as its level.

    A positive one is an XPD, whatever the objective.
    """
    if spec_db is None:
        return objective, None
    if not 0 < abs(spec_db) <= _MOST_DB:
        raise InputError(f"spec_db is an XPD such as 30, or a level such as -35; got {spec_db:g}.")
    return "xpd" if spec_db > 0 else objective, -abs(spec_db)


class Specification(NamedTuple):
    """What is asked of a design. `objective` and `level_db` are as `specified` gives them."""

    objective: str
    level_db: Any = None
    min_efficiency: Any = None
    min_clearance_deg: Any = 0.0
    max_plate_width_m: Any = None


class Judge(NamedTuple):
    """The model whose figures count.

    Attributes:
        missing: the sizes for want of which that is not the wave model.
        is_bound: its level may be far too good, so it can show a miss but nothing else.
    """

    model: Model
    missing: tuple[str, ...] = ()
    is_bound: bool = False


def is_wave_due(shaped: bool, specified: bool) -> bool:
    """Whether a grid needs the wave model's figure: it is shaped, or has a specification."""
    return shaped or specified


def choose_judge(design: Design, model: Model, spec: Specification, wave_wanted: bool) -> Judge:
    """The model that judges. It depends on which sizes the design has, not on their values."""
    if model.near_field:
        return Judge(model)
    missing, grid = missing_sizes(design), design.grid
    due = wave_wanted or (grid is not None and is_wave_due(grid.shaped, spec.level_db is not None))
    if due and not missing:
        return Judge(Wave.like(model))
    if spec.objective == "xpd" and not missing_for_far_field(design):
        model = FarField.like(model)
    return Judge(model, tuple(missing), grid is not None and grid.shaped)


class Requirement(NamedTuple):
    """One check of a verdict.

    Attributes:
        name: the figure's key in results, such as "xpd_db" or "clearance_deg".
        figure: its value, or None if there is none.
        limit: what it must reach, or None if nothing was asked.
        model: that which gave the figure; "geometry" for a clearance or a size.
        status: "met", "missed" or "unknown".
    """

    name: str
    figure: Any
    limit: Any
    model: str
    status: Any


def _status(margin: Any, doubtful: Any = False) -> Any:
    """ "met", "missed" or "unknown" for a margin. That of a missing figure is NaN."""
    return np.select([margin <= FAILED_MARGIN, doubtful | np.isnan(margin)], [MISSED, UNKNOWN], MET)


def _on_level(figures: Any, spec: Specification, judge: Judge, slipped_db: Any) -> Requirement:
    name, sign = f"{spec.objective}_db", -1 if spec.objective == "xpd" else 1
    figure = figures.get(name)
    if spec.level_db is None:
        return Requirement(name, figure, None, judge.model.name, MET)
    margin = np.nan if figure is None else spec.level_db - sign * figure
    doubtful = judge.is_bound | (spec.level_db - slipped_db <= FAILED_MARGIN)
    return Requirement(
        name, figure, sign * spec.level_db, judge.model.name, _status(margin, doubtful)
    )


def requirements(
    figures: Any, spec: Specification, judge: Judge, slipped_db: Any
) -> list[Requirement]:
    """Each check on the judge's `figures`. `slipped_db` is their level with the estimated slip."""
    found = [_on_level(figures, spec, judge, slipped_db)]
    # Name, limit, model, and 1 for a floor or −1 for a ceiling.
    for name, limit, model, sign in (
        ("efficiency", spec.min_efficiency, judge.model.name, 1),
        ("clearance_deg", spec.min_clearance_deg, "geometry", 1),
        ("plate_clearance_m", 0.0, "geometry", 1),
        ("horn_clearance_m", 0.0, "geometry", 1),
        ("mirror_clearance_m", 0.0, "geometry", 1),
        ("plate_width_m", spec.max_plate_width_m, "geometry", -1),
    ):
        if limit is not None and (figure := figures.get(name)) is not None:
            found.append(Requirement(name, figure, limit, model, _status(sign * (figure - limit))))
    return found


def overall(checks: list[Requirement]) -> Any:
    """The status of all checks together: one miss settles it, and else one doubt leaves it open."""
    statuses = np.array(np.broadcast_arrays(*(check.status for check in checks)))
    return np.select(
        [(statuses == s).any(axis=0) for s in (MISSED, UNKNOWN)], [MISSED, UNKNOWN], MET
    )


@dataclasses.dataclass(frozen=True)
class Verdict:
    """The outcome of `assess`.

    Attributes:
        status: "met", "missed" or "unknown".
        checks: each with a `name`, `figure`, `limit`, `model` and `status`.
        needs: what it would take to know the level; empty where it is known.
        assumptions: what must be said beside a far-zone model's figures.
    """

    status: str
    checks: list[Requirement]
    needs: str
    assumptions: list[str] = dataclasses.field(repr=False)
    # The figures in the model that was asked for, and in the one that judged.
    own: Review = dataclasses.field(repr=False)
    judged: Review = dataclasses.field(repr=False)
    judge: Judge = dataclasses.field(repr=False)

    @property
    def met(self) -> bool | None:
        return None if self.status == UNKNOWN else self.status == MET

    @property
    def built(self) -> AsBuilt | None:
        """The wave model's figures, if it judged."""
        model = self.judge.model
        return AsBuilt(self.judged, model) if isinstance(model, Wave) else None

    @property
    def beside(self) -> AsBuilt | None:
        """The wave model's figures, where they stand beside another model's."""
        return None if self.judged is self.own else self.built


def far_zone_bound(missing: Sequence[str], subject: str = "Shaped-grid figures") -> str:
    """What to say of a grid's figures when the wave model lacks these sizes."""
    mend = f"Give {' and '.join(missing)} for the real figure."
    return f"{subject} here are a far-zone bound. {FAR_ZONE} {mend}"


def _assumptions(
    design: Design, model: Model, judge: Judge, spec: Specification, drawn: bool
) -> list[str]:
    if model.near_field or (grid := design.grid) is None:
        return []
    if not judge.missing:
        said = f"The {model.name} model's figures are a far-zone bound. {FAR_ZONE}"
        return [said] if judge.model.near_field else []
    if grid.shaped:
        return [far_zone_bound(judge.missing)]
    placed = grid.distance_m is not None
    if placed and (drawn or spec.level_db is not None):
        return [far_zone_bound(judge.missing, "The figures")]
    return []


def _with_xpd(own: Review, far: Review) -> Review:
    def joined(mine: list, others: list) -> list:
        return [one | {"xpd_db": other["xpd_db"]} for one, other in zip(mine, others, strict=True)]

    figures = own.figures | {"xpd_db": far.figures["xpd_db"]}
    return Review(figures, joined(own.beams, far.beams), joined(own.band, far.band))


def _reviews(
    design: Design, model: Model, judge: Judge, spec: Specification
) -> tuple[Review, Review, Judge, str]:
    """The figures in the chosen model and in the judge's, the judge, and any refusal of it.

    An aperture model has no beam. Its XPD is the wave model's, or else the far field's.
    """
    own, far, refusal = review(design, model), None, ""
    if judge.model.near_field and not model.near_field:
        try:
            far = review(design, judge.model)
        except InputError as error:
            refusal = f"There is no wave figure for this design. {error}"
            warnings.warn(refusal, PoloptWarning, stacklevel=3)
            judge = Judge(FarField.like(model) if spec.objective == "xpd" else model, (), True)
    if model.gives_directivity:
        return own, far or own, judge, refusal
    try:
        far = far or review(design, FarField())
    except InputError as error:
        return own, own, judge._replace(model=model), refusal or str(error)
    own = _with_xpd(own, far)
    return own, far if judge.model.gives_directivity else own, judge, refusal


def _needs(level: Requirement, judge: Judge, refusal: str) -> str:
    if level.status != UNKNOWN:
        return ""
    if level.figure is None:
        return f"{refusal} For a limit on the peak level in place of an XPD, give {-level.limit:g}."
    return f"Give {' and '.join(judge.missing)}, for the wave model." if judge.missing else refusal


def assess(
    design: Design,
    spec_db: float | None = None,
    *,
    objective: str = "peak",
    model: str | Model | None = None,
    min_efficiency: float | None = None,
    min_clearance_deg: float = 0.0,
    max_plate_width_m: float | None = None,
    drawn: bool = False,
) -> Verdict:
    """Judge a design with known values, in the wave model wherever its sizes allow.

    Without them the level is "unknown" if the wires are shaped, or if the estimated slip in the
    near field would undo it. A far-zone level that already misses is "missed".

    Args:
        design: the antenna.
        spec_db: the least XPD, such as 35; or, if negative, the objective's highest level.
        objective: "peak", "rms" or "xpd".
        model: as for `evaluate`. A `FarField` or a `Wave` gives the window and the contour.
        min_efficiency, min_clearance_deg, max_plate_width_m: as for `optimize`. There is no
            default floor.
        drawn: its wires are to be drawn, which calls for the wave model as a specification does.
    """
    chosen = choose_model(check(design), model, objective)
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    floors = number(min_efficiency), number(min_clearance_deg), number(max_plate_width_m)
    enforce([*constraint_rules(*floors[:2]), *positive(max_plate_width_m=floors[2])])
    spec = Specification(*specified(objective, spec_db), *floors)
    drawn = drawn and can_draw(design)
    wanted = choose_judge(design, chosen, spec, drawn)
    own, judged, judge, refusal = _reviews(design, chosen, wanted, spec)
    warn_of_spillover(design, judged.figures)

    slipped_db = np.nan
    if f"{spec.objective}_db" in judged.figures:
        level_db = level_of(spec.objective, judged.figures)
        warn_of_slip(design, judge.model, spec.objective, level_db)
        slipped_db = with_slip_db(design, judge.model, spec.objective, level_db)
    found = requirements(judged.figures, spec, judge, slipped_db)
    checks = [
        one._replace(limit=None if one.limit is None else float(one.limit), status=str(one.status))
        for one in found
    ]
    assumptions = _assumptions(design, chosen, wanted, spec, drawn)
    return Verdict(
        str(overall(found)),
        checks,
        _needs(checks[0], judge, refusal),
        assumptions,
        own,
        judged,
        judge,
    )
