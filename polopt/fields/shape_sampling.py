"""The further nodes that a surface needs for its shape.

A sag s multiplies the integrand by about exp(2jks). Its harmonics along the diameters and round the
rings add to those that the conic has. They are measured, so they hold for any shape.
"""

import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.rays import abs2
from polopt.antenna.shapes import MAX_DEGREE, Conic
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import Number
from polopt.core.phasors import cis

# Samples round each circle of angle. They resolve harmonics up to half as many.
_SAMPLES = 1024
_ANGLES = (np.arange(_SAMPLES) + 0.5) * (2 * np.pi / _SAMPLES)
# Gauss nodes in r² lie evenly in the angle whose sine is r, so a diameter is run through by that.
_DIAMETERS = np.sin(_ANGLES) * np.exp(1j * np.pi * (np.arange(12)[:, None] + 0.5) / 12)
_RINGS = np.sqrt(np.arange(1, 13)[:, None] / 12) * np.exp(1j * _ANGLES)
# A harmonic with less of the power could move the gain by 0.03 dB if all of it were aliased.
_FAINT = 1e-5
# Any shape has so many, so that a gradient is right at one that is still flat.
_LEAST_HARMONICS = float(MAX_DEGREE)


def _highest_harmonic(phasors: Complex[Array, "lines samples"]) -> Array:
    power = xp.mean(abs2(xp.fft.fft(phasors) / _SAMPLES), axis=0)
    harmonics = abs(np.fft.fftfreq(_SAMPLES, 1 / _SAMPLES))
    return xp.max(xp.where(power > _FAINT, harmonics, 0.0), initial=_LEAST_HARMONICS)


@numpy_or_jax
@remembered
def shape_nodes(conic: Conic, wavelength_m: Number) -> tuple[Number, Number]:
    """The rings and the spokes, not yet rounded."""
    if conic.shape is None:
        return 0.0, 0.0
    points = np.stack([_DIAMETERS, _RINGS])
    sag = conic.departure(*conic.spots_m(points.real, points.imag)).height
    radial, azimuthal = map(_highest_harmonic, cis(4 * np.pi / wavelength_m * sag))
    # n Gauss nodes in r² integrate degree 4n in r.
    return radial / 4, azimuthal
