"""Tables as spreadsheets save them: the delimiter, the header row, and text in the cells."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from polopt.io.text.decoding import plain

DELIMITERS = (",", ";", "\t", "|")
# `csv` quotes a cell that has any character of its line's end. Some locales split at the first two.
_QUOTED = ";\t\r\n"
_HEADER_WITHIN, _LONGEST_LINE = 200, 2_000_000
# Between headings: a wide gap, a blank that no unit follows, or one after a unit.
_GAPS = (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+(?![\s(\[])")


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True), [])


def spaced_headings(line: str, count: int) -> list[str]:
    """A line cut into `count` headings, which may hold spaces themselves; none if no cut does."""
    line = line.strip().lstrip("#%!/ ")
    ways = (split_cells(line, " "), *(re.split(gap, line) for gap in _GAPS))
    return next((cells for cells in ways if len(cells) == count), [])


def _is_delimited(line: str, row: str) -> bool:
    """Whether some delimiter cuts both lines into as many cells, so that blanks are just text."""
    return any(
        len(split_cells(line, mark)) == len(split_cells(row, mark)) > 1 for mark in DELIMITERS
    )


def find_header(lines: Iterable[str], score: Callable[[list[str]], int]) -> Header | None:
    """The line and delimiter that give the most known column names; titles above it are skipped."""
    best, found, head = 0, None, list(itertools.islice(lines, _HEADER_WITHIN))
    for index, line in enumerate(head):
        if not re.search(r"[^\W\d_eE]", line[:1000]):
            continue
        row = next((row for row in head[index + 1 : index + 4] if re.search(r"\d", row)), "")
        for delimiter in (*DELIMITERS, " "):
            try:
                cells = split_cells(line, delimiter)
                if delimiter == " " and _is_delimited(line, row):
                    continue
                if delimiter == " ":
                    cells = spaced_headings(line[:_LONGEST_LINE], len(split_cells(row, " ")))
            except csv.Error:
                continue
            cells = [plain(cell).lstrip("\ufeff").strip() for cell in cells]
            if (points := score(cells)) > best:
                best, found = points, Header(index + 1, delimiter, cells)
    return found


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name, and the unit in the brackets at its end, if any."""
    match = re.fullmatch(r"(.*?)\s*(?:\[([^\]]*)\]|\(([^()]*)\))", heading.strip())
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading.strip(), "")


def as_cell(text: str) -> str:
    """A user's text as a CSV cell that a spreadsheet will not run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if formula and not re.fullmatch(r"[-+]?\d+([.,]\d+)?", text) else text


def csv_lines(rows: Iterable[Iterable[str]]) -> str:
    """Rows of cells as the text of a CSV file, each ending in a line feed."""
    lines = SimpleNamespace(write=lambda line: line.removesuffix(_QUOTED) + "\n")
    return "".join(map(csv.writer(lines, lineterminator=_QUOTED).writerow, rows))


def number_cells(column: np.ndarray) -> list[str]:
    """Numbers as CSV cells, to nine digits. One that is not finite is a blank."""
    column = np.where(abs(column) < 5e-9, 0.0, column)
    return [f"{value:.9g}" if abs(value) < np.inf else "" for value in column.tolist()]
