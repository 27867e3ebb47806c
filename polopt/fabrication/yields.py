"""A problem's tolerance study: the model of its draws, and its yield against every limit."""

import warnings
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from polopt.analysis.verdict import Verdict
from polopt.errors import InputError, PoloptWarning
from polopt.fabrication.tolerance import Tolerance, model_with_errors
from polopt.fields.farfield import missing_for_far_field
from polopt.metrics.figures_of_merit import TOTAL_EFFICIENCY
from polopt.problem.problem import Problem

# A model that was asked for flatters a yield if the built antenna's level is this much worse.
_OPTIMISTIC_DB = 1.0


def study_of(problem: Problem) -> Problem:
    """The problem with the objective that is judged, in a model that takes errors of assembly."""
    objective = problem.judged_objective
    if problem.spec and objective == "xpd" and missing_for_far_field(problem.design):
        raise InputError(
            f"A spec_db of {problem.spec.limit:g} dB is an XPD, which needs frequency_ghz and the "
            f"dish's size. For a limit on the peak level, give {problem.spec_level_db:g}."
        )
    return problem.but(objective=objective, model=model_with_errors(problem.model, objective))


class Yield(NamedTuple):
    """The share of a study's samples that meet every requirement, and each by itself."""

    share: float
    by_requirement: dict[str, float]


def yield_of(spread: Tolerance, problem: Problem, verdict: Verdict) -> Yield | None:
    """The yield of a design that has this verdict; None if nothing is asked of its field."""
    if not problem.on_field:
        return None
    passes = spread.passes_in(problem, verdict)
    shares = {name: float(each.mean()) for name, each in passes.items()}
    return Yield(float(np.all([*passes.values()], axis=0).mean()), shares)


def yield_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a share of so many samples."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def warn_if_flattered(spread: Tolerance, problem: Problem, verdict: Verdict) -> None:
    """Warn if the study's model starts from figures that the built antenna does not have."""
    if (built := verdict.beside) is None:
        return
    faults = []
    if (worse := problem.level(built.figures) - spread.nominal_db) > _OPTIMISTIC_DB:
        faults.append(f"{worse:.1f} dB worse")
    gain, own = (each["total_efficiency"] or 0 for each in (built.figures, verdict.own.figures))
    if problem.limit(TOTAL_EFFICIENCY) is not None and gain < own:
        faults.append(f"with a total efficiency {own - gain:.4f} lower")
    if faults:
        warnings.warn(
            f"The built antenna starts {', and '.join(faults)} than in the {problem.model.name} "
            "model, so this spread and any yield are too good. Give --model wave.",
            PoloptWarning,
            stacklevel=2,
        )
