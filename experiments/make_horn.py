"""Compute example_horn.cut: `python experiments/make_horn.py`.

A conical corrugated horn of 22 mm aperture radius and 110 mm slant length, as a Huygens aperture.
Its field is J0(2.405 r) with the cone's spherical phase, plus a J2 cos 2φ part that grows away from
30 GHz, as it does when the corrugations leave resonance. The origin is the aperture's centre.
"""

from pathlib import Path

import numpy as np
from scipy.special import j0, jv

from polopt.formats.field_files import cut_text

RADIUS_M, SLANT_M, BAND_GHZ = 0.022, 0.110, (27, 30, 33)
THETA_DEG = np.arange(0, 181, 2.0)


def planes(ghz):
    """The E- and H-plane patterns, scaled to directivity."""
    k, theta = 2 * np.pi * ghz / 0.299792458, np.radians(THETA_DEG)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    r = (nodes + 1) / 2
    wave = np.exp(-1j * k * (RADIUS_M * r) ** 2 / (2 * SLANT_M)) * r * weights
    x = k * RADIUS_M * np.sin(theta) * r
    even = (j0(2.405 * r) * j0(x)) @ wave
    uneven = 1.5 * (ghz / 30 - 1) * (jv(2, 2.405 * r) * jv(2, x)) @ wave
    fields = np.array([even + uneven, even - uneven]) * (1 + np.cos(theta[:, 0]))
    power = np.trapezoid(np.mean(abs(fields) ** 2, axis=0) * np.sin(theta[:, 0]), theta[:, 0]) / 2
    return fields / np.sqrt(power)


if __name__ == "__main__":
    co = np.array([planes(ghz) for ghz in BAND_GHZ])
    text = cut_text(THETA_DEG, np.array([0.0, 90]), co, 0 * co, [f"{f} GHz" for f in BAND_GHZ])
    Path(__file__).with_name("example_horn.cut").write_text(text)
