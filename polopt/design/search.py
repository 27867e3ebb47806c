"""A search in progress: `init`, `step` until `terminate`, and its `result`."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jaxtyping import Array, Bool

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import TILT
from polopt.core.arrays import (
    constant,
    constant_unless,
    device_name,
    is_traced,
    library_of,
    while_loop,
    xp,
    zeros_for,
)
from polopt.core.dispatch import (
    as_jax,
    compiled_call,
    has_users_code,
    is_transforming,
    numpy_or_jax,
    usual_call,
)
from polopt.core.exporting import Module
from polopt.core.memory import remembering
from polopt.core.numbers import least
from polopt.core.part import all_hold
from polopt.core.slopes import AUTODIFF, DIFFERENCES, kind_of_slopes
from polopt.design.descending import Descended, History, descended
from polopt.design.fitting import Fit, StationaryFit
from polopt.design.formulation import Formulation, with_own_names
from polopt.design.linearized import near
from polopt.design.loss import LEVEL, Loss
from polopt.design.result import Constraint, Descent, Result, rules_in
from polopt.design.strategy import Strategy
from polopt.fields.aperture import Rays
from polopt.fields.choose import in_far_zone
from polopt.fields.model import Model
from polopt.merit.gain import has_one_efficiency
from polopt.merit.levels import IDEAL_DB, CrossLevel, GainLoss, InQuietZone, Level
from polopt.solver.descent import LBFGS, NEWTON
from polopt.solver.implicit import differentiable
from polopt.solver.minimax import Method, Solution, Status, precision
from polopt.solver.newton import Newton
from polopt.solver.quasi_newton import QuasiNewton
from polopt.solver.standing import NothingFree, Standing, Stationary

Progress = Callable[[int, float], None]


class State(Module):
    """Where a search stands: the state of its last stage, and the outcome of its descent."""

    stage: Any
    descended: Descended | None
    slopes: str = eqx.field(static=True)

    @property
    def solution(self) -> Solution:
        return self.stage.solution


class _Stage(NamedTuple):
    """A search's last stage: Newton's method, L-BFGS, or a test of the point that it is given."""

    problem: Formulation
    method: Method
    max_steps: int
    record_path: bool

    def has_ended(self, state: State) -> Bool[Array, ""]:
        status, steps = state.solution.status, state.solution.steps
        return (status != Status.UNFINISHED) | (steps >= self.max_steps)


class Search(Module):
    """The search that `optimize` runs. Get one from `polopt.search`, to step it by hand.

    A state is a pytree. Its `solution` has the `status` and the count of `steps`.

    Attributes:
        simpler: the problem in the descent's model, if that is another.
    """

    problem: Formulation
    strategy: Strategy = eqx.field(static=True)
    record_path: bool = eqx.field(static=True, default=False)
    simpler: Formulation | None = None

    @classmethod
    def of(cls, problem: Formulation, strategy: Strategy, record_path: bool = False) -> "Search":
        # Only a level of cross-polarization has samples to which free-form wires can be fitted.
        has_many = problem.free.shape or (
            problem.free.layout and isinstance(problem.objective, GainLoss)
        )
        strategy = strategy.settled(problem.design, problem.model, has_many)
        model, simpler = _descent_model(problem), None
        if strategy.descends and strategy.finish and model != problem.model:
            simpler = settled(dataclasses.replace(problem, model=model.roughened()))
        return cls(settled(problem), strategy, record_path, simpler)

    @property
    def descends(self) -> bool:
        return self.strategy.descends and bool(self.problem.bounds)

    @property
    def max_steps(self) -> int:
        """The most times that `step` is called."""
        if not self.strategy.descends:
            return self.strategy.max_steps or 0
        return self.strategy.finish_steps if self.strategy.finish else 0

    @property
    def method(self) -> Method:
        problem = self.problem
        if not problem.bounds:
            return NothingFree()
        if self.strategy.optimizer == LBFGS and not self.strategy.descends:
            return QuasiNewton()
        if problem.is_fitted and isinstance(level := problem.objective, CrossLevel):
            return Fit(level) if self.strategy.finish else StationaryFit(level)
        return Newton(near, self.max_steps) if self.strategy.finish else Stationary()

    @property
    def _stage(self) -> _Stage:
        return _Stage(self.problem, self.method, self.max_steps, self.record_path)

    def _call(self, function: Callable, *arguments: Any) -> Any:
        """Call a function of the stage. Users' code is compiled, so its own derivatives hold."""
        call = compiled_call if has_users_code(self.problem) else usual_call
        return call(function, self._stage, *arguments)

    def _descend(self) -> Descended | None:
        if not self.descends:
            return None
        loss = Loss(constant(self.simpler or self.problem))
        return descended(loss, self.strategy, self.record_path)

    def init(self) -> State:
        """The state before Newton's first step. An optimizer's whole descent is taken here."""
        return constant(self)._call(_init, self._descend())

    def step(self, state: State) -> State:
        """The state after one more of Newton's steps."""
        return constant(self)._call(_step, state)

    def terminate(self, state: State) -> Bool[Array, ""]:
        """Whether the search has ended, or has used all its steps."""
        return self._stage.has_ended(state)

    def result(self, state: State) -> Result:
        """The result at any state. Its derivatives are 0 unless the search has converged."""
        return as_jax(self._result(state))

    def run(self, progress: Progress | None = None) -> Result:
        """Take all steps. With known values, `progress` hears the count and level after each."""
        with remembering():
            if progress is None or is_transforming():
                return self._result(constant(self)._call(_all_steps, self._descend()))
            state = self.init()
            while not self.terminate(state):
                state = self.step(state)
                progress(int(state.solution.steps), float(state.solution.level))
            return self._result(state)

    def _result(self, state: State) -> Result:
        solution = constant(state.solution)
        status = _final_status(constant(self.problem), solution)
        solution = solution._replace(status=status)
        found = _flat_unless(status == Status.CONVERGED, lambda: self._call(_answer, solution))
        return Result(**found._asdict(), descent=self._descent(state, constant(found.level_db)))

    def _optimum_in_simpler(self, found: Descended) -> Array | None:
        """The level that a finish in the descent's own model reaches, to judge the descent by."""
        if is_transforming() or self.simpler is None:
            return None
        solution = Search(self.simpler, self.strategy)._call(_all_steps, found).solution
        return solution.level if solution.status == Status.CONVERGED else None

    def _descent(self, state: State, level_db: Array) -> Descent:
        """The record of what ran."""
        strategy, steps, device = self.strategy, state.solution.steps, device_name()
        model = (self.simpler or self.problem).model.name
        if isinstance(self.method, QuasiNewton):
            history = _history(self.problem, state) if self.record_path else None
            return Descent(
                LBFGS, AUTODIFF, device, 1, steps, level_db, model=model, history=history
            )
        if (found := state.descended) is None:
            name = NEWTON if self.problem.bounds else "none"
            device = "cpu" if state.slopes == DIFFERENCES else device
            return Descent(name, state.slopes, device, 1, steps, level_db, model=model)
        optimum_db = self._optimum_in_simpler(found) if self.simpler else level_db
        # Ideal wires leave rounding error, whose floor differs between float32 and the finish.
        is_ideal = isinstance(self.problem.objective, Level) & (found.level_db <= IDEAL_DB)
        reached_db, is_final = found.level_db, is_ideal | (not strategy.finish)
        if optimum_db is not None:
            reached_db = library_of(reached_db, optimum_db).where(is_final, optimum_db, reached_db)
        return Descent(
            strategy.name,
            AUTODIFF,
            device,
            strategy.starts or 1,
            strategy.max_steps,
            reached_db,
            model=model,
            optimum_db=optimum_db,
            learning_rate=strategy.learning_rate,
            seed=strategy.seed,
            finish_slopes=state.slopes if strategy.finish else None,
            violation=found.violation,
            diverged=found.diverged,
            best=(found.start, found.step),
            history=found.history,
        )


def _history(problem: Formulation, state: State) -> History:
    """The course of L-BFGS as one start. Its one penalty is the worst violation."""
    level_db, violation = state.stage.trail.T
    whole = History(
        problem.variables.values(state.solution.path), {LEVEL: level_db, "violation": violation}
    )
    steps = None if is_traced(state) else int(state.solution.steps) + 1
    return constant(jax.tree.map(lambda values: values[None, :steps], whole))


def _descent_model(problem: Formulation) -> Model:
    """The model of a descent that will be finished. Its hundreds of gradients must be quick."""
    model = in_far_zone(problem.design, problem.model)
    # A quiet zone sums over pairs of points, as the wave model does.
    is_zone = isinstance(problem.objective, InQuietZone)
    has_rays = not has_one_efficiency(problem.design, model)
    return Rays() if is_zone and model.is_costly and has_rays else model


def _flat_unless(converged: Any, compute: Callable[[], Any]) -> Any:
    """`compute()`, with derivatives of 0 where the search failed.

    All that it closes over is gated too: a 0 from its result would meet a NaN within it.
    """
    if not is_transforming() or (not is_traced(converged) and converged):
        return compute()
    program = constant_unless(converged, eqx.filter_closure_convert(compute))
    return constant_unless(converged, program())


@numpy_or_jax
def _is_valid(problem: Formulation) -> Array:
    asked = (rule for each in problem.requirements for rule in each.rules())
    return all_hold([*problem.design.rules(), *asked])


def _clear_tilt_deg(problem: Formulation) -> Array:
    """The clear tilt nearest θ0/2, where ideal shaped wires put the plate."""
    placing = dataclasses.replace(
        problem.of_geometry(),
        objective=None,
        bounds={TILT: problem.bounds[TILT]},
        requirements=tuple(each for each in problem.requirements if each.figure.is_clearance),
        extra={},
    )
    return Search.of(placing, Strategy(NEWTON)).run().design.get(TILT)


@numpy_or_jax
def _settled(problem: Formulation) -> Formulation:
    problem = problem.with_plate_share().with_fixed_floor()
    if problem.has_leaky_shaped_wires:
        return dataclasses.replace(problem, level_tilt_deg=_clear_tilt_deg(problem))
    return problem


def settled(problem: Formulation) -> Formulation:
    """The problem with what the search fixes before its first step, such as its default floor.

    If the problem is invalid, its derivatives are 0.
    """
    if is_traced(problem):
        problem = constant_unless(_is_valid(constant(problem)), problem)
    return _settled(problem)


def _init(stage: _Stage, descended: Descended | None) -> State:
    """The state before the first step, with zeros for all that is not yet known."""
    problem = stage.problem

    def shapes(x: Array) -> tuple[Any, Array]:
        survey = problem.survey(x)
        return survey, problem.rows(x, survey).stacked()

    given = problem.start()
    x = given if descended is None else descended.x
    survey, zeros = zeros_for(shapes, x)
    path = xp.broadcast_to(given, (stage.max_steps + 1 if stage.record_path else 0, x.size))
    status = xp.where(_is_valid(problem), Status.UNFINISHED, Status.INVALID).astype(int)
    first = Solution(x, zeros[0], zeros, zeros, survey, status, xp.asarray(0), path)
    return constant(State(stage.method.init(problem, first), descended, kind_of_slopes()))


def _step(stage: _Stage, state: State) -> State:
    """The state one step on. The iterations are never differentiated."""
    return dataclasses.replace(state, stage=constant(stage.method.step(stage.problem, state.stage)))


def _all_steps(stage: _Stage, descended: Descended | None) -> State:
    state = _init(stage, descended)
    if isinstance(stage.method, Standing):
        return state
    return while_loop(lambda s: ~stage.has_ended(s), lambda s: _step(stage, s), state)


@numpy_or_jax
def _final_status(problem: Formulation, solution: Solution) -> Array:
    design = problem.at(solution.x)
    valid = all_hold(rules_in(problem.model, design))
    return xp.where(valid, solution.status, Status.INVALID)


class _Answer(NamedTuple):
    """The fields of `Result` that come from the last stage."""

    design: Design
    level_db: Array
    status: Array
    steps: Array
    min_efficiency: Array | None
    constraints: dict[str, Constraint]
    path: dict[str, Array]


def _answer(stage: _Stage, solution: Solution) -> _Answer:
    problem = stage.problem
    x, level, multipliers = differentiable(problem, solution)
    floor = problem.floor(design := problem.at(x))
    ends_inside = not isinstance(stage.method, Newton)
    return _Answer(
        design,
        xp.where(solution.status == Status.INVALID, xp.nan, _true_level(problem, design, level)),
        solution.status,
        solution.steps,
        None if floor is None else floor.limit,
        _report(problem, design, multipliers, ends_inside, solution.status == Status.INFEASIBLE),
        problem.variables.values(solution.path),
    )


def _true_level(problem: Formulation, design: Design, level: Array) -> Array:
    """The design's own level, where the search minimized one that differs a little."""
    if not problem.lights_a_stand_in:
        return level - problem.preference(design)
    if problem.level_tilt_deg is not None:
        return problem.level(design, problem.model.bare.light(design))
    # Only the corner of the least roll was rounded, so the search's level gives the slopes.
    level, problem, design = level - problem.preference(design), *constant((problem, design))
    return level + constant(problem.level(design, problem.model.bare.light(design)) - level)


def _report(
    problem: Formulation, design: Design, multipliers: Array, ends_inside: bool, is_infeasible: Any
) -> dict[str, Constraint]:
    """Each constraint and limit at the design. Their rows are the last ones.

    An interior method `ends_inside` its constraints, a little short of each. So there a constraint
    counts as active if its price is above 0.
    """
    built_in, limits = problem.constraints(design, problem.field_of(design)), problem.limits(design)
    own = with_own_names(problem.own_constraints(design), built_in | limits)
    margins, report = built_in | own | limits, {}
    first = multipliers.size - sum(xp.size(margin.value) for margin in margins.values())
    for name, (value, scale) in margins.items():
        price = xp.sum(multipliers[first : first + xp.size(value)]) * scale
        first += xp.size(value)
        spare = least(value)
        active = (spare * scale <= 10 * precision().violation) | (ends_inside & (price > 0))
        price = xp.where(is_infeasible, xp.nan, price)
        report[name] = Constraint(spare, price, active, name in own)
    return dict(sorted(report.items()))
