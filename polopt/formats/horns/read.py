"""`read_feed`: recognize a file by its content, and make a feed of it.

The polarization is found on the axis, and the horn is turned to suit the port. The phase centre is
fitted in three dimensions to the co-polar phase down to −10 dB. Over a band the horn sits at the
mean of those places. If the frequencies are unknown, each set is centred on its own, which flatters
the efficiency. The directivity comes from all of the file's field, and never from its
normalization. Over 2,000 values of θ are first thinned to at most that many.

Each of these is warned of:

- Only φ at multiples of 45°: the horn is taken as a body of revolution, whose E- and H-planes fix
  its whole pattern.
- One cut: likewise. Within 15° of a principal plane, the planes are taken as equal and the
  cross-polar trace as leakage.
- No phases: likewise, with even phase. A cut's cross-polar level then only adds to its total.
- One cross-polar level beside the E- and H-planes: it is the lobe in the diagonal planes, in phase
  with the beam.
- A quadrant or a half in φ: it is mirrored.
- Less than the whole sphere in θ: the spillover is underestimated.
- Under three steps within the main lobe: it is interpolated in dB, which is exact for a Gaussian.
- Too few cuts for its change with φ, or harmonics above the 60th: the power that the smooth pattern
  misses counts as lost.
- Under four steps within the dish's cone, or a beam off the axis: it is used as it is.
- Several requests for one horn: those for single planes are joined, and the one that covers most is
  taken.
- A radial field under −30 dB: it is left out.

These are refused, with the line where there is one:

- several horns with no `feed_pick`, a truncated file, NaN, or counts that exceed the file;
- a grid of angles that is not regular, or a θ that is measured from the horizon or another origin;
- cuts whose polarizations differ on the axis, or an axis more than 6 dB under the peak;
- a pattern that does not cover the cone, or a near or scattered field;
- more than 256 MB, or 500 patterns.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from polopt.antenna.tabulated import TabulatedFeed
from polopt.core.numbers import number
from polopt.core.part import enforce, on_known_values, positive
from polopt.errors import InputError, unknown, warn_user
from polopt.formats.files import read_text
from polopt.formats.horns.choice import at_frequencies, one_horn
from polopt.formats.horns.samples import FeedFile, Hints
from polopt.formats.horns.steps.building import feed_of
from polopt.formats.horns.table import reader as table
from polopt.formats.horns.table.explained import explained
from polopt.formats.horns.table.layout import any_header
from polopt.formats.horns.unreadable import known_refusal, refuse_binary, unknown_format
from polopt.formats.horns.vendors import (
    cst_ascii,
    cst_ffs,
    feko_ffe,
    grasp_cut,
    grasp_grid,
    hfss_ffd,
    nsi_listing,
    ticra_sph,
)
from polopt.formats.lines import HEAD, Lines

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
    table,
    grasp_cut,
)
_CHOICES = {
    "feed_scale": ("db", "db-down", "amplitude", "power"),
    "feed_angles": ("deg", "rad"),
    "feed_axes": ("zenith", "horizon"),
}


def _reader(lines: Lines, hints: Hints) -> ModuleType | None:
    """The module that reads this file. A statement of the columns makes any file a table."""
    if len(lines) and hints.columns is not None:
        return table
    for reader in _READERS:
        if len(lines) and reader.recognizes(lines):
            return reader
    if refusal := known_refusal(lines):
        raise refusal
    return None


class _Reading(NamedTuple):
    """A file, and all that the user said of it."""

    path: Path
    hints: Hints
    pick: str | None
    wanted_ghz: np.ndarray | None
    centre: tuple[float | None, float | None]

    def feed(self, explains: bool = True) -> FeedFile:
        """The file's feed. With `explains`, a table's refusal lists its columns."""
        refuse_binary(self.path)
        lines = Lines(read_text(self.path, MAX_BYTES))
        reader = _reader(lines, self.hints)
        explains &= reader is table or (reader is None and any_header(lines) is not None)
        with self._explaining(lines, explains):
            if reader is None:
                raise unknown_format(lines, [each.NAME for each in _READERS if each is not table])
            sets = reader.read(lines, self.hints)
        # Only the head is needed from here on, and the rest may be large.
        del lines.text[2 * HEAD :]
        sets, on_horns = one_horn(sets, self.pick)
        sets, on_band = at_frequencies(sets, self.wanted_ghz)
        with self._explaining(lines, explains):
            loaded = feed_of(reader.NAME, sets, *self.centre)
        return loaded._replace(notes=[*on_horns, *on_band, *loaded.notes])

    def _with_columns(self, stated: str) -> FeedFile:
        return self._replace(hints=self.hints._replace(columns=stated)).feed(explains=False)

    @contextlib.contextmanager
    def _explaining(self, lines: Lines, explains: bool) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise (explained(error, lines, self._with_columns) if explains else error) from None


def load_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    feed_pick: str | int | None = None,
    phase_centre_m: float | None = None,
    phase_centre_wavelengths: float | None = None,
    feed_columns: str | None = None,
    **choices: str | None,
) -> FeedFile:
    for name, value in choices.items():
        if value is not None and value not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
    wanted = None if frequency_ghz is None else np.ravel(number(frequency_ghz))
    enforce(positive(frequency_ghz=wanted))
    hints = Hints(*map(choices.get, _CHOICES))._replace(columns=feed_columns)
    pick = None if feed_pick is None else str(feed_pick)
    centre = phase_centre_m, phase_centre_wavelengths
    try:
        loaded = _Reading(Path(path), hints, pick, wanted, centre).feed()
    except InputError as error:
        raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
    return loaded._replace(notes=[f"{Path(path).name}: {note}" for note in loaded.notes])


@on_known_values()
def read_feed(
    path: str | os.PathLike,
    frequency_ghz: float | Sequence[float] | None = None,
    *,
    feed_scale: str | None = None,
    feed_angles: str | None = None,
    feed_axes: str | None = None,
    feed_pick: str | int | None = None,
    feed_columns: str | None = None,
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
        feed_columns: what a table's columns hold, by number or heading, as in
            "theta=1,e-plane=3,h-plane=5". It replaces every guess, and other columns are left out.
        phase_centre_m: the point of the file's z axis to put at the focus. By default the
            phase centre that is fitted to the main lobe; 0 keeps the file's origin.
        phase_centre_wavelengths: the same in wavelengths.

    >>> polopt.write_feed_cut(Design(paper.reflector, paper.feed), "horn.cut")
    >>> horn = polopt.read_feed("horn.cut")
    >>> print(f"{polopt.efficiency(Design(paper.reflector, horn)):.3f}")
    0.803
    """
    hints = {"feed_scale": feed_scale, "feed_angles": feed_angles, "feed_axes": feed_axes}
    feed, _, notes = load_feed(
        path,
        frequency_ghz,
        feed_pick,
        phase_centre_m,
        phase_centre_wavelengths,
        feed_columns,
        **hints,
    )
    for note in notes:
        warn_user(note)
    return feed
