"""`read_feed`: recognize a file by its content, and make a feed of it."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polopt.errors import InputError, PoloptWarning, unknown
from polopt.hardware.part import enforce, number, positive
from polopt.hardware.tabulated import TabulatedFeed
from polopt.horn_files import (
    cst_ascii,
    cst_ffs,
    csv_table,
    feko_ffe,
    grasp_cut,
    grasp_grid,
    hfss_ffd,
    nsi_listing,
    ticra_sph,
)
from polopt.horn_files.building import feed_of
from polopt.horn_files.choice import at_frequencies, one_horn
from polopt.horn_files.lines import Lines
from polopt.horn_files.samples import FeedFile, Hints, Samples
from polopt.horn_files.unreadable import refuse_binary, why_not
from polopt.text.decoding import read_text

MAX_BYTES = 256_000_000
# From the most distinctive header to the least.
_READERS = (
    feko_ffe,
    cst_ffs,
    cst_ascii,
    nsi_listing,
    grasp_grid,
    ticra_sph,
    hfss_ffd,
    csv_table,
    grasp_cut,
)
_CHOICES = {
    "feed_scale": ("db", "db-down", "amplitude", "power"),
    "feed_angles": ("deg", "rad"),
    "feed_axes": ("zenith", "horizon"),
}


def _samples(path: Path, hints: Hints) -> tuple[str, list[Samples]]:
    refuse_binary(path)
    lines = Lines(read_text(path, MAX_BYTES))
    for reader in _READERS:
        if len(lines) and reader.recognizes(lines):
            return reader.NAME, reader.read(lines, hints)
    raise why_not(lines, [r.NAME for r in _READERS if r is not csv_table] + [csv_table.NAME])


def load_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    feed_pick: str | int | None = None,
    phase_centre_m: float | None = None,
    phase_centre_wavelengths: float | None = None,
    **hints: str | None,
) -> FeedFile:
    for name, value in hints.items():
        if value is not None and value not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
    wanted = None if frequency_ghz is None else np.ravel(number(frequency_ghz))
    enforce(positive(frequency_ghz=wanted))
    try:
        name, sets = _samples(Path(path), Hints(*map(hints.get, _CHOICES)))
        sets, on_horns = one_horn(sets, None if feed_pick is None else str(feed_pick))
        sets, on_band = at_frequencies(sets, wanted)
        loaded = feed_of(name, sets, phase_centre_m, phase_centre_wavelengths)
    except InputError as error:
        raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
    notes = [*on_horns, *on_band, *loaded.notes]
    return loaded._replace(notes=[f"{Path(path).name}: {note}" for note in notes])


def read_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    *,
    feed_scale: str | None = None,
    feed_angles: str | None = None,
    feed_axes: str | None = None,
    feed_pick: str | int | None = None,
    phase_centre_m: float | None = None,
    phase_centre_wavelengths: float | None = None,
) -> TabulatedFeed:
    """Make a feed of a TICRA, CST, HFSS, FEKO, NSI2000 or CSV far-field file.

    Whatever has to be assumed is said in a `PoloptWarning`.

    Args:
        path: the file; its format is recognized by content.
        frequency_ghz: picks among the file's frequencies, or names them if the file does not.
        feed_scale: "db", "db-down", "amplitude" or "power", for a table's levels.
        feed_angles: "deg" or "rad", for CSV angles that could be either.
        feed_axes: "zenith" or "horizon": where the beam points, in azimuth and elevation.
        feed_pick: which of the file's horns to take, by its name or its number.
        phase_centre_m: the point of the file's z axis to put at the focus. By default the
            phase centre that is fitted to the main lobe; 0 keeps the file's origin.
        phase_centre_wavelengths: the same in wavelengths.
    """
    hints = {"feed_scale": feed_scale, "feed_angles": feed_angles, "feed_axes": feed_axes}
    feed, _, notes = load_feed(
        path, frequency_ghz, feed_pick, phase_centre_m, phase_centre_wavelengths, **hints
    )
    for note in notes:
        warnings.warn(note, PoloptWarning, stacklevel=2)
    return feed
