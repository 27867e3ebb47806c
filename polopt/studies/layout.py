"""The wires on the plate, as polylines in millimetres.

The origin is where the feed's axis meets the plate. x runs along the plate in the offset plane,
toward the dish's far rim, and y across it. A point is the complex number x + iy.
"""

from typing import Any, NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.hardware.design import Design
from polopt.hardware.grids import Grid, plate_axes
from polopt.hardware.pitch import meeting
from polopt.hardware.plate import plate_of
from polopt.studies.kernel import Kernel

MAX_WIRES = 20_000
_VERTICES, _OUTLINE, _STRAIGHT_MM = 65, 4001, 1e-4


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


@Kernel
def _on_plate(grid: Grid, offset_deg: Any, points_mm: np.ndarray) -> tuple[Any, Any]:
    """The wire label and the pitch in millimetres."""
    spot = points_mm / (1e3 * grid.distance_m)
    along = plate_axes(grid.tilt_deg)[0].times(spot.real)._replace(y=spot.imag)
    direction = plate_axes(offset_deg)[1].plus(along).unit()
    return grid.wire_label(direction), 1e3 * meeting(grid, offset_deg, direction).pitch_m


@Kernel
def _ellipses(design: Design) -> tuple[Any, Any]:
    """The halves with y ≥ 0 of the cone's footprint, and of the plate's outline."""
    plate, angle = plate_of(design), np.linspace(0, np.pi, _OUTLINE)
    footprint, outline = (each.spot(1.0, angle) for each in (plate._replace(margin=0.0), plate))
    return 1e3 * (footprint[0] + 1j * footprint[1]), 1e3 * (outline[0] + 1j * outline[1])


def wire_layout(design: Design) -> Layout:
    """Each wire is a level line of `wire_label`, one pitch from the next at the origin."""
    grid, offset = design.grid, design.reflector.offset_deg
    if grid is None or not can_draw(design):
        raise InputError("A drawing needs a grid with its distance and its pitch.")
    footprint, outline = _ellipses(design)

    def label(points: np.ndarray) -> np.ndarray:
        return _on_plate(grid, offset, points)[0]

    labels, pitches = _on_plate(grid, offset, outline)
    top, beside = int(np.argmax(labels)), np.full_like(outline, 1e-3j)
    step = label(beside)[0] / 1e-3 * 1e3 * float(grid.pitch_m)
    pitches = np.concatenate([pitches, _on_plate(grid, offset, outline.real + 0j)[1]])
    rises = np.all(np.diff(labels[: top + 1]) > 0) and np.all(np.diff(labels[top:]) < 0)
    if not rises or pitches.min() <= 1e3 * float(grid.wire_diameter_m or 0):
        raise InputError("The wires meet within the plate's margin: use a smaller plate_margin_m.")
    if 2 * labels[top] / step > MAX_WIRES:
        raise InputError(
            f"The plate would have over {MAX_WIRES:,} wires. Check the unit of pitch_m."
        )

    # Start each wire as the chord between its ends, and bend it on to its level by Newton's method.
    levels = np.arange(0, labels[top] * (1 - 1e-9), step)[:, None]
    stop = np.interp(levels, labels[: top + 1], outline[: top + 1])
    start = np.interp(levels, labels[top:][::-1], outline[top:][::-1])
    points = start + (stop - start) * np.linspace(0, 1, _VERTICES)
    chord, sideways = points, 1j * (stop - start) / abs(stop - start)
    for _ in range(8):
        here = label(points)
        points = points - sideways * (here - levels) * 1e-4 / (
            label(points + 1e-4 * sideways) - here
        )
    if abs(points - chord).max() < _STRAIGHT_MM:
        points = points[:, [0, -1]]

    def closed(half: np.ndarray) -> np.ndarray:
        return np.concatenate([half[::20], half[::20][-2:0:-1].conj()])

    wires = [*points[:0:-1].conj(), *points]
    return Layout(
        wires, closed(outline), closed(footprint), float(pitches.min()), float(pitches.max())
    )
