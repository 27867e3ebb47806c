"""The numbers by which a dish can be given, and which sets of them fix it. This needs no JAX."""

import dataclasses
from collections.abc import Collection
from typing import Any

from polopt.core.declared import POSITIVE, declarations, described

# In metres: the largest steerable dishes are smaller.
_USUAL_M = 110


@dataclasses.dataclass(frozen=True)
class DishNumbers:
    """Every number by which a dish can be given. Lengths are None if it has no size."""

    offset_deg: Any = described(
        "θ0, from the paraboloid's axis to the feed's. Commands take 50 by default.",
        bounds=(0, None),
        label="offset angle",
        symbol="θ0",
    )
    cone_deg: Any = described(
        "θc, the half-angle of the cone that the dish fills. Commands take 20 by default.",
        bounds=POSITIVE,
        searched=(0.1, None),
        label="cone half-angle",
        symbol="θc",
    )
    diameter_m: Any = described(
        "D, of the projected aperture.", bounds=POSITIVE, usual=_USUAL_M, symbol="D"
    )
    focal_length_m: Any = described(
        "f, the paraboloid's focal length.", bounds=POSITIVE, usual=_USUAL_M, symbol="f"
    )
    centre_offset_m: Any = described(
        "x_c, from the paraboloid's axis to the aperture's centre.",
        bounds=(0, None),
        scale="diameter_m",
        usual=_USUAL_M,
    )
    f_over_d: Any = described(
        "The focal length over the diameter.", bounds=POSITIVE, label="focal ratio", symbol="f/D"
    )
    rim_height_m: Any = described(
        "From the paraboloid's axis to the lower rim: x_c − D/2.",
        scale="diameter_m",
        usual=_USUAL_M,
    )
    rim_tilt_deg: Any = described(
        "The tilt of the rim's plane, atan(x_c/2f). A data sheet's \"offset angle\" is this, not "
        "θ0.",
        bounds=(0, 90),
        searched=(0, None),
    )


DISH_KEYS = tuple(declarations(DishNumbers))
ANGLES, LENGTHS = DISH_KEYS[:2], DISH_KEYS[2:5]
# Any two of each give the third.
_TIED = (
    {"diameter_m", "focal_length_m", "f_over_d"},
    {"focal_length_m", "centre_offset_m", "rim_tilt_deg"},
    {"diameter_m", "centre_offset_m", "rim_height_m"},
)


def spare_numbers(names: Collection[str]) -> int:
    """How many more numbers the dish's shape has than the two that it needs; under 0 if too few."""
    lengths = sum(name.endswith("_m") for name in names)
    return len(names) - min(lengths, 1) - 2


def overfixed(names: Collection[str]) -> bool:
    """Whether some of these numbers follow from the others."""
    return spare_numbers(names) > 0 or any(tied <= set(names) for tied in _TIED)
