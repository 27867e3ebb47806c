"""A search's constraints as margins, and the tilts that it may try."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.numbers import RAD, Number
from polopt.design.design import Design
from polopt.design.free_numbers import SLANT
from polopt.elements.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.errors import InputError
from polopt.metrics.clearing import EDGE_DEG
from polopt.metrics.gain import efficiencies

# A search keeps δ this far inside a slant, at which the roll would vanish with no finite slope.
SLANT_SPARE_DEG = 0.05


class Margin(NamedTuple):
    """How far a constraint is from failing, and the factor that makes it comparable to dB."""

    value: Array
    scale: Number = 1.0


def widest_slant_deg(design: Design) -> Number:
    """The largest angle from the feed's axis to the plate's normal that a search may try."""
    return 90 - EDGE_DEG - design.plate_facing.cone_deg


def tilt_limits(design: Design) -> tuple[float, float]:
    """The least and greatest tilt at which the whole cone meets the plate."""
    offset, room = float(design.plate_facing.offset_deg), float(widest_slant_deg(design))
    if (slant := design.get(SLANT)) is not None:
        room = abs(float(slant)) - SLANT_SPARE_DEG
    elif design.is_rolled:
        room = (
            np.arccos(min(np.cos(room * RAD) / np.cos(design.get("grid.roll_deg") * RAD), 1)) / RAD
        )
    return offset - room, offset + room


def paper_efficiency(design: Design, aimed: bool) -> Array:
    """The default floor: the efficiency of the paper's 10 dB taper on the same dish."""
    aim = design.aim if aimed and design.is_aimed else None
    return efficiencies(Design(design.reflector, GaussianFeed(PAPER_TAPER_DB), aim_deg=aim))[0]


def with_own_names(own: dict[str, Margin], taken: Collection[str]) -> dict[str, Margin]:
    """A user's constraints, with "own " before each name that something else has."""
    named: dict[str, Margin] = {}
    for name, margin in own.items():
        while name in taken or name in named:
            name = f"own {name}"
        named[name] = margin
    return named


RESERVED = ("efficiency", "blockage", "plate")


def name_constraints(constraints: Mapping | Sequence | Callable) -> dict[str, Callable]:
    if callable(constraints):
        constraints = [constraints]
    if not isinstance(constraints, Mapping):
        constraints = {f"constraint {i}": function for i, function in enumerate(constraints)}
    for name, function in constraints.items():
        if name in RESERVED or not callable(function):
            raise InputError(
                f"The constraint {name!r} must be a function of the design, under a name other "
                f"than {', '.join(RESERVED)}."
            )
    return dict(constraints)
