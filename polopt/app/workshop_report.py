"""What a run gives the workshop: the grid's drawing with its tolerances, and the solid model."""

from typing import Any

from polopt.antenna.design import Design
from polopt.antenna.plate import can_draw
from polopt.app import plots
from polopt.app.run import Run
from polopt.core.declared import split_key
from polopt.core.part import unchecked
from polopt.design.problem import Problem
from polopt.design.verdict import Verdict
from polopt.formats.build import material_of
from polopt.formats.exports import require_solid
from polopt.formats.step import STEP_NAME, step_bytes
from polopt.workshop.allowances import Allowance, allowances
from polopt.workshop.drawing_formats import DRAWINGS
from polopt.workshop.drawing_notes import drawing_of, tolerances_in_words
from polopt.workshop.draws import ALIGNED, is_bolted
from polopt.workshop.wire_layout import wire_layout

DRAWING_NAMES = tuple(f"grid{suffix}" for suffix in DRAWINGS)
_STEP_NAMES = (STEP_NAME, "antenna")
_NO_DRAWING = (
    "--mount changes no figure here. It counts in `polopt tolerance`, and in the tolerances on the "
    "grid's drawing, which needs --out, grid_distance_m and pitch_m."
)


def workshop_names(run: Run, problem: Problem, step: bool) -> tuple[str, ...]:
    """The files that `write_for_workshop` may write. What it would refuse is refused here."""
    is_bolted(problem.design, run.settings.get("mount", ALIGNED))
    if "mount" in run.request.flags and not (run.request.out and can_draw(problem.design)):
        run.warn(_NO_DRAWING)
    if not step:
        return DRAWING_NAMES
    run.status("Loading build123d")
    require_solid(problem.design)
    return (*DRAWING_NAMES, *_STEP_NAMES)


def _record(error: str, own: Allowance) -> dict[str, Any]:
    unit = split_key(error)[1]
    return {f"low{unit}": own.low, f"high{unit}": own.high, "held_by": own.held_by}


def _write_drawings(run: Run, problem: Problem, verdict: Verdict) -> dict[str, Any]:
    design = problem.design
    run.status("Laying out the wires, and finding their tolerances")
    # The search may have found some of its sizes. Wires that are computed as ideal have none.
    grid, layout = design.get("grid"), wire_layout(design)
    made = grid if grid.leaky else unchecked(grid, **material_of(run.settings))
    mount = run.settings.get("mount", ALIGNED)
    allowed = allowances(problem, verdict.judge.model, mount)
    on_level = [verdict.built.sentence(design)] if verdict.built else run.assumptions
    sheet = drawing_of(design, layout, made, allowed, on_level)
    for name, text in zip(DRAWING_NAMES, DRAWINGS.values(), strict=True):
        run.write(name, text(sheet))
    said = tolerances_in_words(allowed, design, made)
    run.page.group("The drawing", [each.replace("+/-", "±").replace(" deg", "°") for each in said])
    by_error = {name: _record(name, own) for name, own in allowed.by_error.items()}
    return {"drawing_tolerances": allowed._asdict() | {"by_error": by_error}}


def _write_solids(run: Run, design: Design) -> dict[str, Any]:
    from polopt.workshop.solids import solids_of

    run.status("Building the solid model")
    solids = solids_of(design)
    run.draw("antenna", lambda: plots.solids_figure(design, solids))
    run.write(STEP_NAME, step_bytes(solids))
    said = f"{STEP_NAME} is in millimetres, in the dish's frame. It holds {', '.join(solids)}."
    run.page.group("The solid model", [said])
    return {"step_parts": [*solids]}


def write_for_workshop(run: Run, problem: Problem, verdict: Verdict, step: bool) -> dict[str, Any]:
    """Write the drawing if the grid's distance and pitch are known, and the solids if asked.

    Returns their keys in the result.
    """
    record = _write_drawings(run, problem, verdict) if can_draw(problem.design) else {}
    return record | (_write_solids(run, problem.design) if step else {})
