"""`polopt tolerance`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt import plots
from polopt.analysis.case import Case
from polopt.analysis.checks import UNKNOWN
from polopt.analysis.verdict import Verdict
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fabrication.assembly import ALIGNED, BOLTED, MOUNT_WORDS, missing_for_bolts
from polopt.fabrication.draws import LABELS, usual_sigmas
from polopt.fabrication.tolerance import NO_ERRORS_IN_PAPER, Tolerance, tolerance
from polopt.fabrication.yields import Yield, study_of, warn_if_flattered, yield_interval, yield_of
from polopt.fields.farfield import missing_for_far_field
from polopt.io.folder import DESIGN
from polopt.io.settings.options import SIGMA_KEYS
from polopt.metrics.names import level_name
from polopt.reports import display
from polopt.reports.page import Page
from polopt.reports.review import read_case
from polopt.reports.run import Run
from polopt.reports.verdict import SUBJECTS, tell_verdict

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


def _show_spread(page: Page, case: Case, body: dict[str, Any], verdict: Verdict) -> None:
    levels = [body["nominal_db"], *body["percentiles_db"].values(), body["worst_db"]]
    name = level_name(case.objective, case.model.gives_directivity)
    rows = [
        [f"{name} (dB)", *(_level_cell(case.objective, level) for level in levels)],
        _spread_row("Change of the gain on the axis (dB)", 0.0, body["gain_change_db"], 3),
    ]
    if squint := body.get("bolted_port_squint_beamwidths"):
        nominal = verdict.own.figures.get("port_squint_beamwidths")
        rows.append(_spread_row("Squint, second horn bolted (widths)", nominal, squint, 3))
    page.table(["", "No error", *(f"{p}% reach" for p in _PERCENTILES), "Worst"], rows)


def _show_errors(page: Page, case: Case, spread: Tolerance, study: dict[str, Any]) -> None:
    rows = [
        [
            LABELS[name],
            _sigma_text(name, study[f"sigma_{name}"]),
            _level_cell(case.objective, level),
            display.fixed(spread.alone_gain_db[name], 3),
        ]
        for name, level in sorted(spread.alone_db.items(), key=lambda item: -item[1])
    ]
    if rows:
        page.table(["Error alone", "σ", "95% reach (dB)", "and a gain of (dB)"], rows)
        page.say(f"{rows[0][0]} matters most.")


def _bolted_squints(run: Run, spread: Tolerance, design: Design) -> dict[str, np.ndarray]:
    """The squints of a design with two ports. If it lacks a size for that, a warning names it."""
    if design.port != "both" or design.grid is None:
        return {}
    if missing := dict.fromkeys([*missing_for_far_field(design), *missing_for_bolts(design)]):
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
    return f"{sigma:g} dB" if name.endswith("_db") else f"{sigma:g}°"


def _show_yield(page: Page, case: Case, found: Yield, samples: int, verdict: Verdict) -> None:
    spec, names = case.specification, SUBJECTS | {"clearance": "Clear of the beam"}
    if spec.level_db is not None:
        names["level"] = f"{SUBJECTS[spec.key]}, against {spec.quoted(spec.level_db):g} dB"
    rows = [[names[name], f"{share:.1%}"] for name, share in found.by_requirement.items()]
    page.table(["Requirement", "Pass"], rows)
    low, high = yield_interval(found.share, samples)
    page.say(
        f"The yield against every requirement is {found.share:.1%} (95% confidence: {low:.1%} to "
        f"{high:.1%})."
    )
    if verdict.status == UNKNOWN:
        page.say("The verdict is unknown, so the true yield may be lower.")
    if spec.level_db is not None and spec.objective != "xpd":
        page.say(
            f"That limits the {spec.objective} level. For the XPD in the beam's contour, give "
            f"a positive --spec, such as {-spec.level_db:g}."
        )


def _on_blockage(spread: Tolerance, study: dict[str, Any], case: Case) -> Iterator[str]:
    if spread.blocked_share:
        yield f"In {spread.blocked_share:.1%} of the samples a part stands in the beam."
    room_deg = 3 * max(study["sigma_tilt_deg"], study["sigma_roll_deg"])
    if 0 < spread.blocked_share < 1 and case.min_clearance_deg < room_deg:
        yield f"Optimize with --min-clearance {room_deg:g} for three σ of room."


def perform(run: Run, *, samples: int = 2000, seed: int = 0) -> dict[str, Any]:
    if run.request.flags.get("model") == "paper":
        raise InputError(NO_ERRORS_IN_PAPER)
    case = read_case(run, study_of)
    design, objective, spec = case.design, case.objective, case.specification
    run.settings["model"] = case.model.name
    study: dict[str, Any] = {"samples": samples, "seed": seed, "mount": ALIGNED}
    study |= usual_sigmas(design)
    study |= {key: run.settings[key] for key in ("mount", *SIGMA_KEYS) if key in run.settings}
    folder = run.open_folder([DESIGN, "tolerance.png"])

    def tell(done: int, count: int) -> None:
        run.status(f"Drawing antennas in the {case.model.name} model: {done:,} of {count:,}")

    spread = tolerance(design, objective, model=case.model, progress=tell, **study)
    squints = _bolted_squints(run, spread, design)
    verdict = case.assessed(design)
    found = yield_of(spread, spec, verdict)
    warn_if_flattered(spread, case, verdict)
    if folder:
        run.write_design({})
        run.draw("tolerance.png", lambda: plots.tolerance_figure(case, spread, found, squints))
    run.implied |= study | {"spec_db": case.spec_db}
    body = _body(spread, found, squints)
    body |= {"objective": objective, spec.key: spec.quoted(spread.nominal_db)}
    run.page.heading = f"{case.model.name} model, {samples:,} samples, seed {seed}"
    _show_spread(run.page, case, body, verdict)
    run.page.say(*_on_mount(spread, design, bool(squints)))
    _show_errors(run.page, case, spread, study)
    if found:
        _show_yield(run.page, case, found, samples, verdict)
    run.page.say(*_on_blockage(spread, study, case))
    if built := verdict.beside:
        run.page.say(built.sentence(design), "--model wave gives the spread round that figure.")
    body |= tell_verdict(run, verdict, design)
    run.page.conclusion = f"This is with no errors of assembly. {run.page.conclusion}"
    return body
