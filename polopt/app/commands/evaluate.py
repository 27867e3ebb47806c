"""`polopt evaluate`.

It writes `side_view.png`, `aperture.png`, `far_field.png` if the sizes give one, and `band.png`
over a band. With a grid's distance and pitch, it writes the drawings `grid.dxf` and `grid.svg`.
Shapes are drawn in `shapes.png`, and written whole as `dish.sfc`, `mirror1.sfc` and so on. A mask
is drawn in `mask.png`, and the noise in `noise.png`. A tilt or a taper that is not given is θ0/2 or
10 dB.
"""

from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.app import display
from polopt.app.advice import is_beyond_remedy
from polopt.app.horn_report import horn_report
from polopt.app.review import Groups, Reviewed, read_problem, review_names
from polopt.app.run import Run
from polopt.app.verdict_report import tell_verdict
from polopt.app.workshop_report import workshop_names, write_for_workshop
from polopt.design.checks import MISSED
from polopt.design.gradients import gradient_of
from polopt.design.problem import Problem
from polopt.formats.build import numbers_by_key
from polopt.merit.levels import IDEAL_DB
from polopt.merit.summary import Figures, level_name


def _notes(design: Design, figures: Figures) -> Groups:
    notes = Groups()
    if design.grid and (figures["peak_db"] or 0) <= IDEAL_DB:
        notes.result.append(f"Cross-polarization is {display.level(IDEAL_DB)}.")
    if (loss := figures["grid_loss_db"]) is not None:
        notes.limits.append(
            f"The grid keeps {display.fixed(loss, 3)} dB of the power from this port."
        )
    return notes


def _gradient(run: Run, problem: Problem) -> dict[str, Any]:
    """Show the slopes, and return them by option, largest first. One that is not finite is None."""
    run.status(f"Compiling the gradient in the {problem.model.name} model")
    paths = numbers_by_key(run.settings, problem.design)
    found = gradient_of(problem, [*paths.values()])
    slopes = {key: found.slopes[path] for key, path in paths.items() if path in found.slopes}
    if "delta_deg" in run.settings and "tilt_deg" in slopes:
        slopes["delta_deg"] = -slopes["tilt_deg"]
    keys = sorted(slopes, key=lambda key: -np.nan_to_num(abs(slopes[key])).max())
    if not keys:
        run.warn("There is no gradient: ideal wires leave only rounding error to differentiate.")
    if found.on_kink:
        run.warn("The objective has a kink here, where two lobes tie: the slopes are one lobe's.")
    rows = [
        [f"{key}{list(index) if index else ''}", f"{slope:+.4g}" if np.isfinite(slope) else "-"]
        for key in keys
        for index, slope in np.ndenumerate(slopes[key])
    ]
    if rows:
        name = level_name(problem.objective, problem.model.gives_directivity)
        run.page.table(["Number", f"{name}, dB per unit"], rows)
    return {key: np.ma.masked_invalid(slopes[key]).tolist() for key in keys}


def perform(run: Run, *, gradient: bool = False, step: bool = False) -> dict[str, Any]:
    problem = read_problem(run)
    folder = run.open_folder(
        [*review_names(run, problem.design), *workshop_names(run, problem, step)]
    )
    run.status(f"Computing the figures in the {problem.model.name} model")
    reviewed = Reviewed.of(problem)
    judged, figures = tell_verdict(run, reviewed.verdict, problem), reviewed.figures
    if reviewed.verdict.status == MISSED and not is_beyond_remedy(reviewed.verdict):
        run.page.advice = ["The optimize command searches for a better design, and tries remedies."]
    horn, on_horn = horn_report(run.settings, problem.design, reviewed.verdict.own)
    reviewed.show_tables(run.page, {}, "Given")
    dish = Groups(build=[*display.dish_numbers(figures, run.settings)])
    (dish + _notes(problem.design, figures) + reviewed.notes() + on_horn).show(run.page)
    if folder:
        reviewed.write(run, {})
        judged |= write_for_workshop(run, problem, reviewed.verdict, step)
    slopes = {"gradient": _gradient(run, problem)} if gradient else {}
    return figures | reviewed.record() | judged | horn | slopes
