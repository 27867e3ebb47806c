"""The far field that a verdict rests on, with its contour and its specification."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from polopt.antenna.design import Design
from polopt.app.plots.canvas import canvas, caveat, label_sky_map, worst_label
from polopt.design.verdict import Check
from polopt.fields.farfield import FarField
from polopt.merit.beam_figures import PowerMap, near_axis, one_beam, power_db
from polopt.merit.levels import IDEAL_DB

# The close view reaches this many times as far as the contour, and no farther than this in λ/D.
_CLOSE, _MOST_CLOSE = 2.5, 2.0
# A beam falls by about so much for each (λ/D)².
_FALL_DB = 11.0
# These stand out on every colour of the maps.
_CONTOUR, _LIMIT = "#00c8ff", "#00d060"


def _show(
    ax: Any, mapped: PowerMap, level: np.ndarray, scale: np.ndarray, colours: str, contour_db: float
) -> Any:
    """Draw a map with the beam's contour: x upward, and y to the right, which is the beam's −y."""
    axis, co, _ = mapped
    angle = np.degrees(np.arcsin(np.clip(axis, -1, 1)))
    filled = ax.contourf(-angle, angle, level, scale, cmap=colours, extend="both")
    ax.contour(
        -angle, angle, power_db(co / co.max()), [-contour_db], colors=_CONTOUR, linestyles="-"
    )
    label_sky_map(ax, angle[-1])
    return filled, -angle, angle


def _limit(ax: Any, axes: list, level: np.ndarray, limit: float) -> str:
    """Draws the line at which the level passes the specification, and returns its label."""
    label = f"specification, {limit:g} dB"
    if not level.min() < limit < level.max():
        return f"{label}: not crossed in this view"
    ax.contour(*axes, level, [limit], colors=_LIMIT, linestyles="--", linewidths=2)
    return label


def judged_figure(design: Design, model: FarField, beam: dict[str, Any], check: Check) -> Figure:
    """One beam's cross-polar field and XPD, against the verdict's `check` on the level."""
    alone = one_beam(design, beam)
    title = f"The far field that was judged ({model.name}), {worst_label(design, beam)}"
    figure, ((left, right),) = canvas(1, 2, (12, 5.6), title + caveat(design, model))

    reach = min(_CLOSE * np.sqrt(model.contour_db / _FALL_DB), _MOST_CLOSE)
    wide, close = near_axis(alone, model, [model.window, reach])
    axis, co, cross = wide
    inside = np.hypot(axis[:, None], axis) <= axis[-1] * (1 + 1e-9)
    level = power_db(cross / co.max())
    peak = max(beam["peak_db"], IDEAL_DB)
    top = 5 * np.ceil(peak / 5)
    filled, *wide_axes = _show(
        left, wide, level, top + np.arange(-30, 1, 2.5), "magma", model.contour_db
    )
    filled.set_clip_path(Circle((0, 0), wide_axes[1][-1], transform=left.transData))
    figure.colorbar(filled, ax=left, label="dB against the co-polar peak")
    left.set_title(
        f"Cross-polar field within {model.window:g} λ/D: peak {peak:.2f} dB",
        fontsize=11,
    )

    _, co, cross = close
    xpd, worst = -power_db(cross / co), min(beam["xpd_db"], -IDEAL_DB)
    scale = 5 * np.floor(worst / 5) + np.arange(-10, 21, 2.5)
    filled, *close_axes = _show(right, close, xpd, scale, "magma_r", model.contour_db)
    figure.colorbar(filled, ax=right, label="XPD (dB)")
    right.set_title(f"Near the axis: worst XPD in the contour {worst:.2f} dB", fontsize=11)

    handles = [Line2D([], [], color=_CONTOUR, label=f"the beam's {model.contour_db:g} dB contour")]
    if check.limit is not None:
        if name := {"rms_db": "RMS", "zone_db": "quiet zone"}.get(check.name):
            label = f"{name} {check.figure:.2f} dB, against {check.limit:g} dB"
        elif check.name == "xpd_db":
            label = _limit(right, close_axes, xpd, check.limit)
        else:
            label = _limit(left, wide_axes, np.ma.array(level, mask=~inside), check.limit)
        handles.append(Line2D([], [], color=_LIMIT, linestyle="--", linewidth=2, label=label))
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
