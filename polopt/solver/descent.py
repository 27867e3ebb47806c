"""Gradient descent from several starts at once, and optax's optimizers by name.

A named optimizer's learning rate decays to 0 along half a cosine, since a steady one jitters round
the optimum. It starts at 1 for Adam and at 0.01 for SGD. L-BFGS needs none, and takes a quarter of
the default steps. A network's weights take a fiftieth of the rate. A user's own transformation is
used as it is.

Adam and its kin have `b2=0.9`: with a longer memory, one visit to a penalty slows the rest of the
descent to a crawl. With five numbers or fewer, `adam` has `b1=0.3` and `b2=0.5`, so that it does
not rebound from a penalty.

Four of optax's optimizers are not offered by name. `fromage` and `adafactor` barely move a number
that starts at 0. The noise of `noisy_sgd` does not follow the seed, and `optimistic_adam` is
deprecated. A transformation that cannot step a dict of numbers is refused.

The best point of all steps is kept. Of starts that end within 0.02 dB of each other, the one
nearest the first start wins. A descent has diverged if half of its starts end 3 dB above their
lowest loss, or with none.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jaxtyping import Array, Bool, Float, Int

from polopt.core.arrays import scan, xp
from polopt.errors import InputError, unknown

NEWTON, LBFGS, DEFAULT_OPTIMIZER = "newton", "lbfgs", "adam"

# Most optimizers scale their own steps, and then move about this far at first. The others' steps
# grow with the gradient, which a penalty makes large, or with the numbers themselves.
_USUAL_RATE = 1.0
_RATES = {
    "sgd": 0.01,
    "optimistic_gradient_descent": 0.01,
    "lamb": 0.05,
    "lars": 5.0,
    "adadelta": 20.0,
    # Its line search finds the length of each step.
    LBFGS: None,
}
_BY_OWN_SIZE = "its steps are a share of each number, so one that starts at 0 barely moves"
# Those of optax that are not offered, and why.
_UNFIT = {
    "adafactor": _BY_OWN_SIZE,
    "fromage": _BY_OWN_SIZE,
    "lookahead": "it keeps two sets of numbers, and the loss takes one",
    "noisy_sgd": "its noise does not follow the seed",
    "optimistic_adam": "optax has deprecated it",
}
# Adam and its kin divide by the size of past gradients. With optax's memory of a thousand steps,
# one visit to a penalty would slow the rest of a descent to a crawl; this one lasts for ten.
_LONG_B2, _SHORT_B2 = 0.999, 0.9
# Even that carries Adam degrees back from a penalty, and one sized antenna in four would end over
# 0.1 dB short. With up to so many numbers it has these memories, and 48 of 48 end within 0.05 dB.
_FEW_NUMBERS, _ADAM_OF_FEW = 5, {"b1": 0.3, "b2": 0.5}
# A network's weights take steps of this share of the learning rate.
_WEIGHT_SHARE = 0.02
Params = dict[str, Array]

# Optima whose losses differ by less than this are equal. A descent settles about so closely.
SAME_LOSS = 0.02
# A point that misses a constraint is chosen only if its loss is lower by this much.
_FEASIBLE_WORTH = 0.02
# A start has diverged if its loss ends this far above its lowest.
DIVERGED_LOSS = 3.0


@functools.cache
def _makers() -> dict[str, Callable[..., Any]]:
    """optax's optimizers that need only a learning rate, by name."""
    import optax

    def is_optimizer(name: str, thing: Any) -> bool:
        is_function = inspect.isfunction(thing) or isinstance(thing, functools.partial)
        if name.startswith(("_", "scale")) or name in _UNFIT or not is_function:
            return False
        names = [*(parameters := inspect.signature(thing).parameters)]
        optional = all(
            parameters[each].default is not inspect.Parameter.empty for each in names[1:]
        )
        return names[:1] == ["learning_rate"] and optional

    return {name: thing for name, thing in vars(optax).items() if is_optimizer(name, thing)}


def optimizer_names() -> list[str]:
    return sorted([*_makers(), NEWTON])


def checked_name(name: str) -> str:
    """The name in optax's spelling, or else an error that offers the nearest ones."""
    own = name.strip().lower().replace("l-bfgs", "lbfgs").replace("-", "_")
    if own in _UNFIT:
        raise InputError(f"{own} does not suit this loss: {_UNFIT[own]}. Use {DEFAULT_OPTIMIZER}.")
    if own != NEWTON and own not in _makers():
        raise unknown("optimizer", name, optimizer_names(), most=3)
    return own


def default_rate(name: str) -> float | None:
    return _RATES.get(name, _USUAL_RATE)


def named_optimizer(name: str, rate: Any, steps: int, weights: dict[str, bool], size: int) -> Any:
    """An optax optimizer whose rate decays to 0 along half a cosine, so that it settles.

    `weights` marks the parameters that are a network's. `size` counts the numbers in all.
    """
    import optax

    make = _makers()[name]
    b2 = inspect.signature(make).parameters.get("b2")
    memories = {"b2": _SHORT_B2} if b2 and b2.default == _LONG_B2 else {}
    optimizer = make(rate, **_ADAM_OF_FEW if name == "adam" and size <= _FEW_NUMBERS else memories)
    if default_rate(name) is None:
        return optimizer
    if name == "sm3":
        optimizer = optax.flatten(optimizer)  # It takes arrays, and no single numbers.
    decay = optax.scale_by_schedule(optax.cosine_decay_schedule(1.0, steps))
    return optax.chain(optimizer, decay, optax.masked(optax.scale(_WEIGHT_SHARE), weights))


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
