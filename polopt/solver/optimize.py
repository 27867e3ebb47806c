"""`optimize` and `search`: from a design and the user's choices to a differentiable result."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxtyping import Array

from polopt.errors import InfeasibleError, InputError
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.part import Number, enforce, number, positive
from polopt.kernel import as_jax
from polopt.merit.blockage import blockage_rules
from polopt.merit.clearing import cleared, with_least_roll
from polopt.merit.levels import level_named
from polopt.merit.slip import warn_of_slip
from polopt.solver.conflict import explain
from polopt.solver.constraints import constraint_rules, name_constraints
from polopt.solver.problem import Objective, Problem
from polopt.solver.result import Result
from polopt.solver.search import DEFAULT_STEPS, Search
from polopt.solver.variables import Free, resolve_free

if TYPE_CHECKING:
    import optax

OWN_OPTIMIZER_STEPS = 5000
# A search is sampled this much more finely than its start needs, which covers a taper that
# deepens by a third. One that outgrows its sampling this often is reported as failed.
HEADROOM, MAX_PLANS = 1.1, 4
# Where one of these is free, the efficiency has a floor by default.
_SPOIL_GAIN = ("feed.", "reflected.feed.", "mirrors[", "focus_distance_m")


def optimize(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    model: str | Model | None = None,
    min_efficiency: Number = None,
    blockage: bool = True,
    roll: bool = False,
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
            both count what the plate loses. With mirrors it is the starting design's, and applies
            if their numbers are free too.
        blockage: keep the second horn, the plate and any mirrors out of the beam.
        roll: give the plate the least roll that clears the second horn, so that the tilt need not.
        min_clearance_deg: the least clearance of the second horn. The plate, too, stays out of
            the beam when it is tipped by so much.
        max_plate_width_m: the most that the plate may measure, margin included.
        hold: numbers to keep as they are, such as "taper_db".
        free: the numbers to vary, as names or as {name: (lowest, highest)}. A name is a path such
            as "reflector.cone_deg" or "grid.c[1]", or its last part, and may be that of an array.
            By default the grid's tilts, the taper, and whatever else the parts list as `tunable`.
        constraints: {name: function of a design}, each to end at 0 or more.
        optimizer: any optax optimizer, with which the whole search is compiled. By default a
            full step with a backtracking line search.
        max_steps: by default 100, or 5000 with your own optimizer.
        record_path: keep every iterate in `Result.path`.
        throw: raise when the solve fails. If False, or under `jit` or `vmap`, read `converged`.

    Raises:
        InputError: the design or an argument is invalid.
        InfeasibleError: no design meets the constraints.
        ConvergenceError: the convergence test did not pass.
    """
    result = solve(
        design,
        objective,
        model=(chosen := checked_model(design, model, objective)),
        min_efficiency=min_efficiency,
        blockage=blockage,
        roll=roll,
        min_clearance_deg=min_clearance_deg,
        max_plate_width_m=max_plate_width_m,
        hold=hold,
        free=free,
        constraints=constraints,
        optimizer=optimizer,
        max_steps=max_steps,
        record_path=record_path,
        throw=throw,
    )
    if not callable(objective):
        warn_of_slip(result.design, chosen, objective, result.level_db)
    return as_jax(result)


def search(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    model: str | Model | None = None,
    optimizer: "optax.GradientTransformation | None" = None,
    max_steps: int | None = None,
    record_path: bool = False,
    **problem: Any,
) -> Search:
    """The search that `optimize` would run with these arguments, to be stepped by hand.

    ```
    state = search.init()
    while not search.terminate(state):
        state = search.step(state)
    result = search.result(state)
    ```

    Nothing raises when it fails: read `result.status`.
    """
    if max_steps is None:
        max_steps = DEFAULT_STEPS if optimizer is None else OWN_OPTIMIZER_STEPS
    if max_steps < 1:
        raise InputError(f"max_steps must be 1 or more; got {max_steps}.")
    posed = pose(design, objective, checked_model(design, model, objective), **problem)
    return Search.of(planned_for_search(posed), optimizer, max_steps, record_path)


def solve(
    design: Design,
    objective: str | Callable[[Design], Array],
    *,
    model: Model,
    throw: bool = True,
    progress: Callable[[int, float], None] | None = None,
    **options: Any,
) -> Result:
    """Run a `search`, and again with finer sampling if it ends on a design that needs it."""
    for _ in range(MAX_PLANS):
        planned = search(design, objective, model=model, **options)
        result, model = planned.run(progress), planned.problem.model
        if model.planned(result.design) == model:
            break
        model = model.planned(result.design, HEADROOM)
        enforce(rule for rule in model.rules(result.design) if not rule.advisory)
    try:
        if throw:
            result.raise_for_status(model)
    except InfeasibleError as error:
        raise InfeasibleError(explain(planned.problem, result) or str(error)) from None
    return result


def pose(
    design: Design,
    objective: str | Callable[[Design], Array],
    model: Model,
    *,
    min_efficiency: Number = None,
    blockage: bool = True,
    roll: bool = False,
    min_clearance_deg: Number = 0.0,
    max_plate_width_m: Number = None,
    hold: Sequence[str] = (),
    free: Free | None = None,
    constraints: Mapping[str, Callable] | Sequence[Callable] = (),
) -> Problem:
    """The problem that `optimize`'s arguments describe, checked."""
    bounds, min_clearance_deg = resolve_free(design, free, hold), number(min_clearance_deg)
    enforce(constraint_rules(number(min_efficiency), min_clearance_deg))
    if roll:
        _require_roll(design, blockage, "grid.roll_deg" in bounds)
        design = with_least_roll(design, min_clearance_deg)
    problem = Problem(
        design,
        choose_objective(objective, model),
        model,
        bounds,
        number(min_efficiency),
        min_clearance_deg,
        number(max_plate_width_m),
        name_constraints(constraints),
        default_floor=any(path.startswith(_SPOIL_GAIN) for path in bounds),
        blockage=bool(blockage),
        roll=bool(roll),
    )
    enforce(blockage_rules(design) if blockage else ())
    enforce(positive(max_plate_width_m=problem.max_plate_width_m))
    if max_plate_width_m is not None and (design.grid is None or design.grid.distance_m is None):
        raise InputError("max_plate_width_m needs a grid and its grid_distance_m.")
    if "grid.coefficients" in bounds and design.get("grid.fitted") and not model.near_field:
        raise InputError(f"Free-form wires are found in the wave model, not in {model.name}.")
    return problem


def _require_roll(design: Design, blockage: bool, is_free: bool) -> None:
    if not (design.has_second_horn and blockage):
        raise InputError(
            "The least roll is that which clears the second horn, so it needs a grid, that horn, "
            "and blockage as a constraint."
        )
    if is_free:
        raise InputError("roll_deg cannot be free, and also the least that clears. Choose one.")


def planned_for_search(problem: Problem) -> Problem:
    """With sampling for the given design, for a clear one, and some to spare."""
    if not problem.model.near_field:
        return problem
    model = problem.model.planned(problem.design, HEADROOM)
    model = model.planned(cleared(problem.design), HEADROOM)
    return dataclasses.replace(problem, model=model)


def choose_objective(objective: str | Callable[[Design], Array], model: Model) -> Objective:
    return objective if callable(objective) else level_named(objective, model)
