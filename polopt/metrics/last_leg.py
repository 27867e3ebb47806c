"""The beam that a train sends to the dish: its edge taper there, and the Gaussian that fits it."""

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.core.arrays import xp
from polopt.core.numbers import RAD
from polopt.design.design import Design
from polopt.design.rules import to_dish_m
from polopt.elements.mirrors import last_leg_m
from polopt.fields.surfaces import Source, wavenumber
from polopt.geometry.rays import Ray, Vector, abs2

# The rays on which it is sampled: the axis and then even steps in θ², each round a ring.
_SHARES, _AZIMUTHS = np.sqrt(np.linspace(0, 1, 13))[:, None], (np.arange(24) + 0.5) * np.pi / 12


def _on_cone(design: Design, source: Source, on_dish: bool) -> Vector:
    """ηH exp(jkρ) as [ports, rings, spokes]: on the dish, or on the sphere through its centre."""
    dish = design.reflector
    ray, _, _ = Ray.from_angles(_SHARES * dish.cone_deg * RAD, _AZIMUTHS).tipped(
        dish.offset_deg * RAD
    )
    reach = dish.size_m()[0] * (1 + ray.s) if on_dish else to_dish_m(dish)
    field = source.reduced(ray.direction().times(wavenumber(design) * reach).flat())
    return Vector(
        *(part.reshape(len(part), *ray.s.shape) for part in field.times(1 / xp.ravel(reach)))
    )


def _edge_taper_db(design: Design, source: Source) -> Float[Array, " ports"]:
    power = xp.mean(sum(map(abs2, _on_cone(design, source, True))), axis=-1)
    return 10 * xp.log10(power[:, 0] / power[:, -1])


def _beam_parameter_m(design: Design, source: Source) -> Complex[Array, " ports"]:
    """q = z − z_waist + j z_R at the focus, of the Gaussian that fits the beam within the cone.

    On a sphere of radius ρ round the focus, ln(field) = c θ², with c = jk ρ q / (2 (ρ + q)).
    """
    field = _on_cone(design, source, False)
    on_axis = Vector(*(xp.conj(part[:, :1, :1]) for part in field))
    rings = xp.mean(field.dot(on_axis), axis=-1)
    logs = xp.cumsum(xp.log(rings[:, 1:] / rings[:, :-1]), axis=1)
    squares, weights = (_SHARES[1:, 0] * design.reflector.cone_deg * RAD) ** 2, abs2(rings[:, 1:])
    slope = xp.sum(weights * squares * logs, axis=1) / xp.sum(weights * squares**2, axis=1)
    return 1 / (0.5j * wavenumber(design) / slope - 1 / to_dish_m(design.reflector))


def focal_figures(design: Design, source: Source) -> dict[str, Float[Array, " ports"]]:
    """The dish's edge taper and the last waist at one frequency, from the last source."""
    q = _beam_parameter_m(design, source)
    return {
        "dish_edge_taper_db": _edge_taper_db(design, source),
        "waist_radius_m": xp.sqrt(xp.maximum(q.imag, 0) * design.wavelength_m / np.pi),
        "waist_distance_m": last_leg_m(design.mirrors, design.focus_distance_m) - q.real,
    }
