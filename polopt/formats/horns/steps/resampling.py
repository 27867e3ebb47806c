"""The field between the samples of a half-cut, as [θ, x and y].

A spline through the complex field is best where a lobe has several samples. With fewer it rings and
widens the beam, so the level is then interpolated in dB against θ², which is exact for a Gaussian.
"""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from polopt.formats.horns.samples import power_of

# The main lobe ends 10 dB down, or at this angle.
LOBE_POWER, LOBE_DEG = 0.1, 60.0
# A cut is coarse with fewer steps than this inside its main lobe.
_LEAST_STEPS = 3
_FLOOR = 1e-15


def _in_lobe(theta_deg: np.ndarray, field: np.ndarray) -> int:
    """How many samples lie in the main lobe."""
    power = power_of(field)
    return int(
        np.argmin(
            np.append((power >= LOBE_POWER * power[0]) & (theta_deg <= LOBE_DEG + 1e-6), False)
        )
    )


def lobe_step(theta_deg: np.ndarray, field: np.ndarray) -> float:
    return float(np.diff(theta_deg[: max(_in_lobe(theta_deg, field), 1) + 1]).max())


def is_coarse(theta_deg: np.ndarray, field: np.ndarray) -> bool:
    return _in_lobe(theta_deg, field) <= _LEAST_STEPS


def in_decibels(theta_deg: np.ndarray, field: np.ndarray, wanted_deg: np.ndarray) -> np.ndarray:
    level = np.maximum(np.linalg.norm(field, axis=-1, keepdims=True), _FLOOR)
    common = np.unwrap(np.angle(field @ field[0].conj()))[:, None]
    rest = field / level * np.exp(-1j * common)
    parts = np.hstack([np.log(level), common, rest.real, rest.imag])
    found = PchipInterpolator(theta_deg**2, parts)(wanted_deg**2)
    return np.exp(found[:, :1] + 1j * found[:, 1:2]) * (found[:, 2:4] + 1j * found[:, 4:])


def between(theta_deg: np.ndarray, field: np.ndarray, wanted_deg: np.ndarray) -> np.ndarray:
    if is_coarse(theta_deg, field):
        return in_decibels(theta_deg, field, wanted_deg)
    return CubicSpline(theta_deg, field)(wanted_deg)
