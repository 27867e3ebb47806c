"""A verdict in words, and as JSON."""

import itertools
import re
from typing import Any

from polopt.antenna.design import Design
from polopt.app.display import level, sentence_case
from polopt.app.page import VerdictLine
from polopt.app.run import Run
from polopt.design.checks import MET, MISSED, UNKNOWN
from polopt.design.problem import Problem
from polopt.design.verdict import Check, Unchecked, Verdict, figure_named
from polopt.formats.options import OPTIONS, PATHS, with_flags
from polopt.merit.bodies import gap_in_words, tightest
from polopt.merit.figures_of_merit import CLEARANCE, GAPS, TIPPED_GAPS
from polopt.merit.summary import as_built_words, level_name, level_of, region_of

_MET = {MET: True, MISSED: False}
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


def _where(check: Check, design: Design) -> str:
    return as_built_words(design) if check.model == "wave" else f"in the {check.model} model"


def _on_level(check: Check, verdict: Verdict, design: Design) -> str:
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


def _on_gap(check: Check, problem: Problem) -> str:
    """The tightest pair of bodies in the check's group."""
    index = (*GAPS, *TIPPED_GAPS).index(figure_named(check.name))
    tip_deg = problem.min_clearance_deg if index >= len(GAPS) else None
    group = TIPPED_GAPS[index % len(GAPS)].constraint
    nearest = next(each for each in tightest(problem.design, tip_deg) if each[0].group == group)
    tipped = "" if tip_deg is None else f"with the plate tipped by {tip_deg:g}°, "
    return f"{sentence_case(tipped + gap_in_words(*nearest))}."


def _on_limit(check: Check, problem: Problem) -> str:
    figure, where = figure_named(check.name), _where(check, problem.design)
    if check.figure is None:
        return f"{sentence_case(figure.label)} cannot be computed."
    if figure in (*GAPS, *TIPPED_GAPS):
        return _on_gap(check, problem)
    if figure.missed:
        return with_flags(figure.missed.format(figure=check.figure, limit=check.limit, where=where))
    text = f"{sentence_case(figure.label)} is {figure.shown(check.figure)}"
    text += f" {where}" if figure.is_of_field else ""
    is_limited = check.limit or figure is not CLEARANCE
    return f"{text}, against {figure.shown(check.limit)}." if is_limited else f"{text}."


def _on_unchecked(omitted: Unchecked) -> str:
    """What was not checked, and what it could make of each figure that it leaves unknown."""

    def worst_case(name: str, worst: float | None) -> str:
        figure = figure_named(name)
        outcome = "depends on it" if worst is None else f"could then be {figure.shown(worst)}"
        return f"{sentence_case(figure.label)} {outcome}."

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


def tell_verdict(run: Run, verdict: Verdict, problem: Problem) -> dict[str, Any]:
    """Put the verdict on a problem's design on the run's page, and return its JSON keys."""
    first, *others = verdict.checks
    texts = [
        _on_level(first, verdict, problem.design),
        *(_on_limit(one, problem) for one in others),
    ]
    lines = [VerdictLine(one.status, text) for one, text in zip(verdict.checks, texts, strict=True)]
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
            {"met": _MET.get(one.status), "text": line.text} | one._asdict()
            for line, one in zip(lines, verdict.checks, strict=True)
        ],
        "intercepted": verdict.intercepted,
        "unchecked": [each._asdict() for each in verdict.unchecked],
    }
    return {"verdict": record, "wave": verdict.beside and verdict.beside.figures}
