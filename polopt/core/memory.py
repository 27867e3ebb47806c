"""Work that neighbouring designs share, which is done once when they are computed in NumPy."""

import collections
import contextlib
import contextvars
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar, cast

import jax
import numpy as np
from cachetools import LRUCache

from polopt.core.arrays import Mode, in_mode, uses_numpy

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# What a function may keep unless it asks for more: enough for the few designs of one step.
_USUAL_BYTES = 16_000_000
# A larger array is told from another by its identity, and not by its values.
_COMPARED_BYTES = 100_000
# An argument counts as spanned if less than this share of it is left. A finite difference may
# change it by only 10⁻⁸, and must keep its digits.
_SPANNED = 1e-12


def _identity(leaf: Any) -> Hashable:
    if isinstance(leaf, np.ndarray) and leaf.nbytes <= _COMPARED_BYTES:
        return leaf.shape, leaf.tobytes()
    return leaf if np.isscalar(leaf) else id(leaf)


def fingerprint(tree: Any) -> Hashable:
    """A key that is the same for equal pytrees. It is valid only while the tree is kept alive."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *map(_identity, leaves)


def _bytes_of(tree: Any) -> int:
    return sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(tree))


# For each function, its latest results with their arguments, which keep their keys valid.
_MEMORY: contextvars.ContextVar[dict[Callable, LRUCache]] = contextvars.ContextVar("memory")


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Keep `remembered` results until the outermost such block ends: one call, or one command."""
    token = _MEMORY.set(_MEMORY.get({}))
    try:
        yield
    finally:
        _MEMORY.reset(token)


def remembered(function: F, most_bytes: int = _USUAL_BYTES) -> F:
    """In NumPy, compute a function once for equal arguments, keeping up to `most_bytes`.

    Each function has a memory of its own, so that large results push out no small ones.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not uses_numpy(arguments):
            return function(*arguments)
        if function not in (memory := _MEMORY.get()):
            memory[function] = LRUCache(most_bytes, lambda kept: min(_bytes_of(kept), most_bytes))
        if (kept := memory[function].get(key := fingerprint(arguments))) is None:
            with in_mode(Mode.NUMPY):
                memory[function][key] = kept = function(*arguments), arguments
        return kept[0]

    return cast(F, call)


@remembered
def _seen(function: Callable, fixed: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """Orthonormal arguments of a linear function so far, each with its result."""
    return []


def by_linearity(function: Callable[[Any, Any], Any], fixed: Any, argument: Any) -> Any:
    """`function(fixed, argument)`, which must be linear in that array.

    In NumPy it is computed only for the part of the argument that earlier ones do not span. The
    designs of one search span few dimensions, so most of them then cost next to nothing.
    """
    if not uses_numpy():
        return function(fixed, argument)
    seen, rest, result = _seen(function, fixed), argument, 0
    # Twice over, which leaves the rest square to them all however small it is.
    for unit, image in seen * 2:
        share = np.vdot(unit, rest)
        rest, result = rest - share * unit, result + share * image
    size = np.linalg.norm(rest)
    if seen and size <= _SPANNED * np.linalg.norm(argument):
        return result
    image = function(fixed, rest)
    if 0 < size < np.inf:
        seen.append((rest / size, image / size))
    return result + image


def in_groups(
    function: Callable[[list[T]], list[R]], items: Sequence[T], shared: Callable[[T], Any]
) -> list[R]:
    """`function`'s result for each item. Items with equal `shared(item)` go into one call."""
    if len(items) == 1:
        return function([*items])
    keys, groups = [*map(shared, items)], collections.defaultdict(list)
    for index, key in enumerate(keys):
        groups[fingerprint(key)].append(index)
    results: dict[int, R] = {}
    for indices in groups.values():
        results.update(zip(indices, function([items[k] for k in indices]), strict=True))
    return [results[index] for index in range(len(items))]
