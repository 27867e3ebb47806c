"""A verdict in words, and as JSON."""

from typing import Any

from polopt.analysis.verdict import MET, MISSED, UNKNOWN, Requirement, Verdict
from polopt.io.settings.options import with_flags
from polopt.metrics.summary import LEVEL_NAMES, level_of
from polopt.reports.display import fixed, level
from polopt.reports.page import Check
from polopt.reports.run import Run

_MET = {MET: True, MISSED: False, UNKNOWN: None}
_BODIES = {"plate_clearance_m": "The plate", "horn_clearance_m": "The second horn"}
_TRAIN_BODIES = _BODIES | {
    "horn_clearance_m": "The nearest horn",
    "mirror_clearance_m": "The nearest mirror",
}
_CONCLUSIONS = {
    MET: "The design meets its specification.",
    MISSED: "The design does not meet its specification.",
    UNKNOWN: "Whether the design meets its specification is unknown.",
}


def _where(check: Requirement) -> str:
    return "as built, in the wave model" if check.model == "wave" else f"in the {check.model} model"


def _on_level(check: Requirement, verdict: Verdict) -> str:
    objective = check.name.removesuffix("_db")
    name = LEVEL_NAMES[objective]
    if objective == "xpd":
        name += f" in the {getattr(verdict.judge.model, 'contour_db', 1):g} dB contour"
    if check.figure is None:
        return with_flags(f"{name} cannot be computed. {verdict.needs}")
    shown = level(level_of(objective, {check.name: check.figure}), objective)
    text = f"{name} is {shown} {_where(check)}"
    if check.limit is None:
        return f"{text}; no --spec was given."
    if check.status == UNKNOWN:
        doubt = "That is a far-zone figure, which the built antenna may miss."
        return with_flags(f"{text}, against {check.limit:g} dB. {doubt} {verdict.needs}")
    return f"{text}, against {check.limit:g} dB."


def _on_limit(check: Requirement, in_train: bool) -> str:
    figure, limit = check.figure, check.limit
    if check.name == "efficiency":
        return f"The efficiency is {figure:.4f} {_where(check)}, against {limit:.4f}."
    if check.name == "clearance_deg":
        against = f", against {limit:g}°" if limit else ""
        return f"The second horn's clearance is {fixed(figure)}°{against}."
    if check.name in _TRAIN_BODIES:
        where = "clear of" if check.status == MET else "into"
        if in_train:
            part, size = _TRAIN_BODIES[check.name], f"{abs(figure) * 1e3:.2f} mm"
            return f"{part} stands {size} {where} other parts and other legs of the beam."
        return f"{_BODIES[check.name]} stands {abs(figure) * 1e3:.1f} mm {where} the outgoing beam."
    return f"The plate is {1e3 * figure:.4g} mm long, against {1e3 * limit:g} mm."


def tell_verdict(run: Run, verdict: Verdict) -> dict[str, Any]:
    """Put a verdict on the run's page, and return its JSON keys."""
    first, *others = verdict.checks
    in_train = "mirror_clearance_m" in verdict.own.figures
    texts = [_on_level(first, verdict), *(_on_limit(check, in_train) for check in others)]
    lines = [Check(_MET[one.status], text) for one, text in zip(verdict.checks, texts, strict=True)]
    run.page.verdict, run.page.conclusion = lines, _CONCLUSIONS[verdict.status]
    if first.limit is None:
        run.page.conclusion = "Every check is met." if verdict.met else "A check is not met."
    run.assumptions += map(with_flags, verdict.assumptions)
    checks = [
        line._asdict() | one._asdict() for line, one in zip(lines, verdict.checks, strict=True)
    ]
    record = {"status": verdict.status, "met": verdict.met, "needs": verdict.needs or None}
    return {
        "verdict": record | {"checks": checks},
        "wave": verdict.beside and verdict.beside.figures,
    }
