"""GRASP .grd: text down to `++++`, KTYPE, `NSET ICOMP NCOMP IGRID`, the sets' centres, the sets.

Each set has `XS YS XE YE`, `NX NY KLIMIT`, and rows with X running fastest. With IGRID 7, X is φ.
"""

import re

import numpy as np

from polopt.formats.horns.samples import Hints, Samples
from polopt.formats.horns.vendors.grasp_fields import frequency_in, on_radial, samples
from polopt.formats.lines import Lines, is_count
from polopt.formats.values import FREQUENCY

NAME = "GRASP .grd"
_THETA_PHI = 7
_GRIDS = {1: "a u-v grid", 2: "a planar near field", 3: "a planar near field"}


def _end_of_text(lines: Lines) -> int | None:
    return lines.find(lambda index: lines.text[index].lstrip(' "').startswith("++++"))


def recognizes(lines: Lines) -> bool:
    return _end_of_text(lines) is not None


def _frequencies(lines: Lines, end: int) -> list[float]:
    """The frequencies listed under `FREQUENCIES [GHz]:`, or else one named in the text."""
    for index, line in enumerate(lines.text[:end]):
        if unit := re.match(r"\W*frequencies\s*\[([kmgt]?hz)\]", line.lower()):
            listed = (value for below in range(index + 1, end) for value in lines.values(below))
            return [value * FREQUENCY.factor(unit[1]) for value in listed]
    return list(filter(None, [frequency_in(" ".join(lines.text[:end]))[0]]))


def _read_set(lines: Lines, index: int, icomp: float, ncomp: int, centre: np.ndarray) -> Samples:
    ends, sizes = lines.block(index, 1, 4).reshape(2, 2), lines.block(index + 1, 1, 3)[0]
    if not all(map(is_count, sizes[:2])) or sizes[2]:
        raise lines.error(
            index + 1, "expected NX, NY and a KLIMIT of 0. Export a rectangular grid."
        )
    rows = lines.block(index + 2, int(sizes[0]) * int(sizes[1]), 2 * ncomp)
    axes = (
        np.linspace(start, stop, int(count)) + shift * (stop - start) / max(count - 1, 1)
        for (start, stop), count, shift in zip(ends.T, sizes[:2], centre, strict=True)
    )
    phi, theta = (axis.ravel() for axis in np.meshgrid(*axes))
    return samples(lines, index, icomp, theta, phi, rows)._replace(notes=on_radial([rows]))


def read(lines: Lines, hints: Hints) -> list[Samples]:
    end = _end_of_text(lines) or 0
    codes = lines.values(end + 2)
    if len(codes) != 4 or not is_count(codes[0]) or codes[2] not in (2, 3):
        raise lines.error(end + 2, "expected NSET, ICOMP, NCOMP and IGRID.")
    if codes[3] != _THETA_PHI:
        kind = _GRIDS.get(codes[3], "a grid in other angles")  # type: ignore[call-overload]
        raise lines.error(
            end + 2,
            f"IGRID {codes[3]:g} is {kind}. Export a spherical far-field grid in θ and φ, or cuts.",
        )
    centres, frequencies = lines.block(end + 3, int(codes[0]), 2), _frequencies(lines, end)
    index, sets = end + 3 + len(centres), []
    for number, centre in enumerate(centres):
        found = _read_set(lines, index, codes[1], int(codes[2]), centre)
        # Several beams at one frequency are told apart later, as any repeated frequency is.
        named = (
            frequencies[number % len(frequencies)]
            if len(frequencies) in (1, len(centres))
            else None
        )
        sets.append(found._replace(frequency_ghz=named))
        index += 2 + len(found.first)
    lines.finish(index)
    return sets
