"""From the rows over a table's numbers to one title for each column.

A number in those rows gives a coordinate. The cell on its left or above it says which, unless it is
large enough to be a frequency in hertz. Its title then states it as HFSS does: `phi='45deg'`.
"""

import itertools
import re
from collections.abc import Sequence

from polopt.formats.horns.table.headings import LEAST_HZ, coordinate_in, unit_words
from polopt.formats.lines import number_in

Row = Sequence[str]
# The title of the second column under a coordinate.
UNTITLED_PHASE = "(phase)"


def _stated(axis: str, unit: str, number: float) -> str:
    """A coordinate's value as a title states it; nothing if its name or unit is in doubt."""
    axis, unit = ("frequency", "hz") if number >= LEAST_HZ else (axis, unit)
    return f"{axis}='{number:.12g}{unit}'" if axis and (unit or axis != "frequency") else ""


def _with_coordinates(cells: Row, above: Row, titles: Row) -> list[str]:
    """A row in which each number states its coordinate, where something names that."""
    found, name, scale, shared = [], ("", ""), "", ""
    for cell, over, under in itertools.zip_longest(cells, above, titles, fillvalue=""):
        if (number := number_in(cell)) is None:
            # A corner names the coordinate of its rows, and then that of its columns.
            names = dict(filter(None, map(coordinate_in, [under, *re.split(r"[\\/|]", cell)])))
            if len(names) == 2:
                (own, name), scale = names.items(), unit_words(cell, is_level=True)
                cell = "" if under else " ".join(own)
        elif stated := _stated(*(name := coordinate_in(over) or name), number):
            # Over no column, it holds for all those on its right.
            shared, cell = (stated, "") if titles and not under else (shared, f"{scale} {stated}")
        found.append(f"{shared} {cell}".strip())
    return found


def lowest_titles(cells: Row, above: Row) -> list[str]:
    """The titles that the head's last row gives.

    A coordinate over two columns heads a level and its phase. Beside frequencies alone, the first
    column holds angles, whatever stands over it.
    """
    numbers = {k: own for k, cell in enumerate(cells) if (own := number_in(cell)) is not None}
    if not numbers:
        return [*cells]
    titles = _with_coordinates(cells, above[: len(cells)], ())
    if all([*cells[place + 1 : place + 2]] == [""] for place in numbers):
        for place in numbers:
            titles[place + 1] = f"{UNTITLED_PHASE} {titles[place]}"
    is_band = min(numbers) == 1 and min(numbers.values()) >= LEAST_HZ
    if is_band and (coordinate_in(cells[0]) or ["frequency"])[0] == "frequency":
        titles[0] = f"angle {unit_words(cells[0], is_level=False)}".strip()
    return titles


def under(cells: Row, above: Row, titles: Row) -> list[str]:
    """The titles with this row put over them. A merged cell goes on over the titles beside it."""
    cells = [*cells, *[""] * len(titles)][: len(titles)]
    for place in range(1, len(titles)):
        cells[place] = cells[place] or cells[place - 1] * bool(titles[place])
    if any(number_in(cell) is not None for cell in cells):
        cells = _with_coordinates(cells, above, titles)
    return [own and f"{cell} {own}".strip() for cell, own in zip(cells, titles, strict=False)]
