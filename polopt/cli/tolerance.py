"""`polopt tolerance`."""

from typing import Any

import numpy as np
from scipy.stats import binomtest

from polopt.cases.design_file import design_file_text
from polopt.cli import as_built, display
from polopt.cli.case import read_case
from polopt.cli.request import Request
from polopt.errors import InputError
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


def _show(settings: dict[str, Any], body: dict[str, Any]) -> None:
    def cell(level: float) -> str:
        return display.cell("peak_db", level, 2)

    display.say(
        f"{LEVEL_NAMES[settings['objective']]} cross-polarization in dB, "
        f"{settings['model']} model, {settings['samples']:,} samples, seed {settings['seed']}"
    )
    levels = [body["nominal_db"], *body["percentiles_db"].values(), body["worst_db"]]
    headings = ["No error", *(f"{p}%" for p in _PERCENTILES), "Worst"]
    display.show_table(headings, [list(map(cell, levels))], left=0)
    rows = [
        [
            _LABELS[name],
            f"{settings[f'sigma_{name}']:g}{' dB' if 'db' in name else '°'}",
            cell(level),
        ]
        for name, level in sorted(body["alone_95_db"].items(), key=lambda item: -item[1])
    ]
    if rows:
        display.show_table(["Error alone", "σ", "95% stay under (dB)"], rows)
        display.say(f"{rows[0][0]} matters most.")
    if (share := body["yield"]) is not None:
        count = settings["samples"]
        low, high = binomtest(round(share * count), count).proportion_ci(method="wilson")
        display.say(
            f"The yield against {settings['spec_db']:g} dB is {share:.1%} "
            f"(95% confidence: {low:.1%} to {high:.1%})."
        )
    if body["blocked_share"]:
        display.say(f"In {body['blocked_share']:.0%} of the samples the second horn blocks.")


def run(request: Request, spec_db: float | None, **study: Any) -> None:
    if spec_db is not None and not -200 <= spec_db < 0:
        raise InputError(f"--spec is a level under 0 dB, such as -35; got {spec_db:g}.")
    usual = request.settings.get("model", "paper") == "paper" and "model" not in request.flags
    if usual and request.settings["grid"] != "freeform":
        request.settings["model"] = "farfield" if "window" in request.settings else "rays"
    case = read_case(request)
    folder = request.folder(["design.toml", "tolerance.png"])
    spread = tolerance(case.design, case.objective, model=case.model, **study)
    peak_db = spread.nominal_db if case.objective == "peak" else None
    built = as_built.check_far_zone(request, case.design, case.model, peak_db, drawn=False)
    if folder:
        from polopt.plots.canvas import png
        from polopt.plots.tolerance import tolerance_figure

        folder.write("design.toml", design_file_text(request.settings, {}))
        folder.write(
            "tolerance.png",
            png(tolerance_figure(case.design, case.model, spread, spec_db, _LABELS)),
        )
    request.implied |= study | {"spec_db": spec_db}
    if request.deliver(
        "tolerance", body := _body(spread, spec_db) | as_built.record(built), folder
    ):
        _show(request.settings | request.implied, body)
        if built:
            display.say(built.sentence(), "--model wave gives the spread round that figure.")
