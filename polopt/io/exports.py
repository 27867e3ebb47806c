"""The library's writers of drawings and of GRASP .cut files."""

import os
from pathlib import Path

from polopt.analysis.verdict import assess
from polopt.design.design import Design, check
from polopt.elements.grids import FAR_ZONE
from polopt.errors import InputError
from polopt.fabrication.drawing import DRAWINGS, drawing_notes
from polopt.fabrication.wire_layout import wire_layout
from polopt.fields.choose import checked_model, with_beam
from polopt.fields.cuts import far_field_cuts, feed_cuts, span_and_points
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.io.cut_writer import cuts_text
from polopt.io.text.writing import write_atomically


def write_drawing(design: Design, path: str | os.PathLike) -> None:
    """The grid's wires as a .dxf or an .svg file, in millimetres, with the wave model's level."""
    path = Path(path)
    if (write := DRAWINGS.get(path.suffix.lower())) is None:
        raise InputError(f"A drawing's name ends in {' or '.join(DRAWINGS)}; got {path.name}.")
    layout = wire_layout(check(design))
    built = assess(design, drawn=True).built
    level = (
        built.sentence(design)
        if built
        else f"A level in any model but wave is a far-zone bound. {FAR_ZONE}"
    )
    diameter = design.get("grid.wire_diameter_m")
    write_atomically(path, write(layout, drawing_notes(design, diameter, [level]), diameter))


def _one_port(design: Design) -> Design:
    if design.port == "both":
        raise InputError(
            'A .cut file belongs to one port: pass design.side("reflected") or the other.'
        )
    return check(design)


def write_cut(
    design: Design,
    path: str | os.PathLike,
    *,
    span_deg: float | None = None,
    points: int | None = None,
    model: str | Model | None = None,
) -> None:
    """The far field as `polopt pattern` writes it, with a set of cuts for each frequency."""
    chosen = checked_model(_one_port(design), with_beam(design, model))
    if not isinstance(chosen, FarField):
        raise InputError(f"The {chosen.name} model has no far field: use farfield or wave.")
    cuts = far_field_cuts(design, chosen, *span_and_points(design, span_deg, points))
    write_atomically(Path(path), cuts_text(design, cuts, f"{design.port} port"))


def write_feed_cut(
    design: Design, path: str | os.PathLike, *, model: str | Model | None = None
) -> None:
    """The field that lights the dish, over the whole sphere, for another reflector tool.

    `model` is as for `evaluate`. In "wave" it is what the plate or the last mirror sends on.
    """
    cuts = feed_cuts(design, checked_model(_one_port(design), model))
    write_atomically(Path(path), cuts_text(design, cuts, f"{design.port} port"))
