"""From the cuts that a file has to the field at every φ, as a Fourier series."""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import SAME_DEG, Known, distinct, power_of
from polopt.formats.horns.steps.fold import HalfCuts

MAX_HARMONIC = 60
# A share of the peak by which a series may miss the cuts.
_UNREMARKED = 0.02


class Series(NamedTuple):
    """Σ coefficients[m] exp(jmφ) for m from −M to M; `coefficients` is [m, θ, x and y].

    Attributes:
        unresolved: at each θ, the mean of |E|² in the cuts that the series cannot follow.
    """

    coefficients: np.ndarray
    note: str | None = None
    unresolved: np.ndarray | float = 0.0

    def at(self, phi_deg: np.ndarray) -> np.ndarray:
        return np.tensordot(_waves(phi_deg, len(self.coefficients) // 2), self.coefficients, 1)


def _waves(phi_deg: np.ndarray, highest: int) -> np.ndarray:
    return np.exp(1j * np.radians(phi_deg)[:, None] * np.arange(-highest, highest + 1))


def _gaps(phi_deg: np.ndarray) -> np.ndarray:
    return np.diff(phi_deg, append=phi_deg[0] + 360)


def _fitted(cuts: HalfCuts, note: str | None = None) -> Series:
    highest = min(int((360 / _gaps(cuts.phi_deg).max() - 0.99) // 2), MAX_HARMONIC)
    series = Series(
        np.tensordot(np.linalg.pinv(_waves(cuts.phi_deg, highest)), cuts.field, 1), note
    )
    rest = series.at(cuts.phi_deg) - cuts.field
    series = series._replace(unresolved=power_of(rest).mean(axis=0))
    if (missed := abs(rest).max()) > _UNREMARKED:
        limit, mend = "its cuts can show", ": use finer steps in φ."
        if highest == MAX_HARMONIC:
            limit, mend = f"{MAX_HARMONIC} harmonics can follow", ". That power counts as lost."
        remark = (
            f"It changes faster with φ than {limit}, so the smooth pattern through its cuts "
            f"misses them by up to {missed:.0%} of the peak{mend}"
        )
        return series._replace(note=f"{note} {remark}" if note else remark)
    return series


def _revolved(cuts: HalfCuts, polarization: np.ndarray, known: Known) -> Series:
    """E = A(θ) p + B(θ) [[cos 2φ, sin 2φ], [sin 2φ, −cos 2φ]] p, with p the field on the axis.

    For p along x, A ± B are the E- and H-plane patterns. Without phases, |co| is A + B cos 2φ,
    and the total power has that form too.
    """
    x, y = polarization
    up, down = (x - 1j * y) * np.array([1, -1j]) / 2, (x + 1j * y) * np.array([1, 1j]) / 2
    wave = np.exp(2j * np.radians(cuts.phi_deg))[:, None]
    shapes = np.stack([0 * wave + polarization, up * wave + down / wave], axis=-1)
    field = cuts.field.transpose(0, 2, 1)
    if known != "field":
        shapes, field = (
            np.einsum("c,pc...->p...", polarization.conj(), a) for a in (shapes, field)
        )
    shapes, field = shapes.reshape(-1, 2), field.reshape(-1, len(cuts.theta_deg))
    field = abs(field) ** 2 if known == "total" else field
    spread = np.linalg.svd(shapes, compute_uv=False)
    note = "is taken as a body of revolution"
    if len(spread) == 2 and spread[1] > 0.05 * spread[0]:
        a, b = np.linalg.lstsq(shapes, field)[0]
    else:
        a = np.linalg.lstsq(shapes[:, :1], field)[0][0]
        b, note = 0 * a, note + " with equal E- and H-planes"
    rest = abs(shapes @ np.stack([a, b]) - field)
    if (missed := rest.max()) > _UNREMARKED:
        note += f" (which misses its cuts by up to {missed:.0%} of the peak)"
    if known == "total":
        e, h = (np.sqrt(np.maximum((a + sign * b).real, 0)) for sign in (1, -1))
        a, b = (e + h) / 2, (e - h) / 2
    zero = np.zeros((len(a), 2))
    terms = [np.outer(b, down), zero, np.outer(a, polarization), zero, np.outer(b, up)]
    unresolved = np.sum(rest**2, axis=0) / len(cuts.phi_deg) if known == "field" else 0.0
    return Series(np.stack(terms), note, unresolved)


def _mirrored(cuts: HalfCuts, plane_deg: float, polarization: np.ndarray) -> HalfCuts | None:
    """The cuts with their images in a plane, if the polarization lies along it or across it."""
    cos, sin = np.cos(np.radians(2 * plane_deg)), np.sin(np.radians(2 * plane_deg))
    mirror = np.array([[cos, sin], [sin, -cos]])
    parity = (polarization.conj() @ mirror @ polarization).real
    if abs(parity) < 0.99:
        return None
    phi = (np.concatenate([cuts.phi_deg, 2 * plane_deg - cuts.phi_deg]) + SAME_DEG) % 360 - SAME_DEG
    field = np.concatenate([cuts.field, np.sign(parity) * cuts.field @ mirror])
    values, index = distinct(phi)
    return HalfCuts(cuts.theta_deg, values, field[np.unique(index, return_index=True)[1]])


def _is_round(phi_deg: np.ndarray) -> bool:
    gaps = _gaps(phi_deg)
    return gaps.max() <= min(72, 2.01 * np.median(gaps)) + SAME_DEG


def planes_deg(cuts: HalfCuts) -> np.ndarray:
    """The φ of each plane in which there is a cut, from 0 to 180°."""
    return distinct((cuts.phi_deg + SAME_DEG) % 180 - SAME_DEG)[0]


def azimuth_series(cuts: HalfCuts, polarization: np.ndarray, known: Known) -> Series:
    phi = cuts.phi_deg
    if known != "field":
        series = _revolved(cuts, polarization, known)
        return series._replace(note=f"It has no phases, so the horn {series.note} in even phase.")
    if _is_round(phi):
        return _fitted(cuts)
    planes = planes_deg(cuts)
    if len(planes) == 1 or np.all(abs((planes + 22.5) % 45 - 22.5) < SAME_DEG):
        series = _revolved(cuts, polarization, known)
        listed = ", ".join(f"{round(plane, 2) + 0.0:g}" for plane in planes)
        return series._replace(note=f"It has only φ = {listed}°, so the horn {series.note}.")
    widest = _gaps(phi).argmax()
    last, first = phi[widest], phi[(widest + 1) % len(phi)]
    covered = f"φ from {first:.4g}° to {last:.4g}°"
    whole: HalfCuts | None = cuts
    for plane in (first, last):
        whole = whole and _mirrored(whole, plane, polarization)
    if whole and _is_round(whole.phi_deg) and abs((last - first + 45) % 90 - 45) < SAME_DEG:
        return _fitted(whole, f"It has only {covered}, so the horn is taken as symmetric.")
    raise InputError(
        f"the cuts cover only {covered}, not the whole cone. The file is truncated, or needs "
        "exporting round the full circle or in the principal planes alone."
    )
