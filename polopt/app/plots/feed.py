"""A feed's pattern as polopt interpolates it: levels and phase in three planes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polopt.antenna.rays import Ray
from polopt.antenna.tabulated import TabulatedFeed
from polopt.app.plots.canvas import BLUE, GREEN, ORANGE, canvas
from polopt.merit.beam_figures import power_db

MAX_ROWS = 3


def feed_figure(feed: TabulatedFeed, summary: dict[str, Any], name: str) -> Figure:
    """The feed's levels and phase, in a row for each of up to three frequencies."""
    patterns = summary["patterns"]
    shown = np.unique(np.linspace(0, len(patterns) - 1, MAX_ROWS).round().astype(int))
    figure, axes = canvas(len(shown), 2, (12, 1.2 + 3.3 * len(shown)), name)
    width = max(p["beamwidth_10db_e_deg"] or 360 for p in patterns)
    theta = np.linspace(-1, 1, 721) * min(summary["coverage_deg"], 2 * width, 179.9)
    linear = summary["polarization"] == "linear"
    names = ("E-plane", "diagonal", "H-plane") if linear else ("φ = 0°", "φ = 45°", "φ = 90°")
    ray = Ray.from_angles(np.radians(theta), np.radians([[0.0], [45.0], [90.0]]))
    for index, (levels, phases) in zip(shown, axes, strict=True):
        ghz = patterns[index]["frequency_ghz"]
        fields = np.asarray(feed.channel(index, ghz).pattern(ray, None))
        dbi = power_db(4 * np.pi * abs(fields) ** 2 / feed.total_power[index])
        for plane, (label, colour) in enumerate(zip(names, (BLUE, GREEN, ORANGE), strict=True)):
            levels.plot(theta, dbi[0, plane], color=colour, label=f"{label}, co")
            levels.plot(theta, dbi[1, plane], "--", color=colour, label=f"{label}, cross")
            lit = dbi[0, plane] > dbi.max() - 20
            phases.plot(
                theta, np.where(lit, np.angle(fields[0, plane], deg=True), np.nan), color=colour
            )
        title = f"{ghz:.6g} GHz" if ghz else f"Pattern {index + 1}"
        levels.set(title=title, ylabel="Directivity (dBi)", ylim=(dbi.max() - 60, dbi.max() + 3))
        phases.set(title="Co-polar phase about the focus, down to −20 dB", ylabel="Phase (°)")
        phases.set_ylim(min(phases.get_ylim()[0], -5), max(phases.get_ylim()[1], 5))
        for ax in (levels, phases):
            ax.set(xlabel="θ (°)", xlim=theta[[0, -1]])
            ax.grid(True, alpha=0.3)
    handles, _ = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    return figure
