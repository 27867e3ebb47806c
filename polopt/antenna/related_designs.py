"""Designs that differ from a given one in their grid, their feeds or their shapes alone."""

import dataclasses
from typing import Any

from polopt.antenna.angles import rule_tilt_deg
from polopt.antenna.design import Design, shape_path
from polopt.antenna.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.antenna.grids import ParallelGrid
from polopt.antenna.reflector import dish_in
from polopt.core.numbers import Number
from polopt.core.part import unchecked

# A limit on the pitch that holds no layout back.
_ANY_RATIO = 1e3
_PLAIN, _GAUSSIAN = ParallelGrid(0.0), GaussianFeed()


def with_fixed_angles(design: Design) -> Design:
    """The design with its skew and its roll as numbers, which no longer follow the others."""
    grid = design.grid and design.grid.facing(design.plate_facing)
    return unchecked(design, grid=grid, skew_deg=design.optics.skew_deg, skew_by_rule=False)


def seen_from_plate(design: Design) -> Design:
    """The plate and what it faces as an antenna with no mirrors, for the rays' losses in the grid.

    Behind a mirror, a Gaussian beam with the horn's taper stands in for the one that arrives.
    """
    if not design.mirrors:
        return design
    alone: dict[str, Any] = {
        "mirrors": (),
        "grid_after": 0,
        "skew_deg": None,
        "skew_by_rule": False,
    }
    if design.grid_after:
        taper_db, hand = design.feed.edge_taper_db(design.cone_rad), design.feed.polarization
        alone |= {"feed": unchecked(_GAUSSIAN, taper_db=taper_db, polarization=hand)}
    return unchecked(design, reflector=dish_in(design.plate_facing), **alone)


def with_grid(design: Design, grid_type: type | None, **angles: Any) -> Design:
    """The design with another kind of grid on the same mount, or with none."""
    if grid_type is None:
        bare: dict[str, Any] = {"grid": None, "grid_after": 0, "port": design.port_name}
        return dataclasses.replace(with_fixed_angles(design), **bare)
    if design.grid is None:
        sizes: dict[str, Any] = {"horn_radius_m": None, "horn_length_m": None}
        second = design.reflected and dataclasses.replace(design.reflected, **sizes)
        return dataclasses.replace(design, grid=grid_type(**angles), reflected=second, **sizes)
    return dataclasses.replace(design, grid=grid_type(**(design.grid.mount | angles)))


def unbent(design: Design, straightness: int) -> Design:
    """The design with its free-form wires made curved (0) or parallel (1)."""
    plain = {"coefficients": 0 * design.get("grid.coefficients"), "max_pitch_ratio": _ANY_RATIO}
    return design.set(plain | {"straightness": straightness})


def with_plain_wires(design: Design) -> Design:
    """The design with parallel wires on the same plate, for what does not depend on the layout."""
    return unchecked(design, grid=design.grid and _PLAIN.on_mount_of(design.grid))


def with_blank_grid(design: Design) -> Design:
    """The design with a placeholder for its grid, for work that depends on the horns alone."""
    return unchecked(design, grid=design.grid and _PLAIN)


def has_open_side(design: Design) -> bool:
    """Whether its grid has a sheet whose side is not given."""
    return bool(design.grid and design.grid.substrate and design.grid.substrate.side is None)


def with_sheet_toward(design: Design, side: str) -> Design:
    return design.set({"grid.substrate": unchecked(design.get("grid.substrate"), side=side)})


def unshaped(design: Design) -> Design:
    """The design with plain conics."""
    return design.set(dict.fromkeys(map(shape_path, design.shaped)))


def with_taper(design: Design, taper_db: Number) -> Design:
    """The design with this edge taper for each feed whose taper is a free number."""
    feeds = {path: design.get(path) for path in design.feeds}
    return design.set(
        {path: feed.with_taper(taper_db, design.cone_rad) for path, feed in feeds.items()}
    )


def with_usual_feeds(design: Design, start: Design) -> Design:
    """The design with the paper's 10 dB taper; behind mirrors, with the start's feeds."""
    if design.mirrors:
        return design.set({path: start.get(path) for path in design.feeds})
    return with_taper(design, PAPER_TAPER_DB)


def analytic_design(design: Design) -> Design:
    """The paper's grid for this antenna: parallel wires at the rule's tilt, with no roll.

    A slant that is given stays.
    """
    tilt = rule_tilt_deg(design)
    if design.grid is not None and design.grid.fitted:
        return unbent(design, straightness=1).set({"grid.tilt_deg": tilt, "grid.roll_deg": None})
    return with_grid(design, ParallelGrid, tilt_deg=tilt, roll_deg=None)
