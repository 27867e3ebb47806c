"""Repairs on the axis, where cuts disagree: bad or missing samples, and offsets between cuts.

Cuts whose own samples agree on the axis, within 0.02 dB and 0.13°, are never touched. A pole that
is written in the basis of one cut is read so. Otherwise a polynomial in θ is fitted to the
logarithm of each cut's main lobe, without its sample on the axis. That is exact for a Gaussian
beam, and takes some five samples within the lobe.

- A sample at θ = 0 that misses its cut's fit by over 0.1 dB is replaced, and the cut is left alone.
- A missing one takes the fit's value. Opposite half-cuts are fitted as one.
- Cuts that differ in level or phase by more than their samples scatter are aligned. If that would
  change the directivity by over 2 dB, the file is refused.
- Cuts that differ on the axis, with too few samples to tell why, are left with a warning. Beyond
  0.9 dB or 6°, the file is refused.

A warning gives what each repair changed, in dB of directivity.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from polopt.errors import InputError
from polopt.formats.horns.samples import (
    ROUNDED_STEP,
    Samples,
    distinct,
    joined,
    opposites,
    power_of,
    rings_of,
    signed,
)
from polopt.formats.horns.steps.poles import ROUNDING, agree, means_by_cut
from polopt.formats.horns.steps.resampling import LOBE_DEG, LOBE_POWER

# The powers of θ that are tried. The odd ones allow for a beam or a phase centre off the axis.
_POWERS = ((0, 2), (0, 2, 4), (0, 1, 2), (0, 1, 2, 3, 4), (0, 1, 2, 3, 4, 6))
# The samples that are tried: a share of the main lobe's, but at least a count. A wide lobe has
# ripples that no polynomial follows, and a coarse one has too few samples.
_WINDOWS = ((1.0, 4), (1.0, 7), (0.4, 8), (0.15, 8))
_WIDEST = max(least for _, least in _WINDOWS)
# A fit is no evidence with fewer samples to spare than this, or with a bound over this share.
_LEAST_SPARE, _WORST_BOUND = 2, 0.3
# What a polynomial misses is greatest at its ends, and so many times that a step beyond them.
_BEYOND_END = 4.0
# A sample counts by its amplitude, but one that had to be taken counts for at least this.
_LEAST_WEIGHT = 0.1
# Student's t at this confidence turns a scatter into a bound. It is vast for a few samples.
_CONFIDENCE = 0.9975
_TINY = 1e-100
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


class AxisFit(NamedTuple):
    """Each cut's extrapolated field on the axis. Errors are shares of that field.

    Attributes:
        field: on the axis, as [cut, x and y].
        scatter: that of one sample about the fit.
        bound: what that scatter could be at most; infinite where there are too few samples.
        doubt: how far a sample on the axis may lie from `field`, which errs too.
    """

    field: np.ndarray
    scatter: np.ndarray
    bound: np.ndarray
    doubt: np.ndarray


class _Lobes(NamedTuple):
    """Main lobes as [cut, sample] in order of θ. A short cut is padded, at infinite `rank`.

    Attributes:
        rank: each sample's place in order of its distance from the axis.
        sizes: how many of each cut's samples lie in the main lobe.
    """

    theta_deg: np.ndarray
    field: np.ndarray
    rank: np.ndarray
    sizes: np.ndarray


def _padded(cut: np.ndarray, order: np.ndarray, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices that are sorted by cut, as [cut, sample], and which of those are no padding."""
    counts = np.bincount(cut[order], minlength=cuts)[:, None]
    steps, starts = np.arange(counts.max()), np.cumsum(counts)[:, None] - counts
    return order[starts + np.minimum(steps, counts - 1)], steps < counts


def _lobes(theta_deg: np.ndarray, field: np.ndarray, cut: np.ndarray, cuts: int) -> _Lobes:
    index, real = _padded(cut, np.lexsort((abs(theta_deg), cut)), cuts)
    power = power_of(field)[index]
    inside = real & (power >= LOBE_POWER * power[:, :1]) & (abs(theta_deg[index]) <= LOBE_DEG)
    sizes = np.cumprod(inside, axis=1).sum(axis=1)
    width = max(sizes.max(), _WIDEST)
    index, real = index[:, :width], real[:, :width]
    order = np.argsort(theta_deg[index], axis=1, kind="stable")
    index, real = (np.take_along_axis(array, order, axis=1) for array in (index, real))
    return _Lobes(theta_deg[index], field[index], np.where(real, order, np.inf), sizes)


def _fitted(lobes: _Lobes, powers: tuple[int, ...], window: tuple[float, int]) -> AxisFit:
    """One polynomial fit to each lobe, with the co-polar part along the sample nearest the axis."""
    taken = lobes.rank < np.maximum(lobes.sizes * window[0], window[1])[:, None]
    nearest = lobes.field[np.arange(len(taken)), lobes.rank.argmin(axis=1)] + _TINY
    co = np.sum(lobes.field * nearest[:, None].conj(), axis=-1) + _TINY**3
    co /= np.sum(abs(nearest) ** 2, axis=-1, keepdims=True)
    logarithm = np.log(abs(co)) + 1j * np.unwrap(np.angle(co))
    values = np.dstack([logarithm, lobes.field / co[..., None]]) * taken[..., None]

    weights = np.clip(abs(co), _LEAST_WEIGHT, 1)[..., None] * taken[..., None]
    reach = np.max(abs(lobes.theta_deg) * taken, axis=1, keepdims=True) + _TINY
    terms = (taken * lobes.theta_deg / reach)[..., None] ** np.array(powers) * weights
    inverse = np.linalg.pinv(terms.swapaxes(1, 2) @ terms, hermitian=True)
    found = inverse @ (terms.swapaxes(1, 2) @ (values * weights))
    missed = abs(terms @ found - values * weights)[..., 0]

    spare = taken.sum(axis=1) - len(powers)
    scatter = np.sqrt(np.sum(missed**2, axis=1) / np.maximum(spare, 1))
    at_end = np.max(missed * (lobes.rank < 2), axis=1)
    bound = np.maximum(scatter * stdtrit(np.maximum(spare, 1), _CONFIDENCE), _BEYOND_END * at_end)
    growth = np.sqrt(1 + inverse[:, 0, 0])
    bound[(spare < _LEAST_SPARE) | ~(bound * growth < _WORST_BOUND)] = np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        on_axis = np.exp(found[:, 0, :1]) * found[:, 0, 1:]
    return AxisFit(np.nan_to_num(on_axis, posinf=0, neginf=0), scatter, bound, bound * growth)


def axis_fit(theta_deg: np.ndarray, field: np.ndarray, cut: np.ndarray, cuts: int) -> AxisFit:
    """Each cut's field on the axis, by the surest of several fits to its samples off the pole."""
    lobes = _lobes(theta_deg, field, cut, cuts)
    fits = [_fitted(lobes, *choice) for choice in itertools.product(_POWERS, _WINDOWS)]
    surest = np.argmin([fit.doubt for fit in fits], axis=0)
    return AxisFit(*(np.array(each)[surest, np.arange(cuts)] for each in zip(*fits, strict=True)))


class _Axes(NamedTuple):
    """Each cut's field on the axis, the share by which that may err, and whether it is judged."""

    phi_deg: np.ndarray
    field: np.ndarray
    doubt: np.ndarray
    judged: np.ndarray
    is_sampled: np.ndarray


def _directivity_db(samples: Samples) -> float:
    """The directivity less a constant, from the mean power of each ring."""
    (thetas, ring), power = rings_of(samples.theta_deg), power_of(samples.field)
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
    thetas = rings_of(samples.theta_deg)[0]
    sure = axes.judged & (axes.doubt < _IRRECONCILABLE)
    if not 0 < thetas[0] <= (thetas[2] - thetas[0]) * ROUNDED_STEP or not sure.any():
        return samples
    pole = samples.at(np.array([0]))._replace(theta_deg=np.zeros(1))
    return joined([samples, pole.with_field(axes.field[sure].mean(axis=0, keepdims=True))])


def _cuts(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's signed θ, the cuts' φ, and each sample's cut.

    With no sample on the axis, two opposite half-cuts count as one cut. A fit then passes through
    the axis, which is far surer than to reach out to it.
    """
    theta, (phis, cut) = signed(samples.theta_deg), distinct(samples.phi_deg)
    if theta.min() <= 0:
        return theta, phis, cut
    first = np.minimum(opposites(phis), np.arange(len(phis)))[cut]
    return np.where(first == cut, theta, -theta), *distinct(phis[first])


def repaired(samples: Samples) -> tuple[Samples, list[str]]:
    """The samples with their faults on the axis mended, and a note on each repair."""
    theta, phis, cut = _cuts(samples)
    field, pole = samples.field, theta == 0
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
