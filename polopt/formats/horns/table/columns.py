"""A table's columns: their headings, and their cells as numbers or as text."""

import collections
import contextlib
import re
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError, quoted
from polopt.formats.horns.samples import Hints
from polopt.formats.horns.table.headings import PLANES_DEG, Heading, names_plane_in_space
from polopt.formats.horns.table.layout import Block, cells_of
from polopt.formats.lines import NULL_DB, Lines
from polopt.formats.tables import decimal_marks, with_decimal_point

# As MATLAB and Python write a complex number.
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d ?[ij]\)?")
_INFINITY = re.compile(r"(?i)([-+]?)\s*(?:inf(?:inity)?|∞|1[.,]#inf0*)")
_IN_SPACE = {"vertical": "e", "v": "e", "horizontal": "h"}
_VERTICAL_IS_E = (
    "Its vertical plane is taken as the E-plane, and its horizontal one as the H-plane. If the "
    "horn's field is horizontal, name them so, in the file or with feed_columns."
)


class Column(NamedTuple):
    """One column. Its `values` are NaN below its end, if it is shorter than the others."""

    place: int
    title: str
    heading: Heading
    values: np.ndarray

    def __str__(self) -> str:
        return quoted(self.title)


def _complex(cell: str) -> complex:
    return complex(re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "")))


def _null_db(cell: str, heading: Heading) -> float | None:
    """For a level of −∞ dB, which is a null, the finite one that stands for it."""
    if heading.part != "magnitude" or not (match := _INFINITY.fullmatch(cell)):
        return None
    if heading.unit == "db-down":
        return None if match[1] == "-" else -NULL_DB
    return NULL_DB if match[1] == "-" and (heading.unit == "db" or not heading.stated) else None


def _parts(column: Column, is_complex: bool) -> list[Column]:
    """The column; or, in a table of complex numbers, a field's real and imaginary parts."""
    heading, values = column.heading, column.values
    if not is_complex or heading.part != "magnitude" or heading.unit in ("db", "db-down", "power"):
        return [column._replace(values=values.real)]
    return [
        column._replace(heading=heading._replace(part=part), values=own)
        for part, own in (("real", values.real), ("imaginary", values.imag))
    ]


def _kind(heading: Heading) -> tuple[str, ...]:
    """What columns share that differ only in their coordinates."""
    return *heading[:3], heading.plane, heading.label


class Table:
    """A parsed block. `columns` are those with a meaning, and `others` the places of the rest.

    As it is read, it gathers `notes` on what is assumed, the columns that are `used`, those that
    these have `implied`, and the places of those `labelling` horns.
    """

    def __init__(self, lines: Lines, block: Block, hints: Hints) -> None:
        self.lines, self.start, self.rows = lines, block.rows.start, lines.text[block.rows]
        self.delimiter, self.titles, self.hints = block.delimiter, block.titles, hints
        self.used, self.implied, self.labelling = list[Column](), list[Column](), set[int]()
        if not self.rows:
            raise self.error(-1, "a pattern needs at least three rows under this header.")
        lines.check_end()
        values = self._numbers(block.headings)
        is_complex = bool(values.imag.any())
        self.columns = [
            column
            for (k, heading), own in zip(block.headings.items(), values.T, strict=True)
            if np.isfinite(own).any()
            for column in _parts(Column(k, self.titles[k], heading, own), is_complex)
        ]
        in_space = hints.columns is None and any(
            names_plane_in_space(c.title) for c in self.columns
        )
        self.notes = [_VERTICAL_IS_E] * in_space
        places = {column.place for column in self.columns}
        self.others = [k for k, title in enumerate(self.titles) if title and k not in places]
        self.has_planes = self._add_planes()
        self._ends = collections.defaultdict[tuple, list[float]](list)
        for _, _, heading, own in self.columns:
            self._ends[_kind(heading)] += [np.nanmin(own), np.nanmax(own)]

    def error(self, row: int, problem: str) -> InputError:
        return self.lines.error(self.start + row, problem)

    def span(self, column: Column) -> tuple[float, float]:
        """The least and the greatest value that a column would have in the long form."""
        return min(ends := self._ends[_kind(column.heading)]), max(ends)

    def _add_planes(self) -> bool:
        """Take a column that says E, H or D in each row as φ, if there is one and no other φ."""
        has_phi = any(column.heading[:2] == ("phi", "axis") for column in self.columns)
        for place in [] if has_phi else self.others:
            if re.fullmatch(r"(?i)\W*(plane|cut)\W*", self.titles[place]):
                cells = [re.sub(r"[\s_-]*plane", "", own.lower()) for own in self.texts([place])[0]]
                if {*cells} <= {*PLANES_DEG, *_IN_SPACE}:
                    self.notes += [_VERTICAL_IS_E] if {*cells} & {*_IN_SPACE} else []
                    phi = np.array([PLANES_DEG[_IN_SPACE.get(cell, cell)] for cell in cells])
                    self.columns.append(Column(place, "plane", Heading("phi", "axis", "deg"), phi))
                    return True
        return False

    def texts(self, places: list[int]) -> list[list[str]]:
        """The cells of these columns."""
        columns: list[list[str]] = [[] for _ in places]
        for row, line in enumerate(self.rows):
            cells = cells_of(line, self.delimiter)
            if any(cells[len(self.titles) :]):
                raise self.error(row, "more cells than headings. Is there a decimal comma?")
            for column, place in zip(columns, places, strict=True):
                column.append(cells[place] if place < len(cells) else "")
        return columns

    def _plain_numbers(self, places: list[int]) -> np.ndarray | None:
        """The columns read in one pass, if every cell is a number with the same decimal mark."""
        rows, delimiter, width = self.rows, self.delimiter, len(self.titles)
        commas = delimiter != "," and any("," in row for row in rows)
        if commas and any("." in row for row in rows):
            return None
        if any(
            (len(row.split()) if delimiter == " " else row.count(delimiter) + 1) > width
            for row in rows
        ):
            return None
        with contextlib.suppress(ValueError):
            points = (row.replace(",", ".") for row in rows) if commas else rows
            gap = None if delimiter == " " else delimiter
            table = np.loadtxt(points, delimiter=gap, usecols=places, quotechar='"', ndmin=2)
            if len(table) == len(rows) and np.isfinite(table).all():
                return table
        return None

    def _numbers(self, headings: dict[int, Heading]) -> np.ndarray:
        places = list(headings)
        if (table := self._plain_numbers(places)) is not None:
            return table
        columns = self.texts(places)
        marks = list(map(decimal_marks, columns))
        table, every = np.full((len(self.rows), len(places)), np.nan + 0j), set().union(*marks)
        # Only a column with angles of its own may end early.
        ragged = sum(h.part == "axis" and h.component == "theta" for h in headings.values()) > 1
        for k, (place, cells) in enumerate(zip(places, columns, strict=True)):
            if not any(cells) and headings[place].part != "axis":
                continue
            while ragged and len(cells) > 3 and not cells[-1]:
                cells.pop()
            for row, cell in enumerate(cells):
                try:
                    table[row, k] = self._number(cell, headings[place], marks[k], every)
                except InputError as error:
                    raise self.error(
                        row, f"in column {quoted(self.titles[place])}, {error}"
                    ) from None
        return table

    def _number(self, cell: str, heading: Heading, marks: set[str], every: set[str]) -> complex:
        """A cell's value. `marks` and `every` are the decimal marks of its column and its table."""
        if (null := _null_db(cell, heading)) is not None:
            return null
        is_complex = heading.part == "magnitude" and _COMPLEX.fullmatch(cell.lower())
        plain = cell if is_complex else with_decimal_point(cell, marks, every, self.delimiter)
        with contextlib.suppress(ValueError):
            value = _complex(plain.lower()) if is_complex else float(plain.rstrip("°"))
            if np.isfinite(value):
                return value
        found = f"{quoted(cell)} is not a finite number" if cell else "a cell is empty or truncated"
        raise InputError(f"{found}.")
