"""From any reader's samples to Ludwig-3 fields on half-cuts with θ from 0 to 180°."""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import (
    SAME_DEG,
    ColumnsError,
    Samples,
    distinct,
    opposites,
    pole_and_ring,
    power_of,
    rings_of,
    signed,
)
from polopt.formats.horns.steps.basis import from_spherical, in_ludwig3
from polopt.formats.horns.steps.poles import with_poles_turned
from polopt.formats.horns.steps.repairs import repaired
from polopt.formats.horns.steps.resampling import between, lobe_step

# The beam is along +z if the axis is within this many dB of the pattern's peak.
MAX_DIP_DB = 6.0
# A peak within so many degrees of a right angle or two suggests that θ has another origin.
_NEAR_DEG = 10.0
# A grid that lacks more than this share of its cells was never meant to have them.
_FEW_MISSING = 0.02
# A file with more values of θ is thinned to so many.
_MOST_RINGS = 2000
# Two values of θ may differ by rounding alone only within this share of a cut's finer steps.
_OF_STEP = 0.25
# Cuts on angles of their own fill at least this share of the mesh of all their angles.
_LEAST_FILLED = 1 / 8
# Shares of the peak by which a direction that is given twice may differ: unremarked, and at all.
_SAME_FIELD, _OTHER_FIELD = 0.01, 0.15
# A half-cut that ends under this share of its other half's reach is a stub.
_STUB = 0.9


def snapped(samples: Samples) -> Samples:
    """The samples with one θ for each ring and pole, where rounding has left several."""
    theta, cut = signed(samples.theta_deg), distinct(samples.phi_deg)[1]
    steps = np.diff(theta[np.lexsort((theta, cut))])
    finer = np.quantile(steps[steps > 0], 0.1) if (steps > 0).any() else 0.0
    thetas, ring = distinct(np.append(abs(theta), [0, 180]), min(SAME_DEG, _OF_STEP * finer))
    thetas[-1] = 180
    moves = np.sign(theta) * thetas[ring[:-2]] - theta
    return samples._replace(theta_deg=np.round(samples.theta_deg + moves, 9))


def _require_regular(samples: Samples) -> None:
    """Refuse a grid with a short row, which shows a file cut short. A pole may stand once."""
    off = abs(theta := signed(samples.theta_deg))
    inside = (off > 0) & (off < 180)
    (phis, cut), (thetas, ring) = distinct(samples.phi_deg[inside]), distinct(theta[inside], 0)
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
    if np.unique(off).size <= _MOST_RINGS:
        return samples
    cut = distinct(samples.phi_deg)[1]
    step = np.floor(_MOST_RINGS * np.sqrt(off / off.max())).astype(int)
    group = (2 * cut + (theta < 0)) * (_MOST_RINGS + 1) + step
    nearest = np.full(group.max() + 1, np.inf)
    np.minimum.at(nearest, group, off)
    return samples.at(off == nearest[group])


def require_directions(samples: Samples) -> None:
    if max(abs(samples.theta_deg).max(), abs(samples.phi_deg).max()) > 720:
        raise InputError("an angle lies beyond 720°, so these are not the cuts of a far field.")
    _require_regular(samples)
    thetas, phis = rings_of(samples.theta_deg)[0], distinct(samples.phi_deg)[0]
    if len(thetas) < 3:
        raise InputError("a pattern needs at least three values of θ.")
    if _LEAST_FILLED * len(phis) * len(thetas) > len(samples.theta_deg):
        raise InputError("the directions do not lie on a mesh of θ and φ. Export regular cuts.")
    _require_origin(samples)


class HalfCuts(NamedTuple):
    """A field as [φ, θ, Ludwig-3 x and y], with its largest magnitude 1.

    `step_deg` is the widest step in θ that the file takes across the main lobe.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    field: np.ndarray
    step_deg: float = 0.0


def _on_cross_polar(samples: Samples) -> list[str]:
    weak, strong = sorted(abs(part).max() for part in (samples.first, samples.second))
    if samples.has_phase or samples.basis == "theta phi" or not weak:
        return []
    return [
        f"Its cross-polar part, which peaks at {20 * np.log10(weak / strong):.1f} dB, has no "
        "phase, and so only adds to the total level."
    ]


def _averaged(
    samples: Samples, field: np.ndarray, cell: np.ndarray, size: int, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The field in each cell of the mesh, and whether it has one."""
    counts = np.bincount(cell, minlength=size)
    table: np.ndarray = np.zeros((size, 2), complex)
    np.add.at(table, cell, field / counts[cell, None])
    gaps = abs(table[cell] - field).max(axis=1)
    where = f"θ = {samples.theta_deg[gaps.argmax()]:g}°, φ = {samples.phi_deg[gaps.argmax()]:g}°"
    if gaps.max() > _OTHER_FIELD:
        raise InputError(
            f"{where} appears twice with different values. Keep one pattern, or add a "
            "frequency column."
        )
    if gaps.max() > _SAME_FIELD:
        notes.append(
            f"Directions that it gives twice are averaged. They differ most at {where}, by "
            f"{2 * gaps.max():.1%} of the peak."
        )
    return table, counts > 0


def fold(samples: Samples) -> tuple[HalfCuts, list[str]]:
    """The samples as half-cuts, with (−θ, φ) taken as (θ, φ + 180°), and notes on any mends."""
    if not (peak := abs(samples.field).max()) > 0:
        raise InputError("the field is zero everywhere.")
    samples = thinned(snapped(samples.with_field(samples.field / peak)))
    require_directions(samples)
    on_cross_polar = _on_cross_polar(samples)
    samples, on_poles = with_poles_turned(samples.with_field(in_ludwig3(samples)))
    samples, on_axis = repaired(samples)
    notes = [*on_poles, *on_axis, *on_cross_polar]
    (thetas, row), is_behind = rings_of(samples.theta_deg), signed(samples.theta_deg) < 0
    phis, column = distinct((samples.phi_deg + 180 * is_behind + SAME_DEG) % 360 - SAME_DEG)
    table, known = _averaged(
        samples,
        samples.field / abs(samples.field).max(),
        column * len(thetas) + row,
        len(phis) * len(thetas),
        notes,
    )
    table, known = table.reshape(len(phis), -1, 2), known.reshape(len(phis), -1)
    _share_poles(HalfCuts(thetas, phis, table), known)
    return _filled(HalfCuts(thetas, phis, table), known, notes), notes


def _share_poles(cuts: HalfCuts, known: np.ndarray) -> None:
    """Give each half-cut the poles that the file lists elsewhere."""
    theta, phi, field, _ = cuts
    if theta[0] == 0:
        field[~known[:, 0], 0], known[:, 0] = field[known[:, 0], 0].mean(axis=0), True
    if theta[-1] == 180:
        # At the back pole, the Ludwig-3 vectors turn twice as fast as φ.
        source, lacking = known[:, -1].argmax(), ~known[:, -1] & known[:, -2]
        x, y = field[source, -1]
        field[lacking, -1] = from_spherical(x, y, 2 * np.radians(phi[lacking] - phi[source]))
        known[lacking, -1] = True


def _filled(cuts: HalfCuts, known: np.ndarray, notes: list[str]) -> HalfCuts:
    """Put all half-cuts on one set of θ. A table from −10° to 90° has stubs, which are left out."""
    theta, phi, field, _ = cuts
    reach = np.array([theta[row].max() for row in known])
    kept = (reach >= _STUB * reach[opposites(phi)]) & (known.sum(axis=1) >= 3)
    if not kept.any():
        raise InputError("a pattern needs at least three values of θ in each cut.")
    if short := [f"{angle:g}°" for angle in phi[~kept & (reach > 0)]]:
        notes.append(f"The short half-cuts at φ = {', '.join(short[:8])} are left out.")
    if (end := reach[kept].min()) < _STUB * reach.max():
        notes.append(f"One cut ends at θ = {end:g}°, so what others have beyond that is left out.")
    phi, field, known, inside = (
        phi[kept],
        field[kept][:, theta <= end],
        known[kept],
        theta[theta <= end],
    )
    step = max(
        lobe_step(theta[row], values[row])
        for values, row in zip(cuts.field[kept], known, strict=True)
    )
    for cut in np.flatnonzero(~known[:, : len(inside)].all(axis=1)):
        field[cut] = between(theta[known[cut]], cuts.field[kept][cut, known[cut]], inside)
    return HalfCuts(inside, phi, field, step)
