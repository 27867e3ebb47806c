"""Repairs on the axis, where cuts disagree: bad or missing samples, and offsets between cuts.

Cuts whose own samples agree there are never touched. Where they disagree, a fit to each cut's main
lobe (`axis_fit.py`) tells whether its sample or the whole cut is at fault.
"""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.io.horns.angles import SAME_DEG, distinct, opposites, signed
from polopt.io.horns.samples import Samples, joined, power_of
from polopt.io.horns.steps.axis_fit import AxisFit, axis_fit
from polopt.io.horns.steps.poles import ROUNDING, agree, means_by_cut

# A sample on the pole may differ from its neighbours' fit by this share, 0.1 dB.
_POLE_SLACK = 0.012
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
    """Each cut's field on the axis, the share by which that may err, and whether it is judged."""

    phi_deg: np.ndarray
    field: np.ndarray
    doubt: np.ndarray
    judged: np.ndarray
    is_sampled: np.ndarray


def _directivity_db(samples: Samples) -> float:
    """The directivity less a constant, from the mean power of each ring."""
    (thetas, ring), power = distinct(abs(signed(samples.theta_deg))), power_of(samples.field)
    rings = np.bincount(ring, power) / np.bincount(ring)
    return 10 * np.log10(
        power.max() / np.sum(rings * np.sin(np.radians(thetas)) * np.gradient(thetas))
    )


def _in_words(ratios: np.ndarray) -> str:
    level, phase = abs(20 * np.log10(abs(ratios))).max(), abs(np.angle(ratios, deg=True)).max()
    sizes = {f"{level:.2f} dB": level > 0.005, f"{phase:.1f}° in phase": phase > 0.05}
    return " and ".join(size for size, counts in sizes.items() if counts)


def _bad_poles(poles: np.ndarray, fit: AxisFit, cut: np.ndarray) -> np.ndarray:
    """Which samples on the axis are nulls, or miss their own cut's fit.

    Where the samples all but agree with each other, a miss is the fit's own.
    """
    size = np.sqrt(power_of(fit.field))[cut] + _FLOOR
    miss, spread = np.sqrt(power_of(poles - fit.field[cut])), np.sqrt(power_of(poles - poles[:1]))
    is_off = miss > size * np.maximum(fit.doubt, _POLE_SLACK)[cut]
    is_null = power_of(poles) < (ROUNDING * size) ** 2
    return is_off & (is_null | (spread.max(initial=0) > _POLE_SLACK * size))


def _ratios(axes: _Axes, first: int) -> np.ndarray:
    """The ratio of each judged cut's field on the axis to that of the first."""
    ratios = axes.field @ axes.field[first].conj() / power_of(axes.field[first])
    along = abs(ratios) ** 2 * power_of(axes.field[first])
    if (crossed := axes.judged & (along < power_of(axes.field) / 2)).any():
        raise InputError(
            f"its cuts at φ = {axes.phi_deg[first]:g}° and {axes.phi_deg[crossed][0]:g}° have "
            "different polarizations on the axis, which they share. Are its components named "
            "rightly? Eθ and Eφ turn with φ there, and co- and cross-polar ones (ICOMP 3) do not."
        )
    return np.where(axes.judged, ratios + _FLOOR, 1)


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
    first = np.flatnonzero(axes.judged)[abs(axes.phi_deg[axes.judged]).argmin()]
    ratios = _ratios(axes, first)
    is_offset = abs(np.log(ratios)) > np.maximum(np.hypot(axes.doubt, axes.doubt[first]), ROUNDING)
    offsets = np.where(is_offset, ratios, 1)
    notes = _on_unexplained(np.where(is_offset | ~axes.is_sampled, 1, ratios))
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
    sure = axes.judged & (axes.doubt < _IRRECONCILABLE)
    if not SAME_DEG <= thetas[0] <= thetas[2] - thetas[0] + SAME_DEG or not sure.any():
        return samples
    pole = samples.at(np.array([0]))._replace(theta_deg=np.zeros(1))
    return joined([samples, pole.with_field(axes.field[sure].mean(axis=0, keepdims=True))])


def _cuts(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's signed θ, the cuts' φ, and each sample's cut.

    With no sample on the axis, two opposite half-cuts count as one cut. A fit then passes through
    the axis, which is far surer than to reach out to it.
    """
    theta, (phis, cut) = signed(samples.theta_deg), distinct(samples.phi_deg)
    if theta.min() < SAME_DEG:
        return theta, phis, cut
    first = np.minimum(opposites(phis), np.arange(len(phis)))[cut]
    return np.where(first == cut, theta, -theta), *distinct(phis[first])


def repaired(samples: Samples) -> tuple[Samples, list[str]]:
    """The samples with their faults on the axis mended, and a note on each repair."""
    theta, phis, cut = _cuts(samples)
    field, pole = samples.field, abs(theta) < SAME_DEG
    if agree(field[pole], cut[pole], len(phis)):
        return samples, []
    fit, peaks = axis_fit(theta[~pole], field[~pole], cut[~pole], len(phis)), np.zeros(len(phis))
    np.maximum.at(peaks, cut[~pole], power_of(field[~pole]))
    is_lit = (power_of(fit.field) > _LIT * peaks) & (peaks > 0)
    bad = pole & is_lit[cut]
    bad[bad] = _bad_poles(field[bad], fit, cut[bad])

    sound = pole & ~bad
    is_sampled = np.bincount(cut[sound], minlength=len(phis)) > 0
    sampled = means_by_cut(field[sound], cut[sound], len(phis))
    on_axis = np.where(is_sampled[:, None], sampled, fit.field)
    doubt = np.maximum(np.where(is_sampled, fit.bound, fit.doubt), _SCATTERS * fit.scatter)
    judged = is_sampled | (is_lit & (doubt < _IRRECONCILABLE))
    notes = [] if judged.all() or pole.any() else [_UNCHECKED]
    if not np.any(judged & (power_of(on_axis) > _LIT * peaks)):
        return samples, notes
    axes = _Axes(phis, on_axis, doubt, judged, is_sampled)
    samples, on_poles = _replaced(samples, bad, fit.field[cut[bad]])
    offsets, on_offsets = _aligned(samples, cut, axes)
    samples = samples.with_field(samples.field / offsets[cut, None])
    samples = _with_pole(samples, axes._replace(field=on_axis / offsets[:, None]))
    return samples, [*on_poles, *on_offsets, *notes]
