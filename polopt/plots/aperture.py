"""Co- and cross-polar contours over the aperture, with and without the grid (Chu's Fig. 3)."""

from typing import Any

import numpy as np
from jaxtyping import Array
from matplotlib.figure import Figure

from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.kernel import kernel
from polopt.plots.canvas import canvas, caveat, dish_label, plate_angles, worst_label
from polopt.studies.comparison import with_grid
from polopt.studies.figures import IDEAL_DB

_R, _PHI = np.linspace(0, 1, 51)[:, None], np.linspace(0, 2 * np.pi, 181)
_X, _Y = _R * np.cos(_PHI), _R * np.sin(_PHI)


@kernel
def _amplitudes(design: Design, model: ApertureModel, channel: int) -> tuple[Array, Array]:
    ray = design.reflector.feed_ray(_X, _Y)
    co, cross, _ = model.along(design.channel(channel), ray, design.port)
    return abs(co), abs(cross)


def aperture_figure(whole: Design, model: Model, beam: dict[str, Any]) -> Figure:
    """At the port and frequency of `beam`."""
    design, model = whole.side(beam["port"]), model if isinstance(model, ApertureModel) else Rays()
    designs = {"same feed, no grid": with_grid(design, None)}
    if design.grid is not None:
        designs[f"grid at {plate_angles(design)}"] = design
    title = f"Aperture field ({model.name}), {dish_label(design)}, {worst_label(whole, beam)}"
    figure, axes = canvas(
        2, len(designs), (max(4.4 * len(designs) + 1.6, 9), 8.4), title + caveat(design, model)
    )

    maps = []
    for each in designs.values():
        co, cross = _amplitudes(each, model, beam["channel"])
        maps.append([20 * np.log10(np.maximum(a / co.max(), 1e-9)) for a in (co, cross)])
    top = 5 * np.ceil(max(max(cross.max() for _, cross in maps), IDEAL_DB) / 5)
    depth = min(max(np.ceil(-min(co.min() for co, _ in maps) / 6), 1), 5)
    scales = np.arange(-6, 1) * depth, top + np.arange(-40, 1, 5)
    for row, (kind, colours) in enumerate((("Co", "viridis"), ("Cross", "magma"))):
        for ax, name, levels in zip(axes[row], designs, maps, strict=True):
            level = levels[row]
            filled = ax.contourf(_Y, _X, level, scales[row], cmap=colours, extend="min")
            ax.plot(_Y[-1], _X[-1], "k", linewidth=0.8)
            peak = f"{level.max():.1f}" if level.max() > IDEAL_DB else f"below {IDEAL_DB:g}"
            title = f"{kind}-polar, {name}"
            ax.set_title(f"{title}: peak {peak} dB" if row else title, fontsize=10)
            ax.set(aspect="equal", xlabel="y / radius", ylabel="(x − centre) / radius")
            ax.locator_params(nbins=4)
        figure.colorbar(filled, ax=list(axes[row]), label="dB below the co-polar peak", shrink=0.9)
    return figure
