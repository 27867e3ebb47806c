"""Round wires: what a grid of them transmits and reflects.

The field along the wires sees MacFarlane's (1946) shunt reactance,

    X/Z0 = (d/λ) [ln(d / 2πa) + F(d/λ, θ)],    r = −1 / (1 + 2j (X/Z0) cos θ),

for pitch d and radius a. To it are added the dipole moments of a conducting cylinder, of order a²,
which are all that the field across the wires sees. A ray with a component r·w along the wires
meets the same plane problem at the wavenumber k √(1 − (r·w)²). Each polarization is split into
parts even and odd in the plate, which a lossless grid returns with modulus 1: power is conserved.
A metal's surface impedance adds to the reactance, and damps the parts whose currents circle a wire.

The reactance is from the abstract of G. G. MacFarlane's paper on the parallel-wire grid at oblique
incidence. The rest is derived here. The model holds for a diameter up to 0.3 of the pitch, and for
a pitch up to a quarter of that which makes grating lobes. Beyond that it warns.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import complex_of, xp
from polopt.core.numbers import Number

# The model's range: diameter over pitch, and the pitch over that at which grating lobes begin.
MAX_FILL, MAX_LOBE_SHARE = 0.3, 0.25
# F is summed over these orders, and the rest taken from their expansion, with Σ 1/m³ for m > 3.
_ORDERS, _TAIL = np.array([1.0, -1, 2, -2, 3, -3]), 0.0400198661
# So many terms of the continued fraction for I0/I1 hold 0.4% for any wire.
_FRACTION_TERMS = 4


class Response(NamedTuple):
    """Complex factors for the field along and across the wires, referred to their plane.

    A reflection is given relative to that of a metal sheet, so an ideal grid has (0, 1, 1, 0).
    """

    transmit_along: Number
    transmit_across: Number
    reflect_along: Number
    reflect_across: Number


def _turn(reactance: Array) -> Array:
    """(1 + jx) / (1 − jx)."""
    share = 2 / (1 + reactance**2)
    return complex_of(share - 1, share * reactance)


def _internal_impedance(diameter: Number, surface: Number) -> Array:
    """A wire's impedance per wavelength over Z0: (Zs/2πa) I0(κa)/I1(κa), with κ = jk Z0/Zs."""
    x = 1j * np.pi * diameter / surface
    tail = _FRACTION_TERMS + 0.5 + xp.sqrt(x * x + (_FRACTION_TERMS + 1.5) ** 2)
    for term in range(_FRACTION_TERMS, 0, -1):
        tail = 2 * term + x * x / tail
    return surface / (np.pi * diameter) * tail / x


def wire_response(
    pitch: Number, diameter: Number, normal: Number, sideways: Number, surface: Number = None
) -> Response:
    """The grid's response to a ray. Pitch and diameter are in wavelengths.

    `normal` and `sideways` are the ray's components along the plate's normal and, within the plate,
    across the wires. `surface` is Zs/Z0, or None for a perfect conductor.
    """
    plane = normal**2 + sideways**2
    shift, size = pitch * sideways, pitch**2 * plane
    orders = _ORDERS.reshape(-1, *[1] * xp.ndim(shift))
    terms = 1 / xp.sqrt(xp.maximum((orders + shift) ** 2 - size, 1e-6)) - 1 / abs(orders)
    correction = xp.sum(terms, axis=0) / 2 + (size / 2 + shift**2) * _TAIL
    reactance = 2 * pitch * normal * (xp.log(pitch / (np.pi * diameter)) + correction)

    # k times the wires' cross-section per unit length, and how the neighbours alter a dipole.
    filling, crowding = np.pi**2 * diameter**2 / (2 * pitch), (np.pi * diameter / pitch) ** 2 / 12
    even, odd = -_turn(-reactance), -_turn(filling * normal / (1 + crowding))
    even_across = _turn(filling * (plane / 2 - sideways**2 / (1 + crowding)) / normal)
    odd_across = -_turn(-filling * normal / (1 - crowding))
    if surface is not None:
        series = 2 * pitch * normal / plane * _internal_impedance(diameter, surface)
        even = 1 - 2 / (1 + 1j * reactance + series)
        metal = surface * np.pi * diameter / pitch
        odd = odd * xp.exp(-2 * metal * normal / (plane * (1 + crowding) ** 2))
        even_across = even_across * xp.exp(-metal * plane / normal)
    return Response(
        transmit_along=(even - odd) / 2,
        transmit_across=(even_across - odd_across) / 2,
        reflect_along=-(even + odd) / 2,
        reflect_across=(even_across + odd_across) / 2,
    )
