"""`optimize`: from a design and the user's choices to a differentiable result."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from polopt.errors import InfeasibleError, InputError, unknown
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.part import Number, Rule, enforce, least, number, positive
from polopt.merit.blockage import blockage_rules
from polopt.merit.levels import LEVELS, Level, Objective
from polopt.merit.slip import warn_of_slip
from polopt.solver.conflict import explain
from polopt.solver.fitting import fit
from polopt.solver.implicit import differentiable
from polopt.solver.iteration import solve
from polopt.solver.minimax import CONVERGED, INFEASIBLE, INVALID, Leg, Solution, precision
from polopt.solver.problem import (
    AtPlateTilt,
    Problem,
    UserObjective,
    cleared,
    frozen,
    name_constraints,
)
from polopt.solver.result import Constraint, Result
from polopt.solver.variables import Free, resolve_free

if TYPE_CHECKING:
    import optax

DEFAULT_STEPS, OWN_OPTIMIZER_STEPS = 100, 5000
# A search is sampled this much more finely than its start needs, which covers a taper that
# deepens by a third. One that outgrows its sampling this often is reported as failed.
HEADROOM, MAX_PLANS = 1.1, 4


def optimize(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    model: str | Model | None = None,
    min_efficiency: Number = None,
    blockage: bool = True,
    min_clearance_deg: Number = 0.0,
    max_plate_width_m: Number = None,
    hold: Sequence[str] = (),
    free: Free | None = None,
    constraints: Mapping[str, Callable] | Sequence[Callable] = (),
    optimizer: "optax.GradientTransformation | None" = None,
    max_steps: int | None = None,
    record_path: bool = False,
    throw: bool = True,
) -> Result:
    """Minimize cross-polarization, starting from `design`. Works under `jit`, `vmap` and `grad`.

    Args:
        design: the starting point, and the values of everything that is not free.
        objective: "peak", "rms", "xpd" (whose level is minus `xpd_db`), or your own smooth function
            of a design. If that returns an array, its largest entry is minimized.
        model: "paper", "rays", "farfield" or "wave". By default `paper` where it describes the
            design, `farfield` for XPD, and otherwise `rays`.
        min_efficiency: the efficiency floor. By default, if the feed's taper is free, the
            efficiency of a 10 dB taper on the same dish; otherwise there is none. In the wave model
            both count what the plate loses.
        blockage: keep the second horn and the plate out of the beam.
        min_clearance_deg: the least clearance of the second horn. The plate, too, stays out of
            the beam when it is tipped by so much.
        max_plate_width_m: the most that the plate may measure, margin included.
        hold: numbers to keep as they are, such as "taper_db".
        free: the numbers to vary, as names or as {name: (lowest, highest)}. A name is a path such
            as "reflector.cone_deg" or "grid.c[1]", or its last part, and may be that of an array.
            By default the grid's tilts, the taper, and whatever else the parts list as `tunable`.
        constraints: {name: function of a design}, each to end at 0 or more.
        optimizer: any optax optimizer. By default a full step with a backtracking line search.
        max_steps: by default 100, or 5000 with your own optimizer.
        record_path: keep every iterate in `Result.path`.
        throw: raise when the solve fails. If False, or under `jit` or `vmap`, read `converged`.

    Raises:
        InputError: the design or an argument is invalid.
        InfeasibleError: no design meets the constraints.
        ConvergenceError: the convergence test did not pass.
    """
    if max_steps is None:
        max_steps = DEFAULT_STEPS if optimizer is None else OWN_OPTIMIZER_STEPS
    if max_steps < 1:
        raise InputError(f"max_steps must be 1 or more; got {max_steps}.")
    arguments = (
        min_efficiency,
        blockage,
        min_clearance_deg,
        max_plate_width_m,
        hold,
        free,
        constraints,
    )

    def search(chosen: Model) -> Result:
        problem = pose(design, objective, chosen, *arguments)
        if is_steered(problem):
            return _optimize_past_leakage(problem, optimizer, max_steps, record_path)
        return run(problem, optimizer, max_steps, record_path)[0]

    result, chosen = until_sampled(search, design, checked_model(design, model, objective))
    if throw:
        raise_for_status(result, lambda: pose(design, objective, chosen, *arguments), chosen)
    if not callable(objective):
        warn_of_slip(result.design, chosen, objective, result.level_db)
    return result


def raise_for_status(result: Result, problem: Callable[[], Problem], model: Model) -> None:
    """As the result's own, but where constraints conflict it says which, and what would help."""
    try:
        result.raise_for_status(model)
    except InfeasibleError as error:
        raise InfeasibleError(explain(problem(), result) or str(error)) from None


def pose(
    design: Design,
    objective: str | Callable[[Design], Array],
    model: Model,
    min_efficiency: Number,
    blockage: bool,
    min_clearance_deg: Number,
    max_plate_width_m: Number,
    hold: Sequence[str],
    free: Free | None,
    constraints: Mapping[str, Callable] | Sequence[Callable],
) -> Problem:
    """The problem that `optimize`'s arguments describe, checked."""
    bounds = resolve_free(design, free, hold)
    problem = Problem(
        design,
        choose_objective(objective, model),
        model,
        bounds,
        number(min_efficiency),
        number(min_clearance_deg),
        number(max_plate_width_m),
        name_constraints(constraints),
        default_floor=any(path.startswith(("feed.", "reflected.feed.")) for path in bounds),
        blockage=bool(blockage),
    )
    enforce(constraint_rules(problem.min_efficiency, problem.min_clearance_deg))
    enforce(blockage_rules(design) if blockage else ())
    enforce(positive(max_plate_width_m=problem.max_plate_width_m))
    if max_plate_width_m is not None and (design.grid is None or design.grid.distance_m is None):
        raise InputError("max_plate_width_m needs a grid and its grid_distance_m.")
    if "grid.coefficients" in bounds and design.get("grid.fitted") and not model.near_field:
        raise InputError(f"Free-form wires are found in the wave model, not in {model.name}.")
    return problem


def planned_for_search(design: Design, model: Model) -> Model:
    """The model with sampling for the given design, for a clear one, and some to spare."""
    if not model.near_field:
        return model
    return model.planned(design, HEADROOM).planned(cleared(design), HEADROOM)


def until_sampled(
    search: Callable[[Model], Result], design: Design, model: Model
) -> tuple[Result, Model]:
    """Search, and again with finer sampling if the search ends on a design that needs it."""
    model = planned_for_search(design, model)
    for _ in range(MAX_PLANS):
        result = search(model)
        if model.planned(result.design) == model:
            break
        model = model.planned(result.design, HEADROOM)
        enforce(rule for rule in model.rules(result.design) if not rule.advisory)
    return result, model


def choose_objective(objective: str | Callable[[Design], Array], model: Model) -> Objective:
    if callable(objective):
        return UserObjective(objective)
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    return LEVELS[objective](model)


def constraint_rules(min_efficiency: Number, min_clearance_deg: Number) -> Iterator[Rule]:
    if min_efficiency is not None:
        yield Rule(
            (min_efficiency >= 0) & (min_efficiency <= 1),
            "The efficiency floor is a fraction from 0 to 1",
            {"min_efficiency": min_efficiency},
        )
    yield Rule(
        abs(min_clearance_deg) <= 180,
        "The least clearance must be an angle within ±180°",
        {"min_clearance_deg": min_clearance_deg},
    )


def _search(
    problem: Problem,
    optimizer: Any,
    max_steps: int,
    record_path: bool,
    valid: Array,
    leg: Leg | None,
) -> tuple[Solution, Array | None]:
    if not problem.bounds:
        return _unmoved(problem), None
    if problem.is_fitted and optimizer is None and isinstance(problem.objective, Level):
        return fit(problem, problem.objective, max_steps, record_path, valid, leg)
    return solve(problem, problem.start(), optimizer, max_steps, record_path, valid, leg)


@eqx.filter_jit
def run(
    problem: Problem,
    optimizer: Any,
    max_steps: int,
    record_path: bool,
    leg: Leg | None = None,
    plain: bool = False,
) -> tuple[Result, Array | None]:
    """The result, and the memory for the next leg.

    A `plain` run is quicker to compile: it has no derivatives, and leaves it to its caller to check
    the designs at both ends.
    """
    floors = constraint_rules(problem.min_efficiency, problem.min_clearance_deg)
    problem = problem.with_plate_share().with_fixed_floor()
    valid = jnp.asarray(True) if plain else _all_hold([*problem.design.rules(), *floors])
    solution, memory = _search(frozen(problem), optimizer, max_steps, record_path, valid, leg)
    solution = jax.lax.stop_gradient(solution)
    x, level, multipliers = solution.x, None, solution.multipliers
    if not plain:
        x, level, multipliers = differentiable(problem, solution)
    design = problem.at(x)
    report, first = _report(problem, design, multipliers)
    level = jnp.max(solution.rows[:first]) if level is None else level
    valid &= plain or _all_hold([*design.rules(), *problem.model.rules(design)])
    path = jax.vmap(problem.variables.values)(solution.path)
    status = jnp.where(valid, solution.status, INVALID)
    level -= problem.preference(design)
    return Result(
        design, level, status, solution.steps, problem.floor(design), report, path
    ), memory


def _report(
    problem: Problem, design: Design, multipliers: Array
) -> tuple[dict[str, Constraint], int]:
    """Each constraint and limit at the design, and how many of the rows are not theirs."""
    margins = problem.constraints(design) | problem.limits(design)
    pieces = first = multipliers.size - sum(jnp.size(margin.value) for margin in margins.values())
    report = {}
    for name, (value, scale) in margins.items():
        price = jnp.sum(multipliers[first : first + jnp.size(value)]) * scale
        first += jnp.size(value)
        margin = least(value)
        active = (margin * scale <= 10 * precision().violation) | (problem.is_fitted & (price > 0))
        report[name] = Constraint(margin, price, active)
    return report, pieces


def is_steered(problem: Problem) -> bool:
    """Whether it has a shaped grid of real wires, whose leakage would draw the plate to grazing."""
    leaky = problem.plate_is_indifferent and problem.design.get("grid.leaky")
    return leaky and not isinstance(problem.objective, UserObjective)


def at_clear_tilt(problem: Problem, plain: bool = False) -> Problem:
    """With the level taken at the clear tilt nearest θ0/2, where ideal wires put the plate."""
    placing = dataclasses.replace(
        problem,
        objective=UserObjective(lambda design: jnp.zeros(())),
        bounds={"grid.tilt_deg": problem.bounds["grid.tilt_deg"]},
        min_efficiency=None,
        max_plate_width_m=None,
        default_floor=False,
        extra={},
    )
    tilt = run(placing, None, DEFAULT_STEPS, False, plain=plain)[0].design.get("grid.tilt_deg")
    return dataclasses.replace(problem, objective=AtPlateTilt(problem.objective, tilt))


@eqx.filter_jit
def _optimize_past_leakage(problem: Problem, *settings: Any) -> Result:
    result, _ = run(at_clear_tilt(problem), *settings)
    return dataclasses.replace(result, level_db=problem.objective(result.design))


def _all_hold(rules: list[Rule]) -> Array:
    return jnp.all(jnp.stack([jnp.all(rule.holds) for rule in rules if not rule.advisory]))


def _unmoved(problem: Problem) -> Solution:
    """With nothing free, the given design is the answer if it meets the constraints."""
    x = problem.start()
    survey = problem.survey(x)
    rows = problem.rows(x, survey)
    top = jnp.arange(rows.stacked().size) == jnp.argmax(rows.pieces)
    status = jnp.where(jnp.all(rows.constraints >= -precision().violation), CONVERGED, INFEASIBLE)
    return Solution(x, rows.stacked(), 1.0 * top, survey, status, jnp.asarray(0), jnp.zeros((0, 0)))
