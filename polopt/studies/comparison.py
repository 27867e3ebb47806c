"""The optimum beside the paper's design and no grid, and what explains the difference."""

import contextlib
import dataclasses
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from polopt.errors import InputError, PoloptWarning
from polopt.fields.choose import checked_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.hardware.design import Design
from polopt.hardware.feeds import PAPER_TAPER_DB
from polopt.hardware.grids import ParallelGrid
from polopt.hardware.part import enforce, number
from polopt.kernel import Kernel
from polopt.merit.blockage import blockage_rules
from polopt.solver.conflict import refuse_hopeless
from polopt.solver.minimax import INVALID, UNFINISHED, Leg
from polopt.solver.optimize import (
    DEFAULT_STEPS,
    at_clear_tilt,
    constraint_rules,
    is_steered,
    planned_for_search,
    pose,
    raise_for_status,
    run,
    until_sampled,
)
from polopt.solver.problem import widest_delta_deg
from polopt.solver.result import Constraint, Result
from polopt.solver.variables import Bounds, default_free, resolve_free
from polopt.studies.figures import (
    Figures,
    Review,
    figures_near,
    figures_of,
    is_blocked,
    level_of,
    prepare_review,
    review,
)

Tell = Callable[[str], None]

WITHIN_DB = 1.0
# A leg of a search takes about so long. Its memory, in complex numbers, holds the state of
# free-form wires at a few frequencies.
_LEG_SECONDS, _LEG_MEMORY = 2.0, 1 << 20
# A limit on the pitch that holds no layout back.
_ANY_RATIO = 1e3


def _silent(doing: str) -> None:
    pass


@dataclasses.dataclass(frozen=True)
class Case:
    """A design, and the arguments with which `optimize` is to improve it.

    The numbers in `bounds` are free within them, beside those that are free by default.
    """

    design: Design
    model: Model
    objective: str = "peak"
    min_efficiency: Any = None
    blockage: bool = True
    hold: tuple[str, ...] = ()
    bounds: dict[str, Bounds] = dataclasses.field(default_factory=dict)
    max_plate_width_m: Any = None
    min_clearance_deg: Any = 0.0

    def options(self) -> dict[str, Any]:
        """Every number is a leaf, so that other values need no other program."""
        free = resolve_free(self.design, dict.fromkeys(default_free(self.design)) | self.bounds, ())
        options = {name: getattr(self, name) for name in ("model", "objective", "blockage", "hold")}
        limits = {
            name: number(getattr(self, name))
            for name in ("min_efficiency", "max_plate_width_m", "min_clearance_deg")
        }
        return options | limits | {"free": free}

    def level(self, figures: Any) -> Any:
        """The figure that this case minimizes."""
        return level_of(self.objective, figures)

    def check(self) -> None:
        checked_model(self.design, self.model, self.objective)
        enforce(constraint_rules(self.min_efficiency, self.min_clearance_deg))
        enforce(blockage_rules(self.design) if self.blockage else ())


@Kernel
def _solve(design: Design, options: dict[str, Any], leg: Leg | None) -> tuple:
    problem = pose(design, **options, constraints=())
    problem = at_clear_tilt(problem, plain=True) if is_steered(problem) else problem
    result, memory = run(problem, None, DEFAULT_STEPS, True, leg, plain=True)
    values = {path: result.design.get(path) for path in result.path}
    constraints = {name: [c.margin, c.price, c.active] for name, c in result.constraints.items()}
    outcome = [result.level_db, result.status, result.steps, result.min_efficiency]
    return values, outcome, constraints, result.path, memory


def _first_leg(model: Model) -> Leg | None:
    """Only the wave model's searches are long enough to be run in legs."""
    return Leg(np.zeros(_LEG_MEMORY, complex), np.array(1)) if model.near_field else None  # type: ignore[arg-type]


def prepare_solve(case: Case) -> None:
    _solve.prepare(case.design, case.options(), _first_leg(case.model))


def _search(case: Case, model: Model, tell: Tell) -> Result:
    leg, options, done = _first_leg(model), case.options() | {"model": model}, 0
    while True:
        start = time.monotonic()
        values, (level, status, steps, floor), rows, path, memory = _solve(
            case.design, options, leg
        )
        if leg is None or status != UNFINISHED or steps >= DEFAULT_STEPS:
            break
        reached = -level if case.objective == "xpd" else level
        tell(f"Optimizing in the {model.name} model: step {steps}, at {reached:.2f} dB")
        more = max(int(_LEG_SECONDS * (steps - done) / (time.monotonic() - start)), 1)
        leg, done = Leg(memory, np.array(steps + more)), steps  # type: ignore[arg-type]
    constraints = {name: Constraint(*row) for name, row in rows.items()}
    return Result(case.design.set(values), level, status, steps, floor, constraints, path)


def solve(case: Case, tell: Tell = _silent) -> Result:
    """`optimize`, as a kernel, so that the command line need not trace it on every run."""
    case.check()
    result, model = until_sampled(lambda model: _search(case, model, tell), case.design, case.model)
    raise_for_status(result, lambda: pose(case.design, **case.options(), constraints=()), model)
    # The kernel left out the check of the design on which it ended.
    if not all(
        np.all(r.holds) or r.advisory for r in (*result.design.rules(), *model.rules(result.design))
    ):
        dataclasses.replace(result, status=np.array(INVALID)).raise_for_status(model)  # type: ignore[arg-type]
    return result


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
    """Free-form wires as curved (0) or parallel (1) ones, which share their compiled programs."""
    plain = {"coefficients": 0 * design.get("grid.coefficients"), "max_pitch_ratio": _ANY_RATIO}
    return design.set(plain | {"straightness": straightness})


def analytic_design(design: Design) -> Design:
    """The paper's design on this dish: parallel wires at δ = θ0/2, and 10 dB if the feed can."""
    design, tilt = design.with_taper(PAPER_TAPER_DB), design.reflector.offset_deg / 2
    if design.grid is not None and design.grid.fitted:
        return unbent(design, straightness=1).set({"grid.tilt_deg": tilt})
    return with_grid(design, ParallelGrid, tilt_deg=tilt)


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
    review: Review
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
        return self.review.figures


def _edge(exceeds: Callable[[float], bool], start: float, limit: float) -> float:
    """The first point from `start` toward `limit` at which `exceeds` holds, or else `limit`."""
    inside, step = start, 0.25 * np.sign(limit - start)
    while not exceeds(outside := sorted((start, inside + step, limit))[1]):
        if outside == limit:
            return limit
        inside, step = outside, 2 * step
    while abs(outside - inside) > 1e-3:
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if exceeds(middle) else (middle, outside)
    return (inside + outside) / 2


def tilt_limits(design: Design) -> tuple[float, float]:
    """The least and greatest tilt at which the whole cone meets the plate."""
    offset, room = float(design.reflector.offset_deg), float(widest_delta_deg(design))
    return offset - room, offset + room


def polarizing_tilt(design: Design) -> str | None:
    """The path of the angle that sets the polarization, if the grid has one."""
    if design.grid is None or (design.grid.shaped and len(design.grid.tilts) == 1):
        return None
    return f"grid.{design.grid.tilts[-1]}"


def level_at(case: Case, design: Design, path: str, value: float) -> float:
    """The level with one number changed, for a search: infinite where it has none."""
    level = case.level(figures_near(design, case.model, {path: value}))
    return level if np.isfinite(level) else np.inf


def least_level(case: Case, design: Design, tilts: np.ndarray) -> float:
    """The lowest level at these plate tilts, each brought within the valid ones."""
    valid = np.clip(tilts, *tilt_limits(design))
    return min(level_at(case, design, "grid.tilt_deg", tilt) for tilt in valid)


def _tilt_range(case: Case, best: Design, level_db: float) -> tuple[float, float] | None:
    if (path := polarizing_tilt(best)) is None:
        return None

    def exceeds(tilt: float) -> bool:
        return level_at(case, best, path, tilt) > level_db + WITHIN_DB

    low, high = (_edge(exceeds, float(best.get(path)), limit) for limit in tilt_limits(best))
    return low, high


def _clear_part(case: Case, best: Design, within: tuple[float, float]) -> tuple[float, float]:
    if not case.blockage or polarizing_tilt(best) != "grid.tilt_deg":
        return within

    def blocked(tilt: float) -> bool:
        return is_blocked(figures_near(best, case.model, {"grid.tilt_deg": tilt}))

    tilt = float(best.get("grid.tilt_deg"))
    low, high = (_edge(blocked, tilt, end) if blocked(end) else end for end in within)
    return low, high


def _tilt_is_held(case: Case, result: Result, level_db: float) -> bool:
    """Where blockage meets a kink it is active, yet easing it would gain nothing."""
    active = {name for name, constraint in result.constraints.items() if constraint.active}
    if "grid.tilt_deg" not in result.path or not active & {"blockage", "plate"}:
        return False
    if (best := result.design).get("grid.fitted"):
        # Its wires suit this tilt alone, so any other is worse until they are bent again.
        return any(result.constraints[name].price > 0 for name in active & {"blockage", "plate"})
    if best.get("grid.shaped") and not case.model.near_field:
        return False
    tilts = best.get("grid.tilt_deg") + np.array([-0.01, 0.01])
    return least_level(case, best, tilts) < level_db - 1e-6


def _judging(design: Design, model: Model) -> Model:
    """Beside a design with no grid, the paper's plate has no distance: it is in the far zone."""
    return FarField.like(model) if isinstance(model, Wave) and missing_sizes(design) else model


def _rivals(best: Design) -> list[Design]:
    """The paper's design, that with no grid, and the optimum with the paper's taper and no grid."""
    paper = analytic_design(best)
    return [paper, with_grid(paper, None), best.with_taper(PAPER_TAPER_DB), with_grid(best, None)]


def prepared(case: Case, others: Iterable[Case] = ()) -> Case:
    """The case as `compare` takes it, with its programs and those for `others` under way."""
    refuse_hopeless(pose(case.design, **case.options(), constraints=()))
    case = dataclasses.replace(case, model=planned_for_search(case.design, case.model))
    for each in (case, *others):
        prepare_solve(dataclasses.replace(each, model=case.model))
    with (
        warnings.catch_warnings(action="ignore", category=PoloptWarning),
        contextlib.suppress(InputError),
    ):
        for design in (case.design, *_rivals(case.design)):
            prepare_review(design, _judging(design, case.model))
    return case


def compare(case: Case, tell: Tell = _silent) -> Comparison:
    """Solve a `prepared` case, and evaluate the designs that its optimum is judged against."""
    tell(f"Optimizing in the {case.model.name} model; a new kind of problem is compiled first")
    result = solve(case, tell)
    tell("Computing the figures of the optimum, and of the designs to compare it with")
    found = review(best := result.design, case.model)
    figures = [found.figures, *(figures_of(d, _judging(d, case.model)) for d in _rivals(best))]
    optimum, analytic, _, regridded, _ = map(case.level, figures)
    case = dataclasses.replace(case, model=case.model.planned(best))
    within = _tilt_range(case, best, optimum)
    return Comparison(
        case,
        result,
        review=found,
        analytic=figures[1],
        no_grid=figures[2],
        grid_gain_db=analytic - regridded,
        taper_gain_db=regridded - optimum,
        ungridded=figures[4],
        tilt_is_held=_tilt_is_held(case, result, optimum),
        tilt_range_deg=within,
        clear_range_deg=within and _clear_part(case, best, within),
    )
