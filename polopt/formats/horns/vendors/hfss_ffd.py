"""Ansys HFSS .ffd: start, stop and count of θ and of φ, then rows with φ running fastest."""

import re

import numpy as np

from polopt.formats.horns.samples import Hints, Samples, complex_pair
from polopt.formats.lines import Lines, is_count, numbers_in

NAME = "HFSS .ffd"


def _keyword(lines: Lines, index: int) -> float | None:
    """The number after "Frequencies", "Frequency" or "Freq"."""
    match = index < len(lines) and re.match(r"\s*freq[a-z]*[\s,;]+(.+)", lines.text[index].lower())
    values = numbers_in(match[1].replace(",", ".")) if match else None
    return values[0] if values and len(values) == 1 else None


def _first_line(lines: Lines) -> int | None:
    def matches(index: int) -> bool:
        axes = lines.values(index), lines.values(index + 1)
        if not all(len(axis) == 3 and is_count(axis[2]) for axis in axes):
            return False
        return _keyword(lines, index + 2) is not None or len(lines.values(index + 2)) == 4

    return lines.find(matches)


def recognizes(lines: Lines) -> bool:
    return _first_line(lines) is not None


def read(lines: Lines, hints: Hints) -> list[Samples]:
    index = _first_line(lines) or 0
    axes = lines.block(index, 2, 3)
    count = _keyword(lines, index + 2)
    if count is not None and not is_count(count):
        raise lines.error(index + 2, "expected the number of frequencies.")
    index += 2 + (count is not None)
    sets = []
    for _ in range(int(count or 1)):
        frequency = None
        if count is not None:
            if (hertz := _keyword(lines, index)) is None:
                raise lines.error(index, "expected 'Frequency' and a value in Hz.")
            frequency, index = hertz / 1e9, index + 1
        rows = lines.block(index, int(axes[0, 2]) * int(axes[1, 2]), 4)
        theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in axes), indexing="ij")
        sets.append(
            Samples(theta.ravel(), phi.ravel(), *complex_pair(rows), "theta phi", frequency)
        )
        index += len(rows)
    lines.finish(index)
    return sets
