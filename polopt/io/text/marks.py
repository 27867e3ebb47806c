"""Decimal marks and thousands separators. 1.200 and 1,200 could be either, so context decides."""

import re
from collections.abc import Iterable

from polopt.errors import InputError
from polopt.io.text.decoding import plain

_NUMBER = re.compile(r"([-+]?[\d.,]+(?:[ '’]\d{3}(?!\d)[\d.,]*)*)(.*)", re.DOTALL)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}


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
                f"{cell.strip()!r} is ambiguous: it may hold a decimal mark or a thousands "
                "separator, and its column does not show which. Write it with no separator."
            )
        (decimal,) = column or usual
    whole, _, fraction = digits.partition(decimal)
    groups = re.split(r"[.,'’ ]", whole.lstrip("+-"))
    if len(groups) > 1 and not (0 < len(groups[0]) <= 3 and {*map(len, groups[1:])} == {3}):
        raise InputError(f"{cell.strip()!r} is not a number.")
    return re.sub(r"[.,'’ ]", "", whole) + f".{fraction}" * (decimal in digits) + rest
