"""`polopt tolerance`."""

import dataclasses
from statistics import NormalDist
from typing import Any

import numpy as np

from polopt.cases.build import beam_options
from polopt.cli import as_built, display, verdict
from polopt.cli.case import read_case
from polopt.cli.request import Request
from polopt.merit.slip import OPTIMISTIC_DB
from polopt.results.page import Page
from polopt.studies.figures import LEVEL_NAMES
from polopt.studies.tolerance import Tolerance, tolerance

_PERCENTILES = (5, 50, 95, 99)
_LABELS = {
    "tilt_deg": "Plate tilt",
    "rotation_deg": "Wire rotation",
    "pointing_deg": "Feed pointing",
    "taper_db": "Feed taper",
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
            f"{settings[f'sigma_{name}']:g}{' dB' if 'db' in name else '°'}",
            cell(level),
        ]
        for name, level in sorted(body["alone_95_db"].items(), key=lambda item: -item[1])
    ]
    if rows:
        page.table(["Error alone", "σ", "95% reach (dB)"], rows)
        page.say(f"{rows[0][0]} matters most.")
    if (share := body["yield"]) is not None:
        low, high = _wilson(share, settings["samples"])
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
        page.say(
            f"In {body['blocked_share']:.0%} of the samples the second horn or the plate blocks. "
            f"Optimize with --min-clearance {3 * settings['sigma_tilt_deg']:g} for three σ of room."
        )


def _wilson(share: float, count: int) -> tuple[float, float]:
    """Wilson's interval for a share, at 95%."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def _choose_model(request: Request, objective: str) -> None:
    """The paper model has no errors of assembly, and no aperture model an XPD."""
    settings = request.settings
    unfit = ("paper", "rays") if objective == "xpd" else ("paper",)
    if (
        settings.get("model", "paper") in unfit
        and "model" not in request.flags
        and settings["grid"] != "freeform"
    ):
        settings["model"] = "farfield" if objective == "xpd" or beam_options(settings) else "rays"


def run(request: Request, **study: Any) -> None:
    objective, spec_db = verdict.specified(request)
    _choose_model(request, objective)
    case = dataclasses.replace(read_case(request), objective=objective)
    folder = request.folder(["design.toml", "tolerance.png"])

    def tell(done: int, count: int) -> None:
        request.status(f"Drawing antennas in the {case.model.name} model: {done:,} of {count:,}")

    spread = tolerance(case.design, objective, model=case.model, progress=tell, **study)
    nominal: dict[str, Any] = {
        f"{objective}_db": -spread.nominal_db if objective == "xpd" else spread.nominal_db
    }
    built = as_built.check_far_zone(request, case.design, case, nominal, drawn=False)
    if built and (worse := case.level(built.figures) - spread.nominal_db) > OPTIMISTIC_DB:
        request.warn(
            f"The built antenna starts {worse:.1f} dB worse than in the {case.model.name} model, "
            "so this spread and any yield are too good. Give --model wave."
        )
    if folder:
        request.write_design(folder, {})
        request.draw(
            folder, "tolerance.png", "tolerance.tolerance_figure", case, spread, spec_db, _LABELS
        )
    request.implied |= study | {"spec_db": request.settings.get("spec_db")}
    body = _body(spread, spec_db) | {"objective": objective} | nominal | as_built.record(built)
    _show(request.page, request.settings | request.implied, objective, body)
    if built:
        request.page.say(built.sentence(), "--model wave gives the spread round that figure.")
    request.deliver("tolerance", body, folder)
