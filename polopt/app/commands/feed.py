"""`polopt feed`.

It writes `feed.png`.
"""

from pathlib import Path
from typing import Any

import numpy as np

from polopt.app import display, plots
from polopt.app.horn_report import focus_sentence
from polopt.app.run import Run
from polopt.errors import InputError
from polopt.fields.cuts import horn_cuts
from polopt.formats.build import build_design, feed_file
from polopt.formats.files import printable
from polopt.formats.horns.samples import FeedFile, Samples
from polopt.formats.horns.steps.building import feed_of
from polopt.formats.settings import Settings, complete, feed_kind, single

# A dish that any horn can light.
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


def sampled_horn(settings: Settings) -> FeedFile:
    """The horn's pattern as if read from a file whose origin is the aperture's centre."""
    sizes = {key: value for key, value in settings.items() if key != "horn_position_m"}
    alone = {"horn_position_m": 0.0, "cone_deg": _ANY_CONE_DEG, "grid": "none"}
    design = build_design(single(complete(sizes | alone)))
    theta, phi, pattern = horn_cuts(design)
    angles = [axis.ravel() for axis in np.meshgrid(theta, phi)]
    sets = [
        Samples(angles[0], angles[1], np.ravel(x), np.ravel(y), "ludwig3", float(ghz))
        for x, y, ghz in zip(pattern.x, pattern.y, np.ravel(design.band_ghz), strict=True)
    ]
    position = settings.get("horn_position_m")
    return feed_of("from its dimensions", sets, position and -position, None)


def perform(run: Run) -> dict[str, Any]:
    kind, page = feed_kind(run.settings), run.page
    if kind not in ("file", "corrugated"):
        raise InputError("Give a horn's far-field file, or `corrugated` with its dimensions.")
    run.status("Reading the horn")
    loaded = feed_file(run.settings) or sampled_horn(run.settings)
    name = printable(Path(run.settings["feed"]).name) if kind == "file" else "Corrugated horn"
    summary, folder = loaded.summary, run.open_folder(["feed"], copies=False)
    if folder:
        run.draw("feed", lambda: plots.feed_figure(loaded.feed, summary, name))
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
    shift = focus_sentence(summary)
    page.say(shift if kind == "file" else shift.replace("in the file's frame", "from the aperture"))
    if folder is None:
        page.say("--out DIR plots the pattern.")
    return summary
