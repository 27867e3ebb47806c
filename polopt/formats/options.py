"""All options by key and by name, with those of each mirror and of the reflected port."""

import dataclasses
import re
from collections.abc import Collection, Iterator
from typing import Any

from polopt.core.declared import MAX_MIRRORS
from polopt.errors import InputError, unknown
from polopt.formats.option_table import (
    DECLARED,
    FEED,
    FEED_FILE,
    GRID,
    MIRRORS,
    OF_MIRROR,
    OF_SHAPE,
    OF_SUBSTRATE,
    OTHERS,
    PANELS,
    PORTS,
    PROBLEM,
    SEARCH,
    SHAPES,
    SIGMAS,
    STATION,
    ZONE,
    Option,
)
from polopt.formats.values import (
    ANGLE,
    LENGTH,
    Choice,
    Count,
    Quantity,
    Switch,
    Text,
    parse,
    parse_range,
)

MIRROR = "mirror"
FLAT, LENS = "flat", "lens"
_FLAT_OPTION = Option(FLAT, Switch(), "A plane mirror, which has a distance and no foci.")
_LENS_OPTION = Option(LENS, Switch(), "A thin lens, which has no incidence, twist or rim shift.")
MIRROR_NUMBERS = {option.key: option for option in (*OF_MIRROR, _FLAT_OPTION, _LENS_OPTION)}
MIRROR_KEYS = {
    f"{MIRROR}{index + 1}_{name}": (index, name)
    for index in range(MAX_MIRRORS)
    for name in MIRROR_NUMBERS
}
# The surfaces that take a shape; and for each key of a shape, its surface and its own key.
SURFACES = ("dish", *(f"{MIRROR}{index + 1}" for index in range(MAX_MIRRORS)))
SHAPE_NUMBERS = {option.key: option for option in OF_SHAPE}
SHAPE_KEYS = {f"{surface}_{key}": (surface, key) for surface in SURFACES for key in SHAPE_NUMBERS}
SURFACE_FILES = [key for key, (_, own) in SHAPE_KEYS.items() if own == "surface"]

SUBREFLECTOR = "subreflector"
SUBREFLECTOR_NUMBERS = {
    option.key: option
    for option in (
        Option("eccentricity", Quantity("E", {}), "e: under 1 for a Gregorian, else a Cassegrain."),
        Option("semi_axis_m", LENGTH, "a, the semi-major axis."),
        Option("axis_tilt_deg", ANGLE, "β. The horn stands at 2ae (−sin β, 0, cos β). Default: 0."),
    )
}
SUBREFLECTOR_KEYS = {f"{SUBREFLECTOR}_{name}": name for name in SUBREFLECTOR_NUMBERS}
SUBREFLECTOR_EXAMPLE = "eccentricity=0.49,semi-axis=286mm,axis-tilt=5.4"

SUBSTRATE = "substrate"
SUBSTRATE_KEYS = [option.key for option in OF_SUBSTRATE]
SUBSTRATE_NUMBERS = {
    (name := option.key.removeprefix(f"{SUBSTRATE}_")): option._replace(key=name)
    for option in OF_SUBSTRATE
}
SUBSTRATE_EXAMPLE = "permittivity=3.4,thickness=50um,loss-tangent=0.004,side=horn"
SIDE = f"{SUBSTRATE}_side"
# Each of these options stands for several others, and may be a table of a design file.
GROUPS = MIRROR, SUBREFLECTOR, SUBSTRATE

_EXAMPLE = "r1=40mm,r2=160mm,incidence=22.5,radius=18mm"
_FLAT_EXAMPLE = "flat,incidence=45,radius=30mm,distance=80mm"
_LENS_EXAMPLE = "lens,r1=104mm,r2=780mm,radius=40mm"
_KIND_WORD = re.compile(rf"(?i)(?<![^,;\s])({FLAT}|{LENS})(?![^,;\s]|\s*=)")
# A comma that begins the next number, and not one within a list of values.
_NEXT_NUMBER = re.compile(r"\s*[,;\s]\s*(?=[A-Za-z][\w-]*\s*=)")
# Before a feed's key, for the reflected port's own value.
REFLECTED = "reflected_"
# `--help` lists only these of the reflected port's options, and says how the others are named.
_REFLECTED_HELP = {
    "frequency_ghz": "The reflected port's own band.",
    "feed": "Its own horn. Every feed option has such a twin, as --reflected-aperture-radius.",
}


def _numbers(raw: Any, noun: str, example: str) -> list[tuple[str, Any]]:
    if isinstance(raw, dict):
        return list(raw.items())
    text = _KIND_WORD.sub(r"\1=true", str(raw).strip(" ,"))
    pairs = [part.partition("=") for part in _NEXT_NUMBER.split(text)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"{raw!r} is not a {noun}, such as {example}.")
    return [(word, value) for word, _, value in pairs]


def _one_part(
    raw: Any, prefix: str, numbers: dict, example: str, noun: str = MIRROR
) -> dict[str, Any]:
    """The settings of one part, whose keys are those of `numbers` after a prefix."""
    names = {word: key for key, option in numbers.items() for word in (key, option.flag[2:])}
    found = {}
    for word, value in _numbers(raw, noun, example):
        if (name := names.get(word.strip().lower())) is None:
            raise unknown(f"number of a {noun}", word, names)
        if (key := f"{prefix}_{name}") in found:
            raise InputError(f"{word} is given twice. Keep one.")
        found[key] = parse(numbers[name].kind, value)
    if not found:
        raise InputError(f"It has no numbers. Give it those of {example}.")
    return found


class OneSubreflector(Text):
    """A subreflector as text or as a table. It is read as settings."""

    def one(self, raw: Any) -> Any:
        return _one_part(raw, SUBREFLECTOR, SUBREFLECTOR_NUMBERS, SUBREFLECTOR_EXAMPLE)


class OneSubstrate(Text):
    """A substrate as text or as a table. It is read as settings."""

    def one(self, raw: Any) -> Any:
        return _one_part(raw, SUBSTRATE, SUBSTRATE_NUMBERS, SUBSTRATE_EXAMPLE, SUBSTRATE)


class MirrorList(Text):
    """Mirrors as text or as tables, from the horn to the dish. They are read as settings."""

    def one(self, raw: Any) -> Any:
        mirrors, settings = raw if isinstance(raw, list) else [raw], dict[str, Any]()
        if len(mirrors) > MAX_MIRRORS:
            raise InputError(f"Mirror {MAX_MIRRORS + 1}: a design has at most {MAX_MIRRORS}.")
        for index, mirror in enumerate(mirrors):
            try:
                known = MIRROR_NUMBERS | SHAPE_NUMBERS
                settings |= _one_part(mirror, f"{MIRROR}{index + 1}", known, _EXAMPLE)
            except InputError as error:
                raise InputError(f"Mirror {index + 1}: {error}") from None
        return settings


def mirror_options() -> Iterator[Option]:
    """`--mirror` and `--subreflector`, and a hidden option for each of their numbers."""
    yield Option(
        MIRROR,
        MirrorList("r1=,r2=,..."),
        f"A conic mirror, as {_EXAMPLE}, and perhaps distance= and twist=; or flat, in place of r1 "
        "and r2; or lens, in place of the incidence. Repeat it, from the horn to the dish. Each "
        "number is an option too, as --mirror2-incidence.",
    )
    for key, (index, name) in MIRROR_KEYS.items():
        own = MIRROR_NUMBERS[name]
        yield own._replace(key=key, help="", path=own.path.replace(".", f"[{index}]."))
    yield Option(
        SUBREFLECTOR,
        OneSubreflector("eccentricity=,..."),
        f"A Cassegrain's or a Gregorian's, as {SUBREFLECTOR_EXAMPLE}. Each number is an option "
        "too, as --subreflector-axis-tilt.",
    )
    for key, name in SUBREFLECTOR_KEYS.items():
        yield SUBREFLECTOR_NUMBERS[name]._replace(key=key, help="")


def _substrate_options() -> Iterator[Option]:
    """`--substrate`, and a hidden option for each of its numbers."""
    text = (
        f"The strips' sheet, as {SUBSTRATE_EXAMPLE}. Each number is an option too, as "
        "--substrate-thickness."
    )
    yield Option(SUBSTRATE, OneSubstrate("permittivity=,..."), text, GRID)
    yield from (option._replace(help="") for option in OF_SUBSTRATE)


def has_substrate(keys: Collection[str]) -> bool:
    return any(key in keys for key in SUBSTRATE_KEYS)


def _shape_options() -> Iterator[Option]:
    """Those of each surface's shape. `--help` lists the dish's."""
    for key, (surface, name) in SHAPE_KEYS.items():
        own, twin = SHAPE_NUMBERS[name], f"--{MIRROR}1-{SHAPE_NUMBERS[name].flag[2:]}"
        index = SURFACES.index(surface) - 1
        part = "reflector" if index < 0 else f"mirrors[{index}]"
        text = f"{own.help} A mirror's is {twin}." if index < 0 else ""
        yield own._replace(key=key, help=text, path=own.path and f"{part}.{own.path}")


def has_subreflector(keys: Collection[str]) -> bool:
    return any(key in SUBREFLECTOR_KEYS for key in keys)


def has_mirrors(keys: Collection[str]) -> bool:
    return has_subreflector(keys) or any(key in MIRROR_KEYS for key in keys)


def without_mirrors(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in MIRROR_KEYS}


def without_train(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings less the mirrors and their shapes."""
    shapes = {key for key, (surface, _) in SHAPE_KEYS.items() if surface != SURFACES[0]}
    return {key: value for key, value in without_mirrors(settings).items() if key not in shapes}


def spread_groups(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with a key for each number of the `GROUPS`. One given by its own key wins."""
    grouped = {key: value for group in GROUPS for key, value in settings.get(group, {}).items()}
    return grouped | {key: value for key, value in settings.items() if key not in GROUPS}


def mirror_tables(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The numbers of each mirror, up to the last that has any."""
    tables: list[dict[str, Any]] = [{} for _ in range(MAX_MIRRORS)]
    for key, (index, name) in MIRROR_KEYS.items():
        if key in settings:
            tables[index][name] = settings[key]
    while tables and not tables[-1]:
        tables.pop()
    return tables


def _needed_of(index: int, table: dict[str, Any]) -> tuple[list[str], str]:
    """The numbers that a mirror of its kind needs, and an example. Those it cannot have raise."""
    if table.get(LENS) is True:
        own = [option.key for option in OF_MIRROR if not option.only]
        for name in (key for key in table if key not in (*own, LENS) and table[key] is not False):
            raise InputError(
                f"Mirror {index + 1} is a lens, and so takes no {MIRROR_NUMBERS[name].flag[2:]}."
            )
        return [key for key in own if MIRROR_NUMBERS[key].is_needed], _LENS_EXAMPLE
    needed = [option.key for option in OF_MIRROR if option.is_needed]
    if table.get(FLAT) is not True:
        return needed, _EXAMPLE
    if table.keys() & {"r1_m", "r2_m"}:
        raise InputError(f"Mirror {index + 1} is flat, and so has no r1 or r2.")
    return [*needed[2:], "distance_m"], _FLAT_EXAMPLE


def require_whole_mirrors(settings: dict[str, Any]) -> None:
    if has_subreflector(settings) and not settings.keys() >= {*[*SUBREFLECTOR_KEYS][:2]}:
        raise InputError(
            f"A subreflector needs its eccentricity and semi-axis, as in {SUBREFLECTOR_EXAMPLE}."
        )
    for index, table in enumerate(mirror_tables(settings)):
        needed, example = _needed_of(index, table)
        if missing := [MIRROR_NUMBERS[name].flag[2:] for name in needed if name not in table]:
            raise InputError(
                f"Mirror {index + 1} also needs {', '.join(missing)}, as in --mirror {example}."
            )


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


@dataclasses.dataclass(frozen=True)
class Shaped:
    """The surfaces whose Zernike terms are freed, each with its highest degree."""

    orders: tuple[tuple[str, int], ...] = ()

    @property
    def options(self) -> list[str]:
        own = (key for key in SHAPE_KEYS if SHAPE_KEYS[key][0] in dict(self.orders))
        return [key for key in own if key not in SURFACE_FILES]

    def stored(self) -> list[str]:
        return [f"{surface}={order}" for surface, order in self.orders]


class Orders(Text):
    """The value of --shape: one SURFACE=ORDER, or a list of them."""

    def one(self, raw: Any) -> Any:
        orders: dict[str, int] = {}
        texts = raw if isinstance(raw, list) else [raw]
        for text in (part for each in texts for part in str(each).split(",")):
            name, equals, order = text.partition("=")
            if not equals:
                raise InputError(f"{text!r} is not SURFACE=ORDER, such as dish=8 or mirror1=8.")
            if (surface := Choice(SURFACES).one(name)) in orders:
                raise InputError(f"{surface} is given twice. Keep one.")
            orders[surface] = Count(1).one(order)
        return Shaped(tuple(orders.items()))


# The kinds of option that may be given several times.
REPEATED = Ranges | MirrorList | Orders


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
    shape = Option(
        "shape",
        Orders("SURFACE=ORDER"),
        "Frees a surface's Zernike terms up to that degree, such as dish=8 or mirror1=8. May be "
        "repeated.",
        SEARCH,
    )
    by_panel = OTHERS | {MIRRORS: [*mirror_options()], SHAPES: [*_shape_options(), *OTHERS[SHAPES]]}
    own = [option._replace(panel=panel) for panel, each in by_panel.items() for option in each]
    own += [*DECLARED, *_substrate_options(), vary, shape]
    twins = [_for_reflected_port(option) for option in own if option.panel in (FEED, FEED_FILE)]
    return sorted([*own, *twins], key=lambda option: PANELS.index(option.panel))


def keys_in(*panels: str) -> list[str]:
    return [key for key, option in OPTIONS.items() if option.panel in panels]


OPTIONS = {option.key: option for option in _all_options()}
# Where in a design each option's number lies. δ is held as the tilt, whose own key comes later.
PATHS = {key: option.path for key, option in OPTIONS.items() if option.path}
FEED_FILE_KEYS, PORT_KEYS = keys_in(FEED_FILE), keys_in(FEED, FEED_FILE)
SEARCH_KEYS, ZONE_KEYS, SIGMA_KEYS = keys_in(SEARCH), keys_in(ZONE), keys_in(SIGMAS)
STATION_KEYS = keys_in(STATION)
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
