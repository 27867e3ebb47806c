"""A table's columns: their headings, and their cells as numbers or as text."""

import contextlib
import csv
import re
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.horn_files.headings import Heading, understand
from polopt.horn_files.lines import HEAD, Lines
from polopt.text.marks import decimal_marks, with_decimal_point
from polopt.text.table import Header, find_header, split_cells

_ANGLES = ("theta", "phi", "azimuth", "elevation")
# A header is judged by so many of its cells.
_SCORED = 50


class Column(NamedTuple):
    """`values` has NaN below the end of a column that is shorter than the others."""

    place: int
    title: str
    heading: Heading
    values: np.ndarray


def _score(cells: list[str]) -> int:
    known = [heading for cell in cells[:_SCORED] if cell and (heading := understand(cell))]
    angled = any(h.part == "axis" and h.component in _ANGLES for h in known)
    angled |= any("theta" in dict(h.fixed) for h in known)
    # A sentence may hold the same words as a header, but has others too.
    return sum(1 if h.label else 3 for h in known) if angled and len(cells) > 1 else 0


def header_of(lines: Lines) -> Header | None:
    return find_header(lines.text[:HEAD], _score)


class Table:
    def __init__(self, lines: Lines, header: Header) -> None:
        self.lines, self.delimiter, self.start = lines, header.delimiter, header.line
        self.titles = [cell.lstrip("# ") for cell in header.cells]
        while self.start < len(lines) and not re.search(r"\d", line := lines.text[self.start]):
            units = [unit.strip(" ()[]-=") for unit in self._cells(line)] + [""] * len(self.titles)
            self.titles = [
                f"{t} [{u}]" if u else t for t, u in zip(self.titles, units, strict=False)
            ]
            self.start += 1
        self.rows = lines.text[self.start :]
        if len(self.rows) < (1 if any("theta=" in title.lower() for title in self.titles) else 3):
            raise lines.error(
                self.start - 1, "a pattern needs at least three rows under this header."
            )
        lines.check_end()
        headings = self._headings()
        values = self._numbers(headings)
        self.columns = [
            Column(k, self.titles[k], headings[k], v)
            for k, v in zip(headings, values.T, strict=True)
        ]
        self.columns = [column for column in self.columns if np.isfinite(column.values).any()]
        places = {column.place for column in self.columns}
        self.others = [k for k, title in enumerate(self.titles) if title and k not in places]

    def _headings(self) -> dict[int, Heading]:
        """Beside a plain "Theta", a "flare angle" is no axis, and an "E-plane angle" that follows
        that plane's level is its phase."""
        found = {k: heading for k, t in enumerate(self.titles) if t and (heading := understand(t))}
        plain = {h.component for h in found.values() if h.part == "axis" and not h.label}
        if any(h[:2] == ("theta", "axis") and not h.plane for h in found.values()):
            for place, heading in found.items():
                before = (h for k, h in found.items() if k < place and h.part == "magnitude")
                if heading.part == "axis" and heading.plane in {h.plane for h in before} - {""}:
                    found[place] = heading._replace(component="co", part="phase")
        plain |= {"theta"} if any("theta" in dict(h.fixed) for h in found.values()) else set()
        return {
            k: h
            for k, h in found.items()
            if not (h.part == "axis" and h.label and h.component in plain)
        }

    def _cells(self, line: str) -> list[str]:
        try:
            return split_cells(line, self.delimiter)
        except csv.Error as error:
            raise InputError(f"a row cannot be split into cells: {error}.") from None

    def texts(self, places: list[int]) -> list[list[str]]:
        """The cells of these columns."""
        columns: list[list[str]] = [[] for _ in places]
        for row, line in enumerate(self.rows):
            cells = self._cells(line)
            if any(cell.strip() for cell in cells[len(self.titles) :]):
                raise self.lines.error(
                    self.start + row, "more cells than headings. Is there a decimal comma?"
                )
            for column, place in zip(columns, places, strict=True):
                column.append(cells[place].strip() if place < len(cells) else "")
        return columns

    def _plain_numbers(self, places: list[int]) -> np.ndarray | None:
        """In one pass, if every cell is a number and one decimal mark serves them all."""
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
        table, every = np.full((len(self.rows), len(places)), np.nan), set().union(*marks)
        # Only a column with angles of its own may end early.
        ragged = sum(h.part == "axis" and h.component == "theta" for h in headings.values()) > 1
        for k, (place, cells) in enumerate(zip(places, columns, strict=True)):
            if not any(cells) and headings[place].part != "axis":
                continue
            while ragged and len(cells) > 3 and not cells[-1]:
                cells.pop()
            for row, cell in enumerate(cells):
                try:
                    table[row, k] = float(
                        with_decimal_point(cell, marks[k], every, self.delimiter).rstrip("°")
                    )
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
