"""What a CSV column holds, from its heading: HFSS expressions, and names that people type."""

import re
from typing import NamedTuple

from polopt.text.table import split_unit

_AXES = {
    "theta": r"(theta|θ|angle|offaxisangle)",
    "phi": r"(phi|φ|ϕ)",
    "frequency": r"f(req(uency)?)?",
}
_PARTS = {
    "phase": r"c?ang_?(deg|rad)|phase|\barg\b",
    "real": r"\bre(al)?\b",
    "imaginary": r"\bim(ag)?\b",
}
_QUANTITY = r"(re|e|realizedgain|gain|dir|directivity)?"
_COMPONENTS = {
    "e": r"e(plane)?(co(pol(ar)?)?)?",
    "h": r"h(plane)?(co(pol(ar)?)?)?",
    "theta": _QUANTITY + r"(theta|θ)",
    "phi": _QUANTITY + r"(phi|φ)",
    "x": _QUANTITY + r"(l3x|co(pol(ar)?)?)",
    "y": _QUANTITY + r"(l3y|cx|xpol|cross(pol(ar)?)?)",
    "right": _QUANTITY + r"rhcp?",
    "left": _QUANTITY + r"lhcp?",
    "total": _QUANTITY + r"(total)?",
}
_WORDS = (
    r"\b(db(i|10|20)?|deg(rees)?|rad(ians)?|mag(nitude)?|amp(litude)?|abs|level|lin(ear)?|power)\b"
)
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "nv": 1e-9, "kv": 1e3}


class Heading(NamedTuple):
    """One column.

    Attributes:
        component: an axis ("theta", "phi", "frequency") or a key of `_COMPONENTS`.
        part: "axis", "magnitude", "phase", "real" or "imaginary".
        unit: as written; for a magnitude "db", "power", "amplitude", "linear" or "".
        factor: to volts.
        fixed: the values that a wide HFSS report puts in the heading, such as phi='90deg'.
    """

    component: str
    part: str
    unit: str
    factor: float = 1.0
    fixed: tuple[tuple[str, str], ...] = ()


def _scale(words: str, unit: str) -> str:
    if re.search(r"\bdb", f"{words} {unit}"):
        return "db"
    if unit.split("/")[0] in _VOLTS or re.search(
        r"\bre(theta|phi|l3|[rl]hcp|total)|field", f"{words} {unit}"
    ):
        return "amplitude"
    if unit in ("w", "mw") or re.search(r"gain|\bdir|power", f"{words} {unit}"):
        return "power"
    return "linear" if re.search(r"\b(lin|mag|amp|abs)", unit) else ""


def understand(heading: str) -> Heading | None:
    text, _, variation = (
        heading.lower().partition(" - ") if "='" in heading else (heading.lower(), "", "")
    )
    fixed = tuple(sorted(re.findall(r"(freq|phi)='([^']*)'", variation)))
    name, unit = split_unit(text)
    if not text.endswith("]") and re.fullmatch(r"[\w]+\(\w+\)", text) and not _is_unit(unit):
        name, unit = text, ""
    part = next(
        (
            part
            for part, word in _PARTS.items()
            if re.search(word, re.sub(r"_(?!deg|rad)", " ", name))
        ),
        "magnitude",
    )
    words = re.sub(r"[^\wθφ]+|_", " ", re.sub(r"_\d+$", "", name)) + " "
    unit = unit or "".join(re.findall(r"\b(deg|rad|[kmgt]?hz)", words)[:1])
    bare = re.sub(
        rf"c?ang ?(deg|rad)|phase|\b(arg|re|real|im|imag|[kmgt]?hz)\b|{_WORDS}| ", "", words
    )
    if part == "magnitude":
        for axis, pattern in _AXES.items():
            if re.fullmatch(pattern, bare) and not _scale(words, unit):
                return Heading(axis, "axis", unit)
    for component, pattern in _COMPONENTS.items():
        if re.fullmatch(pattern, bare):
            factor = _VOLTS.get(unit.split("/")[0], 1.0)
            return Heading(
                component, part, _scale(words, unit) if part == "magnitude" else unit, factor, fixed
            )
    return None


def _is_unit(text: str) -> bool:
    return bool(re.fullmatch(rf"{_WORDS}|[kmgt]?hz|m?[vw]", text))
