"""The columns that no trace used. One of notes, or one that repeats the field, is passed over. Any
other would change the answer, so the table is refused."""

import numpy as np

from polopt.errors import few, quoted
from polopt.formats.horns.samples import ColumnsError, Samples, amplitude, signed
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.headings import is_derived, understand
from polopt.formats.horns.table.layout import cells_of
from polopt.formats.lines import number_in

# A column is judged on so many rows, against the fields of so many traces.
_ROWS, _TRACES = 2000, 8
# Two levels are one if they agree to this share of the peak.
_SAME_LEVEL = 0.003
# Numbers under an unknown heading are a pattern if they correlate so well with the field.
_FOLLOWS = 0.9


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
    title: str, values: np.ndarray, used: list[Column], traces: list[np.ndarray], rows: np.ndarray
) -> bool:
    """Whether a column has field data or angles that the used ones have not."""
    if is_derived(title) or not np.isfinite(values).any() or np.nanmin(values) == np.nanmax(values):
        return False
    heading = understand(title)
    if heading is None and not any(_follows(values, *trace) for trace in traces[:_TRACES]):
        return False
    if heading and heading.part == "axis":
        axes = {column.heading.component for column in used if column.heading.part == "axis"}
        if heading.component in ("azimuth", "elevation") and {"theta", "phi"} <= axes:
            return False
    elif any(_is_level(values, level) for _, level in traces):
        return False
    return not any(_is_copy(values, column.values[rows]) for column in used)


def _require_placed(table: Table, places: list[int], traces: list[tuple]) -> None:
    rows = np.unique(np.linspace(0, len(table.rows) - 1, _ROWS).astype(int))
    cells = [cells_of(table.rows[row], table.delimiter) for row in rows]

    def in_rows(samples: Samples, own: np.ndarray) -> np.ndarray:
        """A trace's angle off the axis and its amplitude in each of those rows, or else NaN."""
        found = np.full((2, len(table.rows)), np.nan)
        found[:, own] = abs(signed(samples.theta_deg)), np.linalg.norm(samples.field, axis=1)
        return found[:, rows]

    def is_lost(place: int) -> bool:
        values = np.array([number_in("".join(row[place : place + 1])) for row in cells], float)
        return _holds_data(table.titles[place], values, table.used, fields, rows)

    fields = [in_rows(*trace) for trace in traces]
    if lost := [*filter(is_lost, places)]:
        named = few([f"{place + 1} {quoted(table.titles[place])}" for place in lost])
        raise ColumnsError(
            f"polopt cannot place column {named}. It holds angles or a field that no other column "
            "repeats, so leaving it out could change the answer.",
            unplaced=lost,
        )


def left_out(table: Table, traces: list[tuple[Samples, np.ndarray]]) -> tuple[str, ...]:
    """The titles of the columns that no trace used. A trace comes as its samples and their rows."""
    unused = {*range(len(table.titles))} - table.labelling - {own.place for own in table.used}
    doubtful = unused - {column.place for column in table.implied}
    if table.hints.columns is not None:
        doubtful &= {column.place for column in table.columns}
    if doubtful:
        _require_placed(table, sorted(doubtful), traces)
    if titles := [*dict.fromkeys(filter(None, (table.titles[k] for k in sorted(unused))))]:
        table.notes.append(f"These columns are left out: {few([*map(quoted, titles)])}.")
    return tuple(map(str.lower, titles))
