"""The gap between every part and every other, and every leg of the beam that is not its own."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import at_once, constant, xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.design.design import Design
from polopt.design.free_numbers import ROLL, TILT
from polopt.design.related import with_fixed_angles, with_plain_wires
from polopt.geometry.volumes import PASSES, ROUGH_PASSES, least_distances, numbers_of
from polopt.metrics.bodies import bodies_of
from polopt.placement.body import HORN, OUTGOING, PLATE, SECOND, Body, in_words
from polopt.placement.plate import plate_sizes

# The groups of pairs, by the name of the constraint that keeps each clear.
HORNS, MIRRORS = "horns", "mirrors"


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
