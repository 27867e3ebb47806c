"""Repairs of what a file has on the axis: bad or missing samples there, and offsets between cuts.

All cuts share the axis, so they must agree on it. But one sample is no evidence, so each cut is
judged by a fit to its main lobe (`axis_fit.py`). The samples are in Ludwig-3 components.
"""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.io.horns.angles import SAME_DEG, distinct, signed
from polopt.io.horns.samples import Samples, joined, power_of
from polopt.io.horns.steps.axis_fit import AxisFit, axis_fit

# Shares of the field. Cuts that differ by less than the first, 0.02 dB or 0.13°, differ by
# rounding. A sample on the pole may differ from its neighbours' fit by the second, 0.1 dB.
_ROUNDING, _POLE_SLACK = 2.3e-3, 0.012
# Ripples from a range are no noise that many samples average out: an offset must exceed so many.
_SCATTERS = 2.0
# Cuts whose poles differ, with too few samples to tell why: remarked on, and refused.
_UNEXPLAINED, _IRRECONCILABLE = 0.02, 0.1
# A cut is judged only if its axis has this share of its peak's power.
_LIT = 0.1
# A ratio of 0 counts as this one, −200 dB.
_FLOOR = 1e-10
# Aligning that changes the directivity by more dB than this makes another horn.
_MOST_REPAIR_DB = 2.0
_UNCHECKED = (
    "It has no sample at θ = 0, and too few near it to tell its level there, or whether its cuts "
    "agree. Its directivity may be off: add the axis, or use finer steps."
)


class _Axes(NamedTuple):
    """Each cut's field on the axis, the share by which that may err, and whether it is lit.

    `sampled` is that field by the cut's own sample there, if it `has_pole` and that is sound.
    """

    phi_deg: np.ndarray
    field: np.ndarray
    doubt: np.ndarray
    lit: np.ndarray
    sampled: np.ndarray
    has_pole: np.ndarray


def _means(field: np.ndarray, cut: np.ndarray, cuts: int) -> np.ndarray:
    means = np.zeros((cuts, 2), complex)
    np.add.at(means, cut, field / np.bincount(cut)[cut, None])
    return means


def _directivity_db(samples: Samples) -> float:
    """The directivity less a constant, from the mean power of each ring."""
    (thetas, ring), power = distinct(abs(signed(samples.theta_deg))), power_of(samples.field)
    rings = np.bincount(ring, power) / np.bincount(ring)
    return 10 * np.log10(
        power.max() / np.sum(rings * np.sin(np.radians(thetas)) * np.gradient(thetas))
    )


def _is_bad(poles: np.ndarray, fit: AxisFit, cut: np.ndarray) -> np.ndarray:
    allowed = np.maximum(fit.bound * np.sqrt(1 + fit.leverage), _POLE_SLACK)
    return (
        np.sqrt(power_of(poles - fit.field[cut]) / (power_of(fit.field)[cut] + 1e-300))
        > allowed[cut]
    )


def _with_poles(fit: AxisFit, poles: np.ndarray, cut: np.ndarray) -> tuple[np.ndarray, ...]:
    """`_Axes`' field, doubt and sampled field, if these sound samples join their cuts' fits."""
    has_pole = np.bincount(cut, minlength=len(fit.field)) > 0
    share = np.where(np.isinf(fit.bound), 1, fit.leverage / (1 + fit.leverage)) * has_pole
    sampled = np.where(has_pole[:, None], _means(poles, cut, len(share)), fit.field)
    field = fit.field + share[:, None] * (sampled - fit.field)
    variance = np.where(has_pole, share, fit.leverage) + 1e-30
    return field, np.maximum(fit.bound * np.sqrt(variance), _SCATTERS * fit.scatter), sampled


def _in_words(ratios: np.ndarray) -> str:
    level, phase = abs(20 * np.log10(abs(ratios))).max(), abs(np.angle(ratios, deg=True)).max()
    sizes = {f"{level:.2f} dB": level > 0.005, f"{phase:.1f}° in phase": phase > 0.05}
    return " and ".join(size for size, counts in sizes.items() if counts)


def _ratios(axes: _Axes, first: int) -> np.ndarray:
    """The ratio of each lit cut's field on the axis to that of the first."""
    ratios = axes.field @ axes.field[first].conj() / power_of(axes.field[first])
    crossed = axes.lit & (abs(ratios) ** 2 * power_of(axes.field[first]) < power_of(axes.field) / 2)
    if crossed.any():
        raise InputError(
            f"its cuts at φ = {axes.phi_deg[first]:g}° and {axes.phi_deg[crossed][0]:g}° have "
            "different polarizations on the axis, which they share. Are its components named "
            "rightly? Eθ and Eφ turn with φ there, and co- and cross-polar ones (ICOMP 3) do not."
        )
    return np.where(axes.lit, ratios + _FLOOR, 1)


def _on_unexplained(ratios: np.ndarray) -> list[str]:
    if (worst := abs(np.log(ratios)).max()) < _UNEXPLAINED:
        return []
    what = (
        f"cuts differ on the axis by up to {_in_words(ratios)}, and their samples are too few or "
        "too scattered to show an offset"
    )
    if worst > _IRRECONCILABLE:
        raise InputError(f"its {what}. Give each cut the same value there, or use finer steps.")
    return [f"Its {what}. They are left as they are."]


def _aligned(samples: Samples, cut: np.ndarray, axes: _Axes) -> tuple[np.ndarray, list[str]]:
    """What to divide each cut by, so that it agrees with that nearest φ = 0."""
    first = np.flatnonzero(axes.lit)[abs(axes.phi_deg[axes.lit]).argmin()]
    ratios = _ratios(axes, first)
    is_offset = abs(np.log(ratios)) > np.maximum(np.hypot(axes.doubt, axes.doubt[first]), _ROUNDING)
    offsets = np.where(is_offset, ratios, 1)
    as_sampled = _ratios(axes._replace(field=axes.sampled, lit=axes.lit | axes.has_pole), first)
    notes = _on_unexplained(np.where(is_offset, 1, as_sampled))
    if not is_offset.any():
        return offsets, notes
    mended = samples.with_field(samples.field / offsets[cut, None])
    change = _directivity_db(mended) - _directivity_db(samples)
    what = (
        f"cuts differ on the axis by up to {_in_words(offsets)}, most at "
        f"φ = {axes.phi_deg[abs(np.log(offsets)).argmax()]:g}°"
    )
    if abs(change) > _MOST_REPAIR_DB:
        raise InputError(
            f"its {what}. Aligning them would change the directivity by {change:+.1f} dB, which is "
            "too much for a repair. If they are cuts of one horn, give them one reference level."
        )
    note = (
        f"Its {what}, and are aligned to that at φ = {axes.phi_deg[first]:g}°. That changes the "
        f"directivity by {change:+.2f} dB."
    )
    return offsets, [note, *notes]


def _replaced(samples: Samples, bad: np.ndarray, values: np.ndarray) -> tuple[Samples, list[str]]:
    if not bad.any():
        return samples, []
    field = samples.field
    field[bad] = values
    change = _directivity_db(mended := samples.with_field(field)) - _directivity_db(samples)
    note = (
        f"Its value at θ = 0 disagrees with the neighbouring samples in {bad.sum()} cut(s), first "
        f"at φ = {samples.phi_deg[bad][0]:g}°, and is replaced by what those point to. That "
        f"changes the directivity by {change:+.2f} dB."
    )
    return mended, [note]


def _with_pole(samples: Samples, axes: _Axes) -> Samples:
    """The samples with one on the axis, where the file has none but comes within two rings."""
    thetas = distinct(abs(signed(samples.theta_deg)))[0]
    sure = axes.lit & (axes.doubt < _IRRECONCILABLE)
    if not SAME_DEG <= thetas[0] <= thetas[2] - thetas[0] + SAME_DEG or not sure.any():
        return samples
    pole = samples.at(np.array([0]))._replace(theta_deg=np.zeros(1))
    return joined([samples, pole.with_field(axes.field[sure].mean(axis=0, keepdims=True))])


def repaired(samples: Samples) -> tuple[Samples, list[str]]:
    """The samples with their faults on the axis mended, and a note on each repair."""
    theta, field = signed(samples.theta_deg), samples.field
    (phis, cut), pole = distinct(samples.phi_deg), abs(theta) < SAME_DEG
    fit = axis_fit(theta[~pole], field[~pole], cut[~pole], len(phis))
    peaks = np.zeros(len(phis))
    np.maximum.at(peaks, cut[~pole], power_of(field[~pole]))

    bad = pole & (power_of(fit.field) > _LIT * peaks)[cut]
    bad[bad] = _is_bad(field[bad], fit, cut[bad])
    on_axis, doubt, sampled = _with_poles(fit, field[pole & ~bad], cut[pole & ~bad])
    has_pole = np.bincount(cut[pole], minlength=len(phis)) > 0
    lit = (power_of(on_axis) > _LIT * peaks) & (peaks > 0) & (has_pole | (doubt < _IRRECONCILABLE))
    notes = [] if lit.all() or pole.any() else [_UNCHECKED]
    if not lit.any():
        return samples, notes
    axes = _Axes(phis, on_axis, doubt, lit, sampled, has_pole)
    samples, on_poles = _replaced(samples, bad, fit.field[cut[bad]])
    offsets, on_offsets = _aligned(samples, cut, axes)
    samples = samples.with_field(samples.field / offsets[cut, None])
    samples = _with_pole(samples, axes._replace(field=on_axis / offsets[:, None]))
    return samples, [*on_poles, *on_offsets, *notes]
