"""Every part and every leg of the beam as a body, and the gap between each two.

The search, the verdict, the side view and the solid model all read this one list:

- The dish is a shell, 0.5% of its diameter thick.
- A horn is a cylinder of its outer radius. It is as long as its slant length, or else 2.5 radii.
- The plate is its outline with the margin, as thick as its wires.
- A mirror of radius a is a cylinder round its rim, with metal 0.2 a thick behind its deepest point.
- A lens is [a disc](#a-thin-lens).
- With no mirrors, the horn's leg is the dish's cone.
- A leg of a train is the fundamental Gaussian beam at the longest wavelength, out to twice its
  radius w, where it is 35 dB down. Past a mirror that cuts it closer, it keeps only what that
  mirror catches. The last leg holds at least the dish's whole cone.
- The outgoing beam is a cylinder of the dish's diameter. A telescope has none.

A gap is the true distance between two bodies. For room for errors, a rolled plate is tipped about
any axis. A design without its sizes has no bodies, but is blocked at any size if θ0 ≤ θc.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.angles import horn_deg
from polopt.antenna.body import DISH, HORN, LEG, OUTGOING, PLATE, SECOND, Body, in_words
from polopt.antenna.design import Design
from polopt.antenna.dish_numbers import DishNumbers
from polopt.antenna.frames import Pose, reflection_in, tipped_frame
from polopt.antenna.free_numbers import ROLL, TILT
from polopt.antenna.gaussian_beam import Gaussian, beams_along
from polopt.antenna.horn_body import horn_radius_m, length_m, mouth_m
from polopt.antenna.mirrors import last_leg_m
from polopt.antenna.path import Train, train_of
from polopt.antenna.plate import plate_of, plate_sizes
from polopt.antenna.rays import Vector
from polopt.antenna.related_designs import with_fixed_angles, with_plain_wires
from polopt.antenna.volumes import (
    PASSES,
    ROUGH_PASSES,
    Cylinder,
    Face,
    Tube,
    least_distances,
    numbers_of,
)
from polopt.core.arrays import at_once, constant, xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, RAD, Number
from polopt.fields.surfaces import DishSurface, PlateSurface, mirror_surfaces

# The groups of pairs, by the name of the constraint that keeps each clear.
HORNS, MIRRORS = "horns", "mirrors"


def _outgoing_beam(design: Design, dish: DishNumbers, rim: Face) -> Body:
    """The beam that the dish sends out, from its surface to far behind every part."""
    lengths = [last_leg_m(design.mirrors, design.focus_distance_m), dish.focal_length_m]
    far = 2 * sum(map(abs, [*lengths, *(mirror.distance for mirror in design.mirrors)]))
    start = Face(Vector(dish.centre_offset_m, 0.0, -far), Vector(0.0, 0.0, 1.0))
    tube = Tube(start, rim, dish.diameter_m / 2, bowl=1 / (4 * dish.focal_length_m))
    return Body(OUTGOING, LEG, tube, stops=(DISH,))


def _horn_pose(design: Design, train: Train) -> Pose:
    return Pose(train.horn.origin, train.horn.frame.then(tipped_frame(horn_deg(design))))


def _horn(key: str, side: Design, pose: Pose) -> Body:
    mouth = pose.origin.plus(pose.frame.normal.times(mouth_m(side)))
    cylinder = Cylinder(mouth, pose.frame, horn_radius_m(side), length_m(side))
    return Body.of_cylinder(key, HORN, cylinder, pose, side)


def _envelope(beam: Gaussian, start: Face, end: Face, ahead: Number = 0.0) -> Tube:
    """A beam's envelope between two faces, the first so far `ahead` of its leg's start."""
    waist = beam.radii * beam.radius_at(-beam.q.real)
    return Tube(start, end, waist, -beam.q.real - ahead, waist / beam.q.imag)


def _tubes(design: Design, train: Train, side: Design, faces: list[Face]) -> list[tuple[Tube, Any]]:
    """Each leg's envelope from a port's horn up to these faces, with its `Body.source`."""
    axis, mouth = train.horn.heading(design.facing.offset_deg), mouth_m(side)
    start = Face(train.horn.origin.plus(axis.times(mouth)), axis)
    if not design.mirrors:
        return [(Tube(start, faces[0], 0.0, -mouth, xp.tan(design.cone_rad)), side)]
    first, *others = beams_along(design)
    exits = (surface.exit_face() for surface in mirror_surfaces(design, train))
    tubes = [_envelope(first, start, faces[0], mouth), *map(_envelope, others, exits, faces[1:])]
    if len(tubes) > len(design.mirrors):
        # The last leg holds the dish's whole cone.
        spread = xp.maximum(tubes[-1].spread, xp.tan(design.reflector.cone_deg * RAD))
        tubes[-1] = tubes[-1]._replace(spread=spread)
    return [*zip(tubes, [side, *others], strict=False)]


def _arm(
    design: Design, train: Train, side: Design, mirrors: list[Body], faces: list[Face], last: str
) -> Iterator[Body]:
    """A port's horn, and these mirrors with the legs that end on these faces, as the first arm."""
    prefix = "" if last == DISH else SECOND
    parts = [_horn(HORN, side, _horn_pose(design, train)), *mirrors]
    yield from (parts := [part._replace(key=prefix + part.key) for part in parts])
    ends = itertools.pairwise([*(part.key for part in parts), last])
    tubes = _tubes(design, train, side, faces)
    for leg, ((start, end), (tube, source)) in enumerate(zip(ends, tubes, strict=True)):
        stops = [start, end]
        if leg == design.grid_after and last == DISH:
            # A second horn beside the plate is kept out of this leg by its angle, `clearance_deg`.
            stops += [PLATE] if leg else [PLATE, SECOND + HORN]
        yield Body(
            f"beam_{start}_to_{end}", LEG, tube, pose=parts[0].pose, source=source, stops=stops
        )


def _second_arm(design: Design, train: Train, plate: Pose) -> Iterator[Body]:
    """The image in the plate of an arm that stands where the first does, and ends there."""
    image, side = reflection_in(plate.origin, plate.frame.normal), design.side("reflected")
    train = train if design.reflected is None else train_of(side)
    ahead = mirror_surfaces(side, train)[: design.grid_after]
    mirrors = [surface.body(design) for surface in ahead]
    faces = [*(each.face() for each in ahead), Face(plate.origin, plate.frame.normal.times(-1))]
    for body in _arm(design, train, side, mirrors, faces, PLATE):
        pose = image.then(body.pose)
        if body.cylinder:
            yield Body.of_cylinder(
                body.key, body.kind, body.cylinder.moved(image), pose, body.source
            )
        elif body.tube:
            yield body._replace(tube=body.tube.moved(image), pose=pose)


def bodies_of(design: Design) -> list[Body]:
    """The parts and the legs of a design that `has_bodies`.

    A telescope's outgoing beam is among them, but is void: the true one is elsewhere.
    """
    train, dish = train_of(design), DishSurface(design.reflector)
    surfaces = mirror_surfaces(design, train)
    mirrors = [surface.body(design) for surface in surfaces]
    faces = [*(surface.face() for surface in surfaces), dish.face()]
    plates = [PlateSurface(plate_of(design), train.plate).body(design)] if design.grid else []
    bodies = [dish.body(design), *plates]
    bodies += _arm(design, train, design.side("transmitted"), mirrors, faces, DISH)
    if design.has_second_horn:
        bodies += _second_arm(design, train, plates[0].pose)
    return [*bodies, _outgoing_beam(design, design.dish, dish.rim_plane())]


def built_bodies(design: Design) -> list[Body]:
    """The bodies of a design with known values, less a telescope's outgoing beam."""
    is_telescope = design.reflector.is_telescope
    return [body for body in bodies_of(design) if not (is_telescope and body.key == OUTGOING)]


class Pair(NamedTuple):
    """The keys of a part and of a body that it must stay out of, and the group that they are in."""

    part: str
    other: str
    group: str


class Gaps(eqx.Module):
    """The distance within each pair, in metres. Under 0, the two overlap."""

    pairs: tuple[Pair, ...] = eqx.field(static=True)
    distances_m: Float[Array, " pairs"]

    def of_group(self, group: str) -> Array:
        return self.distances_m[np.flatnonzero([pair.group == group for pair in self.pairs])]


def groups_of(design: Design) -> list[str]:
    """The groups that the design's pairs fall into."""
    return [HORNS, *[PLATE] * (design.grid is not None), *[MIRRORS] * bool(design.mirrors)]


def _paired(bodies: list[Body], has_mirrors: bool) -> Iterator[tuple[Pair, Body, Body]]:
    """Each pair, as a body that has a slab and one that has a tube."""
    for part, other in itertools.combinations(sorted(bodies, key=lambda b: b.slab is None), 2):
        if other.tube is None:
            part, other = other, part
        if part.slab is None or part.key in other.stops:
            continue
        kinds, rest = (part.kind, other.kind), MIRRORS if has_mirrors else HORNS
        group = HORNS if HORN in kinds else PLATE if PLATE in kinds else rest
        yield Pair(part.key, other.key, group), part, other


def _gaps_of_variants(
    design: Design, variants: dict[str, Array], rough: bool
) -> tuple[list[Pair], Float[Array, "pairs variants"]]:
    """Each pair's gap for each row of values by path. All are found at once, in one array."""
    pairs: list[Pair] = []

    def numbers(values: dict[str, Array], _: Any) -> tuple[Array, Array]:
        kept = [*_paired(bodies_of(design.set(values)), bool(design.mirrors))]
        pairs[:] = (pair for pair, _, _ in kept)
        slabs = {part.key: part.slab for _, part, _ in kept if part.slab}
        tubes = {other.key: other.tube for _, _, other in kept if other.tube}
        return (
            numbers_of([*slabs.values()])[:, [[*slabs].index(pair.part) for pair in pairs]],
            numbers_of([*tubes.values()])[:, [[*tubes].index(pair.other) for pair in pairs]],
        )

    tables = at_once(numbers, variants, np.arange(len(next(iter(variants.values()), [0]))))
    slabs, tubes = (xp.moveaxis(table, 0, -1) for table in tables)
    gaps = least_distances(slabs, tubes, ROUGH_PASSES if rough else PASSES)
    is_void = design.reflector.is_telescope & np.array([[p.other == OUTGOING] for p in pairs])
    return pairs, xp.where(is_void, constant(design.dish.focal_length_m), gaps)


@numpy_or_jax
@remembered
def _gaps_m(design: Design, tip_deg: Number, rough: bool) -> Gaps:
    if tip_deg is None or design.grid is None:
        pairs, table = _gaps_of_variants(design, {}, rough)
        return Gaps(tuple(pairs), table[:, 0])
    made = with_fixed_angles(design).set(plate_sizes(design))
    paths = [TILT, ROLL] if design.is_rolled else [TILT]
    tips = np.kron(np.eye(len(paths)), [-1, 1])
    variants = {
        path: made.get(path) + xp.maximum(tip_deg, 0) * np.r_[0, own]
        for path, own in zip(paths, tips, strict=True)
    }
    pairs, table = _gaps_of_variants(made, variants, rough)
    # As a matrix product, which keeps XLA from finding each gap again for each difference.
    differences = np.vstack([np.ones(len(table.T)), -np.eye(len(table.T))[1:]])
    standing, nearer = xp.split(xp.dot(table, differences), [1], axis=1)
    nearer = xp.maximum(xp.maximum(nearer[:, ::2], nearer[:, 1::2]), 0)
    # About the worst axis, a gap shrinks by the root sum square of what it does about these.
    return Gaps(tuple(pairs), standing[:, 0] - xp.sqrt(xp.sum(nearer**2, 1) + NEAR_ZERO))


def gaps_m(design: Design, tip_deg: Number = None, rough: bool = False) -> Gaps:
    """The true distance within each pair of bodies.

    Args:
        design: one that `has_bodies`.
        tip_deg: gives each gap at its least, with the plate tipped by so much either way and the
            second arm set to it. A rolled plate is tipped about any axis.
        rough: gives each a little less exactly and much sooner, for very many designs.
    """
    # Wires take no room, so designs that differ only in theirs share the work.
    return _gaps_m(with_plain_wires(design), tip_deg, rough)


@in_numpy
def tightest(design: Design, tip_deg: Number = None) -> list[tuple[Pair, float]]:
    """Every pair with its gap in metres, the least first."""
    gaps = gaps_m(design, tip_deg)
    return [(gaps.pairs[k], float(gaps.distances_m[k])) for k in np.argsort(gaps.distances_m)]


def gap_in_words(pair: Pair, gap_m: float) -> str:
    where = "into" if round(1e3 * gap_m, 2) < 0 else "clear of"
    # A horn is named before another part.
    part, other = sorted(pair[:2], key=lambda key: key not in (HORN, SECOND + HORN))
    return f"{in_words(part)} stands {1e3 * abs(gap_m):.2f} mm {where} {in_words(other)}"
