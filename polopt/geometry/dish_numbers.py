"""The numbers by which a dish can be given, and which sets of them fix it. This needs no JAX."""

from collections.abc import Collection
from typing import Any, NamedTuple


class DishNumbers(NamedTuple):
    """Every number of a dish, in degrees and metres. Lengths are None if it has no size.

    Attributes:
        centre_offset_m: x_c, from the paraboloid's axis to the aperture's centre.
        rim_height_m: from that axis to the lower rim, x_c − D/2.
        rim_tilt_deg: of the rim's plane, atan(x_c/2f): a data sheet's "offset angle".
    """

    offset_deg: Any
    cone_deg: Any
    diameter_m: Any
    focal_length_m: Any
    centre_offset_m: Any
    f_over_d: Any
    rim_height_m: Any
    rim_tilt_deg: Any


DISH_KEYS = DishNumbers._fields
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
