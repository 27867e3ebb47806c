"""The samples on a pole, which all cuts share. Some programs write them in one fixed basis.

The samples are in Ludwig-3 components, and their peak is 1.
"""

import numpy as np

from polopt.formats.horns.samples import Samples, distinct, pole_and_ring, power_of
from polopt.formats.horns.steps.basis import from_spherical

# Fields that differ by less than this share, 0.02 dB or 0.13°, differ by rounding.
ROUNDING = 2.3e-3
# More cuts than this with one sample on the pole are a solver's grid, and not a range's scans.
_FEW_CUTS = 4
# A sample in the wrong basis is turned by one of these multiples of its φ, and perhaps reversed.
_WRONG_TURNS = (0, 1, -1, -2)


def agree(poles: np.ndarray, cut: np.ndarray, cuts: int) -> bool:
    """Whether every cut has the same field on the axis. A grid may list its pole once."""
    if np.unique(cut).size < cuts and not (len(poles) == 1 and cuts > _FEW_CUTS):
        return False
    return bool(power_of(poles - poles[0]).max() < ROUNDING**2 * power_of(poles[0]))


def means_by_cut(field: np.ndarray, cut: np.ndarray, cuts: int) -> np.ndarray:
    means = np.zeros((cuts, 2), complex)
    np.add.at(means, cut, field / np.bincount(cut)[cut, None])
    return means


def _turned(vector: np.ndarray, angle: np.ndarray) -> np.ndarray:
    return from_spherical(vector[0], vector[1], angle)


def _is_in_basis(poles: np.ndarray, phi: np.ndarray, value: np.ndarray) -> bool:
    """Whether each sample is this field, rightly written or not. `phi` is from the basis's."""
    forms = np.array([_turned(value, turn * phi) for turn in _WRONG_TURNS])
    misses = np.minimum(power_of(forms - poles), power_of(forms + poles))
    return bool(misses.min(axis=0).max() < ROUNDING**2)


def _common_value(poles: np.ndarray, phi: np.ndarray, near: np.ndarray) -> np.ndarray | None:
    """The one field of which these samples are forms in other bases, if their neighbours agree.

    `near` has, for each sample, the field next to it on its own cut. The fixed basis is that of
    the first cut, or of a principal plane.
    """
    if power_of(poles - poles[0]).max() < ROUNDING**2:
        return None
    values = []
    for basis in (phi[0], *np.radians([0, 90, 180, 270])):
        nearest = np.cos(phi - basis).argmax()
        value = _turned(poles[nearest], basis - phi[nearest])
        values += [value, -value] if _is_in_basis(poles, phi - basis, value) else []
    best = min([poles, *values], key=lambda value: power_of(value - near).sum())
    return None if best is poles else best


def _in_one_basis(samples: Samples, pole_deg: float) -> Samples | None:
    """The samples with this pole's values in the file's own basis; None if they need no change."""
    pole, ring = pole_and_ring(samples.theta_deg - pole_deg)
    if not (pole.any() and ring.any()):
        return None
    # At the back pole, the Ludwig-3 vectors turn twice as fast as φ.
    (phis, cut), phi = distinct(samples.phi_deg), np.radians(samples.phi_deg)
    twist = 2 * phi * bool(pole_deg)
    field = from_spherical(samples.first, samples.second, -twist)
    near = means_by_cut(field[ring], cut[ring], len(phis))[cut[pole]]
    if (value := _common_value(field[pole], phi[pole], near)) is None:
        return None
    field = samples.field
    field[pole] = _turned(value, twist[pole])
    return samples.with_field(field)


def with_poles_turned(samples: Samples) -> tuple[Samples, list[str]]:
    """The samples with each pole that is written in a fixed basis read in that, and a note."""
    notes = []
    for pole_deg in (0, 180) if samples.has_phase else ():
        if (turned := _in_one_basis(samples, pole_deg)) is not None:
            samples = turned
            notes.append(
                f"Its {'back' if pole_deg else 'front'} pole, θ = {pole_deg}°, is written in one "
                "fixed basis, and is read so. No other sample changes."
            )
    return samples, notes
