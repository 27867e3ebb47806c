"""A case's tolerance study: the model in which it is drawn, and its yield against every limit."""

import dataclasses
import math
import warnings
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from polopt.analysis.case import Case
from polopt.analysis.specification import Specification, choose_judge
from polopt.analysis.verdict import Verdict
from polopt.design.design import Design
from polopt.errors import InputError, PoloptWarning
from polopt.fabrication.tolerance import Tolerance, model_with_errors
from polopt.fields.choose import checked_model
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.wave import Wave
from polopt.metrics.blockage import CLEARANCES
from polopt.metrics.ports import has_port_squint
from polopt.metrics.slip import OPTIMISTIC_DB

# Pairs of points on the plate and the dish, over the band. A study lights some hundred antennas, so
# beyond this it uses the wave model only when it is asked to.
_MOST_PAIRS = 2e7
# The checks that are made on each sample. `min_clearance_deg` is the room for the errors, so a
# sample need only be clear. Every other check is the same for all samples as for the design.
_OF_EACH_SAMPLE = ("tipped_plate_clearance_m", *CLEARANCES, "rim_clearance_deg")


def _is_affordable(design: Design, model: Wave) -> bool:
    """Whether the wave model takes the design, and is quick enough for a study of it."""
    try:
        with warnings.catch_warnings(action="ignore", category=PoloptWarning):
            planned = checked_model(design, model)
    except InputError:
        return False
    assert isinstance(planned, Wave)
    return math.prod((*planned.counts.plate, *planned.counts.dish)) * design.channels <= _MOST_PAIRS


def study_of(case: Case) -> Case:
    """The case with the objective that its specification limits, in the model for its study.

    That is the user's, or else the verdict's where its cost allows.
    """
    spec, design, model = case.specification, case.design, case.model
    if spec.level_db and spec.objective == "xpd" and missing_for_far_field(design):
        raise InputError(
            f"A spec_db of {-spec.level_db:g} dB is an XPD, which needs frequency_ghz and the "
            f"dish's size. For a limit on the peak level, give {spec.level_db:g}."
        )
    if spec.max_port_squint_beamwidths is not None and not has_port_squint(design, model):
        raise InputError("max_port_squint_beamwidths needs both ports, and a far-field model.")
    judge = choose_judge(design, model, spec, wave_wanted=False).model
    if not case.keeps_model and isinstance(judge, Wave) and not model.near_field:
        model = judge if _is_affordable(design, judge) else FarField.like(model)
    model = model_with_errors(model, spec.objective)
    return dataclasses.replace(case, objective=spec.objective, model=model)


class Yield(NamedTuple):
    """The share of a study's samples that meet every requirement, and each by itself."""

    share: float
    by_requirement: dict[str, float]


def yield_of(spread: Tolerance, spec: Specification, verdict: Verdict) -> Yield | None:
    """The yield of a design that has this verdict; None if nothing is asked of its field."""
    if not spec.limits_field:
        return None
    passes = spread.passes(spec.level_db, spec.min_efficiency)
    floor, squint = spec.ports
    if floor is not None:
        passes["polarization_efficiency"] = spread.figures["polarization_efficiency"] >= floor
    if squint is not None:
        passes["port_squint_beamwidths"] = spread.figures["port_squint_beamwidths"] <= squint
    for check in verdict.missed:
        if check.name not in (spec.key, *passes, *_OF_EACH_SAMPLE):
            passes[check.name] = np.zeros(len(spread.levels_db), bool)
    shares = {name: float(each.mean()) for name, each in passes.items()}
    return Yield(float(np.all([*passes.values()], axis=0).mean()), shares)


def yield_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a share of so many samples."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def warn_if_flattered(spread: Tolerance, case: Case, verdict: Verdict) -> None:
    """Warn if the study's model starts from figures that the built antenna does not have."""
    if (built := verdict.beside) is None:
        return
    faults = []
    if (worse := case.level(built.figures) - spread.nominal_db) > OPTIMISTIC_DB:
        faults.append(f"{worse:.1f} dB worse")
    gain, own = (each["total_efficiency"] or 0 for each in (built.figures, verdict.own.figures))
    if case.min_efficiency is not None and gain < own:
        faults.append(f"with a total efficiency {own - gain:.4f} lower")
    if faults:
        warnings.warn(
            f"The built antenna starts {', and '.join(faults)} than in the {case.model.name} "
            "model, so this spread and any yield are too good. Give --model wave.",
            PoloptWarning,
            stacklevel=2,
        )
