"""The offset plane: dish, cone, grid and both horns, with the clearance."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from polopt.hardware.design import Design
from polopt.hardware.part import RAD
from polopt.merit.blockage import horn_half_angle_deg
from polopt.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, canvas, dish_label
from polopt.studies.figures import FAILED_MARGIN, Figures


def _sketch_distance(design: Design) -> float:
    """In focal lengths: without hardware sizes, the plate is drawn below the beam if it can be."""
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    delta = offset - float(design.grid.tilt_deg) * RAD if design.grid else 0.0
    top = np.cos(delta) * np.sin(offset + cone) / np.cos(delta + cone)
    return float(np.clip(1.6 * np.tan((offset - cone) / 2) / top, 0.08, 0.2))


def _toward(angle: Any) -> Any:
    """The unit vector at a polar angle, as the complex number z + ix."""
    return np.exp(1j * np.asarray(angle))


def _line(ax: Any, points: Any, **style: Any) -> None:
    ax.plot(np.real(points), np.imag(points), **style)


def _fill(ax: Any, points: Any, **style: Any) -> None:
    ax.fill(np.real(points), np.imag(points), **style)


def _horn(ax: Any, mouth: complex, facing: float, radius: float, **style: Any) -> None:
    outline = np.array([1j, -2 + 0.3j, -2.6 + 0.3j, -2.6 - 0.3j, -2 - 0.3j, -1j])
    _fill(ax, mouth + radius * _toward(facing) * outline, edgecolor="k", zorder=3, **style)


def _draw_grid(
    ax: Any, design: Design, distance: float, reach: float, clearance: float, margin: float
) -> float:
    """Draw the plate, the second horn and the clearance; return the horns' radius."""
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    tilt = float(design.get("grid.tilt_deg")) * RAD
    height, alpha = distance * np.cos(offset - tilt), float(horn_half_angle_deg(design)) * RAD
    edges = offset + np.array([-cone, cone])
    plate = height / np.cos(edges - tilt) * _toward(edges)
    along = _toward(tilt + np.pi / 2) * np.array([-1, 1])
    _line(
        ax,
        plate + margin * along,
        color="k",
        linewidth=3,
        zorder=4,
        label=f"grid, ε = {tilt / RAD:.2f}°",
    )

    image, radius = 2 * height * _toward(tilt), max(2 * height * np.sin(alpha), 0.02 * distance)
    _fill(ax, [image, *plate], color=GREEN, alpha=0.15)
    _horn(
        ax, image, np.pi + 2 * tilt - offset, radius, facecolor=GREEN, label="reflected-port horn"
    )
    ax.add_patch(Circle((image.real, image.imag), radius, fill=False, color=GREY, linestyle=":"))
    _line(ax, [0, reach * _toward(tilt + alpha)], color=GREEN, linestyle="--", linewidth=1)
    wedge = reach * _toward(np.linspace(tilt + alpha, offset - cone, 20))
    clear = clearance > FAILED_MARGIN
    label = f"clearance {round(clearance, 2) + 0.0:.2f}°" + ("" if clear else " (blocked)")
    _fill(ax, [0, *wedge], color=GREEN if clear else RED, alpha=0.35, label=label)
    return radius


def side_view_figure(design: Design, figures: Figures) -> Figure:
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    placed = design.grid is not None and design.grid.distance_m is not None
    focal = figures.get("focal_length_m") or 1.0
    to_scale = design.reflector.has_size
    distance = (
        float(design.get("grid.distance_m"))
        if placed and to_scale
        else focal * _sketch_distance(design)
    )
    note = "" if placed and to_scale else "; the horns' size and the grid's distance are a sketch"
    figure, ((ax,),) = canvas(1, 1, (9, 6.6), f"Side view, {dish_label(design)}{note}")

    angles = np.linspace(offset - cone, offset + cone, 80)
    dish = 2 * focal / (1 + np.cos(angles)) * _toward(angles)
    parent = np.linspace(min(offset - cone, 0), offset + cone, 80)
    _line(ax, 2 * focal / (1 + np.cos(parent)) * _toward(parent), color=GREY, linestyle=":")
    _line(ax, dish, color=BLUE, linewidth=4, label="dish")
    _fill(ax, [0, *dish], color=ORANGE, alpha=0.18, label="feed cone")
    back = min(dish.real.min(), 0) - 0.3 * focal
    beam = [back + 1j * dish[0].imag, *dish, back + 1j * dish[-1].imag]
    _fill(ax, beam, color=BLUE, alpha=0.08, label="outgoing beam")
    ax.axhline(0, color=GREY, linewidth=0.6)

    radius = 0.03 * focal
    if (clearance := figures["clearance_deg"]) is not None:
        margin = (figures.get("plate_margin_m") or 0.0) * to_scale
        radius = _draw_grid(ax, design, distance, abs(dish[0]), clearance, margin)
    _horn(ax, 0, offset, radius, facecolor=ORANGE, label="horn at the focus")
    unit = "m" if to_scale else "focal lengths"
    ax.set(aspect="equal", xlabel=f"z, focus to vertex ({unit})", ylabel=f"x ({unit})")
    figure.legend(loc="outside right center", frameon=False)
    return figure
