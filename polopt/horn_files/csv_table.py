"""CSV: an HFSS report with named columns, or a typed table of E- and H-plane levels."""

import contextlib
import csv
import re
from collections.abc import Iterator

import numpy as np

from polopt.errors import InputError
from polopt.horn_files.headings import Heading, understand
from polopt.horn_files.lines import HEAD, Lines
from polopt.horn_files.samples import Basis, Hints, Samples, amplitude
from polopt.text.table import Header, find_header, with_decimal_point
from polopt.text.values import ANGLE, FREQUENCY

NAME = "CSV"
_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "theta phi",
    ("x", "y"): "ludwig3",
    ("right", "left"): "either circular",
}
Columns = dict[tuple[str, str], tuple[Heading, np.ndarray]]


def _score(cells: list[str]) -> int:
    known = [heading for cell in cells[:500] if cell and (heading := understand(cell[:200]))]
    return len(known) if ("theta", "axis") in [h[:2] for h in known] and len(cells) > 1 else 0


def recognizes(lines: Lines) -> bool:
    return find_header(lines.text[:HEAD], _score) is not None


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _table(lines: Lines, header: Header, start: int, places: list[int]) -> np.ndarray:
    """The wanted columns as numbers: in one pass if they are plain, and else cell by cell."""
    rows, delimiter, width = lines.text[start:], header.delimiter, len(header.cells)
    if len(rows) < 3:
        raise lines.error(start - 1, "a pattern needs at least three rows under this header.")
    lines.check_end()
    if all(row.count(delimiter) < width for row in rows):
        points = rows if delimiter == "," else (row.replace(",", ".") for row in rows)
        with contextlib.suppress(ValueError):
            table = np.loadtxt(points, delimiter=delimiter, usecols=places, quotechar='"', ndmin=2)
            if len(table) == len(rows) and np.isfinite(table).all():
                return table
    table = np.empty((len(rows), len(places)))
    for row, line in enumerate(rows):
        cells = _cells(line, delimiter)
        if any(cell.strip() for cell in cells[width:]):
            raise lines.error(start + row, "more cells than headings. Is there a decimal comma?")
        for column, place in enumerate(places):
            cell = cells[place].strip() if place < len(cells) else ""
            try:
                table[row, column] = float(with_decimal_point(cell, delimiter).rstrip("°"))
            except ValueError:
                table[row, column] = np.nan
            if not np.isfinite(table[row, column]):
                found = (
                    f"holds {cell[:30]!r}, not a finite number" if cell else "is empty or truncated"
                )
                raise lines.error(start + row, f"column {header.cells[place]!r} {found}.")
    return table


def _degrees(heading: Heading, values: np.ndarray, hints: Hints) -> np.ndarray:
    unit = heading.unit[:3].replace("°", "deg")
    if unit not in ("deg", "rad"):
        unit = hints.angles or "" if 0 < abs(values).max() <= 6.3 else "deg"
    if not unit:
        raise InputError(
            f"the {heading.component} {heading.part} column may be in degrees or radians. Put "
            "(deg) or (rad) in its heading, or give feed_angles."
        )
    return np.degrees(values) if unit == "rad" else values


def _field(columns: Columns, component: str, hints: Hints, notes: set[str]) -> tuple | None:
    """A component's values, and whether they have a phase."""
    real, imaginary, level, phase = (
        columns.get((component, part)) for part in ("real", "imaginary", "magnitude", "phase")
    )
    if real and imaginary:
        return real[1] * real[0].factor + 1j * imaginary[1] * imaginary[0].factor, True
    if not level:
        return None
    scale = level[0].unit if level[0].unit not in ("", "linear") else hints.scale or level[0].unit
    if not scale:
        raise InputError(
            "the levels may be in dB or linear. Put (dB) in their headings, or give feed_scale "
            "as db, amplitude or power."
        )
    if scale == "linear":
        notes.add("Linear levels are taken as field amplitudes; for power, give feed_scale.")
    if scale != "db" and level[1].min() < -level[1].max():
        raise InputError("the levels are said to be linear but are negative. Are they in dB?")
    values = amplitude(level[1], scale) * level[0].factor
    if not phase:
        return values + 0j, False
    return values * np.exp(1j * np.radians(_degrees(*phase, hints))), True


def _trace(columns: Columns, hints: Hints, notes: set[str]) -> tuple:
    """θ, φ or None, the two components, their basis, and whether they have phases."""
    theta = _degrees(*columns["theta", "axis"], hints)
    phi = _degrees(*columns["phi", "axis"], hints) if ("phi", "axis") in columns else None

    def fields(*names: str) -> list:
        return [field for name in names if (field := _field(columns, name, hints, notes))]

    if planes := fields("e", "h"):
        level = np.concatenate([values for values, _ in planes])
        phi = np.repeat([0.0, 90.0][: len(planes)], len(theta))
        has_phase = all(phased for _, phased in planes)
        return np.tile(theta, len(planes)), phi, level, 0 * level, "ludwig3", has_phase
    found = [(fields(*pair), basis) for pair, basis in _PAIRS.items()]
    found = [(pair, basis) for pair, basis in found if len(pair) == 2]
    if found:
        (first, second), basis = max(found, key=lambda entry: entry[0][0][1] and entry[0][1][1])
        return theta, phi, first[0], second[0], basis, first[1] and second[1]
    for name in ("total", "x", "y", "right", "left"):
        for level, has_phase in fields(name):
            pair = (0 * level, level) if name in ("y", "left") else (level, 0 * level)
            basis = "total" if name == "total" else "ludwig3" if name in "xy" else "either circular"
            return theta, phi, *pair, basis, has_phase and name != "total"
    raise InputError(
        "no column holds a pattern. Give E-plane (dB) and H-plane (dB), or re and im of rETheta "
        "and rEPhi, or a gain."
    )


def _traces(headings: dict[int, Heading], table: np.ndarray) -> Iterator[tuple[dict, Columns]]:
    """The columns that belong together. Of repeated ones, the first counts."""
    for fixed in dict.fromkeys(h.fixed for h in headings.values() if h.part != "axis") or [()]:
        columns: Columns = {}
        for heading, values in zip(headings.values(), table.T, strict=True):
            if heading.part == "axis" or heading.fixed == fixed:
                columns.setdefault(heading[:2], (heading, values))
        yield dict(fixed), columns


def read(lines: Lines, hints: Hints) -> list[Samples]:
    header = find_header(lines.text[:HEAD], _score)
    assert header is not None
    start, titles = header.line, [cell.lstrip("# ") for cell in header.cells]
    if start < len(lines) and not re.search(r"\d", lines.text[start]):
        units = _cells(lines.text[start], header.delimiter) + [""] * len(titles)
        titles = [f"{t} [{u.strip(' ()[]')}]" for t, u in zip(titles, units, strict=False)]
        start += 1
    headings = {k: heading for k, t in enumerate(titles) if t and (heading := understand(t))}
    table = _table(lines, header, start, list(headings))

    notes: set[str] = set()
    parts = []
    for fixed, columns in _traces(headings, table):
        theta, phi, first, second, basis, has_phase = _trace(columns, hints, notes)
        phi = np.full(len(theta), ANGLE.one(fixed.get("phi", 0))) if phi is None else phi
        ghz = np.full(len(theta), FREQUENCY.one(fixed.get("freq", 0)))
        if ("frequency", "axis") in columns:
            heading, values = columns["frequency", "axis"]
            if not heading.unit:
                raise lines.error(start - 1, "give the frequency column a unit, such as (GHz).")
            ghz = np.resize(values, len(theta)) * FREQUENCY.factor(heading.unit)
        parts.append((ghz, theta, phi, first, second))
    ghz, theta, phi, first, second = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(ghz, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(ghz[order])) + 1)
    return [
        Samples(
            theta[g], phi[g], first[g], second[g], basis, ghz[g[0]] or None, has_phase, tuple(notes)
        )
        for g in groups
    ]
