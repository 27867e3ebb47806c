"""Options as a figure names them: by symbol and unit."""

from typing import Any

from polopt.io.settings.options import OPTIONS, REFLECTED
from polopt.io.text.decoding import printable

_UNITS = {"_s_per_m": " S/m", "_deg": "°", "_db": " dB", "_ghz": " GHz", "_m": " m"}
# A name, and any symbol. Other options go by the words of their flags.
_NAMES = {
    "offset_deg": ("offset angle", "θ0"),
    "cone_deg": ("cone half-angle", "θc"),
    "tilt_deg": ("plate tilt", "ε"),
    "delta_deg": ("plate angle", "δ"),
    "roll_deg": ("plate roll", "ρ"),
    "slant_deg": ("plate slant", "γ"),
    "taper_db": ("edge taper", "T"),
    "grid_distance_m": ("grid distance", "L"),
    "diameter_m": ("diameter", "D"),
    "focal_length_m": ("focal length", "f"),
    "f_over_d": ("focal ratio", "f/D"),
    "q": ("exponent", "q"),
    "min_efficiency": ("efficiency floor", ""),
    "min_clearance_deg": ("least clearance", ""),
    "spec_db": ("specification", ""),
}


def _named(key: str) -> tuple[str, str, str]:
    """An option's name, its symbol and its unit. The last two may be blank."""
    if key.startswith(REFLECTED):
        name, _, unit = _named(key.removeprefix(REFLECTED))
        return f"second port's {name}", "", unit
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    words = OPTIONS[key].flag[2:] if key in OPTIONS else key.removesuffix(ending)
    name, symbol = _NAMES.get(key, (words.replace("-", " ").replace("_", " "), ""))
    return name, symbol, _UNITS.get(ending, "")


def name_of(key: str) -> str:
    """Such as "plate tilt ε"."""
    return " ".join(filter(None, _named(key)[:2]))


def axis_label(key: str) -> str:
    """Such as "Plate tilt ε (°)"."""
    name, unit = name_of(key), _named(key)[2].strip()
    return name[0].upper() + name[1:] + (f" ({unit})" if unit else "")


def setting_label(key: str, value: Any) -> str:
    """Such as "θc = 20°", "pitch 1 mm" or "grid: fan"."""
    name, symbol, unit = _named(key)
    if isinstance(value, bool):
        return name if value else f"no {name}"
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(each, int | float) for each in values):
        return printable(f"{name}: {', '.join(map(str, values))}")
    if unit == " m" and 0 < max(map(abs, values)) < 1:
        values, unit = [1e3 * each for each in values], " mm"
    numbers = ", ".join(f"{each:g}".replace("-", "−") for each in values)
    return f"{symbol} = {numbers}{unit}" if symbol else f"{name} {numbers}{unit}"
