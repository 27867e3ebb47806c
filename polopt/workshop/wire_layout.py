"""The wires on the plate, as polylines in millimetres.

The origin is where the feed's axis meets the plate. x runs along the plate in the offset plane,
toward the dish's far rim, and y across it, as seen from the dish. A point is the complex number
x + iy.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from polopt.antenna.design import Design
from polopt.antenna.grids import Grid, plate_axes, plate_frame
from polopt.antenna.plate import can_draw, plate_of
from polopt.antenna.real_grid import meeting
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.errors import InputError

MAX_WIRES = 20_000
# The vertices of a wire, and the side of the mesh over the plate on which wires are first found.
_VERTICES, _MESH = 65, 200
_OUTLINE = 400
# From there, Newton's method with this difference reaches rounding error in so many steps.
_NUDGE_MM, _NEWTON_STEPS = 1e-4, 3
# Wires that all bow by less than this are drawn with their two ends alone.
_STRAIGHT_MM = 1e-4
# An outline that leans by less than this is dimensioned along x and y alone.
_SKEW_MM = 0.005


class Axes(NamedTuple):
    """The outline's centre, and from there to the ends of its long and its short axis."""

    centre: complex
    long: complex
    short: complex

    @property
    def angle_deg(self) -> float:
        """From x to the long axis, anticlockwise."""
        return float(np.angle(self.long, deg=True))

    @property
    def is_skewed(self) -> bool:
        """Whether its bounding box would misstate its axes."""
        return abs(self.long - self.short / 1j) * abs(np.sin(2 * np.angle(self.long))) > _SKEW_MM


class Layout(NamedTuple):
    """The wires, the plate's outline and the cone's footprint, and the extremes of the pitch."""

    wires: list[np.ndarray]
    outline: np.ndarray
    axes: Axes
    footprint: np.ndarray
    least_pitch_mm: float
    greatest_pitch_mm: float


@numpy_or_jax
def _on_plate(grid: Grid, offset_deg: Any, points_mm: np.ndarray) -> tuple[Any, Any]:
    """The wire label and the pitch in millimetres."""
    spot = points_mm / (1e3 * grid.distance_m)
    aside = plate_frame(grid).placed(spot.real, spot.imag)
    direction = plate_axes(offset_deg)[1].plus(aside).unit()
    return grid.wire_label(direction), 1e3 * meeting(grid, offset_deg, direction).pitch_m


@numpy_or_jax
def _shapes(design: Design) -> list[Any]:
    """The cone's footprint, the plate's outline, and a square mesh that is bent to fill it."""
    plate, angle = plate_of(design), np.arange(_OUTLINE) * (2 * np.pi / _OUTLINE)
    u, v = np.meshgrid(*[np.linspace(-1, 1, _MESH)] * 2)
    disc = u * np.sqrt(1 - v * v / 2) + 1j * v * np.sqrt(1 - u * u / 2)
    footprint, outline = (each.spot(1.0, angle) for each in (plate._replace(margin=0.0), plate))
    return [
        1e3 * (x + 1j * y) for x, y in (footprint, outline, plate.spot(abs(disc), np.angle(disc)))
    ]


@in_numpy
def _axes(design: Design) -> Axes:
    plate = plate_of(design)
    lean = complex(plate.axis.x, plate.axis.y)
    way = np.exp(0.5j * np.angle(lean**2))
    halves = (1e3 * float(half + plate.margin) * way for half in (plate.long, plate.short))
    return Axes(1e3 * complex(*plate.centre), next(halves), 1j * next(halves))


def strip_outline(wire: np.ndarray, width_mm: float) -> np.ndarray:
    """The corners of a strip of even width along a wire's line, anticlockwise."""
    aside = 0.5j * width_mm * np.exp(1j * np.angle(np.gradient(wire)))
    return np.r_[wire - aside, (wire + aside)[::-1]]


def _level_lines(mesh: np.ndarray, labels: np.ndarray, levels: np.ndarray) -> tuple[Any, Any]:
    """Each piece of each level line, from left to right in even steps, and its level."""
    lines = contour_generator(mesh.real, mesh.imag, labels, line_type="Separate").multi_lines(
        levels
    )
    wires, found = [], []
    for level, pieces in zip(levels, lines, strict=True):
        for piece in pieces:
            points = np.asarray(piece) @ [1, 1j]
            points = points if points[0].real < points[-1].real else points[::-1]
            run = np.r_[0, np.cumsum(abs(np.diff(points)))]
            wires.append(np.interp(np.linspace(0, run[-1], _VERTICES), run, points))
            found.append(level)
    return np.reshape(wires, (-1, _VERTICES)), np.array(found)[:, None]


def _polished(points: np.ndarray, levels: np.ndarray, label: Callable) -> np.ndarray:
    """The points brought on to their levels by Newton's method."""
    for _ in range(_NEWTON_STEPS):
        here = label(points)
        slope = sum(way * (label(points + _NUDGE_MM * way) - here) for way in (1, 1j)) / _NUDGE_MM
        points = points - (here - levels) / np.conj(slope)
    return points


def _without_needless_vertices(wires: np.ndarray) -> np.ndarray:
    chords = wires[:, -1:] - wires[:, :1]
    bow = abs(((wires - wires[:, :1]) * chords.conj()).imag)
    return wires[:, [0, -1]] if np.all(bow <= _STRAIGHT_MM * abs(chords)) else wires


def wire_layout(design: Design) -> Layout:
    """The wires to draw: level lines of `wire_label`, one pitch apart at the origin."""
    grid, offset = design.wires, design.plate_facing.offset_deg
    if grid is None or not can_draw(design):
        raise InputError("A drawing needs a grid with its distance and its pitch.")
    footprint, outline, mesh = _shapes(design)
    (on_axis, beside), _ = _on_plate(grid, offset, np.array([0, 1j * _NUDGE_MM]))
    step = (beside - on_axis) / _NUDGE_MM * 1e3 * float(grid.pitch_m)

    def count(points: np.ndarray) -> np.ndarray:
        """How many wires each point lies from the one through the origin."""
        return (_on_plate(grid, offset, points)[0] - on_axis) / step

    labels, pitches = _on_plate(grid, offset, mesh)
    counts = (labels - on_axis) / step
    folded = design.get("grid.symmetric") and not np.all(counts * mesh.imag >= -_NUDGE_MM)
    if folded or not pitches.min() > 1e3 * float(grid.metal_width[1] or 0):
        raise InputError("The wires meet within the plate's margin: use a smaller plate_margin_m.")
    if not np.ptp(counts) <= MAX_WIRES:
        raise InputError(
            f"The plate would have over {MAX_WIRES:,} wires. Check the unit of pitch_m."
        )
    symmetric = design.get("grid.symmetric") and not design.is_rolled
    levels = np.arange(0 if symmetric else np.ceil(counts.min()), counts.max())
    wires = _without_needless_vertices(_polished(*_level_lines(mesh, counts, levels), count))
    whole = [*wires[:0:-1].conj(), *wires] if symmetric else [*wires]
    extremes = float(pitches.min()), float(pitches.max())
    return Layout(whole, outline, _axes(design), footprint, *extremes)
