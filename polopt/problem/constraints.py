"""The constraints that a problem may have, as margins."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant
from polopt.core.memory import remembered
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule, positive
from polopt.design.design import Design
from polopt.design.free_numbers import SLANT
from polopt.elements.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.errors import InputError
from polopt.metrics.blockage import (
    has_horn_clearance,
    has_plate_clearance,
    horn_room_m,
    tipped_plate_clearance_m,
)
from polopt.metrics.clearing import EDGE_DEG
from polopt.metrics.gain import efficiencies
from polopt.metrics.levels import DB
from polopt.metrics.obstruction import train_gaps_m
from polopt.metrics.ports import polarization_efficiencies, port_squints

# The constraints that `blockage` stands for.
BLOCKAGES = ("blockage", "plate", "second_horn", "horns", "mirrors")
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


def constraint_rules(min_efficiency: Number, min_clearance_deg: Number) -> Iterator[Rule]:
    if min_efficiency is not None:
        yield Rule(
            (min_efficiency >= 0) & (min_efficiency <= 1),
            "The efficiency floor is a fraction from 0 to 1",
            {"min_efficiency": min_efficiency},
        )
    yield Rule(
        abs(min_clearance_deg) <= 180,
        "The least clearance must be an angle within ±180°",
        {"min_clearance_deg": min_clearance_deg},
    )


class PortLimits(NamedTuple):
    """What a receiver is specified by, beside its level and its gain. None is no limit."""

    min_polarization_efficiency: Number = None
    max_port_squint_beamwidths: Number = None

    @property
    def are_given(self) -> bool:
        return any(limit is not None for limit in self)

    def rules(self) -> Iterator[Rule]:
        floor, squint = self
        if floor is not None:
            reason = "min_polarization_efficiency is a fraction under 1, such as 0.995 or 99.5%"
            yield Rule((floor >= 0) & (floor < 1), reason, {"a floor": floor})
        yield from positive(max_port_squint_beamwidths=squint)

    def margins(self, design: Design, field: Any) -> dict[str, Margin]:
        """Each limit's, for every beam or pair of beams. Their scales make them about dB."""
        (floor, squint), margins = self, {}
        if floor is not None:
            spare = polarization_efficiencies(field) - floor
            margins["polarization"] = Margin(spare, DB / (1 - constant(floor)))
        if squint is not None:
            # By squares, which are smooth where the beams coincide.
            spare = (squint**2 - port_squints(design, field).squared.ravel()) / (2 * squint)
            margins["squint"] = Margin(spare, 2 * DB / constant(squint))
        return margins


def paper_efficiency(design: Design, aimed: bool) -> Array:
    """The default floor: the efficiency of the paper's 10 dB taper on the same dish."""
    aim = design.aim if aimed and design.is_aimed else None
    return efficiencies(Design(design.reflector, GaussianFeed(PAPER_TAPER_DB), aim_deg=aim))[0]


@remembered
def gap_margins(design: Design, start: Design, min_clearance_deg: Number) -> dict[str, Margin]:
    """The gaps between parts and beams, each scaled to the angle that it takes up at the start."""
    if design.mirrors:
        distance, gaps = start.mirrors[0].distance, train_gaps_m(design)
    elif has_plate_clearance(design):
        distance = start.get("grid.distance_m")
        gaps = {"second_horn": horn_room_m(design)} if has_horn_clearance(design) else {}
    else:
        return {}
    if design.grid is not None:
        gaps["plate"] = tipped_plate_clearance_m(design, min_clearance_deg)
    return {kind: Margin(gap, 1 / (RAD * constant(distance))) for kind, gap in gaps.items()}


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
