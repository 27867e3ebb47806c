"""Where a beam points, and the refusal of one whose peak lies outside the far field's window."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import constant, when, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.part import Rule
from polopt.design.design import Design
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.geometry.disc import quadrature
from polopt.geometry.rays import abs2
from polopt.metrics.levels import Peak, beam_peak_efficiencies

# A summit this far out, as a share of the window, lies on its rim.
_ON_RIM = 0.999
# No sidelobe has this much gain, as a share of (πD/λ)².
_SIDELOBE_EFFICIENCY = 0.1
# Coma puts a scanned beam's peak up to a quarter farther out than its aperture's mean slope says.
_MEAN_SLOPE_SHARE = 0.8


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
