"""Tables as spreadsheets save them: the delimiter, the header, decimal marks, and text in cells."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError, quoted
from polopt.formats.files import plain

DELIMITERS = (",", ";", "\t", "|")
# `csv` quotes a cell that has any character of its line's end. Some locales split at the first two.
_QUOTED = ";\t\r\n"
_HEADER_WITHIN, _LONGEST_LINE = 200, 2_000_000
# Between headings: a wide gap, a blank that no unit follows, or one after a unit.
_GAPS = (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+(?![\s(\[])")
_HERTZ = re.compile(r"\d{9}[\d.,]*|[\d.,]+[eE]\+?(0*[89]|0*1\d)")
_NUMBER = re.compile(r"([-+]?[\d.,]+(?:[ '’]\d{3}(?!\d)[\d.,]*)*)(.*)", re.DOTALL)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True), [])


def spaced_headings(line: str, count: int) -> list[str]:
    """A line cut into `count` headings, which may hold spaces themselves; none if no cut does.

    A frequency in hertz may stand over two columns. The second then has a blank.
    """
    line = line.strip().lstrip("#%!/ ")
    ways = [split_cells(line, " "), *(re.split(gap, line) for gap in _GAPS)]
    ways += [[c for own in way for c in [own, *[""] * bool(_HERTZ.fullmatch(own))]] for way in ways]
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
        if not re.search(r"[^\W\d_eE]|^\W*[,;\t|]", line[:1000]):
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


def _parts(cell: str) -> tuple[str, str]:
    """The digits with their marks, and what follows: an exponent or a unit."""
    cell = plain(cell).strip().removeprefix("'")
    return (match[1], match[2]) if (match := _NUMBER.fullmatch(cell)) else ("", cell)


def _doubtful_mark(digits: str, rest: str) -> str | None:
    match = _EITHER.fullmatch(digits)
    return match[1] if match and not re.match(r"[eE][-+]?\d", rest) else None


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark of a number that is not in doubt. A mark that repeats is the separator."""
    if not (marks := re.findall(r"[.,]", digits)):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    numbers = (_parts(cell) for cell in cells if "." in cell or "," in cell)
    sure = (_decimal_mark(digits) for digits, rest in numbers if not _doubtful_mark(digits, rest))
    return set(filter(None, sure))


def with_decimal_point(cell: str, column: set[str], table: set[str], delimiter: str) -> str:
    """The cell with a point for its decimal mark, and no separators.

    `column` and `table` are their `decimal_marks`. A doubtful mark is settled by its column.
    Failing that, it is decimal if the table's other numbers, or else its delimiter, suggest so.
    """
    digits, rest = _parts(cell)
    decimal = _decimal_mark(digits) or "."
    if mark := _doubtful_mark(digits, rest):
        usual = table or {"," if delimiter == ";" else "."}
        if len(column) != 1 and (column or usual != {mark}):
            raise InputError(
                f"{quoted(cell.strip())} is ambiguous: it may hold a decimal mark or a thousands "
                "separator, and its column does not show which. Write it with no separator."
            )
        (decimal,) = column or usual
    whole, _, fraction = digits.partition(decimal)
    groups = re.split(r"[.,'’ ]", whole.lstrip("+-"))
    if len(groups) > 1 and not (0 < len(groups[0]) <= 3 and {*map(len, groups[1:])} == {3}):
        raise InputError(f"{quoted(cell.strip())} is not a number.")
    return re.sub(r"[.,'’ ]", "", whole) + f".{fraction}" * (decimal in digits) + rest
