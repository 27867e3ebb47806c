"""The dish's currents in the wave model: the horn lights a surface, and each surface the next.

Designs that differ only in their horns and wires are lit together: their surfaces are the same, so
one pass over each pair of surfaces serves all their beams. A field's first axis is that of the
beams: each port of each design. Lengths are in units of 1/k.
"""

import functools
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.core.arrays import joined, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import in_groups, remembered
from polopt.core.numbers import Number
from polopt.core.phasors import cis
from polopt.design.design import Design, in_band
from polopt.elements.mirrors import Mirror, Patch
from polopt.fields.currents import current_weights, dish_rays
from polopt.fields.propagation import mirror_field, plate_field
from polopt.fields.sheet import Sheet, plate_nodes, sheet_currents, with_mirror_image
from polopt.fields.spherical import Modes, horn_fields
from polopt.geometry.disc import quadrature
from polopt.geometry.frames import Pose
from polopt.geometry.rays import Vector
from polopt.placement.path import FOCUS, patch_at, surfaces_of, train_of
from polopt.placement.plate import Plate, with_margin

Counts = tuple[int, int]


class Sampling(NamedTuple):
    """The horn's spherical waves, and the quadratures over the plate, the dish and each mirror.

    They are whole numbers in a model, and real ones where they say what a design needs.
    """

    degree: Number
    order: Number
    plate_rings: Number
    plate_spokes: Number
    dish_rings: Number
    dish_spokes: Number
    mirrors: tuple[tuple[Number, Number], ...] = ()

    def of_surfaces(self, design: Design) -> list[Counts]:
        """The rings and spokes of each of `surfaces_of` the design."""
        plate = [] if design.grid is None else [(self.plate_rings, self.plate_spokes)]
        return [*plate, *self.mirrors]


class Fields(NamedTuple):
    """E and ηH as [beams, places]. Only the horn gives E, which only the plate needs."""

    electric: Vector | None
    magnetic: Vector


class Source(NamedTuple):
    """The horn, or the currents on a surface. Places and fields are in the dish's frame.

    Attributes:
        reduced: the fields without the factor exp(−jρ)/ρ, where ρ is the distance from `centre`.
            A dish may be so far away that float32 would not hold that phase.
    """

    centre: Vector
    reduced: Callable[[Vector], Fields]

    def at(self, place: Vector) -> Fields:
        distance = place.minus(self.centre).length()
        spread = cis(-distance) / distance
        return jax.tree.map(lambda part: part * spread, self.reduced(place))


def _wavenumber(design: Design) -> Number:
    return 2 * np.pi / design.wavelength_m


def _parity(designs: list[Design]) -> Float[np.ndarray, " beams"]:
    """1 for each beam of a transmitted port, whose H lies in the offset plane, and else −1."""
    return np.array([1 if port == "transmitted" else -1 for d in designs for port in d.ports])


def _of_design(designs: list[Design], index: int, tree: Any) -> Any:
    """The rows of one design's ports, from arrays that have a row for each beam."""
    ports = len(designs[0].ports)
    return jax.tree.map(itemgetter(slice(index * ports, (index + 1) * ports)), tree)


def _over_disc(designs: list[Design], field: Vector, rings: int) -> Vector:
    """H as [beams, rings, spokes]. For a symmetric antenna it is given where y > 0."""
    rows = [part.reshape(len(part), rings, -1) for part in field]
    if not designs[0].mirrored:
        return Vector(*rows)
    sign = _parity(designs)[:, None, None]
    images = (way * row[..., ::-1] for way, row in zip((sign, -sign, sign), rows, strict=True))
    return Vector(*(xp.concatenate(halves, axis=-1) for halves in zip(rows, images, strict=True)))


# Designs that differ only in their wires have one horn, and a search seldom moves a first mirror.
_kept_horn_fields = remembered(horn_fields)


def _horn(designs: list[Design], modes: Modes) -> Source:
    pose = train_of(designs[0]).horn.scaled(_wavenumber(designs[0]))

    def reduced(place: Vector) -> Fields:
        own = pose.own(place)
        seen = own.unit(), own.length(), modes
        fields = joined([_kept_horn_fields(each.with_plain_wires(), *seen) for each in designs])
        return Fields(*map(pose.vector, fields))

    return Source(pose.origin, reduced)


def _plate(designs: list[Design], plate: Plate, pose: Pose, counts: Counts, lit: Source) -> Source:
    """What each design's wires send on."""
    k, is_half = _wavenumber(designs[0]), designs[0].mirrored
    (nodes, areas), pose = plate_nodes(plate, *counts, is_half), pose.scaled(k)
    on_leg = plate.frame.placed(*nodes.times(k))
    ray, fields = on_leg.unit(), [pose.frame.local(f) for f in lit.at(pose.place(on_leg)) if f]
    currents = [
        sheet_currents(each, ray, k * k * areas, *_of_design(designs, index, fields))
        for index, each in enumerate(designs)
    ]
    sheet = Sheet(nodes.times(k), *joined(currents))
    if is_half:
        sheet = with_mirror_image(sheet, _parity(designs))

    def reduced(place: Vector) -> Fields:
        field = plate_field(sheet, plate.frame.local(pose.own(place)))
        return Fields(None, pose.vector(plate.frame.placed(*field)))

    return Source(pose.origin, reduced)


def mirror_nodes(design: Design, mirror: Mirror, pose: Pose, counts: Counts, half: bool) -> Patch:
    """Each node's place and n dS. Half of them stand for the whole area."""
    (x, y, _), weights = quadrature(*counts, half)
    (place, area), k = patch_at(mirror, pose, x, y), _wavenumber(design)
    return Patch(place.times(k).flat(), area.times(k * k * weights).flat())


def _mirror(
    designs: list[Design], mirror: Mirror, pose: Pose, counts: Counts, lit: Source
) -> Source:
    """J = 2 n × H. What misses the mirror is lost."""
    design = designs[0]
    field = lit.at(mirror_nodes(design, mirror, pose, counts, design.mirrored).place).magnetic
    field = Vector(*(part.reshape(len(part), -1) for part in _over_disc(designs, field, counts[0])))
    nodes, area = mirror_nodes(design, mirror, pose, counts, False)
    currents = area.times(2).cross(field)
    return Source(FOCUS, lambda place: Fields(None, mirror_field(nodes, currents, place)))


def sources_along(designs: list[Design], sampling: Sampling) -> list[Source]:
    """What lights each of `surfaces_of` the designs, and last what lights the dish."""
    sources = [_horn(designs, Modes(sampling.degree, sampling.order))]
    surfaces = zip(surfaces_of(designs[0]), sampling.of_surfaces(designs[0]), strict=True)
    for (part, pose), counts in surfaces:
        radiated: Callable[..., Source] = _plate if isinstance(part, Plate) else _mirror
        sources.append(radiated(designs, part, pose, counts, sources[-1]))
    return sources


@numpy_or_jax
def _lit_together(designs: list[Design], sampling: Sampling) -> list[Array]:
    design, rings, k = designs[0], sampling.dish_rings, _wavenumber(designs[0])
    ray = dish_rays(design, quadrature(rings, sampling.dish_spokes, design.mirrored)[0])
    dish = ray.direction().times(k * design.reflector.size_m()[0] * (1 + ray.s))
    # The last source is centred on the dish's focus, and the chief ray's delay up to it is dropped.
    field = sources_along(designs, sampling)[-1].reduced(dish.flat()).magnetic
    field = _over_disc(designs, field.times(cis(k * train_of(design).path_m)), rings)
    return [current_weights(each, _of_design(designs, i, field)) for i, each in enumerate(designs)]


def _placement(design: Design) -> tuple:
    """What designs must have in common to be lit together: all that moves a node."""
    return design.reflector, surfaces_of(design), design.wavelength_m, design.mirrored


def dish_currents(
    designs: list[Design], sampling: Sampling
) -> list[Complex[Array, "ports nodes 3"]]:
    """`Currents.weights` for each of some designs at one frequency."""
    return in_groups(functools.partial(_lit_together, sampling=sampling), designs, _placement)


def over_beams(designs: list[Design], function: Callable[[list[Design]], list[Any]]) -> list[Any]:
    """As `Design.over_beams` for each of some variants of a design, a frequency at a time.

    The function takes them all at one frequency, and gives arrays with a row for each port.
    """

    def by_port(values: Array) -> Array:
        return values.swapaxes(0, 1).reshape(-1, *values.shape[2:])

    each_side = zip(*(with_margin(design).sides for design in designs), strict=True)
    return joined([jax.tree.map(by_port, in_band([*sides], function)) for sides in each_side])
