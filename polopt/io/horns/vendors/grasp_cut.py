"""TICRA GRASP and CHAMP .cut: text, `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, then V_NUM rows."""

import math
from typing import NamedTuple

import numpy as np

from polopt.io.horns.lines import Lines, is_count
from polopt.io.horns.samples import Hints, Samples, joined
from polopt.io.horns.vendors.grasp_fields import frequency_in, on_radial, samples

NAME = "GRASP .cut"


class _Cut(NamedTuple):
    line: int
    constant: float
    samples: Samples
    rows: np.ndarray


def _header(lines: Lines, index: int) -> list[float] | None:
    """A cut's seven numbers, or None. Dialects leave out NCOMP = 2, and ICUT = 1 too."""
    values = lines.values(index)
    if not 5 <= len(values) <= 7:
        return None
    values += [1, 2][len(values) - 5 :]
    codes = is_count(abs(values[4])) and values[5] in (1, 2) and values[6] in (2, 3)
    return values if codes and is_count(values[2]) and all(map(math.isfinite, values)) else None


def recognizes(lines: Lines) -> bool:
    return lines.find(lambda index: _header(lines, index)) is not None


def _read_cut(lines: Lines, index: int, header: list[float], frequency: float | None) -> _Cut:
    start, step, count, constant, icomp, icut, ncomp = header
    rows = lines.block(index + 1, int(count), 2 * int(ncomp))
    angles = start + step * np.arange(len(rows)), np.full(len(rows), constant)
    theta, phi = angles if icut == 1 else angles[::-1]
    found = samples(lines, index, icomp, theta, phi, rows)
    return _Cut(index, constant, found._replace(frequency_ghz=frequency, guessed=True), rows)


def read(lines: Lines, hints: Hints) -> list[Samples]:
    """The file's sets. A new one begins where C repeats, or a text line names another frequency."""
    sets: list[list[_Cut]] = []
    seen: set[float] = set()
    notes: list[str] = []
    index, frequency = 0, None
    while index < len(lines):
        header = _header(lines, index)
        # No row has seven numbers, so a line above one that has is text, whatever it holds.
        if header is None or len(lines.values(index + 1)) == 7:
            if header is None and len(lines.values(index)) in (4, 6):
                raise lines.error(index, "expected a cut's header. Is V_NUM above too small?")
            named, doubts = frequency_in(lines.text[index])
            frequency = None if doubts else named or frequency
            notes += doubts
            index += 1
            if index == len(lines):
                raise lines.error(index, "a text line has no cut after it.")
            continue
        cut = _read_cut(lines, index, header, frequency)
        if (
            not sets
            or round(cut.constant, 5) in seen
            or frequency != sets[-1][0].samples.frequency_ghz
        ):
            sets.append([])
            seen.clear()
        elif cut.samples.basis != sets[-1][0].samples.basis:
            raise lines.error(index, "ICOMP changes within a set of cuts.")
        sets[-1].append(cut)
        seen.add(round(cut.constant, 5))
        index += 1 + len(cut.samples.first)
    if len(sets[-1]) < len(sets[0]):
        problem = f"the last set has {len(sets[-1])} cuts and the first {len(sets[0])}"
        raise lines.error(sets[-1][0].line, f"{problem}: the file is truncated.")
    return [
        joined([cut.samples for cut in cuts])._replace(
            notes=(*notes[:1], *on_radial([cut.rows for cut in cuts]))
        )
        for cuts in sets
    ]
