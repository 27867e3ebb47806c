"""A constrained minimax problem's rows, its solution, and the tolerances that judge it."""

import abc
import enum
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import is_double, xp
from polopt.core.exporting import Module
from polopt.core.slopes import Box

PIECE, CONSTRAINT, LIMIT = range(3)


class Status(enum.IntEnum):
    """How a search stands: `CONVERGED`, `INFEASIBLE`, `UNFINISHED` or `INVALID`.

    The last is for invalid input, or a value that is not finite.
    """

    CONVERGED = 0
    INFEASIBLE = 1
    UNFINISHED = 2
    INVALID = 3

    @classmethod
    def of(cls, solved: Any, hopeless: Any) -> Array:
        """The status that these two findings give, as an array that may be traced."""
        return xp.where(solved, cls.CONVERGED, xp.where(hopeless, cls.INFEASIBLE, cls.UNFINISHED))


class Precision(NamedTuple):
    """Tolerances that follow the float type.

    Attributes:
        step: converged when the model's minimizer is this near, in scaled variables.
        margin: constraints are aimed this far inside, so that rounding leaves them satisfied.
        violation: a constraint missed by less than this is met.
        noise: the relative rounding error of a row.
        firm: the augmented Lagrangian's relative 1/weight for pieces and limits.
        soft: the same for constraints, which yield when they conflict with a limit.
        slack: a constraint's absolute 1/weight, for where its gradient vanishes.
    """

    step: float
    margin: float
    violation: float
    noise: float
    firm: float
    soft: float
    slack: float


def precision() -> Precision:
    if is_double():
        return Precision(2.5e-4, 1e-9, 1e-7, 1e-15, 1e-13, 1e-8, 1e-13)
    return Precision(1e-3, 0.0, 3e-5, 3e-7, 2e-6, 5e-5, 1e-9)


class Rows(NamedTuple):
    """A problem's functions at one point.

    Attributes:
        pieces: their largest is minimized.
        constraints: each must end at 0 or more.
        limits: each is linear, holds at the start, and is kept at 0 or more throughout.
    """

    pieces: Float[Array, " pieces"]
    constraints: Float[Array, " constraints"]
    limits: Float[Array, " limits"]

    def stacked(self) -> Float[Array, " rows"]:
        """All rows in one vector, signed so that lower is better."""
        return xp.concatenate([self.pieces, -self.constraints, -self.limits], axis=-1)

    def kinds(self) -> np.ndarray:
        """`PIECE`, `CONSTRAINT` or `LIMIT` for each stacked row."""
        return np.repeat([PIECE, CONSTRAINT, LIMIT], [part.size for part in self])


class Minimax(Protocol):
    """A problem as the solver sees it. Its variables are scaled so that 1 is a modest change."""

    def box(self) -> Box: ...

    def survey(self, x: Float[Array, " n"], previous: Any = None) -> Any:
        """Whatever `rows` takes as fixed near x, such as the places of a field's lobes."""

    def rows(self, x: Float[Array, " n"], survey: Any) -> Rows: ...


class Solution(NamedTuple):
    """Where the solver stands. `rows` and `multipliers` are stacked as in `Rows.stacked`."""

    x: Float[Array, " n"]
    level: Float[Array, ""]
    rows: Float[Array, " rows"]
    multipliers: Float[Array, " rows"]
    survey: Any
    status: Array
    steps: Array
    path: Float[Array, "steps n"]

    def judged(self, rows: Rows, multipliers: Array, survey: Any, status: Array) -> "Solution":
        """The solution at the same x, with new rows and status. Non-finite rows make it invalid."""
        values = rows.stacked()
        valid = (self.status != Status.INVALID) & xp.all(xp.isfinite(values))
        return self._replace(
            level=xp.max(rows.pieces),
            rows=values,
            multipliers=multipliers,
            survey=survey,
            status=xp.where(valid, status, Status.INVALID).astype(int),
        )


def record(
    last: Solution, x: Array, rows: Array, pieces: int, status: Array, **found: Any
) -> Solution:
    """The solution one step on. A step that is not finite ends the search where it stood."""
    finite = xp.all(xp.isfinite(x)) & xp.all(xp.isfinite(rows))
    x, steps = xp.where(finite, x, last.x), last.steps + 1
    path = xp.where(np.arange(len(last.path))[:, None] >= steps, x, last.path)
    status = xp.where(finite, status, Status.INVALID).astype(int)
    return Solution(
        x=x, level=xp.max(rows[:pieces]), rows=rows, status=status, steps=steps, path=path, **found
    )


class Method(Module):
    """A way to step toward an optimum. Its state is a pytree with a `solution`."""

    @abc.abstractmethod
    def init(self, problem: Any, first: Solution) -> Any: ...

    @abc.abstractmethod
    def step(self, problem: Any, state: Any) -> Any: ...
