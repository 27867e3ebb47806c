"""The level over tilt and taper, with the forbidden regions, θ0/2 and the way from the start."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from polopt.analysis.comparison import Solved
from polopt.analysis.landscape import TAPER, Landscape
from polopt.metrics.levels import IDEAL_DB
from polopt.metrics.summary import FAILED_MARGIN
from polopt.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    as_quoted,
    canvas,
    caveat,
    dish_label,
    level_label,
)
from polopt.plots.margins import colour_bar

_LABELS = {"grid.tilt_deg": "Plate tilt ε (°)", "grid.wire_tilt_deg": "Wire tilt εw (°)"}
_PATH = {"color": ORANGE, "markersize": 4, "label": "from the start"}


def _forbidden(solved: Solved, figures: dict[str, Any]) -> list[tuple[str, str, str, Any]]:
    """Label, colour, hatching and margin of each constraint that fails somewhere on the map."""
    regions = []
    case = solved.case
    if case.blockage and "clearance_deg" in figures:
        name = "second horn too near" if case.min_clearance_deg else "second horn blocks"
        regions.append((name, RED, "/", figures["clearance_deg"] - case.min_clearance_deg))
    if case.blockage and "plate_clearance_m" in figures:
        regions.append(("plate in the beam", ORANGE, "-", figures["plate_clearance_m"]))
    if case.blockage and "horn_clearance_m" in figures:
        regions.append(("horn in the beam", GREEN, "|", figures["horn_clearance_m"]))
    if (floor := solved.result.min_efficiency) is not None:
        regions.append((f"efficiency under {floor:.4f}", GREY, "\\", figures["efficiency"] - floor))
    return [region for region in regions if region[3].min() < FAILED_MARGIN]


def _is_flat(solved: Solved) -> bool:
    """In the far zone, ideal curved wires cancel everywhere, and the efficiency then decides."""
    return solved.case.level(solved.optimum) <= IDEAL_DB


def _label(solved: Solved) -> str:
    return "Efficiency" if _is_flat(solved) else level_label(solved.case.objective)


def _shown(solved: Solved, figures: dict[str, Any]) -> Any:
    if _is_flat(solved):
        return figures["efficiency"]
    return as_quoted(solved.case.objective, figures["level_db"])


def _title(solved: Solved) -> str:
    model, best = solved.case.model, solved.result.design
    title = f"The design space ({model.name}), {dish_label(best)}"
    if best.get("grid.roll_deg"):
        title += f", with the roll held at {float(best.get('grid.roll_deg')):.2f}°"
    if _is_flat(solved):
        title += "\nThe level is below −100 dB throughout"
    return title + caveat(best, model)


def _draw_map(ax: Any, solved: Solved, space: Landscape) -> list[Patch]:
    """Returns the forbidden regions' entries for the legend."""
    x, y, handles = space.mesh[space.tilt], space.mesh[TAPER], []
    colours = "YlGnBu" if _is_flat(solved) or solved.case.objective == "xpd" else "YlGnBu_r"
    filled = ax.contourf(x, y, _shown(solved, space.figures), 14, cmap=colours)
    colour_bar(ax, filled, label=_label(solved))
    for name, colour, hatch, margin in _forbidden(solved, space.figures):
        region = ax.contourf(x, y, margin, [-1e9, 0], colors="none", hatches=[hatch])
        region.set(edgecolor=colour, linewidth=1.2)
        handles.append(Patch(facecolor="none", edgecolor=colour, hatch=hatch, label=name))
    ax.plot(space.track[space.tilt], space.track[TAPER], "o-", **_PATH)
    ax.set_ylabel("Edge taper T (dB)")
    return handles


def _draw_curve(ax: Any, solved: Solved, space: Landscape) -> None:
    tilts, track = space.mesh[space.tilt], space.track[space.tilt]
    values, fine = _shown(solved, space.figures), np.linspace(tilts[0], tilts[-1], 1000)
    ax.plot(tilts, values, color=BLUE)
    for name, colour, hatch, margin in _forbidden(solved, space.figures):
        style = {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "label": name}
        blocked = np.interp(fine, tilts, margin) < 0
        ax.fill_between(fine, 0, 1, blocked, transform=ax.get_xaxis_transform(), **style)
    ax.plot(track, np.interp(track, tilts, values), "o", **_PATH)
    ax.set_ylabel(_label(solved))


def landscape_figure(solved: Solved, space: Landscape) -> Figure:
    """A map if the feed has a taper to vary, and otherwise a curve over tilt."""
    figure, ((ax,),) = canvas(1, 1, (8.4, 6.2), _title(solved))
    if TAPER in space.mesh:
        handles, height = _draw_map(ax, solved, space), space.track[TAPER][-1]
    else:
        _draw_curve(ax, solved, space)
        optimum = solved.optimum | {"level_db": solved.case.level(solved.optimum)}
        handles, height = [], _shown(solved, optimum)
    best, tilt = solved.result.design, space.track[space.tilt][-1]
    rule = "the rule's tilt" if best.mirrors else "θ0/2"
    ax.axvline(float(best.rule_tilt_deg), color="k", linestyle="--", linewidth=1, label=rule)
    ax.plot(tilt, height, "*", color="w", markeredgecolor="k", markersize=16, label="optimum")
    ax.set_xlabel(_LABELS[space.tilt])
    handles += ax.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False)
    return figure
