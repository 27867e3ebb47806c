"""Whether a design meets its specification: met, missed, or unknown.

A check is named by its figure's key, but that on the total efficiency is `efficiency`. Each of
these conditions is checked unasked, and is listed only if it is not met:

- `power_in_cone`: with no efficiency floor, at least half of the horn's power reaches the dish.
- `beam_peak_efficiency`: with no floor, the total efficiency toward the beam's own peak is at
  least 0.2. With no far field, that on the axis counts.
- `wanted_hand_share`: a circular feed has no grid, which would make its beam linear.
- `rim_clearance_deg`: a design without its sizes has θ0 > θc, or its feed is in the outgoing beam.
- `tipped_plate_clearance_m`, `tipped_horn_clearance_m` and `tipped_mirror_clearance_m`: those parts
  stay clear when the plate is tipped by the least clearance.
- `pitch_ratio`: free-form wires keep to their limit.

In `wave` a search aims 0.002 dB inside a limit on the field, or 0.0004 of efficiency. That is room
for the verdict, which samples the optimum anew.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polopt.antenna.body import has_bodies, in_words
from polopt.antenna.design import Design
from polopt.antenna.grids import FAR_ZONE
from polopt.core.dispatch import in_numpy
from polopt.core.memory import remembering
from polopt.core.numbers import Number
from polopt.core.part import on_known_values
from polopt.design.checks import (
    MET,
    MISSED,
    REPORTED,
    STATUSES,
    UNKNOWN,
    Graded,
    graded_requirements,
)
from polopt.design.judge import Judge, choose_judge
from polopt.design.lost_power import likely_cause
from polopt.design.omissions import Omission
from polopt.design.problem import ASKED, LISTED, Problem
from polopt.errors import InputError, warn_user
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.merit.figures_of_merit import (
    BEAM,
    FIGURES,
    GAPS,
    GEOMETRY,
    TIPPED_GAPS,
    TOTAL_EFFICIENCY,
    Figure,
)
from polopt.merit.interception import intercepted_shares
from polopt.merit.station_figures import StationReview
from polopt.merit.summary import AsBuilt, Review, review, warn_of_spillover

# A part that intercepts less of the power than this is not named.
_LEAST_SHARE = 5e-5


def check_name(figure: Figure) -> str:
    """A figure's key; but the check on the total efficiency is called "efficiency"."""
    return "efficiency" if figure is TOTAL_EFFICIENCY else figure.key


def figure_named(name: str) -> Figure:
    """The figure of the check with this name."""
    return TOTAL_EFFICIENCY if name == check_name(TOTAL_EFFICIENCY) else FIGURES[name]


class Check(NamedTuple):
    """One requirement of a verdict, against its figure.

    Attributes:
        name: the figure's key, such as "xpd_db". That of the total efficiency is "efficiency".
        figure: its value, or None if there is none.
        limit: what it must reach, or None if nothing was asked.
        model: that which gave the figure; "geometry" for a clearance or a size.
        status: "met", "missed" or "unknown"; or "reported", with no limit.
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
        intercepted: by part, the share of a horn's power that strikes it off the beam's own path.
        station: with a mask or an elevation, its `least_margins` and its `noise_curves`.
        assumptions: what must be said beside a far-zone model's figures.
    """

    status: str
    checks: list[Check]
    needs: str
    assumptions: list[str] = dataclasses.field(repr=False)
    # The figures in the model that was asked for, and in the one that judged.
    own: Review = dataclasses.field(repr=False)
    judged: Review = dataclasses.field(repr=False)
    judge: Judge = dataclasses.field(repr=False)
    unchecked: list[Unchecked] = dataclasses.field(default_factory=list)
    cause: str = ""
    intercepted: dict[str, float] = dataclasses.field(default_factory=dict)
    station: StationReview | None = dataclasses.field(default=None, repr=False)

    @property
    def met(self) -> bool | None:
        """Whether every check is met; None if that is unknown."""
        return None if self.status == UNKNOWN else self.status == MET

    @property
    def missed(self) -> list[Check]:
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


def _assumptions(problem: Problem, judge: Judge) -> list[str]:
    model, grid = problem.model, problem.design.grid
    if model.near_field or grid is None:
        return []
    if not judge.missing:
        return [f"The {model.name} model's figures are a far-zone bound. {FAR_ZONE}"]
    if grid.shaped:
        return [far_zone_bound(judge.missing)]
    return [] if grid.distance_m is None else [far_zone_bound(judge.missing, "The figures")]


def _with_beam_figures(own: Review, far: Review) -> Review:
    """An aperture model's review, with the figures that only a far field has."""

    def joined(mine: dict, other: dict) -> dict:
        return mine | {key: other[key] for key in ("xpd_db", "beam_peak_efficiency")}

    beams, band = [*map(joined, own.beams, far.beams)], [*map(joined, own.band, far.band)]
    return Review(joined(own.figures, far.figures), beams, band)


def _reviews(problem: Problem, judge: Judge) -> tuple[Review, Review, Judge, str]:
    """The figures in the chosen model and in the judge's, the judge, and why there is no far field.

    An aperture model has no beam. Its XPD is the wave model's, or else the far field's.
    """
    design, model = problem.design, problem.model
    own, far = review(design, model), None
    if judge.model.near_field and not model.near_field:
        try:
            far = review(design, judge.model)
        except InputError as error:
            refusal = f"There is no wave figure for this design. {error}"
            warn_user(refusal)
            fallback = FarField.like(model) if problem.needs_beam else model
            judge = Judge(fallback, refusal=refusal)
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


def _checks(problem: Problem, graded: list[Graded], figures: Any, judge: Judge) -> list[Check]:
    """The level first, even with no limit; then each requirement that is listed or is not met."""
    checks, key = [], problem.judged_figure.key
    if problem.spec is None:
        checks.append(Check(key, figures.get(key), None, judge.model.name, REPORTED))
    missed = [each.requirement.figure for each in graded if STATUSES[each.grade] == MISSED]
    # What overlaps as it stands has no need of a second line on its room for errors.
    repeated = [tipped for gap, tipped in zip(GAPS, TIPPED_GAPS, strict=True) if gap in missed]
    for requirement, value, grade, _ in (g for g in graded if g.requirement.figure not in repeated):
        figure, status = requirement.figure, STATUSES[grade]
        if status != MET or requirement.role in (ASKED, LISTED):
            model = judge.model.name if figure.is_of_field else GEOMETRY
            limit = float(requirement.limit)
            checks.append(Check(check_name(figure), _float(value), limit, model, status))
    return checks


def _unchecked(graded: list[Graded], omitted: list[Omission]) -> tuple[list[Unchecked], list[str]]:
    """The omissions that apply, and the mends of those that leave a check unknown."""
    found, mends = [], []
    for index, omission in enumerate(omitted):
        changed = {
            check_name(figure := each.requirement.figure): _float(omission.figures[figure.key])
            for each in graded
            if each.doubts[index] and STATUSES[each.grade] == UNKNOWN
        }
        if omission.applies:
            found.append(Unchecked(omission.name, omission.text, changed))
        if changed and omission.mend:
            mends.append(omission.mend)
    return found, mends


def _scattering(shares: dict[str, float]) -> Unchecked:
    named = sorted((key for key in shares if shares[key] >= _LEAST_SHARE), key=shares.__getitem__)
    each = ", ".join(f"{shares[key]:.2%} at {in_words(key)}" for key in reversed(named))
    amounts = f"They intercept about this much of a horn's power: {each}."
    return Unchecked(
        "scattering",
        f"What the parts scatter. {amounts if each else 'None intercepts 0.01% of the power.'}",
        {},
    )


def _for_far_field(problem: Problem, refusal: str) -> list[str]:
    """What to say where a limit needs a far field, and the design has none."""
    if not (refusal and any(each.figure.source == BEAM for each in problem.requirements)):
        return []
    if problem.spec is None or problem.judged_objective != "xpd":
        return [refusal]
    instead = f"For a limit on the peak level in place of an XPD, give {problem.spec_level_db:g}."
    return [f"{refusal} {instead}"]


@remembering()
def verdict_on(problem: Problem) -> Verdict:
    """The verdict on a problem's design, whose values are known."""
    design, wanted = problem.checked().design, choose_judge(problem)
    own, judged, judge, no_far_field = _reviews(problem, wanted)
    figures = judged.figures
    warn_of_spillover(design, figures)
    model = choose_model(design, judge.model, problem.judged_objective).planned(design)

    @in_numpy
    def graded_in(design: Design) -> tuple[list[Graded], list[Omission]]:
        return graded_requirements(problem.but(design=design), figures, judge._replace(model=model))

    graded, omitted = graded_in(design)
    unchecked, mends = _unchecked(graded, omitted)
    shares = intercepted_shares(design) if has_bodies(design) else {}
    return Verdict(
        STATUSES[max(each.grade for each in graded)],
        _checks(problem, graded, figures, judge),
        " ".join(dict.fromkeys([*_for_far_field(problem, no_far_field), *mends])),
        _assumptions(problem, wanted),
        own,
        judged,
        judge,
        [*unchecked, *([_scattering(shares)] if shares else [])],
        likely_cause(design, figures, judge.model),
        shares,
        StationReview(design, model) if isinstance(model, FarField) and model.station else None,
    )


@on_known_values("use the terms of polopt.loss, or one figure such as polopt.xpd_db")
def assess(
    design: Design,
    spec_db: float | None = None,
    *,
    objective: str = "peak",
    model: str | Model | None = None,
    **limits: Number,
) -> Verdict:
    """Judge a design with known values, in the wave model wherever its sizes allow.

    Without those sizes a limit on the field is "missed" or "unknown", and never "met". What was not
    checked is listed, and makes each check "unknown" that it could change.

    Args:
        design: the antenna.
        spec_db: the least XPD, such as 35; or, if negative, the objective's highest level.
        objective: "peak", "rms", "xpd" or "zone".
        model: as for `evaluate`. A `FarField` or a `Wave` gives the window and the contour.
        limits: as for `optimize`. With no `min_efficiency`, a design misses only if its beam has
            lost most of its power.

    >>> polopt.assess(sized, spec_db=30).status
    'met'
    """
    return verdict_on(Problem.of(design, objective, model, spec_db, **limits))
