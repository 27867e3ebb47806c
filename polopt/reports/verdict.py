"""A verdict in words, and as JSON."""

import itertools
import re
from typing import Any

from polopt.analysis.checks import MET, MISSED, UNKNOWN
from polopt.analysis.verdict import Requirement, Unchecked, Verdict
from polopt.design.design import Design
from polopt.io.settings.options import OPTIONS, PATHS, with_flags
from polopt.metrics.names import as_built_words, level_name, region_of
from polopt.metrics.summary import level_of
from polopt.reports.display import fixed, level
from polopt.reports.page import Check
from polopt.reports.run import Run

_MET = {MET: True, MISSED: False, UNKNOWN: None}
_BODIES = {
    "plate_clearance_m": "The plate",
    "tipped_plate_clearance_m": "Tipped by --min-clearance, the plate",
    "horn_clearance_m": "The second horn",
}
_TRAIN_BODIES = _BODIES | {
    "horn_clearance_m": "The nearest horn",
    "mirror_clearance_m": "The nearest mirror",
}
# What each check is of.
SUBJECTS = {
    "peak_db": "The peak",
    "rms_db": "The RMS level",
    "xpd_db": "The XPD",
    "zone_db": "The level in the quiet zone",
    "efficiency": "The total efficiency",
    "beam_peak_efficiency": "The efficiency toward the beam's peak",
    "power_in_cone": "The share of the power that reaches the dish",
    "clearance_deg": "The second horn's clearance",
    "plate_clearance_m": "The plate's clearance",
    "tipped_plate_clearance_m": "The plate's clearance when it is tipped",
    "horn_clearance_m": "The horns' clearance",
    "mirror_clearance_m": "The mirrors' clearance",
    "plate_width_m": "The plate's width",
    "polarization_efficiency": "The polarization efficiency",
    "port_squint_beamwidths": "The squint between the ports",
    "pitch_ratio": "The pitch ratio",
    "wanted_hand_share": "The circular polarization",
    "horn_gap_m": "The gap between the horn and the plate",
}
_UNITS = {"_db": " dB", "_deg": "°", "_m": " m"}
_WITHOUT_SPEC = {
    MET: "Every check is met.",
    MISSED: "A check is not met.",
    UNKNOWN: "Whether every check is met is unknown.",
}
_CONCLUSIONS = {
    MET: "The design meets its specification.",
    MISSED: "The design does not meet its specification.",
    UNKNOWN: "Whether the design meets its specification is unknown.",
}


def _where(check: Requirement, design: Design) -> str:
    return as_built_words(design) if check.model == "wave" else f"in the {check.model} model"


def _on_level(check: Requirement, verdict: Verdict, design: Design) -> str:
    objective, model = check.name.removesuffix("_db"), verdict.judge.model
    name = level_name(objective, model.gives_directivity)
    if objective == "xpd":
        name += f" in the {getattr(model, 'contour_db', 1):g} dB contour"
    if check.figure is None:
        return f"{name} cannot be computed."
    shown = level(level_of(objective, {check.name: check.figure}), objective)
    text = f"{name} is {shown} {_where(check, design)}"
    if check.limit is None:
        return f"{text}; no --spec was given."
    return f"{text}, against {check.limit:g} dB."


def _on_gap(check: Requirement, design: Design) -> str:
    where, size_mm = "into" if check.status == MISSED else "clear of", 1e3 * abs(check.figure)
    if design.mirrors:
        part = _TRAIN_BODIES[check.name]
        return f"{part} stands {size_mm:.2f} mm {where} other parts and other legs of the beam."
    if check.name == "plate_clearance_m" and (design.is_rolled or design.is_skewed):
        # Its top lies to one side, where the round beam is farther off.
        side = "above" if check.status == MISSED else "below"
        return f"The plate's top stands {size_mm:.1f} mm {side} the outgoing beam's lowest line."
    return f"{_BODIES[check.name]} stands {size_mm:.1f} mm {where} the outgoing beam."


def _on_limit(check: Requirement, design: Design) -> str:
    name, figure, limit, where = check.name, check.figure, check.limit, _where(check, design)
    if figure is None:
        return f"{SUBJECTS[name]} cannot be computed."
    if name in _TRAIN_BODIES:
        return _on_gap(check, design)
    against = f", against {limit:g}°" if limit else ""
    return {
        "efficiency": f"The total efficiency is {figure:.4f} {where}, against {limit:.4f}.",
        "beam_peak_efficiency": f"Toward the beam's peak the total efficiency is {figure:.4f} "
        f"{where}. With no --min-efficiency it must reach {limit:g}.",
        "power_in_cone": f"{figure:.1%} of the horn's power reaches the dish {where}. With no "
        f"--min-efficiency that must be {limit:.0%}.",
        "polarization_efficiency": f"The polarization efficiency is {figure:.3%} {where}, against "
        f"{100 * limit:g}%.",
        "port_squint_beamwidths": f"The squint between the ports is {figure:.4f} beamwidths "
        f"{where}, against {limit:g}.",
        "clearance_deg": f"The second horn's clearance is {fixed(figure)}°{against}.",
        "plate_width_m": f"The plate is {1e3 * figure:.4g} mm long, against {1e3 * limit:g} mm.",
        "pitch_ratio": f"The pitch strays by a factor of {figure:.3f}, against {limit:g}.",
        "wanted_hand_share": "The feed is circular, but the grid makes the beam linear and takes "
        "half its power.",
        "rim_clearance_deg": "The dish covers its own axis, so the plate stands in the outgoing "
        "beam at any size.",
    }[name]


def _on_unchecked(omitted: Unchecked) -> str:
    """What was not checked, and what it could make of each figure that it leaves unknown."""

    def worst_case(name: str, worst: float | None) -> str:
        if worst is None:
            return f"{SUBJECTS[name]} depends on it."
        unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
        return f"{SUBJECTS[name]} could then be {worst:.4g}{unit}."

    changes = itertools.starmap(worst_case, omitted.could_change.items())
    return with_flags(" ".join([omitted.text, *changes]))


def _conclusion(verdict: Verdict) -> str:
    has_spec = verdict.checks[0].limit is not None
    said = (_CONCLUSIONS if has_spec else _WITHOUT_SPEC)[verdict.status]
    needs = verdict.needs if verdict.status == UNKNOWN else ""
    return " ".join(filter(None, [said, with_flags(needs), _cause(verdict)]))


def _cause(verdict: Verdict) -> str:
    """The likely cause of a lost beam, with each path of the design as its option's flag."""
    flags = {path: OPTIONS[key].flag for key, path in PATHS.items()}
    return re.sub(r"[\w\[\].]*\w", lambda word: flags.get(word[0], word[0]), verdict.cause)


def tell_verdict(run: Run, verdict: Verdict, design: Design) -> dict[str, Any]:
    """Put the verdict on a design on the run's page, and return its JSON keys."""
    first, *others = verdict.checks
    texts = [_on_level(first, verdict, design), *(_on_limit(check, design) for check in others)]
    lines = [Check(_MET[one.status], text) for one, text in zip(verdict.checks, texts, strict=True)]
    run.page.verdict, run.page.conclusion = lines, _conclusion(verdict)
    run.page.unchecked = [*map(_on_unchecked, verdict.unchecked)]
    run.assumptions += map(with_flags, verdict.assumptions)
    record = {
        "status": verdict.status,
        "met": verdict.met,
        "needs": verdict.needs or None,
        "cause": _cause(verdict) or None,
        "region": region_of(verdict.judge.model.gives_directivity),
        "checks": [
            line._asdict() | one._asdict() for line, one in zip(lines, verdict.checks, strict=True)
        ],
        "unchecked": [each._asdict() for each in verdict.unchecked],
    }
    return {"verdict": record, "wave": verdict.beside and verdict.beside.figures}
