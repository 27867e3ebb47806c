"""The dish's currents in the wave model: from the horn's near field, by way of the plate."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex

from polopt.arrays import xp
from polopt.fields.currents import current_weights, dish_rays
from polopt.fields.disc import quadrature
from polopt.fields.propagation import magnetic_field
from polopt.fields.sheet import sheet_currents
from polopt.fields.spherical import Modes, horn_fields
from polopt.hardware.design import Design
from polopt.hardware.grids import plate_frame
from polopt.hardware.part import Number
from polopt.hardware.rays import Vector
from polopt.kernel import kernel


class Sampling(NamedTuple):
    """The horn's spherical waves, and the quadratures over the plate and the dish.

    They are whole numbers in a model, and real ones where they say what a design needs.
    """

    degree: Number
    order: Number
    plate_rings: Number
    plate_spokes: Number
    dish_rings: Number
    dish_spokes: Number


def _past_plate(design: Design, sampling: Sampling, place: Vector) -> dict[str, Vector]:
    sheet = sheet_currents(design, Modes(*sampling[:2]), *sampling[2:4])
    frame = plate_frame(design.get("grid"))
    fields = magnetic_field(sheet, frame.local(place))
    return {port: frame.placed(*field) for port, field in fields.items()}


def _whole(half: Vector, port: str, rings: int) -> Vector:
    """H over the whole dish from its half with y > 0. The transmitted port's H lies along x."""
    sign = 1 if port == "transmitted" else -1
    rows = (part.reshape(rings, -1) for part in half)
    signs = sign, -sign, sign
    return Vector(*(xp.hstack([r, s * r[:, ::-1]]) for r, s in zip(rows, signs, strict=True)))


@kernel
def dish_currents(design: Design, sampling: Sampling) -> dict[str, Complex[Array, "nodes 3"]]:
    """`Currents.weights` by port, for a design at one frequency."""
    rings, spokes = sampling.dish_rings, sampling.dish_spokes
    ray = dish_rays(design, quadrature(rings, spokes, design.mirrored)[0])
    direction = Vector(*map(xp.ravel, ray.direction()))
    kr = 2 * np.pi * design.reflector.size_m()[0] / design.wavelength_m * (1 + ray.s.ravel())
    if design.grid is None:
        both = horn_fields(design, direction, kr, Modes(*sampling[:2]))
        fields = {port: magnetic for port, (_, magnetic) in both.items()}
    else:
        fields = _past_plate(design, sampling, direction.times(kr))

    def currents(port: str, field: Vector) -> Array:
        if design.mirrored:
            return current_weights(design, _whole(field, port, rings))
        return current_weights(design, Vector(*(p.reshape(rings, spokes) for p in field)))

    return {port: currents(port, field) for port, field in fields.items()}
