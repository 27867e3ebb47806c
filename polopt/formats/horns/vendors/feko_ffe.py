"""FEKO .ffe: blocks of `#Key: value` lines, a line of quoted column names, and rows."""

import re

from polopt.formats.horns.samples import SCATTERED, Hints, Samples, complex_pair
from polopt.formats.lines import Lines, is_count, numbers_in

NAME = "FEKO .ffe"
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")

_HORN_KEYS = ("configuration name", "characteristic mode index")


def _first_line(lines: Lines) -> int | None:
    pattern = r"\s*#+\s*(file type|no\. of \w+ samples)\s*:"
    return lines.find(lambda index: re.match(pattern, lines.text[index].lower()))


def recognizes(lines: Lines) -> bool:
    return _first_line(lines) is not None


def _number(text: str) -> float:
    return (numbers_in(text.replace(",", ".")) or [0])[0]


def _require_radiated(lines: Lines, index: int, keys: dict[str, str], names: list[str]) -> None:
    kinds = " ".join([keys.get("file type", ""), keys.get("result type", ""), *names]).lower()
    if "rcs" in kinds:
        raise lines.error(index, SCATTERED)
    if re.search(r"near.field", kinds):
        raise lines.error(index, "this is a near field. Export a far-field request as .ffe.")


def read(lines: Lines, hints: Hints) -> list[Samples]:
    lines.drop(lambda line: line.lstrip().startswith("**"))
    index = lines.find(lambda index: lines.text[index].lstrip().startswith("#")) or 0
    sets = []
    while index < len(lines):
        keys, names = {}, []
        while index < len(lines) and (line := lines.text[index].strip().lower()).startswith("#"):
            key = line.lstrip("# ").partition(":")[0]
            keys[key.strip()], names = (
                lines.text[index].partition(":")[2].strip(),
                re.findall(r'"([^"]+)"', line),
            )
            index += 1
        if not keys:
            lines.finish(index)
        _require_radiated(lines, index - 1, keys, names)
        counts = [_number(keys.get(f"no. of {angle} samples", "")) for angle in ("theta", "phi")]
        if not all(map(is_count, counts)) or not set(_COLUMNS) <= set(names):
            problem = "expected a far field in spherical coordinates, with Etheta and Ephi columns."
            raise lines.error(index if index >= len(lines) else index - 1, problem)
        gains = [k for k, name in enumerate(names) if re.search("(?i)gain|directivity", name)]
        rows = lines.block(index, int(counts[0]) * int(counts[1]), len(names), gains)
        rows = rows[:, [names.index(name) for name in _COLUMNS]]
        frequency = _number(keys.get("frequency", "")) / 1e9 or None
        found = Samples(rows[:, 0], rows[:, 1], *complex_pair(rows[:, 2:]), "theta phi", frequency)
        horn = " ".join(keys[key] for key in _HORN_KEYS if key in keys)
        others = tuple(name for name in names if name not in _COLUMNS)
        sets.append(found._replace(horn=horn, view=keys.get("request name", ""), left_out=others))
        index += len(rows)
    return sets
