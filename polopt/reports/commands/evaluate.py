"""`polopt evaluate`."""

from typing import Any

import numpy as np

from polopt.analysis.case import Case
from polopt.analysis.gradient import gradient_of
from polopt.cli.case import read_case
from polopt.design.design import Design
from polopt.io.settings.build import numbers_by_key
from polopt.metrics.levels import IDEAL_DB
from polopt.metrics.summary import LEVEL_NAMES, Figures
from polopt.reports import display
from polopt.reports.commands.feed import horn_report
from polopt.reports.request import Request
from polopt.reports.review import NAMES, Groups, Reviewed, write_side_view
from polopt.reports.run import Output
from polopt.reports.verdict import tell_verdict


def _notes(design: Design, figures: Figures) -> Groups:
    notes = Groups()
    if design.grid and (figures["peak_db"] or 0) <= IDEAL_DB:
        notes.result.append(f"Cross-polarization is {display.level(IDEAL_DB)}.")
    if (loss := figures["grid_loss_db"]) is not None:
        notes.limits.append(
            f"The grid keeps {display.fixed(loss, 3)} dB of the power from this port."
        )
    return notes


def _gradient(out: Output, case: Case) -> dict[str, Any]:
    """Show the slopes, and return them by option, largest first. One that is not finite is None."""
    out.status(f"Compiling the gradient in the {case.model.name} model")
    paths = numbers_by_key(out.settings, case.design)
    found = gradient_of(case, [*paths.values()])
    slopes = {key: found.slopes[path] for key, path in paths.items() if path in found.slopes}
    keys = sorted(slopes, key=lambda key: -np.nan_to_num(abs(slopes[key])).max())
    if not keys:
        out.warn("There is no gradient: ideal wires leave only rounding error to differentiate.")
    if found.on_kink:
        out.warn("The objective has a kink here, where two lobes tie: the slopes are one lobe's.")
    rows = [
        [f"{key}{list(index) if index else ''}", f"{slope:+.4g}" if np.isfinite(slope) else "-"]
        for key in keys
        for index, slope in np.ndenumerate(slopes[key])
    ]
    if rows:
        out.page.table(["Number", f"{LEVEL_NAMES[case.objective]}, dB per unit"], rows)
    return {key: np.ma.masked_invalid(slopes[key]).tolist() for key in keys}


def run(request: Request, out: Output, gradient: bool) -> None:
    case = read_case(out)
    folder = out.open_folder(NAMES)
    write_side_view(out, case.design)
    out.status(f"Computing the figures in the {case.model.name} model")
    reviewed = Reviewed(case, case.design, case.assessed(case.design, drawn=bool(folder)))
    judged, figures = tell_verdict(out, reviewed.verdict), reviewed.figures
    if folder:
        reviewed.write(out, {})
        reviewed.write_drawings(out)
    horn, on_horn = horn_report(out.settings, case.design, reviewed.verdict.own)
    reviewed.show_tables(out.page, {}, "Given")
    dish = Groups(build=[*display.dish_numbers(figures, out.settings)])
    (dish + _notes(case.design, figures) + reviewed.notes() + on_horn).show(out.page)
    slopes = {"gradient": _gradient(out, case)} if gradient else {}
    out.deliver("evaluate", figures | reviewed.record() | judged | horn | slopes)
