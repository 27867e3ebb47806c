"""How far a far-zone level flatters a plate that stands in the horn's near field.

A turn of polarization across the beam is a second Gaussian mode. From where it is launched, at z,
to the dish at ρ it slips in phase against the main mode by atan(z_R/z) − atan(z_R/ρ), and the sine
of that slip is the share that arrives in quadrature and cancels nothing. The turn that parallel
wires give counts as launched at infinity, and what a shaped layout adds to it at the plate.
"""

import warnings

import jax
import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant, is_traced, library_of, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.design.angles import delta_deg
from polopt.design.band import over_band
from polopt.design.design import Design
from polopt.elements.feeds import NEPER_PER_DB, PAPER_TAPER_DB
from polopt.errors import PoloptWarning
from polopt.fields.model import Model
from polopt.geometry.rays import Ray
from polopt.placement.horn_body import divergence_rad

OPTIMISTIC_DB = 1.0
_NUDGE_RAD = 1e-2
# A turn of 1 rad per rad gives an aperture peak of θe/√(2e). The RMS is 1.02 times that, and the
# far field's peak 0.79 times, as a dish with no grid shows at a 10 dB taper.
_PEAK, _RMS, _FAR_PEAK = 1 / np.sqrt(2 * np.e), 1.02, 0.79


def _turn_rate(design: Design) -> Array:
    """How fast the horn sees the wires turn across the offset plane: tan δ if parallel."""

    def turn(angle: float) -> Array:
        feed_ray = Ray(0.0, angle / 2, angle**2 / 4)
        ray, cos, sin = feed_ray.tipped(design.reflector.offset_deg * RAD)
        wire = design.get("wires").wire_direction(ray.direction())
        x, y = (wire.dot(unit) for unit in ray.ludwig3())
        return xp.arctan((sin * x - cos * y) / (cos * x + sin * y))

    return (turn(_NUDGE_RAD) - turn(-_NUDGE_RAD)) / (2 * _NUDGE_RAD)


@numpy_or_jax
def _in_quadrature(design: Design) -> Array:
    """The aperture peak of what cancels nothing, as a field ratio. An unknown size is endless."""

    def at(channel: Design) -> Array:
        # A feed with hardly any taper is still cut off by the dish's rim.
        width = xp.minimum(divergence_rad(channel), np.sqrt(2) * channel.cone_rad)
        rayleigh, dish = channel.wavelength_m / (np.pi * width**2), channel.reflector
        rho = dish.size_m()[0] / xp.cos(dish.offset_deg * RAD / 2) ** 2 if dish.has_size else None
        at_plate, at_dish = (
            0.0 if z is None else xp.arctan(rayleigh / z)
            for z in (channel.get("grid.distance_m"), rho)
        )
        parallel = xp.tan(delta_deg(channel) * RAD)
        shaped = _turn_rate(channel) - parallel
        rate = shaped * xp.sin(at_plate - at_dish) - parallel * xp.sin(at_dish)
        return abs(rate) * _PEAK * width

    return xp.max(xp.hstack([over_band(side, at) for side in design.sides]))


def _in_zone(design: Design) -> Number:
    """The second mode over the first at a quiet zone's edge, against that mode's aperture peak."""
    share = design.get("quiet_zone.diameter_m") / design.dish.diameter_m
    return share * np.sqrt(2 * np.e * NEPER_PER_DB * PAPER_TAPER_DB)


def can_slip(design: Design, model: Model) -> bool:
    """Whether the model leaves the slip out, and the design has a frequency to estimate it from."""
    return not model.near_field and design.grid is not None and design.band_ghz is not None


def with_slip_db(design: Design, model: Model, objective: str, level_db: Number) -> Number:
    """A far-zone level with the estimated slip added: about what the built antenna gives."""
    if not can_slip(design, model):
        return level_db
    scale = _RMS if objective == "rms" else _FAR_PEAK if model.gives_directivity else 1.0
    if objective == "xpd":
        # The second mode over the first grows with the angle, and peaks where the beam is at 1/√e.
        scale *= np.sqrt(2 * np.e * NEPER_PER_DB * getattr(model, "contour_db", 1.0))
    if objective == "zone":
        scale = _in_zone(design)
    power = 10 ** (level_db / 10) + (scale * _in_quadrature(design)) ** 2
    return 10 * library_of(power).log10(power)


def warn_of_slip(design: Design, model: Model, objective: str, level_db: Number) -> None:
    """Warn if the built antenna would miss a far-zone level by over 1 dB."""
    level_db, design = constant((level_db, design))
    if is_traced(level_db):
        return
    with jax.core.eval_context():
        built_db = float(with_slip_db(design, model, objective, float(level_db)))
    if built_db > level_db + OPTIMISTIC_DB:
        unplaced = design.get("grid.shaped") and design.get("grid.distance_m") is None
        sign = -1 if objective == "xpd" else 1
        warnings.warn(
            f"The {model.name} model's level is a far-zone bound. In the horn's near field the "
            f"grid's correction slips in phase, which leaves about {sign * built_db:.1f} dB"
            f"{' at best' if unplaced else ''}, not {sign * level_db:.1f}. "
            "The wave model gives the true figure.",
            PoloptWarning,
            stacklevel=4,
        )
