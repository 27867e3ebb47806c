"""`polopt feed`, and what the other commands say of a feed file."""

from pathlib import Path
from typing import Any

import numpy as np

from polopt.cases.build import build_design, feed_file
from polopt.cases.options import REFLECTED
from polopt.cases.settings import (
    Settings,
    complete,
    feed_kind,
    own_settings,
    reflected_settings,
    single,
)
from polopt.cli import display
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.hardware.design import Design
from polopt.hardware.horn_body import mouth_m
from polopt.horn_files.samples import FeedFile
from polopt.kernel import kernel
from polopt.studies.beam import horn_cuts
from polopt.studies.figures import Review

# A dish that any horn can light, for a horn that is shown by itself.
_ANY_CONE_DEG = 3.0
# Key, heading, factor and decimals.
_COLUMNS = (
    ("directivity_dbi", "Dir. (dBi)", 1, 2),
    ("beamwidth_3db_e_deg", "−3 dB E (°)", 1, 1),
    ("beamwidth_3db_h_deg", "−3 dB H (°)", 1, 1),
    ("beamwidth_10db_e_deg", "−10 dB E (°)", 1, 1),
    ("beamwidth_10db_h_deg", "−10 dB H (°)", 1, 1),
    ("phase_centre_wavelengths", "Phase centre (λ)", 1, 3),
    ("phase_centre_m", "(mm)", 1e3, 2),
)


def _shift(summary: dict[str, Any]) -> str:
    patterns = summary["patterns"]
    first = patterns[0]
    if first["shift_m"] is not None:
        place = f"{display.fixed(1e3 * first['shift_m'])} mm"
    else:
        place = ", ".join(display.fixed(p["shift_wavelengths"], 3) for p in patterns[:8]) + " λ"
    aside = first["shift_sideways_wavelengths"]
    place += f", {aside:.3f} λ off the axis," if aside > 5e-3 else ""
    return f"The point at z = {place} in the file's frame is put at the focus."


def _fit(loaded: FeedFile, design: Design, beams: list[dict[str, Any]]) -> tuple[dict, list[str]]:
    from polopt.studies.horn_fit import horn_fit

    fit = horn_fit(design, loaded.summary["coverage_deg"])
    taper, efficiency = (min(beam[key] for beam in beams) for key in ("taper_db", "efficiency"))
    gaussian, cone = "No Gaussian fits it.", "No cone within its pattern is the best for it."
    if fit["gaussian_taper_db"] is not None:
        gaussian = (
            f"The Gaussian that fits it best has {fit['gaussian_taper_db']:.2f} dB "
            f"({fit['gaussian_overlap']:.1%} overlap)."
        )
    if fit["best_cone_deg"] is not None:
        cone = (
            f"A cone of θc = {fit['best_cone_deg']:.1f}° would suit it best, with an efficiency of "
            f"{fit['best_cone_efficiency']:.4f}."
        )
    return loaded.summary | {"edge_taper_db": taper, "efficiency": efficiency} | fit, [
        f"On this dish the horn has an edge taper of {taper:.2f} dB and an efficiency of "
        f"{efficiency:.4f}. {gaussian}",
        cone,
        _shift(loaded.summary),
    ]


@kernel
def _position_m(design: Design) -> Any:
    return mouth_m(design)


def horn_report(request: Request, design: Design, found: Review) -> tuple[dict, list[str]]:
    """The JSON keys and the sentences on feed files and corrugated horns."""
    record: dict[str, Any] = {}
    notes = []
    for side in design.sides:
        second = side.port == "reflected" and bool(own_settings(request.settings))
        settings = reflected_settings(request.settings) if second else request.settings
        prefix = REFLECTED * (second and design.split)
        lines: list[str] = []
        if loaded := feed_file(settings):
            request.status("Fitting the horn to the dish")
            beams = [beam for beam in found.beams if beam["port"] in side.ports]
            record[f"{prefix}feed"], lines = _fit(loaded, side, beams)
        elif side.feed.aperture():
            record[f"{prefix}horn_position_m"] = position = float(_position_m(side))
            lines = [f"The horn's aperture stands {1e3 * position:.3g} mm in front of the focus."]
        notes += [f"{side.port.capitalize()} port: " * design.split + line for line in lines]
    return record, notes


def _corrugated(settings: Settings) -> FeedFile:
    """Sampled, and then described as a file is, with the origin at the aperture's centre."""
    from polopt.horn_files.building import feed_of
    from polopt.horn_files.samples import Samples

    sizes = {key: value for key, value in settings.items() if key != "horn_position_m"}
    design = build_design(
        single(
            complete(sizes | {"horn_position_m": 0.0, "cone_deg": _ANY_CONE_DEG, "grid": "none"})
        )
    )
    theta, phi, pattern = horn_cuts(design)
    angles = [axis.ravel() for axis in np.meshgrid(theta, phi)]
    sets = [
        Samples(angles[0], angles[1], np.ravel(x), np.ravel(y), "ludwig3", float(ghz))
        for x, y, ghz in zip(pattern.x, pattern.y, np.ravel(design.band_ghz), strict=True)
    ]
    position = settings.get("horn_position_m")
    return feed_of("from its dimensions", sets, position and -position, None)


def run(request: Request) -> None:
    kind, page = feed_kind(request.settings), request.page
    if kind not in ("file", "corrugated"):
        raise InputError("Give a horn's far-field file, or `corrugated` with its dimensions.")
    request.status("Reading the horn")
    loaded = feed_file(request.settings) or _corrugated(request.settings)
    name = Path(request.settings["feed"]).name if kind == "file" else "Corrugated horn"
    summary, folder = loaded.summary, request.folder(["feed.png"])
    if folder:
        request.draw(folder, "feed.png", "feed.feed_figure", loaded.feed, summary, name)
    angle = summary["polarization_angle_deg"]
    polarization = summary["polarization"].upper()
    if angle is not None:
        polarization = f"linear, {display.fixed(angle, 1)}° from x"
    page.heading = (
        f"{name}: {summary['format']}; polarization {polarization}; θ from 0 to "
        f"{summary['coverage_deg']:.4g}° in {summary['half_cuts']} half-cut(s)."
    )
    rows = [
        [f"{p['frequency_ghz']:.8g} GHz" if p["frequency_ghz"] else f"Pattern {index}"]
        + [display.fixed(p[key] and p[key] * factor, places) for key, _, factor, places in _COLUMNS]
        for index, p in enumerate(summary["patterns"], 1)
    ]
    page.table(["Frequency", *(column[1] for column in _COLUMNS)], rows)
    if summary["left_out"]:
        page.say(f"Columns that are not used: {', '.join(summary['left_out'][:8])}.")
    shift = _shift(summary)
    page.say(shift if kind == "file" else shift.replace("in the file's frame", "from the aperture"))
    page.say(*["--out DIR plots the pattern."] * (folder is None))
    request.deliver("feed", summary, folder)
