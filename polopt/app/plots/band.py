"""The level, the efficiency and the edge taper against frequency, at each port."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polopt.antenna.design import Design
from polopt.app.plots.canvas import BLUE, ORANGE, RED, as_quoted, canvas, dish_label
from polopt.merit.beam_figures import beam_label
from polopt.merit.summary import Review, is_of_far_field, level_name, level_of

_COLOURS = {"transmitted": BLUE, "reflected": ORANGE}
# A step this many times the median one lies between two ranges of a band, and has no line.
_GAP = 2.5


def _place(beam: dict[str, Any]) -> float:
    return beam["frequency_ghz"] or beam["channel"] + 1


def _curve(ax: Any, beams: list[dict[str, Any]], values: list[float], **style: Any) -> None:
    order = np.argsort(x := np.array([_place(beam) for beam in beams], float))
    x, y = x[order], np.array(values, float)[order]
    gaps: Any = np.flatnonzero(np.diff(x) > _GAP * np.median(np.diff(x))) + 1 if len(x) > 1 else []
    ax.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), **style)


def band_figure(
    design: Design, reviews: dict[str, Review], objective: str, spec_db: float | None
) -> Figure:
    """Each model's figures across the band. The last of `reviews` is the truest, and is solid."""
    *_, (model, truest) = reviews.items()
    objective = objective if f"{objective}_db" in truest.figures else "peak"
    worst = truest.worst_beam(objective)
    title = (
        f"Across the band, {dish_label(design)}. Worst in the {model} model: {beam_label(worst)}"
    )
    figure, (axes,) = canvas(1, 3, (13, 4.6), title)
    for name, review in reviews.items():
        source = f"{name} model" + ("" if is_of_far_field(review.figures) else " (aperture)")
        for port in design.ports:
            beams = [beam for beam in review.beams if beam["port"] == port]
            style = {"color": _COLOURS[port], "marker": "o", "label": f"{port} port, {source}"}
            style |= {} if review is truest else {"linestyle": "--", "markerfacecolor": "w"}
            _curve(
                axes[0],
                beams,
                [as_quoted(objective, level_of(objective, b)) for b in beams],
                **style,
            )
            for ax, key in zip(axes[1:], ("total_efficiency", "taper_db"), strict=True):
                _curve(ax, beams, [beam[key] for beam in beams], **style)
    top = as_quoted(objective, level_of(objective, worst))
    axes[0].plot(
        _place(worst), top, "o", color=RED, markerfacecolor="none", markersize=14, label="worst"
    )
    if spec_db is not None:
        axes[0].axhline(
            as_quoted(objective, spec_db), color=RED, linewidth=1, label="specification"
        )
    level = level_name(objective, is_of_far_field(truest.figures)).replace(" in the", "\nin the")
    labels = f"{level} (dB)", "Total efficiency", "Edge taper (dB)"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(
            xlabel="Frequency (GHz)" if worst["frequency_ghz"] else "Set of the feed file",
            ylabel=label,
        )
        ax.ticklabel_format(useOffset=False)
        ax.grid(True, alpha=0.3)
    handles, _ = axes[0].get_legend_handles_labels()
    figure.legend(
        handles=handles, loc="outside lower center", ncols=min(len(handles), 4), frameon=False
    )
    return figure
