"""Where each beam points: against the far field's window, and against the other port's beam.

A field here may be that of many variants of a design, one after the other.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.rays import abs2
from polopt.core.arrays import constant, when, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import NEAR_ZERO, RAD
from polopt.core.part import Rule
from polopt.fields.beams import Beams
from polopt.fields.contour import trace
from polopt.fields.farfield import FarField
from polopt.fields.model import Field, Model
from polopt.merit.levels import Peak, Rms, beam_peak_efficiencies

# A summit this far out, as a share of the window, lies on its rim.
_ON_RIM = 0.999
# No sidelobe has this much gain, as a share of (πD/λ)².
_SIDELOBE_EFFICIENCY = 0.1
# Coma puts a scanned beam's peak up to a quarter farther out than its aperture's mean slope says.
_MEAN_SLOPE_SHARE = 0.8
_HALF_POWER_DB = 10 * np.log10(2)
ARCSEC_PER_RAD = 3600 / RAD


@numpy_or_jax
def scan_of(design: Design, model: FarField) -> Float[Array, " beams"]:
    """How far off the axis the mean slope of each beam's aperture phase points, in λ/D.

    The slope is fitted round the rings of the dish's currents, where a defocus adds nothing.
    """
    (x, y, _), areas = quadrature(*model.nodes(design))
    currents, place = model.currents(design).reshape(-1, *x.shape, 3), x + 1j * y
    steps = xp.sum(xp.roll(currents, -1, axis=2) * xp.conj(currents), axis=-1)
    chords, weights = np.roll(place, -1, axis=1) - place, abs(steps) / areas
    slope = 2 * xp.sum(weights * xp.angle(steps) * chords, axis=(1, 2))
    return abs(slope) / (np.pi * xp.sum(weights * abs2(chords), axis=(1, 2)))


@numpy_or_jax
def _lost_scan(design: Design, model: FarField) -> Array:
    """The largest `scan_of` a beam whose highest co-polar summit may not be its peak; else 0."""
    lobes = Peak(most_lobes=1).survey(beams := model.light(design))
    is_low = beam_peak_efficiencies(beams, lobes) < _SIDELOBE_EFFICIENCY
    is_suspect = (abs(lobes.places[:, 0]) > _ON_RIM) | is_low
    return when(
        xp.any(is_suspect), lambda: xp.max(scan_of(design, model) * is_suspect), xp.zeros(())
    )


def beam_rules(design: Design, model: Model) -> Iterator[Rule]:
    """A far field's window must hold each beam's peak. The design is lit to find out."""
    if isinstance(model, FarField):
        scan = _lost_scan(constant(design), model)
        yield Rule(
            ~(scan > _MEAN_SLOPE_SHARE * model.window),
            f"The beam's peak lies outside the far field's window of {model.window:g} λ/D. Give a "
            "wider window, or put the horn's phase centre at the focus",
            {"an angle off the axis (λ/D)": scan},
        )


def polarization_efficiencies(field: Field) -> Float[Array, " beams"]:
    """The co-polar share of each beam's power in the dish's cone."""
    if isinstance(field, Beams):
        assert field.powers is not None, "A model's beams carry their powers"
        return field.powers[:, 0] / xp.sum(field.powers, axis=1)
    return 1 / (1 + 10 ** (Rms().by_beam(field) / 10))


def has_port_squint(design: Design, model: Model) -> bool:
    return design.has_both_ports and model.gives_directivity


def _pairs(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The beams of the two ports that are compared: at one frequency, unless their bands differ."""
    beams = [*enumerate(design.beams)]
    own_band = design.reflected is not None and design.reflected.frequency_ghz is not None
    first, second = np.array(
        [
            (one, other)
            for (one, (port, channel)), (other, (its_port, its)) in itertools.combinations(beams, 2)
            if port != its_port and (own_band or channel == its)
        ]
    ).T
    return first, second


class Squints(NamedTuple):
    """The angle between the peaks of each pair of beams, as [variants, pairs].

    Attributes:
        squared: its square in half-power widths of the narrower beam.
    """

    squared: Array
    angle_rad: Array


@remembered
def _squints(design: Design, beams: Beams) -> Squints:
    centre, radii = trace(beams, _HALF_POWER_DB)
    peaks, widths = (
        (each / beams.across).reshape(-1, len(design.beams))
        for each in (centre[:, 0], 2 * xp.mean(radii, axis=1))
    )
    first, second = _pairs(design)
    apart = abs2(peaks[:, first] - peaks[:, second])
    return Squints(apart / xp.minimum(widths[:, first], widths[:, second]) ** 2, xp.sqrt(apart))


def _worst_of_pairs(design: Design, of_pairs: Array) -> Float[Array, " beams"]:
    is_in_pair = (np.arange(len(design.beams))[:, None, None] == _pairs(design)).any(axis=1)
    each = of_pairs[:, None] * is_in_pair
    return xp.take_along_axis(each, xp.argmax(each, axis=-1, keepdims=True), -1).ravel()


def squints_in_widths(design: Design, beams: Any) -> Float[Array, " beams"]:
    """Each beam's worst squint from the other port, in half-power widths."""
    return xp.sqrt(_worst_of_pairs(design, _squints(design, beams).squared) + NEAR_ZERO)


def squints_arcsec(design: Design, beams: Any) -> Float[Array, " beams"]:
    return _worst_of_pairs(design, _squints(design, beams).angle_rad) * ARCSEC_PER_RAD
