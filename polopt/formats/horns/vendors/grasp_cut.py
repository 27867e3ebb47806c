"""TICRA GRASP and CHAMP .cut: text, `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, then V_NUM rows."""

import math
from typing import NamedTuple

import numpy as np

from polopt.formats.horns.samples import Hints, Samples, joined
from polopt.formats.horns.vendors.grasp_fields import frequency_in, on_radial, samples
from polopt.formats.lines import Lines, is_count

NAME = "GRASP .cut"
# A cut repeats another if they differ by under this share of its peak. Two frequencies differ more.
_SAME_CUT = 0.005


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


def _cuts(lines: Lines) -> tuple[list[_Cut], list[str]]:
    """Every cut of the file, with the frequency that the text above it names; and notes on that."""
    cuts, notes, index, frequency = [], list[str](), 0, None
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
        cuts.append(_read_cut(lines, index, header, frequency))
        index += 1 + len(cuts[-1].rows)
    return cuts, notes[:1]


def _is_copy(cut: _Cut, other: _Cut) -> bool:
    if cut.rows.shape != other.rows.shape:
        return False
    return abs(cut.rows - other.rows).max() <= _SAME_CUT * abs(other.rows).max()


def _in_sets(lines: Lines, cuts: list[_Cut], with_copies: bool) -> list[list[_Cut]]:
    """A new set begins where C repeats, or a text line names another frequency."""
    sets: list[dict[float, _Cut]] = []
    for cut in cuts:
        constant, first = round(cut.constant, 5), next(iter(sets[-1].values())) if sets else None
        if first is None or cut.samples.frequency_ghz != first.samples.frequency_ghz:
            sets.append({})
        elif constant in sets[-1]:
            if not with_copies and _is_copy(cut, sets[-1][constant]):
                continue
            sets.append({})
        elif cut.samples.basis != first.samples.basis:
            raise lines.error(cut.line, "ICOMP changes within a set of cuts.")
        sets[-1][constant] = cut
    return [[*each.values()] for each in sets]


def read(lines: Lines, hints: Hints) -> list[Samples]:
    """The file's sets. If they differ in size, a cut that repeats one of its set is left out."""
    cuts, notes = _cuts(lines)
    sets = _in_sets(lines, cuts, with_copies=True)
    if len({*map(len, sets)}) > 1:
        sets = _in_sets(lines, cuts, with_copies=False)
    if copies := len(cuts) - sum(map(len, sets)):
        notes.append(f"{copies} cut(s) that it gives twice are taken once.")
    if len(sets[-1]) < len(sets[0]):
        problem = f"the last set has {len(sets[-1])} cuts and the first {len(sets[0])}"
        cause = "the file is truncated, or gives a cut again with other values"
        raise lines.error(sets[-1][0].line, f"{problem}: {cause}.")
    return [
        joined([cut.samples for cut in own])._replace(
            notes=(*notes, *on_radial([cut.rows for cut in own]))
        )
        for own in sets
    ]
