"""A design problem as one function to minimize: what every optax optimizer descends.

The loss is the level in dB, or minus the XPD or the total efficiency, plus a penalty for each
constraint. A penalty is linear in the violation, so it is exact while its weight exceeds the
constraint's price. Its corner is rounded over 0.005 dB, since a line search stalls on a sharp one.
The weights are:

- for a clearance, 4 dB a degree, or 80 dB over θc in degrees if that is more. An XPD or a quiet
  zone has three times that. It begins 0.02 dB inside, so that jitter stays clear;
- for the efficiency, 25 dB a point;
- for the plate's width, 4 dB for each 1%;
- for a bound or a user's constraint, 4 dB a unit. A warning names one whose price is higher.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import is_angle
from polopt.core.arrays import constant, is_traced, xp
from polopt.core.dispatch import as_jax, compiled_for, has_users_code, numpy_or_jax
from polopt.core.exporting import Module
from polopt.core.numbers import Number, number
from polopt.core.slopes import in_forward_mode
from polopt.design.formulation import Formulation, Margin, with_own_names
from polopt.merit.figures_of_merit import BLOCKAGES
from polopt.merit.levels import InQuietZone, Xpd
from polopt.solver.descent import Params, Point

T = TypeVar("T")

LEVEL, PREFERENCE = "level", "tilt preference"

# dB for each unit of a scaled constraint, such as a degree of clearance. A penalty is exact when
# it is above the constraint's price, which is seldom over 2.
WEIGHT = 4.0
# A degree of clearance costs up to 40 dB over the cone's half-angle in degrees.
_CLEARANCE_WEIGHT_DEG = 80.0
# A level in the beam's contour or in a quiet zone has a deeper null, and costs so many times more.
_NEAR_NULL = 3.0
# In their scaled units, the efficiency's price is some 40, and ten times that near its peak; and
# the width's is up to 20, since a tilt that costs many dB narrows the plate but little.
_HEAVIER = {"efficiency": 500.0, "width": 40.0}
# A loop that jitters round the edge of a clearance should jitter on the clear side of it. To aim
# so far inside costs at most half of this many dB.
_INSIDE_DB = 0.02
# A penalty's kink is rounded over so many dB, since a line search stalls on a sharp one.
_ROUNDING_DB = 0.005
# Up to so many free numbers, the wave model's gradient takes no longer in forward mode than in
# reverse, and compiles in two thirds of the time.
_FEW_NUMBERS = 3
# Angles count in degrees here, a quarter of the solver's unit: a fixed learning rate cannot settle
# closer than its own size.
_ANGLE_UNIT_DEG = 1.0


class Loss(Module):
    """The level in dB plus penalties, as a function of the free numbers.

    Those are a dict by path, in units that move the level by about 1 dB.
    """

    problem: Formulation

    def unit(self, path: str) -> Number:
        """The change of the design's number that counts as 1."""
        return _ANGLE_UNIT_DEG if is_angle(path) else self.problem.variables.unit(path)

    def values(self, params: Params) -> dict[str, Array]:
        """The free numbers in the design's own units."""
        return {path: params[path] * self.unit(path) for path in self.problem.bounds}

    def params_of(self, values: dict[str, Array]) -> Params:
        """The parameters that give these values of the free numbers."""
        return {path: value / self.unit(path) for path, value in values.items()}

    @property
    def params(self) -> Params:
        """The parameters at the start."""
        return self.params_of(self.problem.variables.values(self.problem.start()))

    def design(self, params: Params) -> Design:
        """The design, with each number brought within its bounds."""
        return self.problem.at(self.problem.variables.vector_of(self.values(params)))

    def terms(self, params: Params) -> dict[str, Float[Array, ""]]:
        """The "level", and each constraint's penalty under its name. They add up to the loss."""
        return _in_dtype_of(params, lambda params: point_of(self, params).terms)

    def __call__(self, params: Params) -> Float[Array, ""]:
        return _in_dtype_of(params, lambda params: point_of(self, params).loss)


def _weight(kind: str, problem: Formulation) -> Number:
    """The dB of penalty for each scaled unit by which a built-in constraint is missed."""
    if kind not in BLOCKAGES:
        return _HEAVIER.get(kind, WEIGHT)
    cone_deg = constant(problem.design.plate_facing.cone_deg)
    factor = _NEAR_NULL if isinstance(problem.objective, Xpd | InQuietZone) else 1.0
    return factor * xp.maximum(WEIGHT, _CLEARANCE_WEIGHT_DEG / cone_deg)


def _spare(margins: Iterable[Margin]) -> Float[Array, " margins"]:
    """The least entry of each margin, scaled. One table of them makes a small program."""
    rows = [xp.ravel(value * scale) for value, scale in margins]
    if not rows:
        return xp.zeros(0)
    entries, owners = xp.hstack(rows), np.repeat(range(len(rows)), [*map(len, rows)])
    table = xp.where(owners == np.arange(len(rows))[:, None], entries, np.inf)
    return xp.take(entries, xp.argmin(table, axis=1))


def _shortfall(spare: Array) -> Float[Array, ""]:
    return xp.max(-constant(spare), initial=0.0)


@numpy_or_jax
def _point(loss: Loss, params: Params) -> Point:
    problem = dataclasses.replace(loss.problem, model=loss.problem.model.roughened())
    field = problem.field_of(design := loss.design(params))
    terms = {LEVEL: problem.level(design, field, rough=True)}
    if problem.has_preference:
        terms[PREFERENCE] = problem.preference(design)

    built_in = problem.constraints(design, field, rough=True)
    # Limits are taken before the bounds act, so that a number beyond one is drawn back.
    limits = problem.limits(problem.design.set(loss.values(params)))
    constraints = built_in | with_own_names(
        problem.own_constraints(design), terms | built_in | limits
    )
    spare = _spare((margins := constraints | limits).values())
    kinds = [name if name in built_in else "" for name in margins]
    weights = xp.asarray([_weight(kind, problem) for kind in kinds], float)
    linear = _INSIDE_DB * np.isin(kinds, [*BLOCKAGES]) - weights * spare
    terms |= zip(margins, _ROUNDING_DB * xp.logaddexp(linear / _ROUNDING_DB, 0), strict=True)
    outside = _shortfall(_spare(problem.validity(design).values()))
    return Point(terms, _shortfall(spare[: len(constraints)]), outside)


def point_of(loss: Loss, params: Params) -> Point:
    """The terms of the loss, and how far the design is from meeting its constraints."""
    if not (loss.problem.has_own_program and is_traced((loss, params))):
        return _point(loss, params)
    at = functools.partial(compiled_for, _point, loss)
    is_forward = loss.problem.model.is_costly and sum(loss.problem.variables.sizes) <= _FEW_NUMBERS
    if is_forward and not (is_traced(loss) or has_users_code(loss)):
        return in_forward_mode(at, params)
    return at(params)


def _in_dtype_of(params: Params, compute: Callable[[Params], T]) -> T:
    """What is computed from the parameters in JAX's own precision, in theirs."""
    dtype = jnp.result_type(*jax.tree.leaves(params), 1.0)
    found = as_jax(compute({path: number(value) for path, value in params.items()}))
    return jax.tree.map(lambda value: xp.asarray(value, dtype), found)
