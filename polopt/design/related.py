"""Designs that differ from a given one in their grid or their feeds alone."""

import dataclasses
from typing import Any

from polopt.design.design import Design
from polopt.elements.feeds import PAPER_TAPER_DB
from polopt.elements.grids import ParallelGrid

# A limit on the pitch that holds no layout back.
_ANY_RATIO = 1e3


def with_grid(design: Design, grid_type: type | None, **angles: Any) -> Design:
    """The design with another kind of grid on the same mount, or with none."""
    if grid_type is None:
        return dataclasses.replace(design, grid=None)
    if design.grid is None:
        sizes: dict[str, Any] = {"horn_radius_m": None, "horn_length_m": None}
        second = design.reflected and dataclasses.replace(design.reflected, **sizes)
        return dataclasses.replace(design, grid=grid_type(**angles), reflected=second, **sizes)
    mount = {f.name: getattr(design.grid, f.name) for f in dataclasses.fields(ParallelGrid)}
    return dataclasses.replace(design, grid=grid_type(**(mount | angles)))


def unbent(design: Design, straightness: int) -> Design:
    """Free-form wires as curved (0) or parallel (1) ones, for the same solver."""
    plain = {"coefficients": 0 * design.get("grid.coefficients"), "max_pitch_ratio": _ANY_RATIO}
    return design.set(plain | {"straightness": straightness})


def with_usual_feeds(design: Design, start: Design) -> Design:
    """With the paper's 10 dB taper if the feed can have it; behind mirrors, with the start's."""
    if design.mirrors:
        return design.set({path: start.get(path) for path in design.feeds})
    return design.with_taper(PAPER_TAPER_DB)


def analytic_design(design: Design) -> Design:
    """The paper's grid for this antenna: parallel wires at the rule's tilt, with no roll."""
    tilt = design.rule_tilt_deg
    if design.grid is not None and design.grid.fitted:
        return unbent(design, straightness=1).set({"grid.tilt_deg": tilt, "grid.roll_deg": None})
    return with_grid(design, ParallelGrid, tilt_deg=tilt, roll_deg=None)
