"""`polopt feed`, and what the other commands say of a feed file."""

from pathlib import Path
from typing import Any

from polopt.core.dispatch import numpy_or_jax
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.io.horns.samples import FeedFile
from polopt.io.settings.build import feed_file
from polopt.io.settings.options import REFLECTED
from polopt.io.settings.settings import Settings, feed_kind, own_settings, reflected_settings
from polopt.metrics.summary import Review
from polopt.placement.horn_body import mouth_m
from polopt.reports import display
from polopt.reports.request import Request
from polopt.reports.review import Groups
from polopt.reports.run import Output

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


def _fit(loaded: FeedFile, design: Design, beams: list[dict[str, Any]]) -> tuple[dict, Groups]:
    from polopt.analysis.horn_fit import horn_fit

    fit = horn_fit(design, loaded.summary["coverage_deg"])
    taper, efficiency = (min(beam[key] for beam in beams) for key in ("taper_db", "efficiency"))
    gaussian, cone = "No Gaussian fits it.", "No cone within the horn's pattern is the best for it."
    if fit["gaussian_taper_db"] is not None:
        gaussian = (
            f"The Gaussian that fits it best has {fit['gaussian_taper_db']:.2f} dB "
            f"({fit['gaussian_overlap']:.1%} overlap)."
        )
    if fit["best_cone_deg"] is not None:
        cone = (
            f"A cone of θc = {fit['best_cone_deg']:.1f}° would suit the horn best, for an "
            f"efficiency of {fit['best_cone_efficiency']:.4f}."
        )
    on_dish = (
        f"On this {'train' if design.mirrors else 'dish'} the horn has an edge taper of "
        f"{taper:.2f} dB and an efficiency of {efficiency:.4f}. {gaussian}"
    )
    record = loaded.summary | {"edge_taper_db": taper, "efficiency": efficiency} | fit
    return record, Groups(
        limits=[on_dish], better=[] if design.mirrors else [cone], build=[_shift(loaded.summary)]
    )


def horn_report(settings: Settings, design: Design, found: Review) -> tuple[dict, Groups]:
    """The JSON keys and the sentences on feed files and corrugated horns."""
    record: dict[str, Any] = {}
    notes = Groups()
    for side in design.sides:
        second = side.port == "reflected" and bool(own_settings(settings))
        prefix, own = REFLECTED if second and design.split else "", Groups()
        if loaded := feed_file(reflected_settings(settings) if second else settings):
            beams = [beam for beam in found.beams if beam["port"] in side.ports]
            record[f"{prefix}feed"], own = _fit(loaded, side, beams)
        elif side.feed.aperture():
            record[f"{prefix}horn_position_m"] = position = float(numpy_or_jax(mouth_m)(side))
            point = "its phase centre" if design.mirrors else "the focus"
            own.build.append(
                f"The horn's aperture stands {1e3 * position:.3g} mm in front of {point}."
            )
        notes += own.headed(f"{side.port.capitalize()} port: ") if design.split else own
    return record, notes


def run(request: Request, out: Output) -> None:
    # The readers need SciPy, which the other commands do without.
    from polopt.io.settings.sampled_horn import sampled_horn

    kind, page = feed_kind(request.settings), out.page
    if kind not in ("file", "corrugated"):
        raise InputError("Give a horn's far-field file, or `corrugated` with its dimensions.")
    out.status("Reading the horn")
    loaded = feed_file(request.settings) or sampled_horn(request.settings)
    name = Path(request.settings["feed"]).name if kind == "file" else "Corrugated horn"
    summary, folder = loaded.summary, out.open_folder(["feed.png"], copies=False)
    if folder:
        out.draw("feed.png", "feed.feed_figure", loaded.feed, summary, name)
    angle = summary["polarization_angle_deg"]
    polarization = summary["polarization"].upper()
    if angle is not None:
        polarization = f"linear, {display.fixed(angle, 1)}° from x"
    page.title = name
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
    if folder is None:
        page.say("--out DIR plots the pattern.")
    out.deliver("feed", summary)
