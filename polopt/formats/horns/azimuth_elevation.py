"""From azimuth and elevation to θ and φ about the beam, which points up or along the horizon."""

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import SAME_DEG, Samples, distinct, power_of, signed
from polopt.formats.horns.steps.basis import from_spherical

# The beam is taken to point along an axis if its peak lies within so many degrees of it.
_NEAR_DEG = 20.0
_WHERE = {
    "zenith": "elevation 90°, with φ the azimuth",
    "horizon": "azimuth and elevation 0°, with φ = 0 along the azimuth",
}
_SPOKES = 24
# A raster round the whole horizon is continued by so many columns, for the spline's sake.
_OVERLAP = 4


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
    """A raster resampled on polar cuts, as far as it is whole. Bare levels are taken in dB.

    Components along azimuth and elevation are turned into Ludwig-3 ones.
    """
    from scipy.interpolate import RectBivariateSpline

    (columns, column), (rows, row) = distinct(azimuth), distinct(elevation)
    known = np.zeros((len(columns), len(rows)), bool)
    known[column, row] = True
    reach, index = min(-columns[0], columns[-1], -rows[0], rows[-1]), np.arange(len(columns))
    if not known.all() or min(known.shape) < 4 or reach <= 0:
        raise InputError(
            "azimuth and elevation must fill a raster round the beam, or be its two principal cuts."
        )
    step = min(np.diff(columns).min(), np.diff(rows).min())
    if reach > 90 - SAME_DEG and np.ptp(columns) > 360 - np.diff(columns).max() - SAME_DEG:
        turns, index = np.divmod(np.arange(-_OVERLAP, len(columns) + _OVERLAP), len(columns))
        reach, columns = 180, columns[index] + 360 * turns
    thetas = np.linspace(0, reach, int(np.clip(round(reach / step), 3, 720)) + 1)
    theta, phi = (a.ravel() for a in np.meshgrid(thetas, np.arange(_SPOKES) * 360 / _SPOKES))
    sine, turn = np.sin(np.radians(theta)), np.radians(phi)
    wanted = np.degrees(
        [np.arctan2(sine * np.cos(turn), np.cos(np.radians(theta))), np.arcsin(sine * np.sin(turn))]
    )

    def spline(values: np.ndarray) -> np.ndarray:
        table = np.empty(known.shape)
        table[column, row] = values
        return RectBivariateSpline(columns, rows, table[index]).ev(*wanted)

    def resampled(field: np.ndarray) -> np.ndarray:
        if samples.has_phase or not field.any():
            return spline(field.real) + 1j * spline(field.imag)
        return np.exp(spline(np.log(np.maximum(abs(field), 1e-5 * abs(field).max())))) + 0j

    first, second = resampled(samples.first), resampled(samples.second)
    if samples.basis == "ludwig2" and samples.has_phase:
        # The azimuth's unit vector, along θ and along φ.
        cos, sin = np.cos(np.radians(wanted[0])), np.sin(np.radians(wanted[0]))
        along = cos * np.cos(np.radians(theta)) * np.cos(turn) + sin * sine
        angle = np.arctan2(-cos * np.sin(turn), along) + turn
        first, second = from_spherical(first, second, angle).T
    return samples._replace(theta_deg=theta, phi_deg=phi, first=first, second=second)


def about_beam(samples: Samples, axes: str | None) -> Samples:
    """The samples in θ and φ about the beam, if they have elevation for θ and azimuth for φ."""
    if not samples.by_elevation:
        if samples.basis == "ludwig2":
            raise InputError("components along azimuth and elevation need those two as the angles.")
        return samples
    azimuth, elevation = signed(samples.phi_deg), samples.theta_deg
    chosen = axes or _axes(azimuth, elevation, power_of(samples.field))
    note = f"Its axis is taken at {_WHERE[chosen]}; feed_axes can say otherwise."
    samples = samples._replace(notes=samples.notes + (note,) * (axes is None), by_elevation=False)
    if chosen == "zenith":
        if samples.basis == "ludwig2":
            # The elevation rises where θ falls.
            samples = samples._replace(
                first=-samples.second, second=samples.first, basis="theta phi"
            )
        return samples._replace(theta_deg=90 - elevation)
    if samples.basis == "theta phi":
        raise InputError(
            "components along θ and φ are read only for a beam at elevation 90°. Give co- and "
            "cross-polar ones, or those along azimuth and elevation."
        )
    level, upright = abs(elevation) < SAME_DEG, abs(azimuth) < SAME_DEG
    if np.all(level | upright):
        # The axis belongs to both cuts, and its last row to the second.
        level[np.flatnonzero(level & upright)[1:]] = False
        theta = np.where(level, azimuth, elevation)
        samples = samples._replace(theta_deg=theta, phi_deg=90.0 * ~level, ragged=True)
    else:
        samples = _from_raster(samples, azimuth, elevation)
    return samples._replace(basis="ludwig3") if samples.basis == "ludwig2" else samples
