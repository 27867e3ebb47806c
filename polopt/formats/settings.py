"""Settings: option values by key, merged from a file and the flags, with contradictions refused."""

import itertools
import math
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from polopt.antenna.dish_numbers import ANGLES, DISH_KEYS, LENGTHS, overfixed, spare_numbers
from polopt.errors import InputError
from polopt.formats.option_table import GRID, MASK_NAMES
from polopt.formats.options import (
    CORRUGATED_KEYS,
    FEED_FILE_KEYS,
    MIRROR_KEYS,
    OPTIONS,
    PORT_KEYS,
    REFLECTED,
    SHAPE_KEYS,
    STATION_KEYS,
    SUBREFLECTOR_KEYS,
    SUBSTRATE_EXAMPLE,
    SUBSTRATE_KEYS,
    SURFACE_FILES,
    ZONE_KEYS,
    Shaped,
    Varied,
    has_subreflector,
    has_substrate,
    keys_in,
    require_whole_mirrors,
)
from polopt.formats.values import Numbers, count_of, values_of

_PAPER_DISH = {"offset_deg": 50.0, "cone_deg": 20.0}
_SIZES = {"diameter_m", "focal_length_m"}
# A flag first replaces a stored number of its own kind.
_LIKE_NUMBERS = (
    {"offset_deg", "centre_offset_m", "rim_height_m", "rim_tilt_deg"},
    _SIZES,
    {"cone_deg", "f_over_d"},
)
Settings = dict[str, Any]

MAX_BAND = 64
BANDS = ("frequency_ghz", REFLECTED + "frequency_ghz")
FEEDS = ("feed", REFLECTED + "feed")
_DEFAULTS = {"grid": "parallel", "objective": "peak", "blockage": True}
_KINDS = {
    "gaussian": "gaussian",
    "cosq": "cosq",
    "cos^q": "cosq",
    "cos": "cosq",
    "corrugated": "corrugated",
    "waist": "waist",
}
# Each of these numbers says which kind of feed is meant.
_OF_ONE_KIND = ("q", *CORRUGATED_KEYS, "waist_m")
_NOT_ITS_OWN = {
    "file": "a real horn's taper, polarization and shape come from its file",
    "corrugated": "a corrugated horn's taper follows from its size, and --horn-position places it",
    "waist": "a beam's taper follows from its waist",
}


def dish_keys(settings: Collection[str]) -> list[str]:
    return [key for key in DISH_KEYS if key in settings]


def _flags(keys: Collection[str], last: str) -> str:
    *others, final = (OPTIONS[key].flag for key in keys)
    return f"{', '.join(others)} {last} {final}" if others else final


def refuse_overfixed(settings: Collection[str]) -> None:
    if overfixed(keys := dish_keys(settings)):
        raise InputError(
            f"{_flags(keys, 'and')} may contradict each other: one follows from the rest. Give "
            "three independent numbers of the dish."
        )


def _as_angles(settings: dict[str, Any]) -> dict[str, Any]:
    """The same dish by its angles and focal length, so that a flag can override one angle."""
    lengths: list[Any] = [settings.get(key) for key in LENGTHS]
    if not all(isinstance(length, float) for length in lengths) or lengths[1] <= 0:
        return settings
    diameter, focal_length, centre = lengths
    far, near = (
        math.degrees(math.atan((centre + side * diameter / 2) / (2 * focal_length)))
        for side in (1, -1)
    )
    kept = {k: v for k, v in settings.items() if k not in ("diameter_m", "centre_offset_m")}
    return kept | {"offset_deg": far + near, "cone_deg": far - near}


def beside_flags(stored: dict[str, Any], flags: Collection[str]) -> dict[str, Any]:
    """A file's settings, less the dish's numbers that the flags replace or would overfix."""
    if any(angle in flags for angle in ANGLES):
        stored = _as_angles(stored)
    kept, keys = dish_keys(flags), {*dish_keys(stored), *dish_keys(flags)}
    if keys & {*ANGLES} and keys <= {*ANGLES, *_SIZES} and (_SIZES & {*kept}) - {*stored}:
        # Beside an angle, a new size replaces the file's, whose other angle may be the default.
        stored = {key: value for key, value in stored.items() if key not in _SIZES}
    replaced = [any(key in kind and kind & {*kept} for kind in _LIKE_NUMBERS) for key in DISH_KEYS]
    for key in sorted(dish_keys(stored), key=lambda key: replaced[DISH_KEYS.index(key)]):
        if key not in kept and not overfixed([*kept, key]):
            kept.append(key)
    return {key: value for key, value in stored.items() if key in kept or key not in DISH_KEYS}


def dish_defaults(settings: Collection[str]) -> dict[str, float]:
    """The paper's angles, for a dish that is given by no more than angles and one size."""
    keys = dish_keys(settings)
    if spare_numbers(keys) >= 0:
        return {}
    if {*keys} <= {*ANGLES, *LENGTHS[:2]} and not {*keys} >= {*LENGTHS[:2]}:
        return _PAPER_DISH
    others = [key for key in DISH_KEYS if key not in keys and not overfixed([*keys, key])]
    raise InputError(
        f"A dish takes three numbers: beside {_flags(keys, 'and')}, give {_flags(others, 'or')}. "
        'A data sheet\'s "offset angle" is --rim-tilt.'
    )


def feed_kind(settings: Settings) -> str:
    """One of "gaussian", "cosq", "corrugated", "waist" and "file"."""
    implied = next((OPTIONS[key].only[0] for key in _OF_ONE_KIND if key in settings), "gaussian")
    return _KINDS.get(settings.get("feed", implied).strip().lower(), "file")


def mask_name(settings: Settings) -> str | None:
    """The name of the mask, if it is one of polopt's own, and no file."""
    name = re.sub(r"^s\.", "s", settings.get("mask", "").strip().lower())
    return name if name in MASK_NAMES else None


def named_files(settings: Settings) -> dict[str, Path]:
    """The path of each file of a feed, a surface or a mask, by the key that names it."""
    feeds = (
        key for key in FEEDS if key in settings and feed_kind({"feed": settings[key]}) == "file"
    )
    masks = () if mask_name(settings) else ("mask",)
    return {key: Path(settings[key]) for key in (*feeds, *SURFACE_FILES, *masks) if key in settings}


def own_settings(settings: Settings) -> Settings:
    """What is given for the reflected port alone, under the plain keys."""
    return {key: settings[REFLECTED + key] for key in PORT_KEYS if REFLECTED + key in settings}


def reflected_settings(settings: Settings) -> Settings:
    """The settings of the reflected port's horn: its own, and what it takes from the other."""
    own = own_settings(settings)
    shared = ["frequency_ghz"] if "feed" in own else PORT_KEYS
    return merge({key: settings[key] for key in shared if key in settings}, own)


def varied(settings: Settings) -> Varied:
    return settings.get("vary", Varied())


def shaped(settings: Settings) -> Shaped:
    return settings.get("shape", Shaped())


def is_given_as_word(settings: Settings, key: str) -> bool:
    """Whether an option is given by its word, such as auto, in place of a number."""
    return isinstance(settings.get(key), str)


def left_to_search(settings: Settings) -> list[str]:
    """The keys that are given, but as a range to vary or as `auto`, so that a search sets them."""
    return [
        *varied(settings).options,
        *shaped(settings).options,
        *(["roll_deg"] if is_given_as_word(settings, "roll_deg") else []),
    ]


def with_optimum(settings: Settings, optimum: Settings) -> Settings:
    """A design file's settings with what was found. Of a varied number they give only the start."""
    return optimum | settings | {k: optimum[k] for k in left_to_search(settings) if k in optimum}


def anchored(settings: Settings, folder: Path) -> Settings:
    """The settings with each file's path made absolute, so that they work from any folder."""
    files = named_files(settings).items()
    return settings | {key: os.path.abspath(folder / path.expanduser()) for key, path in files}


def _feed_conflicts(settings: Settings) -> Iterator[tuple[str, str, str]]:
    kind = feed_kind(settings)
    for key in PORT_KEYS:
        kinds = ("file",) if key in FEED_FILE_KEYS else OPTIONS[key].only
        # A taper sets a cos^q feed's exponent.
        if kinds and kind not in kinds and (kind, key) != ("cosq", "taper_db"):
            yield "feed", key, _NOT_ITS_OWN.get(kind, "that number belongs to another kind of feed")
    for key in ("taper_e_db", "taper_h_db", *_OF_ONE_KIND):
        yield "taper_db", key, "give the feed's taper in one way"
    for one, other in itertools.product(_OF_ONE_KIND, ("taper_e_db", "taper_h_db", *_OF_ONE_KIND)):
        if OPTIONS[one].only != OPTIONS[other].only:
            yield one, other, "they belong to different kinds of feed"
    for key in CORRUGATED_KEYS:
        yield key, "horn_length_m", "--slant-length is a corrugated horn's length"
    yield "phase_centre_m", "phase_centre_wavelengths", "give the phase centre in one unit"


def _search_conflicts(settings: Settings) -> Iterator[tuple[str, str, str]]:
    if settings.get("optimizer") == "newton":
        for key, unused in {
            "learning_rate": None,
            "starts": 1,
            "seed": None,
            "finish": True,
        }.items():
            if settings.get(key) != unused:
                yield "optimizer", key, "it is for one of optax's optimizers, and not for newton"


def _shape_conflicts(settings: Settings) -> Iterator[tuple[str, str, str]]:
    for key, (surface, _) in SHAPE_KEYS.items():
        if key not in SURFACE_FILES:
            yield f"{surface}_surface", key, "give a surface's shape in one way"
        elif surface in dict(shaped(settings).orders):
            yield key, "shape", "a surface from a file has no Zernike terms to free"


def _conflicts(settings: Settings) -> Iterator[tuple[str, str, str]]:
    """Pairs of keys that cannot both be given, and why."""
    yield from _search_conflicts(settings)
    yield from _feed_conflicts(settings)
    yield from _shape_conflicts(settings)
    for one, other, why in _feed_conflicts(own_settings(settings)):
        yield REFLECTED + one, REFLECTED + other, why
    if settings.get("model") in ("paper", "rays"):
        yield "model", "window", "only the farfield and wave models have a window"
        yield "model", "contour_db", "only the farfield and wave models have a beam"
        for key in STATION_KEYS:
            yield "model", key, "only the farfield and wave models have a far field"
        if settings.get("objective") == "xpd":
            yield "model", "objective", "XPD needs the farfield or the wave model"
    if settings.get("single_horn") is True:
        for key in own_settings(settings):
            yield "single_horn", REFLECTED + key, "a single horn has no reflected port"
        yield "single_horn", "mount", "that is the second horn's mount"
        if settings.get("port") in ("reflected", "both"):
            yield "single_horn", "port", "a single horn has no reflected port"
    if has_subreflector(settings):
        for key, other in itertools.product(SUBREFLECTOR_KEYS, (*MIRROR_KEYS, "focus_distance_m")):
            yield key, other, "a subreflector is the whole train"
    if settings.get("port") in ("transmitted", "reflected"):
        yield "port", "max_port_squint_beamwidths", "a squint is between both ports"
    yield "wire_diameter_m", "strip_width_m", "a grid has round wires or flat strips"
    for key in SUBSTRATE_KEYS:
        yield "wire_diameter_m", key, "a substrate carries strips, and not round wires"
    yield "delta_deg", "tilt_deg", "give the plate's tilt in one way"
    yield "slant_deg", "roll_deg", "the roll follows from the slant"
    yield "plate_radius_m", "plate_margin_m", "give the plate's size in one way"
    if settings.get("blockage") is False:
        yield "blockage", "min_clearance_deg", "the clearance is no constraint without blockage"
    if is_given_as_word(settings, "roll_deg") and settings.get("blockage") is False:
        yield "blockage", "roll_deg", "auto is the least roll that removes blockage"
    if is_given_as_word(settings, "roll_deg") and settings.get("single_horn") is True:
        yield "single_horn", "roll_deg", "auto is the least roll that clears the second horn"
    for key in keys_in(GRID):
        if (grid := settings.get("grid")) == "none" and key != "grid":
            yield "grid", key, "there is no grid"
        elif (only := OPTIONS[key].only) and isinstance(grid, str) and grid not in only:
            yield "grid", key, f"only --grid {' or '.join(only)} has it"
    if settings.get("grid") == "freeform" and settings.get("model") in (
        "paper",
        "rays",
        "farfield",
    ):
        yield "grid", "model", "free-form wires are made for the wave model"
    if settings.get("grid") == "none":
        yield "grid", "mount", "there is no grid"


def refuse_conflicts(settings: Settings) -> None:
    refuse_overfixed(settings)
    for one, other, why in _conflicts(settings):
        if one in settings and other in settings:
            flags = OPTIONS[one].flag, OPTIONS[other].flag
            raise InputError(f"{flags[0]} and {flags[1]} contradict each other: {why}.")


def merge(stored: Settings, flags: Settings) -> Settings:
    """A file's settings with the flags on top, less whatever in the file contradicts them."""
    refuse_conflicts(stored)
    refuse_conflicts(flags)
    merged = beside_flags(stored, flags) | flags
    for pair in list(_conflicts(merged)):
        for key, rival in (pair[:2], pair[1::-1]):
            if rival in flags and key not in flags:
                merged.pop(key, None)
    return merged


def has_own_feed(settings: Settings) -> bool:
    """Whether the reflected port needs a feed of its own. A file is read for one band."""
    own = own_settings(settings).keys() - {"horn_radius_m", "horn_length_m"}
    return bool(own if feed_kind(settings) == "file" else own - {"frequency_ghz"})


def _require_feed(settings: Settings, prefix: str) -> None:
    def flag(key: str) -> str:
        return OPTIONS[prefix + key].flag

    if ("taper_e_db" in settings) != ("taper_h_db" in settings):
        raise InputError(f"Give {flag('taper_e_db')} and {flag('taper_h_db')} together.")
    if feed_kind(settings) != "file" and (extra := [k for k in FEED_FILE_KEYS if k in settings]):
        raise InputError(f"{flag(extra[0])} needs a feed file: give {flag('feed')} FILE.")
    if name := {"corrugated": "A corrugated horn", "waist": "A waist"}.get(
        kind := feed_kind(settings)
    ):
        own = (
            key for key in _OF_ONE_KIND if OPTIONS[key].only == (kind,) and OPTIONS[key].is_needed
        )
        if missing := [flag(key) for key in (*own, "frequency_ghz") if key not in settings]:
            raise InputError(f"{name} also needs {' and '.join(missing)}.")


def _require_material(settings: Settings) -> None:
    if not settings.keys() & {"wire_diameter_m", "strip_width_m"}:
        sizes = "--pitch and --wire-diameter, or --pitch and --strip-width"
        if settings.get("wires") == "real":
            raise InputError(f"--wires real needs {sizes}.")
        if "conductivity_s_per_m" in settings:
            raise InputError(f"--conductivity needs {sizes}.")
    if not has_substrate(settings):
        return
    if missing := [k for k in SUBSTRATE_KEYS if OPTIONS[k].is_needed and k not in settings]:
        raise InputError(
            f"A substrate also needs {_flags(missing, 'and')}, as in --substrate "
            f"{SUBSTRATE_EXAMPLE}."
        )
    if "strip_width_m" not in settings:
        raise InputError("A substrate carries strips: give --pitch and --strip-width.")


def complete(settings: Settings) -> Settings:
    """The settings with their defaults, in the table's order. A free number stays absent.

    A number that is varied starts from the middle of its range, unless it is given.
    """
    starts = {key: (low + high) / 2 for key, low, high in varied(settings).ranges}
    refuse_conflicts(settings := starts | settings)
    for key in (key for key in starts if is_given_as_word(settings, key)):
        flag = OPTIONS[key].flag
        raise InputError(f"{flag} cannot be {settings[key]} and varied too: give it a number.")
    _require_feed(settings, "")
    require_whole_mirrors(settings)
    if has_own_feed(settings):
        _require_feed(second := reflected_settings(settings), REFLECTED)
        # The second horn keeps a size that it takes over, when the first one's is varied.
        settings |= {REFLECTED + key: second[key] for key in starts.keys() & second.keys()}
    for option in (OPTIONS[key] for key in keys_in(GRID) if key in settings):
        if option.only and "grid" not in settings:
            raise InputError(f"{option.flag} needs --grid {' or '.join(option.only)}.")
    if "surface_unit" in settings and not settings.keys() & SURFACE_FILES:
        raise InputError("--surface-unit needs a surface's file, such as --dish-surface FILE.")
    _require_material(settings)
    if len(lacking := [key for key in ZONE_KEYS if key not in settings]) == 1:
        raise InputError(f"A quiet zone also needs {OPTIONS[lacking[0]].flag}.")
    full = _DEFAULTS | dish_defaults(settings) | settings
    return {key: full[key] for key in OPTIONS if key in full}


def single(settings: Settings) -> Settings:
    """The settings of one design. Lists and ranges are refused, but for a band of frequencies."""
    for key, value in settings.items():
        if count_of(value) > 1 and key not in BANDS:
            raise InputError(
                f"{OPTIONS[key].flag} has {count_of(value)} values: only `polopt sweep` takes a "
                "list or a range there. Decimals are written with a point."
            )
    return settings | _bands(settings)


def _bands(settings: Settings) -> dict[str, tuple]:
    counts = {key: count_of(settings.get(key)) for key in BANDS}
    for key, count in counts.items():
        if count > MAX_BAND:
            raise InputError(
                f"{OPTIONS[key].flag} has {count} values; a band holds at most {MAX_BAND}."
            )
    return {key: values_of(settings[key]) for key, count in counts.items() if count > 1}


def with_whole_bands(settings: Settings) -> Settings:
    """A sweep's settings with each band as one value, if asked or if each port has its own."""
    if not settings.get("whole_band", BANDS[1] in settings):
        return settings
    return settings | {key: Numbers(band) for key, band in _bands(settings).items()}


def storable(settings: Settings) -> Settings:
    """The settings as JSON and TOML hold them."""
    return {
        key: value.stored()
        if hasattr(value, "stored")
        else list(value)
        if count_of(value) > 1
        else value
        for key, value in settings.items()
    }
