"""The view along the feed's axis, from the dish, in which a rolled plate's second horn is aside."""

from typing import Any

import numpy as np

from polopt.core.dispatch import numpy_or_jax
from polopt.design.design import Design
from polopt.elements.grids import plate_axes
from polopt.metrics.summary import Figures
from polopt.plots.bench import Bench, as_points, draw_bench
from polopt.plots.canvas import ORANGE
from polopt.plots.strokes import fill, hold, label, line, toward


def draw_axial_view(ax: Any, design: Design, figures: Figures, bench: Bench, unit: str) -> None:
    up, axis = map(as_points, numpy_or_jax(plate_axes)(design.facing.offset_deg))

    def view(points: np.ndarray) -> np.ndarray:
        return -points[..., 1] + 1j * (points @ up)

    held = draw_bench(ax, bench, view, design)
    if design.has_second_horn:
        rim = bench.horns[1].rings[0]
        nearest = rim[np.argmax(rim @ axis / np.linalg.norm(rim, axis=-1))]
        cone = (
            nearest @ axis * np.tan(float(design.cone_rad)) * toward(np.linspace(0, 2 * np.pi, 121))
        )
        fill(ax, cone, color=ORANGE, alpha=0.18)
        line(ax, cone, color=ORANGE, label="the cone, where it passes the second horn")
        room = round(figures["clearance_deg"] or 0, 2) + 0.0
        label(ax, complex(view(nearest)), f"clearance {room:.2f}°", 34j)
        held = np.append(held, cone)
    hold(ax, held)
    ax.xaxis.set_major_formatter(lambda value, _: f"{0 - value:g}".replace("-", "−"))
    ax.set(xlabel=f"y ({unit})", ylabel=f"Across the axis, in the offset plane ({unit})")
    ax.set_title("Along the feed's axis, from the dish")
