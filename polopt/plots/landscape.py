"""The level over tilt and taper, with the forbidden regions, θ0/2 and the solver's path."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from polopt.hardware.design import Design
from polopt.hardware.feeds import MAX_TAPER_DB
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
from polopt.studies.comparison import Solved
from polopt.studies.figures import FAILED_MARGIN, IDEAL_DB
from polopt.studies.tilts import polarizing_tilt, tilt_limits
from polopt.studies.variants import map_over

_LABELS = {"grid.tilt_deg": "Plate tilt ε (°)", "grid.wire_tilt_deg": "Wire tilt εw (°)"}
_TAPER = "feed.taper_db"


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


def _track(solved: Solved, best: Design, path: str) -> np.ndarray:
    steps = int(solved.result.steps) + 1
    return np.asarray(solved.result.path.get(path, np.full(steps, best.get(path))))[:steps]


def landscape_figure(solved: Solved) -> Figure:
    """A map if the feed has a taper to vary, and otherwise a curve over tilt."""
    case, best = solved.case, solved.result.design
    path = polarizing_tilt(best) or "grid.tilt_deg"
    half, track = float(best.rule_tilt_deg), _track(solved, best, path)
    low, high = np.clip(
        [min(half, track.min()) - 6, max(half, track.max()) + 6], *tilt_limits(best)
    )
    # A point of the wave model's wide window costs as much as several of the others.
    thinning = 2 if case.model.near_field else 1
    tilts = np.unique([*np.linspace(low, high, 37 // thinning), half, track[-1]])
    # In the far zone, ideal curved wires cancel everywhere. What then decides is the efficiency.
    flat = case.level(solved.optimum) <= IDEAL_DB
    label = "Efficiency" if flat else level_label(case.objective)

    def shown(figures: dict[str, Any]) -> Any:
        return figures["efficiency"] if flat else as_quoted(case.objective, figures["level_db"])

    title = f"The design space ({case.model.name}), {dish_label(best)}"
    if best.get("grid.roll_deg"):
        title += f", with the roll held at {float(best.get('grid.roll_deg')):.2f}°"
    if flat:
        title += "\nThe level is below −100 dB throughout"
    figure, ((ax,),) = canvas(1, 1, (8.4, 6.2), title + caveat(best, case.model))

    handles: list[Any] = []
    if _TAPER in best.numbers():
        tapers = _track(solved, best, _TAPER)
        span = np.linspace(
            max(tapers.min() - 5, 0), min(tapers.max() + 5, MAX_TAPER_DB), 13 // thinning
        )
        # With the taper's start and end in the mesh, the efficiency floor is drawn through them.
        x, y = np.meshgrid(tilts, np.unique([*span, tapers[0], tapers[-1]]))
        figures = map_over(best, {path: x, _TAPER: y}, case.model, case.objective)
        figure.colorbar(
            ax.contourf(
                x,
                y,
                shown(figures),
                14,
                cmap="YlGnBu" if flat or case.objective == "xpd" else "YlGnBu_r",
            ),
            label=label,
        )
        for name, colour, hatch, margin in _forbidden(solved, figures):
            region = ax.contourf(x, y, margin, [-1e9, 0], colors="none", hatches=[hatch])
            region.set(edgecolor=colour, linewidth=1.2)
            handles.append(Patch(facecolor="none", edgecolor=colour, hatch=hatch, label=name))
        ax.plot(track, tapers, "o-", color=ORANGE, markersize=4, label="solver's path")
        ax.set_ylabel("Edge taper T (dB)")
        height = tapers[-1]
    else:
        figures = map_over(best, {path: tilts}, case.model, case.objective)
        ax.plot(tilts, shown(figures), color=BLUE)
        for name, colour, hatch, margin in _forbidden(solved, figures):
            fine = np.linspace(low, high, 1000)
            style = {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "label": name}
            blocked = np.interp(fine, tilts, margin) < 0
            ax.fill_between(fine, 0, 1, blocked, transform=ax.get_xaxis_transform(), **style)
        levels = np.interp(track, tilts, shown(figures))
        ax.plot(track, levels, "o", color=ORANGE, markersize=4, label="solver's path")
        ax.set_ylabel(label)
        height = shown(solved.optimum | {"level_db": case.level(solved.optimum)})
    rule = "the rule's tilt" if best.mirrors else "θ0/2"
    ax.axvline(half, color="k", linestyle="--", linewidth=1, label=rule)
    ax.plot(track[-1], height, "*", color="w", markeredgecolor="k", markersize=16, label="optimum")
    ax.set_xlabel(_LABELS[path])
    handles += ax.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
