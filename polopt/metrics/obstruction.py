"""The gap between every part and every other, and every leg of the beam that is not its own."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from polopt.core.arrays import at_once, constant, xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.design.design import Design
from polopt.design.free_numbers import ROLL, TILT
from polopt.design.related import with_fixed_angles, with_plain_wires
from polopt.geometry.volumes import PASSES, Slab, Tube, nearest_point
from polopt.placement.bodies import HORN, OUTGOING, PLATE, SECOND, Body, bodies_of, in_words
from polopt.placement.plate import plate_sizes

# The groups of pairs, by the name of the constraint that keeps each clear.
HORNS, MIRRORS = "horns", "mirrors"
# With so many passes, a distance is right to a thousandth of a part's radius.
_ROUGH_PASSES = 2


class Pair(NamedTuple):
    """The keys of a part and of a body that it must stay out of, and the group that they are in."""

    part: str
    other: str
    group: str


# In metres. Under 0, the two overlap.
Gaps = dict[Pair, Array]


def groups_of(design: Design) -> list[str]:
    """The groups that the design's pairs fall into."""
    return [HORNS, *[PLATE] * (design.grid is not None), *[MIRRORS] * bool(design.mirrors)]


def _paired(bodies: list[Body], has_mirrors: bool) -> Iterator[tuple[Pair, Slab, Tube]]:
    """Each pair, with the one body's surface and the other's distance."""
    for part, other in itertools.combinations(sorted(bodies, key=lambda b: b.slab is None), 2):
        if other.tube is None:
            part, other = other, part
        if part.slab is None or other.tube is None or part.key in other.stops:
            continue
        kinds, rest = (part.kind, other.kind), MIRRORS if has_mirrors else HORNS
        group = HORNS if HORN in kinds else PLATE if PLATE in kinds else rest
        yield Pair(part.key, other.key, group), part.slab, other.tube


def _gaps_of_variants(design: Design, variants: dict[str, Array], rough: bool) -> Gaps:
    """Each pair's gap for each row of values by path. All are found at once, in one array."""
    found: dict[str, Any] = {}

    def numbers(values: dict[str, Array], _: Any) -> Array:
        paired = _paired(bodies_of(design.set(values)), bool(design.mirrors))
        kept = [each for each in paired if not rough or each[0].other == OUTGOING]
        found.update(pairs=[each[0] for each in kept], shape=jax.tree.structure(kept[0][1:]))
        return xp.asarray([jax.tree.leaves(each[1:]) for each in kept], float)

    count = len(next(iter(variants.values()), [0]))
    table = at_once(numbers, variants, np.arange(count))
    slab, tube = jax.tree.unflatten(found["shape"], xp.moveaxis(table, -1, 0)[..., None])
    gaps = tube.outside(nearest_point(slab, tube, _ROUGH_PASSES if rough else PASSES))[..., 0]
    is_void = design.reflector.is_telescope & np.array(
        [p.other == OUTGOING for p in found["pairs"]]
    )
    gaps = xp.where(is_void, constant(design.dish.focal_length_m), gaps)
    return dict(zip(found["pairs"], gaps.T, strict=True))


@numpy_or_jax
@remembered
def _gaps_m(design: Design, tip_deg: Number, rough: bool) -> Gaps:
    if tip_deg is None or design.grid is None:
        return {pair: gap[0] for pair, gap in _gaps_of_variants(design, {}, rough).items()}
    made = with_fixed_angles(design).set(plate_sizes(design))
    paths = [TILT, ROLL] if design.is_rolled else [TILT]
    tips = np.kron(np.eye(len(paths)), [-1, 1])
    variants = {
        path: made.get(path) + xp.maximum(tip_deg, 0) * np.r_[0, own]
        for path, own in zip(paths, tips, strict=True)
    }
    gaps = _gaps_of_variants(made, variants, rough)
    table = xp.stack([*gaps.values()])
    # About the worst axis, a gap shrinks by the root sum square of what it does about these.
    nearer = (table[:, :1] - table[:, 1:]).reshape(len(table), len(paths), 2)
    nearer = xp.maximum(xp.maximum(nearer[..., 0], nearer[..., 1]), 0)
    return dict(zip(gaps, table[:, 0] - xp.sqrt(xp.sum(nearer**2, 1) + NEAR_ZERO), strict=True))


def gaps_m(design: Design, tip_deg: Number = None, rough: bool = False) -> Gaps:
    """The true distance within each pair of bodies.

    Args:
        design: one that `has_bodies`.
        tip_deg: gives each gap at its least, with the plate tipped by so much either way and the
            second arm set to it. A rolled plate is tipped about any axis.
        rough: only the gaps to the outgoing beam, and less exactly, for a scan over many designs.
    """
    # Wires take no room, so designs that differ only in theirs share the work.
    return _gaps_m(with_plain_wires(design), tip_deg, rough)


def of_group(gaps: Gaps, group: str) -> Array:
    return xp.stack([gaps[pair] for pair in sorted(gaps) if pair.group == group])


@in_numpy
def tightest(design: Design, tip_deg: Number = None) -> list[tuple[Pair, float]]:
    """Every pair with its gap in metres, the least first."""
    return sorted(
        ((p, float(gap)) for p, gap in gaps_m(design, tip_deg).items()), key=lambda e: e[1]
    )


def gap_in_words(pair: Pair, gap_m: float) -> str:
    where = "into" if round(1e3 * gap_m, 2) < 0 else "clear of"
    # A horn is named before another part.
    part, other = sorted(pair[:2], key=lambda key: key not in (HORN, SECOND + HORN))
    return f"{in_words(part)} stands {1e3 * abs(gap_m):.2f} mm {where} {in_words(other)}"
