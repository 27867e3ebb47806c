"""The level over tilt and taper, with the forbidden regions, θ0/2 and the way from the start."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from polopt.antenna.angles import has_own_rule, rule_tilt_deg
from polopt.antenna.free_numbers import SLANT
from polopt.app.plots.canvas import (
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
from polopt.design.comparison import Comparison
from polopt.design.landscape import TAPER, Landscape
from polopt.merit.figures_of_merit import BY_CONSTRAINT, FAILED_MARGIN, FLOOR, TOTAL_EFFICIENCY
from polopt.merit.levels import IDEAL_DB

_LABELS = {
    "grid.tilt_deg": "Plate tilt ε (°)",
    "grid.wire_tilt_deg": "Wire tilt εw (°)",
    TAPER: "Edge taper T (dB)",
}
_PATH = {"color": ORANGE, "markersize": 4, "label": "from the start"}
# The label, colour and hatching of a clearance; and of a bound or a rule of a valid design.
_REGIONS = {
    "blockage": ("second horn too near", RED, "/"),
    "plate": ("plate in the beam", ORANGE, "-"),
    "horns": ("horn in the beam", GREEN, "|"),
    "mirrors": ("mirror in the beam", BLUE, "+"),
}
_OF_OTHER_LIMITS = ("purple", "x"), ("brown", "o"), ("magenta", "*"), ("olive", ".")
_OUT_OF_BOUNDS = "out of bounds", "k", "xx"


def _forbidden(comparison: Comparison, space: Landscape) -> list[tuple[str, str, str, Any]]:
    """Label, colour, hatching and margin of each constraint that fails somewhere on the map."""
    styles, regions = dict(_REGIONS), dict[tuple[str, str, str], Any]()
    if (floor := comparison.result.min_efficiency) is not None:
        kind = (
            "efficiency"
            if comparison.problem.limit(TOTAL_EFFICIENCY) is None
            else "total efficiency"
        )
        styles["efficiency"] = f"{kind} under {floor:.4f}", GREY, "\\"
    others = (name for name in space.margins if name in BY_CONSTRAINT and name not in styles)
    for name, strokes in zip([*others], itertools.cycle(_OF_OTHER_LIMITS)):
        figure = BY_CONSTRAINT[name]
        styles[name] = f"{figure.label} too {'low' if figure.sign == FLOOR else 'high'}", *strokes
    for name, margin in space.margins.items():
        style = styles.get(name, _OUT_OF_BOUNDS)
        regions[style] = np.fmin(margin, regions.get(style, np.inf))
    return [(*style, margin) for style, margin in regions.items() if margin.min() < FAILED_MARGIN]


def _is_flat(comparison: Comparison) -> bool:
    """Whether the wires cancel everywhere, as ideal curved ones do in the far zone."""
    return comparison.problem.level(comparison.optimum) <= IDEAL_DB


def _label(comparison: Comparison) -> str:
    return (
        "Efficiency"
        if _is_flat(comparison)
        else level_label(comparison.problem.objective, comparison.problem.model)
    )


def _shown(comparison: Comparison, figures: dict[str, Any]) -> Any:
    if _is_flat(comparison):
        return figures["efficiency"]
    return as_quoted(comparison.problem.objective, figures["level_db"])


def _title(comparison: Comparison, space: Landscape) -> str:
    model, result = comparison.problem.model, comparison.result
    title = f"The design space ({model.name}), {dish_label(result.design)}"
    if comparison.problem.roll:
        title += "\nEach point has the least roll that clears"
    elif (slant := result.design.get(SLANT)) is not None:
        title += f", with the slant held at {float(slant):.4g}°"
    elif roll := result.design.get("grid.roll_deg"):
        title += f", with the roll held at {float(roll):.2f}°"
    if not space.mesh.keys() & result.path.keys():
        title += "\nThe tilt was held, so the search did not move along this curve"
    if _is_flat(comparison):
        title += "\nThe level is below −100 dB throughout"
    return title + caveat(result.design, model)


def _draw_map(ax: Any, comparison: Comparison, space: Landscape) -> list[Patch]:
    """Draw the level over tilt and taper, and return the forbidden regions' legend entries."""
    (x, y), handles = space.mesh.values(), []
    colours = (
        "YlGnBu" if _is_flat(comparison) or comparison.problem.objective == "xpd" else "YlGnBu_r"
    )
    filled = ax.contourf(x, y, _shown(comparison, space.figures), 14, cmap=colours)
    ax.figure.colorbar(filled, ax=ax, label=_label(comparison))
    for name, colour, hatch, margin in _forbidden(comparison, space):
        region = ax.contourf(x, y, margin, [-1e9, 0], colors="none", hatches=[hatch])
        region.set(edgecolor=colour, linewidth=1.2)
        handles.append(Patch(facecolor="none", edgecolor=colour, hatch=hatch, label=name))
    ax.plot(*space.track.values(), "o-", **_PATH)
    ax.set_ylabel(_LABELS[TAPER])
    return handles


def _draw_curve(ax: Any, comparison: Comparison, space: Landscape) -> None:
    [x], [track] = space.mesh.values(), space.track.values()
    values, fine = _shown(comparison, space.figures), np.linspace(x[0], x[-1], 1000)
    ax.plot(x, values, color=BLUE)
    for name, colour, hatch, margin in _forbidden(comparison, space):
        style = {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "label": name}
        blocked = np.interp(fine, x, margin) < 0
        ax.fill_between(fine, 0, 1, blocked, transform=ax.get_xaxis_transform(), **style)
    ax.plot(track, np.interp(track, x, values), "o", **_PATH)
    ax.set_ylabel(_label(comparison))


def landscape_figure(comparison: Comparison, space: Landscape) -> Figure:
    """A map if the tilt and the taper were both free, and otherwise a curve."""
    figure, ((ax,),) = canvas(1, 1, (8.4, 6.2), _title(comparison, space))
    along, best = next(iter(space.mesh)), comparison.result.design
    end = space.track[along][-1]
    if len(space.mesh) > 1:
        handles, height = _draw_map(ax, comparison, space), space.track[TAPER][-1]
    else:
        _draw_curve(ax, comparison, space)
        handles, height = [], np.interp(end, space.mesh[along], _shown(comparison, space.figures))
    if along != TAPER:
        rule = float(rule_tilt_deg(best))
        name = "the rule's tilt" if has_own_rule(best) else "θ0/2"
        ax.axvline(rule, color="k", linestyle="--", linewidth=1, label=name)
    ax.plot(end, height, "*", color="w", markeredgecolor="k", markersize=16, label="the result")
    ax.set_xlabel(_LABELS[along])
    handles += ax.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
