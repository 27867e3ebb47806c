"""The optimum beside the paper's design and no grid, and what explains the difference."""

import dataclasses
from typing import Any

from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.hardware.design import Design
from polopt.hardware.feeds import PAPER_TAPER_DB
from polopt.hardware.grids import ParallelGrid
from polopt.solver.conflict import refuse_hopeless
from polopt.solver.optimize import planned_for_search, pose
from polopt.solver.result import Result
from polopt.studies.case import Case, Tell, silent
from polopt.studies.figures import Figures, figures_of
from polopt.studies.tilts import clear_part, tilt_is_held, tilt_range
from polopt.studies.verdict import Verdict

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


def analytic_design(design: Design) -> Design:
    """The paper's design on this dish: parallel wires at δ = θ0/2, no roll, 10 dB if it can."""
    design, tilt = design.with_taper(PAPER_TAPER_DB), design.reflector.offset_deg / 2
    if design.grid is not None and design.grid.fitted:
        return unbent(design, straightness=1).set({"grid.tilt_deg": tilt, "grid.roll_deg": None})
    return with_grid(design, ParallelGrid, tilt_deg=tilt, roll_deg=None)


@dataclasses.dataclass(frozen=True)
class Comparison:
    """An optimum, and what it is judged against.

    Attributes:
        grid_gain_db: how far the optimum's grid lowers the level at the paper's taper.
        taper_gain_db: how far its taper then lowers it. The two add up to the whole gain.
        ungridded: the figures of the optimum's own feed with no grid.
        tilt_is_held: a constraint keeps the plate from a better tilt.
        tilt_range_deg: the polarizing tilt's range within 1 dB of the optimum, or None.
        clear_range_deg: the part of it that meets the blockage constraints.
    """

    case: Case
    result: Result
    verdict: Verdict
    analytic: Figures
    no_grid: Figures
    grid_gain_db: float
    taper_gain_db: float
    ungridded: Figures
    tilt_is_held: bool
    tilt_range_deg: tuple[float, float] | None
    clear_range_deg: tuple[float, float] | None

    @property
    def optimum(self) -> Figures:
        return self.verdict.own.figures


def _judging(design: Design, model: Model) -> Model:
    """Beside a design with no grid, the paper's plate has no distance: it is in the far zone."""
    return FarField.like(model) if isinstance(model, Wave) and missing_sizes(design) else model


def _rivals(best: Design) -> list[Design]:
    """The paper's design, that with no grid, and the optimum with no grid."""
    paper = analytic_design(best)
    return [paper, with_grid(paper, None), with_grid(best, None)]


def compare(case: Case, drawn: bool = False, tell: Tell = silent) -> Comparison:
    """Solve a case, judge its optimum, and evaluate its rivals. `drawn` is `assess`'s."""
    tell(f"Optimizing in the {case.model.name} model")
    refuse_hopeless(problem := pose(case.design, **case.options()))
    case = dataclasses.replace(case, model=planned_for_search(problem).model)
    result = case.solved(tell)
    tell("Computing the figures of the optimum, and of the designs to compare it with")
    verdict = case.assessed(best := result.design, drawn)
    analytic, no_grid, ungridded = (figures_of(d, _judging(d, case.model)) for d in _rivals(best))
    case = dataclasses.replace(case, model=case.model.planned(best))
    optimum, regridded = (
        case.level(verdict.own.figures),
        case.level_db(best.with_taper(PAPER_TAPER_DB)),
    )
    within = tilt_range(case, best, optimum)
    return Comparison(
        case,
        result,
        verdict=verdict,
        analytic=analytic,
        no_grid=no_grid,
        grid_gain_db=case.level(analytic) - regridded,
        taper_gain_db=regridded - optimum,
        ungridded=ungridded,
        tilt_is_held=tilt_is_held(case, result, optimum),
        tilt_range_deg=within,
        clear_range_deg=within and clear_part(case, best, within),
    )
