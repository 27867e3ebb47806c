"""The columns that no trace used. One of notes, or one that repeats the field, is passed over. Any
other would change the answer, so the table is refused."""

import numpy as np

from polopt.formats.horns.samples import ColumnsError, amplitude
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.headings import is_derived, understand

# A column is judged on so many rows, against the fields of so many traces.
_ROWS, _TRACES = 2000, 8
# Two levels are one if they agree to this share of the peak.
_SAME_LEVEL = 0.003
# Numbers under an unknown heading are a pattern if they correlate so well with the field.
_FOLLOWS = 0.9
_NAMED = 8


def _is_level(values: np.ndarray, level: np.ndarray) -> bool:
    """Whether they give these amplitudes, in dB, as they are or as powers."""
    values, level = (array[np.isfinite(values)] for array in (values, level))
    forms = amplitude(values - values.max(), "db"), values, amplitude(values, "power")
    shape = level / (level.max() + 1e-300)
    return any(abs(form / abs(form).max() - shape).max() < _SAME_LEVEL for form in forms)


def _is_copy(values: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns hold the same values: in one unit, or in radians and degrees."""
    forms = other, np.radians(other), np.degrees(other)
    return any(np.allclose(values, form, rtol=_SAME_LEVEL, equal_nan=True) for form in forms)


def _correlation(values: np.ndarray, other: np.ndarray) -> float:
    both = np.isfinite(values) & np.isfinite(other)
    a, b = (x[both] - x[both].sum() / max(both.sum(), 1) for x in (values, other))
    return abs(a @ b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300)


def _follows(values: np.ndarray, off_axis: np.ndarray, level: np.ndarray) -> bool:
    """Whether they follow the field's level, and more closely than they follow the angle."""
    closest = max(_correlation(values, form) for form in (np.log(level + 1e-30), level, level**2))
    return closest > max(_FOLLOWS, _correlation(values, off_axis))


def _holds_data(
    title: str, values: np.ndarray, used: list[Column], traces: list[tuple], rows: np.ndarray
) -> bool:
    """Whether a column has field data or angles that the used ones have not."""
    if is_derived(title) or not np.isfinite(values).any() or np.nanmin(values) == np.nanmax(values):
        return False
    heading, traces = understand(title), [(off[rows], level[rows]) for off, level in traces]
    if heading is None and not any(_follows(values, *trace) for trace in traces[:_TRACES]):
        return False
    if heading and heading.part == "axis":
        axes = {column.heading.component for column in used if column.heading.part == "axis"}
        if heading.component in ("azimuth", "elevation") and {"theta", "phi"} <= axes:
            return False
    elif any(_is_level(values, level) for _, level in traces):
        return False
    return not any(_is_copy(values, column.values[rows]) for column in used)


def require_placed(
    table: Table, places: list[int], used: list[Column], traces: list[tuple[np.ndarray, np.ndarray]]
) -> None:
    """Refuse a column of field data that no trace used.

    A trace comes as the angle off the axis and the amplitude in each row, or else NaN.
    """
    rows = np.unique(np.linspace(0, len(table.rows) - 1, _ROWS).astype(int))
    lost = [
        place
        for place, values in zip(places, table.numbers_among(places, rows), strict=True)
        if _holds_data(table.titles[place], values, used, traces, rows)
    ]
    if lost:
        named = ", ".join(f"{place + 1} {table.titles[place]!r}" for place in lost[:_NAMED])
        raise ColumnsError(
            f"polopt cannot place column {named}. It holds angles or a field that no other column "
            "repeats, so leaving it out could change the answer.",
            unplaced=lost,
        )


def on_left_out(titles: list[str]) -> list[str]:
    more = f" and {len(titles) - _NAMED} more" * (len(titles) > _NAMED)
    named = ", ".join(map(repr, titles[:_NAMED]))
    return [f"These columns are left out: {named}{more}."] if titles else []
