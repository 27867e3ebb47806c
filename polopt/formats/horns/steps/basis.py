"""From the components that a file has to Ludwig-3 ones, as [sample, x and y]."""

import numpy as np

from polopt.formats.horns.samples import Samples, distinct, pole_and_ring, signed


def from_spherical(theta: np.ndarray, phi: np.ndarray, angle: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([theta * cos - phi * sin, theta * sin + phi * cos], axis=-1)


def _through_pole(samples: Samples, field: np.ndarray) -> np.ndarray:
    """The field with θ̂ and φ̂ carried smoothly through the pole, where a range reversed them."""
    theta, (pole, ring) = signed(samples.theta_deg), pole_and_ring(samples.theta_deg)
    cut = distinct(samples.phi_deg)[1]

    def agreement(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """How well two fields agree, by cut, so that cuts with their own phases do not cancel."""
        sums = np.zeros((2, cut.max() + 1, 2), complex)
        for total, chosen in zip(sums, (one, other), strict=True):
            np.add.at(total, cut[chosen], field[chosen])
        return np.sum(sums[0] * sums[1].conj(), axis=1).real

    if agreement(ring & (theta > 0), ring & (theta < 0)).sum() >= 0:
        return field
    is_behind = (theta < 0) | (samples.theta_deg == -180)
    flipped = is_behind | (pole & (agreement(pole, ring & (theta > 0)) < 0)[cut])
    return np.where(flipped[:, None], -field, field)


def _from_magnitudes(samples: Samples) -> np.ndarray:
    """The field of a file with no phases: its total level, polarized as on the axis."""
    (pole, ring), (first, second) = pole_and_ring(samples.theta_deg), abs(samples.field.T)
    power = first**2 + second**2
    pole &= power > power[ring].mean() / 2
    axis = pole if pole.any() else ring
    excess = (first**2 - second**2)[axis] / (power[axis] + 1e-300)
    if "circular" in samples.basis:
        vector = np.array([1, -1j * np.sign(excess.mean())]) / np.sqrt(2)
    else:
        twice = 2 * np.radians(samples.phi_deg[axis]) * (samples.basis == "theta phi")
        cos, sin = np.linalg.lstsq(np.c_[np.cos(twice), np.sin(twice)], excess, rcond=1e-6)[0]
        angle = np.arctan2(sin, cos) / 2
        vector = np.array([np.cos(angle), np.sin(angle)])
    return np.sqrt(power)[:, None] * (vector + 0j)


def in_ludwig3(samples: Samples) -> np.ndarray:
    if not samples.has_phase:
        return _from_magnitudes(samples)
    first, second, phi = samples.first, samples.second, np.radians(samples.phi_deg)
    if "circular" in samples.basis:
        first, second = (first + second) / np.sqrt(2), (first - second) / (1j * np.sqrt(2))
    plain, turned = np.stack([first, second], axis=-1), from_spherical(first, second, phi)
    if samples.basis == "theta phi":
        return _through_pole(samples, turned)
    # In the right basis the field near the axis hardly changes with φ.
    forms = (plain, turned) if samples.basis == "either circular" else (plain,)
    return min(
        forms, key=lambda field: field[pole_and_ring(samples.theta_deg)[1]].var(axis=0).sum()
    )
