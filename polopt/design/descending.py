"""The first stage of a search: optax descends the loss from several starts, as one program.

The first start is the given design. The others form a Latin hypercube over the bounds. A number
without two bounds is spread over 12° of an angle, or three tenths of a length, to either side. A
network keeps its weights in every start, and a shape its numbers.

A sized antenna's descent is compiled for that antenna. In a loop over antennas of one kind, the
third compiles a larger program that serves all the rest.

Where the finish is in another model, the two levels differ by no fault of the descent. So Newton's
method also runs in the descent's own model, and only what it gains there is warned of.
"""

import collections
import functools
from collections.abc import Hashable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from polopt.antenna.free_numbers import is_of_shape, is_weight
from polopt.core.arrays import constant, xp
from polopt.core.dispatch import compiled, compiled_for, numpy_or_jax
from polopt.core.exporting import exportable
from polopt.core.memory import fingerprint
from polopt.design.loss import LEVEL, Loss, point_of
from polopt.design.strategy import Strategy
from polopt.solver.descent import Params, Trails, best_of, descend, has_diverged, named_optimizer

# Where a number has no bound, starts reach this far from the given one, in the solver's units:
# 12° of an angle, or three tenths of a length.
_REACH = 3.0
# So many problems of one structure get programs of their own. The rest share one, which takes as
# long to compile as three of those.
_OWN_PROGRAMS = 2


@exportable
class History(NamedTuple):
    """Every step of every start, as [starts, steps + 1]. Step 0 is the start itself.

    Attributes:
        values: the free numbers by path, before their bounds act.
        terms: those of `Loss.terms`.
    """

    values: dict[str, Array]
    terms: dict[str, Array]

    @classmethod
    def of(cls, loss: Loss, trails: Trails) -> "History":
        return cls(loss.values(trails.params), trails.points.terms)

    @property
    def penalties(self) -> dict[str, Array]:
        return {name: values for name, values in self.terms.items() if name != LEVEL}


class Descended(NamedTuple):
    """The best point of a descent, as the solver's vector, and what is known of it."""

    x: Float[Array, " n"]
    level_db: Float[Array, ""]
    violation: Float[Array, ""]
    start: Int[Array, ""]
    step: Int[Array, ""]
    diverged: Bool[Array, ""]
    history: History | None


def _shares(seed: int, count: int, size: int) -> Float[np.ndarray, "count size"]:
    """A Latin hypercube: each variable has one value in each of `count` equal parts of 0 to 1."""
    rng = np.random.default_rng(seed)
    parts = rng.permuted(np.tile(np.arange(count)[:, None], size), axis=0)
    return (parts + rng.random((count, size))) / max(count, 1)


def _weights(loss: Loss) -> dict[str, bool]:
    return {path: is_weight(loss.problem.design, path) for path in loss.problem.bounds}


@numpy_or_jax
def _starts(loss: Loss, shares: np.ndarray) -> Params:
    """The given design, and others spread over the bounds. Networks and shapes do not vary."""
    variables, first, box = loss.problem.variables, loss.problem.start(), loss.problem.box()
    # A bound on one side alone, such as a length's 0, says nothing of where to look.
    is_open = ~xp.isfinite(box.high - box.low)
    low = xp.where(is_open, box.clip(first - _REACH), box.low)
    high = xp.where(is_open, box.clip(first + _REACH), box.high)
    weights = _weights(loss)
    kept = np.array([weights[path] or is_of_shape(path) for path in variables.owners])
    others = xp.where(kept, first, low + shares * (high - low))
    return loss.params_of(variables.values(xp.vstack([first, others])))


def _trails(loss: Loss, starts: Params, optimizer: Any, rate: Any, steps: Any) -> Trails:
    if isinstance(optimizer, str):
        size = sum(loss.problem.variables.sizes)
        optimizer = named_optimizer(optimizer, rate, steps, _weights(loss), size)
    # The steps are never differentiated, whatever a user's function closes over.
    return constant(descend(functools.partial(point_of, loss), starts, optimizer, steps))


_for_any_design = compiled(_trails)
_first_of_each_kind: dict[Hashable, set[Hashable]] = collections.defaultdict(set)


def _is_one_of_many(loss: Loss) -> bool:
    """Whether other problems of its structure came before it, as in a user's loop over designs."""
    first = _first_of_each_kind[jax.tree.structure(loss)]
    if len(first) < _OWN_PROGRAMS:
        first.add(fingerprint(loss))
    return fingerprint(loss) not in first


@numpy_or_jax
def _outcome(loss: Loss, trails: Trails, keep_history: bool) -> Descended:
    problem, (start, step) = loss.problem, best_of(trails)
    params, point = jax.tree.map(lambda values: values[start, step], trails)
    x, level_db = problem.variables.vector_of(loss.values(params)), point.terms[LEVEL]
    if problem.model.gives_directivity:
        level_db = problem.level(design := problem.at(x), problem.field_of(design))
    history = History.of(loss, trails) if keep_history else None
    return Descended(x, level_db, point.violation, start, step, has_diverged(trails), history)


def descended(loss: Loss, strategy: Strategy, keep_history: bool) -> Descended:
    """Run the descent. Another seed or rate reuses its program."""
    assert strategy.starts and strategy.seed is not None, "A strategy is settled before it is used"
    shares = _shares(strategy.seed, strategy.starts - 1, len(loss.problem.variables.owners))
    rate = strategy.learning_rate and float(strategy.learning_rate)
    is_own = loss.problem.has_own_program and not _is_one_of_many(loss)
    run = functools.partial(compiled_for, _trails) if is_own else _for_any_design
    trails = run(loss, _starts(loss, shares), strategy.optimizer, rate, strategy.max_steps)
    return constant(_outcome(loss, trails, keep_history))
