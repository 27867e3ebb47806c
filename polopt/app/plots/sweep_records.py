"""A sweep's rows as its figures take them: in series and columns, with their labels."""

from typing import Any

import numpy as np

from polopt.core.declared import UNITS, Declared, split_key
from polopt.formats.files import printable
from polopt.formats.options import OPTIONS, REFLECTED

Record = dict[str, Any]
Series = dict[str, list[Record]]

SHIFT, FROM_RULE = "ε* − θ0/2 (°)", "ε* − the rule's tilt (°)"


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


def column(records: list[Record], key: str) -> np.ndarray:
    return np.array([record.get(key) for record in records], float)


def shift(records: list[Record]) -> np.ndarray:
    """Each row's tilt less θ0/2, or behind mirrors less the rule's tilt."""
    from_rule = column(records, "rule_delta_deg") - column(records, "delta_deg")
    from_half = column(records, "tilt_deg") - column(records, "offset_deg") / 2
    return np.round(np.where(np.isnan(from_rule), from_half, from_rule), 5)


def in_series(records: list[Record], keys: list[str]) -> Series:
    """The rows that agree in these options, under a label that gives their values."""
    series: Series = {}
    for record in records:
        given = (key for key in keys if record[key] not in (None, ""))
        label = ", ".join(setting_label(key, record[key]) for key in given)
        series.setdefault(label, []).append(record)
    return series


def first(series: Series, most: int) -> tuple[Series, str]:
    """At most so many of the series, and a note for the title if any is left out."""
    note = f" (the first {most} of {len(series)} cases)" if len(series) > most else ""
    return dict(list(series.items())[:most]), note
