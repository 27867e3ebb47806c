"""CST's ASCII export: titles, dashes, then two angles, the total, and two magnitudes and phases."""

import re

import numpy as np

from polopt.formats.horns import samples
from polopt.formats.horns.azimuth_elevation import about_beam
from polopt.formats.horns.samples import Basis, Hints, Samples
from polopt.formats.lines import Lines

NAME = "CST ASCII export"
_TITLE = re.compile(r"([^\[\]]+)\[([^\]]*)\]")
# By the first letters of the two components: the basis, and whether they come in its order.
_PAIRS: dict[tuple[str, str], tuple[Basis, bool]] = {
    ("thet", "phi"): ("theta phi", True),
    ("hori", "vert"): ("ludwig3", True),
    ("cros", "copo"): ("ludwig3", True),
    ("left", "righ"): ("either circular", False),
    ("azim", "elev"): ("ludwig2", True),
}


def _titles(line: str) -> list[tuple[str, str]]:
    return _TITLE.findall(re.sub(r'[\s;,"]', "", line[:1000]).lower())


def _title_line(lines: Lines) -> int | None:
    def matches(index: int) -> bool:
        names = [name for name, _ in _titles(lines.text[index])]
        return len(names) >= 7 and names[2].startswith("abs(") and names[4].startswith("phase(")

    return lines.find(matches)


def recognizes(lines: Lines) -> bool:
    return _title_line(lines) is not None


def read(lines: Lines, hints: Hints) -> list[Samples]:
    index = _title_line(lines) or 0
    names, units = zip(*_titles(lines.text[index]), strict=True)
    if "rcs" in names[2] or (re.search(r"sm|m\^?2", units[2]) and "w" not in units[2]):
        raise lines.error(index, samples.SCATTERED)
    pair = names[3][4:-1][:4], names[5][4:-1][:4]
    angles = [name[:4] for name in names[:2]]
    if pair not in _PAIRS or {*angles} not in ({"thet", "phi"}, {"elev", "azim"}):
        problem = "export θ and φ with Theta/Phi, Ludwig-3 or Left/Right components."
        raise lines.error(index, f"polopt does not know these columns: {problem}")
    start = index + 1 + (index + 1 < len(lines) and "---" in lines.text[index + 1])
    decibels = [place for place, unit in enumerate(units) if "db" in unit]
    rows = lines.block(start, max(len(lines) - start, 1), len(names), decibels)
    magnetic = names[2] == "abs(h)" or "a/m" in units[3]
    is_field = magnetic or names[2] in ("abs(e)", "abs(v)") or units[3] in ("v", "v/m")
    scale = "db" if "db" in units[3] else "amplitude" if is_field else "power"
    fields = samples.amplitude(rows[:, [3, 5]], scale) * np.exp(1j * np.radians(rows[:, [4, 6]]))
    basis, in_order = _PAIRS[pair]
    first, second = fields.T if in_order else fields.T[::-1]
    theta, phi = rows.T[:2] if angles[0] in ("thet", "elev") else rows.T[1::-1]
    notes = ("Cross and Copol are taken as Ludwig-3 x and y.",) * (pair[0] == "cros")
    found = Samples(theta, phi, first, second, basis, notes=notes, left_out=(names[2], *names[7:]))
    found = samples.electric(found) if magnetic else found
    return [about_beam(found._replace(by_elevation="elev" in angles), hints.axes)]
