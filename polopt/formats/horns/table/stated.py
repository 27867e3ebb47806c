"""`feed_columns`: the user's own statement of what a table's columns hold.

The option is a list of ROLE=COLUMN. A role is written as a heading would be, so both share one
vocabulary.

- `theta`, `phi`, `azimuth`, `elevation` and `frequency` say where a row lies. With two `theta`
  columns, each serves the levels on its right.
- `e-plane`, `h-plane` and the diagonal `d-plane` are the co-polar level in that plane.
- `total`, `co`, `cross`, `etheta`, `ephi`, `eaz`, `eel`, `rhcp`, `lhcp`, `ex`, `ey` and `ez` are
  the level of that component.
- Any level with `-phase`, `-real` or `-imag` is that part of it, as in `e-plane-phase=4`.

A column keeps the unit of its heading. If that has none, the role may give one, as in
`e-plane-db=3` or `theta-rad=1`.
"""

import re

from polopt.errors import InputError, quoted
from polopt.formats.horns.table.headings import Heading, understand, unit_words

_EXAMPLE = '"theta=1,e-plane=3,h-plane=5"'
_ROLES = (
    "A role is an angle (theta, phi, azimuth, elevation), frequency, a plane (e-plane, h-plane, "
    "d-plane) or a component (total, co, cross, etheta, ephi, eaz, eel, rhcp, lhcp, ex, ey, ez). "
    "Add -phase, -real or -imag for such a part, and a unit such as -db if the heading has none."
)


def _place(column: str, titles: list[str]) -> int:
    """A column's index, from its number, its whole heading, or its heading less the unit."""
    if column.isdecimal():
        if not 1 <= int(column[:9]) <= len(titles):
            raise InputError(
                f"feed_columns names column {column[:9]}, but there are {len(titles)}."
            )
        return int(column) - 1
    whole = [title.lower() for title in titles]
    for names in (whole, [re.sub(r"\s*[(\[][^(\[]*$", "", title) for title in whole]):
        if (count := names.count(column.lower())) == 1:
            return names.index(column.lower())
        if count:
            raise InputError(
                f"{count} columns are headed {quoted(column)}: give feed_columns a number."
            )
    raise InputError(f"feed_columns names {quoted(column)}, but no column has that heading.")


def _heading(role: str, title: str) -> Heading:
    """The role, with the unit and the fixed values of the column's title where it gives none."""
    own = understand(role)
    if own is None or own.label:
        raise InputError(f"feed_columns has the unknown role {quoted(role)}. {_ROLES}")
    if not own.unit:
        kind = own.component if own.part == "axis" else f"level {own.part}"
        unit = understand(f"{kind} {unit_words(title, is_level=own.part not in ('axis', 'phase'))}")
        assert unit is not None
        own = own._replace(unit=unit.unit, stated=unit.stated, factor=unit.factor)
    fixed = theirs.fixed if (theirs := understand(title)) and own.part != "axis" else ()
    return own._replace(fixed=tuple(sorted((dict(fixed) | dict(own.fixed)).items())))


def stated_headings(columns: str, titles: list[str]) -> dict[int, Heading]:
    headings: dict[int, Heading] = {}
    # A comma within a heading is not followed by a role and its equals sign.
    for entry in re.split(r",(?=[^,]*=)", columns.strip(" ,")):
        role, equals, column = (part.strip() for part in entry.partition("="))
        if not (role and equals and column):
            raise InputError(
                f"{quoted(entry)} in feed_columns is not ROLE=COLUMN, as in {_EXAMPLE}."
            )
        if (place := _place(column, titles)) in headings:
            raise InputError(f"feed_columns gives column {place + 1} two roles.")
        headings[place] = _heading(role, titles[place])
    if not any(heading.gives_angles for heading in headings.values()):
        raise InputError(f"feed_columns must name the column of angles, as in {_EXAMPLE}.")
    return dict(sorted(headings.items()))
