"""optax's optimizers by name, each with a learning rate that suits a loss in dB."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from polopt.errors import InputError, unknown

NEWTON, DEFAULT_OPTIMIZER = "newton", "adam"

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
    "lbfgs": None,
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
