"""What every part shares: numbers stored as floats, and rules that say when it is valid."""

import dataclasses
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from polopt.errors import InputError, PoloptWarning

# A Python, NumPy or JAX number on the way in; a float leaf of the pytree once stored.
Number: TypeAlias = Any
P = TypeVar("P", bound="Part")

LIGHT_M_GHZ = 0.299792458
RAD = np.pi / 180
# A repr gives a longer array by its shape.
_LONGEST_SHOWN = 64


def number(value: Number) -> Number:
    """Make a float leaf. Host values stay in NumPy, so building a design starts no device."""
    if value is None:
        return None
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        return jnp.asarray(value, dtype=float)
    try:
        return np.array(value, dtype=float)[()]
    except (TypeError, ValueError):
        raise InputError(f"Expected a number, got {value!r}.") from None


def maths(*values: Number) -> Any:
    """NumPy for host values, for each of whose operations JAX would compile a program."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def greatest(values: Number) -> Number:
    """The maximum, for where it is differentiated.

    `jnp.max` finds the entry to differentiate by equality. XLA may compute the entries twice with
    different rounding, and then none is equal and the derivative is NaN.
    """
    values = jnp.ravel(values)
    return values[jnp.argmax(values)] if values.size > 1 else values[0]


def least(values: Number) -> Number:
    return -greatest(-values)


def concrete(value: Number) -> np.ndarray:
    """The value in NumPy, under `grad` too. Under `jit` a traced one raises a JAX error."""
    return np.asarray(jax.lax.stop_gradient(value) if isinstance(value, jax.core.Tracer) else value)


class Rule(NamedTuple):
    """A condition for validity. `holds` is false for NaN; `values` are quoted in the error.

    A broken `advisory` rule leaves the design valid, and is a warning.
    """

    holds: Any
    reason: str
    values: dict[str, Number]
    advisory: bool = False


def positive(**values: Number) -> Iterator[Rule]:
    """The rules that each given value is finite and above zero."""
    for name, value in values.items():
        if value is not None:
            holds = (value > 0) & (value < np.inf)
            yield Rule(holds, f"{name} must be a finite number above 0", {name: value})


def enforce(rules: Iterable[Rule]) -> None:
    """Raise for the first broken rule. Values that `jit` or `vmap` hides cannot be checked."""
    for holds, reason, values, advisory in rules:
        if isinstance(holds, jax.core.Tracer) or np.all(holds):
            continue
        first = np.argmin(np.ravel(holds))
        quoted = {
            name: np.broadcast_to(concrete(value), np.shape(holds)).flat[first]
            for name, value in values.items()
        }
        got = ", ".join(f"{name} = {value:g}" for name, value in quoted.items())
        message = f"{reason}; got {got}." if got else f"{reason}."
        if not advisory:
            raise InputError(message)
        warnings.warn(message, PoloptWarning, stacklevel=2)


def shown(value: Any) -> str:
    """A value as a repr gives it: with its numbers, unless they are traced or many."""
    if isinstance(value, jax.core.Tracer) or not eqx.is_array(value):
        return repr(value)
    if value.size > _LONGEST_SHOWN:
        return f"<array of shape {value.shape}>"
    return np.array2string(
        np.asarray(value), 1000, separator=", ", formatter={"float_kind": "{:.6g}".format}
    )


class Part(eqx.Module):
    """An immutable pytree that checks its rules when it is built from concrete values.

    Attributes:
        tunable: the numbers that `optimize` varies by default, with their bounds.
        units: for some numbers, a change that moves the level by about a dB.
    """

    tunable: ClassVar[dict[str, tuple[float | None, float | None]]] = {}
    units: ClassVar[dict[str, float]] = {}

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        given = (
            f"{name}={shown(value)}"
            for name, value in values
            if value is not None and value is not False
        )
        return f"{type(self).__name__}({', '.join(given)})"

    def rules(self) -> Iterator[Rule]:
        """The conditions under which this part is valid."""
        yield from ()

    def __check_init__(self) -> None:
        enforce(self.rules())


def unchecked(part: P, **fields: Any) -> P:
    """A copy with other fields, static ones too, that is not converted or checked again."""
    copy = object.__new__(type(part))
    for field in dataclasses.fields(part):
        object.__setattr__(copy, field.name, fields.get(field.name, getattr(part, field.name)))
    return copy
