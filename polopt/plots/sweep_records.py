"""A sweep's rows as its figures take them: in series, and as columns."""

from typing import Any

import numpy as np

from polopt.plots.labels import setting_label

Record = dict[str, Any]
Series = dict[str, list[Record]]

SHIFT, FROM_RULE = "ε* − θ0/2 (°)", "ε* − the rule's tilt (°)"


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
