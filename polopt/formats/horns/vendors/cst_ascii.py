"""CST's ASCII export: titles, dashes, then two angles, the total, and two magnitudes and phases."""

import re

import numpy as np

from polopt.formats.horns.samples import Basis, Hints, Samples, amplitude, electric
from polopt.formats.lines import Lines

NAME = "CST ASCII export"
_TITLE = re.compile(r"([^\[\]]+)\[([^\]]*)\]")
# By the first letters of the two components: the basis, and whether they come in its order.
_PAIRS: dict[tuple[str, str], tuple[Basis, bool]] = {
    ("thet", "phi"): ("theta phi", True),
    ("hori", "vert"): ("ludwig3", True),
    ("cros", "copo"): ("ludwig3", True),
    ("left", "righ"): ("either circular", False),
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
        raise lines.error(
            index, "this is a scattered field (RCS). Export the far field of the driven horn."
        )
    pair = names[3][4:-1][:4], names[5][4:-1][:4]
    if pair not in _PAIRS or set(names[:2]) != {"theta", "phi"}:
        problem = "these are not θ and φ with Theta/Phi, Ludwig-3 or Left/Right components."
        raise lines.error(index, f"{problem} Export one of those.")
    start = index + 1 + (index + 1 < len(lines) and "---" in lines.text[index + 1])
    decibels = [place for place, unit in enumerate(units) if "db" in unit]
    rows = lines.block(start, max(len(lines) - start, 1), len(names), decibels)
    magnetic = names[2] == "abs(h)" or "a/m" in units[3]
    is_field = magnetic or names[2] in ("abs(e)", "abs(v)") or units[3] in ("v", "v/m")
    scale = "db" if "db" in units[3] else "amplitude" if is_field else "power"
    fields = [
        amplitude(rows[:, k], scale) * np.exp(1j * np.radians(rows[:, k + 1])) for k in (3, 5)
    ]
    basis, in_order = _PAIRS[pair]
    first, second = fields if in_order else fields[::-1]
    if magnetic:
        first, second = electric(first, second, basis)
    notes = ("Cross and Copol are taken as Ludwig-3 x and y.",) if pair[0] == "cros" else ()
    converted = ("Its magnetic field is converted to the electric one.",) * magnetic
    theta, phi = rows[:, names.index("theta")], rows[:, names.index("phi")]
    return [
        Samples(
            theta,
            phi,
            first,
            second,
            basis,
            notes=notes + converted,
            left_out=(names[2], *names[7:]),
        )
    ]
