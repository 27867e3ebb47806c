"""A train of mirrors, to scale and with the envelope of its beam, in any view.

A point is an array whose last axis is x, y and z, in millimetres.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection

from polopt.antenna.body import LEG, MIRROR, OUTGOING, Body
from polopt.antenna.design import Design
from polopt.antenna.elements import Element
from polopt.antenna.path import patch_at
from polopt.antenna.rays import Vector
from polopt.antenna.volumes import Tube
from polopt.app.plots.bench import Bench, View, as_points, draw_bench, fill, hull, line
from polopt.app.plots.canvas import BLUE, GREEN, GREY
from polopt.app.plots.names import Named, name_parts
from polopt.core.dispatch import in_numpy
from polopt.merit.bodies import bodies_of

# A leg's envelope is drawn through so many rings, which crowd toward its start.
_STATIONS = 160
_ROUND = np.linspace(0, 2 * np.pi, 49)
# The beams of the main path and of the second arm. They are opaque, since their parts overlap.
_BEAM, _SECOND_BEAM = "#f9e6d0", "#d6eee6"


class DrawnMirror(NamedTuple):
    """A mirror's centre, its section in the plane of incidence, its rim, and its body's ends."""

    centre: np.ndarray
    section: np.ndarray
    rim: np.ndarray
    front: np.ndarray
    back: np.ndarray


class Arm(NamedTuple):
    """The rings round each leg, each with only its points within the leg; and the chief ray."""

    legs: list[list[np.ndarray]]
    chief: np.ndarray
    mirrors: list[DrawnMirror]


def _mm(place: Vector) -> np.ndarray:
    return 1e3 * as_points(place)


def _rings(leg: Tube) -> list[np.ndarray]:
    start, axis = leg.start.place, leg.axis
    length = leg.end.place.minus(start).length()
    first, last = 4 * leg.radius(0.0), length + 4 * leg.radius(length)
    z = (np.geomspace(first, 2 * first + last, _STATIONS) - 2 * first)[:, None]
    one, other = (Vector(*each) for each in np.linalg.svd([as_points(axis)])[2][1:])
    aside = one.times(np.cos(_ROUND)).plus(other.times(np.sin(_ROUND)))
    points = start.plus(axis.times(z)).plus(aside.times(leg.radius(z)))
    pairs = zip(_mm(points), leg.beyond_ends(points) <= 0, strict=True)
    return [ring[within] for ring, within in pairs if within.any()]


def _mirror(body: Body) -> DrawnMirror:
    assert body.slab is not None
    mirror, pose = body.source, body.pose
    section = patch_at(mirror, pose, np.linspace(-1, 1, 41), 0.0).place
    rim = patch_at(mirror, pose, np.cos(_ROUND), np.sin(_ROUND)).place
    ends = body.slab.point(1.0, _ROUND), body.slab.point(2.0, _ROUND)
    return DrawnMirror(*map(_mm, (pose.origin, section, rim, *ends)))


def _arm(bodies: list[Body]) -> Arm:
    legs = [body for body in bodies if body.kind == LEG and body.key != OUTGOING]
    tubes = [leg.tube for leg in legs if leg.tube]
    chief = [legs[0].pose.origin, *(tube.end.place for tube in tubes)]
    mirrors = [_mirror(body) for body in bodies if body.kind == MIRROR]
    return Arm([*map(_rings, tubes)], np.array([*map(_mm, chief)]), mirrors)


@in_numpy
def arms_of(design: Design) -> list[Arm]:
    """The path from the first horn to the dish, and any from the second horn to the plate."""
    bodies = bodies_of(design)
    arms = ([body for body in bodies if body.is_of_second_arm == is_it] for is_it in (False, True))
    return [_arm(arm) for arm in arms if arm]


def _draw_beam(ax: Any, arm: Arm, view: View, colour: str, name: str) -> None:
    slices = [hull(view(np.vstack(rings))) for leg in arm.legs for rings in itertools.pairwise(leg)]
    corners = [np.column_stack([each.real, each.imag]) for each in slices]
    ax.add_collection(PolyCollection(corners, color=colour, zorder=0.5, label=name))
    line(ax, view(arm.chief), color=GREY, linewidth=0.7, linestyle="-.", label="chief ray")


def draw_train(ax: Any, design: Design, arms: list[Arm], bench: Bench, view: View) -> np.ndarray:
    """Draw the train, and return the points that a close view must hold."""
    held = [draw_bench(ax, bench, view, design), np.zeros(1)]
    noun = " or ".join(dict.fromkeys(mirror.noun for mirror in design.mirrors))
    styles = (_BEAM, "beam", BLUE, noun), (_SECOND_BEAM, "second arm", GREEN, f"its {noun}")
    for arm, (beam, name, colour, mirror_name) in zip(arms, styles, strict=False):
        _draw_beam(ax, arm, view, beam, name)
        for mirror in arm.mirrors:
            body = hull(view(np.vstack(mirror[1:])))
            fill(ax, body, color=colour, alpha=0.3, linewidth=0)
            line(ax, view(mirror.rim), color=colour, linewidth=0.8)
            line(ax, view(mirror.section), color=colour, linewidth=2, label=mirror_name)
            held.append(body)
    line(ax, 0j, color=BLUE, marker="x", linestyle="none", label="the dish's focus")
    return np.hstack(held)


def _name(index: int, mirror: Element, drawn: DrawnMirror, in_full: bool) -> str:
    lines = [f"{mirror.noun} {index + 1}"]
    if in_full:
        lines.append(f"{np.linalg.norm(drawn.section[0] - drawn.section[-1]):.4g} mm")
        lines += [f"i = {float(mirror.incidence_deg):.4g}°"] if mirror.reflects else []
        lines += [f"twist {float(mirror.twist):.4g}°"] if mirror.twist else []
    return "\n".join(lines)


def name_mirrors(
    ax: Any, design: Design, arms: list[Arm], bench: Bench, view: View, in_full: bool
) -> None:
    """Label each mirror with its number, and `in_full` its size and angles."""
    first = zip(design.mirrors, arms[0].mirrors, strict=True)
    names = [_name(index, *each, in_full) for index, each in enumerate(first)]
    bodies = [np.vstack(drawn[1:]) for arm in arms for drawn in arm.mirrors]
    bodies += [horn.rings for horn in bench.horns]
    bodies += [np.zeros(3), *([] if bench.outline is None else [bench.outline])]
    pairs = zip(bodies, itertools.chain(names, itertools.repeat("")), strict=False)
    name_parts(ax, [Named(hull(view(body)), name) for body, name in pairs])
