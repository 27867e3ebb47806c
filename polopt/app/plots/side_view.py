"""The offset plane: the whole antenna, and a close view of the horns and the plate.

A point is the complex number z + ix.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from polopt.antenna.angles import horn_is_below, roll_deg
from polopt.antenna.body import OUTGOING, PLATE, has_bodies
from polopt.antenna.design import Design
from polopt.antenna.grids import plate_axes
from polopt.antenna.horn_body import has_mouth
from polopt.app.plots.bench import (
    Bench,
    as_points,
    bench_of,
    dimension,
    draw_bench,
    fill,
    hold,
    label,
    line,
    toward,
)
from polopt.app.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, canvas, dish_label
from polopt.app.plots.train_view import arms_of, draw_train, name_mirrors
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD
from polopt.merit.bodies import tightest
from polopt.merit.figures_of_merit import FAILED_MARGIN
from polopt.merit.summary import Figures, geometry_of

# In focal lengths: the most for a plate of unknown distance.
_SKETCH_DISTANCE = 0.2
# Of the figure, by its count of views.
_SIZES = {1: (7.5, 7.0), 2: (14.0, 7.0), 3: (17.0, 6.4)}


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


def _side(points: Any) -> Any:
    return points[..., 2] + 1j * points[..., 0]


def _top(points: Any) -> Any:
    return points[..., 2] + 1j * points[..., 1]


def _under_beam(bench: Bench, offset: float, cone: float) -> Bench:
    """The sketch in focal lengths, shrunk until the plate is below the beam if it can be."""
    rim, top = 2 * np.tan((offset - cone) / 2), _side(bench.outline).imag.max()
    most = _SKETCH_DISTANCE / abs(_side(bench.origin))
    return bench.scaled(min(0.8 * rim / top, most) if rim > 0 else most)


def _draw_dish(ax: Any, offset: float, cone: float, focal: float, lit: bool = True) -> np.ndarray:
    angles, parent = (
        np.linspace(low, offset + cone, 80) for low in (offset - cone, min(offset - cone, 0))
    )
    dish = 2 * focal / (1 + np.cos(angles)) * toward(angles)
    line(ax, 2 * focal / (1 + np.cos(parent)) * toward(parent), color=GREY, linestyle=":")
    line(ax, dish, color=BLUE, linewidth=4, label="dish")
    if lit:
        fill(ax, [0, *dish], color=ORANGE, alpha=0.18, label="feed cone")
    back = min(dish.real.min(), 0) - 0.3 * focal
    fill(
        ax,
        [back + 1j * dish[0].imag, *dish, back + 1j * dish[-1].imag],
        color=BLUE,
        alpha=0.1,
        label="outgoing beam",
    )
    ax.axhline(0, color=GREY, linewidth=0.6)
    return dish


def _draw_clearance(ax: Any, design: Design, reach: float, clearance: float | None) -> None:
    """Draw the second horn's clearance as a wedge, if that horn is in this plane."""
    if clearance is None or not horn_is_below(design):
        return
    rim = float(design.reflector.offset_deg) * RAD - float(design.cone_rad)
    wedge = reach * toward(np.linspace(rim - clearance * RAD, rim, 20))
    clear = clearance > FAILED_MARGIN
    label = f"clearance {round(clearance, 2) + 0.0:.2f}°" + ("" if clear else " (blocked)")
    fill(ax, [0, *wedge], color=GREEN if clear else RED, alpha=0.35, label=label)


def _draw_dimensions(ax: Any, design: Design, bench: Bench, width: float) -> list[complex]:
    """Draw the sizes of the plate and horns, and return the points that the view must hold."""
    origin, outline = _side(bench.origin), _side(bench.outline)
    dimension(ax, [0j, origin], f"L = {abs(origin):.4g}", 0.7)
    for horn in bench.horns:
        rim = _side(horn.rings[0])
        dimension(ax, _farthest_apart(rim), f"Ø {2 * horn.radius:.3g}", 0.5, -24j)
    foci = [_side(horn.focus) for horn in bench.horns]
    line(ax, foci, color="k", marker="+", linestyle="none", zorder=7, label="focus")
    if roll_deg(design) or design.is_skewed:
        return []
    beside = _farthest_apart(outline) + 0.06 * width * toward(
        float(design.get("grid.tilt_deg")) * RAD
    )
    dimension(ax, beside, f"plate {width:.4g}", 0.85, 26 + 0j)
    return [*beside]


def _farthest_apart(points: np.ndarray) -> np.ndarray:
    """The two points that lie farthest apart, the lower one first."""
    ends = points[[*np.unravel_index(np.argmax(abs(points - points[:, None])), 2 * points.shape)]]
    return ends[np.argsort(ends.imag)]


def _draw_gap(ax: Any, design: Design, bench: Bench, width: float) -> list[complex]:
    """Draw the true gap from the plate to the outgoing beam, and return the arrow's end."""
    if design.reflector.is_telescope:
        return []
    gap = 1e3 * next(gap for pair, gap in tightest(design) if pair[:2] == (PLATE, OUTGOING))
    assert bench.outline is not None
    to_axis = (1e3 * design.dish.centre_offset_m - bench.outline[:, 0]) - 1j * bench.outline[:, 1]
    nearest = np.argmin(abs(to_axis))
    start, rise = _side(bench.outline[nearest]), np.cos(np.angle(to_axis[nearest]))
    end = start + 1j * rise * min(gap, 0.3 * width)
    text = f"{gap:.1f} to the beam" if gap > -0.05 else f"{-gap:.1f} in the beam"
    dimension(ax, [start, end], text, 0.5, -48 + 0j, gap <= 0.3 * width)
    return [end]


def _draw_close(ax: Any, design: Design, figures: Figures, bench: Bench) -> Rectangle:
    """Draw the horns and the plate in millimetres, and return that view's frame in metres."""
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    focal, width = (1e3 * (figures.get(key) or 0) for key in ("focal_length_m", "plate_width_m"))
    reach, held = 6 * abs(_side(bench.origin)), _draw_dimensions(ax, design, bench, width)
    if focal:
        _draw_dish(ax, offset, cone, focal)
        held += _draw_gap(ax, design, bench, width)
    else:
        fill(
            ax,
            [0, *reach * toward(offset + cone * np.linspace(-1, 1, 9))],
            color=ORANGE,
            alpha=0.18,
        )
    _draw_clearance(ax, design, reach, figures["clearance_deg"])
    corner, side = hold(ax, np.append(draw_bench(ax, bench, _side, design), held))
    known = all(map(has_mouth, design.horn_sides))
    title = "Horns and plate, to scale" + ("" if known else ", but for the horns' length")
    ax.set(xlabel="z (mm)", ylabel="x (mm)", title=title)
    place, side = (1e-3 * corner.real, 1e-3 * corner.imag), 1e-3 * side
    return Rectangle(place, side, side, fill=False, color=GREY, linestyle="--")


def _note(design: Design, placed: bool) -> str:
    if design.grid is None:
        return "To scale" if has_bodies(design) else "The horn is a sketch"
    note = "To scale"
    if not (placed and design.reflector.has_size):
        missing = "The dish's size" if placed else "The grid's distance"
        note = f"{missing} is not given: only the angles are to scale"
    if design.reflector.covers_axis:
        note += "\nThe dish reaches its own axis, so any plate stands in the beam"
    return note


def _draw_whole(ax: Any, design: Design, figures: Figures, bench: Bench, placed: bool) -> None:
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    focal, sized = figures.get("focal_length_m") or 1.0, design.reflector.has_size
    if design.grid is not None and not (placed and sized):
        bench = _under_beam(bench, offset, cone).scaled(focal)
    reach = abs(_draw_dish(ax, offset, cone, focal)[0])
    draw_bench(ax, bench, _side, design)
    _draw_clearance(ax, design, reach, figures["clearance_deg"])
    unit = "m" if sized else "focal lengths"
    ax.set(aspect="equal", xlabel=f"z, focus to vertex ({unit})", ylabel=f"x ({unit})")
    ax.set_title(_note(design, placed))


def _draw_single(axes: Any, design: Design, figures: Figures, placed: bool) -> Bench:
    """The dish with its horn, and a close view if the plate has its distance."""
    bench = bench_of(design)
    _draw_whole(axes[0], design, figures, bench, placed)
    if not placed:
        return bench
    frame = _draw_close(axes[1], design, figures, bench.scaled(1e3))
    if design.reflector.has_size:
        axes[0].add_patch(frame)
    return bench.scaled(1e3)


def _add_legend(figure: Figure) -> None:
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
    handles = {label: handle for each in pairs for handle, label in each}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)


def _draw_with_mirrors(axes: Any, design: Design, with_dish: bool) -> None:
    """The whole antenna, unless its dish stands for a telescope; then the train in two views."""
    bench, arms, dish = bench_of(design).scaled(1e3), arms_of(design), design.dish
    *sides, top = axes
    for ax in sides:
        if with_dish:
            angles = float(dish.offset_deg) * RAD, float(dish.cone_deg) * RAD
            _draw_dish(ax, *angles, 1e3 * float(dish.focal_length_m), lit=False)
        held = draw_train(ax, design, arms, bench, _side)
        ax.set(aspect="equal", xlabel="z (mm)", ylabel="x (mm)", title="To scale")
    hold(ax, held, spare=0.3)
    ax.set_title("The train, to scale" + ("" if with_dish else "; the telescope lies toward +z"))

    hold(top, draw_train(top, design, arms, bench, _top), spare=0.3)
    top.set(xlabel="z (mm)", ylabel="y (mm)", title="From below, looking along x")
    _add_legend(top.figure)
    top.figure.draw_without_rendering()
    name_mirrors(ax, design, arms, bench, _side, in_full=True)
    name_mirrors(top, design, arms, bench, _top, in_full=False)


def side_view_figure(design: Design) -> Figure:
    """The antenna in its offset plane, and in another view if a part could leave that plane."""
    placed = design.grid is not None and design.grid.distance_m is not None
    has_two = not design.reflector.is_telescope if design.mirrors else placed
    has_aside = bool(design.mirrors) or (design.grid is not None and not horn_is_below(design))
    count, figures = 1 + has_two + has_aside, geometry_of(design)
    figure, (axes,) = canvas(1, count, _SIZES[count], f"Side view, {dish_label(design)}")
    if design.mirrors:
        _draw_with_mirrors(axes, design, has_two)
    else:
        bench = _draw_single(axes, design, figures, placed)
        if has_aside:
            draw_axial_view(axes[-1], design, figures, bench, "mm" if placed else "grid distances")
        _add_legend(figure)
    return figure
