"""What a field of a part says of itself. This needs no JAX.

Its flag, its key in design files, its column in a sweep, its rule of validity, its range in a
search and its entry in the reference all follow from that. After changing one, run
`make reference`, which copies the declarations to where the command line reads them.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

Range = tuple[float | None, float | None]
# Any finite number above 0 is valid. A search keeps to this range.
POSITIVE = (1e-9, None)
# A key ends in its unit. The first ending that fits counts.
UNITS = {"_s_per_m": "S/m", "_deg": "°", "_db": "dB", "_ghz": "GHz", "_m": "m", "_beamwidths": ""}
UNITS |= {"_k": "K"}
# What a value is, if it is not a plain number. A `SIZE` sets the shape of arrays.
SWITCH, COUNT, SIZE, LIST, FRACTION = "switch", "count", "size", "list", "fraction"
MAX_MIRRORS = 6


class Declared(NamedTuple):
    """The declaration of one field.

    Attributes:
        help: what it means, and its default.
        key: its name in files, if that is not the field's own. The flag is this less its unit.
        bounds: the least and greatest valid value.
        why: what a value beyond those would mean, for its error.
        searched: the range of a search, if that is not `bounds`.
        scale: the field whose size tells a search how far to move this one, which may be 0.
        usual: the greatest usual value. A larger one is warned of, as a slip of units.
        unit: one that may be typed after it, beside those of its key's ending.
        word: one that may stand for the number, such as "auto".
        word_sets: the part's switch which that word turns on.
        label, symbol: its name on a figure, if the words of its flag will not do.
        panel: its place in `--help`, if that is not its part's.
    """

    help: str
    key: str = ""
    kind: str = ""
    choices: tuple[str, ...] = ()
    bounds: Range = (None, None)
    why: str = ""
    searched: Range | None = None
    scale: str = ""
    usual: float | None = None
    unit: str = ""
    word: str = ""
    word_sets: str = ""
    label: str = ""
    symbol: str = ""
    panel: str = ""


def described(help: str, *, default: Any = dataclasses.MISSING, **more: Any) -> Any:
    """A declared field of a plain dataclass. A part's is made by `part.declared`."""
    return dataclasses.field(default=default, metadata={"declared": Declared(help, **more)})


@functools.cache
def declarations(cls: type) -> dict[str, Declared]:
    """Each declared field of a dataclass by name, with its key filled in."""
    found = ((field.name, field.metadata.get("declared")) for field in dataclasses.fields(cls))
    return {name: own._replace(key=own.key or name) for name, own in found if own}


def declared_values(part: Any, cls: type) -> dict[str, Any]:
    """A part's values of the fields that its class, or this base class of it, declares."""
    return {name: getattr(part, name) for name in declarations(cls)}


def split_key(key: str) -> tuple[str, str]:
    """A key's name and the ending that gives its unit, which may be blank."""
    ending = next(filter(key.endswith, UNITS), "")
    return key.removesuffix(ending), ending
