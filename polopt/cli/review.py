"""The files of a design review, which `optimize` and `evaluate` both write."""

import textwrap

from polopt.cases.design_file import design_file_text
from polopt.cases.settings import Settings
from polopt.cli.as_built import AsBuilt, own_figures
from polopt.cli.request import Request
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.results.output import Folder
from polopt.studies.figures import Figures
from polopt.studies.layout import can_draw, wire_layout

DRAWINGS = ("grid.dxf", "grid.svg")
NAMES = ("design.toml", "aperture.png", "side_view.png", *DRAWINGS)
# The characters that fit across a drawing.
_NOTE_WIDTH = 95


def write_drawings(request: Request, folder: Folder, design: Design, built: AsBuilt | None) -> None:
    """The wire layout, if the grid's distance and pitch are known, with the level it gives."""
    if (grid := design.grid) is None or not can_draw(design):
        return
    from polopt.results.drawing import dxf_text, svg_text

    layout = wire_layout(design)
    diameter = request.settings.get("wire_diameter_m")
    tilts = ", ".join(
        f"{name[:-4].replace('_', ' ')} {float(getattr(grid, name)):.3f} deg" for name in grid.tilts
    )
    notes = [
        f"{request.settings['grid'].capitalize()} grid: {tilts}. Units: mm.",
        f"The cross marks the feed axis, {1e3 * float(grid.distance_m):g} mm from the focus.",
        "+x (right) points to the dish's far rim. The inner curve is the cone's footprint.",
        *([f"Wire diameter {1e3 * diameter:g} mm."] if diameter else []),
        *([built.sentence().replace("λ/D", "lambda/D")] if built else request.assumptions),
    ]
    notes = [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]
    folder.write("grid.dxf", dxf_text(layout, notes))
    folder.write("grid.svg", svg_text(layout, notes, diameter and 1e3 * diameter))


def write_review(
    request: Request,
    folder: Folder,
    design: Design,
    model: Model,
    figures: Figures,
    found: Settings,
    built: AsBuilt | None,
) -> None:
    from polopt.plots.aperture import aperture_figure
    from polopt.plots.canvas import png
    from polopt.plots.side_view import side_view_figure

    write_drawings(request, folder, design, built or own_figures(figures, model))
    folder.write("design.toml", design_file_text(request.settings, found))
    folder.write("aperture.png", png(aperture_figure(design, model)))
    folder.write("side_view.png", png(side_view_figure(design, figures)))
