"""The co- and cross-polar field on a plane, as maps and along its two axes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from polopt.app.plots.canvas import BLUE, GREY, ORANGE, canvas
from polopt.fields.planes import PlaneField
from polopt.merit.beam_figures import power_db
from polopt.merit.levels import IDEAL_DB

_CO_DEPTH_DB, _CROSS_DEPTH_DB = 30, 30
# The phase is drawn where the co-polar field is within so many dB of its peak.
_PHASE_DEPTH_DB = 20


def _map(ax: Any, field: PlaneField, level: np.ndarray, scale: np.ndarray, colours: str) -> None:
    """x upward, and y to the right."""
    filled = ax.contourf(1e3 * field.y_m, 1e3 * field.x_m, level, scale, cmap=colours, extend="min")
    ax.figure.colorbar(filled, ax=ax, label="dB against the co-polar peak")
    ax.set(aspect="equal", xlabel="y (mm)", ylabel="x (mm)")
    ax.locator_params(nbins=5)


def _cuts(axes: Any, cuts: list[PlaneField], peak: float) -> None:
    of_level, of_phase = axes
    for name, colour, cut in zip("xy", (BLUE, ORANGE), cuts, strict=True):
        places = 1e3 * getattr(cut, f"{name}_m")
        co, cross = (part.ravel() / peak for part in cut[:2])
        of_level.plot(places, power_db(abs(co) ** 2), color=colour, label=f"co-polar, along {name}")
        label = f"cross-polar, along {name}"
        of_level.plot(places, power_db(abs(cross) ** 2), "--", color=colour, label=label)
        phase = np.ma.array(
            np.angle(co / co[len(co) // 2]), mask=power_db(abs(co) ** 2) < -_PHASE_DEPTH_DB
        )
        of_phase.plot(places, np.degrees(phase), color=colour)
    of_level.set(xlabel="From the beam's middle (mm)", ylabel="Level (dB)", ylim=(-80, 5))
    of_phase.set(xlabel="From the beam's middle (mm)", ylabel="Co-polar phase (°)")
    low, high = of_phase.get_ylim()
    of_phase.set_ylim(min(low, -1), max(high, 1))
    of_level.figure.legend(loc="outside lower center", ncols=4, frameon=False)


def plane_figure(
    title: str, field: PlaneField, cuts: list[PlaneField], channel: int, zone_m: float | None
) -> Figure:
    """One frequency's field, with its cuts along x and y, and any quiet zone of this diameter."""
    figure, (maps, lines) = canvas(2, 2, (12, 9), title)
    peak = float(abs(field.co[channel]).max())
    co, cross = (power_db(abs(part[channel] / peak) ** 2) for part in field[:2])
    top = 5 * np.ceil(max(cross.max(), IDEAL_DB) / 5)
    _map(maps[0], field, co, np.arange(-_CO_DEPTH_DB, 1, 1.5), "viridis")
    _map(maps[1], field, cross, top + np.arange(-_CROSS_DEPTH_DB, 1, 2.5), "magma")
    maps[0].set_title("Co-polar")
    maps[1].set_title(f"Cross-polar: peak {max(cross.max(), IDEAL_DB):.1f} dB")
    _cuts(lines, cuts, peak)
    if zone_m:
        for ax in maps:
            ax.add_patch(Circle((0, 0), 500 * zone_m, fill=False, color="w", linestyle="--"))
        for ax in lines:
            ax.axvspan(-500 * zone_m, 500 * zone_m, color=GREY, alpha=0.12)
    return figure
