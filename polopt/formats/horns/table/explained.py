"""What a table's refusal adds: its columns as they were understood, and a `feed_columns` to try.

A statement is printed only once it has been tried, and has read the file.
"""

import contextlib
from collections.abc import Callable

from polopt.errors import InputError, few, quoted
from polopt.formats.horns.samples import ColumnsError
from polopt.formats.horns.table.headings import Heading
from polopt.formats.horns.table.layout import Block, blocks_of
from polopt.formats.lines import Lines

# The components whose role is not their own name, for the electric field.
_PREFIXED = {name: name for name in ("theta", "phi", "x", "y", "z")}
_PREFIXED |= {"azimuth": "az", "elevation": "el"}
_HANDS = {"right": "rhcp", "left": "lhcp"}
_PARTS = {"phase": "phase", "real": "real", "imaginary": "imag"}
# A refusal prints no statement of more columns than this.
_MOST_STATED = 16


def _role(heading: Heading) -> str:
    """The role that states this heading."""
    plane, name = f"{heading.plane}-plane" * bool(heading.plane), heading.component
    if heading.part == "axis":
        return f"{plane}-angle" if plane else name
    if name in _PREFIXED:
        name = "eh"[heading.magnetic] + _PREFIXED[name]
    if heading.plane in ("azimuth", "elevation"):
        plane += "-level"
    name = "" if plane and name == "co" else _HANDS.get(name, name)
    return "-".join(filter(None, [plane, name, _PARTS.get(heading.part)]))


def _proposed(error: ColumnsError, block: Block) -> dict[int, str]:
    """The roles, by column, that are likeliest to read the table."""
    if not any(heading.part == "axis" for heading in block.headings.values()):
        return dict(enumerate(["theta", "e-plane", "h-plane"][: len(block.titles)]))
    return {
        place: _role(own._replace(component=error.renamed.get(own.component, own.component)))
        for place, own in block.headings.items()
        if place not in error.unplaced
    }


def explained(error: InputError, lines: Lines, read: Callable[[str], object]) -> InputError:
    """A refusal, with the table's columns. `read` reads the file with a statement of them."""
    block = blocks_of(lines, None)[0]
    refusal = error if isinstance(error, ColumnsError) else ColumnsError("")
    roles = {place: _role(heading) for place, heading in block.headings.items()}
    listed = [
        f"{place + 1} {quoted(title)} is {roles.get(place, 'not used')}"
        for place, title in enumerate(block.titles)
        if place not in refusal.unplaced
    ]
    proposed, mend = _proposed(refusal, block), "--feed-columns can say what each holds."
    if 0 < len(proposed) <= _MOST_STATED:
        with contextlib.suppress(InputError):
            read(stated := ",".join(f"{role}={place + 1}" for place, role in proposed.items()))
            mend = f'--feed-columns "{stated}" reads it, without the columns that it does not name.'
    return InputError(
        f"{error} Its columns, as polopt understood them: {few(listed, '; ')}. {mend}"
    )
