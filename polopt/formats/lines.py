"""A file of numbers as its non-blank lines, and blocks of numbers read from them quickly."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.files import plain
from polopt.formats.tables import Header, decimal_marks, split_cells, with_decimal_point

# How far down a file its header is looked for.
HEAD = 200
# The level that stands for −∞ dB.
NULL_DB = -400.0
# A quoted cell may go on over so many lines.
_CELL_LINES = 50
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSING = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dD](?=[-+]?\d)|(?=[-+]\d{3}\b))")


def _as_numbers(line: str, decimal_comma: bool) -> str:
    """The line with blanks between numbers, decimal points, and an E in every exponent."""
    line = line.replace(",", "." if decimal_comma else " ").replace(";", " ").replace('"', " ")
    return _FORTRAN.sub("e", line)


def _has_decimal_comma(line: str) -> bool:
    """Whether the numbers are set apart by something else, or there is just one of them."""
    apart = ";" in line or re.search(r"\d\s+[-+]?\d", line) or line.count(",") == 1
    return bool(apart and "." not in line)


def numbers_in(line: str) -> list[float] | None:
    """The numbers on a line, or None if anything else is on it."""
    try:
        return [float(word) for word in _as_numbers(line[:2000], _has_decimal_comma(line)).split()]
    except ValueError:
        return None


def number_in(cell: str) -> float | None:
    """The finite number or angle that is this whole cell, if it is one."""
    with contextlib.suppress(InputError):
        cell = with_decimal_point(cell, set(), set(), ",")
    numbers = numbers_in(re.sub(r"(?i)°|deg\w*", "", cell)) or []
    return numbers[0] if len(numbers) == 1 and math.isfinite(numbers[0]) else None


def is_count(value: float) -> bool:
    return 1 <= value < 1e18 and value == int(value)


def _join_quoted_cells(lines: list[str]) -> None:
    """Bring each quoted cell that holds line breaks on to its first line, and blank the others."""
    for first in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        while lines[first].count('"') % 2 and _OPEN_CELL.search(lines[first][-2000:]):
            below = range(first + 1, min(first + _CELL_LINES, len(lines)))
            last = next((k for k in below if '"' in lines[k].replace('""', "")), None)
            if last is None or not _CLOSING.match(lines[last]):
                break
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)


class Lines:
    """A file's non-blank lines, in `text`. Errors give their numbers in the file."""

    def __init__(self, content: str) -> None:
        every = plain(content).split("\n")
        if '"' in content:
            _join_quoted_cells(every)
        kept = [bool(line.strip(' \t,;"\ufeff')) for line in every]
        self.text = list(itertools.compress(every, kept))
        self._numbers = np.flatnonzero(kept) + 1
        self._unterminated = kept[-1]

    def __len__(self) -> int:
        return len(self.text)

    def drop(self, unwanted: Callable[[str], bool]) -> None:
        kept = [not unwanted(line) for line in self.text]
        self.text, self._numbers = list(itertools.compress(self.text, kept)), self._numbers[kept]
        self._unterminated &= all(kept[-1:])

    def find(self, matches: Callable[[int], object]) -> int | None:
        """The first index in the file's head that `matches`."""
        return next((index for index in range(min(len(self), HEAD)) if matches(index)), None)

    def values(self, index: int) -> list[float]:
        """The numbers on a line; none if it has words or lies past the end."""
        return (numbers_in(self.text[index]) if index < len(self) else None) or []

    def error(self, index: int, problem: str) -> InputError:
        if index >= len(self):
            return InputError(f"the file ends at line {self._numbers[-1]}, truncated: {problem}")
        return InputError(f"line {self._numbers[index]}: {problem}")

    def counts(self, index: int, size: int, what: str) -> list[int]:
        values = self.values(index)
        if len(values) != size or not all(map(is_count, values)):
            raise self.error(index, f"expected {what}.")
        return [int(value) for value in values]

    def block(
        self, start: int, rows: int, columns: int, decibels: Sequence[int] = ()
    ) -> np.ndarray:
        """A table of finite numbers. A count that the file cannot hold is refused first.

        In the columns that hold `decibels`, −∞ is a null.
        """
        if rows > len(self) - start:
            raise self.error(
                start - 1,
                f"the header promises {rows:,} rows, but only {len(self) - start:,} lines follow. "
                "The file is truncated, or the count is wrong.",
            )
        lines = self.text[start : start + rows]
        if start + rows == len(self):
            self.check_end()
        for attempt in range(2):
            with contextlib.suppress(ValueError):
                table = np.loadtxt(lines, comments=None, ndmin=2)
                if table.shape == (rows, columns):
                    table[:, decibels] = np.maximum(table[:, decibels], NULL_DB)
                    if np.isfinite(table).all():
                        return table
            if not attempt:
                comma = _has_decimal_comma(next((line for line in lines if "," in line), ""))
                lines = _as_numbers("\n".join(lines), comma).split("\n")
        for index in range(start, start + rows):
            values = self.values(index)
            if not np.isfinite(values).all():
                raise self.error(index, "a value is NaN or infinite. Export the file again.")
            if len(values) != columns:
                shown = self.text[index].strip()[:60]
                problem = f"expected {columns} numbers, not {shown!r}. Is the file truncated?"
                raise self.error(index, problem)
        raise self.error(start, "the rows from here on mix decimal points and decimal commas.")

    def under(self, header: Header, columns: Sequence[int], unit: str) -> "Cells":
        """The cells under a header. Its next row holds units, if these columns all match `unit`."""
        first = header.line
        rows = [split_cells(line, header.delimiter) for line in self.text[first:]]
        for index, row in enumerate(rows, first):
            if any(row[len(header.cells) :]):
                raise self.error(index, "the row has more cells than there are headings.")
        self.check_end()
        rows = [row + [""] * (len(header.cells) - len(row)) for row in rows]
        units = {k: rows[0][k].strip("[]() ") for k in columns if rows}
        if units and all(re.fullmatch(unit, cell, re.IGNORECASE) for cell in units.values()):
            return Cells(self, first + 1, rows[1:], header.delimiter, units)
        return Cells(self, first, rows, header.delimiter, dict.fromkeys(columns, ""))

    def run(self, start: int) -> np.ndarray:
        """All the numbers from a line to the end, however many each line has."""
        lines, values = self.text[start:], []
        comma = _has_decimal_comma(next((line for line in lines if "," in line), ""))
        for index, line in enumerate(_as_numbers("\n".join(lines), comma).split("\n"), start):
            try:
                values.append([*map(float, line.split())])
            except ValueError:
                raise self.error(index, f"expected numbers, not {line.strip()[:60]!r}.") from None
            if not all(map(math.isfinite, values[-1])):
                raise self.error(index, "a value is NaN or infinite. Export the file again.")
        self.check_end()
        return np.array([*itertools.chain(*values)])

    def check_end(self) -> None:
        """Refuse a file that was cut inside its last number, and so ends shorter than its rows."""
        *above, last = (len(line.rstrip().rpartition(".")[2]) for line in self.text[-9:])
        if self._unterminated and len(above) == 8 and len(set(above)) == 1 and 6 <= above[0] > last:
            raise self.error(len(self) - 1, "the last number is cut short: the file is truncated.")

    def finish(self, index: int) -> None:
        if index < len(self):
            raise self.error(index, "the file holds more rows than its header says.")


class Cells(NamedTuple):
    """The rows of a table from its `first` line on, and by column the units that stood above."""

    lines: Lines
    first: int
    rows: list[list[str]]
    delimiter: str
    units: dict[int, str]

    def numbers(self, column: int, what: str, may_be_blank: bool = False) -> np.ndarray:
        """The finite numbers of a column, which holds `what`. A blank is NaN, if it may be one."""
        cells = [row[column] for row in self.rows]
        marks, values = decimal_marks(cells) if "," in "".join(cells) else set(), []
        for index, cell in enumerate(cells, self.first):
            try:
                has_comma = "," in cell
                values.append(
                    float(
                        with_decimal_point(cell, marks, marks, self.delimiter)
                        if has_comma
                        else cell
                    )
                )
            except ValueError:
                values.append(math.nan)
            if not (math.isfinite(values[-1]) or (may_be_blank and not cell.strip())):
                raise self.lines.error(index, f"expected {what}, and found {cell[:40]!r}.")
        return np.array(values)
