"""Gradient descent by an optax optimizer, from several starts at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from polopt.core.arrays import scan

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
        valid: whether the point lies where the problem has a meaning.
    """

    terms: dict[str, Array]
    violation: Array
    valid: Array

    @property
    def loss(self) -> Array:
        return sum(self.terms[name] for name in sorted(self.terms))  # type: ignore[return-value]


class Trails(NamedTuple):
    """Every point of a descent, as [starts, steps + 1, ...]."""

    params: Params
    points: Point


def descend(
    evaluate: Callable[[Params], Point], starts: Params, optimizer: Any, steps: int
) -> Trails:
    """Run the optimizer from every start at once, and return every point that it visits.

    It receives `jax.grad` of the loss; and the loss itself, if it searches along lines.
    """
    # It takes a while to import, and Newton's method does not need it.
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def loss_and_point(params: Params) -> tuple[Array, Point]:
        point = evaluate(params)
        return point.loss, point

    def step(state: tuple, _: Any) -> tuple[tuple, Trails]:
        params, memory = state
        (value, point), grad = jax.value_and_grad(loss_and_point, has_aux=True)(params)
        updates, memory = optimizer.update(
            grad, memory, params, value=value, grad=grad, value_fn=lambda p: evaluate(p).loss
        )
        return (optax.apply_updates(params, updates), memory), Trails(params, point)

    def trail(start: Params) -> Trails:
        return scan(step, (start, optimizer.init(start)), jnp.arange(steps + 1))[1]

    with jax.default_matmul_precision("highest"):
        return jax.vmap(trail)(starts)


def best_of(trails: Trails) -> tuple[Int[Array, ""], Int[Array, ""]]:
    """The start and the step with the lowest loss. Of equal optima, that nearest the first start.

    With no valid point anywhere, it is the first start itself.
    """
    points = trails.points
    scores = points.loss + _FEASIBLE_WORTH * (points.violation > 0)
    scores = jnp.where(points.valid & jnp.isfinite(scores), scores, jnp.inf)
    steps, lowest = jnp.argmin(scores, axis=1), jnp.min(scores, axis=1)

    def squared_distance(values: Array) -> Float[Array, " starts"]:
        moved = values[jnp.arange(steps.size), steps] - values[0, 0]
        return jnp.sum(moved.reshape(steps.size, -1) ** 2, axis=1)

    distances = sum(map(squared_distance, trails.params.values()))
    start = jnp.argmin(jnp.where(lowest <= lowest.min() + SAME_LOSS, distances, jnp.inf))
    return start, steps[start]


def has_diverged(trails: Trails) -> Bool[Array, ""]:
    """Whether half of the starts, or more, end with no finite loss or far above their lowest."""
    losses = trails.points.loss
    begun = trails.points.valid[:, 0] & jnp.isfinite(losses[:, 0])
    settled = losses[:, -1] <= jnp.nanmin(losses, axis=1) + DIVERGED_LOSS
    return jnp.any(begun) & (2 * jnp.sum(begun & ~settled) >= jnp.sum(begun))
