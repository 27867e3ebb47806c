"""`optimize`, `search` and `loss`: from a design and the user's choices to a result."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import ROLL, Free, Freedom
from polopt.antenna.related_designs import has_open_side, with_sheet_toward
from polopt.antenna.substrate import HORN, SIDES
from polopt.core.arrays import constant, is_known_false
from polopt.core.dispatch import as_jax, is_transforming
from polopt.core.numbers import Number
from polopt.core.part import enforce
from polopt.design.conflict import explain, refuse_hopeless
from polopt.design.formulation import Formulation, name_constraints
from polopt.design.loss import Loss
from polopt.design.problem import ASKED, Objective, Problem, Requirement
from polopt.design.result import Result
from polopt.design.search import Progress, Search, settled
from polopt.design.strategy import NEWTON_STEPS, Strategy
from polopt.errors import ConvergenceError, InfeasibleError, InputError, warn_user
from polopt.fields.choose import checked_model, in_far_zone
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import EFFICIENCY, TOTAL_EFFICIENCY
from polopt.merit.horn_clearance import cleared, with_least_roll
from polopt.merit.levels import level_named
from polopt.merit.of_design import warn_if_far_zone

if TYPE_CHECKING:
    import optax

# A search is sampled this much more finely than its start needs, which covers a taper that
# deepens by a third. One that outgrows its sampling this often is reported as failed.
HEADROOM, MAX_PLANS = 1.1, 4
# That for a free shape, which covers one that deepens to about a wavelength.
_SHAPE_HEADROOM = 1.3


def optimize(
    design: Design,
    objective: Objective = "peak",
    *,
    model: str | Model | None = None,
    blockage: bool = True,
    roll: bool = False,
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
    **limits: Number,
) -> Result:
    """Minimize cross-polarization, or maximize the gain. Works under `jit`, `vmap` and `grad`.

    An optax optimizer descends `polopt.loss` from several starts, and Newton's method finishes the
    best of them. With no mirrors or free-form wires, the descent takes the plate to be in the far
    zone. The finish is always in `model`. `Result.descent` says what ran. A substrate with no
    `side` is searched on both, and the result has the better one.

    Args:
        design: the starting point, and the values of everything that is not free.
        objective: "peak", "rms", "xpd" (whose level is minus `xpd_db`), "zone" (which is
            `zone_cross_pol_db`), "gain" (whose level is minus the worst `total_efficiency` in dB),
            or your own smooth function of a design. If that returns an array, its largest entry
            is minimized.
        model: "paper", "rays", "farfield" or "wave". By default `wave`, if the design has its
            sizes. But the peak and the RMS of parallel wires are the aperture's, as in the paper,
            unless a limit on the field is given too.
        blockage: keep every part out of the beam and out of the other parts.
        roll: give the plate the least roll that clears the second horn, so that the tilt need not.
        hold: numbers to keep as they are, such as "taper_db".
        free: the numbers to vary, as names or as {name: (lowest, highest)}. A name is a path such
            as "reflector.cone_deg" or "grid.c[1]", or its last part. It may be that of an array,
            or of a whole part or network. By default the grid's tilts, the taper, and whatever else
            the parts list as `tunable`. A shape's are free by default only for the "gain".
        constraints: {name: function of a design}, each to end at 0 or more. A name may not be
            "efficiency", "blockage" or "plate".
        optimizer: an optax transformation, the name of one of optax's optimizers, or "newton" for
            no descent. By default "adam". It is "newton" under `jit`, `vmap` or `grad`, and for
            mirrors or free-form wires on a CPU. An argument that only a descent has asks for Adam.
            With a free shape it is "lbfgs", which then holds the constraints and needs no finish.
        learning_rate: a named optimizer's first, which decays to 0. For Adam it is 1.
        max_steps: the descent's steps: by default 400, or 80 for a far field. For "newton", the
            most that it may take: 100. With no `optimizer`, it limits both stages.
        starts: how many descents run at once: by default 8. The first is from `design`.
        seed: from which the other starts are spread over the bounds. By default 0.
        finish: if False, the result is the descent's own, and has converged only if it is feasible
            and stationary.
        record_path: keep every iterate, in `Result.path` and `Result.descent.history`.
        throw: raise when the solve fails. If False, or under `jit` or `vmap`, read `converged`.
        limits: those below, and any other by its key in design files.
        spec_db: for the "gain" alone: the least XPD, or if negative the highest peak level.
        min_efficiency: a floor on `total_efficiency`; but on `efficiency` in the paper model,
            whose grid loses nothing. By default, if the feed's taper is free, it is the
            `efficiency` of a 10 dB taper on the same dish. With mirrors the default is the
            starting design's, and applies if their numbers are free too.
        min_clearance_deg: the second horn's least clearance. Every part also stays clear when
            the plate is tipped by so much. By default 0.75, or 0 if the grid has no distance.
        max_plate_width_m: the most that the plate may measure, margin included.
        min_polarization_efficiency: a floor on the co-polar share of the power in the cone.
        max_port_squint_beamwidths: the most between the ports' beams, in half-power widths.
        mask: "fcc", "s465", "s580" or a `Mask`, which the design must keep. This and the other
            fields of a `Station` need known values, and a far-field model.
        min_mask_margin_db, min_cross_mask_margin_db: the least margins under it. By default 0.
        min_g_over_t_db: a floor on G/T, with `elevation_deg` and `receiver_temperature_k`.

    Raises:
        InputError: the design or an argument is invalid.
        InfeasibleError: no design meets the constraints.
        ConvergenceError: the convergence test did not pass.

    >>> result = polopt.optimize(paper, optimizer="newton")
    >>> print(f"{result.design.feed.taper_db:.2f} {result.level_db:.2f}")
    11.55 -39.88
    """
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    if optimizer is None:
        strategy = dataclasses.replace(strategy, finish_steps=strategy.max_steps or NEWTON_STEPS)
    problem = Problem.of(design, objective, model, in_library=True, **limits).but(
        free=free,
        hold=hold,
        constraints=constraints,
        blockage=blockage,
        roll=roll,
        strategy=strategy,
    )
    result = solve_either_side(problem, record_path, throw)
    if not callable(objective):
        warn_if_far_zone(design, problem.model)
    return as_jax(result)


def search(
    design: Design,
    objective: Objective = "peak",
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

    The steps are Newton's. There is no descent unless one is asked for, and `init` then takes it
    whole. Nothing raises when the search fails: read `result.status`. A state is a pytree, and each
    method works under `jit`. In `wave`, the search ends as `INVALID` if it outgrows its sampling:
    give it a model that is planned for that design.

    >>> search = polopt.search(paper, "rms")
    >>> state = search.init()
    >>> while not search.terminate(state):
    ...     state = search.step(state)
    >>> print(f"{search.result(state).level_db:.2f}")
    -39.68
    """
    strategy = Strategy(optimizer, learning_rate, max_steps, starts, seed, bool(finish))
    posed = pose(Problem.of(design, objective, model, in_library=True, **problem))
    warn_if_side_is_open(design)
    return Search.of(planned_for_search(posed), strategy.or_newton(), record_path)


def loss(
    design: Design,
    objective: Objective = "peak",
    *,
    model: str | Model | None = None,
    **problem: Any,
) -> Loss:
    """The problem that `optimize` would solve, as the one function that its descent minimizes.

    It takes `optimize`'s limits, and its arguments up to `constraints`. `loss.params` is the start,
    `loss(params)` the level plus penalties, `loss.terms(params)` each of those by name, and
    `loss.design(params)` the design. Scale your own constraints so that 1 is worth about a dB.

    A far field's level is taken on fixed directions, within 0.1 dB of the exact one. Where
    `optimize` would finish parallel wires in `wave`, the default `model` is `farfield`. Shaped
    wires stay in `wave`, since no finish follows to correct them.

    >>> loss = polopt.loss(paper, "rms")
    >>> sorted(loss.params)
    ['feed.taper_db', 'grid.tilt_deg']
    >>> print(f"{loss.terms(loss.params)['level']:.2f}")
    -39.17
    """
    asked = Problem.of(design, objective, model, in_library=True, **problem)
    # In the far zone, shaped wires would seem to be up to 30 dB better than they are.
    if model is None and not (design.grid and design.grid.shaped):
        asked = asked.but(model=in_far_zone(design, asked.model))
    posed = pose(asked)
    warn_if_side_is_open(design)
    return Loss(settled(planned_for_search(posed)))


def _searched(
    problem: Problem, record_path: bool, progress: Progress | None
) -> tuple[Result, Search, Model]:
    """A search's result, itself and its model. It runs again if its end needs finer sampling."""
    for _ in range(MAX_PLANS):
        planned = Search.of(planned_for_search(pose(problem)), problem.strategy, record_path)
        result, model = planned.run(progress), planned.problem.model
        if model.planned(result.design) == model:
            break
        problem = problem.but(model=(model := model.planned(result.design, HEADROOM)))
        enforce(rule for rule in model.rules(result.design) if not rule.advisory)
    return result, planned, model


def solve(
    problem: Problem,
    record_path: bool = False,
    throw: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Run a search. If it cannot keep a mask's allowance, run it again without."""
    if throw and not is_transforming():
        refuse_hopeless(problem, pose(problem))
    result, planned, model = _searched(problem, record_path, progress)
    if problem.aims_at_allowance and is_known_false(result.converged):
        problem = problem.but(keeps_allowance=False)
        result, planned, model = _searched(problem, record_path, progress)
    try:
        if throw:
            result.raise_for_status(model)
    except InfeasibleError as error:
        raise InfeasibleError(explain(problem, planned.problem, result) or str(error)) from None
    if problem.strategy.is_asked and not planned.problem.bounds:
        warn_user("No number is free, so no optimizer has run.")
    result.warn_of_descent()
    return result


def warn_if_side_is_open(design: Design) -> None:
    """Warn of a sheet whose side is not given, in a search that cannot try both."""
    if has_open_side(design):
        warn_user(f"This search cannot choose the sheet's side, and takes the {HORN}'s: give it.")


def solve_either_side(
    problem: Problem,
    record_path: bool = False,
    throw: bool = True,
    progress: Progress | None = None,
) -> Result:
    """`solve`, but with a sheet whose side is not given on each side in turn: the better result."""
    if is_transforming() or not has_open_side(problem.design):
        warn_if_side_is_open(problem.design)
        return solve(problem, record_path, throw, progress)
    results, failures = [], []
    for own in (problem.but(design=with_sheet_toward(problem.design, side)) for side in SIDES):
        try:
            results.append(solve(own, record_path, throw, progress))
        except (InfeasibleError, ConvergenceError) as error:
            failures.append(error)
    if not results:
        raise failures[0]
    best, *others = sorted(results, key=lambda own: (not own.converged, float(own.level_db)))
    other_db = next((other.level_db for other in others if other.converged), None)
    return dataclasses.replace(best, other_side_db=other_db)


def pose(problem: Problem) -> Formulation:
    """The problem in the solver's terms, checked."""
    problem = problem.checked()
    design, objective, model, bounds = (
        problem.design,
        problem.objective,
        problem.for_limits(problem.model),
        problem.bounds,
    )
    for figure in (each.figure for each in problem.requirements if each.role == ASKED):
        if not figure.has(design, model):
            raise InputError(f"{figure.option} needs {figure.needs}.")
    freedom = Freedom.of(design, bounds)
    if freedom.layout and not model.near_field:
        raise InputError(f"Free-form wires are found in the wave model, not in {model.name}.")
    if problem.roll:
        _require_roll(design, problem.blockage, freedom.roll)
        # The search sets the roll anew at each point, and takes only its side from this one.
        rolled = with_least_roll(*constant((design, problem.min_clearance_deg)))
        design = design.set({ROLL: rolled.get(ROLL)})
    posed = Formulation(
        design,
        objective if callable(objective) else level_named(objective, model),
        model,
        bounds,
        problem.constrained,
        name_constraints(problem.constraints),
        blockage=bool(problem.blockage),
        roll=bool(problem.roll),
    )
    if model.counts_grid_loss or (floor := problem.limit(TOTAL_EFFICIENCY)) is None:
        return posed
    return posed.with_floor(Requirement(EFFICIENCY, floor))


def _require_roll(design: Design, blockage: bool, is_free: bool) -> None:
    if not (design.has_second_horn and blockage):
        raise InputError(
            "The least roll is that which clears the second horn, so it needs a grid, that horn, "
            "and blockage as a constraint."
        )
    if is_free:
        raise InputError("roll_deg cannot be free, and also the least that clears. Choose one.")


def _planned_for_any_dish(problem: Formulation) -> Model:
    """A station's model, planned for each bound of the dish's numbers and of the frequency.

    Beyond its plan it would see false sidelobes, at which a search would stop.
    """
    model, design = problem.model, problem.design
    if model is model.bare or is_transforming():
        return model
    for path, ends in problem.bounds.items():
        if path.endswith("frequency_ghz") or Freedom.of(design, {path: ends}).dish:
            for end in (end for end in ends if end is not None and np.isfinite(end)):
                with contextlib.suppress(InputError):
                    model = checked_model(design.set({path: end}), model)
    return model


def planned_for_search(problem: Formulation) -> Formulation:
    """The problem with sampling for its start, for a start that clears, and some to spare."""
    problem = dataclasses.replace(problem, model=_planned_for_any_dish(problem))
    if not (problem.model.is_costly or problem.free.shape):
        return problem
    model = problem.model.planned(
        problem.design, _SHAPE_HEADROOM if problem.free.shape else HEADROOM
    )
    model = model.planned(cleared(problem.design), HEADROOM)
    return dataclasses.replace(problem, model=model)
