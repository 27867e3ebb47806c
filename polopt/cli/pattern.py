"""`polopt pattern`."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from polopt.cli import display
from polopt.cli.case import read_case
from polopt.cli.request import Request
from polopt.cli.review import DRAWING_NAMES, Reviewed
from polopt.errors import InputError
from polopt.fields.currents import wavelengths_across
from polopt.fields.farfield import FarField
from polopt.hardware.design import Design
from polopt.hardware.plate import with_margin
from polopt.results.cut_writer import cuts_text
from polopt.results.folder import Folder
from polopt.results.page import Page
from polopt.studies import beam
from polopt.studies.comparison import with_grid
from polopt.studies.figures import Figures, is_blocked, review

# In λ/D: farther out, a map's mesh would step over the sidelobes.
_MOST_REACH = 20.0
_OF_ONE_BEAM = ("frequency_ghz", "port", "channel")
_FILES = ("pattern.cut", "feed.cut", "cuts.png", "maps.png")
# Key, label, decimals, and which of several values is the worst.
_ROWS: tuple[tuple[str, str, int, Callable], ...] = (
    ("directivity_dbi", "Directivity (dBi)", 2, min),
    ("beamwidth_u_deg", "Half-power width, offset plane (°)", 3, max),
    ("beamwidth_v_deg", "Half-power width, across it (°)", 3, max),
    ("first_sidelobe_db", "First sidelobe (dB)", 2, max),
    ("peak_db", "Peak cross-polarization (dB)", 2, max),
    ("peak_theta_deg", "  at θ (°)", 3, max),
    ("peak_phi_deg", "  at φ (°)", 1, max),
    ("rms_db", "RMS cross-polarization (dB)", 2, max),
    ("xpd_1db_db", "Worst XPD inside −1 dB (dB)", 2, min),
    ("xpd_3db_db", "Worst XPD inside −3 dB (dB)", 2, min),
    ("squint_deg", "Beam squint (°)", 4, max),
)


def _compared(design: Design) -> dict[str, Design]:
    """The design itself comes last."""
    return {"no grid": with_grid(design, None)} | ({"grid": design} if design.grid else {})


def _cuts(
    whole: Design, port: str, model: FarField, span: float, points: int
) -> dict[str, beam.Cuts]:
    designs = _compared(with_margin(whole).side(port))
    return {name: beam.cuts(design, model, span, points) for name, design in designs.items()}


def _worst(beams: list[dict[str, Any]]) -> Figures:
    """Each figure at its worst; a direction goes with the peak or the squint that it locates."""
    worst = dict(max(beams, key=lambda figures: figures["peak_db"]))
    worst |= {k: v for k, v in max(beams, key=lambda f: f["squint_deg"]).items() if "squint" in k}
    rules = {key: pick for key, label, _, pick in _ROWS if not label.startswith(" ")}
    for key, pick in (
        rules | {"efficiency": min, "clearance_deg": min, "xpd_db": min, "grid_loss_db": max}
    ).items():
        worst[key] = pick((f[key] for f in beams if f[key] is not None), default=None)
    for key in {"wide_peak_db", "plate_loss_db", "ohmic_loss_db"} & worst.keys():
        worst[key] = max(figures[key] for figures in beams)
    return worst


def _name(name: str, design: Design, port: str) -> str:
    return name if port == design.ports[0] else name.replace(".", f"_{port}.")


def _write(
    folder: Folder,
    reviewed: Reviewed,
    port: str,
    span: float,
    cuts: dict[str, beam.Cuts],
    maps: dict[str, list[beam.PowerMap]],
) -> None:
    """The port's cuts, and figures of its worst frequency."""
    request, whole, model = reviewed.request, reviewed.design, reviewed.case.model
    assert isinstance(model, FarField)
    design = with_margin(whole).side(port)
    own = reviewed.own._replace(beams=[one for one in reviewed.own.beams if one["port"] == port])
    worst = own.worst_beam(reviewed.case.objective)
    shown = {name: each[reviewed.own.beams.index(worst)] for name, each in maps.items()}
    reach = np.sin(np.radians(span)) * float(wavelengths_across(beam.one_beam(design, worst)))
    if reach > beam.REACH:
        wide, designs = min(reach, _MOST_REACH), _compared(design)
        shown = {
            n: beam.power_map(beam.one_beam(d, worst), model, wide) for n, d in designs.items()
        }
    pattern, feed, cuts_png, maps_png = (_name(name, whole, port) for name in _FILES)
    request.make(folder, pattern, cuts_text, design, [*cuts.values()][-1], f"{port} port")
    request.make(folder, feed, cuts_text, design, beam.feed_cuts(design), f"{port} port")
    request.draw(folder, cuts_png, "far_field.cuts_figure", design, model, cuts, worst)
    request.draw(folder, maps_png, "far_field.maps_figure", design, model, shown, span, worst)


def _cell(key: str, figures: dict[str, Any], decimals: int) -> str:
    if key.startswith("peak_") and key != "peak_db" and figures["peak_db"] <= display.IDEAL_DB:
        return "-"
    return display.cell(key, figures[key], decimals)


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
        tags = [f" {b['port'][:4]}." if design.port == "both" else "" for b in beams]
        each = {f"{b['frequency_ghz']:.5g} GHz{tag}": b for b, tag in zip(beams, tags, strict=True)}
        columns = each | {"Worst": worst}
    columns |= {"No grid": bare} if bare else {}
    own = ("xpd_db", f"Worst XPD inside −{model.contour_db:g} dB (dB)", 2, min)
    shown = [*_ROWS, *[own] * (model.contour_db not in (1, 3))]
    rows = [
        [label, *(_cell(k, f, places) for f in columns.values())] for k, label, places, _ in shown
    ]
    page.table(["", *columns], rows)
    if is_blocked(worst):
        page.say("This design is blocked; physical optics here does not model the blockage.")


def run(request: Request, span_deg: float | None, points: int | None) -> None:
    if request.flags.get("model") in ("paper", "rays"):
        raise InputError("`polopt pattern` uses the farfield or the wave model: change --model.")
    if request.settings.get("model") != "wave" and request.settings["grid"] != "freeform":
        request.settings["model"] = "farfield"
    case = read_case(request)
    design, model = case.design, case.model.planned(case.design)
    assert isinstance(model, FarField)
    span, points = beam.span_and_points(design, span_deg, points)
    names = [_name(name, design, port) for name in _FILES for port in design.ports]
    folder = request.folder([*names, "design.toml", "band.png", *DRAWING_NAMES])

    request.status(f"Computing the far field in the {model.name} model")
    ports = design.ports if folder else ()
    cuts = {port: request.helper.submit(_cuts, design, port, model, span, points) for port in ports}
    reviews, rows, maps = {}, {}, {}
    for name, each in _compared(design).items():
        reviews[name] = review(each, model)
        rows[name], maps[name] = beam.mapped_beams(each, model, reviews[name])
    found, beams = [*reviews.values()][-1], [*rows.values()][-1]
    bare = _worst(rows["no grid"]) if design.grid else None
    worst = {key: v for key, v in _worst(beams).items() if key not in _OF_ONE_BEAM}
    reviewed = Reviewed.of(request, dataclasses.replace(case, model=model), design, found)
    if folder:
        request.write_design(folder, {})
        reviewed.write_drawings(folder)
        request.status("Computing the cuts, and drawing the figures")
        for port in design.ports:
            _write(folder, reviewed, port, span, cuts[port].result(), maps)
        reviewed.write_band(folder)
    _show(request.page, design, model, beams, worst, bare)
    request.page.say(*reviewed.notes())
    body = {"span_deg": span, "points": points, "band": beams, "no_grid": bare}
    request.deliver("pattern", worst | reviewed.record() | body, folder)
