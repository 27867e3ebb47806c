"""Chu's Table I and Appendix, computed beside the printed values."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.arrays import xp
from polopt.fields.aperture import Paper
from polopt.fields.chu import parabolic_grid_rotation, tapered_illumination
from polopt.fields.disc import Points
from polopt.hardware.design import Design
from polopt.hardware.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.hardware.grids import ParallelGrid
from polopt.hardware.part import RAD
from polopt.hardware.reflector import Reflector
from polopt.kernel import kernel
from polopt.merit.levels import Peak

# θ0, θc and ε in degrees, then the printed levels in dB with the grid and without it.
TABLE_I = (
    (50, 20, 25, -38.6, -24.0),
    (50, 20, 23, -36.4, -24.0),
    (50, 20, 27, -36.1, -24.0),
    (60, 20, 30, -38.0, -22.5),
    (60, 30, 30, -30.9, -18.0),
    (90, 20, 45, -34.3, -17.5),
    (90, 14, 45, -40.5, -20.0),
)
# The no-grid column was taken from another paper and is printed in steps of 0.5 dB.
GRID_TOLERANCE_DB, NO_GRID_TOLERANCE_DB = 0.25, 0.7
BEAM_EDGE_DEG = 3.4


class Check(NamedTuple):
    quantity: str
    case: str
    printed: float
    computed: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return abs(self.computed - self.printed) <= self.tolerance


def raw_residual_db(design: Design) -> Array:
    """max |X| of eq. 10 with no normalization, as in Table I.

    It carries a factor 1/cos ε that an optimizer would exploit, so it is no figure of merit.
    """
    field = Paper().light(design)
    x, y, *_ = Peak().survey(field).summits
    cross = field.at(Points(x, y, x * x + y * y)).cross
    return 20 * xp.log10(xp.max(abs(cross)) / abs(xp.cos(design.get("grid.tilt_deg") * RAD)))


@kernel
def _table_row(design: Design) -> tuple[Array, Array]:
    return raw_residual_db(design), Peak()(Paper().light(Design(design.reflector, design.feed)))


@kernel
def _appendix() -> dict[str, Array]:
    tapered = parabolic_grid_rotation(tapered_illumination)
    return {"uniform": parabolic_grid_rotation(), "10 dB taper": tapered}


def validate() -> list[Check]:
    gridded, bare = [], []
    for offset, cone, tilt, printed, printed_bare in TABLE_I:
        design = Design(Reflector(offset, cone), GaussianFeed(PAPER_TAPER_DB), ParallelGrid(tilt))
        level, level_bare = map(float, _table_row(design))
        dish = f"θ0 = {offset}°, θc = {cone}°"
        case = f"{dish}, ε = {tilt}°"
        gridded.append(Check("Table I, grid (dB)", case, printed, level, GRID_TOLERANCE_DB))
        bare.append(
            Check("Table I, no grid (dB)", dish, printed_bare, level_bare, NO_GRID_TOLERANCE_DB)
        )
    appendix = []
    for case, ratio in _appendix().items():
        rotation = float(ratio * np.sin(BEAM_EDGE_DEG * RAD) / RAD)
        appendix.append(Check("Appendix, Δ/sin θ", case, 0.61, float(ratio), 0.005))
        appendix.append(Check(f"Appendix, Δ at {BEAM_EDGE_DEG}° (°)", case, 2.07, rotation, 0.02))
    return gridded + list(dict.fromkeys(bare)) + sorted(appendix, reverse=True)
