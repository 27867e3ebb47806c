"""The arrays and loops in which the physics is written: JAX's, or NumPy's on the host.

Each formula is written once, against `xp`. That is `jax.numpy`, except inside `numpy_mode()`, where it is
NumPy and nothing is traced or compiled. `kernel.py` makes the choice. In NumPy `+=` changes an
array in place, so code that serves both uses it only on an array that it has just made.
"""

import contextlib
import contextvars
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")

_USES_NUMPY = contextvars.ContextVar("uses_numpy", default=False)
# In float32 a GPU would round these to three digits, which is above the cross-polar field.
_PRODUCTS = frozenset({"dot", "einsum", "matmul", "tensordot", "vecdot"})

uses_numpy = _USES_NUMPY.get


@contextlib.contextmanager
def numpy_mode(active: bool = True) -> Iterator[None]:
    """Compute in NumPy, in float64. As in JAX, a division by zero warns of nothing."""
    token = _USES_NUMPY.set(active)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _USES_NUMPY.reset(token)


class _Namespace:
    def __getattribute__(self, name: str) -> Any:
        if uses_numpy():
            return getattr(np, name)
        if name in _PRODUCTS:
            return functools.partial(getattr(jnp, name), precision="highest")
        return getattr(jnp, name)


xp: Any = _Namespace()


def library_of(*values: Any) -> Any:
    """The library of these values, for the few formulas that also run outside a kernel."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_double() -> bool:
    return xp.result_type(float) == np.float64


def constant(tree: T) -> T:
    """The same values, with no derivatives."""
    if uses_numpy():
        return tree
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf,
        tree,
    )


def constant_unless(condition: Any, tree: T) -> T:
    """The same values, whose derivatives are 0 where the condition fails, even if they were NaN."""

    def gated(leaf: Any) -> Any:
        if isinstance(leaf, jax.core.Tracer) and eqx.is_inexact_array(leaf):
            return jnp.where(condition, leaf, jax.lax.stop_gradient(leaf))
        return leaf

    return jax.tree.map(gated, tree)


def complex_of(real: Any, imaginary: Any) -> Any:
    if not uses_numpy():
        return jax.lax.complex(real, imaginary)
    value = np.empty(np.shape(real), complex)
    value.real, value.imag = real, imaginary
    return value


def solve_linear(matrix: Any, vector: Any) -> Any:
    """A singular matrix gives NaN, and no error."""
    try:
        return xp.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return vector * np.nan


def select(condition: Any, chosen: T, otherwise: T) -> T:
    """`where` for whole pytrees."""
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), chosen, otherwise)


def joined(trees: list[T]) -> T:
    """Pytrees of one structure, end to end along their first axis."""
    return jax.tree.map(lambda *each: xp.concatenate(each), *trees) if trees[1:] else trees[0]


def stacked(trees: list[T]) -> T:
    """Pytrees of one structure, along a new first axis."""
    return jax.tree.map(lambda *each: xp.asarray(each), *trees)


def zeros_for(function: Callable[..., T], *arguments: Any) -> T:
    """Zeros in the shape of a function's result."""
    shapes = function(*arguments) if uses_numpy() else jax.eval_shape(function, *arguments)
    return jax.tree.map(xp.zeros_like, shapes)


def _varying(tree: Any) -> frozenset[str]:
    """The axes of a `shard_map` along which any of these arrays or shapes varies."""
    types = (jax.typeof(leaf).manual_axis_type for leaf in jax.tree.leaves(tree))
    return frozenset().union(*(each.varying for each in types))


def _as_varying(state: T, function: Callable[[], Any]) -> T:
    """A loop's state, varying over the devices of a `shard_map` as the function's result does.

    There a state must keep its type from step to step, and one of constants would not.
    """
    axes = jax.sharding.get_abstract_mesh().manual_axes
    if not (axes and _varying(jax.lax.pcast(0.0, axes, to="varying"))):
        return state
    axes = _varying((state, jax.eval_shape(function)))
    return jax.tree.map(lambda a: jax.lax.pcast(a, tuple(axes - _varying(a)), to="varying"), state)


def when(condition: Any, compute: Callable[[], T], otherwise: T) -> T:
    """As `select`, for a choice that is costly to compute."""
    if uses_numpy():
        return compute() if condition else otherwise
    otherwise = _as_varying(otherwise, compute)
    return jax.lax.cond(
        condition, lambda: _as_varying(compute(), lambda: otherwise), lambda: otherwise
    )


def while_loop(going: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
    if not uses_numpy():
        return jax.lax.while_loop(going, step, _as_varying(state, lambda: step(state)))
    while going(state):
        state = step(state)
    return state


def by_column(step: Callable[[np.ndarray, T], T], state: T, needed: Any) -> T:
    """`step(columns, state)`, for a pytree of matrices. The host skips columns that need none."""
    if not uses_numpy() or needed.all():
        return step(np.arange(needed.size), state)
    columns = np.flatnonzero(needed)

    def updated(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        whole = whole.copy()
        whole[:, columns] = part
        return whole

    return jax.tree.map(updated, state, step(columns, jax.tree.map(lambda a: a[:, columns], state)))


def for_each(count: int, step: Callable[[Any, T], T], state: T) -> T:
    """`step(index, state)` for each index in turn. Derivatives of any order pass through it."""
    if not uses_numpy():
        state = _as_varying(state, lambda: step(0, state))
        return jax.lax.fori_loop(0, count, step, state)
    for index in range(count):
        state = step(index, state)
    return state


def _rows(tree: Any) -> Iterator[Any]:
    leaves, structure = jax.tree.flatten(tree)
    return (jax.tree.unflatten(structure, row) for row in zip(*leaves, strict=True))


def scan(step: Callable[[T, Any], tuple[T, Any]], state: T, rows: Any) -> tuple[T, Any]:
    if not uses_numpy():
        state = _as_varying(state, lambda: step(state, jax.tree.map(lambda a: a[0], rows)))
        return jax.lax.scan(step, state, rows)
    outputs = []
    for row in _rows(rows):
        state, output = step(state, row)
        outputs.append(output)
    return state, stacked(outputs)


def at_once(function: Callable[..., T], *rows: Any) -> T:
    """The function of each row of its arguments, stacked: `jax.vmap`."""
    if uses_numpy():
        return stacked([function(*row) for row in _rows(rows)])
    return jax.vmap(function)(*rows)


def in_turn(function: Callable[[Any], T], rows: Any) -> T:
    """As `at_once`, but with one row's work in memory at a time, in the gradient too."""
    return at_once(function, rows) if uses_numpy() else jax.lax.map(checkpointed(function), rows)


def in_chunks(array: Any, size: int, mode: str = "constant") -> Any:
    """The first axis cut into equal chunks of at most `size`, padded as `xp.pad` does."""
    count = math.ceil(len(array) / size)
    size = math.ceil(len(array) / count)
    padding = [(0, count * size - len(array))] + [(0, 0)] * (array.ndim - 1)
    return xp.pad(array, padding, mode).reshape(count, size, *array.shape[1:])


def in_blocks(function: Callable[[Any], T], rows: Any, size: int) -> T:
    """`function(rows)`, `in_turn` for blocks of at most `size` rows unless there are few more."""
    if len(rows) <= 2 * size:
        return function(rows)
    blocks = in_turn(function, in_chunks(rows, size, "edge"))
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[: len(rows)], blocks)


def checkpointed(function: Callable[..., T]) -> Callable[..., T]:
    """Its gradient computes it again, and stores nothing of it."""
    return function if uses_numpy() else jax.checkpoint(function)
