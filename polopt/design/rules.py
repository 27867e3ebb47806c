"""The conditions under which the parts of a design fit together."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from polopt.core.arrays import library_of
from polopt.core.numbers import RAD
from polopt.core.part import Rule, positive
from polopt.elements.grids import Grid
from polopt.elements.limits import MAX_MIRRORS
from polopt.elements.mirrors import Mirror, of_mirror
from polopt.elements.pitch import pitch_rules
from polopt.errors import InputError

if TYPE_CHECKING:
    from polopt.design.design import Design


def design_rules(design: "Design") -> Iterator[Rule]:
    yield from design.reflector.rules()
    yield from _train_rules(design)
    yield from _aim_rules(design)
    if design.grid is not None:
        yield from _grid_rules(design, design.grid)
    for side in design.horns:
        yield from _horn_rules(side)


def _train_rules(design: "Design") -> Iterator[Rule]:
    if not design.mirrors:
        yield Rule(design.focus_distance_m is None, "focus_distance_m needs a mirror", {})
        return
    if len(design.mirrors) > MAX_MIRRORS:
        raise InputError(f"Mirror {MAX_MIRRORS + 1}: a design has at most {MAX_MIRRORS} mirrors.")
    for index, mirror in enumerate(design.mirrors):
        if not isinstance(mirror, Mirror):
            raise InputError(f"Mirror {index + 1}: expected a polopt.Mirror, got {mirror!r}.")
        yield from of_mirror(index, mirror.rules())
    if design.reflector.has_size:
        yield from of_mirror(len(design.mirrors) - 1, _focus_rules(design))


def _focus_rules(design: "Design") -> Iterator[Rule]:
    half = design.reflector.offset_deg * RAD / 2
    beyond_m = design.reflector.size_m()[0] / library_of(half).cos(half) ** 2
    yield Rule(
        (design.focus_distance + beyond_m > 0) & (design.focus_distance < float("inf")),
        "The dish must lie in front of it: check focus_distance_m, which is r2_m by default",
        {"focus_distance_m": design.focus_distance, "from the focus to the dish (m)": beyond_m},
    )


def _aim_rules(design: "Design") -> Iterator[Rule]:
    if design.aim_at_centre and design.mirrors:
        raise InputError("Only a horn that faces the dish can aim at its centre: give aim_deg.")
    if design.aim_deg is None:
        return
    if design.aim_at_centre:
        raise InputError("Give aim_deg or aim_at_centre, not both.")
    yield Rule(
        abs(design.aim_deg) <= design.facing.cone_deg,
        "The horn must point at the dish: the aim is measured from the cone's axis, and lies "
        "within ±θc",
        {"aim_deg": design.aim_deg, "cone_deg": design.facing.cone_deg},
    )


def _grid_rules(design: "Design", grid: Grid) -> Iterator[Rule]:
    offset, cone = design.facing.offset_deg, design.facing.cone_deg
    seen = {"offset_deg": offset, "cone_deg": cone}
    if design.mirrors:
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
        yield Rule(
            design.slant_deg + cone < 90,
            "Part of the cone misses the rolled grid: the angle γ from its normal to the feed's "
            "axis, plus the cone, must be under 90°",
            {"roll_deg": grid.roll_deg, "γ": design.slant_deg, "the cone": cone},
        )


def _horn_rules(design: "Design") -> Iterator[Rule]:
    """Those on one port's horn and band."""
    yield from design.feed.rules()
    yield from positive(
        frequency_ghz=design.frequency_ghz,
        horn_radius_m=design.horn_radius_m,
        horn_length_m=design.horn_length_m,
    )
    yield from design.feed.reach_rules(design.facing.cone_deg + abs(design.aim))
    yield from design.feed.dish_rules(design.facing.cone_deg, design.frequency_ghz)
    if design.grid is None:
        return
    if design.grid.leaky and design.band_ghz is None:
        raise InputError("Real wires need frequency_ghz as well.")
    # A batch of designs is checked one by one, under vmap.
    if design.grid.pitch_m is not None and not design.is_batch():
        wavelength = None if design.band_ghz is None else design.wavelength_m
        yield from pitch_rules(design.grid, design.facing, wavelength)
    placed, sized = design.grid.distance_m is not None, design.horn_radius_m is not None
    yield Rule(placed or not sized, "horn_radius_m needs grid_distance_m as well", {})
    yield Rule(
        design.horn_length_m is None or (sized and design.band_ghz is not None),
        "horn_length_m needs horn_radius_m and frequency_ghz as well",
        {},
    )
    yield Rule(
        not placed or sized or design.band_ghz is not None,
        "grid_distance_m needs horn_radius_m, or frequency_ghz to size the horn from",
        {},
    )
