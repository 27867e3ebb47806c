"""The field that each cut's main lobe points to on the axis, and how sure that is.

A polynomial in θ is fitted to the logarithm of the field, which is exact for a Gaussian beam. The
samples on the pole take no part, so that they can be judged by the fit.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from polopt.io.horns.samples import power_of
from polopt.io.horns.steps.resampling import LOBE_DEG, LOBE_POWER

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
