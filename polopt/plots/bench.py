"""The horns and the plate as bodies in space, and how any view of them is drawn.

A point is an array whose last axis is x, y and z. A view takes points to complex numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.core.part import unchecked
from polopt.design.angles import slant_deg
from polopt.design.design import Design
from polopt.elements.feeds import GaussianFeed
from polopt.geometry.rays import Vector
from polopt.metrics.blockage import horn_half_angle_deg
from polopt.metrics.bodies import bodies_of
from polopt.placement.body import HORN, PLATE, Body, has_bodies
from polopt.plots.canvas import GREEN, ORANGE, plate_angles
from polopt.plots.strokes import fill, hull, line

View = Callable[[np.ndarray], np.ndarray]

# A sketched horn's least radius in the plate's distances; and with no plate, its radius over f.
_LEAST_RADIUS, _LONE_RADIUS = 0.08, 0.03
_ROUND = np.linspace(0, 2 * np.pi, 121)


class Horn(NamedTuple):
    """A horn's focus, and the rings round its aperture and its back."""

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


def _horn(body: Body) -> Horn:
    assert body.slab and body.cylinder, "A horn is a cylinder"
    rings = as_points(body.slab.point(np.array([[1.0], [2.0]]), _ROUND))
    return Horn(as_points(body.pose.origin), rings, float(body.cylinder.radius))


def _as_sketch(design: Design) -> Design:
    """The design with a stand-in for each size that it lacks, so that it has bodies.

    A plate with no distance stands at 1, between horns of the size that the blockage rule implies.
    """
    if not design.reflector.has_size:
        design = design.set({"reflector.focal_length_m": 1.0})
    if has_bodies(design):
        return design
    radius = _LONE_RADIUS * design.dish.focal_length_m
    if design.grid is not None:
        radius = 2 * np.cos(slant_deg(design) * RAD) * np.sin(horn_half_angle_deg(design) * RAD)
        radius = max(radius, _LEAST_RADIUS)
        design = design.set({"grid.distance_m": 1.0, "grid.margin_m": 0.0})
    sketched = {"horn_radius_m": radius, "horn_length_m": None, "reflected": None}
    return unchecked(design, feed=GaussianFeed(), **sketched)


@in_numpy
def bench_of(design: Design) -> Bench:
    """The horns and the plate in the dish's frame: in metres, or else as `_as_sketch` has them."""
    bodies = {body.key: body for body in bodies_of(_as_sketch(design))}
    horns = [_horn(body) for body in bodies.values() if body.kind == HORN]
    if PLATE not in bodies or (slab := bodies[PLATE].slab) is None:
        return Bench(horns)
    origin = bodies[PLATE].pose.origin
    shapes = origin, slab.outline(_ROUND), slab._replace(margin=0.0).outline(_ROUND)
    return Bench(horns, *map(as_points, shapes))


def draw_bench(ax: Any, bench: Bench, view: View, design: Design) -> np.ndarray:
    """Draw the horns and the plate, and return the points that a close view must hold."""
    labels, held = ("horn" if design.mirrors else "horn at the focus", "reflected-port horn"), []
    for horn, colour, label in zip(bench.horns, (ORANGE, GREEN), labels, strict=False):
        rings, style = view(horn.rings), {"facecolor": colour, "edgecolor": "k", "zorder": 3}
        fill(ax, hull(rings), label=label, **style)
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
