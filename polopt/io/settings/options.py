"""All options by key and by name, with those of each mirror and of the reflected port."""

import dataclasses
import re
from typing import Any

from polopt.errors import InputError, unknown
from polopt.io.settings.mirrors import mirror_options
from polopt.io.settings.option_table import (
    DECLARED,
    FEED,
    FEED_FILE,
    MIRRORS,
    OTHERS,
    PANELS,
    PORTS,
    PROBLEM,
    SEARCH,
    SIGMAS,
    ZONE,
    Option,
)
from polopt.io.text.values import Quantity, Text, parse_range

# Before a feed's key, for the reflected port's own value.
REFLECTED = "reflected_"
# `--help` lists only these of the reflected port's options, and says how the others are named.
_REFLECTED_HELP = {
    "frequency_ghz": "The reflected port's own band.",
    "feed": "Its own horn. Every feed option has such a twin, as --reflected-aperture-radius.",
}


@dataclasses.dataclass(frozen=True)
class Varied:
    """The options that are freed, each with its key and its two bounds."""

    ranges: tuple[tuple[str, float, float], ...] = ()

    @property
    def options(self) -> list[str]:
        return [key for key, _, _ in self.ranges]

    def stored(self) -> list[str]:
        return [f"{key}={low!r}:{high!r}" for key, low, high in self.ranges]


class Ranges(Text):
    """The value of --vary: one OPTION=LOW:HIGH, or a list of them."""

    def one(self, raw: Any) -> Any:
        ranges: dict[str, tuple[float, float]] = {}
        for text in map(str, raw if isinstance(raw, list) else [raw]):
            name, equals, ends = text.partition("=")
            if not equals:
                raise InputError(f"{text!r} is not OPTION=LOW:HIGH, such as tilt=0:20.")
            if (option := option_named(name)) is None:
                raise unknown("option", name, (OPTIONS[key].flag[2:] for key in PATHS))
            if option.key not in PATHS or not isinstance(option.kind, Quantity):
                raise InputError(
                    f"{option.flag} is not a number of the antenna that a gradient can move. "
                    "Try its values with `polopt sweep`."
                )
            if option.key in ranges:
                raise InputError(f"{option.flag} is varied twice. Keep one.")
            ranges[option.key] = parse_range(option.kind, ends)
        return Varied(tuple((key, *ends) for key, ends in ranges.items()))


def _for_reflected_port(option: Option) -> Option:
    text, path = _REFLECTED_HELP.get(option.key, ""), option.path and f"reflected.{option.path}"
    return option._replace(key=REFLECTED + option.key, help=text, panel=PORTS, path=path)


def _all_options() -> list[Option]:
    vary = Option(
        "vary",
        Ranges("OPTION=LOW:HIGH"),
        "Frees a number, such as grid-distance=50mm:200mm. May be repeated.",
        PROBLEM,
    )
    by_panel = OTHERS | {MIRRORS: [*mirror_options()]}
    own = [option._replace(panel=panel) for panel, each in by_panel.items() for option in each]
    own += [*DECLARED, vary]
    twins = [_for_reflected_port(option) for option in own if option.panel in (FEED, FEED_FILE)]
    return sorted([*own, *twins], key=lambda option: PANELS.index(option.panel))


def keys_in(*panels: str) -> list[str]:
    return [key for key, option in OPTIONS.items() if option.panel in panels]


OPTIONS = {option.key: option for option in _all_options()}
# Where in a design each option's number lies. δ is held as the tilt, whose own key comes later.
PATHS = {key: option.path for key, option in OPTIONS.items() if option.path}
FEED_FILE_KEYS, PORT_KEYS = keys_in(FEED_FILE), keys_in(FEED, FEED_FILE)
SEARCH_KEYS, ZONE_KEYS, SIGMA_KEYS = keys_in(SEARCH), keys_in(ZONE), keys_in(SIGMAS)
CORRUGATED_KEYS = [key for key in PORT_KEYS if OPTIONS[key].only == ("corrugated",)]


def _squash(name: str) -> str:
    return (
        re.sub(r"[\s_-]+", "_", name.strip().lstrip("-").lower())
        .replace("center", "centre")
        .replace("f/d", "f_over_d")
    )


_BY_NAME = {_squash(name): o for o in OPTIONS.values() for name in (o.key, o.flag)}


def option_named(name: str) -> Option | None:
    """The option with this key or this flag's name, in any letter case."""
    return _BY_NAME.get(_squash(name))


def unknown_key(kind: str, name: str) -> InputError:
    return unknown(kind, name, ["format_version", *OPTIONS])


def with_flags(message: str) -> str:
    """Put its flag after the first mention of each key, for those who typed the flag."""
    for option in OPTIONS.values():
        if (
            "_" in option.key
            and option.key in message
            and not re.search(rf"{option.flag}(?![\w-])", message)
        ):
            pattern = rf"(?<![\w'./-]){option.key}(?![\w'/-]| = (\"|[-\d.]+\.\d\d\b))"
            message = re.sub(pattern, f"{option.key} ({option.flag})", message, count=1)
    return message
