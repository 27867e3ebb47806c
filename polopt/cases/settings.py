"""Settings: option values by key, merged from a file and the flags, with contradictions refused."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from polopt.cases.options import FEED_FILE_KEYS, FREEFORM_KEYS, OPTIONS, Varied
from polopt.errors import InputError
from polopt.text.values import count_of, values_of

Settings = dict[str, Any]

ANGLES = ("offset_deg", "cone_deg")
LENGTHS = ("diameter_m", "focal_length_m", "centre_offset_m")
MAX_BAND = 64
_DEFAULTS = {"grid": "parallel", "port": "transmitted", "objective": "peak", "blockage": True}
_PAPER_DISH = {"offset_deg": 50.0, "cone_deg": 20.0}


def feed_kind(settings: Settings) -> str:
    """One of "gaussian", "cosq" and "file"."""
    name = settings.get("feed", "cosq" if "q" in settings else "gaussian").strip().lower()
    return {"gaussian": "gaussian", "cosq": "cosq", "cos^q": "cosq", "cos": "cosq"}.get(
        name, "file"
    )


def varied(settings: Settings) -> Varied:
    return settings.get("vary", Varied())


def with_optimum(settings: Settings, optimum: Settings) -> Settings:
    """A design file's settings with what was found. Of a varied number they give only the start."""
    return optimum | settings | {k: optimum[k] for k in varied(settings).options if k in optimum}


def anchored(settings: Settings, folder: Path) -> Settings:
    """With a feed file's path made absolute, so that stored settings work from any folder."""
    if feed_kind(settings) != "file":
        return settings
    return settings | {"feed": os.path.abspath(folder / os.path.expanduser(settings["feed"]))}


def _conflicts(settings: Settings) -> Iterator[tuple[str, str, str]]:
    """Pairs of keys that cannot both be given, and why."""
    for angle in ANGLES:
        yield "centre_offset_m", angle, "give the dish by its two angles or by its three lengths"
    if "centre_offset_m" not in settings and any(angle in settings for angle in ANGLES):
        yield "diameter_m", "focal_length_m", "with the angles, either one fixes the dish's size"
    kind = feed_kind(settings)
    for key in (
        ("taper_db", "taper_e_db", "taper_h_db", "q", "polarization") if kind == "file" else ()
    ):
        yield "feed", key, "a real horn's taper and polarization come from its file"
    for key in ("taper_e_db", "taper_h_db", "q"):
        yield "taper_db", key, "give the feed's taper in one way"
    for key in ("taper_e_db", "taper_h_db"):
        yield "q", key, "a cos^q feed has one taper"
    for key in {"cosq": ("taper_e_db", "taper_h_db"), "gaussian": ("q",)}.get(kind, ()):
        yield "feed", key, "that number belongs to another kind of feed"
    for key in FEED_FILE_KEYS if kind != "file" else ():
        yield "feed", key, "only a feed file has it"
    yield "phase_centre_m", "phase_centre_wavelengths", "give the phase centre in one unit"
    if settings.get("model") in ("paper", "rays"):
        yield "model", "window", "only the farfield and wave models have a window"
    if settings.get("grid") in ("parallel", "curved", "freeform"):
        yield "grid", "wire_tilt_deg", "only a fan has a wire tilt"
    for key in FREEFORM_KEYS if settings.get("grid") in ("parallel", "fan", "curved") else ():
        yield "grid", key, "only free-form wires have it"
    if settings.get("grid") == "freeform" and settings.get("model") in (
        "paper",
        "rays",
        "farfield",
    ):
        yield "grid", "model", "free-form wires are made for the wave model"
    if settings.get("grid") == "none":
        for key, option in OPTIONS.items():
            if key != "grid" and (option.panel == "Grid" or key.startswith("horn_")):
                yield "grid", key, "there is no grid"


def refuse_conflicts(settings: Settings) -> None:
    for one, other, why in _conflicts(settings):
        if one in settings and other in settings:
            flags = OPTIONS[one].flag, OPTIONS[other].flag
            raise InputError(f"{flags[0]} and {flags[1]} contradict each other: {why}.")


def _as_angles(settings: Settings) -> Settings:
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


def merge(stored: Settings, flags: Settings) -> Settings:
    """Flags override the file, and set aside whatever in it contradicts them."""
    refuse_conflicts(stored)
    refuse_conflicts(flags)
    if any(angle in flags for angle in ANGLES):
        stored = _as_angles(stored)
    merged = stored | flags
    for pair in list(_conflicts(merged)):
        for key, rival in (pair[:2], pair[1::-1]):
            if rival in flags and key not in flags:
                merged.pop(key, None)
    return merged


def complete(settings: Settings) -> Settings:
    """The settings with their defaults, in the table's order. A free number stays absent.

    A number that is varied starts from the middle of its range, unless it is given.
    """
    settings = {key: (low + high) / 2 for key, low, high in varied(settings).ranges} | settings
    refuse_conflicts(settings)
    by_lengths = "centre_offset_m" in settings or all(key in settings for key in LENGTHS[:2])
    if by_lengths and (missing := [OPTIONS[key].flag for key in LENGTHS if key not in settings]):
        raise InputError(f"A dish given by its lengths also needs {' and '.join(missing)}.")
    if ("taper_e_db" in settings) != ("taper_h_db" in settings):
        raise InputError("Give --taper-e and --taper-h together.")
    if feed_kind(settings) != "file" and (extra := [k for k in FEED_FILE_KEYS if k in settings]):
        raise InputError(f"{OPTIONS[extra[0]].flag} needs a feed file: give --feed FILE.")
    if "wire_tilt_deg" in settings and "grid" not in settings:
        raise InputError("--wire-tilt needs --grid fan.")
    if "grid" not in settings and (extra := [key for key in FREEFORM_KEYS if key in settings]):
        raise InputError(f"{OPTIONS[extra[0]].flag} needs --grid freeform.")
    if settings.get("wires") == "real" and "wire_diameter_m" not in settings:
        raise InputError("--wires real needs --pitch and --wire-diameter.")
    full = _DEFAULTS | ({} if by_lengths else _PAPER_DISH) | settings
    return {key: full[key] for key in OPTIONS if key in full}


def single(settings: Settings) -> Settings:
    """Refuse lists and ranges, but for a band of frequencies."""
    for key, value in settings.items():
        if count_of(value) > 1 and key != "frequency_ghz":
            raise InputError(
                f"{OPTIONS[key].flag} has {count_of(value)} values: only `polopt sweep` takes a "
                "list or a range there. Decimals are written with a point."
            )
    if (count := count_of(settings.get("frequency_ghz"))) > MAX_BAND:
        raise InputError(f"--frequency has {count} values; a band holds at most {MAX_BAND}.")
    return settings | ({"frequency_ghz": values_of(settings["frequency_ghz"])} if count > 1 else {})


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
