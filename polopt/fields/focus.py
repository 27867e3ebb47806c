"""The field on the plane through the dish's focus.

It is a sum of plane waves out to 4 θc: E = −j/2π ∫ F exp(−jk r̂·r) dΩ, with F the far field that is
sent toward the dish. Where the focus lies behind the plate or the last mirror, that is the field
which they seem to come from.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.disc import gauss
from polopt.antenna.frames import tipped_frame
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import at_once, xp
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import Number
from polopt.core.phasors import cis
from polopt.errors import InputError
from polopt.fields.cuts import (
    feed_by_rays,
    for_wide_angles,
    has_last_surface,
    sent_along,
    sent_reach_rad,
)
from polopt.fields.farfield import FarField
from polopt.fields.lighting import Sampling
from polopt.fields.model import Model
from polopt.fields.surfaces import surfaces_of
from polopt.fields.wave import Wave

# Rings for each radian that the phase turns; and more rings and spokes, for the pattern itself.
_PER_RADIAN, _RINGS, _SPOKES = 1 / 3, 24, 32
# A wider plane holds next to nothing of the beam, and would take minutes.
_MOST_FRINGES = 50
_RIM = np.arange(24) * np.pi / 12


class PlaneWaves(NamedTuple):
    """The directions of that sum: the widest, and their rings and spokes.

    Attributes:
        sampling: that of the surfaces which send them; None if they come straight from the horn.
    """

    widest_rad: float
    rings: int
    spokes: int
    sampling: Sampling | None


def _source_size_m(design: Design, model: Model) -> tuple[float, float]:
    """How far the last surface reaches from the focus: across the beam, and along it."""
    if not has_last_surface(design, model):
        return 0.0, 0.0
    rim = surfaces_of(with_margin(design))[-2].points(1.0, _RIM)
    x, y, z = tipped_frame(design.reflector.offset_deg).local(rim)
    return np.hypot(x, y).max(), abs(z).max()


@in_numpy
def waves_for(design: Design, model: FarField, reach_m: float) -> PlaneWaves:
    """Those that a design with known values needs, for a plane out to this radius."""
    k, widest = 2 * np.pi / np.min(design.wavelength_m), sent_reach_rad(design)
    if k * reach_m * np.sin(widest) > 2 * np.pi * _MOST_FRINGES:
        raise InputError(
            "The beam at the focus is a few wavelengths wide, and these points lie "
            f"{reach_m:.3g} m from it. Use a smaller span, or check its unit."
        )
    across_m, along_m = _source_size_m(design, model)
    turn, detail = k * (reach_m + across_m) * np.sin(widest), design.feed.detail
    rings = math.ceil(_PER_RADIAN * (turn + k * along_m * (1 - np.cos(widest)))) + _RINGS * detail
    sampling = None
    if isinstance(model, Wave) and has_last_surface(design, model):
        sampling = for_wide_angles(with_margin(design), model.counts)
    return PlaneWaves(widest, rings, math.ceil(turn) + _SPOKES * detail, sampling)


def field_at_focus(design: Design, waves: PlaneWaves, x_m: Array, y_m: Array) -> Vector:
    """One port's E as [frequencies, x, y], in the feed's frame."""
    (nodes, weights), step = gauss(waves.rings), 2 * np.pi / waves.spokes
    theta, phi = (
        np.ravel(angle)
        for angle in np.meshgrid(waves.widest_rad * nodes, step * np.arange(waves.spokes))
    )
    solid_angle = np.sin(theta) * np.tile(weights, waves.spokes) * (waves.widest_rad * step)
    ray = Ray.from_angles(theta, phi)
    (unit_x, unit_y), (u, v, _) = ray.ludwig3(), ray.direction()

    def at(wavelength_m: Number, x: Array, y: Array) -> Vector:
        k, far = 2 * np.pi / wavelength_m, unit_x.times(x).plus(unit_y.times(y))
        in_x, in_y = cis(-k * xp.outer(x_m, u)), cis(-k * xp.outer(v, y_m))
        return Vector(
            *(xp.matmul(in_x * part, in_y) for part in far.times(-0.5j / np.pi * solid_angle))
        )

    sent = (
        sent_along(design, waves.sampling, ray)
        if waves.sampling
        else feed_by_rays(design, theta, phi)
    )
    return at_once(at, xp.ravel(design.wavelength_m), *sent)
