"""The offset plane: the whole antenna, and a close view of the horns and the plate.

A point is the complex number z + ix.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from polopt.hardware.design import PORTS, Design
from polopt.hardware.horn_body import has_mouth, horn_radius_m, mouth_m
from polopt.hardware.part import RAD
from polopt.kernel import kernel
from polopt.merit.blockage import horn_half_angle_deg
from polopt.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, canvas, dish_label
from polopt.studies.figures import FAILED_MARGIN, Figures

# In focal lengths: the most for a plate of unknown distance, and a lone horn's radius.
_SKETCH_DISTANCE, _SKETCH_RADIUS = 0.2, 0.03
# In radii: the length of a horn whose own is unknown, and the radius of any horn's throat.
_SKETCH_LENGTH, _THROAT = 2.5, 0.25


class _Horn(NamedTuple):
    """Its aperture's radius and distance in front of its focus, and its length behind that."""

    radius: float
    mouth: float
    length: float

    def outline(self, focus: complex, facing: float) -> np.ndarray:
        back = self.mouth - self.length + 1j * _THROAT * self.radius
        side = np.array([self.mouth + 1j * self.radius, back, back - self.radius / 2])
        return focus + _toward(facing) * np.r_[side, side[::-1].conj()]


class _Bench(NamedTuple):
    """The horns and the plate, in one unit of length. Angles are in radians."""

    offset: float
    cone: float
    horns: list[_Horn]
    tilt: float = 0.0
    distance: float = 0.0
    margin: float = 0.0

    def scaled(self, factor: float) -> "_Bench":
        horns = [_Horn(*(factor * size for size in horn)) for horn in self.horns]
        return self._replace(
            horns=horns, distance=factor * self.distance, margin=factor * self.margin
        )

    @property
    def image(self) -> complex:
        """The second horn's focus."""
        return 2 * self.distance * np.cos(self.offset - self.tilt) * _toward(self.tilt)

    def plate(self, margin: float) -> np.ndarray:
        edges = self.offset + np.array([-self.cone, self.cone])
        ends = abs(self.image) / 2 / np.cos(edges - self.tilt) * _toward(edges)
        return ends + margin * _toward(self.tilt + np.pi / 2) * np.array([-1, 1])

    def outlines(self) -> list[np.ndarray]:
        places = (0j, self.offset), (self.image, np.pi + 2 * self.tilt - self.offset)
        return [horn.outline(*place) for horn, place in zip(self.horns, places, strict=False)]


def _toward(angle: Any) -> Any:
    return np.exp(1j * np.asarray(angle))


def _line(ax: Any, points: Any, **style: Any) -> None:
    ax.plot(np.real(points), np.imag(points), **style)


def _fill(ax: Any, points: Any, **style: Any) -> None:
    ax.fill(np.real(points), np.imag(points), **style)


@kernel
def _horn_sizes(design: Design) -> list[tuple[Any, Any]]:
    return [(horn_radius_m(side), mouth_m(side)) for side in map(design.side, PORTS["both"])]


def _real_horns(design: Design) -> list[_Horn]:
    horns = []
    for port, (radius, mouth) in zip(PORTS["both"], _horn_sizes(design), strict=True):
        side = design.side(port)
        slant = getattr(side.feed, "slant_length_m", side.horn_length_m)
        length = (
            _SKETCH_LENGTH * radius
            if slant is None
            else (1 - _THROAT) * max(slant**2 - radius**2, 0) ** 0.5
        )
        horns.append(_Horn(float(radius), float(mouth), float(length)))
    return horns[: 1 + design.has_second_horn]


def _bench(design: Design, figures: Figures, alpha: float) -> _Bench:
    """In metres if the plate's distance is known, and else for a distance of 1."""
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    tilt, distance = float(design.get("grid.tilt_deg")) * RAD, design.get("grid.distance_m")
    if distance is not None:
        return _Bench(
            offset, cone, _real_horns(design), tilt, float(distance), figures["plate_margin_m"] or 0
        )
    radius = max(2 * np.cos(offset - tilt) * np.sin(alpha), 0.08)
    horns = [_Horn(radius, 0.0, _SKETCH_LENGTH * radius)] * (1 + design.has_second_horn)
    return _Bench(offset, cone, horns, tilt, 1.0)


def _under_beam(bench: _Bench) -> _Bench:
    """In focal lengths, and so near the focus that the plate stays below the beam if it can."""
    rim, top = 2 * np.tan((bench.offset - bench.cone) / 2), bench.plate(bench.margin)[1].imag
    most = _SKETCH_DISTANCE / bench.distance
    return bench.scaled(min(0.8 * rim / top, most) if rim > 0 else most)


def _draw_dish(ax: Any, offset: float, cone: float, focal: float) -> np.ndarray:
    angles, parent = (
        np.linspace(low, offset + cone, 80) for low in (offset - cone, min(offset - cone, 0))
    )
    dish = 2 * focal / (1 + np.cos(angles)) * _toward(angles)
    _line(ax, 2 * focal / (1 + np.cos(parent)) * _toward(parent), color=GREY, linestyle=":")
    _line(ax, dish, color=BLUE, linewidth=4, label="dish")
    _fill(ax, [0, *dish], color=ORANGE, alpha=0.18, label="feed cone")
    back = min(dish.real.min(), 0) - 0.3 * focal
    _fill(
        ax,
        [back + 1j * dish[0].imag, *dish, back + 1j * dish[-1].imag],
        color=BLUE,
        alpha=0.1,
        label="outgoing beam",
    )
    ax.axhline(0, color=GREY, linewidth=0.6)
    return dish


def _draw_bench(ax: Any, bench: _Bench, reach: float, clearance: float | None) -> None:
    labels = "horn at the focus", "reflected-port horn"
    for outline, colour, label in zip(bench.outlines(), (ORANGE, GREEN), labels, strict=False):
        _fill(ax, outline, facecolor=colour, edgecolor="k", zorder=3, label=label)
    if bench.distance:
        style = {"color": "k", "linewidth": 2.5, "solid_capstyle": "butt", "zorder": 4}
        _line(ax, bench.plate(bench.margin), label=f"plate, ε = {bench.tilt / RAD:.2f}°", **style)
    if clearance is None:
        return
    _fill(ax, [bench.image, *bench.plate(0)], color=GREEN, alpha=0.15)
    rim = bench.offset - bench.cone
    wedge = reach * _toward(np.linspace(rim - clearance * RAD, rim, 20))
    clear = clearance > FAILED_MARGIN
    label = f"clearance {round(clearance, 2) + 0.0:.2f}°" + ("" if clear else " (blocked)")
    _fill(ax, [0, *wedge], color=GREEN if clear else RED, alpha=0.35, label=label)


def _dimension(
    ax: Any, ends: Any, text: str, share: float = 0.5, aside: complex = 0j, whole: bool = True
) -> None:
    """An arrow between two points, with its text so many points aside. One that is cut short, to
    stay in view, has no head there."""
    start, end = ((point.real, point.imag) for point in ends)
    arrow = {
        "arrowstyle": "<->" if whole else "->",
        "color": "0.25",
        "linewidth": 0.8,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", start, end, arrowprops=arrow, zorder=5, annotation_clip=False)
    place, box = (
        ends[0] + share * (ends[1] - ends[0]),
        {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1},
    )
    style = {"ha": "center", "va": "center", "fontsize": 9, "bbox": box, "zorder": 6}
    ax.annotate(
        text,
        (place.real, place.imag),
        (aside.real, aside.imag),
        textcoords="offset points",
        **style,
    )


def _draw_dimensions(ax: Any, bench: _Bench, beam: float | None) -> np.ndarray:
    """Returns the points that the view must hold."""
    plate, outlines = bench.plate(bench.margin), bench.outlines()
    width = abs(plate[1] - plate[0])
    _dimension(ax, [0j, bench.distance * _toward(bench.offset)], f"L = {bench.distance:.4g}", 0.7)
    beside = plate + 0.06 * width * _toward(bench.tilt)
    _dimension(ax, beside, f"plate {width:.4g}", 0.85, 26 + 0j)
    for outline, horn in zip(outlines, bench.horns, strict=True):
        _dimension(ax, outline[[0, -1]], f"Ø {2 * horn.radius:.3g}", 0.5, -24j)
    foci = np.array([0, bench.image][: len(outlines)])
    _line(ax, foci, color="k", marker="+", linestyle="none", zorder=7, label="focus")
    held = [*beside, *plate, *np.concatenate(outlines), *foci]
    if beam is not None:
        gap = beam - plate[1].imag
        end = plate[1] + 1j * min(gap, 0.3 * width)
        _dimension(
            ax,
            [plate[1], end],
            f"{gap:.1f} to the beam" if gap > -0.05 else f"{-gap:.1f} in the beam",
            0.5,
            -48 + 0j,
            gap <= 0.3 * width,
        )
        held.append(end)
    return np.array(held)


def _draw_close(ax: Any, design: Design, figures: Figures, bench: _Bench) -> Rectangle:
    """In millimetres. Returns the frame of the view, in metres."""
    bench, focal = bench.scaled(1e3), 1e3 * (figures.get("focal_length_m") or 0)
    reach, beam = 6 * bench.distance, None
    if focal:
        beam = _draw_dish(ax, bench.offset, bench.cone, focal)[0].imag
    else:
        _fill(
            ax,
            [0, *reach * _toward(bench.offset + bench.cone * np.linspace(-1, 1, 9))],
            color=ORANGE,
            alpha=0.18,
        )
    _draw_bench(ax, bench, reach, figures["clearance_deg"])
    held = _draw_dimensions(ax, bench, beam)
    low, high = (complex(pick(held.real), pick(held.imag)) for pick in (np.min, np.max))
    half = 0.57 * max((high - low).real, (high - low).imag) * (1 + 1j)
    low, high = (low + high) / 2 - half, (low + high) / 2 + half
    known = all(map(has_mouth, design.horns))
    title = "Horns and plate, to scale" + ("" if known else ", but for the horns' length")
    ax.set(aspect="equal", xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    ax.set(xlabel="z (mm)", ylabel="x (mm)", title=title)
    size = 2e-3 * half.real
    return Rectangle(
        (1e-3 * low.real, 1e-3 * low.imag), size, size, fill=False, color=GREY, linestyle="--"
    )


def side_view_figure(design: Design, figures: Figures) -> Figure:
    offset, cone = float(design.reflector.offset_deg) * RAD, float(design.cone_rad)
    placed = design.grid is not None and design.grid.distance_m is not None
    focal, sized = figures.get("focal_length_m") or 1.0, design.reflector.has_size
    figure, (axes,) = canvas(
        1, 1 + placed, (7.5 + 6.5 * placed, 7), f"Side view, {dish_label(design)}"
    )
    reach = abs(_draw_dish(axes[0], offset, cone, focal)[0])
    bench, note = (
        _Bench(offset, cone, [_Horn(_SKETCH_RADIUS, 0, _SKETCH_LENGTH * _SKETCH_RADIUS)]).scaled(
            focal
        ),
        "The horn is a sketch",
    )
    if design.grid is not None:
        alpha = 0.0 if placed else float(horn_half_angle_deg(design)) * RAD
        real = _bench(design, figures, alpha)
        bench = real if placed and sized else _under_beam(real).scaled(focal)
        missing = "The dish's size" if placed else "The grid's distance"
        note = (
            "To scale"
            if placed and sized
            else f"{missing} is not given: only the angles are to scale"
        )
        if offset <= cone:
            note += "\nThe dish reaches its own axis, so any plate stands in the beam"
    _draw_bench(axes[0], bench, reach, figures["clearance_deg"])
    if placed:
        frame = _draw_close(axes[1], design, figures, real)
        if sized:
            axes[0].add_patch(frame)
    unit = "m" if sized else "focal lengths"
    axes[0].set(
        aspect="equal", xlabel=f"z, focus to vertex ({unit})", ylabel=f"x ({unit})", title=note
    )
    handles = {
        label: h for ax in axes for h, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False)
    return figure
