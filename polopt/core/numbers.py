"""Numbers as a design stores them, and the constants and reductions that all formulas share."""

from typing import Any, TypeAlias, TypeVar

import equinox as eqx
import jax
import numpy as np

from polopt.core.arrays import constant, xp
from polopt.errors import InputError

# A Python, NumPy or JAX number on the way in; a float leaf of the pytree once stored.
Number: TypeAlias = Any
T = TypeVar("T")

LIGHT_M_GHZ = 0.299792458
RAD = np.pi / 180
# Under a square root, it keeps the derivative finite where the rest is 0.
NEAR_ZERO = 1e-24


def number(value: Number) -> Number:
    """The value as a float leaf. Plain numbers stay in NumPy, so a new design starts no device."""
    if value is None:
        return None
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        return xp.asarray(value, dtype=float)
    try:
        return np.array(value, dtype=float)[()]
    except (TypeError, ValueError):
        raise InputError(f"Expected a number, got {value!r}.") from None


def product(a: Number, b: Number) -> Number:
    """a × b. Most axes hold a 0, and XLA would keep its product with a traced number."""
    for known, other in ((a, b), (b, a)):
        if isinstance(other, jax.core.Tracer) and isinstance(known, float) and not other.ndim:
            return 0.0 if known == 0 else other if known == 1 else a * b
    return a * b


def greatest(values: Number) -> Number:
    """The largest entry, with a derivative that is never NaN.

    `xp.max` finds the entry to differentiate by equality. XLA may compute the entries twice with
    different rounding, and then none is equal and the derivative is NaN.
    """
    values = xp.ravel(values)
    return values[xp.argmax(values)] if values.size > 1 else values[0]


def least(values: Number) -> Number:
    return -greatest(-values)


def concrete(value: Number) -> np.ndarray:
    """The value in NumPy, under `grad` too. Under `jit` a traced one raises a JAX error."""
    return np.asarray(constant(value))


def concrete_tree(tree: T) -> T:
    """The tree with `concrete` applied to each array. Other leaves, such as functions, stay."""
    return jax.tree.map(lambda leaf: concrete(leaf) if eqx.is_array(leaf) else leaf, tree)


def known_values(tree: Any) -> Any:
    """A pytree in NumPy, or None where `jit` or `vmap` hides a number."""
    try:
        return concrete_tree(tree)
    except jax.errors.TracerArrayConversionError:
        return None
