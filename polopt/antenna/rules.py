"""The conditions under which the parts of a design fit together."""

from collections.abc import Iterator, Sequence

from polopt.antenna.elements import Element, element_names
from polopt.antenna.frames import combined_angle_deg
from polopt.antenna.grids import Grid
from polopt.antenna.mirrors import last_leg_m
from polopt.antenna.optics import Optics
from polopt.antenna.reflector import Cone, Reflector
from polopt.core.arrays import library_of
from polopt.core.declared import MAX_MIRRORS
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule
from polopt.errors import InputError

# Angles that differ by less are the same but for rounding.
_SAME_DEG = 1e-6


def to_dish_m(dish: Reflector) -> Number:
    """The distance from the focus to the dish, along its cone's axis."""
    half = dish.offset_deg * RAD / 2
    return dish.size_m()[0] / library_of(half).cos(half) ** 2


def train_rules(
    mirrors: Sequence[Element], dish: Reflector, focus_distance_m: Number
) -> Iterator[Rule]:
    """Each mirror must be valid, and the dish must lie in front of the last."""
    if not mirrors:
        yield Rule(focus_distance_m is None, "focus_distance_m needs a mirror", {})
        return
    if len(mirrors) > MAX_MIRRORS:
        raise InputError(f"Mirror {MAX_MIRRORS + 1}: a design has at most {MAX_MIRRORS} mirrors.")
    for index, mirror in enumerate(mirrors):
        if not isinstance(mirror, Element):
            raise InputError(f"Mirror {index + 1}: expected a Mirror or a Lens, got {mirror!r}.")
        for rule in mirror.rules():
            yield rule._replace(reason=f"{mirror.noun.capitalize()} {index + 1}: {rule.reason}")
    if dish.has_size:
        distance_m, beyond_m = last_leg_m(mirrors, focus_distance_m), to_dish_m(dish)
        yield Rule(
            (distance_m + beyond_m > 0) & (distance_m < float("inf")),
            f"Mirror {len(mirrors)}: The dish must lie in front of it: check focus_distance_m, "
            "which is r2_m by default",
            {"focus_distance_m": distance_m, "from the focus to the dish (m)": beyond_m},
        )


def aim_rules(aim_deg: Number, at_centre: bool, facing: Cone) -> Iterator[Rule]:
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


def require_one_skew(skew_deg: Number, by_rule: bool, is_aimed: bool) -> None:
    if skew_deg is not None and by_rule:
        raise InputError("Give skew_deg or skew_by_rule, not both.")
    if is_aimed and (by_rule or skew_deg is not None):
        raise InputError(
            "An aim turns the horn in the offset plane, out of which a skew takes the plate: give "
            "aim_deg or skew_deg, not both."
        )


def require_leg(grid_after: int, mirrors: int) -> None:
    """The plate must stand on a leg that there is."""
    if isinstance(grid_after, bool) or grid_after not in range(mirrors + 1):
        legs = f"a whole number from 0 to {mirrors}" if mirrors else "0, as there is no mirror"
        raise InputError(f"There is no leg after mirror {grid_after}: grid_after must be {legs}.")


def _leg_rules(grid: Grid, optics: Optics, focus_distance_m: Number) -> Iterator[Rule]:
    """The plate must come before the surface that ends its leg."""
    mirrors, dish, leg, _ = optics
    if not mirrors or grid.distance_m is None:
        return
    if leg < len(mirrors):
        end, length_m = element_names(mirrors)[leg], mirrors[leg].distance
    elif dish.has_size:
        end, length_m = "the dish", last_leg_m(mirrors, focus_distance_m) + to_dish_m(dish)
    else:
        return
    yield Rule(
        grid.distance_m < length_m,
        f"The plate would stand beyond {end}: grid_distance_m lies between 0 and its leg's length",
        {"grid_distance_m": grid.distance_m, "that length (m)": length_m},
    )


def grid_rules(grid: Grid, optics: Optics, focus_distance_m: Number) -> Iterator[Rule]:
    """The plate must stand on its leg, and every ray of the cone must meet it."""
    facing, leg = optics.facing(optics.grid_after), optics.grid_after
    offset, cone = facing.offset_deg, facing.cone_deg
    seen = {"offset_deg": offset, "cone_deg": cone}
    if leg < len(optics.mirrors):
        seen = {f"mirror {leg + 1}'s offset 2i": offset, "its cone": cone}
    yield from grid.rules()
    yield from _leg_rules(grid, optics, focus_distance_m)
    for name in grid.tilts:
        tilt = getattr(grid, name)
        yield Rule(
            abs(offset - tilt) + cone < 90,
            "Part of the cone misses the grid: |offset − tilt| + cone must be under 90°",
            {name: tilt} | seen,
        )
    if grid.slant_deg is not None:
        delta, slant = abs(offset - grid.tilt_deg), abs(grid.slant_deg)
        yield Rule(
            (delta <= slant + _SAME_DEG) & (slant + cone < 90),
            "The slant can be no less than |δ|, and must be under 90° less the cone",
            {"slant_deg": grid.slant_deg, "the least": delta, "the most": 90 - cone},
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
    grid: Grid | None, wavelength_m: Number, horn_radius_m: Number, horn_length_m: Number
) -> Iterator[Rule]:
    """Blockage needs the plate's distance and the horn's size together, or neither."""
    sized = horn_radius_m is not None
    yield Rule(
        horn_length_m is None or (sized and wavelength_m is not None),
        "horn_length_m needs horn_radius_m and frequency_ghz as well",
        {},
    )
    if grid is None:
        return
    placed = grid.distance_m is not None
    yield Rule(placed or not sized, "horn_radius_m needs grid_distance_m as well", {})
    yield Rule(
        not placed or sized or wavelength_m is not None,
        "grid_distance_m needs horn_radius_m, or frequency_ghz to size the horn from",
        {},
    )
