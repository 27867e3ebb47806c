"""The library's writers of drawings, of STEP files and of GRASP .cut files."""

import os
from pathlib import Path
from typing import Any

from polopt.antenna.design import Design, check, one_port
from polopt.antenna.grids import FAR_ZONE
from polopt.core.part import on_known_values
from polopt.design.problem import Problem
from polopt.design.verdict import verdict_on
from polopt.errors import InputError
from polopt.fields.choose import checked_model, with_beam
from polopt.fields.cuts import cuts_asked, far_field_cuts, feed_cuts
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import missing_sizes
from polopt.formats.field_files import cuts_text
from polopt.formats.files import write_atomically
from polopt.formats.step import load_build123d, step_bytes
from polopt.workshop.allowances import allowances
from polopt.workshop.drawing_formats import DRAWINGS
from polopt.workshop.drawing_notes import drawing_of
from polopt.workshop.draws import ALIGNED
from polopt.workshop.wire_layout import wire_layout


@on_known_values()
def write_drawing(
    design: Design,
    path: str | os.PathLike,
    *,
    spec_db: float | None = None,
    objective: str = "peak",
    mount: str = ALIGNED,
    **limits: Any,
) -> None:
    """The grid's drawing as a .dxf or an .svg file, in millimetres, with the wave model's level.

    Its tolerances keep `spec_db` and the other `limits`, which are as for `assess`. With no limit
    on the cross-polarization, they keep the level to 1 dB. `mount` is as for `tolerance`.

    >>> polopt.write_drawing(sized, "grid.dxf")
    """
    path = Path(path)
    if (write := DRAWINGS.get(path.suffix.lower())) is None:
        raise InputError(f"A drawing's name ends in {' or '.join(DRAWINGS)}; got {path.name}.")
    layout = wire_layout(check(design))
    verdict = verdict_on(problem := Problem.of(design, objective, None, spec_db, **limits))
    level = f"A level in any model but wave is a far-zone bound. {FAR_ZONE}"
    level = verdict.built.sentence(design) if verdict.built else level
    allowed = allowances(problem, verdict.judge.model, mount)
    sheet = drawing_of(design, layout, design.get("grid"), allowed, [level])
    write_atomically(path, write(sheet))


def require_solid(design: Design) -> None:
    """Refuse a design that lacks a size, or an installation that cannot write it."""
    if missing := missing_sizes(design):
        raise InputError(f"A STEP file needs {' and '.join(missing)}.")
    load_build123d()


@on_known_values()
def write_step(design: Design, path: str | os.PathLike) -> None:
    """The antenna and its beam's envelope as a STEP file: named solids, in the dish's frame, in mm.

    It needs build123d, which comes with the extra `step`.

    >>> polopt.write_step(sized, "antenna.step")
    """
    require_solid(check(design))
    from polopt.workshop.solids import solids_of

    write_atomically(Path(path), step_bytes(solids_of(design)))


@on_known_values()
def write_cut(
    design: Design,
    path: str | os.PathLike,
    *,
    span_deg: float | None = None,
    points: int | None = None,
    model: str | Model | None = None,
) -> None:
    """The far field as `polopt pattern` writes it, with a set of cuts for each frequency.

    >>> polopt.write_cut(sized.side("transmitted"), "pattern.cut", span_deg=2, points=21)
    """
    design = one_port(design, "A .cut file")
    chosen = checked_model(design, with_beam(design, model))
    if not isinstance(chosen, FarField):
        raise InputError(f"The {chosen.name} model has no far field: use farfield or wave.")
    cuts = far_field_cuts(design, chosen, cuts_asked(design, chosen, span_deg, points))
    write_atomically(Path(path), cuts_text(design, cuts, f"{design.port} port"))


@on_known_values()
def write_feed_cut(
    design: Design, path: str | os.PathLike, *, model: str | Model | None = None
) -> None:
    """The field that lights the dish, over the whole sphere, for another reflector tool.

    `model` is by default "wave", if the design has its sizes. The pattern is then what the plate
    or the last mirror sends on.

    >>> polopt.write_feed_cut(sized.side("transmitted"), "feed.cut", model="farfield")
    """
    design = one_port(design, "A .cut file")
    cuts = feed_cuts(design, checked_model(design, model))
    write_atomically(Path(path), cuts_text(design, cuts, f"{design.port} port"))
