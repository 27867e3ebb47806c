"""The dish's currents in the wave model: from the horn, by way of the plate and each mirror.

Lengths are in units of 1/k.
"""

import functools
from collections.abc import Callable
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
from polopt.hardware.design import Design
from polopt.hardware.grids import plate_frame
from polopt.hardware.mirrors import Patch
from polopt.hardware.part import Number
from polopt.hardware.plate import with_margin
from polopt.hardware.rays import Vector
from polopt.hardware.train import Pose, patch_at, train_of
from polopt.kernel import kernel

# ηH by port, at any places.
Source = Callable[[Vector], dict[str, Vector]]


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


def _from_front(design: Design, sampling: Sampling) -> Source:
    """The horn behind its plate, in the horn's frame and without the factor exp(−jρ)/ρ."""
    modes = Modes(sampling.degree, sampling.order)

    def from_horn(place: Vector) -> dict[str, Vector]:
        both = horn_fields(design, place.unit(), place.length(), modes)
        return {port: magnetic for port, (_, magnetic) in both.items()}

    if design.grid is None:
        return from_horn
    sheet = sheet_currents(design, modes, sampling.plate_rings, sampling.plate_spokes)
    frame = plate_frame(design.grid)

    def from_plate(place: Vector) -> dict[str, Vector]:
        fields = magnetic_field(sheet, frame.local(place))
        return {port: frame.placed(*field) for port, field in fields.items()}

    return from_plate


def _in_dish_frame(front: Source, horn: Pose, place: Vector) -> dict[str, Vector]:
    """The whole field of `_from_front`."""
    own = horn.own(place)
    spread = cis(-own.length()) / own.length()
    return {port: horn.vector(field.times(spread)) for port, field in front(own).items()}


def _from_mirror(surface: Surface, place: Vector) -> dict[str, Vector]:
    delay = cis(-place.length())
    return {port: field.times(delay) for port, field in surface_field(surface, place).items()}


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
        port: area.times(2).cross(_over_disc(design, field, port, counts[0])).flat()
        for port, field in lit.items()
    }
    return Surface(place.flat(), currents)


def along_train(design: Design, sampling: Sampling) -> tuple[list[Source], Surface]:
    """What lights each mirror, and the currents on the last."""
    horn, k = train_of(design).horn, 2 * np.pi / design.wavelength_m
    horn = horn._replace(origin=horn.origin.times(k))
    sources: list[Source] = [functools.partial(_in_dish_frame, _from_front(design, sampling), horn)]
    for index, counts in enumerate(sampling.mirrors):
        surface = _reflected(design, index, counts, sources[-1])
        sources.append(functools.partial(_from_mirror, surface))
    return sources[:-1], surface


def _on_dish(design: Design, sampling: Sampling, place: Vector) -> dict[str, Vector]:
    """Without the factor exp(−jρ)/ρ, and without the chief ray's delay up to the dish's focus."""
    if not design.mirrors:
        return _from_front(design, sampling)(place)
    fields = surface_field(along_train(design, sampling)[1], place)
    scale = place.length() * cis(2 * np.pi * train_of(design).path_m / design.wavelength_m)
    return {port: field.times(scale) for port, field in fields.items()}


@kernel
def dish_currents(design: Design, sampling: Sampling) -> dict[str, Complex[Array, "nodes 3"]]:
    """`Currents.weights` by port, for a design at one frequency."""
    rings, spokes = sampling.dish_rings, sampling.dish_spokes
    ray = dish_rays(design, quadrature(rings, spokes, design.mirrored)[0])
    kr = 2 * np.pi * design.reflector.size_m()[0] / design.wavelength_m * (1 + ray.s)
    fields = _on_dish(design, sampling, ray.direction().times(kr).flat())
    return {
        port: current_weights(design, _over_disc(design, field, port, rings))
        for port, field in fields.items()
    }


def over_ports(design: Design, function: Callable[[Design], dict[str, Any]]) -> Any:
    """As `Design.over_beams`, for a function that gives every port of a frequency at once."""
    by_port: dict[str, Any] = {}
    for side in with_margin(design).sides:
        by_port |= side.in_turn(function)
    return joined([by_port[port] for port in design.ports])
