"""The far field with and without the grid: principal and diagonal cuts, and maps."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polopt.antenna.design import Design
from polopt.app.plots.canvas import (
    BLUE,
    GREY,
    RED,
    canvas,
    caveat,
    dish_label,
    label_sky_axis,
    label_sky_map,
    worst_label,
)
from polopt.fields.cuts import Cuts
from polopt.fields.farfield import FarField
from polopt.merit.beam_figures import PowerMap, power_db
from polopt.merit.levels import IDEAL_DB

_PLANES = ("offset plane", "diagonal", "across the offset plane")
_RANGE_DB, _LOWEST_BEHIND_DBI = 80, -30
# A cut with more points has many lobes, and is drawn finer.
_MANY_POINTS = 1000


def _title(design: Design, model: FarField, beam: dict[str, Any]) -> str:
    where = f"{dish_label(design)}, {worst_label(design, beam)}"
    return f"Far field ({model.name}), {where}{caveat(design, model)}"


def cuts_figure(
    design: Design, model: FarField, cuts: dict[str, Cuts], beam: dict[str, Any]
) -> Figure:
    """One beam's cuts in the `DRAWN_PLANES_DEG`. The design's own come last in `cuts`."""
    figure, (axes,) = canvas(1, 3, (13, 5), _title(design, model, beam))
    for index, (name, (theta, phi, pattern)) in enumerate(reversed(cuts.items())):
        co, cross = (power_db(np.abs(field[0]) ** 2) for field in pattern[:2])
        styles: tuple[dict, dict] = ({"color": BLUE}, {"color": RED})
        if theta.size > _MANY_POINTS:
            styles = ({"color": BLUE, "linewidth": 0.7}, {"color": RED, "linewidth": 0.7})
        if index:
            styles = ({"color": "k", "linestyle": ":"}, {"color": GREY, "linestyle": "--"})
        for cut, (ax, plane, label) in enumerate(zip(axes, phi, _PLANES, strict=True)):
            ax.plot(theta, co[cut], label=f"co-polar, {name}", **styles[0])
            ax.plot(theta, cross[cut], label=f"cross-polar, {name}", **styles[1])
            ax.set(title=f"φ = {plane:g}°: {label}", xlim=theta[[0, -1]])
            label_sky_axis(ax.xaxis, "θ", theta[-1])
            lowest = min(co.max() - _RANGE_DB, _LOWEST_BEHIND_DBI if theta[-1] > 90 else np.inf)
            ax.set(ylim=(lowest, co.max() + 5), ylabel="Directivity (dBi)")
            ax.grid(True, alpha=0.3)
            ax.label_outer()
    handles, _ = axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def maps_figure(
    design: Design,
    model: FarField,
    named: dict[str, PowerMap],
    span_deg: float,
    beam: dict[str, Any],
) -> Figure:
    """Co- and cross-polar maps, with x upward and y to the right as in the aperture's figure."""
    size = max(4.6 * len(named) + 2, 9), 8.6
    figure, axes = canvas(2, len(named), size, _title(design, model, beam))
    maps = list(named.values())
    top = max(max(float(power_db(cross.max() / co.max())) for _, co, cross in maps), IDEAL_DB)
    for row, (kind, colours) in enumerate((("Co", "viridis"), ("Cross", "magma"))):
        scale = np.arange(-50, 1, 5) + row * 5 * np.ceil(top / 5)
        for ax, name, (axis, *powers) in zip(axes[row], named, maps, strict=True):
            # The beam's frame reverses y.
            co, level = (power_db(powers[k] / powers[0].max())[:, ::-1] for k in (0, row))
            angle = np.degrees(np.arcsin(axis))
            filled = ax.contourf(angle, angle, level, scale, cmap=colours, extend="min")
            ring = "w" if row else "k"
            ax.contour(
                angle, angle, co, [-model.contour_db], colors=ring, linewidths=1, linestyles="-"
            )
            peak = f"{level.max():.1f} dB" if level.max() > IDEAL_DB else f"below {IDEAL_DB:g} dB"
            peak = peak if row else f"{power_db(powers[0].max()):.2f} dBi"
            ax.set_title(f"{kind}-polar, {name}: peak {peak}", fontsize=10)
            label_sky_map(ax, min(angle[-1], span_deg))
            ax.label_outer(remove_inner_ticks=True)
        label = f"dB below the co-polar peak; ring: its {model.contour_db:g} dB contour"
        figure.colorbar(filled, ax=axes[row], panchor=False, label=label)
    return figure
