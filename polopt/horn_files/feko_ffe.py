"""FEKO .ffe: blocks of `#Key: value` lines, a line of quoted column names, and rows."""

import re

from polopt.horn_files.lines import Lines, is_count, numbers_in
from polopt.horn_files.samples import Hints, Samples, complex_pair

NAME = "FEKO .ffe"
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def _first_line(lines: Lines) -> int | None:
    pattern = r"\s*#+\s*(file type|no\. of \w+ samples)\s*:"
    return lines.find(lambda index: re.match(pattern, lines.text[index].lower()))


def recognizes(lines: Lines) -> bool:
    return _first_line(lines) is not None


def _number(text: str) -> float:
    return (numbers_in(text.replace(",", ".")) or [0])[0]


def read(lines: Lines, hints: Hints) -> list[Samples]:
    lines.drop(lambda line: line.lstrip().startswith("**"))
    index = lines.find(lambda index: lines.text[index].lstrip().startswith("#")) or 0
    sets = []
    while index < len(lines):
        keys, names = {}, []
        while index < len(lines) and (line := lines.text[index].strip().lower()).startswith("#"):
            key, _, value = line.lstrip("# ").partition(":")
            keys[key.strip()], names = value.strip(), re.findall(r'"([^"]+)"', line)
            index += 1
        if not keys:
            lines.finish(index)
        counts = [_number(keys.get(f"no. of {angle} samples", "")) for angle in ("theta", "phi")]
        if not all(map(is_count, counts)) or not set(_COLUMNS) <= set(names):
            problem = "expected a far field in spherical coordinates, with Etheta and Ephi columns."
            raise lines.error(index if index >= len(lines) else index - 1, problem)
        rows = lines.block(index, int(counts[0]) * int(counts[1]), len(names))
        rows = rows[:, [names.index(name) for name in _COLUMNS]]
        frequency = _number(keys.get("frequency", "")) / 1e9 or None
        sets.append(
            Samples(rows[:, 0], rows[:, 1], *complex_pair(rows[:, 2:]), "theta phi", frequency)
        )
        index += len(rows)
    return sets
