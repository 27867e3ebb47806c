"""`polopt pattern`.

For each port it writes `pattern.cut`, `feed.cut`, `cuts.png` and `maps.png`. It also writes
`band.png`, `mask.png`, `noise.png` and the drawings, as `evaluate` does.
"""

from typing import Any, NamedTuple

import numpy as np

from polopt.antenna.design import Design
from polopt.antenna.plate import with_margin
from polopt.antenna.related_designs import with_grid
from polopt.app import display, plots
from polopt.app.page import Page
from polopt.app.review import Reviewed, name_for_port, read_problem_with_beam
from polopt.app.run import Run
from polopt.app.station_report import STATION_FIGURES, draw_station, show_station
from polopt.app.verdict_report import tell_verdict
from polopt.app.workshop_report import workshop_names, write_for_workshop
from polopt.fields.currents import wavelengths_across
from polopt.fields.cuts import (
    DRAWN_PLANES_DEG,
    Cuts,
    CutsAsked,
    cuts_asked,
    far_field_cuts,
    feed_cuts,
)
from polopt.fields.farfield import FarField
from polopt.formats.field_files import cuts_text
from polopt.formats.folder import DESIGN
from polopt.merit import beam_figures as beam
from polopt.merit.beam_figures import SMALL_ANGLE_DEG
from polopt.merit.figures_of_merit import is_blocked
from polopt.merit.summary import Figures, Review, review

# In λ/D: farther out, a map's mesh would step over the sidelobes, and two designs' cuts would hide
# each other.
_MOST_REACH = 20.0
_OF_ONE_BEAM = ("frequency_ghz", "port", "channel")
_FILES = ("pattern.cut", "feed.cut", "cuts", "maps")
# Key, label and decimals.
_ROWS = (
    ("directivity_dbi", "Directivity (dBi)", 2),
    ("beamwidth_u_deg", "Half-power width, offset plane (°)", 3),
    ("beamwidth_v_deg", "Half-power width, across it (°)", 3),
    ("first_sidelobe_db", "First sidelobe (dB)", 2),
    ("peak_db", "Far-field peak cross-polarization (dB)", 2),
    ("peak_theta_deg", "  at θ (°)", 3),
    ("peak_phi_deg", "  at φ (°)", 1),
    ("rms_db", "RMS cross-polarization (dB)", 2),
    ("xpd_1db_db", "Worst XPD inside −1 dB (dB)", 2),
    ("xpd_3db_db", "Worst XPD inside −3 dB (dB)", 2),
    ("squint_deg", "Beam squint (°)", 4),
)


class _Mapped(NamedTuple):
    """A design, its figures, and the map of each of its beams."""

    design: Design
    found: Review
    maps: list[beam.PowerMap]


def _compared(design: Design) -> dict[str, Design]:
    """The design with no grid and then the design itself, by name."""
    if design.grid is None:
        return {"no grid": design}
    return {"no grid": with_grid(design, None), "grid": design}


def _worst_maps(
    design: Design, model: FarField, mapped: dict[str, _Mapped], index: int, span: float
) -> dict[str, beam.PowerMap]:
    """Each compared design's map of one beam, computed afresh to a wider span that it can show."""
    worst = [*mapped.values()][-1].found.beams[index]
    reach = np.sin(np.radians(span)) * float(wavelengths_across(beam.one_beam(design, worst)))
    if not beam.REACH < reach <= _MOST_REACH:
        return {name: each.maps[index] for name, each in mapped.items()}
    designs = _compared(design)
    return {
        name: beam.power_map(beam.one_beam(d, worst), model, reach) for name, d in designs.items()
    }


def _write_port(
    run: Run, reviewed: Reviewed, port: str, mapped: dict[str, _Mapped], asked: CutsAsked
) -> None:
    """Write the port's cuts, and draw its worst frequency."""
    whole, model, found = reviewed.design, reviewed.problem.model, reviewed.verdict.own
    assert isinstance(model, FarField)
    design = with_margin(whole).side(port)
    own = found._replace(beams=[one for one in found.beams if one["port"] == port])
    worst = own.worst_beam(reviewed.problem.objective)
    span, cuts = min(asked.span_deg, 90), far_field_cuts(design, model, asked)
    maps = _worst_maps(design, model, mapped, found.beams.index(worst), span)
    pattern, feed, cuts_name, maps_name = (name_for_port(name, whole, port) for name in _FILES)

    def drawn() -> dict[str, Cuts]:
        """The worst beam's cuts in the planes that are drawn, after those with no grid."""
        planes = asked._replace(phi_deg=DRAWN_PLANES_DEG)
        *others, own = _compared(one := beam.one_beam(whole, worst)).items()
        widths = np.radians(asked.span_deg) * wavelengths_across(one)
        each = [*others, own] if widths <= _MOST_REACH else [own]
        return {name: far_field_cuts(compared, model, planes) for name, compared in each}

    run.write(pattern, cuts_text(design, cuts, f"{port} port"))
    run.write(feed, cuts_text(design, feed_cuts(design, model), f"{port} port"))
    run.draw(cuts_name, lambda: plots.cuts_figure(design, model, drawn(), worst))
    run.draw(maps_name, lambda: plots.maps_figure(design, model, maps, span, worst))


def _cell(key: str, figures: dict[str, Any], decimals: int) -> str:
    if key.startswith("peak_") and key != "peak_db" and figures["peak_db"] <= display.IDEAL_DB:
        return "-"
    return display.cell(key, figures[key], decimals)


def _row(key: str, label: str, decimals: int, columns: list[Any]) -> list[str]:
    """One figure of each column. Angles on the sky are in arcseconds if the beam is narrow."""
    is_narrow = 0 < (columns[0]["beamwidth_u_deg"] or 0) < SMALL_ANGLE_DEG
    if is_narrow and key.endswith("_deg") and key != "peak_phi_deg":
        label, decimals = label.replace("(°)", "(″)"), 2
        columns = [each | {key: each[key] and 3600 * each[key]} for each in columns]
    return [label, *(_cell(key, each, decimals) for each in columns)]


def _show(
    page: Page,
    design: Design,
    model: FarField,
    beams: list[dict[str, Any]],
    worst: Figures,
    bare: Figures | None,
) -> None:
    page.heading = display.heading(design, beams[0], model.name)
    columns = {"With grid" if design.grid else "No grid": worst}
    if len(beams) > 1:
        tags = [f" {b['port'][:4]}." if design.has_both_ports else "" for b in beams]
        each = {f"{b['frequency_ghz']:.5g} GHz{tag}": b for b, tag in zip(beams, tags, strict=True)}
        columns = each | {"Worst": worst}
    columns |= {"No grid": bare} if bare else {}
    shown = [*_ROWS]
    if model.contour_db not in (1, 3):
        shown.append(("xpd_db", f"Worst XPD inside −{model.contour_db:g} dB (dB)", 2))
    rows = [_row(*each, [*columns.values()]) for each in shown]
    page.table(["", *columns], rows)
    if is_blocked(worst):
        page.say("This design is blocked; physical optics here does not model the blockage.")


def _maps(reviewed: Reviewed, model: FarField) -> dict[str, _Mapped]:
    """The maps and figures of each design that is compared."""
    mapped = {}
    for name, design in _compared(reviewed.design).items():
        found = reviewed.verdict.own if design is reviewed.design else review(design, model.bare)
        mapped[name] = _Mapped(design, found, beam.beam_maps(design, model, found))
    return mapped


def _report(
    page: Page, reviewed: Reviewed, model: FarField, mapped: dict[str, _Mapped]
) -> dict[str, Any]:
    """Shows the figures of the beams, and returns their record."""
    rows = {n: beam.mapped_beams(d, model, found, maps) for n, (d, found, maps) in mapped.items()}
    design, beams = reviewed.design, [*rows.values()][-1]
    bare = beam.worst_of(rows["no grid"]) if design.grid else None
    worst = {key: v for key, v in beam.worst_of(beams).items() if key not in _OF_ONE_BEAM}
    _show(page, design, model, beams, worst, bare)
    display.show_mirrors(page, design, worst)
    show_station(page, reviewed.verdict.station)
    reviewed.notes().show(page)
    return worst | reviewed.record() | {"band": beams, "no_grid": bare}


def perform(
    run: Run, *, span_deg: float | None = None, points: int | None = None, step: bool = False
) -> dict[str, Any]:
    problem, model = read_problem_with_beam(run)
    design = problem.design
    asked = cuts_asked(design, model, span_deg, points)
    names = [name_for_port(name, design, port) for port in design.ports for name in _FILES]
    folder = run.open_folder(
        [DESIGN, *workshop_names(run, problem, step), *names, "band", *STATION_FIGURES]
    )

    run.status(f"Computing the far field in the {model.name} model")
    reviewed = Reviewed.of(problem)
    judged, mapped = tell_verdict(run, reviewed.verdict, problem), _maps(reviewed, model)
    if folder:
        run.write_design({})
        for port in design.ports:
            _write_port(run, reviewed, port, mapped, asked)
        reviewed.write_band(run)
        draw_station(run, reviewed.verdict.station)
    body = _report(run.page, reviewed, model, mapped)
    if folder:
        body |= write_for_workshop(run, problem, reviewed.verdict, step)
    return body | judged | {"span_deg": asked.span_deg, "points": asked.points}
