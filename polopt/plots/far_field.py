"""The far field with and without the grid: principal and diagonal cuts, and u-v maps."""

import numpy as np
from matplotlib.figure import Figure

from polopt.fields.farfield import FarField
from polopt.hardware.design import Design
from polopt.plots.canvas import BLUE, GREY, RED, canvas, caveat, dish_label
from polopt.studies.beam import Cuts, power_db, power_map
from polopt.studies.figures import IDEAL_DB

_PLANES = {0: "offset plane", 45: "diagonal", 90: "across the offset plane"}
_RANGE_DB = 80


def _title(design: Design, model: FarField) -> str:
    frequency = float(np.ravel(design.band_ghz)[0])
    title = f"Far field ({model.name}) at {frequency:.5g} GHz, {dish_label(design)}"
    return f"{title}, {design.port} port{caveat(design, model)}"


def cuts_figure(design: Design, model: FarField, cuts: dict[str, Cuts]) -> Figure:
    """`cuts` holds the design's own first, then any without the grid."""
    figure, (axes,) = canvas(1, 3, (13, 5), _title(design, model))
    for index, (name, (theta, phi, pattern)) in enumerate(cuts.items()):
        co, cross = (power_db(np.abs(field[0]) ** 2) for field in pattern[:2])
        styles: tuple[dict, dict] = ({"color": BLUE}, {"color": RED})
        if index:
            styles = ({"color": "k", "linestyle": ":"}, {"color": GREY, "linestyle": "--"})
        for ax, (plane, label) in zip(axes, _PLANES.items(), strict=True):
            cut = list(phi).index(plane)
            ax.plot(theta, co[cut], label=f"co-polar, {name}", **styles[0])
            ax.plot(theta, cross[cut], label=f"cross-polar, {name}", **styles[1])
            ax.set(title=f"φ = {plane}°: {label}", xlabel="θ (°)", xlim=theta[[0, -1]])
            ax.set(ylim=(co.max() - _RANGE_DB, co.max() + 5), ylabel="Directivity (dBi)")
            ax.grid(True, alpha=0.3)
    handles, _ = axes[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def maps_figure(designs: dict[str, Design], model: FarField, reach: float) -> Figure:
    """Out to `reach` λ/D, for designs at one frequency."""
    first = next(iter(designs.values()))
    figure, axes = canvas(2, len(designs), (4.6 * len(designs) + 2, 8.6), _title(first, model))
    maps = [power_map(design, model, reach) for design in designs.values()]
    top = max(max(float(power_db(cross.max() / co.max())) for _, co, cross in maps), IDEAL_DB)
    for row, (kind, colours) in enumerate((("Co", "viridis"), ("Cross", "magma"))):
        scale = np.arange(-50, 1, 5) + row * 5 * np.ceil(top / 5)
        for ax, name, (axis, *powers) in zip(axes[row], designs, maps, strict=True):
            co, level = (power_db(powers[k] / powers[0].max()).T for k in (0, row))
            filled = ax.contourf(axis, axis, level, scale, cmap=colours, extend="min")
            ax.contour(axis, axis, co, [-3], colors="c", linewidths=1, linestyles="-")
            ax.set(aspect="equal", xlabel="u (offset plane)", ylabel="v")
            ax.set_title(f"{kind}-polar, {name}", fontsize=10)
            ax.locator_params(nbins=4)
        label = "dB below the co-polar peak; ring: −3 dB"
        figure.colorbar(filled, ax=list(axes[row]), label=label, shrink=0.9)
    return figure
