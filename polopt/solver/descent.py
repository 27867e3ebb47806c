"""Gradient descent by an optax optimizer, from several starts at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Bool, Float, Int

from polopt.core.arrays import scan, xp
from polopt.errors import InputError

Params = dict[str, Array]

# Optima whose losses differ by less than this are equal. A descent settles about so closely.
SAME_LOSS = 0.02
# A point that misses a constraint is chosen only if its loss is lower by this much.
_FEASIBLE_WORTH = 0.02
# A start has diverged if its loss ends this far above its lowest.
DIVERGED_LOSS = 3.0


class Point(NamedTuple):
    """A loss at one point.

    Attributes:
        terms: they add up to the loss.
        violation: the most by which a constraint is missed, or 0.
        outside: how far the point lies beyond where the problem has a meaning, or 0.
    """

    terms: dict[str, Array]
    violation: Array
    outside: Array

    @property
    def valid(self) -> Array:
        return self.outside <= 0

    @property
    def loss(self) -> Array:
        return sum(self.terms[name] for name in sorted(self.terms))  # type: ignore[return-value]


class Trails(NamedTuple):
    """Every point of a descent, as [starts, steps + 1, ...]."""

    params: Params
    points: Point


def _moved(optimizer: Any, state: tuple, value: Array, grad: Params, loss: Callable) -> tuple:
    """The parameters and the optimizer's memory, one step on."""
    # It takes a while to import, and Newton's method does not need it.
    import optax

    params, memory = state
    updates, memory = optax.with_extra_args_support(optimizer).update(
        grad, memory, params, value=value, grad=grad, value_fn=loss
    )
    return optax.apply_updates(params, updates), memory


def _require_usable(optimizer: Any, start: Params) -> None:
    """Trace one step on a bowl, so that what fails there is the optimizer's own fault."""

    def bowl(params: Params) -> Array:
        return xp.sum(xp.stack([xp.sum(value**2) for value in params.values()]))

    def first_step(params: Params) -> tuple:
        state = params, optimizer.init(params)
        return _moved(optimizer, state, *jax.value_and_grad(bowl)(params), bowl)

    try:
        jax.eval_shape(first_step, start)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            "This optimizer cannot take a step from one dict of numbers, with the loss and its "
            f"gradient. Use one that can, such as optax.adam(0.1). It says: {error}"
        ) from error


def descend(
    evaluate: Callable[[Params], Point], starts: Params, optimizer: Any, steps: int
) -> Trails:
    """Run the optimizer from every start at once, and return every point that it visits.

    It receives `jax.grad` of the loss; and the loss itself, if it searches along lines.
    """
    _require_usable(optimizer, jax.tree.map(lambda values: values[0], starts))

    def loss_and_point(params: Params) -> tuple[Array, Point]:
        point = evaluate(params)
        return point.loss, point

    def step(state: tuple, _: Any) -> tuple[tuple, Trails]:
        params, _ = state
        (value, point), grad = jax.value_and_grad(loss_and_point, has_aux=True)(params)
        moved = _moved(optimizer, state, value, grad, lambda params: evaluate(params).loss)
        return moved, Trails(params, point)

    def trail(start: Params) -> Trails:
        return scan(step, (start, optimizer.init(start)), xp.arange(steps + 1))[1]

    with jax.default_matmul_precision("highest"):
        return jax.vmap(trail)(starts)


def best_of(trails: Trails) -> tuple[Int[Array, ""], Int[Array, ""]]:
    """The start and the step with the lowest loss. Of equal optima, that nearest the first start.

    With no valid point anywhere, it is the first start itself.
    """
    points = trails.points
    scores = points.loss + _FEASIBLE_WORTH * (points.violation > 0)
    scores = xp.where(points.valid & xp.isfinite(scores), scores, xp.inf)
    steps, lowest = xp.argmin(scores, axis=1), xp.min(scores, axis=1)

    def squared_distance(values: Array) -> Float[Array, " starts"]:
        moved = values[xp.arange(steps.size), steps] - values[0, 0]
        return xp.sum(moved.reshape(steps.size, -1) ** 2, axis=1)

    distances = sum(map(squared_distance, trails.params.values()))
    start = xp.argmin(xp.where(lowest <= lowest.min() + SAME_LOSS, distances, xp.inf))
    return start, steps[start]


def has_diverged(trails: Trails) -> Bool[Array, ""]:
    """Whether half of the starts, or more, end with no finite loss or far above their lowest."""
    losses = trails.points.loss
    begun = trails.points.valid[:, 0] & xp.isfinite(losses[:, 0])
    settled = (
        losses[:, -1] <= xp.min(xp.where(xp.isnan(losses), xp.inf, losses), axis=1) + DIVERGED_LOSS
    )
    return xp.any(begun) & (2 * xp.sum(begun & ~settled) >= xp.sum(begun))
