"""`polopt field`.

It writes `field.csv`, and for each port `field.grd` and `field.png`.
"""

import functools
import itertools
from operator import itemgetter
from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.antenna.plate import with_margin
from polopt.app import display, plots
from polopt.app.page import Page
from polopt.app.plots.canvas import caveat, dish_label
from polopt.app.review import Reviewed, name_for_port, read_problem_with_beam
from polopt.app.run import Run
from polopt.app.verdict_report import tell_verdict
from polopt.core.numbers import LIGHT_M_GHZ
from polopt.fields.planes import (
    APERTURE,
    FOCUS_PLANE,
    POINTS,
    Plane,
    PlaneField,
    PlanePlan,
    near_field_plan,
    plane_field,
    square_axis,
    usual_span_m,
)
from polopt.formats.field_files import csv_text, grd_text
from polopt.formats.folder import DESIGN
from polopt.merit.beam_figures import beam_label, one_beam, plane_figures
from polopt.merit.summary import Review

_TABLE, _GRID, _FIGURE = "field.csv", "field.grd", "field"
# The points of each of the figure's cuts, which show a ripple that its map is too coarse for.
_CUT_POINTS = 601
_MEANINGS = {
    APERTURE: "That is the field as it leaves the dish's surface, with no diffraction at the rim.",
    FOCUS_PLANE: "That is the beam that lights the dish, out to four times its cone. Behind the "
    "plate or the last mirror, it is the field that the beam seems to come from.",
}
_IN_FRONT = (
    "Diffraction at the dish's rim is that of physical optics at a plain edge. The horn's direct "
    "field is left out, and so is what any part scatters."
)


def _where(plane: Plane) -> str:
    if isinstance(plane, str):
        return "on the aperture" if plane == APERTURE else "at the focus"
    return f"{plane:g} m in front of the dish"


def _rows(fields: dict[str, PlaneField], own: Review) -> list[dict[str, Any]]:
    """Each beam's figures, with those of its field on the plane."""
    rows = []
    for beam in own.beams:
        field, channel = fields[beam["port"]], beam["channel"]
        rows.append(beam | plane_figures(field, channel, LIGHT_M_GHZ / beam["frequency_ghz"]))
    return rows


def _show(page: Page, plane: Plane, rows: list[dict[str, Any]]) -> None:
    columns = {
        "plane_peak_db": ("Cross-polar peak (dB)", 2),
        "power_on_plane": ("Power on the plane", 4),
        "power_in_cone": ("Power on the dish", 4),
    }
    cells = [
        [beam_label(row), *(display.cell(key, row[key], n) for key, (_, n) in columns.items())]
        for row in rows
    ]
    page.table([f"The field {_where(plane)}", *(text for text, _ in columns.values())], cells)
    page.say(_MEANINGS[plane] if isinstance(plane, str) else _IN_FRONT)


def _figure(side: Design, plan: PlanePlan, plane: Plane, field: PlaneField, beam: dict) -> Any:
    """The figure of one beam's field."""
    axis, middle = square_axis(np.ptp(field.x_m), _CUT_POINTS), np.zeros(1)
    alone, model = one_beam(side, beam), plan.model
    cuts = [plane_field(alone, plan, plane, *axes) for axes in ((axis, middle), (middle, axis))]
    title = f"The field {_where(plane)} ({model.name}), {dish_label(side)}, {beam_label(beam)}"
    zone = side.quiet_zone
    zone_m = zone.diameter_m if zone and zone.distance_m == plane else None
    return plots.plane_figure(title + caveat(side, model), field, cuts, beam["channel"], zone_m)


def perform(
    run: Run, *, plane: Plane | None = None, span_m: float | None = None, points: int = POINTS
) -> dict[str, Any]:
    problem, model = read_problem_with_beam(run)
    design = with_margin(problem.design)
    if plane is None:
        plane = design.quiet_zone.distance_m if design.quiet_zone else APERTURE
    span_m = usual_span_m(design, plane) if span_m is None else span_m
    axis = square_axis(span_m, points)
    names = {
        port: [name_for_port(n, design, port) for n in (_GRID, _FIGURE)] for port in design.ports
    }
    folder = run.open_folder([DESIGN, _TABLE, *itertools.chain(*names.values())])

    run.status(f"Computing the field {_where(plane)} in the {model.name} model")
    sides = {port: design.side(port) for port in design.ports}
    plans = {port: near_field_plan(sides[port], plane, axis, axis, model=model) for port in sides}
    fields = {port: plane_field(sides[port], plans[port], plane, axis, axis) for port in sides}
    run.status("Computing the design's figures")
    reviewed = Reviewed.of(problem)
    judged, rows = tell_verdict(run, reviewed.verdict, problem), _rows(fields, reviewed.verdict.own)
    if folder:
        run.write_design({})
        run.write(_TABLE, csv_text(design, fields))
        for port, (grid, figure) in names.items():
            side, field = sides[port], fields[port]
            worst = max(
                (row for row in rows if row["port"] == port), key=itemgetter("plane_peak_db")
            )
            run.write(grid, grd_text(field, side.band_ghz, f"{port} port, {_where(plane)}"))
            run.draw(figure, functools.partial(_figure, side, plans[port], plane, field, worst))
    run.page.heading = display.heading(design, reviewed.figures, model.name)
    _show(run.page, plane, rows)
    run.page.say(*display.quiet_zone(design, reviewed.figures))
    if built := reviewed.verdict.beside:
        run.page.say(built.sentence(design), "--model wave gives that antenna's field.")
    on_plane = {
        "plane": plane,
        "span_m": span_m,
        "points": points,
        "plane_peak_db": max(row["plane_peak_db"] for row in rows),
        "power_on_plane": min(row["power_on_plane"] for row in rows),
    }
    return reviewed.figures | reviewed.record() | {"band": rows} | judged | on_plane
