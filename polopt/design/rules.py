"""The conditions under which the parts of a design fit together."""

from collections.abc import Iterator, Sequence

from polopt.core.arrays import library_of
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule
from polopt.elements.grids import Grid
from polopt.elements.limits import MAX_MIRRORS
from polopt.elements.mirrors import Mirror, last_leg_m
from polopt.elements.reflector import Reflector
from polopt.errors import InputError
from polopt.geometry.frames import combined_angle_deg


def train_rules(
    mirrors: Sequence[Mirror], dish: Reflector, focus_distance_m: Number
) -> Iterator[Rule]:
    """Each mirror must be valid, and the dish must lie in front of the last."""
    if not mirrors:
        yield Rule(focus_distance_m is None, "focus_distance_m needs a mirror", {})
        return
    if len(mirrors) > MAX_MIRRORS:
        raise InputError(f"Mirror {MAX_MIRRORS + 1}: a design has at most {MAX_MIRRORS} mirrors.")
    for index, mirror in enumerate(mirrors):
        if not isinstance(mirror, Mirror):
            raise InputError(f"Mirror {index + 1}: expected a polopt.Mirror, got {mirror!r}.")
        for rule in mirror.rules():
            yield rule._replace(reason=f"Mirror {index + 1}: {rule.reason}")
    if dish.has_size:
        distance_m, half = last_leg_m(mirrors, focus_distance_m), dish.offset_deg * RAD / 2
        beyond_m = dish.size_m()[0] / library_of(half).cos(half) ** 2
        yield Rule(
            (distance_m + beyond_m > 0) & (distance_m < float("inf")),
            f"Mirror {len(mirrors)}: The dish must lie in front of it: check focus_distance_m, "
            "which is r2_m by default",
            {"focus_distance_m": distance_m, "from the focus to the dish (m)": beyond_m},
        )


def aim_rules(aim_deg: Number, at_centre: bool, facing: Reflector) -> Iterator[Rule]:
    """The horn must point at what it faces."""
    if aim_deg is None:
        return
    if at_centre:
        raise InputError("Give aim_deg or aim_at_centre, not both.")
    yield Rule(
        abs(aim_deg) <= facing.cone_deg,
        "The horn must point at the dish: the aim is measured from the cone's axis, and lies "
        "within ±θc",
        {"aim_deg": aim_deg, "cone_deg": facing.cone_deg},
    )


def grid_rules(grid: Grid, facing: Reflector, faces_mirror: bool) -> Iterator[Rule]:
    """Every ray of the cone must meet the plate."""
    offset, cone = facing.offset_deg, facing.cone_deg
    seen = {"offset_deg": offset, "cone_deg": cone}
    if faces_mirror:
        seen = {"mirror 1's offset 2i": offset, "its cone": cone}
    yield from grid.rules()
    for name in grid.tilts:
        tilt = getattr(grid, name)
        yield Rule(
            abs(offset - tilt) + cone < 90,
            "Part of the cone misses the grid: |offset − tilt| + cone must be under 90°",
            {name: tilt} | seen,
        )
    if grid.roll_deg is not None:
        slant = combined_angle_deg(offset - grid.tilt_deg, grid.roll_deg)
        yield Rule(
            slant + cone < 90,
            "Part of the cone misses the rolled grid: the angle γ from its normal to the feed's "
            "axis, plus the cone, must be under 90°",
            {"roll_deg": grid.roll_deg, "γ": slant, "the cone": cone},
        )


def horn_size_rules(
    grid: Grid, wavelength_m: Number, horn_radius_m: Number, horn_length_m: Number
) -> Iterator[Rule]:
    """Blockage needs the plate's distance and the horn's size together, or neither."""
    placed, sized = grid.distance_m is not None, horn_radius_m is not None
    yield Rule(placed or not sized, "horn_radius_m needs grid_distance_m as well", {})
    yield Rule(
        horn_length_m is None or (sized and wavelength_m is not None),
        "horn_length_m needs horn_radius_m and frequency_ghz as well",
        {},
    )
    yield Rule(
        not placed or sized or wavelength_m is not None,
        "grid_distance_m needs horn_radius_m, or frequency_ghz to size the horn from",
        {},
    )
