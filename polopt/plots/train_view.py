"""A train of mirrors in the plane of its chief ray, to scale, with the envelope of its beam.

A point is the complex number z + ix, in millimetres.
"""

from typing import Any, NamedTuple

import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.design.design import Design
from polopt.geometry.rays import Vector
from polopt.placement.envelope import Tube, legs, mirror_block
from polopt.placement.path import patch_at, train_of
from polopt.plots.bench import Bench, View, draw_bench
from polopt.plots.canvas import BLUE, GREY, ORANGE
from polopt.plots.strokes import fill, label, line, toward

# A leg's edge is drawn through so many points, which crowd toward its start.
_STATIONS = 400
# From a mirror's back to its name.
_ASIDE_POINTS = 4


class Drawn(NamedTuple):
    """Each leg's outline, each mirror's section and block, the chief ray, and the horn's frame."""

    legs: list[np.ndarray]
    mirrors: list[np.ndarray]
    blocks: list[np.ndarray]
    chief: np.ndarray
    turn: complex


def _flat(place: Vector) -> Any:
    return 1e3 * (place.z + 1j * place.x)


def _outline(leg: Tube) -> np.ndarray:
    start, axis = leg.start.place, leg.axis
    length, aside = leg.end.place.minus(start).length(), Vector(axis.z, 0.0, -axis.x)
    first, last = 4 * leg.radius(0.0), length + 4 * leg.radius(length)
    z = np.geomspace(first / 4, 1.25 * first + last, _STATIONS) - 1.25 * first
    edges = []
    for side in (1, -1):
        edge = start.plus(axis.times(z)).plus(aside.times(side * leg.radius(z)))
        edges.append(_flat(edge)[leg.beyond_ends(edge) <= 0][::side])
    return np.concatenate(edges)


@in_numpy
def drawn_train(design: Design) -> Drawn:
    train, tubes, across = train_of(design), legs(design), np.linspace(-1, 1, 41)
    pairs = list(zip(design.mirrors, train.mirrors, strict=True))
    sections = [_flat(patch_at(*pair, across, 0.0).place) for pair in pairs]
    blocks = []
    for pair, section in zip(pairs, sections, strict=True):
        face, frame, radius, depth = mirror_block(*pair)
        back = face.plus(frame.placed(radius * np.array([1, -1]), 0.0, -depth))
        blocks.append(np.append(section, _flat(back)))
    chief = [train.horn.origin, *(tube.end.place for tube in tubes)]
    turn = toward(np.arctan2(train.horn.frame.normal.x, train.horn.frame.normal.z))
    return Drawn([*map(_outline, tubes)], sections, blocks, np.array([*map(_flat, chief)]), turn)


def draw_train(ax: Any, design: Design, drawn: Drawn, bench: Bench, side: View) -> np.ndarray:
    """Draw the train, and return the points that a close view must hold."""
    for outline in drawn.legs:
        fill(ax, outline, color=ORANGE, alpha=0.2, linewidth=0, label="beam")
    line(ax, drawn.chief, color=GREY, linewidth=0.7, linestyle="-.", label="chief ray")
    for section, block in zip(drawn.mirrors, drawn.blocks, strict=True):
        fill(ax, block, color=BLUE, alpha=0.35, linewidth=0)
        line(ax, section, color=BLUE, linewidth=2.5, label="mirror")
    line(ax, 0j, color=BLUE, marker="x", linestyle="none", label="the dish's focus")
    held = draw_bench(ax, bench, lambda points: drawn.chief[0] + drawn.turn * side(points), design)
    return np.hstack([held, *drawn.blocks, 0j])


def name_mirrors(ax: Any, design: Design, drawn: Drawn) -> None:
    for index, (mirror, block) in enumerate(zip(design.mirrors, drawn.blocks, strict=True)):
        back, edge = block[-2:].mean(), block[-1] - block[-2]
        size, across = abs(edge), 1j * edge / abs(edge)
        away = across if ((back - drawn.chief[index + 1]) / across).real > 0 else -across
        text = f"mirror {index + 1}\n{size:.3g} mm\ni = {float(mirror.incidence_deg):.4g}°"
        label(ax, back, text, _ASIDE_POINTS * away, by_corner=True)
