"""Whether each part of a train stays out of the other parts, and of the legs that are not its own.

Each part is a cloud of points, and each gap the least distance of those outside a `Tube`.
"""

import itertools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import constant, stacked, xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.design.design import Design
from polopt.geometry.rays import Vector
from polopt.placement.envelope import (
    Block,
    Tube,
    horn_block,
    legs,
    mirror_block,
    outgoing_beam,
    second_legs,
)
from polopt.placement.horn_body import longest_wavelength_m
from polopt.placement.path import plate_image, train_of
from polopt.placement.plate import plate_of

HORN, SECOND_HORN, PLATE = "the horn", "the second horn", "the plate"
_OUTGOING = "the outgoing beam"
# The kinds of part, by the constraint that keeps them clear, and the figure of each.
KINDS = {"horns": "horn_clearance_m", "plate": "plate_clearance_m", "mirrors": "mirror_clearance_m"}

# A block's rings, by their share of its radius and of its depth: its two faces, and its side.
_FACE, _SIDE = np.array([0.0, 0.4, 0.7, 1.0]), np.linspace(0, 1, 10)[1:-1]
_RADII = np.r_[_FACE, _FACE, np.ones_like(_SIDE)][:, None]
_DEPTHS = np.r_[0 * _FACE, 1 + 0 * _FACE, _SIDE][:, None]
_ROUND = np.arange(24) * (2 * np.pi / 24)
# The plate has as many points, with more of them on its outline.
_PLATE_RINGS, _PLATE_ROUND = np.linspace(0, 1, 8)[:, None], np.arange(48) * (2 * np.pi / 48)
# In wavelengths. The least gap is rounded downward over this much, so that it has no kinks.
_ROUNDING = 0.005


class Pair(NamedTuple):
    """A part, and what it must stay out of."""

    part: str
    other: str

    @property
    def kind(self) -> str:
        return {HORN: "horns", SECOND_HORN: "horns", PLATE: "plate"}.get(self.part, "mirrors")


def _stops(design: Design) -> list[str]:
    """What the beam meets from the first horn on, but for the plate."""
    return [HORN, *(f"mirror {index + 1}" for index in range(len(design.mirrors))), "the dish"]


def _second_stops(design: Design) -> list[str]:
    """What it meets from the second horn on, as far as the plate."""
    mirrors = (f"the second arm's mirror {index + 1}" for index in range(design.grid_after))
    return [SECOND_HORN, *mirrors, PLATE]


def _blocks(design: Design) -> dict[str, Block]:
    mirrors = [*map(mirror_block, design.mirrors, train_of(design).mirrors)]
    blocks = dict(zip(_stops(design), [horn_block(design, "transmitted"), *mirrors], strict=False))
    if design.has_second_horn:
        image, arm = plate_image(design), [horn_block(design, "reflected"), *mirrors]
        named = zip(_second_stops(design)[:-1], arm, strict=False)
        blocks |= {name: block.moved(image) for name, block in named}
    return blocks


def _clouds(design: Design, blocks: dict[str, Block]) -> dict[str, Vector]:
    clouds = {}
    for name, (face, frame, radius, depth) in blocks.items():
        x, y = radius * _RADII * np.cos(_ROUND), radius * _RADII * np.sin(_ROUND)
        clouds[name] = face.plus(frame.placed(x, y, -depth * _DEPTHS)).flat()
    if design.grid is not None:
        own = plate_of(design).points(_PLATE_RINGS, _PLATE_ROUND)
        clouds[PLATE] = train_of(design).plate.place(own).flat()
    return clouds


def _legs_between(stops: list[str], each: list[Tube]) -> dict[str, tuple[Tube, set[str]]]:
    pairs = zip(itertools.pairwise(stops), each, strict=True)
    return {f"the beam from {start} to {end}": (leg, {start, end}) for (start, end), leg in pairs}


def _tubes(design: Design, blocks: dict[str, Block]) -> dict[str, tuple[Tube, set[str]]]:
    """Each leg and body that must be kept clear, with the parts that may stand in it."""
    tubes = _legs_between(_stops(design), legs(design))
    # The plate stands in its leg, and a horn beside it is held out of that by its angle.
    _, allowed = [*tubes.values()][design.grid_after]
    allowed |= {PLATE} if design.grid_after else {PLATE, SECOND_HORN}
    if design.has_second_horn:
        tubes |= _legs_between(_second_stops(design), second_legs(design))
    tubes[_OUTGOING] = outgoing_beam(design), set()
    return tubes | {name: (block.tube(), {name}) for name, block in blocks.items()}


def _gaps_m(design: Design) -> tuple[list[Pair], Float[Array, " pairs"]]:
    blocks = _blocks(design)
    clouds, tubes = _clouds(design, blocks), _tubes(design, blocks)
    every = stacked([jax.tree.map(lambda x: xp.asarray(x, float), t) for t, _ in tubes.values()])
    outside = jax.tree.map(lambda x: x[:, None, None], every).outside(stacked([*clouds.values()]))
    least, width = constant(outside).min(axis=-1), _ROUNDING * longest_wavelength_m(design)
    gaps = least - width * xp.log(xp.sum(xp.exp((least[..., None] - outside) / width), axis=-1))

    # A telescope's outgoing beam is elsewhere.
    is_void = design.reflector.is_telescope & (np.array([*tubes]) == _OUTGOING)[:, None]
    gaps = xp.where(is_void, constant(train_of(design).path_m + design.dish.focal_length_m), gaps)
    counts = np.array([[part not in own for part in clouds] for _, own in tubes.values()])
    parts, others = [*clouds], [*tubes]
    return [Pair(parts[j], others[i]) for i, j in np.argwhere(counts)], gaps[np.nonzero(counts)]


@numpy_or_jax
def train_gaps_m(design: Design) -> dict[str, Array]:
    """The gap of each pair, by the kind of its part. Under 0, the two overlap."""
    pairs, gaps = _gaps_m(design)
    kinds = np.array([pair.kind for pair in pairs])
    return {kind: gaps[np.flatnonzero(kinds == kind)] for kind in KINDS if kind in kinds}


@in_numpy
def tightest(design: Design) -> list[tuple[Pair, float]]:
    """Every pair of parts or legs once, with its gap in metres, the least first."""
    pairs, gaps = _gaps_m(design)
    found: dict[frozenset, tuple[Pair, float]] = {}
    for index in np.argsort(gaps):
        found.setdefault(frozenset(pairs[index]), (pairs[index], float(gaps[index])))
    return [*found.values()]


def gap_in_words(pair: Pair, gap_m: float) -> str:
    where = "into" if round(1e3 * gap_m, 2) < 0 else "clear of"
    return f"{pair.part} stands {1e3 * abs(gap_m):.2f} mm {where} {pair.other}"
