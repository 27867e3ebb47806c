"""A table's columns: their headings, and their cells as numbers or as text."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.table.headings import Heading
from polopt.formats.horns.table.layout import Layout, cells_of
from polopt.formats.lines import NULL_DB, Lines, numbers_in
from polopt.formats.tables import decimal_marks, with_decimal_point

# As MATLAB and Python write a complex number.
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d ?[ij]\)?")
_INFINITY = re.compile(r"(?i)([-+]?)\s*(?:inf(?:inity)?|∞|1[.,]#inf0*)")


class Column(NamedTuple):
    """One column. Its `values` are NaN below its end, if it is shorter than the others."""

    place: int
    title: str
    heading: Heading
    values: np.ndarray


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


class Table:
    """A parsed table. `columns` are those with a meaning, and `others` the places of the rest.

    `notes` gathers what has to be assumed as it is read.
    """

    def __init__(self, lines: Lines, layout: Layout) -> None:
        self.lines, self.notes = lines, list[str]()
        self.delimiter, self.start, self.titles, headings = layout
        self.rows = lines.text[self.start :]
        if len(self.rows) < (1 if any("theta=" in title.lower() for title in self.titles) else 3):
            raise lines.error(
                self.start - 1, "a pattern needs at least three rows under this header."
            )
        lines.check_end()
        values = self._numbers(headings)
        is_complex = bool(values.imag.any())
        self.columns = [
            column
            for k, own in zip(headings, values.T, strict=True)
            if np.isfinite(own).any()
            for column in _parts(Column(k, self.titles[k], headings[k], own), is_complex)
        ]
        places = {column.place for column in self.columns}
        self.others = [k for k, title in enumerate(self.titles) if title and k not in places]

    def numbers_among(self, places: list[int], rows: np.ndarray) -> list[np.ndarray]:
        """The numbers in columns that may hold anything, with NaN where a cell is no number."""
        cells = [cells_of(self.rows[row], self.delimiter) for row in rows] if places else []
        found = [[numbers_in("".join(row[k : k + 1])) or [np.nan] for row in cells] for k in places]
        return [
            np.array([cell[0] if np.isfinite(cell[0]) else np.nan for cell in own]) for own in found
        ]

    def texts(self, places: list[int]) -> list[list[str]]:
        """The cells of these columns."""
        columns: list[list[str]] = [[] for _ in places]
        for row, line in enumerate(self.rows):
            cells = cells_of(line, self.delimiter)
            if any(cell.strip() for cell in cells[len(self.titles) :]):
                raise self.lines.error(
                    self.start + row, "more cells than headings. Is there a decimal comma?"
                )
            for column, place in zip(columns, places, strict=True):
                column.append(cells[place].strip() if place < len(cells) else "")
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
                    if (null := _null_db(cell, headings[place])) is not None:
                        table[row, k] = null
                    elif headings[place].part == "magnitude" and _COMPLEX.fullmatch(cell.lower()):
                        table[row, k] = _complex(cell.lower())
                    else:
                        plain = with_decimal_point(cell, marks[k], every, self.delimiter)
                        table[row, k] = float(plain.rstrip("°"))
                except InputError as error:
                    raise self.lines.error(self.start + row, str(error)) from None
                except ValueError:
                    pass
                if not np.isfinite(table[row, k]):
                    found = (
                        f"holds {cell[:30]!r}, not a finite number"
                        if cell
                        else "is empty or truncated"
                    )
                    raise self.lines.error(
                        self.start + row, f"column {self.titles[place]!r} {found}."
                    )
        return table
