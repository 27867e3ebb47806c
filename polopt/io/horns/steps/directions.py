"""What the directions of a file must be: a regular grid, about the axis of its beam."""

import numpy as np

from polopt.errors import InputError
from polopt.io.horns.angles import SAME_DEG, distinct, pole_and_ring, signed
from polopt.io.horns.samples import ColumnsError, Samples, power_of

# The beam is along +z if the axis is within this many dB of the pattern's peak.
MAX_DIP_DB = 6.0
# A peak within so many degrees of a right angle or two suggests that θ has another origin.
_NEAR_DEG = 10.0
# A grid that lacks more than this share of its cells was never meant to have them.
_FEW_MISSING = 0.02
# A file with more values of θ is thinned to so many, which are at least this far apart.
_MOST_RINGS, _FINEST_DEG = 2000, 5 * SAME_DEG
# Cuts on angles of their own fill at least this share of the mesh of all their angles.
_LEAST_FILLED = 1 / 8


def _require_regular(samples: Samples) -> None:
    """Refuse a grid with a short row, which shows a file cut short. A pole may stand once."""
    off = abs(theta := signed(samples.theta_deg))
    inside = (off > SAME_DEG) & (off < 180 - SAME_DEG)
    (phis, cut), (thetas, ring) = distinct(samples.phi_deg[inside]), distinct(theta[inside])
    counts, rings = np.bincount(cut), np.bincount(ring)
    if samples.ragged or not counts.size or counts.min() == counts.max():
        return
    short = (
        f"the cut at φ = {phis[counts.argmin()]:g}° has {counts.min()} samples and another has "
        f"{counts.max()}"
    )
    only_last_ring = np.delete(rings, ring[-1]).min(initial=rings.max()) == rings.max()
    if np.delete(counts, cut[-1]).min() == counts.max() or only_last_ring:
        raise InputError(f"{short}: the file is truncated.")
    if counts.sum() > (1 - _FEW_MISSING) * counts.size * counts.max():
        raise InputError(f"{short}: rows are missing.")
    raise InputError(
        f"its grid is not regular: the ring at θ = {thetas[rings.argmin()]:g}° has {rings.min()} "
        f"samples and another has {rings.max()}. Export the same values of φ at every θ."
    )


def _require_origin(samples: Samples) -> None:
    """Refuse a beam that is not at θ = 0, judged by the pole and by the nearest ring."""
    off, power = abs(signed(samples.theta_deg)), power_of(samples.field)
    near = np.logical_or(*pole_and_ring(samples.theta_deg))
    peak = samples.theta_deg[power.argmax()]
    origin = 90 * round(peak / 90)
    is_dark = power[near].max() < power.max() * 10 ** (-MAX_DIP_DB / 10)
    if not is_dark or abs(peak - origin) > _NEAR_DEG or origin % 360 == 0:
        return
    found = f"there is no beam along +z: the peak lies at θ = {peak:g}°."
    if origin == 90 and off.max() < 90 + SAME_DEG and len(distinct(samples.phi_deg)[0]) > 2:
        raise ColumnsError(
            f"{found} So θ seems to be measured from the horizon, as an elevation, where polopt "
            "measures it from the beam's axis. Export 90° − θ instead, or call it an elevation.",
            {"theta": "elevation", "phi": "azimuth"},
        )
    raise InputError(
        f"{found} If θ is measured from another origin than the beam's axis, subtract {origin}° "
        "from it. Otherwise export the feed pointing along +z."
    )


def thinned(samples: Samples) -> Samples:
    """The samples of very fine cuts, less those that the feed's splines could not tell apart.

    Each cut keeps its ends, and one sample in each of some steps that lengthen away from the axis.
    """
    off = abs(theta := signed(samples.theta_deg))
    if np.unique(off.round(4)).size <= _MOST_RINGS:
        return samples
    cut = distinct(samples.phi_deg)[1]
    edges = off.max() * np.linspace(0, 1, _MOST_RINGS) ** 2
    step = np.searchsorted(np.unique(np.ceil(edges / _FINEST_DEG)) * _FINEST_DEG, off + 1e-9)
    group = (2 * cut + (theta < 0)) * (_MOST_RINGS + 2) + step + (off > off.max() - 1e-9)
    nearest = np.full(group.max() + 1, np.inf)
    np.minimum.at(nearest, group, off)
    return samples.at(off <= nearest[group] + 1e-9)


def require_directions(samples: Samples) -> None:
    if max(abs(samples.theta_deg).max(), abs(samples.phi_deg).max()) > 720:
        raise InputError("an angle lies beyond 720°, so these are not the cuts of a far field.")
    _require_regular(samples)
    thetas, phis = distinct(abs(signed(samples.theta_deg)))[0], distinct(samples.phi_deg)[0]
    if len(thetas) < 3:
        raise InputError("a pattern needs at least three values of θ.")
    if _LEAST_FILLED * len(phis) * len(thetas) > len(samples.theta_deg):
        raise InputError("the directions do not lie on a mesh of θ and φ. Export regular cuts.")
    _require_origin(samples)
