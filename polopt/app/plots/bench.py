"""Scale drawings of the horns and the plate, in any view.

A point is an array whose last axis is x, y and z. A view takes points to complex numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.antenna.angles import slant_deg
from polopt.antenna.body import HORN, PLATE, Body, has_bodies
from polopt.antenna.design import Design
from polopt.antenna.feeds import GaussianFeed
from polopt.antenna.rays import Vector
from polopt.app.plots.canvas import GREEN, ORANGE, plate_angles
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.core.part import unchecked
from polopt.merit.bodies import bodies_of
from polopt.merit.horn_clearance import horn_half_angle_deg

_AROUND = np.exp(2j * np.pi * (np.arange(120) + 0.5) / 120)
View = Callable[[np.ndarray], np.ndarray]

# A sketched horn's least radius in the plate's distances; and with no plate, its radius over f.
_LEAST_RADIUS, _LONE_RADIUS = 0.08, 0.03
_ROUND = np.linspace(0, 2 * np.pi, 121)


def toward(angle_rad: Any) -> Any:
    return np.exp(1j * np.asarray(angle_rad))


def hull(points: np.ndarray) -> np.ndarray:
    """The outline of a convex body, from points on it."""
    points = np.ravel(points)
    return points[np.argmax((points * _AROUND.conj()[:, None]).real, axis=1)]


def line(ax: Any, points: Any, **style: Any) -> None:
    ax.plot(np.real(points), np.imag(points), **style)


def fill(ax: Any, points: Any, **style: Any) -> None:
    ax.fill(np.real(points), np.imag(points), **style)


def label(ax: Any, place: complex, text: str, aside: complex = 0j) -> None:
    """Write a text with its middle so many points `aside` from a place."""
    box = {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1}
    style = {"ha": "center", "va": "center", "fontsize": 9, "bbox": box, "zorder": 6}
    offset = aside.real, aside.imag
    ax.annotate(text, (place.real, place.imag), offset, textcoords="offset points", **style)


def dimension(
    ax: Any, ends: Any, text: str, share: float = 0.5, aside: complex = 0j, whole: bool = True
) -> None:
    """An arrow between two points. One that is cut short, to stay in view, has no head there."""
    start, end = ((point.real, point.imag) for point in ends)
    arrow = {"color": "0.25", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    arrow["arrowstyle"] = "<->" if whole else "->"
    ax.annotate("", start, end, arrowprops=arrow, zorder=5, annotation_clip=False)
    label(ax, ends[0] + share * (ends[1] - ends[0]), text, aside)


def hold(ax: Any, points: np.ndarray, spare: float = 0.14) -> tuple[complex, float]:
    """Set a square view round the points. Returns its lower left corner and its side."""
    low, high = (complex(pick(points.real), pick(points.imag)) for pick in (np.min, np.max))
    side = (1 + spare) * max((high - low).real, (high - low).imag)
    corner = (low + high - side * (1 + 1j)) / 2
    ax.set(aspect="equal", xlim=(corner.real, corner.real + side))
    ax.set(ylim=(corner.imag, corner.imag + side))
    return corner, side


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
