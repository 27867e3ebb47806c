"""A search in progress: `init`, `step` until `terminate`, and its `result`."""

import dataclasses
from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool

from polopt.arrays import constant, on_host, while_loop, xp, zeros_for
from polopt.hardware.design import Design
from polopt.hardware.part import Rule, least
from polopt.kernel import Module, as_jax, compiled, kernel
from polopt.merit.levels import Level
from polopt.solver.constraints import Margin, constraint_rules
from polopt.solver.fitting import Fit
from polopt.solver.implicit import differentiable
from polopt.solver.minimax import Method, Solution, Status, precision
from polopt.solver.newton import Newton
from polopt.solver.problem import Problem
from polopt.solver.result import Constraint, Result

DEFAULT_STEPS = 100


class _Given(NamedTuple):
    solution: Solution


class _NothingFree(Method):
    """The given design is the answer, if it meets the constraints."""

    def init(self, problem: Problem, first: Solution) -> _Given:
        survey = problem.survey(first.x)
        rows = problem.rows(first.x, survey)
        top = xp.arange(first.rows.size) == xp.argmax(rows.pieces)
        met = xp.all(rows.constraints >= -precision().violation)
        status = Status.of(met, ~met).astype(int)
        found = first._replace(rows=rows.stacked(), level=xp.max(rows.pieces), status=status)
        return _Given(found._replace(multipliers=1.0 * top, survey=survey))

    def step(self, problem: Problem, state: _Given) -> _Given:
        return state


def _all_hold(rules: Iterable[Rule]) -> Array:
    return xp.all(xp.stack([xp.all(rule.holds) for rule in rules if not rule.advisory]))


def _clear_tilt_deg(problem: Problem) -> Array:
    """The clear tilt nearest θ0/2, where ideal shaped wires put the plate."""
    placing = dataclasses.replace(
        problem,
        objective=None,
        bounds={"grid.tilt_deg": problem.bounds["grid.tilt_deg"]},
        min_efficiency=None,
        max_plate_width_m=None,
        default_floor=False,
        extra={},
    )
    return Search.of(placing).run().design.get("grid.tilt_deg")


@kernel
def settled(problem: Problem) -> Problem:
    """With whatever can be found before the first step."""
    problem = problem.with_plate_share().with_fixed_floor()
    if problem.leaks:
        return dataclasses.replace(problem, level_tilt_deg=_clear_tilt_deg(problem))
    return problem


def _own_name(name: str, taken: Container[str]) -> str:
    return _own_name(f"own {name}", taken) if name in taken else name


def _report(problem: Problem, design: Design, multipliers: Array) -> dict[str, Constraint]:
    """Each constraint and limit at the design. Their rows are the last ones."""
    built_in, limits = problem.constraints(design, problem.field_of(design)), problem.limits(design)
    own: dict[str, Margin] = {}
    for name, margin in problem.own_constraints(design).items():
        own[_own_name(name, built_in | own | limits)] = margin
    margins, report = built_in | own | limits, {}
    first = multipliers.size - sum(xp.size(margin.value) for margin in margins.values())
    for name, (value, scale) in margins.items():
        price = xp.sum(multipliers[first : first + xp.size(value)]) * scale
        first += xp.size(value)
        spare = least(value)
        active = (spare * scale <= 10 * precision().violation) | (problem.is_fitted & (price > 0))
        report[name] = Constraint(spare, price, active, name in own)
    return dict(sorted(report.items()))


class Search(Module):
    """The search that `optimize` runs. Get one from `polopt.search`, to step it by hand.

    A state is a pytree. Its `solution` has the `status` and the count of `steps`.
    """

    problem: Problem
    method: Method
    max_steps: int = eqx.field(static=True)
    record_path: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        problem: Problem,
        optimizer: Any = None,
        max_steps: int = DEFAULT_STEPS,
        record_path: bool = False,
    ) -> "Search":
        method: Method = Newton(optimizer, max_steps)
        if not problem.bounds:
            method = _NothingFree()
        elif problem.is_fitted and optimizer is None and isinstance(problem.objective, Level):
            method = Fit(problem.objective)
        return cls(settled(problem), method, max_steps, record_path)

    def _call(self, function: Callable, *arguments: Any) -> Any:
        """optax works in JAX alone, and its line searches trace the whole problem."""
        has_optax = isinstance(self.method, Newton) and self.method.optimizer is not None
        return (_compiled if has_optax else _anywhere)(function, self, *arguments)

    def init(self) -> Any:
        """The state before the first step."""
        return self._call(_init)

    def step(self, state: Any) -> Any:
        return self._call(_step, state)

    def terminate(self, state: Any) -> Bool[Array, ""]:
        """Whether the search has ended, or has used all its steps."""
        status, steps = state.solution.status, state.solution.steps
        return (status != Status.UNFINISHED) | (steps >= self.max_steps)

    def result(self, state: Any) -> Result:
        """Of any state. Its derivatives are right once the search has converged."""
        return as_jax(self._call(_result, state.solution))

    def run(self, progress: Callable[[int, float], None] | None = None) -> Result:
        """All steps. On the host, `progress` hears the count and the level after each."""
        return self._call(_run, progress)


def _apply(function: Callable, *arguments: Any) -> Any:
    return function(*arguments)


_anywhere, _compiled = kernel(_apply), compiled(_apply)


def _blank(problem: Problem, path_length: int, valid: Array) -> Solution:
    """Before the first step, with zeros for all that is not yet known."""

    def shapes(x: Array) -> tuple[Any, Array]:
        survey = problem.survey(x)
        return survey, problem.rows(x, survey).stacked()

    survey, zeros = zeros_for(shapes, start := problem.start())
    path = xp.broadcast_to(start, (path_length, start.size))
    status = xp.where(valid, Status.UNFINISHED, Status.INVALID).astype(int)
    return Solution(start, zeros[0], zeros, zeros, survey, status, xp.asarray(0), path)


def _init(search: Search) -> Any:
    problem = constant(search.problem)
    floors = constraint_rules(problem.min_efficiency, problem.min_clearance_deg)
    valid = _all_hold([*problem.design.rules(), *floors])
    length = search.max_steps + 1 if search.record_path else 0
    return search.method.init(problem, _blank(problem, length, valid))


def _step(search: Search, state: Any) -> Any:
    """The iterations are never differentiated."""
    return constant(search.method.step(constant(search.problem), state))


def _result(search: Search, solution: Solution) -> Result:
    problem, solution = search.problem, constant(solution)
    x, level, multipliers = differentiable(problem, solution)
    design = problem.at(x)
    if problem.lights_another:
        level = problem.level(design, problem.model.light(design))
    else:
        level = level - problem.preference(design)
    valid = _all_hold([*design.rules(), *problem.model.rules(design)])
    return Result(
        design,
        level,
        xp.where(valid, solution.status, Status.INVALID),
        solution.steps,
        problem.floor(design),
        _report(problem, design, multipliers),
        problem.variables.values(solution.path),
    )


def _run(search: Search, progress: Callable[[int, float], None] | None) -> Result:
    def step(state: Any) -> Any:
        state = _step(search, state)
        if progress and on_host():
            progress(int(state.solution.steps), float(state.solution.level))
        return state

    state = while_loop(lambda state: ~search.terminate(state), step, _init(search))
    return _result(search, state.solution)
