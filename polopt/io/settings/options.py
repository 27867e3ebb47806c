"""The design options by key and by name, and where in a design each one's number lies."""

import dataclasses
import re
from typing import Any, NamedTuple

from polopt.errors import InputError, unknown
from polopt.geometry.dish_numbers import DISH_KEYS
from polopt.io.settings.mirrors import FLAT, MIRROR_KEYS
from polopt.io.settings.option_table import FEED, FEED_FILE, PORTS, SEARCH, SIGMAS, TABLE, ZONE
from polopt.io.text.values import Kind, Quantity, Text, parse, parse_range


class Option(NamedTuple):
    key: str
    flag: str
    kind: Kind
    help: str
    panel: str

    def read(self, raw: Any, where: str) -> Any:
        try:
            return parse(self.kind, raw)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


# Before a feed's key, for the reflected port's own value.
REFLECTED = "reflected_"
_PORT_PATHS = {
    **{
        key: f"feed.{key}"
        for key in (
            "taper_db",
            "taper_e_db",
            "taper_h_db",
            "q",
            "aperture_radius_m",
            "slant_length_m",
        )
    },
    "horn_position_m": "feed.position_m",
    **{key: key for key in ("frequency_ghz", "horn_radius_m", "horn_length_m")},
}
# Where in a design each option's number lies. These are the options that can be varied.
PATHS = {
    # δ is held as the tilt, which has the path's own key and so comes later.
    "delta_deg": "grid.tilt_deg",
    **{key: f"dish.{key}" for key in DISH_KEYS},
    **_PORT_PATHS,
    **{REFLECTED + key: f"reflected.{path}" for key, path in _PORT_PATHS.items()},
    **{
        key: f"grid.{key}"
        for key in (
            "tilt_deg",
            "roll_deg",
            "slant_deg",
            "plate_radius_m",
            "wire_tilt_deg",
            "pitch_m",
            "wire_diameter_m",
            "conductivity_s_per_m",
        )
    },
    **{
        key: f"mirrors[{index}].{name}"
        for key, (index, name) in MIRROR_KEYS.items()
        if name != FLAT
    },
    "focus_distance_m": "focus_distance_m",
    "aim_deg": "aim_deg",
    "skew_deg": "skew_deg",
    "grid_distance_m": "grid.distance_m",
    "plate_margin_m": "grid.margin_m",
    "max_pitch_ratio": "grid.max_pitch_ratio",
    "zone_diameter_m": "quiet_zone.diameter_m",
    "zone_distance_m": "quiet_zone.distance_m",
}
CORRUGATED_KEYS = ("aperture_radius_m", "slant_length_m", "horn_position_m")
FREEFORM_KEYS = ("order", "max_pitch_ratio", "coefficients")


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


OPTIONS = {row[0]: Option(*row, panel) for panel, rows in TABLE.items() for row in rows}
OPTIONS["vary"] = Option(
    "vary",
    "--vary",
    Ranges("OPTION=LOW:HIGH"),
    "Frees a number, such as grid-distance=50mm:200mm. May be repeated.",
    "Problem",
)
FEED_FILE_KEYS = [key for key, option in OPTIONS.items() if option.panel == FEED_FILE]
SEARCH_KEYS = [key for key, option in OPTIONS.items() if option.panel == SEARCH]
ZONE_KEYS = [key for key, option in OPTIONS.items() if option.panel == ZONE]
SIGMA_KEYS = [key for key, option in OPTIONS.items() if option.panel == SIGMAS]
PORT_KEYS = [key for key, option in OPTIONS.items() if option.panel in (FEED, FEED_FILE)]
# `--help` lists only the first two, and says how the others are named.
_REFLECTED_HELP = {
    "frequency_ghz": "The reflected port's own band.",
    "feed": "Its own horn. Every feed option has such a twin, as --reflected-aperture-radius.",
}
OPTIONS |= {
    REFLECTED + key: Option(
        REFLECTED + key,
        "--reflected" + OPTIONS[key].flag[1:],
        OPTIONS[key].kind,
        _REFLECTED_HELP.get(key, ""),
        PORTS,
    )
    for key in PORT_KEYS
}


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
