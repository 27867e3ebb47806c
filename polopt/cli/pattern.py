"""`polopt pattern`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polopt.cases.design_file import design_file_text
from polopt.cli import as_built, display, review
from polopt.cli.case import read_case
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.fields.currents import wavelengths_across
from polopt.fields.directions import far_field_plan
from polopt.fields.farfield import FarField
from polopt.hardware.design import Design
from polopt.hardware.plate import with_margin
from polopt.results.cut_writer import cut_text
from polopt.results.output import Folder
from polopt.studies import beam
from polopt.studies.comparison import with_grid
from polopt.studies.figures import Figures, figures_of

DEFAULT_REACH, MAX_POINTS = 6.0, 20_001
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


def _beams(design: Design, model: FarField) -> list[dict[str, Any]]:
    return [
        {"frequency_ghz": float(channel.frequency_ghz), "port": port}
        | figures_of(channel, model)
        | beam.beam_figures(channel, model)
        for port in design.ports
        for channel in beam.at_port(with_margin(design), port).single_channels()
    ]


def _worst(beams: list[dict[str, Any]]) -> Figures:
    """Each figure at its worst; a direction goes with the peak or the squint that it locates."""
    worst = dict(max(beams, key=lambda figures: figures["peak_db"]))
    worst |= {k: v for k, v in max(beams, key=lambda f: f["squint_deg"]).items() if "squint" in k}
    rules = {key: pick for key, label, _, pick in _ROWS if not label.startswith(" ")}
    for key, pick in (
        rules | {"efficiency": min, "clearance_deg": min, "grid_loss_db": max}
    ).items():
        worst[key] = pick((f[key] for f in beams if f[key] is not None), default=None)
    for key in {"wide_peak_db", "plate_loss_db"} & worst.keys():
        worst[key] = max(figures[key] for figures in beams)
    return worst


def _span_and_points(design: Design, span: float | None, points: int | None) -> tuple[float, int]:
    """By default 6 λ/D at the lowest frequency, with 16 points in λ/D at the highest."""
    across = np.ravel(wavelengths_across(design))
    if span is None:
        sine = min(DEFAULT_REACH / across.min(), beam.MAX_SINE)
        span = float(f"{np.degrees(np.arcsin(sine)):.2g}")
    if not 0 < span <= 90:
        raise InputError(f"--span must be above 0° and at most 90°; got {span:g}.")
    if points is None:
        points = 2 * int(np.clip(16 * np.radians(span) * across.max(), 100, 1000)) + 1
    if not 3 <= points <= MAX_POINTS:
        raise InputError(f"--points must be from 3 to {MAX_POINTS:,}; got {points}.")
    far_field_plan(design, *beam.cut_directions(span, points)[2:])
    return span, points


def _name(name: str, design: Design, port: str) -> str:
    return name if port == design.ports[0] else name.replace(".", f"_{port}.")


def _write(
    folder: Folder, whole: Design, model: FarField, port: str, span: float, points: int
) -> None:
    from polopt.plots.canvas import png
    from polopt.plots.far_field import cuts_figure, maps_figure

    design = beam.at_port(whole, port)
    designs = {"grid": design} if design.grid else {}
    designs["no grid"] = with_grid(design, None)
    cuts = {name: beam.cuts(each, model, span, points) for name, each in designs.items()}
    notes = [f"{f:.8g} GHz, {port} port, Ludwig-3 x and y" for f in np.ravel(design.band_ghz)]
    for name, found in (
        ("pattern.cut", next(iter(cuts.values()))),
        ("feed.cut", beam.feed_cuts(design)),
    ):
        x, y = np.asarray(found.pattern.x), np.asarray(found.pattern.y)
        folder.write(_name(name, whole, port), cut_text(*found[:2], x, y, notes))
    first = {name: with_margin(each).channel(0) for name, each in designs.items()}
    reach = min(np.sin(np.radians(span)) * float(wavelengths_across(design.channel(0))), 20)
    folder.write(_name("cuts.png", whole, port), png(cuts_figure(design, model, cuts)))
    folder.write(_name("maps.png", whole, port), png(maps_figure(first, model, reach)))


def _cell(key: str, figures: dict[str, Any], decimals: int) -> str:
    if key.startswith("xpd") and (figures[key] or 0) >= -display.IDEAL_DB:
        return "> 100"
    if key.startswith("peak_") and key != "peak_db" and figures["peak_db"] <= display.IDEAL_DB:
        return "-"
    return display.cell(key, figures[key], decimals)


def _show(
    design: Design,
    model: FarField,
    beams: list[dict[str, Any]],
    worst: Figures,
    bare: Figures | None,
) -> None:
    display.say(display.heading(design, beams[0], model.name))
    columns = {"With grid" if design.grid else "No grid": worst}
    if len(beams) > 1:
        tags = [f" {b['port'][:4]}." if design.port == "both" else "" for b in beams]
        each = {f"{b['frequency_ghz']:.5g} GHz{tag}": b for b, tag in zip(beams, tags, strict=True)}
        columns = each | {"Worst": worst}
    columns |= {"No grid": bare} if bare else {}
    rows = [
        [label, *(_cell(k, f, places) for f in columns.values())] for k, label, places, _ in _ROWS
    ]
    display.show_table(["", *columns], rows)
    if display.is_blocked(worst):
        display.say("This design is blocked; physical optics here does not model the blockage.")


def run(request: Request, span_deg: float | None, points: int | None) -> None:
    if request.flags.get("model") in ("paper", "rays"):
        raise InputError("`polopt pattern` uses the farfield or the wave model: change --model.")
    if request.settings.get("model") != "wave" and request.settings["grid"] != "freeform":
        request.settings["model"] = "farfield"
    case = read_case(request)
    design, model = case.design, case.model.planned(case.design)
    assert isinstance(model, FarField)
    span, points = _span_and_points(design, span_deg, points)
    names = [_name(name, design, port) for name in _FILES for port in design.ports]
    folder = request.folder([*names, "design.toml", *review.DRAWINGS])

    beams = _beams(design, model)
    bare = _worst(_beams(with_grid(design, None), model)) if design.grid else None
    worst = {key: v for key, v in _worst(beams).items() if key not in ("frequency_ghz", "port")}
    built = as_built.check_far_zone(request, design, model, worst["peak_db"], bool(folder))
    if folder:
        review.write_drawings(request, folder, design, built or as_built.own_figures(worst, model))
        folder.write("design.toml", design_file_text(request.settings, {}))
        for port in design.ports:
            _write(folder, design, model, port, span, points)
    body = {"model": model.name, "span_deg": span, "points": points, "band": beams, "no_grid": bare}
    if request.deliver("pattern", worst | body | as_built.record(built), folder):
        _show(design, model, beams, worst, bare)
        display.say(*as_built.notes(worst, built))
