"""The level over tilt and taper, with the forbidden regions, θ0/2 and the way from the start."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from polopt.analysis.comparison import Comparison
from polopt.analysis.landscape import TAPER, Landscape
from polopt.elements.mirrors import rule_tilt_deg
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

_LABELS = {"grid.tilt_deg": "Plate tilt ε (°)", "grid.wire_tilt_deg": "Wire tilt εw (°)"}
_PATH = {"color": ORANGE, "markersize": 4, "label": "from the start"}


def _forbidden(comparison: Comparison, figures: dict[str, Any]) -> list[tuple[str, str, str, Any]]:
    """Label, colour, hatching and margin of each constraint that fails somewhere on the map."""
    regions = []
    case = comparison.case
    if case.blockage and "clearance_deg" in figures:
        name = "second horn too near" if case.min_clearance_deg else "second horn blocks"
        regions.append((name, RED, "/", figures["clearance_deg"] - case.min_clearance_deg))
    if case.blockage and "plate_clearance_m" in figures:
        regions.append(("plate in the beam", ORANGE, "-", figures["plate_clearance_m"]))
    if case.blockage and "horn_clearance_m" in figures:
        regions.append(("horn in the beam", GREEN, "|", figures["horn_clearance_m"]))
    if (floor := comparison.result.min_efficiency) is not None:
        regions.append((f"efficiency under {floor:.4f}", GREY, "\\", figures["efficiency"] - floor))
    return [region for region in regions if region[3].min() < FAILED_MARGIN]


def _is_flat(comparison: Comparison) -> bool:
    """Whether the wires cancel everywhere, as ideal curved ones do in the far zone."""
    return comparison.case.level(comparison.optimum) <= IDEAL_DB


def _label(comparison: Comparison) -> str:
    return "Efficiency" if _is_flat(comparison) else level_label(comparison.case.objective)


def _shown(comparison: Comparison, figures: dict[str, Any]) -> Any:
    if _is_flat(comparison):
        return figures["efficiency"]
    return as_quoted(comparison.case.objective, figures["level_db"])


def _title(comparison: Comparison) -> str:
    model, best = comparison.case.model, comparison.result.design
    title = f"The design space ({model.name}), {dish_label(best)}"
    if best.get("grid.roll_deg"):
        title += f", with the roll held at {float(best.get('grid.roll_deg')):.2f}°"
    if _is_flat(comparison):
        title += "\nThe level is below −100 dB throughout"
    return title + caveat(best, model)


def _draw_map(ax: Any, comparison: Comparison, space: Landscape) -> list[Patch]:
    """Draw the level over tilt and taper, and return the forbidden regions' legend entries."""
    x, y, handles = space.mesh[space.tilt], space.mesh[TAPER], []
    colours = "YlGnBu" if _is_flat(comparison) or comparison.case.objective == "xpd" else "YlGnBu_r"
    filled = ax.contourf(x, y, _shown(comparison, space.figures), 14, cmap=colours)
    ax.figure.colorbar(filled, ax=ax, label=_label(comparison))
    for name, colour, hatch, margin in _forbidden(comparison, space.figures):
        region = ax.contourf(x, y, margin, [-1e9, 0], colors="none", hatches=[hatch])
        region.set(edgecolor=colour, linewidth=1.2)
        handles.append(Patch(facecolor="none", edgecolor=colour, hatch=hatch, label=name))
    ax.plot(space.track[space.tilt], space.track[TAPER], "o-", **_PATH)
    ax.set_ylabel("Edge taper T (dB)")
    return handles


def _draw_curve(ax: Any, comparison: Comparison, space: Landscape) -> None:
    tilts, track = space.mesh[space.tilt], space.track[space.tilt]
    values, fine = _shown(comparison, space.figures), np.linspace(tilts[0], tilts[-1], 1000)
    ax.plot(tilts, values, color=BLUE)
    for name, colour, hatch, margin in _forbidden(comparison, space.figures):
        style = {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "label": name}
        blocked = np.interp(fine, tilts, margin) < 0
        ax.fill_between(fine, 0, 1, blocked, transform=ax.get_xaxis_transform(), **style)
    ax.plot(track, np.interp(track, tilts, values), "o", **_PATH)
    ax.set_ylabel(_label(comparison))


def landscape_figure(comparison: Comparison, space: Landscape) -> Figure:
    """A map if the feed has a taper to vary, and otherwise a curve over tilt."""
    figure, ((ax,),) = canvas(1, 1, (8.4, 6.2), _title(comparison))
    if TAPER in space.mesh:
        handles, height = _draw_map(ax, comparison, space), space.track[TAPER][-1]
    else:
        _draw_curve(ax, comparison, space)
        optimum = comparison.optimum | {"level_db": comparison.case.level(comparison.optimum)}
        handles, height = [], _shown(comparison, optimum)
    best, tilt = comparison.result.design, space.track[space.tilt][-1]
    rule = "the rule's tilt" if best.mirrors else "θ0/2"
    ax.axvline(
        float(rule_tilt_deg(best.mirrors, best.reflector)),
        color="k",
        linestyle="--",
        linewidth=1,
        label=rule,
    )
    ax.plot(tilt, height, "*", color="w", markeredgecolor="k", markersize=16, label="optimum")
    ax.set_xlabel(_LABELS[space.tilt])
    handles += ax.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
