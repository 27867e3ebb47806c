"""What a table's column holds, from the words of its heading, in any order."""

import functools
import re
from typing import NamedTuple

# Each word that means something, and the ways to write it.
_WORDS = {
    "theta": "theta θ th",
    "phi": "phi φ ϕ ph",
    "angle": "angle angles winkel",
    "azimuth": "azimuth az azi",
    "elevation": "elevation el elev",
    "frequency": "frequency freq f",
    "phase": "phase phases arg ang cang pha phs",
    "real": "re real",
    "imaginary": "im imag imaginary",
    "e": "e",
    "h": "h",
    "d": "d diagonal diag",
    "plane": "plane cut",
    "co": "co copol copolar l3x horizontal horiz",
    "cross": "cross cx xp xpol crosspol crosspolar l3y vertical verti",
    "pol": "pol polar polarization polarisation",
    "right": "rhcp rhc right",
    "left": "lhcp lhc left",
    "e_azimuth": "eaz",
    "e_elevation": "eel",
    "x": "x",
    "y": "y",
    "z": "z",
    "total": "total tot",
    "db": "db dbi dbic dbd dbm dbw dbc dbv db10 db20 dbuv",
    "down": "down below attenuation loss",
    "power": "gain directivity dir power pwr w mw",
    "field": "field",
    "level": "level pattern mag magnitude amp ampl amplitude abs",
    "linear": "lin linear",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
    "other": "ratio axial ar rcs dbsm vswr s11 efficiency error std sigma uncertainty limit mask "
    "noise spec envelope xpd isolation",
    "": "r val value realized realised normalize normalized normalised norm relative rel off axis "
    "in of the at part m v mv uv µv nv kv a ma hz khz mhz ghz thz",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_SHORT = ("db", "co", "cx", "θ", "φ", "ϕ")
# Words that are run together, such as GainTotal, are taken apart into these.
_JOINED = "|".join(
    sorted((w for w in _MEANING if len(w) > 2 or w in _SHORT), key=len, reverse=True)
)
_COMPOUND = re.compile(rf"[eh][xyz]|[eh]?(?:{_JOINED}){{1,5}}[xyz]?")
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "nv": 1e-9, "kv": 1e3}
AXES = ("theta", "phi", "azimuth", "elevation", "frequency")
PLANES_DEG = {"e": 0.0, "h": 90.0, "d": 45.0, "azimuth": 0.0, "elevation": 90.0}
# A frequency with no unit that is at least this is in hertz: in MHz it would be beyond radio.
LEAST_HZ = 1e8
# A heading is read so far.
_LONGEST = 300
_VALUE = r"([-+]?\d+(?:\.\d+)?)"
# What people type for the cut or the frequency that a column belongs to.
_TYPED = {
    "phi": rf"(?:(?<![a-z])phi|[φϕ])[\s_]*[=:]?\s*{_VALUE}\s*(?:deg\w*|°)?"
    rf"|{_VALUE}\s*(?:deg\w*|°)[\s_-]*(?:cut|plane)",
    "theta": rf"(?:(?<![a-z])theta|θ)\s*[=:]\s*{_VALUE}\s*(?:deg\w*|°)?",
    "frequency": r"(?:\bf(?:req\w*)?[\s=:]*)?(\d+(?:\.\d+)?\s*[kmgt]?hz)",
}
# Planes that are named by their place. The field is taken to be vertical, as on most data sheets.
_PLANES_IN_SPACE = {
    "e": r"(?<![a-z])(?:v|vert\w*\.?)[\s_-]*(?:plane|cut)",
    "h": r"(?<![a-z])hor\w*\.?[\s_-]*(?:plane|cut)",
}


class Heading(NamedTuple):
    """What one column's heading says that it holds.

    Attributes:
        component: an axis; or "theta", "phi", "co", "cross", "right", "left", "azimuth",
            "elevation", "x", "y", "z" or "total".
        part: "axis", "magnitude", "phase", "real" or "imaginary".
        unit: "deg", "rad" or a frequency's; for a magnitude its scale, "linear" or "".
        stated: that unit is written, and not inferred.
        factor: to volts.
        plane: "e", "h", "d", "azimuth", "elevation", or "".
        magnetic: it is a component of H.
        fixed: the values that the heading gives, such as those of Phi='90deg' in an HFSS report.
        label: its other words, which may tell two horns apart.
    """

    component: str
    part: str
    unit: str = ""
    stated: bool = True
    factor: float = 1.0
    plane: str = ""
    magnetic: bool = False
    fixed: tuple[tuple[str, str], ...] = ()
    label: str = ""

    @property
    def gives_angles(self) -> bool:
        """Whether its column holds angles, or is one of several that each have their θ."""
        return self.component != "frequency" if self.part == "axis" else "theta" in dict(self.fixed)


def fixed_in(text: str) -> tuple[str, dict[str, str]]:
    """The heading without the values that it fixes, and those."""
    quoted, text = r"([\w$]+)='([^']*)'", re.sub(r"\bfreq='", "frequency='", text)
    fixed, text = dict(re.findall(quoted, text)), re.sub(quoted, " ", text)
    for name, pattern in _TYPED.items():
        if match := re.search(pattern, text):
            fixed[name], text = "".join(match.groups("")), text.replace(match[0], " ")
    return text, fixed


def _split(text: str) -> list[str]:
    text = text.lower()[:_LONGEST]
    # HFSS's rE is the field times the distance, and no real part.
    text = re.sub(r"(?<![a-z])r([eh])(?=theta|phi|total|l3|[rl]hcp|[xyz]\b)", r" \1 field ", text)
    text = re.sub(r"(?<![a-z])r?e_?(az|el)(?:imuth|ev\w*)?(?![a-z])", r" e\1 field ", text)
    for plane, pattern in _PLANES_IN_SPACE.items():
        text = re.sub(pattern, f" {plane} plane ", text)
    if re.search(r"(?<![a-z])[eh][\s_-]*plane", text):
        text = re.sub(r"(?<![a-z])(horiz|verti)\w*", " ", text)
    text = text.replace("∠", " phase ").replace("|", " abs ")
    text = re.sub(r"(?<![a-z])x[\s_-]?pol", "xpol", text)
    text = re.sub(
        r"(?<![a-z])([hv])[\s_-]?pol\w*", lambda m: "co" if m[1] == "h" else "cross", text
    )
    text = re.sub(r"ludwig\W*3", " ", text.replace("a/m", " h field "))
    words = []
    for word in re.findall(r"°|[^\W_]+", text):
        compound = word not in _MEANING and _COMPOUND.fullmatch(word)
        words += re.findall(rf"{_JOINED}|.", word) if compound else [word]
    return words


def _scale(means: set[str], volts: bool) -> tuple[str, bool]:
    if "db" in means:
        return "db-down" if "down" in means else "db", True
    if volts or "field" in means:
        return "amplitude", volts
    return "power" if "power" in means else "linear" if "linear" in means else "", False


def _component(means: set[str], is_level: bool) -> tuple[str, str]:
    """The component, if the words name one, and the plane."""
    named: list[str] = [
        name
        for name in ("cross", "co", "theta", "phi", "right", "left", "x", "y", "z")
        if name in means
    ]
    named += [name for name in ("azimuth", "elevation") if f"e_{name}" in means]
    spatial = bool({"theta", "phi", "x", "y", "z", "field"} & means) and "plane" not in means
    planes = ("e", "h", "d") * (not spatial) + ("azimuth", "elevation") * is_level
    plane = next((name for name in planes if name in means), "")
    if named:
        return named[0], plane if "plane" in means or named[0] in ("co", "cross") else ""
    return "co" if plane else "total" if is_level or "total" in means else "", plane


def names_plane_in_space(heading: str) -> bool:
    """Whether it calls a plane vertical or horizontal, which leaves open whether it holds E."""
    return any(
        re.search(pattern, heading.lower()[:_LONGEST]) for pattern in _PLANES_IN_SPACE.values()
    )


def is_unit(heading: str) -> bool:
    """Whether it is nothing but a unit."""
    return {*map(_MEANING.get, _split(heading))} <= {"deg", "rad", "db", ""}


def is_derived(heading: str) -> bool:
    """Whether it names a figure that is no field, such as an axial ratio or an uncertainty."""
    return any(_MEANING.get(word) == "other" for word in _split(heading))


def unit_words(heading: str, is_level: bool) -> str:
    """The words of a heading that give the unit of a level, or else of an angle or a frequency."""
    words = _split(fixed_in(heading.lower()[:_LONGEST])[0])
    if is_level:
        scales = ("db", "down", "power", "field", "linear")
        return " ".join(w for w in words if _MEANING.get(w) in scales or w in _VOLTS)
    return " ".join(w for w in words if _MEANING.get(w) in ("deg", "rad") or w.endswith("hz"))


@functools.lru_cache(maxsize=1024)
def coordinate_in(text: str) -> tuple[str, str] | None:
    """The coordinate that some words name, and its unit if they have one."""
    words = _split(text)
    means = {*map(_MEANING.get, words)}
    axis = next((name for name in AXES if name in means), "theta" * ("angle" in means))
    if axis == "frequency":
        return axis, next((word for word in words if word.endswith("hz")), "")
    return (axis, next((unit for unit in ("deg", "rad") if unit in means), "")) if axis else None


@functools.lru_cache(maxsize=1024)
def understand(heading: str) -> Heading | None:
    # pandas numbers a heading that comes again: "Angle (deg).1".
    text, fixed = fixed_in(re.sub(r"(?<=\D)\.\d+$", "", heading.lower()[:_LONGEST]))
    words = _split(text)
    means = {_MEANING.get(word, "") for word in words}
    label = " ".join(word for word in words if word not in _MEANING)
    if "other" in means:
        return None
    volts = next((_VOLTS[word] for word in words if word in _VOLTS), None)
    angle = next((unit for unit in ("deg", "rad") if unit in means), "")
    part = next((name for name in ("phase", "real", "imaginary") if name in means), "magnitude")
    is_level = bool(
        means & {"db", "power", "field", "level", "linear"} or volts or part != "magnitude"
    )
    component, plane = _component(means, is_level or bool(fixed))
    axis = coordinate_in(text) or (("theta", angle) if angle and is_unit(heading) else None)
    # "E theta" is a component, and "E-plane theta (deg)" an axis.
    is_level |= bool(means & {"e", "h"} and means & {"theta", "phi"} and not angle)
    if axis and not is_level:
        plane, label = next((n for n in "ehd" if n in means), ""), label * (not label.isdecimal())
        return Heading(axis[0], "axis", axis[1], plane=plane, label=label)
    if not component or (means & {"plane"} and not (plane or is_level or fixed)):
        return None
    unit, stated = _scale(means, bool(volts)) if part == "magnitude" else (angle, True)
    magnetic = "h" in means and not plane and component != "co"
    values = tuple(sorted(fixed.items()))
    return Heading(component, part, unit, stated, volts or 1.0, plane, magnetic, values, label)
