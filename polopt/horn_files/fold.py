"""From any reader's samples to Ludwig-3 fields on half-cuts with θ from 0 to 180°."""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.horn_files.angles import SAME_DEG, distinct, opposites, signed
from polopt.horn_files.pole import aligned_cuts, on_pole, through_pole
from polopt.horn_files.resampling import between, lobe_step
from polopt.horn_files.samples import Samples

# Shares of the peak by which a direction that is given twice may differ: unremarked, and at all.
_SAME_FIELD, _OTHER_FIELD = 0.01, 0.15
# A half-cut that ends under this share of its other half's reach is a stub.
_STUB = 0.9


class HalfCuts(NamedTuple):
    """`field` is [φ, θ, Ludwig-3 x and y], with its largest magnitude 1.

    `step_deg` is the widest step in θ that the file takes across the main lobe.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    field: np.ndarray
    step_deg: float = 0.0


def _from_spherical(theta: np.ndarray, phi: np.ndarray, angle: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([theta * cos - phi * sin, theta * sin + phi * cos], axis=-1)


def _from_magnitudes(samples: Samples, pole: np.ndarray) -> np.ndarray:
    """With no phases, only the total level and the polarization on the axis can be known."""
    first, second = abs(samples.first), abs(samples.second)
    excess = (first**2 - second**2)[pole]
    if "circular" in samples.basis:
        vector = np.array([1, -1j * np.sign(excess.mean())]) / np.sqrt(2)
    else:
        twice = 2 * np.radians(samples.phi_deg[pole]) * (samples.basis == "theta phi")
        cos, sin = np.linalg.lstsq(np.c_[np.cos(twice), np.sin(twice)], excess, rcond=1e-6)[0]
        angle = np.arctan2(sin, cos) / 2
        vector = np.array([np.cos(angle), np.sin(angle)])
    return np.hypot(first, second)[:, None] * (vector + 0j)


def _ludwig3(samples: Samples, pole: np.ndarray) -> np.ndarray:
    if not samples.has_phase:
        return _from_magnitudes(samples, pole)
    first, second, phi = samples.first, samples.second, np.radians(samples.phi_deg)
    if "circular" in samples.basis:
        first, second = (first + second) / np.sqrt(2), (first - second) / (1j * np.sqrt(2))
    plain, turned = np.stack([first, second], axis=-1), _from_spherical(first, second, phi)
    if samples.basis == "theta phi":
        return on_pole(samples, through_pole(samples, turned))
    # In the right basis the field on the axis does not change with φ.
    forms = (plain, turned) if samples.basis == "either circular" else (plain,)
    return min(forms, key=lambda field: field[pole].var(axis=0).sum())


def _on_cross_polar(samples: Samples) -> list[str]:
    weak, strong = sorted(abs(part).max() for part in (samples.first, samples.second))
    if samples.has_phase or samples.basis == "theta phi" or not weak:
        return []
    return [
        f"Its cross-polar part, which peaks at {20 * np.log10(weak / strong):.1f} dB, has no "
        "phase, and so only adds to the total level."
    ]


def _require_whole(samples: Samples) -> None:
    """Files with no counts in a header show a cut end as a short row. A pole may stand once."""
    off = abs(signed(samples.theta_deg))
    phis, index = distinct(samples.phi_deg[(off > SAME_DEG) & (off < 180 - SAME_DEG)])
    counts = np.bincount(index)
    if not samples.ragged and counts.size and counts.min() < counts.max():
        raise InputError(
            f"the cut at φ = {phis[counts.argmin()]:g}° has {counts.min()} samples and another has "
            f"{counts.max()}: the file is truncated, or rows are missing."
        )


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
    """(−θ, φ) is (θ, φ + 180°). Also returns notes on what had to be mended."""
    if max(abs(samples.theta_deg).max(), abs(samples.phi_deg).max()) > 720:
        raise InputError("an angle lies beyond 720°, so these are not the cuts of a far field.")
    _require_whole(samples)
    thetas, row = distinct(abs(theta := signed(samples.theta_deg)))
    if not (peak := max(abs(samples.first).max(), abs(samples.second).max())) > 0:
        raise InputError("the field is zero everywhere.")
    phis, column = distinct(
        (samples.phi_deg + 180 * (theta < -SAME_DEG) + SAME_DEG) % 360 - SAME_DEG
    )
    if len(thetas) < 3:
        raise InputError("a pattern needs at least three values of θ.")
    if len(phis) * len(thetas) > 8 * len(row):
        raise InputError("the directions do not lie on a mesh of θ and φ. Export regular cuts.")
    samples = samples._replace(first=samples.first / peak, second=samples.second / peak)
    field, notes = aligned_cuts(samples, _ludwig3(samples, row == 0))
    notes += _on_cross_polar(samples)
    table, known = _averaged(
        samples,
        field / abs(field).max(),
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
    if theta[0] < SAME_DEG:
        field[~known[:, 0], 0], known[:, 0] = field[known[:, 0], 0].mean(axis=0), True
    if theta[-1] > 180 - SAME_DEG:
        # At the back pole, the Ludwig-3 vectors turn twice as fast as φ.
        source, lacking = known[:, -1].argmax(), ~known[:, -1] & known[:, -2]
        x, y = field[source, -1]
        field[lacking, -1] = _from_spherical(x, y, 2 * np.radians(phi[lacking] - phi[source]))
        known[lacking, -1] = True


def _filled(cuts: HalfCuts, known: np.ndarray, notes: list[str]) -> HalfCuts:
    """Put all half-cuts on one set of θ. A table from −10° to 90° has stubs, which are left out."""
    theta, phi, field, _ = cuts
    reach = np.array([theta[row].max() for row in known])
    kept = (reach >= _STUB * reach[opposites(phi)]) & (known.sum(axis=1) >= 3)
    if not kept.any():
        raise InputError("a pattern needs at least three values of θ in each cut.")
    if short := [f"{angle:g}°" for angle in phi[~kept & (reach > SAME_DEG)]]:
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
