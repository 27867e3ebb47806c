"""The arrays and loops in which the physics is written: JAX's, or NumPy's for known values.

Each formula is written once, against `xp`. What that stands for depends on the `Mode`, which
`dispatch.py` chooses. The loops here are those of `jax.lax`, or Python's. In NumPy `+=` changes an
array in place, so a formula uses it only on an array that it has just made.
"""

import contextlib
import contextvars
import enum
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")


def local_devices() -> list[Any]:
    """This process's devices on the default device's platform, which `--device` may have set."""
    default = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=getattr(default, "platform", default))


def device_name() -> str:
    """The kind of device on which compiled programs run: "cpu" or "gpu"."""
    return local_devices()[0].platform


class Mode(enum.Enum):
    """Which library computes.

    Attributes:
        JAX: `jax.numpy` and `jax.lax`.
        NUMPY: NumPy in float64. Nothing is traced or compiled.
        MIXED: as `JAX`, but NumPy takes each operation whose operands are all known. So a program
            holds only the work that depends on its traced arguments.
    """

    JAX, NUMPY, MIXED = range(3)


_MODE = contextvars.ContextVar("mode", default=Mode.JAX)
# The entries in one block of a large sum. NumPy makes an array of each intermediate value, and is
# fastest while those stay in the processor's cache.
_BLOCK, _NUMPY_BLOCK = 1 << 20, 1 << 15
# A GPU has no such cache to fit, and idles on a small block. A complex one of these takes 67 MB,
# which leaves room for the 32 rows of a sweep's batch.
_GPU_BLOCK = 1 << 22
# In float32 a GPU would round these to three digits, which is above the cross-polar field.
_PRODUCTS = frozenset({"dot", "einsum", "matmul", "tensordot", "vecdot"})

mode = _MODE.get


def uses_numpy(*operands: Any) -> bool:
    """Whether NumPy computes everything; or, with some operands, an operation on those."""
    if operands and mode() is Mode.MIXED:
        return library_of(*jax.tree.leaves(operands)) is np
    return mode() is Mode.NUMPY


@contextlib.contextmanager
def in_mode(chosen: Mode) -> Iterator[None]:
    """Compute in this mode. As in JAX, a division by zero warns of nothing."""
    token = _MODE.set(chosen)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _MODE.reset(token)


def _of_jax(name: str) -> Any:
    thing = getattr(jnp, name)
    return functools.partial(thing, precision="highest") if name in _PRODUCTS else thing


def _by_operands(name: str, *arguments: Any, **named: Any) -> Any:
    function = getattr(np, name) if uses_numpy(arguments, named) else _of_jax(name)
    return function(*arguments, **named)


class _Namespace:
    def __getattribute__(self, name: str) -> Any:
        if (chosen := mode()) is Mode.NUMPY:
            return getattr(np, name)
        if chosen is Mode.MIXED and callable(getattr(jnp, name)):
            return functools.partial(_by_operands, name)
        return _of_jax(name)


xp: Any = _Namespace()


def library_of(*values: Any) -> Any:
    """`jax.numpy` if any value is JAX's, and else NumPy: for formulas that users call directly."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_known_false(condition: Any) -> bool:
    """Whether the work that depends on a condition can be skipped. A traced one may yet hold."""
    return not (is_traced(condition) or condition)


def is_double() -> bool:
    return uses_numpy() or jnp.result_type(float) == np.float64


def constant(tree: T) -> T:
    """The same values with no derivatives: `stop_gradient` for a pytree."""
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
    if not uses_numpy(real, imaginary):
        return jax.lax.complex(real, imaginary)
    value = np.empty(np.shape(real), complex)
    value.real, value.imag = real, imaginary
    return value


def solve_linear(matrix: Any, vector: Any) -> Any:
    """The solution of a linear system. A singular matrix gives NaN, and no error."""
    try:
        return xp.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return vector * np.nan


def select(condition: Any, chosen: T, otherwise: T) -> T:
    """`where` for whole pytrees."""
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), chosen, otherwise)


def joined(trees: list[T]) -> T:
    """Pytrees of one structure, concatenated along their first axis."""
    return jax.tree.map(lambda *each: xp.concatenate(each), *trees) if trees[1:] else trees[0]


def stacked(trees: list[T]) -> T:
    """Pytrees of one structure, stacked along a new first axis."""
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
    """A loop's state, marked as varying over a `shard_map`'s devices as the function's result is.

    There a state must keep its type from step to step, and one of constants would not.
    """
    axes = jax.sharding.get_abstract_mesh().manual_axes
    if not (axes and _varying(jax.lax.pcast(0.0, axes, to="varying"))):
        return state
    axes = _varying((state, jax.eval_shape(function)))
    return jax.tree.map(lambda a: jax.lax.pcast(a, tuple(axes - _varying(a)), to="varying"), state)


def when(condition: Any, compute: Callable[[], T], otherwise: T) -> T:
    """`compute()` where the condition holds, and else `otherwise`: `lax.cond`."""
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
    """`step(columns, state)` for a pytree of matrices. NumPy skips the columns not `needed`."""
    if not uses_numpy() or needed.all():
        return step(np.arange(needed.size), state)
    columns = np.flatnonzero(needed)

    def updated(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        whole = whole.copy()
        whole[:, columns] = part
        return whole

    return jax.tree.map(updated, state, step(columns, jax.tree.map(lambda a: a[:, columns], state)))


def for_each(count: int, step: Callable[[Any, T], T], state: T) -> T:
    """`step(index, state)` for each index in turn: a `lax.fori_loop` that can be differentiated."""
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
    """The function of each row, stacked: a `lax.map` whose gradient holds one row at a time."""
    return at_once(function, rows) if uses_numpy() else jax.lax.map(checkpointed(function), rows)


def in_chunks(array: Any, size: int, mode: str = "constant") -> Any:
    """The first axis cut into equal chunks of at most `size`, padded as `xp.pad` does."""
    count = math.ceil(len(array) / size)
    size = math.ceil(len(array) / count)
    padding = [(0, count * size - len(array))] + [(0, 0)] * (array.ndim - 1)
    return xp.pad(array, padding, mode).reshape(count, size, *array.shape[1:])


def block_entries(on_cpu: int = _BLOCK) -> int:
    """The entries in one block of a large sum, on the device that computes it."""
    return on_cpu if uses_numpy() or device_name() == "cpu" else _GPU_BLOCK


def in_blocks(function: Callable[[Any], T], rows: Any, width: int, on_cpu: int = _BLOCK) -> T:
    """`function(rows)`, computed a block of rows at a time to bound its memory.

    The function makes arrays of `width` entries for each row. In a compiled program a block holds
    about `block_entries(on_cpu)` of them.
    """
    size = (
        max(_NUMPY_BLOCK // width, 8) if uses_numpy() else max(block_entries(on_cpu) // width, 32)
    )
    if len(rows) <= 2 * size:
        return function(rows)
    blocks = in_turn(function, in_chunks(rows, size, "edge"))
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[: len(rows)], blocks)


def checkpointed(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.checkpoint`: the gradient computes the function again, and stores nothing of it."""
    return function if uses_numpy() else jax.checkpoint(function)
