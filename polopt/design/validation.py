"""Chu's Table I and Appendix, and results of GRASP and Granet, beside the published values.

Table I gives the largest cross-polar field of eq. 10, without dividing it by the co-polar one. Only
this module uses that form, since its factor 1/cos ε would reward a tilt for nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.disc import Points
from polopt.antenna.feeds import PAPER_TAPER_DB, GaussianFeed
from polopt.antenna.grids import ParallelGrid
from polopt.antenna.mirrors import subreflector
from polopt.antenna.reflector import Reflector
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import LIGHT_M_GHZ, RAD
from polopt.fields.aperture import Paper
from polopt.fields.chu import parabolic_grid_rotation, tapered_illumination
from polopt.merit.levels import Peak
from polopt.merit.summary import figures_of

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

CHU = "Chu (1977)"
# GRASP's feed is a complex-source beam, whose figures differ from a Gaussian's by 0.03 dB here.
GRASP_TOLERANCE_DB = 0.05


class _GraspRun(NamedTuple):
    """A dish with no grid, whose feed points at the aperture's centre.

    Attributes:
        dish_m: D, f and x_c.
        taper_at_deg: where the feed is 12 dB down.
        results: by frequency in GHz, the directivity and, if it is given, the cross-polar peak.
    """

    source: str
    dish_m: tuple[float, float, float]
    taper_at_deg: float
    polarization: str
    results: dict[float, tuple[float, ...]]


_GRASP_TAPER_DB = 12.0
_GRASP_RUNS = (
    _GraspRun(
        "GRASP, in the example of github.com/Smithsonian/python-graspfile",
        (1.0, 0.6, 0.52),
        39.41,
        "linear",
        {10: (39.281, -20.866), 12: (40.865, -20.870), 14: (42.204, -20.867)},
    ),
    _GraspRun(
        "GRASP, in the tutorial of github.com/Microwave-Antenna-Engineering-Group-HWU/HERAS",
        (2.75, 5.5, 3.1),
        13.653,
        "rhcp",
        {17.7: (53.24,)},
    ),
)

GRANET = "Granet (2002), IEEE Antennas and Propagation Magazine 44(3), Table 5"
# By name: D, f and x_c; e, a and β; and the directivity. Lengths are in λ, and the feed has 12 dB.
_GRANET_ANTENNAS = {
    "Gregorian": ((100, 82.8, 58.7), (0.492772, 28.6477, 5.4), 48.7),
    "Cassegrain": ((45, 38, 40), (1.84393, 6.42302, 6.0), 40.9),
}
GRANET_TOLERANCE_DB, _GRANET_TAPER_DB = 0.2, 12.0


class Check(NamedTuple):
    quantity: str
    case: str
    printed: float
    computed: float
    tolerance: float
    source: str = CHU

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


@numpy_or_jax
def _table_row(design: Design) -> tuple[Array, Array]:
    return raw_residual_db(design), Peak()(Paper().light(Design(design.reflector, design.feed)))


@numpy_or_jax
def _appendix() -> dict[str, Array]:
    tapered = parabolic_grid_rotation(tapered_illumination)
    return {"uniform": parabolic_grid_rotation(), "10 dB taper": tapered}


def _against_grasp(run: _GraspRun) -> Iterator[Check]:
    dish = Reflector.from_dish(*run.dish_m)
    taper_db = _GRASP_TAPER_DB * (dish.cone_deg / run.taper_at_deg) ** 2
    feed = GaussianFeed(taper_db, polarization=run.polarization)
    for ghz, printed in run.results.items():
        # The reflected port is the one that is polarized in the offset plane.
        design = Design(dish, feed, frequency_ghz=ghz, port="reflected", aim_at_centre=True)
        figures = figures_of(design, "farfield")
        case = f"D = {run.dish_m[0]:g} m, aim = {design.aim:.3f}°, {ghz:g} GHz"
        names = {"directivity_dbi": "Directivity (dBi)", "peak_db": "Cross-polar peak (dB)"}
        for (key, name), value in zip(names.items(), printed, strict=False):
            yield Check(name, case, value, figures[key] or 0.0, GRASP_TOLERANCE_DB, run.source)


def _against_granet() -> Iterator[Check]:
    for name, (lengths, conic, printed) in _GRANET_ANTENNAS.items():
        dish, feed = Reflector.from_dish(*lengths), GaussianFeed(_GRANET_TAPER_DB)
        # At this frequency λ is a metre.
        design = Design(
            dish, feed, frequency_ghz=LIGHT_M_GHZ, mirrors=(subreflector(dish, *conic),)
        )
        computed = figures_of(design, "wave")["directivity_dbi"] or 0.0
        case = f"{name}, D = {lengths[0]} λ"
        yield Check("Directivity (dBi)", case, printed, computed, GRANET_TOLERANCE_DB, GRANET)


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
    grasp = [check for run in _GRASP_RUNS for check in _against_grasp(run)]
    of_paper = gridded + list(dict.fromkeys(bare)) + sorted(appendix, reverse=True)
    return [*of_paper, *grasp, *_against_granet()]
