"""The dish's currents in the wave model: from the horn, by way of the plate and each mirror.

Designs that differ only in their horns and wires are lit together: their surfaces are the same, so
one pass over each pair of surfaces serves all their beams. Lengths are in units of 1/k.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex

from polopt.arrays import joined, xp
from polopt.fields.currents import current_weights, dish_rays
from polopt.fields.disc import quadrature
from polopt.fields.phasor import cis
from polopt.fields.propagation import Surface, magnetic_field, surface_field
from polopt.fields.sheet import sheet_currents
from polopt.fields.spherical import Modes, horn_fields
from polopt.hardware.design import Design, in_band
from polopt.hardware.grids import plate_frame
from polopt.hardware.mirrors import Patch
from polopt.hardware.part import Number
from polopt.hardware.plate import plate_of, with_margin
from polopt.hardware.rays import Vector
from polopt.hardware.train import Pose, patch_at, train_of
from polopt.kernel import kernel
from polopt.memory import in_groups, remembered

# A design's place among those that are lit together, and its port.
Beam = tuple[int, str]
# ηH by beam, at any places.
Source = Callable[[Vector], dict[Beam, Vector]]
Weights = dict[str, Complex[Array, "nodes 3"]]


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


# With no plate, the horn lights a first mirror that a search seldom moves.
_kept_horn_fields = remembered(horn_fields)


def _by_beam(by_port: Iterable[dict[str, Any]]) -> dict[Beam, Any]:
    return {(k, port): value for k, own in enumerate(by_port) for port, value in own.items()}


def _from_front(designs: list[Design], sampling: Sampling) -> Source:
    """The horn behind its plate, in the horn's frame and without the factor exp(−jρ)/ρ."""
    modes, grid = Modes(sampling.degree, sampling.order), designs[0].grid

    def from_horn(place: Vector) -> dict[Beam, Vector]:
        both = _by_beam(
            _kept_horn_fields(each, place.unit(), place.length(), modes) for each in designs
        )
        return {beam: magnetic for beam, (_, magnetic) in both.items()}

    if grid is None:
        return from_horn
    counts, frame = (sampling.plate_rings, sampling.plate_spokes), plate_frame(grid)
    sheets = [sheet_currents(each, modes, *counts) for each in designs]
    sheet = sheets[0]._replace(
        magnetic=_by_beam(own.magnetic for own in sheets),
        electric=_by_beam(own.electric for own in sheets),
    )

    def from_plate(place: Vector) -> dict[Beam, Vector]:
        fields = magnetic_field(sheet, frame.local(place))
        return {beam: frame.placed(*field) for beam, field in fields.items()}

    return from_plate


def _in_dish_frame(front: Source, horn: Pose, place: Vector) -> dict[Beam, Vector]:
    """The whole field of `_from_front`."""
    own = horn.own(place)
    spread = cis(-own.length()) / own.length()
    return {beam: horn.vector(field.times(spread)) for beam, field in front(own).items()}


def _from_mirror(surface: Surface, place: Vector) -> dict[Beam, Vector]:
    delay = cis(-place.length())
    return {beam: field.times(delay) for beam, field in surface_field(surface, place).items()}


def _over_disc(design: Design, field: Vector, port: str, rings: int) -> Vector:
    """H on a quadrature's rings and spokes. For a mirrored design it is given where y > 0.

    The transmitted port's H lies in the offset plane.
    """
    rows = [part.reshape(rings, -1) for part in field]
    if not design.mirrored:
        return Vector(*rows)
    sign = 1 if port == "transmitted" else -1
    signs = sign, -sign, sign
    return Vector(*(xp.hstack([r, s * r[:, ::-1]]) for r, s in zip(rows, signs, strict=True)))


def mirror_nodes(design: Design, index: int, rings: int, spokes: int, half: bool) -> Patch:
    """Each node's place and n dS, as [rings, spokes]. Half of them stand for the whole area."""
    (x, y, _), weights = quadrature(rings, spokes, half)
    place, area = patch_at(design.mirrors[index], train_of(design).mirrors[index], x, y)
    k = 2 * np.pi / design.wavelength_m
    return Patch(place.times(k), area.times(k * k * weights))


def _reflected(design: Design, index: int, counts: tuple[int, int], source: Source) -> Surface:
    """J = 2 n × H on a mirror. What misses it is lost."""
    lit = source(mirror_nodes(design, index, *counts, design.mirrored).place.flat())
    place, area = mirror_nodes(design, index, *counts, False)
    currents = {
        (k, port): area.times(2).cross(_over_disc(design, field, port, counts[0])).flat()
        for (k, port), field in lit.items()
    }
    return Surface(place.flat(), currents)


def along_train(designs: list[Design], sampling: Sampling) -> tuple[list[Source], Surface]:
    """What lights each mirror, and the currents on the last."""
    design, front = designs[0], _from_front(designs, sampling)
    horn, k = train_of(design).horn, 2 * np.pi / design.wavelength_m
    horn = horn._replace(origin=horn.origin.times(k))
    sources: list[Source] = [functools.partial(_in_dish_frame, front, horn)]
    for index, counts in enumerate(sampling.mirrors):
        surface = _reflected(design, index, counts, sources[-1])
        sources.append(functools.partial(_from_mirror, surface))
    return sources[:-1], surface


def _on_dish(designs: list[Design], sampling: Sampling, place: Vector) -> dict[Beam, Vector]:
    """Without the factor exp(−jρ)/ρ, and without the chief ray's delay up to the dish's focus."""
    if not (design := designs[0]).mirrors:
        return _from_front(designs, sampling)(place)
    fields = surface_field(along_train(designs, sampling)[1], place)
    scale = place.length() * cis(2 * np.pi * train_of(design).path_m / design.wavelength_m)
    return {beam: field.times(scale) for beam, field in fields.items()}


def _surfaces(design: Design) -> tuple:
    """All that places their nodes, in wavelengths."""
    plate = None if design.grid is None else plate_of(design)
    train = design.mirrors, design.focus_distance_m
    return design.reflector, train, plate, design.wavelength_m, design.mirrored


@kernel
def _lit_together(designs: list[Design], sampling: Sampling) -> list[Weights]:
    design, rings, spokes = designs[0], sampling.dish_rings, sampling.dish_spokes
    ray = dish_rays(design, quadrature(rings, spokes, design.mirrored)[0])
    kr = 2 * np.pi * design.reflector.size_m()[0] / design.wavelength_m * (1 + ray.s)
    fields = _on_dish(designs, sampling, ray.direction().times(kr).flat())
    return [
        {
            port: current_weights(each, _over_disc(each, fields[k, port], port, rings))
            for port in each.ports
        }
        for k, each in enumerate(designs)
    ]


def dish_currents(designs: list[Design], sampling: Sampling) -> list[Weights]:
    """`Currents.weights` by port, for each of some designs at one frequency."""
    return in_groups(functools.partial(_lit_together, sampling=sampling), designs, _surfaces)


def over_ports(
    designs: list[Design], function: Callable[[list[Design]], list[dict[str, Any]]]
) -> list[Any]:
    """As `Design.over_beams` for each of some variants of a design, a frequency at a time.

    The function takes them all at one frequency, and gives every port of each.
    """
    by_port: list[dict[str, Any]] = [{} for _ in designs]
    for sides in zip(*(with_margin(design).sides for design in designs), strict=True):
        for own, found in zip(by_port, in_band([*sides], function), strict=True):
            own |= found
    return [joined([own[port] for port in designs[0].ports]) for own in by_port]
