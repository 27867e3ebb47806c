"""A mask of your own, as a table of angles and levels.

Each row has an angle from the beam in degrees, the highest co-polar gain there in dBi, and perhaps
the highest cross-polar one. Without headings, the columns stand in that order. With them, the
angle's heading has the word theta or angle, and the cross-polar one's the word cross or xpol. A
blank level leaves its row out of that curve. Lines that start with # are comments.

The angles rise from 0° to 180°, and hold on both sides of the beam. Levels that count from the
beam's peak are refused.
"""

import csv
import os
import re
from pathlib import Path

import numpy as np

from polopt.core.part import on_known_values
from polopt.errors import InputError
from polopt.fields.masks import MASKS, Mask
from polopt.formats.files import read_text
from polopt.formats.lines import Lines
from polopt.formats.tables import DELIMITERS, Header, find_header, split_cells

_MAX_BYTES = 1_000_000
# A heading has the first of these roles that it fits.
_ROLES = {
    "cross": r"(?<![a-z])cross|x[ _-]?pol|\bxp\b|\bcx\b",
    "co": r"\bco(?![a-z])|copol|dbi|gain|level|limit|mask|envelope",
    "theta": r"theta|θ|angle|off[ _-]?axis|deg|°",
}
_PLAIN, _NUMBER = ["theta", "co", "cross"], re.compile(r"[-+.,\deE]* *")
# But not a spreadsheet's error in the first cell, such as #N/A.
_COMMENT = re.compile(r"\s*#(?![A-Z/0#]+[!?]?[,;\t])")
_NOT_ABSOLUTE = re.compile(r"dbc|dbr|\brel|normali|dbw|dbm", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?\b", re.IGNORECASE)


def _role(heading: str) -> str | None:
    return next((role for role, words in _ROLES.items() if re.search(words, heading.lower())), None)


def _score(cells: list[str]) -> int:
    roles = {*map(_role, cells)} - {None}
    return len(roles) * (roles >= {"theta", "co"})


def _headed_columns(lines: Lines, header: Header) -> list[np.ndarray]:
    columns: dict[str, int] = {}
    for index, heading in enumerate(header.cells):
        if (role := _role(heading)) in columns:
            both = f"{header.cells[columns[role]][:40]!r} and {heading[:40]!r}"
            raise InputError(f"the columns {both} hold the same thing. Keep one.")
        columns |= {role: index} if role else {}
    cells = lines.under(header, [*columns.values()], r"deg\w*|°|rad\w*|dB\w*")
    named = {role: f"{header.cells[k]} {cells.units[k]}".strip() for role, k in columns.items()}
    if wrong := next(filter(_NOT_ABSOLUTE.search, named.values()), None):
        raise InputError(f"a mask's levels are gains in dBi, and {wrong[:40]!r} is not.")
    angles = cells.numbers(columns["theta"], "an angle")
    levels = (cells.numbers(columns[k], "a level", True) for k in ("co", "cross") if k in columns)
    return [np.degrees(angles).round(9) if _RADIANS.search(named["theta"]) else angles, *levels]


def _columns(lines: Lines) -> list[np.ndarray]:
    """The angles, and each column of levels."""
    # The headings may stand in a comment.
    found = find_header(lines.text, _score)
    headings = found and lines.text[found.line - 1]
    lines.drop(lambda line: bool(_COMMENT.match(line)) and line != headings)
    if header := find_header(lines.text, _score):
        return _headed_columns(lines, header)
    first = lines.find(lines.values)
    for delimiter in (*DELIMITERS, " ") if first is not None else ():
        cells = split_cells(lines.text[first or 0], delimiter)
        # Under headings that are not understood, a third column could hold anything.
        if 2 <= len(cells) <= (2 if first else 3) and all(map(_NUMBER.fullmatch, cells)):
            return _headed_columns(lines, Header(first or 0, delimiter, _PLAIN[: len(cells)]))
    raise InputError(
        "it is no table of an angle and one or two levels. Head its columns theta, co and cross."
    )


@on_known_values()
def read_mask(path: str | os.PathLike) -> Mask:
    """A mask from a table of angles in degrees, and of co- and perhaps cross-polar gains in dBi.

    >>> _ = open("mask.csv", "w").write("theta,co\\n2,21.5\\n20,-3.5\\n")
    >>> polopt.read_mask("mask.csv").co_dbi
    (21.5, -3.5)
    """
    if not os.path.lexists(path := Path(path)):
        raise InputError(f"There is no file {path}. A mask is {', '.join(MASKS)} or a file.")
    text = read_text(path, _MAX_BYTES)
    try:
        theta, co, *cross = (each.tolist() for each in _columns(Lines(text)))
        return Mask(theta, co, next(iter(cross), None), f"the table {path.name}")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
