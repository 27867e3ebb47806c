"""The horn as a body: how wide it is, where its mouth lies, and the Gaussian beam that it sends.

A function of a design speaks of the horn at the focus: pass `design.side(port)` for another.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import delta_deg, horn_is_below, slant_deg
from polopt.antenna.band import over_band
from polopt.antenna.corrugated import WAIST_PER_RADIUS
from polopt.antenna.design import Design
from polopt.antenna.feeds import NEPER_PER_DB
from polopt.antenna.path import mount_of
from polopt.core.arrays import library_of, xp
from polopt.core.numbers import RAD, Number, greatest, least
from polopt.core.part import unchecked

# In radii: the length of a horn whose own is unknown.
USUAL_LENGTH = 2.5
# In wavelengths: the depth of the corrugations, which the wall must hold.
_WALL = 0.25


def divergence_rad(design: Design) -> Array:
    """θe = θc √(8.686/T), where a Gaussian with this taper is down to 1/e, at one frequency."""
    taper = xp.maximum(design.feed.as_designed.edge_taper_db(design.cone_rad), 1e-6)
    return design.cone_rad / xp.sqrt(NEPER_PER_DB * taper)


def horn_radius_m(design: Design) -> Number:
    """The horn's outer radius R: as given, but with a wall of at least λ/4 if it is corrugated.

    A feed that is only a pattern has the least horn that would give its taper: an aperture of
    radius w0/0.6435, with the waist w0 = λ/(π θe) at its largest over the band.
    """
    given = design.horn_radius_m
    if aperture := design.feed.aperture():
        least_m = aperture[0] + _WALL * greatest(design.wavelength_m)
        return least_m if given is None else xp.maximum(least_m, given)
    if given is not None:
        return given
    waists = over_band(design, lambda d: d.wavelength_m / (np.pi * divergence_rad(d)))
    return greatest(waists) / WAIST_PER_RADIUS


def longest_wavelength_m(design: Design) -> Array:
    """The longest λ of both ports. With no band, that which gives this horn this taper."""
    if bands := [side.wavelength_m for side in design.horn_sides if side.band_ghz is not None]:
        return greatest(xp.hstack(bands))
    divergence = xp.minimum(greatest(over_band(design, divergence_rad)), 1.0)
    return np.pi * divergence * WAIST_PER_RADIUS * design.horn_radius_m


def shortest_wavelength_m(design: Design) -> Number:
    """The shortest λ of the ports that count."""
    bands = [side.wavelength_m for side in design.sides]
    return library_of(*bands).hstack(bands).min()


def has_mouth(design: Design) -> bool:
    """Whether the place of the horn's aperture is known."""
    return design.horn_length_m is not None or design.feed.aperture() is not None


def mouth_m(design: Design) -> Number:
    """How far the aperture lies in front of the focus; 0 unless the horn's length is known.

    A beam of radius w = 0.6435 R whose wavefront has the radius ℓ, the slant length, is
    ℓ / (1 + (λℓ/πw²)²) past its waist. The band's highest frequency puts it farthest.
    """
    if aperture := design.feed.mounted(design.band_ghz).aperture():
        return aperture[1]
    if (length := design.horn_length_m) is None:
        return 0.0
    near_zone = np.pi * (WAIST_PER_RADIUS * design.horn_radius_m) ** 2
    return length / (1 + (least(design.wavelength_m) * length / near_zone) ** 2)


def length_m(design: Design) -> Number:
    """How far the horn reaches behind its aperture: its slant length, where that is known."""
    slant = getattr(design.feed.as_designed, "slant_length_m", design.horn_length_m)
    return USUAL_LENGTH * horn_radius_m(design) if slant is None else slant


def aim_from_plate_rad(design: Design, slant_deg: Number) -> Number:
    """The part of the aim that turns the horn away from the plate's normal, at this slant."""
    if horn_is_below(design) or not design.is_aimed:
        return design.aim * RAD
    share = xp.tan(delta_deg(design) * RAD) / xp.tan(slant_deg * RAD)
    return design.aim * RAD * xp.clip(share, -1, 1)


def rim_m(design: Design) -> tuple[Array, Array]:
    """Where the second horn's rim comes nearest the beam: along the plate, and along its normal.

    Both are measured from the focus. That horn's own focus lies 2 L cos γ along the normal.
    """
    design, slant = design.side("reflected"), slant_deg(design)
    lean = slant * RAD + aim_from_plate_rad(design, slant)
    cos, sin, radius, mouth = xp.cos(lean), xp.sin(lean), horn_radius_m(design), mouth_m(design)
    image = 2 * design.get("grid.distance_m") * xp.cos(slant * RAD)
    return mouth * sin + radius * cos, image - mouth * cos + radius * sin


def gap_to_plate_m(design: Design) -> Array:
    """The least distance from either horn's rim to the plate's plane."""
    mount = mount_of(design)
    x, y, cos = mount.plate.local(mount.horn.normal)
    reaches = [
        mouth_m(side) * cos + horn_radius_m(side) * xp.hypot(x, y) for side in design.horn_sides
    ]
    return mount.plate.normal.dot(mount.origin) - xp.max(xp.stack(reaches))


def with_horn_radii(design: Design, radius_m: Callable[[Design], Number]) -> Design:
    """The design with the outer radius that this function gives for each port's horn."""
    first, *second = map(radius_m, design.horn_sides)
    own = unchecked(design.reflected, horn_radius_m=second[0]) if design.reflected else None
    return unchecked(design, horn_radius_m=first, reflected=own)
