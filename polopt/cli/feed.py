"""`polopt feed`, and what the other commands say of a feed file."""

from pathlib import Path
from typing import Any

from polopt.cases.build import feed_file
from polopt.cli import display
from polopt.cli.request import Request
from polopt.hardware.design import Design
from polopt.studies.figures import Figures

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


def horn_report(request: Request, design: Design, figures: Figures) -> tuple[dict, list[str]]:
    """The JSON keys and the sentences on a feed file; nothing for another feed."""
    if (loaded := feed_file(request.settings)) is None:
        return {}, []
    from polopt.studies.horn_fit import horn_fit

    fit = horn_fit(design, loaded.summary["coverage_deg"])
    record = {"edge_taper_db": figures["taper_db"], "efficiency": figures["efficiency"]} | fit
    return {"feed": loaded.summary | record}, [
        f"On this dish the horn has an edge taper of {figures['taper_db']:.2f} dB and an "
        f"efficiency of {figures['efficiency']:.4f}. The Gaussian that fits it best has "
        f"{fit['gaussian_taper_db']:.2f} dB ({fit['gaussian_overlap']:.1%} overlap).",
        f"A cone of θc = {fit['best_cone_deg']:.1f}° would suit it best, with an efficiency of "
        f"{fit['best_cone_efficiency']:.4f}.",
        _shift(loaded.summary),
    ]


def run(request: Request) -> None:
    loaded, name = feed_file(request.settings), Path(request.settings["feed"]).name
    assert loaded is not None
    summary, folder = loaded.summary, request.folder(["feed.png"])
    if folder:
        from polopt.plots.canvas import png
        from polopt.plots.feed import feed_figure

        folder.write("feed.png", png(feed_figure(loaded.feed, summary, name)))
    if not request.deliver("feed", summary, folder):
        return
    angle = summary["polarization_angle_deg"]
    polarization = summary["polarization"].upper()
    if angle is not None:
        polarization = f"linear, {display.fixed(angle, 1)}° from x"
    display.say(
        f"{name}: {summary['format']}; polarization {polarization}; θ from 0 to "
        f"{summary['coverage_deg']:.4g}° in {summary['half_cuts']} half-cut(s)."
    )
    rows = [
        [f"{p['frequency_ghz']:.8g} GHz" if p["frequency_ghz"] else f"Pattern {index}"]
        + [display.fixed(p[key] and p[key] * factor, places) for key, _, factor, places in _COLUMNS]
        for index, p in enumerate(summary["patterns"], 1)
    ]
    display.show_table(["Frequency", *(column[1] for column in _COLUMNS)], rows)
    display.say(_shift(summary), "Wrote feed.png." if folder else "--out DIR plots the pattern.")
