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
from polopt.design.angles import is_symmetric
from polopt.design.band import band_in_turn
from polopt.design.design import Design
from polopt.design.related import with_plain_wires
from polopt.elements.mirrors import Mirror, Patch
from polopt.fields.currents import current_weights, dish_rays
from polopt.fields.propagation import mirror_field, mirror_fields, plate_field
from polopt.fields.sheet import Sheet, carried_by, plate_nodes, sheet_currents, with_mirror_image
from polopt.fields.spherical import Modes, horn_fields
from polopt.geometry.disc import Points, quadrature
from polopt.geometry.frames import Frame, Pose
from polopt.geometry.rays import Vector
from polopt.placement.path import FOCUS, Surface, patch_at, surfaces_of, train_of, with_plate
from polopt.placement.plate import Plate, with_margin

Counts = tuple[Number, Number]


class Sampling(NamedTuple):
    """The horn's spherical waves, and the rings and spokes of each surface's quadrature.

    They are whole numbers in a model, and real ones where they say what a design needs.
    """

    degree: Number
    order: Number
    plate: Counts
    dish: Counts
    mirrors: tuple[Counts, ...] = ()

    def with_more_on_dish(self, rings: int, spokes: int) -> "Sampling":
        return self._replace(dish=(self.dish[0] + rings, self.dish[1] + spokes))

    def of_surfaces(self, design: Design) -> list[Counts]:
        """The counts in the order of `surfaces_of(design)`."""
        return with_plate(design, self.plate, self.mirrors)


class Source(NamedTuple):
    """The horn, or the currents on a surface. Places and fields are in the dish's frame.

    Attributes:
        reduced: ηH as [beams, places], without the factor exp(−jρ)/ρ, where ρ is the distance from
            `centre`. A dish may be so far away that float32 would not hold that phase.
        reduced_with_electric: E and ηH in the same way, as a plate needs them. A plate has none.
    """

    centre: Vector
    reduced: Callable[[Vector], Vector]
    reduced_with_electric: Callable[[Vector], tuple[Vector, Vector]] | None = None

    def spread(self, place: Vector) -> Array:
        distance = place.minus(self.centre).length()
        return cis(-distance) / distance

    def at(self, place: Vector) -> Vector:
        return self.reduced(place).times(self.spread(place))

    def about_focus(self) -> "Source":
        """The same source with its field reduced about the dish's focus."""

        def reduced(place: Vector) -> Vector:
            new, old = place.length(), place.minus(self.centre).length()
            farther = self.centre.dot(self.centre.minus(place.times(2))) / (old + new)
            return self.reduced(place).times(cis(-farther) * new / old)

        return Source(FOCUS, reduced)


def wavenumber(design: Design) -> Number:
    """k in rad/m, at one frequency."""
    return 2 * np.pi / design.wavelength_m


def _parity(designs: list[Design]) -> Float[np.ndarray, " beams"]:
    """1 for each beam of a transmitted port, whose H lies in the offset plane, and else −1."""
    return np.array([1 if port == "transmitted" else -1 for d in designs for port in d.ports])


def _of_design(designs: list[Design], index: int, tree: Any) -> Any:
    """The rows of one design's ports, from arrays that have a row for each beam."""
    ports = len(designs[0].ports)
    return jax.tree.map(itemgetter(slice(index * ports, (index + 1) * ports)), tree)


def _over_disc(designs: list[Design], field: Vector, rings: int) -> Vector:
    """H over a whole disc, as [beams, rings, spokes], from the half that symmetry needs."""
    # As one array, which XLA stores. It would compute separate components again for each use.
    rows = xp.stack(field).reshape(3, len(field.x), rings, -1)
    if not is_symmetric(designs[0]):
        return Vector(*rows)
    signs = np.outer([1, -1, 1], _parity(designs))[..., None, None]
    return Vector(*xp.concatenate([rows, signs * rows[..., ::-1]], axis=-1))


# Designs that differ only in their wires have one horn, and a search seldom moves a first mirror.
_kept_horn_fields = remembered(horn_fields)


def _horn(designs: list[Design], modes: Modes) -> Source:
    pose = train_of(designs[0]).horn.scaled(wavenumber(designs[0]))

    def both(place: Vector) -> tuple[Vector, Vector]:
        own = pose.own(place)
        seen = own.unit(), own.length(), modes
        fields = joined([_kept_horn_fields(with_plain_wires(each), *seen) for each in designs])
        return pose.vector(fields[0]), pose.vector(fields[1])

    return Source(pose.origin, lambda place: both(place)[1], both)


def _in_frame(frame: Frame, field: Vector) -> Vector:
    """`frame.local(field)` as a matrix product.

    XLA stores its result. Without that, a gradient would compute the plate's currents again for
    each component of the horn's field, and take seven times as long.
    """
    return Vector(*xp.tensordot(xp.asarray(frame, float), xp.stack(field), 1))


def _plate(designs: list[Design], plate: Plate, pose: Pose, counts: Counts, lit: Source) -> Source:
    """The plate as a source: what each design's wires send on of the field that lights them."""
    k, is_half = wavenumber(designs[0]), is_symmetric(designs[0])
    (nodes, areas), pose = plate_nodes(plate, *counts, is_half), pose.scaled(k)
    on_leg = plate.frame.placed(*nodes.times(k))
    ray, place = on_leg.unit(), pose.place(on_leg)
    assert lit.reduced_with_electric is not None, "No plate lights a plate"
    spread = lit.spread(place)
    fields = [_in_frame(pose.frame, f.times(spread)) for f in lit.reduced_with_electric(place)]
    currents = [
        sheet_currents(each, ray, k * k * areas, *_of_design(designs, index, fields))
        for index, each in enumerate(designs)
    ]
    sheet = Sheet(nodes.times(k), *joined(currents), np.hstack([*map(carried_by, designs)]))
    if is_half:
        sheet = with_mirror_image(sheet, _parity(designs))

    def reduced(place: Vector) -> Vector:
        field = plate_field(sheet, plate.frame.local(pose.own(place)))
        return pose.vector(plate.frame.placed(*field))

    return Source(pose.origin, reduced)


def mirror_nodes(design: Design, surface: Surface, counts: Counts, half: bool) -> Patch:
    """Each node's place and n dS. With `half`, those with y > 0 stand for the whole area."""
    (mirror, pose, lit), ((x, y, _), weights) = surface, quadrature(*counts, half)
    assert isinstance(mirror, Mirror)
    (place, area), k = patch_at(mirror, pose, lit * x, lit * y), wavenumber(design)
    return Patch(place.times(k).flat(), area.times((k * lit) ** 2 * weights).flat())


def _mirror(designs: list[Design], surface: Surface, counts: Counts, lit: Source) -> Source:
    """A mirror as a source, with the currents J = 2 n × H. What misses it is lost."""
    design = designs[0]
    field = lit.at(mirror_nodes(design, surface, counts, is_symmetric(design)).place)
    field = Vector(*(part.reshape(len(part), -1) for part in _over_disc(designs, field, counts[0])))
    nodes, area = mirror_nodes(design, surface, counts, False)
    currents = area.times(2).cross(field)
    magnetic = functools.partial(mirror_field, nodes, currents)
    return Source(FOCUS, magnetic, functools.partial(mirror_fields, nodes, currents))


def sources_along(designs: list[Design], sampling: Sampling) -> list[Source]:
    """The source that lights each surface of the path, and last the one that lights the dish."""
    sources = [_horn(designs, Modes(sampling.degree, sampling.order))]
    surfaces = zip(surfaces_of(designs[0]), sampling.of_surfaces(designs[0]), strict=True)
    for surface, counts in surfaces:
        if isinstance(surface.part, Plate):
            sources.append(_plate(designs, surface.part, surface.pose, counts, sources[-1]))
        else:
            sources.append(_mirror(designs, surface, counts, sources[-1]))
    # A mirror's currents are centred on the dish's focus; a plate's, on the start of its leg.
    is_plate_last = 0 < designs[0].grid_after == len(designs[0].mirrors)
    if is_plate_last or (len(sources) == 1 and designs[0].feed.misplacement()):
        sources[-1] = sources[-1].about_focus()
    return sources


def field_on_dish(source: Source, design: Design, points: Points) -> Vector:
    """ηH as [beams, points] on the dish, from the last of `sources_along` the design's path."""
    ray, k = dish_rays(design, points), wavenumber(design)
    dish = ray.direction().times(k * design.reflector.size_m()[0] * (1 + ray.s))
    # The last source is centred on the dish's focus, and the chief ray's delay up to it is dropped.
    return source.reduced(dish.flat()).times(cis(k * train_of(design).path_m))


def currents_from(source: Source, designs: list[Design], counts: Counts) -> list[Array]:
    """Each design's currents on the dish, as the last of `sources_along` its path lights it."""
    points, _ = quadrature(*counts, is_symmetric(designs[0]))
    field = _over_disc(designs, field_on_dish(source, designs[0], points), counts[0])
    return [current_weights(each, _of_design(designs, i, field)) for i, each in enumerate(designs)]


@numpy_or_jax
def _lit_together(designs: list[Design], sampling: Sampling) -> list[Array]:
    return currents_from(sources_along(designs, sampling)[-1], designs, sampling.dish)


def _placement(design: Design) -> tuple:
    """All that moves a node. Designs that have this in common can be lit together."""
    poses = design.reflector, design.optics.skew_deg, train_of(design).horn, surfaces_of(design)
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
