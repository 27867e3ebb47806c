"""`polopt tolerance`."""

from typing import Any

import numpy as np

from polopt import plots
from polopt.analysis.verdict import specified
from polopt.fabrication.tolerance import (
    Tolerance,
    study_of,
    tolerance,
    usual_sigmas,
    warn_if_flattered,
    yield_interval,
)
from polopt.io.folder import DESIGN
from polopt.metrics.summary import LEVEL_NAMES
from polopt.reports import display
from polopt.reports.page import Page
from polopt.reports.review import read_case
from polopt.reports.run import Run
from polopt.reports.verdict import tell_verdict

_PERCENTILES = (5, 50, 95, 99)
_LABELS = {
    "tilt_deg": "Plate tilt",
    "roll_deg": "Plate roll",
    "rotation_deg": "Wire rotation",
    "pointing_deg": "Feed pointing",
    "taper_db": "Feed taper",
    "mirror_tip_deg": "Mirror tip",
    "mirror_shift_m": "Mirror shift",
}


def _body(spread: Tolerance, spec_db: float | None) -> dict[str, Any]:
    levels = spread.levels_db
    return {
        "nominal_db": spread.nominal_db,
        "mean_db": float(levels.mean()),
        "std_db": float(levels.std()),
        "worst_db": float(levels.max()),
        "percentiles_db": {str(p): float(np.percentile(levels, p)) for p in _PERCENTILES},
        "yield": None if spec_db is None else spread.yield_at(spec_db),
        "alone_95_db": spread.alone_db,
        "worst_error": spread.worst_error,
        "blocked_share": spread.blocked_share,
    }


def _sigma_text(name: str, sigma: float) -> str:
    if name.endswith("_m"):
        return f"{1e3 * sigma:g} mm"
    return f"{sigma:g} dB" if name.endswith("_db") else f"{sigma:g}°"


def _show(page: Page, settings: dict[str, Any], objective: str, body: dict[str, Any]) -> None:
    xpd = objective == "xpd"

    def cell(level: float) -> str:
        return display.cell(f"{objective}_db", -level if xpd else level, 2)

    page.heading = (
        f"{LEVEL_NAMES[objective]} in dB, {settings['model']} model, "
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
    if (share := body["yield"]) is not None:
        low, high = yield_interval(share, settings["samples"])
        spec = f"an XPD of {abs(settings['spec_db']):g}" if xpd else f"{settings['spec_db']:g}"
        page.say(
            f"The yield against {spec} dB is {share:.1%} (95% confidence: {low:.1%} to {high:.1%})."
        )
        if not xpd:
            page.say(
                f"That limits the {objective} level. For the XPD in the beam's contour, give "
                f"a positive --spec, such as {-settings['spec_db']:g}."
            )
    if body["blocked_share"]:
        sigma = max(settings["sigma_tilt_deg"], settings["sigma_roll_deg"])
        page.say(
            f"In {body['blocked_share']:.0%} of the samples a part stands in the beam. "
            f"Optimize with --min-clearance {3 * sigma:g} for three σ of room."
        )


def perform(run: Run, *, samples: int = 2000, seed: int = 0, **sigmas: float) -> dict[str, Any]:
    case = read_case(run, lambda case: study_of(case, keep_model="model" in run.request.flags))
    design, objective = case.design, case.objective
    run.settings["model"], (_, level_db) = case.model.name, specified(objective, case.spec_db)
    study: dict[str, Any] = {"samples": samples, "seed": seed} | usual_sigmas(design) | sigmas
    folder = run.open_folder([DESIGN, "tolerance.png"])

    def tell(done: int, count: int) -> None:
        run.status(f"Drawing antennas in the {case.model.name} model: {done:,} of {count:,}")

    spread = tolerance(design, objective, model=case.model, progress=tell, **study)
    if folder:
        run.write_design({})
        run.draw("tolerance.png", lambda: plots.tolerance_figure(case, spread, level_db, _LABELS))
    verdict = case.assessed(design)
    warn_if_flattered(spread, case.model, objective, verdict)
    run.implied |= study | {"spec_db": case.spec_db}
    nominal = -spread.nominal_db if objective == "xpd" else spread.nominal_db
    body = _body(spread, level_db) | {"objective": objective, f"{objective}_db": nominal}
    _show(run.page, run.settings | run.implied, objective, body)
    if built := verdict.beside:
        run.page.say(built.sentence(), "--model wave gives the spread round that figure.")
    body |= tell_verdict(run, verdict)
    run.page.conclusion += " That is with no errors of assembly."
    return body
