"""Tables as spreadsheets save them: the delimiter, the header row, and numbers in the cells."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from polopt.errors import InputError
from polopt.text.decoding import plain

DELIMITERS = (",", ";", "\t", "|")
_HEADER_WITHIN = 200


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def find_header(lines: Iterable[str], score: Callable[[list[str]], int]) -> Header | None:
    """The line and delimiter that give the most known column names; titles above it are skipped."""
    best, found = 0, None
    for number, line in zip(range(1, _HEADER_WITHIN + 1), lines, strict=False):
        for delimiter in DELIMITERS:
            try:
                cells = next(
                    csv.reader([line[:20_000]], delimiter=delimiter, skipinitialspace=True)
                )
            except (csv.Error, StopIteration):
                continue
            cells = [plain(cell).lstrip("\ufeff").strip() for cell in cells]
            if (points := score(cells)) > best:
                best, found = points, Header(number, delimiter, cells)
    return found


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name, and the unit in the brackets at its end, if any."""
    match = re.fullmatch(r"(.*?)\s*(?:\[([^\]]*)\]|\(([^()]*)\))", heading.strip())
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading.strip(), "")


def with_decimal_point(cell: str, delimiter: str) -> str:
    """A decimal comma as a point. Between commas, 1,234 could be either and is refused."""
    cell = plain(cell).strip().removeprefix("'")
    if delimiter == "," and re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)", cell):
        raise InputError(
            f"{cell!r} may hold a decimal comma or a thousands separator: write it with a point "
            "and no separator."
        )
    return cell.replace(",", ".")


def as_cell(text: str) -> str:
    """A user's text as a CSV cell that a spreadsheet will not run as a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    if formula and not re.fullmatch(r"[-+]?\d+([.,]\d+)?", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
