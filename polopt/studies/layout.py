"""The wires on the plate, as polylines in millimetres.

The origin is where the feed's axis meets the plate. x runs along the plate in the offset plane,
toward the dish's far rim, and y across it. A point is the complex number x + iy.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from polopt.errors import InputError
from polopt.hardware.design import Design
from polopt.hardware.grids import Grid, plate_axes
from polopt.hardware.pitch import meeting
from polopt.hardware.plate import plate_of
from polopt.kernel import kernel

MAX_WIRES = 20_000
# The vertices of a wire, and the polar mesh over half of the plate on which wires are first found.
_VERTICES, _RINGS, _OUTLINE = 65, 101, 401
# From there, Newton's method with this difference reaches rounding error in so many steps.
_NUDGE_MM, _NEWTON_STEPS = 1e-4, 3
# Wires that all bow by less than this are drawn with their two ends alone.
_STRAIGHT_MM = 1e-4


class Layout(NamedTuple):
    """The pitches are the least and greatest on the whole plate."""

    wires: list[np.ndarray]
    outline: np.ndarray
    footprint: np.ndarray
    least_pitch_mm: float
    greatest_pitch_mm: float


def can_draw(design: Design) -> bool:
    grid = design.grid
    return grid is not None and grid.distance_m is not None and grid.pitch_m is not None


@kernel
def _on_plate(grid: Grid, offset_deg: Any, points_mm: np.ndarray) -> tuple[Any, Any]:
    """The wire label and the pitch in millimetres."""
    spot = points_mm / (1e3 * grid.distance_m)
    along = plate_axes(grid.tilt_deg)[0].times(spot.real)._replace(y=spot.imag)
    direction = plate_axes(offset_deg)[1].plus(along).unit()
    return grid.wire_label(direction), 1e3 * meeting(grid, offset_deg, direction).pitch_m


@kernel
def _ellipses(design: Design) -> tuple[Any, Any]:
    """The halves with y ≥ 0 of the cone's footprint, and of the plate's outline."""
    plate, angle = plate_of(design), np.linspace(0, np.pi, _OUTLINE)
    footprint, outline = (each.spot(1.0, angle) for each in (plate._replace(margin=0.0), plate))
    return 1e3 * (footprint[0] + 1j * footprint[1]), 1e3 * (outline[0] + 1j * outline[1])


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


def _closed(half: np.ndarray) -> np.ndarray:
    return np.concatenate([half[::2], half[::2][-2:0:-1].conj()])


def wire_layout(design: Design) -> Layout:
    """Each wire is a level line of `wire_label`, one pitch from the next at the origin."""
    grid, offset = design.wires, design.reflector.offset_deg
    if grid is None or not can_draw(design):
        raise InputError("A drawing needs a grid with its distance and its pitch.")
    footprint, outline = _ellipses(design)
    centre = (outline[0].real + outline[-1].real) / 2
    mesh = centre + np.linspace(0, 1, _RINGS)[:, None] * (outline - centre)

    def label(points: np.ndarray) -> np.ndarray:
        return _on_plate(grid, offset, points)[0]

    labels, pitches = _on_plate(grid, offset, mesh)
    step = label(np.full_like(mesh, 1j * _NUDGE_MM))[0, 0] / _NUDGE_MM * 1e3 * float(grid.pitch_m)
    counts = labels / step
    if not np.all(counts[1:, 1:-1] > 0) or pitches.min() <= 1e3 * float(grid.wire_diameter_m or 0):
        raise InputError("The wires meet within the plate's margin: use a smaller plate_margin_m.")
    if 2 * counts.max() > MAX_WIRES:
        raise InputError(
            f"The plate would have over {MAX_WIRES:,} wires. Check the unit of pitch_m."
        )
    points, levels = _level_lines(mesh, counts, np.arange(1, counts.max()))
    middle = np.linspace(outline[-1].real, outline[0].real, _VERTICES)
    half = _without_needless_vertices(np.vstack([middle, _polished(points, levels * step, label)]))
    wires = [*half[:0:-1].conj(), *half]
    return Layout(
        wires, _closed(outline), _closed(footprint), float(pitches.min()), float(pitches.max())
    )
