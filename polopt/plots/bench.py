"""The horns and the plate as bodies in space, and how any view of them is drawn.

A point is an array whose last axis is x, y and z. A view takes points to complex numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.design.angles import horn_deg, slant_deg
from polopt.design.design import PORTS, Design
from polopt.geometry.frames import Frame, Pose, tipped_frame
from polopt.geometry.rays import Vector
from polopt.metrics.blockage import horn_half_angle_deg
from polopt.placement.horn_body import USUAL_LENGTH, horn_radius_m, length_m, mouth_m
from polopt.placement.path import FOCUS, plate_image, train_of
from polopt.placement.plate import plate_of
from polopt.plots.canvas import GREEN, ORANGE, plate_angles
from polopt.plots.strokes import fill, hull, line

View = Callable[[np.ndarray], np.ndarray]

# A horn's throat, in radii; and the least radius of a sketched horn, in the plate's distances.
_THROAT, _LEAST_RADIUS = 0.25, 0.08
_ROUND = np.linspace(0, 2 * np.pi, 121)


class Horn(NamedTuple):
    """A horn's focus, and its rings: the aperture, the throat, and the end of its waveguide."""

    focus: np.ndarray
    rings: np.ndarray
    radius: float


class Bench(NamedTuple):
    """The horns; and the plate's centre, its outline and the cone's footprint, if there is one."""

    horns: list[Horn]
    origin: np.ndarray | None = None
    outline: np.ndarray | None = None
    footprint: np.ndarray | None = None

    def scaled(self, factor: float) -> "Bench":
        return jax.tree.map(lambda size: factor * size, self)


def as_points(vector: Vector) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*vector), axis=-1)


def _horn(focus: Any, frame: Frame, radius: Any, mouth: Any, slant: Any) -> Horn:
    throat = mouth - (1 - _THROAT) * max(slant**2 - radius**2, 0) ** 0.5
    radii = radius * np.array([[1], [_THROAT], [_THROAT]])
    ahead = np.array([[mouth], [throat], [throat - radius / 2]])
    rings = as_points(frame.placed(radii * np.cos(_ROUND), radii * np.sin(_ROUND), ahead))
    return Horn(focus, focus + rings, float(radius))


def _sizes(design: Design) -> list[tuple]:
    """Each horn's radius, mouth and length. With no distance they are the blockage rule's."""
    if design.mirrors or design.get("grid.distance_m") is not None:
        sides = map(design.side, PORTS["both"])
        return [(horn_radius_m(side), mouth_m(side), length_m(side)) for side in sides]
    radius = 2 * np.cos(slant_deg(design) * RAD) * np.sin(horn_half_angle_deg(design) * RAD)
    radius = max(radius, _LEAST_RADIUS)
    return [(radius, 0.0, USUAL_LENGTH * radius)] * 2


@in_numpy
def lone_horn(design: Design, radius: float) -> Bench:
    """A sketched horn, for a design with no grid and no mirrors."""
    return Bench(
        [_horn(np.zeros(3), tipped_frame(horn_deg(design)), radius, 0.0, USUAL_LENGTH * radius)]
    )


@in_numpy
def bench_of(design: Design) -> Bench:
    """The horns and the plate in the dish's frame: in metres, or else in grid distances."""
    sizes = _sizes(design)
    if design.grid is not None and design.grid.distance_m is None:
        design = design.set({"grid.distance_m": 1.0, "grid.margin_m": 0.0})
    train = train_of(design)
    poses = [train.horn.then(Pose(FOCUS, tipped_frame(horn_deg(design))))]
    if design.has_second_horn:
        poses.append(plate_image(design).then(poses[0]))
    pairs = zip(poses, sizes, strict=False)
    horns = [_horn(as_points(pose.origin), pose.frame, *own) for pose, own in pairs]
    if design.grid is None:
        return Bench(horns)
    plate = plate_of(design)
    shapes = (each.points(1.0, _ROUND) for each in (plate, plate._replace(margin=0)))
    return Bench(
        horns, *(as_points(train.plate.place(own)) for own in (plate.place(0, 0), *shapes))
    )


def draw_bench(ax: Any, bench: Bench, view: View, design: Design) -> np.ndarray:
    """Draw the horns and the plate, and return the points that a close view must hold."""
    labels, held = ("horn" if design.mirrors else "horn at the focus", "reflected-port horn"), []
    for horn, colour, label in zip(bench.horns, (ORANGE, GREEN), labels, strict=False):
        rings, style = view(horn.rings), {"facecolor": colour, "edgecolor": "k", "zorder": 3}
        fill(ax, hull(rings[1:]), **style)
        fill(ax, hull(rings[:2]), label=label, **style)
        held += [*rings, view(horn.focus)]
    if bench.outline is None or bench.footprint is None:
        return np.hstack(held)
    outline = view(bench.outline)
    if design.has_second_horn and not design.mirrors:
        lit = np.append(view(bench.footprint), view(bench.horns[1].focus))
        fill(ax, hull(lit), color=GREEN, alpha=0.15)
    fill(ax, outline, color="0.5", alpha=0.15)
    line(ax, outline, color="k", linewidth=2, zorder=4, label=f"plate, {plate_angles(design)}")
    return np.hstack([*held, outline])
