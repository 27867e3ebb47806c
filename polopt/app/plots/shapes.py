"""A map of each shaped surface's departure from its conic."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from polopt.antenna.design import Design
from polopt.antenna.shapes import Conic
from polopt.app.plots.canvas import canvas, dish_label
from polopt.core.dispatch import in_numpy
from polopt.merit.summary import Figures

_R, _PHI = np.linspace(0, 1, 101)[:, None], np.linspace(0, 2 * np.pi, 361)
_MOST_COLUMNS, _CONTOURS = 3, 24
# In millimetres: the colours' range for a shape that is flat.
_LEAST_RANGE = 1e-6


@in_numpy
def _sag_mm(conic: Conic) -> np.ndarray:
    """x, y and the sag, over a polar mesh."""
    x, y = conic.outline.spot(_R * np.cos(_PHI), _R * np.sin(_PHI))
    return 1e3 * np.array([x, y, conic.departure(x, y).height])


def shapes_figure(design: Design, figures: Figures) -> Figure:
    columns = min(len(design.shaped), _MOST_COLUMNS)
    rows, title = math.ceil(len(design.shaped) / columns), f"Shapes, {dish_label(design)}"
    figure, axes = canvas(rows, columns, (0.6 + 5.6 * columns, 5 * rows), title)
    for ax, (name, conic) in zip(axes.flat, design.shaped.items(), strict=False):
        x, y, sag = _sag_mm(conic)
        rms_mm = 1e3 * (figures[f"{name}_surface_rms_m"] or 0)
        reach = max(abs(sag).max(), _LEAST_RANGE)
        levels = MaxNLocator(_CONTOURS, steps=[1, 2, 5], symmetric=True).tick_values(-reach, reach)
        filled = ax.contourf(y, x, sag, levels, cmap="RdBu_r")
        ax.plot(y[-1], x[-1], "k", linewidth=0.8)
        ax.set(
            aspect="equal", xlabel="y (mm)", ylabel="x (mm)", title=f"{name}: {rms_mm:.3g} mm RMS"
        )
        ax.locator_params(nbins=5)
        figure.colorbar(filled, ax=ax, label="Sag toward the lit side (mm)", format="%.3g")
    for ax in axes.flat[len(design.shaped) :]:
        ax.remove()
    return figure
