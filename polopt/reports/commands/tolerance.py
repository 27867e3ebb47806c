"""`polopt tolerance`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt import plots
from polopt.analysis.case import Case
from polopt.analysis.checks import UNKNOWN
from polopt.analysis.verdict import Verdict
from polopt.errors import InputError
from polopt.fabrication.tolerance import NO_ERRORS_IN_PAPER, Tolerance, tolerance, usual_sigmas
from polopt.fabrication.yields import Yield, study_of, warn_if_flattered, yield_interval, yield_of
from polopt.io.folder import DESIGN
from polopt.metrics.names import level_name
from polopt.reports import display
from polopt.reports.page import Page
from polopt.reports.review import read_case
from polopt.reports.run import Run
from polopt.reports.verdict import SUBJECTS, tell_verdict

_PERCENTILES = (5, 50, 95, 99)
_LABELS = {
    "tilt_deg": "Plate tilt",
    "roll_deg": "Plate roll",
    "rotation_deg": "Wire rotation",
    "pointing_deg": "Feed pointing",
    "taper_db": "Feed taper",
    "mirror_tip_deg": "Mirror tip",
    "mirror_shift_m": "Mirror shift",
    "mirror_twist_deg": "Mirror twist",
    "skew_deg": "Skew",
}


def _body(spread: Tolerance, found: Yield | None) -> dict[str, Any]:
    levels = spread.levels_db
    return {
        "nominal_db": spread.nominal_db,
        "mean_db": float(levels.mean()),
        "std_db": float(levels.std()),
        "worst_db": float(levels.max()),
        "percentiles_db": {str(p): float(np.percentile(levels, p)) for p in _PERCENTILES},
        "yield": found and found.share,
        "yield_by_requirement": found and found.by_requirement,
        "alone_95_db": spread.alone_db,
        "worst_error": spread.worst_error,
        "blocked_share": spread.blocked_share,
    }


def _sigma_text(name: str, sigma: float) -> str:
    if name.endswith("_m"):
        return f"{1e3 * sigma:g} mm"
    return f"{sigma:g} dB" if name.endswith("_db") else f"{sigma:g}°"


def _show_spread(page: Page, settings: dict[str, Any], case: Case, body: dict[str, Any]) -> None:
    objective, xpd = case.objective, case.objective == "xpd"

    def cell(level: float) -> str:
        return display.cell(f"{objective}_db", -level if xpd else level, 2)

    page.heading = (
        f"{level_name(objective, case.model.gives_directivity)}, in dB, {case.model.name} model, "
        f"{settings['samples']:,} samples, seed {settings['seed']}"
    )
    levels = [body["nominal_db"], *body["percentiles_db"].values(), body["worst_db"]]
    headings = ["No error", *(f"{p}% reach" for p in _PERCENTILES), "Worst"]
    page.table(headings, [list(map(cell, levels))], left=0)
    rows = [
        [
            _LABELS[name],
            _sigma_text(name, settings[f"sigma_{name}"]),
            cell(level),
        ]
        for name, level in sorted(body["alone_95_db"].items(), key=lambda item: -item[1])
    ]
    if rows:
        page.table(["Error alone", "σ", "95% reach (dB)"], rows)
        page.say(f"{rows[0][0]} matters most.")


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


def perform(run: Run, *, samples: int = 2000, seed: int = 0, **sigmas: float) -> dict[str, Any]:
    if run.request.flags.get("model") == "paper":
        raise InputError(NO_ERRORS_IN_PAPER)
    case = read_case(run, study_of)
    design, objective, spec = case.design, case.objective, case.specification
    run.settings["model"] = case.model.name
    study: dict[str, Any] = {"samples": samples, "seed": seed} | usual_sigmas(design) | sigmas
    folder = run.open_folder([DESIGN, "tolerance.png"])

    def tell(done: int, count: int) -> None:
        run.status(f"Drawing antennas in the {case.model.name} model: {done:,} of {count:,}")

    spread = tolerance(design, objective, model=case.model, progress=tell, **study)
    verdict = case.assessed(design)
    found = yield_of(spread, spec, verdict)
    warn_if_flattered(spread, case, verdict)
    if folder:
        run.write_design({})
        run.draw("tolerance.png", lambda: plots.tolerance_figure(case, spread, found, _LABELS))
    run.implied |= study | {"spec_db": case.spec_db}
    body = _body(spread, found) | {"objective": objective, spec.key: spec.quoted(spread.nominal_db)}
    _show_spread(run.page, run.settings | run.implied, case, body)
    if found:
        _show_yield(run.page, case, found, samples, verdict)
    run.page.say(*_on_blockage(spread, study, case))
    if built := verdict.beside:
        run.page.say(built.sentence(design), "--model wave gives the spread round that figure.")
    body |= tell_verdict(run, verdict, design)
    run.page.conclusion = f"This is with no errors of assembly. {run.page.conclusion}"
    return body
