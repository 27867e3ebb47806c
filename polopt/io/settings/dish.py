"""The numbers that give the dish: which go together, and which of a file's a flag sets aside."""

import math
from collections.abc import Collection
from typing import Any

from polopt.errors import InputError
from polopt.geometry.dish_numbers import ANGLES, DISH_KEYS, LENGTHS, overfixed, spare_numbers
from polopt.io.settings.options import OPTIONS

_PAPER_DISH = {"offset_deg": 50.0, "cone_deg": 20.0}
_SIZES = {"diameter_m", "focal_length_m"}
# A flag first replaces a stored number of its own kind.
_KINDS = (
    {"offset_deg", "centre_offset_m", "rim_height_m", "rim_tilt_deg"},
    _SIZES,
    {"cone_deg", "f_over_d"},
)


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
    """The stored settings, less those numbers of the dish for which the flags leave no room."""
    if any(angle in flags for angle in ANGLES):
        stored = _as_angles(stored)
    kept, keys = dish_keys(flags), {*dish_keys(stored), *dish_keys(flags)}
    if keys & {*ANGLES} and keys <= {*ANGLES, *_SIZES} and (_SIZES & {*kept}) - {*stored}:
        # Beside an angle, a new size replaces the file's, whose other angle may be the default.
        stored = {key: value for key, value in stored.items() if key not in _SIZES}
    replaced = [any(key in kind and kind & {*kept} for kind in _KINDS) for key in DISH_KEYS]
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
