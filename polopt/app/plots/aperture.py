"""Co- and cross-polar contours over the aperture, with and without the grid (Chu's Fig. 3)."""

from typing import Any

import numpy as np
from jaxtyping import Array
from matplotlib.figure import Figure

from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.plate import with_margin
from polopt.antenna.related_designs import with_grid
from polopt.app.plots.canvas import canvas, caveat, dish_label, plate_angles, worst_label
from polopt.core.dispatch import numpy_or_jax
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import dish_currents
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.merit.levels import IDEAL_DB

_R, _PHI = np.linspace(0, 1, 51)[:, None], np.linspace(0, 2 * np.pi, 181)
_X, _Y = _R * np.cos(_PHI), _R * np.sin(_PHI)
# The dish's nodes in the wave model, and its spokes with the first again at the end.
_RINGS, _SPOKES = 30, 96
_CLOSED = np.arange(_SPOKES + 1) % _SPOKES


@numpy_or_jax
def _amplitudes(design: Design, model: ApertureModel, channel: int) -> tuple[Array, Array]:
    ray = design.reflector.feed_ray(_X, _Y)
    co, cross, _ = model.along(design.channel(channel), ray, design.port_name)
    return abs(co), abs(cross)


@numpy_or_jax
def _lit_amplitudes(design: Design, model: Wave, channel: int) -> tuple[Any, Any]:
    """The co- and cross-polar amplitudes in the wave model, from the currents on the dish."""
    counts = model.counts.with_nodes((_RINGS, _SPOKES))
    [[currents]] = dish_currents([design.channel(channel)], counts)
    x, y, _ = currents.T.reshape(3, _RINGS, _SPOKES) / quadrature(_RINGS, _SPOKES)[1]
    co, cross = (
        np.vstack([np.full(_SPOKES, part[0].mean()), part])[:, _CLOSED]
        for part in co_and_cross(design, design.port_name, x, -y)
    )
    return abs(co), abs(cross)


def _mesh(model: Model) -> tuple[np.ndarray, np.ndarray]:
    if not model.near_field:
        return _X, _Y
    x, y = (
        np.pad(axis, ((1, 0), (0, 0)))[:, _CLOSED] for axis in quadrature(_RINGS, _SPOKES)[0][:2]
    )
    return x, y


def aperture_figure(whole: Design, model: Model, beam: dict[str, Any]) -> Figure:
    """The aperture field at one beam's port and frequency: the wave model's, or else by rays."""
    design, (x, y) = whole.side(beam["port"]), _mesh(model)
    if model.near_field:
        design = with_margin(whole).side(beam["port"])
    elif not isinstance(model, ApertureModel):
        model = Rays()
    designs = {"same feed, no grid": with_grid(design, None)}
    if design.grid is not None:
        designs[f"grid at {plate_angles(design)}"] = design
    title = f"Aperture field ({model.name}), {dish_label(design)}, {worst_label(whole, beam)}"
    figure, axes = canvas(
        2, len(designs), (max(4.4 * len(designs) + 1.6, 9), 8.4), title + caveat(design, model)
    )

    maps = []
    for each in designs.values():
        amplitudes: Any = _lit_amplitudes if model.near_field else _amplitudes
        co, cross = amplitudes(each, model.planned(each), beam["channel"])
        maps.append([20 * np.log10(np.maximum(a / co.max(), 1e-9)) for a in (co, cross)])
    top = 5 * np.ceil(max(max(cross.max() for _, cross in maps), IDEAL_DB) / 5)
    depth = min(max(np.ceil(-min(co.min() for co, _ in maps) / 6), 1), 5)
    scales = np.arange(-6, 1) * depth, top + np.arange(-40, 1, 5)
    for row, (kind, colours) in enumerate((("Co", "viridis"), ("Cross", "magma"))):
        for ax, name, levels in zip(axes[row], designs, maps, strict=True):
            level = levels[row]
            filled = ax.contourf(y, x, level, scales[row], cmap=colours, extend="min")
            ax.plot(_Y[-1], _X[-1], "k", linewidth=0.8)
            peak = f"{level.max():.1f}" if level.max() > IDEAL_DB else f"below {IDEAL_DB:g}"
            title = f"{kind}-polar, {name}"
            ax.set_title(f"{title}: peak {peak} dB" if row else title, fontsize=10)
            ax.set(aspect="equal", xlabel="y / radius", ylabel="(x − centre) / radius")
            ax.locator_params(nbins=4)
            ax.label_outer(remove_inner_ticks=True)
        figure.colorbar(filled, ax=axes[row], panchor=False, label="dB below the co-polar peak")
    return figure
