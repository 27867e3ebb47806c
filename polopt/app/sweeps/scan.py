"""A scan: a sweep that holds a number which the search would otherwise set."""

from typing import Any

from polopt.app.sweeps.groups import SweepSolver
from polopt.app.sweeps.rows import Ranges, Rows
from polopt.app.sweeps.table import SweepTable
from polopt.formats.options import REFLECTED
from polopt.formats.settings import Settings, varied

_FREE_UNLESS_GIVEN = ("tilt_deg", "delta_deg", "wire_tilt_deg", "taper_db", "q")


def is_held(key: str, settings: Settings) -> bool:
    """Whether a sweep of this option is a scan."""
    is_free = key.removeprefix(REFLECTED) in _FREE_UNLESS_GIVEN
    return is_free and key not in varied(settings).options


def scan_optima(rows: Rows, settings: Settings, key: str, most: int) -> list[dict[str, Any]]:
    """The optima of a scan's first series, with its number free. Rows from a file have none."""
    if not rows.axes:
        return []
    freed = {other: value for other, value in settings.items() if other != key}
    table = SweepTable(source := Ranges(freed), freed)
    table.optional += [] if key in table.figures else [key]
    lines = table.lines(next(source.chunks(0, most)), SweepSolver(source, freed, False))
    records = [record for record in table.parse(lines.splitlines()) if record["status"] == "ok"]
    for record in records:
        if key == "delta_deg" and record[key] is None:
            record[key] = record["offset_deg"] - record["tilt_deg"]
    return records
