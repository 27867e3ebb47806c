"""`optimize`, `search` and `loss`: from a design and the user's choices to a result."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxtyping import Array

from polopt.core.arrays import constant
from polopt.core.dispatch import as_jax
from polopt.core.numbers import Number, number
from polopt.core.part import enforce, positive
from polopt.design.design import Design
from polopt.design.free_numbers import ROLL, Free, Freedom, resolve_free
from polopt.errors import InfeasibleError, InputError, PoloptWarning
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.metrics.blockage import blockage_rules
from polopt.metrics.clearing import cleared, with_least_roll
from polopt.metrics.levels import level_named
from polopt.metrics.ports import has_port_squint
from polopt.metrics.slip import warn_of_slip
from polopt.problem.conflict import explain
from polopt.problem.constraints import PortLimits, constraint_rules, name_constraints
from polopt.problem.loss import Loss
from polopt.problem.problem import Objective, Problem
from polopt.problem.result import Result
from polopt.problem.search import Progress, Search, settled
from polopt.problem.strategy import NEWTON_STEPS, Strategy

if TYPE_CHECKING:
    import optax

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
    roll: bool = False,
    min_clearance_deg: Number = 0.0,
    max_plate_width_m: Number = None,
    min_polarization_efficiency: Number = None,
    max_port_squint_beamwidths: Number = None,
    hold: Sequence[str] = (),
    free: Free | None = None,
    constraints: Mapping[str, Callable] | Sequence[Callable] = (),
    optimizer: "str | optax.GradientTransformation | None" = None,
    learning_rate: float | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    finish: bool = True,
    record_path: bool = False,
    throw: bool = True,
) -> Result:
    """Minimize cross-polarization, starting from `design`. Works under `jit`, `vmap` and `grad`.

    An optax optimizer descends `polopt.loss` from several starts, and Newton's method finishes the
    best of them. `Result.descent` says what ran.

    Args:
        design: the starting point, and the values of everything that is not free.
        objective: "peak", "rms", "xpd" (whose level is minus `xpd_db`), "zone" (which is
            `zone_cross_pol_db`), or your own smooth function of a design. If that returns an array,
            its largest entry is minimized.
        model: "paper", "rays", "farfield" or "wave". By default `paper` where it describes the
            design, `farfield` for XPD, and otherwise `rays`.
        min_efficiency: a floor on `total_efficiency`; but on `efficiency` in the paper model, whose
            grid loses nothing. By default, if the feed's taper is free, it is the `efficiency` of a
            10 dB taper on the same dish; otherwise there is none. With mirrors the default is the
            starting design's, and applies if their numbers are free too.
        blockage: keep the second horn, the plate and any mirrors out of the beam.
        roll: give the plate the least roll that clears the second horn, so that the tilt need not.
        min_clearance_deg: the least clearance of the second horn. The plate, too, stays out of
            the beam when it is tipped by so much.
        max_plate_width_m: the most that the plate may measure, margin included.
        min_polarization_efficiency: a floor on the co-polar share of the power in the dish's cone.
        max_port_squint_beamwidths: the most between the two ports' beams, in half-power widths.
        hold: numbers to keep as they are, such as "taper_db".
        free: the numbers to vary, as names or as {name: (lowest, highest)}. A name is a path such
            as "reflector.cone_deg" or "grid.c[1]", or its last part. It may be that of an array,
            or of a whole part or network. By default the grid's tilts, the taper, and whatever else
            the parts list as `tunable`.
        constraints: {name: function of a design}, each to end at 0 or more.
        optimizer: an optax transformation, the name of one of optax's optimizers, or "newton" for
            no descent. By default "adam". But it is "newton" under `jit`, `vmap` or `grad`, and for
            a far field on a CPU, unless an argument that only a descent has is given.
        learning_rate: a named optimizer's first, which decays to 0. For Adam it is 1.
        max_steps: the descent's steps: by default 400, or 80 for a far field. For "newton", the
            most that it may take: 100. With no `optimizer`, it limits both stages.
        starts: how many descents run at once: by default 8. The first is from `design`.
        seed: from which the other starts are spread over the bounds. By default 0.
        finish: if False, the result is the descent's own, and has converged only if it is feasible
            and stationary.
        record_path: keep every iterate, in `Result.path` and `Result.descent.history`.
        throw: raise when the solve fails. If False, or under `jit` or `vmap`, read `converged`.

    Raises:
        InputError: the design or an argument is invalid.
        InfeasibleError: no design meets the constraints.
        ConvergenceError: the convergence test did not pass.
    """
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    if optimizer is None:
        strategy = dataclasses.replace(strategy, finish_steps=strategy.max_steps or NEWTON_STEPS)
    result = solve(
        design,
        objective,
        strategy=strategy,
        model=(chosen := checked_model(design, model, objective)),
        min_efficiency=min_efficiency,
        blockage=blockage,
        roll=roll,
        min_clearance_deg=min_clearance_deg,
        max_plate_width_m=max_plate_width_m,
        min_polarization_efficiency=min_polarization_efficiency,
        max_port_squint_beamwidths=max_port_squint_beamwidths,
        hold=hold,
        free=free,
        constraints=constraints,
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
    optimizer: "str | optax.GradientTransformation | None" = None,
    learning_rate: float | None = None,
    max_steps: int | None = None,
    starts: int | None = None,
    seed: int | None = None,
    finish: bool = True,
    record_path: bool = False,
    **problem: Any,
) -> Search:
    """A search with `optimize`'s arguments, to be stepped by hand.

    ```
    state = search.init()
    while not search.terminate(state):
        state = search.step(state)
    result = search.result(state)
    ```

    The steps are Newton's. There is no descent unless one is asked for, and `init` then takes it
    whole. Nothing raises when the search fails: read `result.status`.
    """
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    posed = pose(design, objective, checked_model(design, model, objective), **problem)
    return Search.of(planned_for_search(posed), strategy.or_newton(), record_path)


def loss(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    model: str | Model | None = None,
    **problem: Any,
) -> Loss:
    """The problem that `optimize` would solve, as the one function that its descent minimizes.

    It takes `optimize`'s arguments up to `constraints`. `loss.params` is the start, `loss(params)`
    the level plus penalties, `loss.terms(params)` each of those by name, and `loss.design(params)`
    the design. Scale your own constraints so that 1 is worth about a dB.
    """
    posed = pose(design, objective, checked_model(design, model, objective), **problem)
    return Loss(settled(planned_for_search(posed)))


def solve(
    design: Design,
    objective: str | Callable[[Design], Array],
    *,
    model: Model,
    strategy: Strategy,
    record_path: bool = False,
    throw: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run a search, and again with finer sampling if it ends on a design that needs it."""
    for _ in range(MAX_PLANS):
        posed = pose(design, objective, checked_model(design, model, objective), **options)
        planned = Search.of(planned_for_search(posed), strategy, record_path)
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
    if strategy.is_asked and not posed.bounds:
        warnings.warn("No number is free, so no optimizer has run.", PoloptWarning, stacklevel=3)
    result.warn_of_descent()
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
    min_polarization_efficiency: Number = None,
    max_port_squint_beamwidths: Number = None,
    hold: Sequence[str] = (),
    free: Free | None = None,
    constraints: Mapping[str, Callable] | Sequence[Callable] = (),
) -> Problem:
    """The problem that `optimize`'s arguments describe, checked."""
    bounds, min_clearance_deg = resolve_free(design, free, hold), number(min_clearance_deg)
    enforce(constraint_rules(number(min_efficiency), min_clearance_deg))
    freedom = Freedom.of(design, bounds)
    if roll:
        _require_roll(design, blockage, freedom.roll)
        # The search sets the roll anew at each point, and takes only its side from this one.
        design = design.set(
            {ROLL: with_least_roll(*constant((design, min_clearance_deg))).get(ROLL)}
        )
    problem = Problem(
        design,
        choose_objective(objective, model),
        model,
        bounds,
        number(min_efficiency),
        min_clearance_deg,
        number(max_plate_width_m),
        name_constraints(constraints),
        blockage=bool(blockage),
        roll=bool(roll),
        floor_is_total=min_efficiency is not None and model.counts_grid_loss,
        ports=PortLimits(number(min_polarization_efficiency), number(max_port_squint_beamwidths)),
    )
    enforce(problem.ports.rules())
    if max_port_squint_beamwidths is not None and not has_port_squint(design, model):
        raise InputError("max_port_squint_beamwidths needs both ports, and a far-field model.")
    enforce(blockage_rules(design) if blockage else ())
    enforce(positive(max_plate_width_m=problem.max_plate_width_m))
    if max_plate_width_m is not None and (design.grid is None or design.grid.distance_m is None):
        raise InputError("max_plate_width_m needs a grid and its grid_distance_m.")
    if freedom.layout and not model.near_field:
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
    """The problem with sampling for its start, for a start that clears, and some to spare."""
    if not problem.model.is_costly:
        return problem
    model = problem.model.planned(problem.design, HEADROOM)
    model = model.planned(cleared(problem.design), HEADROOM)
    return dataclasses.replace(problem, model=model)


def choose_objective(objective: str | Callable[[Design], Array], model: Model) -> Objective:
    return objective if callable(objective) else level_named(objective, model)
