"""`loss`: a design problem as one function, for a user's own optax loop."""

from collections.abc import Callable, Mapping, Sequence

import equinox as eqx
from jaxtyping import Array, Float

from polopt.arrays import xp
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.part import Number, least
from polopt.kernel import as_jax, kernel
from polopt.solver.constraints import BLOCKAGES
from polopt.solver.optimize import planned_for_search, pose
from polopt.solver.problem import Problem
from polopt.solver.variables import Free

Params = dict[str, Array]

# dB for each unit of a scaled constraint, such as a degree of clearance. A penalty is exact when
# it is above the constraint's price, which is seldom over 2.
_WEIGHT = 4.0
# The efficiency's price is some 40 in its scaled units, and more near its peak.
_WEIGHTS = {"efficiency": 150.0}
# A loop that jitters round the edge of a constraint should jitter on the clear side of it.
_INSIDE = dict.fromkeys(BLOCKAGES, 0.01)
# Angles count in degrees here, a quarter of the solver's unit: a fixed learning rate cannot settle
# closer than its own size.
_ANGLE_UNIT_DEG = 1.0


class Loss(eqx.Module):
    """The level in dB plus exact penalties, as a function of the free numbers.

    Those are a dict by path, in units that move the level by about 1 dB.
    """

    problem: Problem

    def _unit(self, path: str) -> Number:
        return _ANGLE_UNIT_DEG if path.endswith("_deg") else self.problem.variables.unit(path)

    def _values(self, params: Params) -> dict[str, Array]:
        return {path: params[path] * self._unit(path) for path in self.problem.bounds}

    @property
    def params(self) -> Params:
        """The start."""
        start = self.problem.variables.values(self.problem.start())
        return {path: value / self._unit(path) for path, value in start.items()}

    def design(self, params: Params) -> Design:
        """The design, with each number brought within its bounds."""
        return self.problem.at(self.problem.variables.vector_of(self._values(params)))

    def __call__(self, params: Params) -> Float[Array, ""]:
        return as_jax(_value(self, params))


@kernel
def _value(loss: Loss, params: Params) -> Array:
    problem, design = loss.problem, loss.design(params)
    field = problem.field_of(design)
    # Limits are taken before the bounds act, so that a number beyond one is drawn back.
    margins = problem.constraints(design, field) | problem.limits(
        problem.design.set(loss._values(params))
    )
    total = problem.level(design, field) + problem.preference(design)
    for name, (value, scale) in margins.items():
        missed = xp.maximum(_INSIDE.get(name, 0.0) - least(value * scale), 0)
        total = total + _WEIGHTS.get(name, _WEIGHT) * missed
    for value, _ in problem.own_constraints(design).values():
        total = total + _WEIGHT * xp.maximum(-least(value), 0)
    return total


def loss(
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
) -> Loss:
    """The problem that `optimize` would solve with these arguments, as one function to minimize.

    `loss.params` is the start, `loss(params)` the level plus penalties, with true gradients, and
    `loss.design(params)` the design. Scale your own constraints so that 1 is worth about a dB.
    """
    problem = pose(
        design,
        objective,
        checked_model(design, model, objective),
        min_efficiency=min_efficiency,
        blockage=blockage,
        roll=roll,
        min_clearance_deg=min_clearance_deg,
        max_plate_width_m=max_plate_width_m,
        hold=hold,
        free=free,
        constraints=constraints,
    )
    return Loss(kernel(Problem.with_plate_share)(planned_for_search(problem)))
