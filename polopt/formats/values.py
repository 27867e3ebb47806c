"""The kinds of value that an option takes: numbers with units, choices, lists and ranges."""

import dataclasses
import math
import re
from typing import Any, Protocol

from polopt.antenna.metals import METALS
from polopt.errors import InputError, unknown
from polopt.formats.files import plain

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")


@dataclasses.dataclass(frozen=True)
class Span:
    """START:STOP:COUNT, ends included. Values are made on demand: a huge one costs nothing."""

    start: float
    stop: float
    count: int

    def at(self, index: Any) -> Any:
        share = index / (self.count - 1)
        return self.start * (1 - share) + self.stop * share

    def __str__(self) -> str:
        return f"{self.start!r}:{self.stop!r}:{self.count}"

    def stored(self) -> str:
        return str(self)


def count_of(value: Any) -> int:
    """How many values a setting holds."""
    if isinstance(value, Span):
        return value.count
    return len(value) if isinstance(value, tuple) else 1


def values_of(value: Any) -> tuple:
    if isinstance(value, Span):
        return tuple(float(f"{value.at(index):.14g}") for index in range(value.count))
    if isinstance(value, Numbers):
        return value.values
    return value if isinstance(value, tuple) else (value,)


class Kind(Protocol):
    @property
    def metavar(self) -> str: ...

    def one(self, raw: Any) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Quantity:
    """A number in the unit whose factor is 1, or in another one that is written after it.

    Attributes:
        names: words that stand for numbers, or for themselves.
        word: one that asks for the number to be found, and is kept as it is.
    """

    metavar: str
    units: dict[str, float]
    names: dict[str, Any] = dataclasses.field(default_factory=dict)
    word: str = ""

    def one(self, raw: Any) -> Any:
        if (name := str(raw).strip().lower()) in self.names:
            return self.names[name]
        if self.word and name.replace("center", "centre") == self.word:
            return self.word
        if self.names and name.isalpha():
            raise unknown("name", raw, self.names)
        if self.word and name.isalpha():
            raise InputError(f"{raw!r} is neither a number nor the word {self.word}.")
        match = _NUMBER.fullmatch(plain(str(raw)).strip())
        if not match or not math.isfinite(value := float(match[1])):
            raise InputError(f"{raw!r} is not a finite number.")
        return float(f"{value * self.factor(match[2]):.15g}") if match[2] else value

    def end(self, raw: Any) -> float:
        """One end of a range, which must be a number."""
        if isinstance(value := self.one(raw), str):
            raise InputError(f"A range runs between numbers, and cannot end at {value}.")
        return value

    def factor(self, unit: str) -> float:
        factors = {name.lower(): factor for name, factor in self.units.items()}
        if unit.lower() not in factors:
            mend = f"use {', '.join(self.units)} or" if self.units else "give"
            raise InputError(f"{unit!r} is not a unit that fits here: {mend} a bare number.")
        return factors[unit.lower()]


class Shape(Quantity):
    """A number that sets the size of arrays, so that each value needs its own program."""


@dataclasses.dataclass(frozen=True)
class Count:
    """A whole number."""

    least: int
    metavar = "N"

    def one(self, raw: Any) -> int:
        if not re.fullmatch(r"\d{1,18}", text := str(raw).strip()) or int(text) < self.least:
            raise InputError(f"{raw!r} is not a whole number of {self.least} or more.")
        return int(text)


class Word:
    """A choice among names that only the library knows, and which it checks."""

    metavar = "NAME"

    def one(self, raw: Any) -> str:
        return str(raw).strip().lower()


@dataclasses.dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]

    @property
    def metavar(self) -> str:
        return "|".join(self.names)

    def one(self, raw: Any) -> str:
        if (name := str(raw).strip().lower()) not in self.names:
            raise unknown("choice", raw, self.names)
        return name


class Switch:
    metavar = ""

    def one(self, raw: Any) -> bool:
        word = Choice(("true", "false", "yes", "no", "1", "0")).one(raw)
        return word in ("true", "yes", "1")


@dataclasses.dataclass(frozen=True)
class Text:
    metavar: str

    def one(self, raw: Any) -> Any:
        if not isinstance(raw, str) or not raw.strip() or "\0" in raw:
            raise InputError(f"{raw!r} is not a name or a path.")
        return raw


class Name(Text):
    """Text, or a number that stands for it."""

    def one(self, raw: Any) -> Any:
        return super().one(str(raw) if type(raw) in (int, float) else raw)


@dataclasses.dataclass(frozen=True)
class Single(Text):
    """A value of another kind that holds for a whole command, and is never a list to sweep."""

    kind: Kind

    def one(self, raw: Any) -> Any:
        return self.kind.one(raw)


@dataclasses.dataclass(frozen=True)
class Numbers:
    """Several numbers that are one value, and not a list to sweep."""

    values: tuple[float, ...]

    def stored(self) -> list[float]:
        return list(self.values)


@dataclasses.dataclass(frozen=True)
class NumberList(Text):
    each: Quantity

    def one(self, raw: Any) -> Any:
        parts = raw if isinstance(raw, list) else re.split(r"[,\s]+", str(raw).strip("[] "))
        return Numbers(tuple(map(self.each.one, _share_unit(parts) if parts else ())))


ANGLE = Quantity("DEG", {"deg": 1, "°": 1, "degrees": 1, "rad": 180 / math.pi})
LEVEL = Quantity("DB", {"dB": 1})
LENGTH = Quantity(
    "LENGTH",
    {
        "m": 1,
        "cm": 1e-2,
        "mm": 1e-3,
        "um": 1e-6,
        "µm": 1e-6,
        "μm": 1e-6,
        "in": 0.0254,
        "mil": 25.4e-6,
    },
)
PLANE = Quantity(
    "aperture|focus|DISTANCE", LENGTH.units, {"aperture": "aperture", "focus": "focus"}
)
FREQUENCY = Quantity("FREQ", {"Hz": 1e-9, "kHz": 1e-6, "MHz": 1e-3, "GHz": 1, "THz": 1e3})

CONDUCTIVITY = Quantity("S/m", {"S/m": 1, "MS/m": 1e6}, METALS)
# In a list, ranges are written out.
_LONGEST_LIST = 1_000_000


def _share_unit(parts: list[Any]) -> list[Any]:
    """The parts with a unit that stands only at the end, as in "1,2,3mm", given to all."""
    matches = [_NUMBER.fullmatch(plain(str(part)).strip()) for part in parts]
    units = [match[2] if match else None for match in matches]
    if units[-1] and all(unit == "" for unit in units[:-1]):
        return [f"{part}{units[-1]}" for part in parts[:-1]] + parts[-1:]
    return parts


def parse_range(kind: Quantity, text: str) -> tuple[float, float]:
    """The two ends of "LOW:HIGH"."""
    if len(ends := text.split(":")) != 2:
        raise InputError(f"{text!r} is not LOW:HIGH.")
    low, high = map(kind.end, _share_unit(ends))
    if not low < high:
        raise InputError(f"In {text!r}, LOW must be under HIGH.")
    return low, high


def _span(kind: Quantity, raw: str) -> Any:
    match = re.fullmatch(r"([^:]+):([^:]+):\s*(\d{1,30})\s*([^\d.:]*)", raw)
    if not match or int(match[3]) < 1:
        raise InputError(f"{raw!r} is not START:STOP:COUNT with a whole COUNT of 1 or more.")
    start, stop = map(kind.end, _share_unit([match[1], match[2] + match[4]]))
    if int(match[3]) == 1 and start != stop:
        raise InputError(f"{raw!r} cannot include both ends: give a COUNT of 2 or more.")
    return Span(start, stop, int(match[3])) if int(match[3]) > 1 else start


def _with_ranges(kind: Quantity, parts: list[str]) -> tuple:
    """The values of a list that holds ranges. A unit that stands only at its end is for all."""
    unit = re.split(r"[\d.]", parts[-1])[-1] if re.search(r"\d", parts[-1]) else ""
    if not any(re.search(r"[^\d\s.:eE+\-−]", part) for part in parts[:-1]):
        parts = [part + unit for part in parts[:-1]] + parts[-1:]
    values = [_span(kind, part) if ":" in part else kind.one(part) for part in parts]
    if sum(map(count_of, values)) > _LONGEST_LIST:
        raise InputError(f"A list of ranges holds at most {_LONGEST_LIST:,} values.")
    return tuple(one for value in values for one in values_of(value))


def parse(kind: Kind, raw: Any) -> Any:
    """One value, a `Span` for "START:STOP:COUNT", or a tuple for "A,B,C" or a TOML array.

    Each of A, B and C may be such a range.
    """
    if isinstance(kind, Text):
        return kind.one(raw)
    parts = raw.split(",") if isinstance(raw, str) else raw if isinstance(raw, list) else [raw]
    if not parts:
        raise InputError("The list is empty.")
    if isinstance(kind, Quantity) and any(":" in str(part) for part in parts):
        texts = list(map(str, parts))
        return _span(kind, texts[0]) if len(texts) == 1 else _with_ranges(kind, texts)
    values = tuple(map(kind.one, _share_unit(parts)))
    return values if len(values) > 1 else values[0]


def read_one(kind: Kind, raw: Any, where: str) -> Any:
    """One value of a kind, or None for none. An error says where it was given."""
    try:
        return None if raw is None else kind.one(raw)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
