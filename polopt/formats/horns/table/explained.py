"""What a table's refusal adds: its columns as they were understood, and a `feed_columns` to try.

A statement is printed only once it has been tried, and has got past that refusal.
"""

import re
from collections.abc import Callable

from polopt.errors import InputError
from polopt.formats.horns.samples import ColumnsError
from polopt.formats.horns.table.headings import Heading
from polopt.formats.horns.table.layout import Layout, layout_of
from polopt.formats.lines import Lines

# The components whose role is not their own name, for the electric field.
_PREFIXED = {name: name for name in ("theta", "phi", "x", "y", "z")}
_PREFIXED |= {"azimuth": "az", "elevation": "el"}
_HANDS = {"right": "rhcp", "left": "lhcp"}
_PARTS = {"phase": "phase", "real": "real", "imaginary": "imag"}
# A refusal lists so many columns.
_LISTED = 16
# It prints no statement of more columns than this.
_MOST_STATED = 80


def role_of(heading: Heading) -> str:
    """The role that states this heading."""
    plane, name = f"{heading.plane}-plane" * bool(heading.plane), heading.component
    if heading.part == "axis":
        return f"{plane}-angle" if plane else name
    if name in _PREFIXED:
        name = "eh"[heading.magnetic] + _PREFIXED[name]
    if heading.plane in ("azimuth", "elevation"):
        plane += "-level"
    words = (
        plane,
        "" if plane and name == "co" else _HANDS.get(name, name),
        _PARTS.get(heading.part),
    )
    return "-".join(filter(None, words))


def _proposed(error: InputError, layout: Layout) -> dict[int, str]:
    """The roles, by column, that are likeliest to read the table."""
    headings = layout.headings
    if not any(heading.part == "axis" for heading in headings.values()):
        return dict(enumerate(["theta", "e-plane", "h-plane"][: len(layout.titles)]))
    if isinstance(error, ColumnsError):
        headings = {
            place: own._replace(component=error.renamed.get(own.component, own.component))
            for place, own in headings.items()
            if place not in error.unplaced
        }
    return {place: role_of(heading) for place, heading in headings.items()}


def _gets_past(error: InputError, stated: str, read: Callable[[str], object]) -> bool:
    try:
        read(stated)
    except InputError as other:
        return _reason(other) != _reason(error)
    return True


def _reason(error: InputError) -> str:
    """A refusal without the places and names that it quotes."""
    return re.sub(r"'[^']*'|[-\d., ]+", "", str(error))


def explained(error: InputError, lines: Lines, read: Callable[[str], object]) -> InputError:
    """A refusal, with the table's columns. `read` reads the file with a statement of them."""
    layout = layout_of(lines, None)
    roles = {place: role_of(heading) for place, heading in layout.headings.items()}
    listed = [
        f"{place + 1} {title!r} is {roles.get(place, 'not used')}"
        for place, title in enumerate(layout.titles[:_LISTED])
    ]
    listed += [f"and {more} more"] if (more := len(layout.titles) - _LISTED) > 0 else []
    text = f"{error} Its columns, as polopt understood them: {'; '.join(listed)}."
    proposed = _proposed(error, layout)
    stated = ",".join(f"{role}={place + 1}" for place, role in proposed.items())
    if 0 < len(proposed) <= _MOST_STATED and _gets_past(error, stated, read):
        text += (
            f' To say what each holds, start from --feed-columns "{stated}". A column that it '
            "does not name is left out."
        )
    return InputError(text)
