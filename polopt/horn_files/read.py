"""`read_feed`: recognize a file by its content, and make a feed of it."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from polopt.errors import InputError, PoloptWarning, unknown
from polopt.hardware.part import LIGHT_M_GHZ, enforce, number, positive
from polopt.hardware.tabulated import SAME_FREQUENCY, TabulatedFeed
from polopt.horn_files import beam as horn
from polopt.horn_files import cst_ascii, cst_ffs, csv_table, feko_ffe, grasp_cut, hfss_ffd
from polopt.horn_files.fold import fold
from polopt.horn_files.lines import Lines
from polopt.horn_files.samples import FeedFile, Hints, Samples
from polopt.text.decoding import read_text

MAX_BYTES, MAX_SETS = 256_000_000, 500
# From the most distinctive header to the least.
_READERS = (feko_ffe, cst_ffs, cst_ascii, hfss_ffd, csv_table, grasp_cut)
SCALES, ANGLE_UNITS = ("db", "amplitude", "power"), ("deg", "rad")


def _samples(path: Path, hints: Hints) -> tuple[str, list[Samples]]:
    lines = Lines(read_text(path, MAX_BYTES))
    for reader in _READERS:
        if len(lines) and reader.recognizes(lines):
            return reader.NAME, reader.read(lines, hints)
    raise InputError(
        f"unknown format. polopt reads {', '.join(reader.NAME for reader in _READERS)}; a CSV "
        "needs a header such as theta (deg),E-plane (dB),H-plane (dB)."
    )


def _select(sets: list[Samples], wanted: np.ndarray | None) -> list[Samples]:
    """Pick among the frequencies that the file names, or name those that it does not."""
    named = [s.frequency_ghz for s in sets if s.frequency_ghz and 0 < s.frequency_ghz < np.inf]
    if len(set(named)) < len(sets):
        if wanted is not None and len(wanted) != len(sets):
            raise InputError(
                f"the file names no frequencies and holds {len(sets)} pattern(s), but "
                f"frequency_ghz has {len(wanted)}. Give one for each, in the file's order."
            )
        labels = [None] * len(sets) if wanted is None else wanted.tolist()
        return [s._replace(frequency_ghz=label) for s, label in zip(sets, labels, strict=True)]
    if wanted is None:
        return sets
    gaps = abs(wanted[:, None] / named - 1)
    if missing := wanted[gaps.min(axis=1) > SAME_FREQUENCY].tolist():
        listed = ", ".join(f"{f:g}" for f in named[:12]) + ", …" * (len(named) > 12)
        raise InputError(
            f"there is no pattern at {missing[0]:g} GHz; frequency_ghz can be {listed}."
        )
    return [sets[index] for index in gaps.argmin(axis=1)]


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


def _describe(beam: horn.Beam, ghz: float | None, own: np.ndarray, used: np.ndarray) -> dict:
    peak = np.sum(abs(beam.field) ** 2, axis=-1).max()
    record = {
        "frequency_ghz": ghz,
        "directivity_dbi": float(10 * np.log10(4 * np.pi * peak / horn.total_power(beam))),
    }
    for drop, label in ((10 * np.log10(2), 3), (10, 10)):
        for plane, name in ((0, "e"), (90, "h")):
            record[f"beamwidth_{label}db_{name}_deg"] = horn.beamwidth_deg(beam, plane, drop)
    for name, (x, y, z) in (("phase_centre", own), ("shift", used)):
        record[f"{name}_wavelengths"] = float(z)
        record[f"{name}_m"] = ghz and float(z * LIGHT_M_GHZ / ghz)
        record[f"{name}_sideways_wavelengths"] = float(np.hypot(x, y))
    return record


def feed_of(
    name: str, sets: list[Samples], metres: float | None, wavelengths: float | None
) -> FeedFile:
    if len(sets) > MAX_SETS:
        raise InputError(
            f"{len(sets)} patterns are over the limit of {MAX_SETS}: pick with frequency_ghz."
        )
    folded = [fold(samples) for samples in sets]
    polarization = horn.find_polarization([horn.on_axis(cuts) for cuts in folded])
    labels = [float(s.frequency_ghz) if s.frequency_ghz else None for s in sets]
    ghz = None if labels[0] is None else np.array(labels, float)

    def aligned(index: int) -> tuple[horn.Beam, str | None]:
        return horn.aligned(folded[index], polarization, sets[index].has_phase)

    # Aligned twice, so that only one set's dense beam is held at a time.
    found = np.array([horn.phase_centre(aligned(index)[0]) for index in range(len(sets))])
    used = _centres(found, ghz, metres, wavelengths)
    cells = 257 if len(sets) <= 32 else 129
    table, scalars, records = np.empty((len(sets), cells, cells, 4)), [], []
    for index in range(len(sets)):
        beam, note = aligned(index)
        beam = horn.about(beam, used[index])
        table[index], knee = horn.spline_table(beam, cells)
        scalars.append((knee, beam.theta[-1], horn.total_power(beam), horn.lobe_step(beam)))
        records.append(_describe(beam, labels[index], found[index], used[index]))
    knees, coverages, powers, steps = np.transpose(scalars)

    notes, coverage = [*sets[0].notes, *filter(None, [note])], float(np.degrees(coverages.min()))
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
        "patterns": records,
    }
    arrays: list[Any] = [table, knees, coverages, powers, ghz, None, steps]
    return FeedFile(TabulatedFeed(*arrays, polarization=polarization.name), summary, notes)


def load_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    feed_scale: str | None = None,
    feed_angles: str | None = None,
    phase_centre_m: float | None = None,
    phase_centre_wavelengths: float | None = None,
) -> FeedFile:
    for name, value, known in (
        ("feed_scale", feed_scale, SCALES),
        ("feed_angles", feed_angles, ANGLE_UNITS),
    ):
        if value is not None and value not in known:
            raise unknown(name, value, known)
    wanted = None if frequency_ghz is None else np.ravel(number(frequency_ghz))
    enforce(positive(frequency_ghz=wanted))
    try:
        name, sets = _samples(Path(path), Hints(feed_scale, feed_angles))
        loaded = feed_of(name, _select(sets, wanted), phase_centre_m, phase_centre_wavelengths)
    except InputError as error:
        raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
    return loaded._replace(notes=[f"{Path(path).name}: {note}" for note in loaded.notes])


def read_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    *,
    feed_scale: str | None = None,
    feed_angles: str | None = None,
    phase_centre_m: float | None = None,
    phase_centre_wavelengths: float | None = None,
) -> TabulatedFeed:
    """Make a feed of a GRASP, CST, HFSS, FEKO or CSV far-field file.

    Whatever has to be assumed is said in a `PoloptWarning`.

    Args:
        path: the file; its format is recognized by content.
        frequency_ghz: picks among the file's frequencies, or names them if the file does not.
        feed_scale: "db", "amplitude" or "power", for CSV levels that state no unit.
        feed_angles: "deg" or "rad", for CSV angles that could be either.
        phase_centre_m: the point of the file's z axis to put at the focus. By default the
            phase centre that is fitted to the main lobe; 0 keeps the file's origin.
        phase_centre_wavelengths: the same in wavelengths.
    """
    centre = phase_centre_m, phase_centre_wavelengths
    feed, _, notes = load_feed(path, frequency_ghz, feed_scale, feed_angles, *centre)
    for note in notes:
        warnings.warn(note, PoloptWarning, stacklevel=2)
    return feed
