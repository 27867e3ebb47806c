"""Where a table's blocks of rows lie, the titles over their columns, and what each title means."""

import csv
import itertools
import re
from typing import NamedTuple

from polopt.errors import InputError
from polopt.formats import tables
from polopt.formats.horns.table.head import lowest_titles, under
from polopt.formats.horns.table.headings import Heading, fixed_in, is_unit, understand
from polopt.formats.horns.table.stated import stated_headings
from polopt.formats.lines import HEAD, Lines, number_in
from polopt.formats.tables import DELIMITERS, Header, decimal_marks, with_decimal_point

# A header is judged by so many of its cells.
_SCORED = 50
# With no known heading, a table begins where so many rows in a row hold numbers.
_ROWS = 3
# So many rows above a header may tell its columns apart, and it may come so many times.
_ABOVE, _MOST_BLOCKS = 3, 5000


class Block(NamedTuple):
    """The lines of numbers under one header, and the headings that mean something, by place."""

    delimiter: str
    rows: slice
    titles: list[str]
    headings: dict[int, Heading]


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in tables.split_cells(line, delimiter)]
    except csv.Error as error:
        raise InputError(f"a row cannot be split into cells: {error}.") from None


def _score(cells: list[str]) -> int:
    known = [*filter(None, map(understand, lowest_titles(cells[:_SCORED], ())))]
    if sum(map(bool, cells)) < 2 or not any(heading.gives_angles for heading in known):
        return 0
    # A sentence may hold the same words as a header, but has others too. So may a row of units.
    return 1 if all(map(is_unit, cells)) else sum(1 if h.label else 3 for h in known)


def known_header(lines: Lines) -> Header | None:
    return tables.find_header(lines.text[:HEAD], _score)


def _over_columns(line: str, delimiter: str, width: int) -> list[str]:
    """The cells of a line of text. Blanks do not part a caption, such as `Phi = 45 deg`."""
    if delimiter != " ":
        return cells_of(line, delimiter)
    rest, fixed = fixed_in(line.lower())
    is_caption = fixed and not re.search(r"\d", rest)
    return [line] if is_caption else tables.spaced_headings(line, width) or [line]


def any_header(lines: Lines) -> Header | None:
    """Whatever stands over the first rows of numbers; blank titles if nothing does."""

    def numbers(index: int, delimiter: str) -> int:
        rows = (cells_of(row[:2000], delimiter) for row in lines.text[index : index + _ROWS])
        return min(sum(number_in(cell) is not None for cell in row) for row in rows)

    for index in range(min(len(lines) - _ROWS + 1, HEAD)):
        counts = {delimiter: numbers(index, delimiter) for delimiter in (*DELIMITERS, " ")}
        if counts[delimiter := max(counts, key=counts.__getitem__)] > 1:
            width = len(cells_of(lines.text[index], delimiter))
            cells = _over_columns(lines.text[index - 1], delimiter, width) if index else []
            return Header(index, delimiter, cells if len(cells) == width else [""] * width)
    return None


def _heads(lines: Lines, header: Header, start: int) -> list[range]:
    """Each time that the header comes, the lines of text down to it. Numbers begin at `start`."""
    text, last = lines.text, header.line - 1
    again = [k for k in range(start, len(text)) if text[k] == text[last] and any(header.cells)]
    if len(again) >= _MOST_BLOCKS:
        raise InputError(f"its header comes over {_MOST_BLOCKS} times. Export fewer patterns.")

    def holds_numbers(index: int) -> bool:
        cells = zip(*(cells_of(text[k], header.delimiter) for k in (start, index)), strict=False)
        firsts = (own for first, own in cells if number_in(first) is not None)
        return number_in(next(firsts, "")) is not None

    tops = (1 + next(filter(holds_numbers, range(k - 1, start, -1)), start) for k in again)
    return [range(header.line), *(range(top, k + 1) for top, k in zip(tops, again, strict=True))]


def _titles(lines: Lines, header: Header, units: range, heads: list[range]) -> list[list[str]]:
    """The titles of each block. A row above the header counts while it tells columns apart."""
    width, delimiter = len(header.cells), header.delimiter
    body = delimiter.join(lines.text[units.stop : units.stop + _ROWS])
    marks = decimal_marks(cells_of(body, delimiter))

    def pointed(cells: list[str]) -> list[str]:
        """The cells, whose numbers have the decimal mark that the rows below them show."""
        known = marks, marks, delimiter
        return [with_decimal_point(cell, *known) if number_in(cell) else cell for cell in cells]

    def row(head: range, height: int) -> list[str]:
        """The cells so far above the header. A later block need not repeat the highest rows."""
        own = next((own for own in (head, heads[0]) if height < len(own)), None)
        return pointed(_over_columns(lines.text[own[~height]], delimiter, width)) if own else []

    lowest = lowest_titles(pointed([cell.lstrip("# ") for cell in header.cells]), row(heads[0], 1))
    for index in units:
        cells = [cell.strip(" ()[]-=") for cell in cells_of(lines.text[index], delimiter)]
        pairs = itertools.zip_longest(lowest, cells[:width], fillvalue="")
        lowest = [f"{title} [{unit}]" if unit else title for title, unit in pairs]
    titles = [lowest] * len(heads)
    for height in range(1, _ABOVE + 1):
        higher = [
            under(row(head, height), row(head, height + 1), own)
            for head, own in zip(heads, titles, strict=True)
        ]
        if len({*itertools.chain(*higher)}) <= len({*itertools.chain(*titles)}):
            break
        titles = higher
    return titles


def _with_phases_placed(found: dict[int, Heading]) -> dict[int, Heading]:
    """A phase that does not say whose it is belongs to the level on its left. Beside a plain
    "Theta", an "E-plane angle" that follows that plane's level is its phase."""
    has_theta = any(h[:2] == ("theta", "axis") and not h.plane for h in found.values())
    placed, planes = dict(found), set()
    for place, heading in found.items():
        left = found.get(place - 1)
        if heading.part == "magnitude":
            planes.add(heading.plane)
        elif left and left.part == "magnitude":
            is_bare = not heading.plane and {*heading.fixed} <= {*left.fixed}
            if heading[:2] == ("total", "phase") and is_bare:
                placed[place] = left._replace(part="phase", unit=heading.unit)
        if has_theta and heading.part == "axis" and heading.plane in planes - {""}:
            placed[place] = heading._replace(component="co", part="phase")
    return placed


def _guessed(titles: list[str]) -> dict[int, Heading]:
    """The meaning of each title. Beside a plain "Theta", a "flare angle" is no axis."""
    found = {k: heading for k, title in enumerate(titles) if (heading := understand(title))}
    plain = {h.component for h in found.values() if h.part == "axis" and not h.label}
    plain |= {name for heading in found.values() for name, _ in heading.fixed}
    return {
        place: heading
        for place, heading in _with_phases_placed(found).items()
        if not (heading.part == "axis" and heading.label and heading.component in plain)
    }


def blocks_of(lines: Lines, columns: str | None) -> list[Block]:
    """The table's blocks. `columns` is the user's statement of them, which replaces every guess."""
    if (header := known_header(lines) or any_header(lines)) is None:
        raise InputError("feed_columns describes a table, but the file has no rows of numbers.")
    below = range(header.line, len(lines))
    start = next((k for k in below if re.search(r"\d", lines.text[k])), len(lines))
    heads, units = _heads(lines, header, start), range(header.line, start)
    ends = [*(head.start for head in heads[1:]), len(lines)]
    return [
        Block(
            header.delimiter,
            slice(head.stop + len(units), end),
            titles,
            _guessed(titles) if columns is None else stated_headings(columns, titles),
        )
        for head, end, titles in zip(heads, ends, _titles(lines, header, units, heads), strict=True)
    ]
