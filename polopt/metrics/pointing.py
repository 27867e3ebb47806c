"""Where a beam points, and the refusal of one whose peak lies outside the far field's window."""

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fields.farfield import FarField
from polopt.geometry.disc import quadrature
from polopt.geometry.rays import abs2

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


def require_beam_in_window(
    design: Design, model: FarField, summits: Complex[Array, "beams 2"], efficiencies: Array
) -> None:
    """Refuse a far field whose highest co-polar summit is not its beam's peak.

    `summits` are `Lobes.places`, and `efficiencies` those toward the co-polar ones.
    """
    is_suspect = (abs(summits[:, 0]) > _ON_RIM) | (efficiencies < _SIDELOBE_EFFICIENCY)
    if not is_suspect.any():
        return
    scan = np.max(scan_of(design, model)[is_suspect])
    if scan > _MEAN_SLOPE_SHARE * model.window:
        raise InputError(
            f"The beam points about {scan:.2g} λ/D off the axis, so its peak lies outside the far "
            f"field's window of {model.window:g} λ/D. Give a wider window, or put the horn's phase "
            "centre at the focus."
        )
