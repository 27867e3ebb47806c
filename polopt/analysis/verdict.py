"""Whether a design meets its specification: met, missed, or unknown."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polopt.analysis.checks import MET, MISSED, STATUSES, UNKNOWN, Graded, Limit, graded_limits
from polopt.analysis.lost_power import likely_cause
from polopt.analysis.omissions import Omission
from polopt.analysis.specification import Judge, Specification, choose_judge, specified
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import number
from polopt.core.part import enforce, positive
from polopt.design.design import Design, check
from polopt.elements.grids import FAR_ZONE
from polopt.errors import InputError, PoloptWarning, unknown
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.metrics.levels import LEVELS
from polopt.metrics.slip import warn_of_slip
from polopt.metrics.summary import AsBuilt, Review, level_of, review, warn_of_spillover
from polopt.placement.plate import can_draw
from polopt.problem.constraints import constraint_rules

# The check on the total efficiency was released under this name.
_NAMES = {"total_efficiency": "efficiency"}


class Requirement(NamedTuple):
    """One check of a verdict.

    Attributes:
        name: the figure's key, such as "xpd_db". That of the total efficiency is "efficiency".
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


class Unchecked(NamedTuple):
    """Something that a verdict did not check.

    Attributes:
        name: a word for it, such as "wires".
        text: what it is.
        could_change: by the name of each check that it leaves unknown, the worst that the figure
            could be; None where that is not known.
    """

    name: str
    text: str
    could_change: dict[str, float | None]


@dataclasses.dataclass(frozen=True)
class Verdict:
    """The outcome of `assess`.

    Attributes:
        status: "met", "missed" or "unknown".
        checks: each with a `name`, `figure`, `limit`, `model` and `status`.
        needs: what it would take to settle the checks that are unknown; empty if none is.
        unchecked: what was not checked, each with a `name`, a `text` and what it `could_change`.
        cause: for a beam that has lost most of its power, the likely cause; otherwise empty.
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
    unchecked: list[Unchecked] = dataclasses.field(default_factory=list)
    cause: str = ""

    @property
    def met(self) -> bool | None:
        return None if self.status == UNKNOWN else self.status == MET

    @property
    def missed(self) -> list[Requirement]:
        return [check for check in self.checks if check.status == MISSED]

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


def _with_beam_figures(own: Review, far: Review) -> Review:
    """An aperture model's review, with the figures that only a far field has."""

    def joined(mine: dict, other: dict) -> dict:
        return mine | {key: other[key] for key in ("xpd_db", "beam_peak_efficiency")}

    beams, band = [*map(joined, own.beams, far.beams)], [*map(joined, own.band, far.band)]
    return Review(joined(own.figures, far.figures), beams, band)


def _reviews(
    design: Design, model: Model, judge: Judge, spec: Specification
) -> tuple[Review, Review, Judge, str]:
    """The figures in the chosen model and in the judge's, the judge, and why there is no far field.

    An aperture model has no beam. Its XPD is the wave model's, or else the far field's.
    """
    own, far = review(design, model), None
    if judge.model.near_field and not model.near_field:
        try:
            far = review(design, judge.model)
        except InputError as error:
            refusal = f"There is no wave figure for this design. {error}"
            warnings.warn(refusal, PoloptWarning, stacklevel=3)
            fallback = FarField.like(model) if spec.needs_beam else model
            judge = Judge(fallback, (), True, refusal)
    if model.gives_directivity:
        return own, far or own, judge, ""
    try:
        far = far or review(design, FarField())
    except InputError as error:
        return own, own, judge._replace(model=model), str(error)
    own = _with_beam_figures(own, far)
    return own, far if judge.model.gives_directivity else own, judge, ""


def _float(value: Any) -> float | None:
    return None if value is None or not np.isfinite(value) else float(value)


def _name(limit: Limit) -> str:
    return _NAMES.get(limit.key, limit.key)


def _checks(graded: list[Graded], figures: Any, spec: Specification, judge: Judge) -> list:
    """The level first, even with no limit; then each limit that has a figure or is not met."""
    checks = []
    if spec.level_db is None:
        checks.append(Requirement(spec.key, figures.get(spec.key), None, judge.model.name, MET))
    for limit, figure, grade, _ in graded:
        if STATUSES[grade] != MET or not (limit.is_implied or figure is None):
            values = _float(figure), float(limit.value), limit.model, STATUSES[grade]
            checks.append(Requirement(_name(limit), *values))
    return checks


def _unchecked(graded: list[Graded], omitted: list[Omission]) -> tuple[list[Unchecked], list[str]]:
    """The omissions that apply, and the mends of those that leave a check unknown."""
    found, mends = [], []
    for index, omission in enumerate(omitted):
        changed = {
            _name(each.limit): _float(omission.figures[each.limit.key])
            for each in graded
            if each.doubts[index] and STATUSES[each.grade] == UNKNOWN
        }
        if omission.applies:
            found.append(Unchecked(omission.name, omission.text, changed))
        if changed and omission.mend:
            mends.append(omission.mend)
    return found, mends


def _checked_specification(
    design: Design, objective: str, spec_db: float | None, *limits: float | None
) -> Specification:
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    spec = Specification(*specified(objective, spec_db), *map(number, limits))
    enforce(constraint_rules(spec.min_efficiency, spec.min_clearance_deg))
    enforce([*positive(max_plate_width_m=spec.max_plate_width_m), *spec.ports.rules()])
    if spec.max_plate_width_m is not None and design.grid is None:
        raise InputError("max_plate_width_m needs a grid.")
    if spec.max_port_squint_beamwidths is not None and design.port != "both":
        raise InputError("max_port_squint_beamwidths needs both ports.")
    return spec


def assess(
    design: Design,
    spec_db: float | None = None,
    *,
    objective: str = "peak",
    model: str | Model | None = None,
    min_efficiency: float | None = None,
    min_clearance_deg: float = 0.0,
    max_plate_width_m: float | None = None,
    min_polarization_efficiency: float | None = None,
    max_port_squint_beamwidths: float | None = None,
    drawn: bool = False,
) -> Verdict:
    """Judge a design with known values, in the wave model wherever its sizes allow.

    What the design's numbers do not let it check is listed, and makes each check "unknown" that it
    could change. A figure that already misses in a simpler model is "missed".

    Args:
        design: the antenna.
        spec_db: the least XPD, such as 35; or, if negative, the objective's highest level.
        objective: "peak", "rms", "xpd" or "zone".
        model: as for `evaluate`. A `FarField` or a `Wave` gives the window and the contour.
        min_efficiency: a floor on `total_efficiency`. With none, a design misses only if its beam
            has lost most of its power.
        min_clearance_deg, max_plate_width_m, min_polarization_efficiency,
            max_port_squint_beamwidths: as for `optimize`.
        drawn: its wires are to be drawn, which calls for the wave model as a specification does.
    """
    chosen = choose_model(check(design), model, objective)
    limits = min_efficiency, min_clearance_deg, max_plate_width_m
    of_ports = min_polarization_efficiency, max_port_squint_beamwidths
    spec = _checked_specification(design, objective, spec_db, *limits, *of_ports)
    drawn = drawn and can_draw(design)
    wanted = choose_judge(design, chosen, spec, drawn)
    own, judged, judge, no_far_field = _reviews(design, chosen, wanted, spec)
    figures = judged.figures
    warn_of_spillover(design, figures)
    if spec.key in figures:
        warn_of_slip(design, judge.model, spec.objective, level_of(spec.objective, figures))
    planned = judge._replace(
        model=choose_model(design, judge.model, spec.objective).planned(design)
    )
    graded, omitted = in_numpy(graded_limits)(design, figures, spec, planned)
    unchecked, mends = _unchecked(graded, omitted)
    if spec.level_db is not None and spec.key not in figures:
        instead = f"For a limit on the peak level in place of an XPD, give {spec.level_db:g}."
        mends.insert(0, f"{no_far_field} {instead}")
    elif spec.max_port_squint_beamwidths is not None and no_far_field:
        mends.insert(0, no_far_field)
    return Verdict(
        STATUSES[max(each.grade for each in graded)],
        _checks(graded, figures, spec, judge),
        " ".join(dict.fromkeys(mends)),
        _assumptions(design, chosen, wanted, spec, drawn),
        own,
        judged,
        judge,
        unchecked,
        likely_cause(design, figures, judge.model),
    )
