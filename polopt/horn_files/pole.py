"""What a file does at θ = 0: the sign across it, the basis on it, and cuts that disagree there.

Each step takes and gives the samples' Ludwig-3 field, as [sample, x and y].
"""

import numpy as np

from polopt.errors import InputError
from polopt.horn_files.angles import SAME_DEG, distinct, opposites, signed
from polopt.horn_files.samples import Samples

# Cuts that differ on the axis by less than this share, 0.02 dB or 0.13°, differ by rounding.
_ROUNDING = 2.3e-3
# A cut is aligned only if its axis has this share of its peak's field, in the common polarization.
_LIT = 0.3


def _power(field: np.ndarray) -> np.ndarray:
    return np.sum(abs(field) ** 2, axis=-1)


def _rings(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signed θ, the samples on the pole, and those on the nearest ring off it."""
    off = abs(theta := signed(samples.theta_deg))
    pole = off < SAME_DEG
    return theta, pole, ~pole & (off < off[~pole].min(initial=180) + SAME_DEG)


def through_pole(samples: Samples, field: np.ndarray) -> np.ndarray:
    """Most files carry θ̂ and φ̂ smoothly through the pole. Ranges may turn them round there."""
    theta, pole, ring = _rings(samples)
    cut = distinct(samples.phi_deg)[1]

    def agreement(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """By cut, so that cuts with their own phases do not cancel."""
        sums = np.zeros((2, cut.max() + 1, 2), complex)
        for total, chosen in zip(sums, (one, other), strict=True):
            np.add.at(total, cut[chosen], field[chosen])
        return np.sum(sums[0] * sums[1].conj(), axis=1).real

    if agreement(ring & (theta > 0), ring & (theta < 0)).sum() >= 0:
        return field
    flipped = (theta < -SAME_DEG) | (pole & (agreement(pole, ring & (theta > 0)) < 0)[cut])
    return np.where(flipped[:, None], -field, field)


def on_pole(samples: Samples, field: np.ndarray) -> np.ndarray:
    """Eθ and Eφ must turn with φ on the pole. Some writers repeat those of one φ instead."""
    _, pole, ring = _rings(samples)
    raw = np.stack([samples.first, samples.second], axis=-1)

    def is_fixed(chosen: np.ndarray) -> bool:
        spread, turned = (part[chosen].var(axis=0).sum() for part in (raw, field))
        return spread < 0.01 * turned and turned > _LIT**2 * _power(field).max()

    if not pole.any() or not is_fixed(pole):
        return field
    if is_fixed(ring):
        raise InputError(
            "Eθ and Eφ stay the same round the axis, where those of a beam turn with φ. If they "
            "are co- and cross-polar components, label them so (ICOMP 3 in a .cut file)."
        )
    # Of the bases at each φ, the one that was meant continues the next ring.
    near = field[ring].mean(axis=0)
    field = field.copy()
    field[pole] = field[pole][np.argmax((field[pole] @ near.conj()).real)]
    return field


def aligned_cuts(samples: Samples, field: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Every cut scaled to the first one's level and phase on the axis, which they all share."""
    _, pole, _ = _rings(samples)
    phis, cut = distinct(samples.phi_deg)
    axes, peaks = np.zeros((len(phis), 2), complex), np.zeros(len(phis))
    np.add.at(axes, cut[pole], field[pole] / np.bincount(cut[pole])[cut[pole], None])
    np.maximum.at(peaks, cut, _power(field))
    if not (lit := _power(axes) > _LIT**2 * peaks).any():
        return field, []
    first = np.flatnonzero(lit)[abs(phis[lit]).argmin()]
    ratios = axes @ axes[first].conj() / _power(axes[first])
    lit &= abs(ratios) ** 2 * _power(axes[first]) > _power(axes) / 2
    ratios = np.where(lit, ratios, np.where(lit[other := opposites(phis)], ratios[other], 1))
    if abs(ratios - 1).max() < _ROUNDING:
        return field, []
    worst = abs(np.log(ratios)).argmax()
    level, phase = abs(20 * np.log10(abs(ratios))).max(), abs(np.angle(ratios, deg=True)).max()
    sizes = [f"{level:.2f} dB"] * int(level > 0.005) + [f"{phase:.1f}° in phase"] * int(
        phase > 0.05
    )
    by = " and ".join(sizes)
    note = (
        f"Its cuts differ on the axis by up to {by}, most at φ = {phis[worst]:g}°, and are aligned "
        f"to that at φ = {phis[first]:g}°."
    )
    return field / ratios[cut, None], [note]
