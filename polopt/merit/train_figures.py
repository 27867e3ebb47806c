"""How the beam fills each mirror, and how it arrives at the dish."""

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.angles import is_symmetric
from polopt.antenna.design import Design
from polopt.antenna.elements import Patch
from polopt.antenna.mirrors import last_leg_m
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.antenna.rules import to_dish_m
from polopt.core.arrays import xp
from polopt.core.numbers import RAD
from polopt.fields.lighting import Sampling, over_beams_of_each, sources_along
from polopt.fields.sampling import out_to_rims
from polopt.fields.surfaces import MirrorSurface, Source, surfaces_of, wavenumber
from polopt.merit.gain import grid_losses_db

# The rays on which it is sampled: the axis and then even steps in θ², each round a ring.
_SHARES, _AZIMUTHS = np.sqrt(np.linspace(0, 1, 13))[:, None], (np.arange(24) + 0.5) * np.pi / 12
Figures = dict[str, Array]

# The centre, and then points round the rim.
_SPOTS = np.r_[0, np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)]
# In 1/k: the step through a surface over which the phase is differenced, to 2 × 10⁻⁵.
_STEP = 0.01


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


def _dish_taper_db(design: Design, source: Source) -> Float[Array, " ports"]:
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
        "dish_edge_taper_db": _dish_taper_db(design, source),
        "waist_radius_m": xp.sqrt(xp.maximum(q.imag, 0) * design.wavelength_m / np.pi),
        "waist_distance_m": last_leg_m(design.mirrors, design.focus_distance_m) - q.real,
    }


def mirror_key(index: int, name: str) -> str:
    """The key of a mirror's figure or option, such as mirror1_spillover. Users count from 1."""
    return f"mirror{index + 1}_{name}"


def _power_on(nodes: Patch, source: Source) -> Float[Array, " ports"]:
    """The power that flows on to a mirror: the integral of −Im(H* · ∂H/∂n), with n into it."""
    place, area = nodes
    before, behind = (source.at(at) for at in (place, place.plus(area.unit().times(-_STEP))))
    flux = Vector(*map(xp.conj, behind)).dot(before).imag / _STEP
    return xp.sum(area.length() * flux, axis=-1)


def _edge_taper_db(
    design: Design, surface: MirrorSurface, source: Source
) -> Float[Array, " ports"]:
    spots = surface._replace(lit=1.0).points(abs(_SPOTS), np.angle(_SPOTS))
    x, y, z = source.at(spots.times(wavenumber(design)))
    power = abs2(x) + abs2(y) + abs2(z)
    return 10 * xp.log10(power[:, 0] / xp.mean(power[:, 1:], axis=1))


def _of_channel(design: Design, sampling: Sampling) -> Figures:
    sent = design.feed.power(design.cone_rad)
    sources = sources_along([design], sampling)
    lit, figures = (
        zip(surfaces_of(design), sources, strict=True),
        focal_figures(design, sources[-1]),
    )
    mirrors = [(surface, source) for surface, source in lit if isinstance(surface, MirrorSurface)]
    for index, (surface, source) in enumerate(mirrors):
        if index == design.grid_after:
            # What the grid turns away is no spillover.
            sent = sent * 10 ** (-grid_losses_db(design) / 10)
        nodes = surface.nodes(design, sampling.nodes[surface.slot], is_symmetric(design))
        caught = _power_on(nodes, source)
        figures[mirror_key(index, "edge_taper_db")] = _edge_taper_db(design, surface, source)
        figures[mirror_key(index, "spillover")] = xp.maximum(1 - caught / sent, 0)
        sent = caught
    return figures


def train_figures(design: Design, sampling: Sampling) -> Figures:
    """Each beam's edge taper and spillover at each mirror, and how it arrives at the dish."""
    sampling = out_to_rims(sampling)
    return over_beams_of_each([design], lambda alone: [_of_channel(alone[0], sampling)])[0]
