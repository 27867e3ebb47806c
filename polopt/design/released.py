"""Functions of a design that users' programs may also call as its methods or properties.

They were released in that form. polopt itself calls the functions.
"""

from collections.abc import Callable
from typing import Any

from polopt.design import angles, band, free_numbers, related
from polopt.design.design import Design, is_batch, require_single
from polopt.elements.mirrors import last_leg_m

_METHODS: dict[str, Callable[..., Any]] = {
    "in_turn": lambda design, function: band.band_in_turn([design], function),
    "is_batch": is_batch,
    "numbers": free_numbers.scalars,
    "over_band": band.over_band,
    "over_beams": band.over_beams,
    "require_single": require_single,
    "with_plain_wires": related.with_plain_wires,
    "with_taper": related.with_taper,
}
_PROPERTIES: dict[str, Callable[[Design], Any]] = {
    "delta_deg": angles.delta_deg,
    "detail": band.feed_detail,
    "focus_distance": lambda design: last_leg_m(design.mirrors, design.focus_distance_m),
    "horn_deg": angles.horn_deg,
    "horn_is_below": angles.horn_is_below,
    "mirrored": angles.is_symmetric,
    "rays_mirrored": angles.has_symmetric_rays,
    "rule_tilt_deg": angles.rule_tilt_deg,
    "slant_deg": angles.slant_deg,
}


def attach_released_names() -> None:
    for name, function in _METHODS.items():
        setattr(Design, name, function)
    for name, function in _PROPERTIES.items():
        setattr(Design, name, property(function))
