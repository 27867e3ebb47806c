"""From any reader's samples to Ludwig-3 fields on half-cuts with θ from 0 to 180°."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from polopt.errors import InputError
from polopt.horn_files.samples import Samples

# Angles nearer than this, in degrees, are one angle. Files round them to three decimals or more.
SAME_DEG = 2e-3


class HalfCuts(NamedTuple):
    """`field` is [φ, θ, Ludwig-3 x and y], with its largest magnitude 1."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    field: np.ndarray


def distinct(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different angles, and which of them each given one is."""
    values, inverse = np.unique(angles, return_inverse=True)
    starts = np.diff(values, prepend=-np.inf) > SAME_DEG
    return values[starts], (np.cumsum(starts) - 1)[inverse]


def _from_spherical(theta: np.ndarray, phi: np.ndarray, angle: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([theta * cos - phi * sin, theta * sin + phi * cos], axis=-1)


def _from_magnitudes(samples: Samples, pole: np.ndarray) -> np.ndarray:
    """With no phases, only the total level and the polarization on the axis can be known."""
    first, second = abs(samples.first), abs(samples.second)
    excess = (first**2 - second**2)[pole]
    if "circular" in samples.basis:
        vector = np.array([1, -1j * np.sign(excess.mean())]) / np.sqrt(2)
    else:
        twice = 2 * np.radians(samples.phi_deg[pole]) * (samples.basis == "theta phi")
        cos, sin = np.linalg.lstsq(np.c_[np.cos(twice), np.sin(twice)], excess, rcond=1e-6)[0]
        angle = np.arctan2(sin, cos) / 2
        vector = np.array([np.cos(angle), np.sin(angle)])
    return np.hypot(first, second)[:, None] * (vector + 0j)


def _ludwig3(samples: Samples, pole: np.ndarray) -> np.ndarray:
    """Done before folding: files carry θ̂ and φ̂ smoothly through the pole, so no sign changes."""
    if not samples.has_phase:
        return _from_magnitudes(samples, pole)
    first, second, phi = samples.first, samples.second, np.radians(samples.phi_deg)
    if "circular" in samples.basis:
        first, second = (first + second) / np.sqrt(2), (first - second) / (1j * np.sqrt(2))
    forms = []
    if samples.basis != "theta phi":
        forms.append(np.stack([first, second], axis=-1))
    if samples.basis in ("theta phi", "either circular"):
        forms.append(_from_spherical(first, second, phi))
    # In the right basis the field on the axis does not change with φ.
    return min(forms, key=lambda field: field[pole].var(axis=0).sum())


def _require_whole(samples: Samples) -> None:
    """Files with no counts in a header show a cut end only as a short last row of the mesh."""
    phis, index = distinct(samples.phi_deg)
    counts = np.bincount(index)
    if counts.min() < counts.max():
        raise InputError(
            f"the cut at φ = {phis[counts.argmin()]:g}° has {counts.min()} samples and another has "
            f"{counts.max()}: the file is truncated, or rows are missing."
        )


def fold(samples: Samples) -> HalfCuts:
    """(−θ, φ) is (θ, φ + 180°). Directions that a file gives twice are averaged."""
    if max(abs(samples.theta_deg).max(), abs(samples.phi_deg).max()) > 720:
        raise InputError("an angle lies beyond 720°, so these are not the cuts of a far field.")
    _require_whole(samples)
    signed = 180 - (180 - samples.theta_deg) % 360
    thetas, row = distinct(abs(signed))
    if not (peak := max(abs(samples.first).max(), abs(samples.second).max())) > 0:
        raise InputError("the field is zero everywhere.")
    scaled = samples._replace(first=samples.first / peak, second=samples.second / peak)
    field = _ludwig3(scaled, row == 0)
    phi = (samples.phi_deg + 180 * (signed < -SAME_DEG) + SAME_DEG) % 360 - SAME_DEG
    phis, column = distinct(phi)
    if len(thetas) < 3:
        raise InputError("a pattern needs at least three values of θ.")
    if len(phis) * len(thetas) > 8 * len(row):
        raise InputError("the directions do not lie on a mesh of θ and φ. Export regular cuts.")

    cell, shape = column * len(thetas) + row, (len(phis), len(thetas))
    counts = np.bincount(cell, minlength=shape[0] * shape[1])
    table: np.ndarray = np.zeros((len(counts), 2), complex)
    np.add.at(table, cell, field / counts[cell, None])
    if (gaps := abs(table[cell] - field).max(axis=1)).max() > 0.15:
        k = gaps.argmax()
        raise InputError(
            f"θ = {samples.theta_deg[k]:g}°, φ = {samples.phi_deg[k]:g}° appears twice with "
            "different values. Keep one pattern, or add a frequency column."
        )
    table, known = table.reshape(*shape, 2), counts.reshape(shape) > 0

    # The two halves of a cut share its poles.
    opposite = np.searchsorted(phis, (phis + 180 + SAME_DEG) % 360 - 3 * SAME_DEG) % len(phis)
    paired = abs((phis[opposite] - phis) % 360 - 180) < 2 * SAME_DEG
    for pole in np.flatnonzero((thetas < SAME_DEG) | (thetas > 180 - SAME_DEG)):
        borrows = paired & known[opposite, pole] & ~known[:, pole]
        table[borrows, pole], known[borrows, pole] = table[opposite[borrows], pole], True
    return _filled(HalfCuts(thetas, phis, table), known)


def _filled(cuts: HalfCuts, known: np.ndarray) -> HalfCuts:
    """Put all half-cuts on one set of θ.

    A table from −10° to 90° has stubs: they are left out if the long half-cuts are as many.
    """
    theta, phi, field = cuts
    reach = np.array([theta[row].max() for row in known])
    kept = (reach >= np.median(reach) * 0.9) & (known.sum(axis=1) >= 3)
    if not kept.any():
        raise InputError("a pattern needs at least three values of θ in each cut.")
    phi, field, known = phi[kept], field[kept], known[kept]
    for cut in np.flatnonzero(~known.all(axis=1)):
        field[cut] = CubicSpline(theta[known[cut]], field[cut, known[cut]])(theta)
    inside = theta <= reach[kept].min()
    return HalfCuts(theta[inside], phi, field[:, inside])
