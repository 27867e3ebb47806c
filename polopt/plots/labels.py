"""Options as a figure names them: by symbol and unit."""

from typing import Any

from polopt.core.declared import UNITS, Declared, split_key
from polopt.io.settings.options import OPTIONS, REFLECTED
from polopt.io.text.decoding import printable


def _named(key: str) -> tuple[str, str, str]:
    """An option's name, its symbol and its unit. The last two may be blank."""
    if key.startswith(REFLECTED):
        name, _, unit = _named(key.removeprefix(REFLECTED))
        return f"second port's {name}", "", unit
    (words, ending), own = split_key(key), OPTIONS[key].about if key in OPTIONS else Declared("")
    unit = f" {UNITS.get(ending, '')}".replace(" °", "°").rstrip()
    return own.label or words.replace("_", " "), own.symbol, unit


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
