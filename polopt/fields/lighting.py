"""The wave model's one loop: the horn lights a surface, and each surface the next."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Complex

from polopt.antenna.angles import is_symmetric
from polopt.antenna.band import band_in_turn
from polopt.antenna.design import Design
from polopt.antenna.path import train_of
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Vector
from polopt.antenna.related_designs import with_plain_wires
from polopt.core.arrays import joined
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import in_groups, remembered
from polopt.core.numbers import Number
from polopt.fields.spherical import Modes, horn_fields
from polopt.fields.surfaces import Counts, Source, slots_of, surfaces_of, wavenumber


class Sampling(NamedTuple):
    """The horn's spherical waves, and the `Counts` of each surface's quadrature by its slot.

    They are whole numbers in a model, and real ones where they say what a design needs. The plate
    has its slot even where there is none, so that one sampling serves with and without a grid.
    """

    degree: Number
    order: Number
    nodes: tuple[Counts, ...]

    def with_nodes(self, counts: Counts, slot: int = -1) -> "Sampling":
        """The same with other counts on one surface, which by default is the dish."""
        nodes = [*self.nodes]
        nodes[slot] = counts
        return self._replace(nodes=tuple(nodes))

    def with_more(self, rings: Number, spokes: Number, slot: int = -1) -> "Sampling":
        own_rings, own_spokes = self.nodes[slot]
        return self.with_nodes((own_rings + rings, own_spokes + spokes), slot)


# Designs that differ only in their wires have one horn, and a search seldom moves a first mirror.
_kept_horn_fields = remembered(horn_fields)


def horn_source(designs: list[Design], modes: Modes) -> Source:
    """The horns where they stand, with so many of their spherical waves."""
    pose = train_of(designs[0]).horn.scaled(wavenumber(designs[0]))

    def both(place: Vector) -> tuple[Vector, Vector]:
        own = pose.own(place)
        seen = own.unit(), own.length(), modes
        fields = joined([_kept_horn_fields(with_plain_wires(each), *seen) for each in designs])
        return pose.vector(fields[0]), pose.vector(fields[1])

    is_moved = designs[0].mirrors or designs[0].feed.misplacement()
    return Source(lambda place: both(place)[1], both, pose.origin if is_moved else None)


def _lit_in_turn(designs: list[Design], sampling: Sampling) -> Iterator[Any]:
    """The horn, and then each surface as the one before lights it."""
    yield (source := horn_source(designs, Modes(sampling.degree, sampling.order)))
    for surface in surfaces_of(designs[0]):
        yield (source := surface.lit_by(source, designs, sampling.nodes[surface.slot]))


def sources_along(designs: list[Design], sampling: Sampling) -> list[Source]:
    """The source that lights each surface. The last one's field is counted from the focus."""
    *others, last = itertools.islice(_lit_in_turn(designs, sampling), len(slots_of(designs[0])))
    return [*others, last.about_focus()]


@numpy_or_jax
def _lit_together(designs: list[Design], sampling: Sampling) -> list[Array]:
    *_, on_dish = _lit_in_turn(designs, sampling)
    return on_dish


def _placement(design: Design) -> tuple:
    """All that moves a node. Designs that have this in common can be lit together."""
    poses = design.optics.skew_deg, train_of(design).horn, surfaces_of(design)
    return poses, design.wavelength_m, is_symmetric(design)


def dish_currents(
    designs: list[Design], sampling: Sampling
) -> list[Complex[Array, "ports nodes 3"]]:
    """The currents on the dish, for each of some designs at one frequency."""
    return in_groups(functools.partial(_lit_together, sampling=sampling), designs, _placement)


def over_beams_of_each(
    designs: list[Design], function: Callable[[list[Design]], list[Any]]
) -> list[Any]:
    """`over_beams` for several variants of a design at once, a frequency at a time.

    The function takes them all at one frequency, and gives arrays with a row for each port.
    """

    def by_port(values: Array) -> Array:
        return values.swapaxes(0, 1).reshape(-1, *values.shape[2:])

    each_side = zip(*(with_margin(design).sides for design in designs), strict=True)
    return joined(
        [
            jax.tree.map(by_port, band_in_turn([*sides], lambda *each: function([*each])))
            for sides in each_side
        ]
    )
