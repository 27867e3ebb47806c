"""TICRA GRASP and CHAMP .cut: text, `V_INI V_INC V_NUM C ICOMP ICUT NCOMP`, then V_NUM rows."""

import math
import re
from typing import NamedTuple

import numpy as np

from polopt.horn_files.lines import Lines, is_count
from polopt.horn_files.samples import Basis, Hints, Samples, complex_pair
from polopt.text.values import FREQUENCY

NAME = "GRASP .cut"
_BASES: dict[float, Basis] = {1: "theta phi", 2: "circular", 3: "ludwig3"}
_LABEL = re.compile(r"(?<![\w.])(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*([kmgt]?hz)\b", re.IGNORECASE)


class _Cut(NamedTuple):
    line: int
    constant: float
    samples: Samples


def _header(lines: Lines, index: int) -> list[float] | None:
    """The seven numbers. Dialects leave out NCOMP = 2, and ICUT = 1 too."""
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
    if icomp not in _BASES:
        raise lines.error(index, f"ICOMP {icomp:g} holds no complex field: export 1, 2 or 3.")
    rows = lines.block(index + 1, int(count), 2 * int(ncomp))
    if ncomp == 3 and abs(rows[:, 4:]).max() > 1e-3 * abs(rows).max():
        raise lines.error(
            index, "this cut has a radial field, so it is a near field, not a far one."
        )
    angles = start + step * np.arange(len(rows)), np.full(len(rows), constant)
    theta, phi = angles if icut == 1 else angles[::-1]
    return _Cut(index, constant, Samples(theta, phi, *complex_pair(rows), _BASES[icomp], frequency))


def read(lines: Lines, hints: Hints) -> list[Samples]:
    """A new set begins where C repeats, or where a text line names another frequency."""
    sets: list[list[_Cut]] = []
    seen: set[float] = set()
    index, frequency = 0, None
    while index < len(lines):
        header = _header(lines, index)
        # No row has seven numbers, so a line above one that has is text, whatever it holds.
        if header is None or len(lines.values(index + 1)) == 7:
            if header is None and len(lines.values(index)) in (4, 6):
                raise lines.error(index, "expected a cut's header. Is V_NUM above too small?")
            if label := _LABEL.search(lines.text[index][:500]):
                frequency = FREQUENCY.one(label[1].replace(",", ".") + label[2]) or None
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
    return [_joined([cut.samples for cut in cuts]) for cuts in sets]


def _joined(cuts: list[Samples]) -> Samples:
    theta, phi, first, second = (np.concatenate([cut[k] for cut in cuts]) for k in range(4))
    return cuts[0]._replace(theta_deg=theta, phi_deg=phi, first=first, second=second)
