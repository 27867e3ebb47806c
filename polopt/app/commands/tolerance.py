"""`polopt tolerance`.

It writes `tolerance.png`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.app import display, plots
from polopt.app.page import Page
from polopt.app.review import read_problem
from polopt.app.run import Run
from polopt.app.verdict_report import tell_verdict
from polopt.core.declared import split_key
from polopt.design.checks import UNKNOWN
from polopt.design.problem import ROOM_IN_SIGMAS, Problem
from polopt.design.verdict import Verdict, figure_named, verdict_on
from polopt.errors import InputError
from polopt.fields.farfield import missing_for_far_field
from polopt.formats.folder import DESIGN
from polopt.formats.options import SIGMA_KEYS
from polopt.merit.summary import level_name
from polopt.workshop.assembly import MOUNT_WORDS
from polopt.workshop.draws import ALIGNED, BOLTED, LABELS, missing_for_bolts, usual_sigmas
from polopt.workshop.tolerance import (
    NO_ERRORS_IN_PAPER,
    Tolerance,
    Yield,
    study_of,
    tolerance,
    warn_if_flattered,
    yield_interval,
    yield_of,
)

_PERCENTILES = (5, 50, 95, 99)


def _percentiles(values: np.ndarray, sign: int = 1) -> dict[str, float]:
    """What each share of the samples stays under; with a sign of −1, what it reaches."""
    return {str(p): sign * float(np.percentile(sign * values, p)) for p in _PERCENTILES}


def _statistics(values: np.ndarray, sign: int = 1) -> dict[str, Any]:
    return {
        "mean": float(values.mean()),
        "std": float(values.std()),
        "worst": sign * float(np.max(sign * values)),
        "percentiles": _percentiles(values, sign),
    }


def _body(spread: Tolerance, found: Yield | None, squints: dict[str, np.ndarray]) -> dict[str, Any]:
    return {
        "nominal_db": spread.nominal_db,
        **{f"{name}_db": value for name, value in _statistics(spread.levels_db).items()},
        "gain_change_db": _statistics(spread.gain_db, -1) | {"alone_95": spread.alone_gain_db},
        **{f"bolted_{name}": _statistics(each) for name, each in squints.items()},
        "yield": found and found.share,
        "yield_by_requirement": found and found.by_requirement,
        "alone_95_db": spread.alone_db,
        "worst_error": spread.worst_error,
        "blocked_share": spread.blocked_share,
    }


def _level_cell(objective: str, level_db: float) -> str:
    return display.cell(f"{objective}_db", -level_db if objective == "xpd" else level_db, 2)


def _spread_row(
    label: str, nominal: float | None, found: dict[str, Any], decimals: int
) -> list[str]:
    values = nominal, *found["percentiles"].values(), found["worst"]
    return [label, *(display.fixed(value, decimals) for value in values)]


def _show_spread(page: Page, problem: Problem, body: dict[str, Any], verdict: Verdict) -> None:
    levels = [body["nominal_db"], *body["percentiles_db"].values(), body["worst_db"]]
    name = level_name(problem.objective, problem.model.gives_directivity)
    rows = [
        [f"{name} (dB)", *(_level_cell(problem.objective, level) for level in levels)],
        _spread_row("Change of the gain on the axis (dB)", 0.0, body["gain_change_db"], 3),
    ]
    if squint := body.get("bolted_port_squint_beamwidths"):
        nominal = verdict.own.figures.get("port_squint_beamwidths")
        rows.append(_spread_row("Squint, second horn bolted (widths)", nominal, squint, 3))
    page.table(["", "No error", *(f"{p}% reach" for p in _PERCENTILES), "Worst"], rows)


def _show_errors(page: Page, problem: Problem, spread: Tolerance, study: dict[str, Any]) -> None:
    rows = [
        [
            LABELS[name],
            _sigma_text(name, study[f"sigma_{name}"]),
            _level_cell(problem.objective, level),
            display.fixed(spread.alone_gain_db[name], 3),
        ]
        for name, level in sorted(spread.alone_db.items(), key=lambda item: -item[1])
    ]
    if rows:
        page.table(["Error alone", "σ", "95% reach (dB)", "and a gain of (dB)"], rows)
        page.say(f"{rows[0][0]} matters most.")


def _bolted_squints(run: Run, spread: Tolerance, design: Design) -> dict[str, np.ndarray]:
    """The squints between two ports. If both were asked for, a warning names a missing size."""
    if not design.has_both_ports or design.grid is None:
        return {}
    if missing := dict.fromkeys([*missing_for_far_field(design), *missing_for_bolts(design)]):
        if design.port or design.reflected:
            run.warn(f"The squint between the ports needs {' and '.join(missing)}.")
        return {}
    run.status("Drawing the squint between the ports")
    return spread.bolted_squints


def _on_mount(spread: Tolerance, design: Design, has_squint: bool) -> Iterator[str]:
    if not design.has_second_horn:
        return
    if spread.mount == BOLTED:
        yield f"Every figure takes the second horn as {MOUNT_WORDS[BOLTED]}."
        return
    figures = "The level, the gain and the yield take" if has_squint else "Every figure takes"
    yield f"{figures} the second horn as {MOUNT_WORDS[ALIGNED]}; --mount bolted leaves it in place."


def _sigma_text(name: str, sigma: float) -> str:
    if name.endswith("_m"):
        return f"{1e3 * sigma:g} mm"
    return f"{sigma:g}" + {"_db": " dB", "_deg": "°", "": ""}[split_key(name)[1]]


def _show_yield(page: Page, problem: Problem, found: Yield, samples: int, verdict: Verdict) -> None:
    spec, names = problem.spec, {"clearance": "clear of the beam"}
    if spec is not None:
        names["level"] = f"{spec.figure.label}, against {spec.limit:g} dB"
    rows = [
        [display.sentence_case(names.get(name) or figure_named(name).label), f"{share:.1%}"]
        for name, share in found.by_requirement.items()
    ]
    page.table(["Requirement", "Pass"], rows)
    low, high = yield_interval(found.share, samples)
    page.say(
        f"The yield against every requirement is {found.share:.1%} (95% confidence: {low:.1%} to "
        f"{high:.1%})."
    )
    if verdict.status == UNKNOWN:
        page.say("The verdict is unknown, so the true yield may be lower.")
    if spec is not None and problem.objective != "xpd":
        page.say(
            f"That limits the {problem.objective} level. For the XPD in the beam's contour, give "
            f"a positive --spec, such as {-spec.limit:g}."
        )


def _on_blockage(spread: Tolerance, study: dict[str, Any], problem: Problem) -> Iterator[str]:
    if spread.blocked_share:
        yield f"In {spread.blocked_share:.1%} of the samples a part stands in the beam."
    room_deg = ROOM_IN_SIGMAS * max(study["sigma_tilt_deg"], study["sigma_roll_deg"])
    if 0 < spread.blocked_share < 1 and problem.min_clearance_deg < room_deg:
        yield f"Optimize with --min-clearance {room_deg:g} for three σ of room."


def perform(run: Run, *, samples: int = 2000, seed: int = 0) -> dict[str, Any]:
    if run.request.flags.get("model") == "paper":
        raise InputError(NO_ERRORS_IN_PAPER)
    problem = read_problem(run, study_of)
    design, objective = problem.design, problem.objective
    if "model" in run.settings:
        run.settings["model"] = problem.model.name
    study: dict[str, Any] = {"samples": samples, "seed": seed, "mount": ALIGNED}
    study |= usual_sigmas(design)
    study |= {key: run.settings[key] for key in ("mount", *SIGMA_KEYS) if key in run.settings}
    folder = run.open_folder([DESIGN, "tolerance"])

    def tell(done: int, count: int) -> None:
        run.status(
            f"Drawing antennas in the {problem.model.name} model: {done:,} of {count:,}",
            done / count,
        )

    model = problem.for_limits(problem.model)
    spread = tolerance(design, objective, model=model, progress=tell, **study)
    squints = _bolted_squints(run, spread, design)
    verdict = verdict_on(problem)
    found = yield_of(spread, problem, verdict)
    warn_if_flattered(spread, problem, verdict)
    if folder:
        run.write_design({})
        run.draw("tolerance", lambda: plots.tolerance_figure(problem, spread, found, squints))
    run.implied |= study | {"spec_db": run.settings.get("spec_db")}
    body = _body(spread, found, squints)
    body |= {"objective": objective, problem.judged_figure.key: problem.quoted(spread.nominal_db)}
    run.page.heading = f"{problem.model.name} model, {samples:,} samples, seed {seed}"
    _show_spread(run.page, problem, body, verdict)
    run.page.say(*_on_mount(spread, design, bool(squints)))
    _show_errors(run.page, problem, spread, study)
    if found:
        _show_yield(run.page, problem, found, samples, verdict)
    run.page.say(*_on_blockage(spread, study, problem))
    if built := verdict.beside:
        run.page.say(built.sentence(design), "--model wave gives the spread round that figure.")
    body |= tell_verdict(run, verdict, problem)
    run.page.conclusion = f"This is with no errors of assembly. {run.page.conclusion}"
    return body
