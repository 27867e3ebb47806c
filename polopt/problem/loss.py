"""A design problem as one function to minimize: what every optax optimizer descends."""

from jaxtyping import Array, Float

from polopt.core.arrays import constant, xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.exporting import Module
from polopt.core.numbers import Number, least
from polopt.design.design import Design
from polopt.design.free_numbers import is_angle
from polopt.metrics.figures_of_merit import BLOCKAGES
from polopt.problem.formulation import Formulation
from polopt.problem.margins import with_own_names
from polopt.solver.descent import Params, Point

LEVEL, PREFERENCE = "level", "tilt preference"

# dB for each unit of a scaled constraint, such as a degree of clearance. A penalty is exact when
# it is above the constraint's price, which is seldom over 2.
WEIGHT = 4.0
# A degree of clearance costs up to 40 dB over the cone's half-angle in degrees.
_CLEARANCE_WEIGHT_DEG = 80.0
# In their scaled units, the efficiency's price is some 40, and ten times that near its peak; and
# the width's is up to 20, since a tilt that costs many dB narrows the plate but little.
_HEAVIER = {"efficiency": 500.0, "width": 40.0}
# A loop that jitters round the edge of a clearance should jitter on the clear side of it. To aim
# so far inside costs at most half of this many dB.
_INSIDE_DB = 0.02
# Angles count in degrees here, a quarter of the solver's unit: a fixed learning rate cannot settle
# closer than its own size.
_ANGLE_UNIT_DEG = 1.0


class Loss(Module):
    """The level in dB plus exact penalties, as a function of the free numbers.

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
        return as_jax(point_of(self, params).terms)

    def __call__(self, params: Params) -> Float[Array, ""]:
        return as_jax(point_of(self, params).loss)


def _penalty(kind: str, spare: Number, start: Design) -> Number:
    """The penalty in dB of a constraint that has so much to spare, in its scaled unit."""
    if kind in BLOCKAGES:
        weight = xp.maximum(WEIGHT, _CLEARANCE_WEIGHT_DEG / constant(start.plate_facing.cone_deg))
        return xp.maximum(_INSIDE_DB - weight * spare, 0)
    return _HEAVIER.get(kind, WEIGHT) * xp.maximum(-spare, 0)


@numpy_or_jax
def point_of(loss: Loss, params: Params) -> Point:
    """The terms of the loss, and how far the design is from meeting its constraints."""
    problem, design = loss.problem, loss.design(params)
    field = problem.field_of(design)
    terms = {LEVEL: problem.level(design, field)}
    if problem.plate_is_indifferent:
        terms[PREFERENCE] = problem.preference(design)

    built_in = problem.constraints(design, field, rough=True)
    # Limits are taken before the bounds act, so that a number beyond one is drawn back.
    limits = problem.limits(problem.design.set(loss.values(params)))
    own = with_own_names(problem.own_constraints(design), terms | built_in | limits)
    spare = {name: least(value * scale) for name, (value, scale) in (built_in | own).items()}
    violation = xp.max(-xp.asarray([0.0, *spare.values()]))
    spare |= {name: least(value * scale) for name, (value, scale) in limits.items()}
    for name, value in spare.items():
        terms[name] = _penalty(name if name in built_in else "", value, problem.design)

    valid = [xp.all(margin.value >= 0) for margin in problem.validity(design).values()]
    return Point(terms, violation, xp.all(xp.asarray([True, *valid])))
