"""Where a table's rows begin, the titles over its columns, and what each title means."""

import csv
import itertools
import math
import re
from typing import NamedTuple

from polopt.errors import InputError
from polopt.formats.horns.table.headings import Heading, is_unit, understand, unit_words
from polopt.formats.horns.table.stated import stated_headings
from polopt.formats.lines import HEAD, Lines, numbers_in
from polopt.formats.tables import DELIMITERS, Header, find_header, spaced_headings, split_cells

_ANGLES = ("theta", "phi", "azimuth", "elevation")
# A header is judged by so many of its cells.
_SCORED = 50
_CORNER = re.compile(r"(?i)(.*?(theta|θ|phi|φ).*?)[\\/|]\s*((theta|θ|phi|φ).*)")
# With no known heading, a table begins where so many rows in a row hold numbers.
_ROWS = 3


class Layout(NamedTuple):
    """A table's first line of numbers, and the headings that mean something, by place."""

    delimiter: str
    start: int
    titles: list[str]
    headings: dict[int, Heading]


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return split_cells(line, delimiter)
    except csv.Error as error:
        raise InputError(f"a row cannot be split into cells: {error}.") from None


def _score(cells: list[str]) -> int:
    cells = _of_matrix(cells)
    known = [heading for cell in cells[:_SCORED] if cell and (heading := understand(cell))]
    angled = any(h.part == "axis" and h.component in _ANGLES for h in known)
    angled |= any("theta" in dict(h.fixed) for h in known)
    if not angled or len(cells) < 2:
        return 0
    # A sentence may hold the same words as a header, but has others too. So may a row of units.
    return 1 if all(map(is_unit, cells)) else sum(1 if h.label else 3 for h in known)


def known_header(lines: Lines) -> Header | None:
    return find_header(lines.text[:HEAD], _score)


def any_header(lines: Lines) -> Header | None:
    """Whatever stands over the first rows of numbers; blank titles if nothing does."""

    def numbers(index: int, delimiter: str) -> int:
        rows = (cells_of(row[:2000], delimiter) for row in lines.text[index : index + _ROWS])
        return min(sum(len(numbers_in(cell) or []) == 1 for cell in row) for row in rows)

    for index in range(min(len(lines) - _ROWS + 1, HEAD)):
        counts = {delimiter: numbers(index, delimiter) for delimiter in (*DELIMITERS, " ")}
        if counts[delimiter := max(counts, key=counts.__getitem__)] > 1:
            width, above = len(cells_of(lines.text[index], delimiter)), lines.text[index - 1]
            cells = (
                spaced_headings(above, width) if delimiter == " " else cells_of(above, delimiter)
            )
            titles = cells if index and len(cells) == width else [""] * width
            return Header(index, delimiter, [title.strip() for title in titles])
    return None


def _carried(last: str, own: str) -> str:
    return own or last


def _under_groups(titles: list[str], lines: Lines, header: Header) -> list[str]:
    """The titles, told apart where they repeat by the merged cells of the row above."""
    if header.line < 2 or len({*titles}) == len(titles):
        return titles
    above = cells_of(lines.text[header.line - 2], header.delimiter) + [""] * len(titles)
    groups = itertools.accumulate([cell.strip() for cell in above], _carried)
    joined = [f"{group} {title}".strip() for group, title in zip(groups, titles, strict=False)]
    return joined if len({*joined}) > len({*titles}) else titles


def _angle_in(title: str) -> float | None:
    """The angle that is this whole title, if it is one."""
    numbers = numbers_in(re.sub(r"(?i)°|deg\w*", "", title)) or []
    return numbers[0] if len(numbers) == 1 and math.isfinite(numbers[0]) else None


def _of_matrix(titles: list[str]) -> list[str]:
    """Titles for a matrix, whose corner names its rows' angle and then its columns'.

    A title that is no angle stays as it is, and its column is judged as in any other table.
    """
    if not titles or not (corner := _CORNER.fullmatch(titles[0][:300])):
        return titles
    angles = [_angle_in(title) for title in titles[1:]]
    if all(angle is None for angle in angles):
        return titles
    factor = 180 / math.pi if "rad" in corner[3].lower() else 1
    unit = unit_words(titles[0], is_level=True)
    levels = (
        title if angle is None else f"level {unit} {corner[4]}={angle * factor:.6g}"
        for title, angle in zip(titles[1:], angles, strict=True)
    )
    return [f"{corner[2]} {unit_words(corner[1], is_level=False)}".strip(), *levels]


def _with_phases_placed(found: dict[int, Heading]) -> dict[int, Heading]:
    """A phase that does not say whose it is belongs to the level on its left. Beside a plain
    "Theta", an "E-plane angle" that follows that plane's level is its phase."""
    has_theta = any(h[:2] == ("theta", "axis") and not h.plane for h in found.values())
    placed = dict(found)
    for place, heading in found.items():
        left = found.get(place - 1)
        is_bare = heading[:2] == ("total", "phase") and not (heading.plane or heading.fixed)
        if is_bare and left and left.part == "magnitude":
            placed[place] = left._replace(part="phase", unit=heading.unit)
        planes = {h.plane for k, h in found.items() if k < place and h.part == "magnitude"}
        if has_theta and heading.part == "axis" and heading.plane in planes - {""}:
            placed[place] = heading._replace(component="co", part="phase")
    return placed


def _guessed(titles: list[str]) -> dict[int, Heading]:
    """The meaning of each title. Beside a plain "Theta", a "flare angle" is no axis."""
    found = {k: heading for k, t in enumerate(titles) if t and (heading := understand(t))}
    plain = {h.component for h in found.values() if h.part == "axis" and not h.label}
    plain |= {"theta"} if any("theta" in dict(h.fixed) for h in found.values()) else set()
    return {
        place: heading
        for place, heading in _with_phases_placed(found).items()
        if not (heading.part == "axis" and heading.label and heading.component in plain)
    }


def layout_of(lines: Lines, columns: str | None) -> Layout:
    """The table's layout. `columns` is the user's statement of it, which replaces every guess."""
    if (header := known_header(lines) or any_header(lines)) is None:
        raise InputError("feed_columns describes a table, but the file has no rows of numbers.")
    titles, start = [cell.lstrip("# ") for cell in header.cells], header.line
    while start < len(lines) and not re.search(r"\d", line := lines.text[start]):
        units = [unit.strip(" ()[]-=") for unit in cells_of(line, header.delimiter)]
        units += [""] * len(titles)
        titles = [f"{t} [{u}]" if u else t for t, u in zip(titles, units, strict=False)]
        start += 1
    titles = _under_groups(_of_matrix(titles), lines, header)
    headings = _guessed(titles) if columns is None else stated_headings(columns, titles)
    return Layout(header.delimiter, start, titles, headings)
