"""The beam that lights the dish, on the plane through its focus: a sum of plane waves.

With F the far field that is sent toward the dish, E = −j/2π ∫ F exp(−jk r̂·r) dΩ. Where the focus
lies behind the plate or the last mirror, that is the field which they seem to come from.
"""

import math
from typing import Any

import numpy as np

from polopt.core.arrays import at_once
from polopt.core.dispatch import in_numpy
from polopt.core.phasors import cis
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fields.cuts import has_last_surface, sent_toward
from polopt.fields.model import Model
from polopt.fields.sent_on import sent_reach_rad
from polopt.fields.surfaces import surfaces_of
from polopt.geometry.disc import gauss
from polopt.geometry.frames import tipped_frame
from polopt.geometry.rays import Ray, Vector
from polopt.placement.plate import with_margin

# Rings for each radian that the phase turns; and more rings and spokes, for the pattern itself.
_PER_RADIAN, _RINGS, _SPOKES = 1 / 3, 24, 32
# A wider plane holds next to nothing of the beam, and would take minutes.
_MOST_FRINGES = 50
_RIM = np.arange(24) * np.pi / 12


def _source_size_m(design: Design, model: Model) -> tuple[float, float]:
    """How far the last surface reaches from the focus: across the beam, and along it."""
    if not has_last_surface(design, model):
        return 0.0, 0.0
    rim = surfaces_of(with_margin(design))[-2].points(1.0, _RIM)
    x, y, z = tipped_frame(design.reflector.offset_deg).local(rim)
    return np.hypot(x, y).max(), abs(z).max()


def _directions(design: Design, model: Model, reach_m: float) -> tuple[np.ndarray, ...]:
    """θ and φ, and the solid angle of each direction, for a plane out to this radius."""
    k, widest = 2 * np.pi / np.min(design.wavelength_m), sent_reach_rad(design)
    across_m, along_m = _source_size_m(design, model)
    turn, detail = k * (reach_m + across_m) * np.sin(widest), design.feed.detail
    rings = math.ceil(_PER_RADIAN * (turn + k * along_m * (1 - np.cos(widest)))) + _RINGS * detail
    spokes, (nodes, weights) = math.ceil(turn) + _SPOKES * detail, gauss(rings)
    theta, phi = widest * nodes, np.arange(spokes)[:, None] * (2 * np.pi / spokes)
    return theta, phi, np.sin(theta) * weights * (widest * 2 * np.pi / spokes)


def field_at_focus(design: Design, model: Model, x_m: np.ndarray, y_m: np.ndarray) -> Vector:
    """One port's E as [frequencies, x, y], in the feed's frame, for known values."""
    reach_m = np.hypot(abs(x_m).max(), abs(y_m).max())
    if reach_m * np.sin(sent_reach_rad(design)) > _MOST_FRINGES * np.min(design.wavelength_m):
        raise InputError(
            "The beam at the focus is a few wavelengths wide, and these points lie "
            f"{reach_m:.3g} m from it. Use a smaller span, or check its unit."
        )
    return _summed(design, model, x_m, y_m, reach_m)


@in_numpy
def _summed(design: Design, model: Model, x_m: Any, y_m: Any, reach_m: float) -> Vector:
    theta, phi, solid_angle = _directions(design, model, reach_m)
    ray = Ray.from_angles(theta, phi)
    (unit_x, unit_y), (u, v, _) = ray.ludwig3(), ray.direction().flat()

    def at(wavelength_m: float, x: np.ndarray, y: np.ndarray) -> Vector:
        k, far = 2 * np.pi / wavelength_m, unit_x.times(x).plus(unit_y.times(y))
        in_x, in_y = cis(-k * np.outer(x_m, u)), cis(-k * np.outer(v, y_m))
        waves = far.times(-0.5j / np.pi * solid_angle).flat()
        return Vector(*((in_x * part) @ in_y for part in waves))

    return at_once(at, np.ravel(design.wavelength_m), *sent_toward(design, model, theta, phi))
