"""`--mirror` and [[mirror]] become one setting for each number, such as mirror2_r1_m."""

import re
from collections.abc import Collection
from typing import Any

from polopt.elements.limits import MAX_MIRRORS
from polopt.errors import InputError, unknown
from polopt.io.text.values import ANGLE, LENGTH, Kind, Switch, Text, parse

MIRROR = "mirror"
FLAT = "flat"
# The name in flags and the kind of each of a mirror's numbers, and of the word that makes it flat.
MIRROR_NUMBERS: dict[str, tuple[str, Kind]] = {
    "r1_m": ("r1", LENGTH),
    "r2_m": ("r2", LENGTH),
    "incidence_deg": ("incidence", ANGLE),
    "radius_m": ("radius", LENGTH),
    "distance_m": ("distance", LENGTH),
    "twist_deg": ("twist", ANGLE),
    FLAT: (FLAT, Switch()),
}
MIRROR_KEYS = {
    f"{MIRROR}{index + 1}_{name}": (index, name)
    for index in range(MAX_MIRRORS)
    for name in MIRROR_NUMBERS
}
_EXAMPLE = "r1=40mm,r2=160mm,incidence=22.5,radius=18mm"
_FLAT_EXAMPLE = "flat,incidence=45,radius=30mm,distance=80mm"
_FLAT_WORD = re.compile(rf"(?i)(?<![^,;\s]){FLAT}(?![^,;\s]|\s*=)")
_BY_WORD = {word: name for name, (short, _) in MIRROR_NUMBERS.items() for word in (name, short)}
# A comma that begins the next number, and not one within a list of values.
_NEXT_NUMBER = re.compile(r"\s*[,;\s]\s*(?=[A-Za-z]\w*\s*=)")


def _numbers(raw: Any) -> list[tuple[str, Any]]:
    if isinstance(raw, dict):
        return list(raw.items())
    text = _FLAT_WORD.sub(f"{FLAT}=true", str(raw).strip(" ,"))
    pairs = [part.partition("=") for part in _NEXT_NUMBER.split(text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{raw!r} is not a mirror, such as {_EXAMPLE}.")
    return [(word, value) for word, _, value in pairs]


def _one_mirror(index: int, raw: Any) -> dict[str, Any]:
    found = {}
    for word, value in _numbers(raw):
        if (name := _BY_WORD.get(word.strip().lower())) is None:
            raise unknown("number of a mirror", word, _BY_WORD)
        if (key := f"{MIRROR}{index + 1}_{name}") in found:
            raise InputError(f"{word} is given twice. Keep one.")
        found[key] = parse(MIRROR_NUMBERS[name][1], value)
    if not found:
        raise InputError(f"It has no numbers. Give it those of {_EXAMPLE}.")
    return found


class MirrorList(Text):
    """Mirrors as text or as tables, from the horn to the dish. They are read as settings."""

    def one(self, raw: Any) -> Any:
        mirrors, settings = raw if isinstance(raw, list) else [raw], dict[str, Any]()
        if len(mirrors) > MAX_MIRRORS:
            raise InputError(f"Mirror {MAX_MIRRORS + 1}: a design has at most {MAX_MIRRORS}.")
        for index, mirror in enumerate(mirrors):
            try:
                settings |= _one_mirror(index, mirror)
            except InputError as error:
                raise InputError(f"Mirror {index + 1}: {error}") from None
        return settings


def has_mirrors(keys: Collection[str]) -> bool:
    return any(key in MIRROR_KEYS for key in keys)


def without_mirrors(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in MIRROR_KEYS}


def spread_mirrors(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with a key for each number of each mirror. One given by its own key wins."""
    others = {key: value for key, value in settings.items() if key != MIRROR}
    return settings.get(MIRROR, {}) | others


def mirror_tables(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The numbers of each mirror, up to the last that has any."""
    tables: list[dict[str, Any]] = [{} for _ in range(MAX_MIRRORS)]
    for key, (index, name) in MIRROR_KEYS.items():
        if key in settings:
            tables[index][name] = settings[key]
    while tables and not tables[-1]:
        tables.pop()
    return tables


def require_whole_mirrors(settings: dict[str, Any]) -> None:
    for index, table in enumerate(mirror_tables(settings)):
        needed: tuple[str, ...]
        needed, example = ("r1_m", "r2_m", "incidence_deg", "radius_m"), _EXAMPLE
        if table.get(FLAT) is True:
            if table.keys() & {"r1_m", "r2_m"}:
                raise InputError(f"Mirror {index + 1} is flat, and so has no r1 or r2.")
            needed, example = ("incidence_deg", "radius_m", "distance_m"), _FLAT_EXAMPLE
        if missing := [MIRROR_NUMBERS[name][0] for name in needed if name not in table]:
            raise InputError(
                f"Mirror {index + 1} also needs {', '.join(missing)}, as in --mirror {example}."
            )
