"""From the samples of one horn to its feed, and a summary of what was understood."""

import re
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from polopt.antenna.tabulated import TabulatedFeed
from polopt.core.numbers import LIGHT_M_GHZ
from polopt.errors import InputError
from polopt.formats.horns.samples import FeedFile, Samples, opposites, power_of
from polopt.formats.horns.steps import beam as horn
from polopt.formats.horns.steps.basis import from_spherical
from polopt.formats.horns.steps.fold import HalfCuts, fold
from polopt.formats.horns.steps.resampling import LOBE_POWER, in_decibels, is_coarse

_REFINEMENT = 8
# A beam is off the axis if its peak stands so many dB above it, or if its two sides differ by the
# second figure where they are, on average, down by the third.
_DIP_DB, _LOPSIDED_DB, _FLANK_DB = 0.5, 1.5, 5.0
MAX_SETS = 500


def _decibels(field: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power_of(field) + 1e-300)


def refined(cuts: HalfCuts) -> tuple[HalfCuts, list[str]]:
    """The cuts with samples added between those of a coarse pattern, and a note on how sure."""
    theta = cuts.theta_deg
    if not any(is_coarse(theta, cut) for cut in cuts.field):
        return cuts, []
    fine = np.interp(
        np.arange((len(theta) - 1) * _REFINEMENT + 1) / _REFINEMENT, np.arange(len(theta)), theta
    )
    field = np.stack([in_decibels(theta, cut, fine) for cut in cuts.field])
    level, other = _decibels(field), _decibels(CubicSpline(theta, cuts.field, axis=1)(fine))
    doubt = abs(level - other)[level >= level.max() + 10 * np.log10(LOBE_POWER)].max()
    note = (
        f"Its sampling, in steps of {cuts.step_deg:g}°, is coarse for its main lobe. Levels "
        f"between are interpolated in dB, and a spline would differ by up to {doubt:.2f} dB: use "
        "finer steps."
    )
    return cuts._replace(theta_deg=fine, field=field), [note]


def on_pointing(cuts: HalfCuts) -> list[str]:
    """A note if the beam is δ off the axis: a Gaussian is then lopsided by 4 δ/θ of its fall."""
    level = _decibels(cuts.field)
    level -= level[:, 0].mean()
    if level.max() > _DIP_DB:
        cut, ring = np.unravel_index(level.argmax(), level.shape)
        where = f"θ = {cuts.theta_deg[ring]:g}°, φ = {cuts.phi_deg[cut]:g}°"
        return [f"Its beam is off the axis: the peak at {where} is {level.max():.1f} dB above it."]
    ring = np.argmax(level.mean(axis=0) < -_FLANK_DB)
    sides = level[:, ring], level[opposites(cuts.phi_deg), ring]
    cut = np.argmax(lopsided := sides[0] - sides[1])
    if not ring or lopsided[cut] < _LOPSIDED_DB:
        return []
    off = lopsided[cut] * cuts.theta_deg[ring] / (-2 * (sides[0] + sides[1])[cut])
    return [f"Its beam is about {off:.1f}° off the axis, toward φ = {cuts.phi_deg[cut]:g}°."]


def _centres(
    found: np.ndarray, ghz: np.ndarray | None, metres: float | None, wavelengths: float | None
) -> np.ndarray:
    """The point of each pattern that goes to the focus, in wavelengths. A horn has one place."""
    if metres is not None and wavelengths is not None:
        raise InputError("give phase_centre_m or phase_centre_wavelengths, not both.")
    if metres and ghz is None:
        raise InputError("phase_centre_m needs frequency_ghz; or give phase_centre_wavelengths.")
    if metres is not None or wavelengths is not None:
        depth = metres * ghz / LIGHT_M_GHZ if metres and ghz is not None else wavelengths or 0.0
        if not np.all(np.isfinite(depth)):
            raise InputError("the phase centre must be a finite number.")
        return np.broadcast_to(depth, len(found))[:, None] * [0, 0, 1]
    return found if ghz is None else np.mean(found / ghz[:, None], axis=0) * ghz[:, None]


def _describe(
    beam: horn.Beam, power: float, ghz: float | None, own: np.ndarray, used: np.ndarray
) -> dict:
    record = {
        "frequency_ghz": ghz,
        "directivity_dbi": float(10 * np.log10(4 * np.pi * horn.peak_power(beam) / power)),
    }
    for drop, label in ((10 * np.log10(2), 3), (10, 10)):
        for plane, name in ((0, "e"), (90, "h")):
            record[f"beamwidth_{label}db_{name}_deg"] = horn.beamwidth_deg(beam, plane, drop)
    for name, (x, y, z) in (("phase_centre", own), ("shift", used)):
        record[f"{name}_wavelengths"] = float(z)
        record[f"{name}_m"] = ghz and float(z * LIGHT_M_GHZ / ghz)
        record[f"{name}_sideways_wavelengths"] = float(np.hypot(x, y))
    return record


def _in_model(
    frame: np.ndarray | None, used: np.ndarray, ghz: np.ndarray | None, turn_deg: float
) -> list[float] | None:
    """The point that goes to the focus, in metres in the model that a file places its frame in."""
    if frame is None or ghz is None:
        return None
    x, y, z = used[0] * LIGHT_M_GHZ / ghz[0]
    x, y = from_spherical(x, y, np.radians(turn_deg))
    return (frame[0] + [x, y, z] @ frame[1:]).tolist()


def _half_cuts(sets: list[Samples]) -> tuple[list[HalfCuts], list[str]]:
    folded, notes = [], []
    for samples in sets:
        cuts, mended = fold(samples)
        horn.on_axis(cuts)
        fine, coarse = refined(cuts)
        folded.append(fine)
        notes += [*samples.notes, *mended, *coarse, *on_pointing(fine)]
    return folded, notes


def _one_of_a_kind(notes: list[str]) -> list[str]:
    """The notes, keeping only the first of those that differ in nothing but their numbers."""
    kinds: dict[str, str] = {}
    for note in notes:
        kinds.setdefault(re.sub(r"[-\d.]+", "", note), note)
    return list(kinds.values())


def feed_of(
    name: str, sets: list[Samples], metres: float | None, wavelengths: float | None
) -> FeedFile:
    if len(sets) > MAX_SETS:
        raise InputError(
            f"{len(sets)} patterns are over the limit of {MAX_SETS}: pick with frequency_ghz."
        )
    folded, notes = _half_cuts(sets)
    polarization = horn.find_polarization([horn.on_axis(cuts) for cuts in folded])
    labels = [float(s.frequency_ghz) if s.frequency_ghz else None for s in sets]
    ghz = None if labels[0] is None else np.array(labels, float)

    def aligned(index: int) -> tuple[horn.Beam, str | None]:
        beam, note = horn.aligned(folded[index], polarization, sets[index].known)
        lobe = sets[index].cross_lobe
        return (horn.with_cross_lobe(beam, *lobe) if lobe else beam), note

    # Aligned twice, so that only one set's dense beam is held at a time.
    found = np.array([horn.phase_centre(aligned(index)[0]) for index in range(len(sets))])
    used = _centres(found, ghz, metres, wavelengths)
    cells = 257 if len(sets) <= 32 else 129
    table, scalars, records = np.empty((len(sets), cells, cells, 4)), [], []
    for index in range(len(sets)):
        beam, note = aligned(index)
        beam = horn.about(beam, used[index])
        table[index], knee = horn.spline_table(beam, cells)
        power = horn.table_power(table[index], knee, beam.theta[-1]) + beam.unresolved_power
        scalars.append((knee, beam.theta[-1], power, np.radians(folded[index].step_deg)))
        notes += filter(None, [note])
        records.append(_describe(beam, power, labels[index], found[index], used[index]))
    knees, coverages, powers, steps = np.transpose(scalars)

    notes, coverage = _one_of_a_kind(notes), float(np.degrees(coverages.min()))
    if sets[0].basis == "total":
        notes.append("It gives no polarization: the E-plane is taken to be φ = 0.")
    if coverage < 175 - 1e-6:
        notes.append(f"It ends at θ = {coverage:.4g}°, so spillover is underestimated.")
    if ghz is None and len(sets) > 1:
        notes.append(f"Its {len(sets)} patterns name no frequencies: give them with frequency_ghz.")
    summary = {
        "format": name,
        "frequencies_ghz": None if ghz is None else ghz.tolist(),
        "polarization": polarization.name,
        "polarization_angle_deg": polarization.angle_deg if polarization.name == "linear" else None,
        "coverage_deg": coverage,
        "half_cuts": len(folded[0].phi_deg),
        "has_phase": bool(sets[0].has_phase),
        "left_out": list(sets[0].left_out),
        "shift_in_model_m": _in_model(sets[0].frame, used, ghz, polarization.angle_deg),
        "patterns": records,
    }
    arrays: list[Any] = [table, knees, coverages, powers, ghz, None, steps]
    return FeedFile(TabulatedFeed(*arrays, polarization=polarization.name), summary, notes)
