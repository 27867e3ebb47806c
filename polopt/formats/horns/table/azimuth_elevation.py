"""From azimuth and elevation to θ and φ about the beam, which points up or along the horizon."""

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import SAME_DEG, Samples, distinct

# The beam is taken to point along an axis if its peak lies within so many degrees of it.
_NEAR_DEG = 20.0
_SPOKES = 24


def _axes(azimuth: np.ndarray, elevation: np.ndarray, power: np.ndarray) -> str:
    peak = power.argmax()
    if abs(elevation[peak] - 90) <= _NEAR_DEG:
        return "zenith"
    if np.hypot(azimuth[peak], elevation[peak]) <= _NEAR_DEG:
        return "horizon"
    raise InputError(
        f"the peak lies at azimuth {azimuth[peak]:g}°, elevation {elevation[peak]:g}°. Point the "
        "beam at elevation 90° or at 0°, 0°, and say which with feed_axes."
    )


def _from_raster(samples: Samples, azimuth: np.ndarray, elevation: np.ndarray) -> Samples:
    """A raster resampled on polar cuts, as far as it is whole. Bare levels are taken in dB."""
    from scipy.interpolate import RectBivariateSpline

    (columns, column), (rows, row) = distinct(azimuth), distinct(elevation)
    known = np.zeros((len(columns), len(rows)), bool)
    known[column, row] = True
    reach = min(-columns[0], columns[-1], -rows[0], rows[-1])
    if not known.all() or min(known.shape) < 4 or reach <= 0:
        raise InputError(
            "azimuth and elevation must fill a raster round the beam, or be its two principal cuts."
        )
    step = min(np.diff(columns).min(), np.diff(rows).min())
    thetas = np.linspace(0, reach, int(np.clip(round(reach / step), 3, 720)) + 1)
    theta, phi = (a.ravel() for a in np.meshgrid(thetas, np.arange(_SPOKES) * 360 / _SPOKES))
    sine, turn = np.sin(np.radians(theta)), np.radians(phi)
    wanted = np.degrees(
        [np.arctan2(sine * np.cos(turn), np.cos(np.radians(theta))), np.arcsin(sine * np.sin(turn))]
    )

    def spline(values: np.ndarray) -> np.ndarray:
        table = np.empty(known.shape)
        table[column, row] = values
        return RectBivariateSpline(columns, rows, table).ev(*wanted)

    def resampled(field: np.ndarray) -> np.ndarray:
        if samples.has_phase or not field.any():
            return spline(field.real) + 1j * spline(field.imag)
        return np.exp(spline(np.log(np.maximum(abs(field), 1e-5 * abs(field).max())))) + 0j

    return samples._replace(
        theta_deg=theta,
        phi_deg=phi,
        first=resampled(samples.first),
        second=resampled(samples.second),
    )


def about_beam(samples: Samples, axes: str | None) -> Samples:
    """Samples in θ and φ about the beam, from those with elevation for θ and azimuth for φ."""
    azimuth, elevation = 180 - (180 - samples.phi_deg) % 360, samples.theta_deg
    chosen = axes or _axes(azimuth, elevation, abs(samples.first) ** 2 + abs(samples.second) ** 2)
    where = (
        "elevation 90°, with φ the azimuth"
        if chosen == "zenith"
        else "azimuth and elevation 0°, with φ = 0 along the azimuth"
    )
    note = f"Its axis is taken at {where}; feed_axes can say otherwise."
    samples = samples._replace(notes=samples.notes + (note,) * (axes is None))
    if chosen == "zenith":
        return samples._replace(theta_deg=90 - elevation)
    if samples.basis == "theta phi":
        raise InputError(
            "components along θ and φ, or along azimuth and elevation, are read only for a beam at "
            "elevation 90°. Give co- and cross-polar ones."
        )
    level, upright = abs(elevation) < SAME_DEG, abs(azimuth) < SAME_DEG
    if not np.all(level | upright):
        return _from_raster(samples, azimuth, elevation)
    # The axis belongs to both cuts, and its last row to the second.
    level[np.flatnonzero(level & upright)[1:]] = False
    return samples._replace(
        theta_deg=np.where(level, azimuth, elevation), phi_deg=90.0 * ~level, ragged=True
    )
