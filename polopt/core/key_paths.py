"""Names for the numbers of a pytree, such as "grid.tilt_deg" and "grid.coefficients[3]"."""

import ast
import functools
import itertools
import re
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from polopt.core.part import unchecked
from polopt.errors import InputError, unknown

_STEP = re.compile(r"\.?(\w+)|\[([^\]]+)\]")


@functools.lru_cache(maxsize=1024)
def _steps(path: str) -> list[tuple[str, Any]]:
    """The steps of a path: each an attribute's name, or else an index or a key."""
    if _STEP.sub("", path):
        raise ValueError(path)
    return [(name, key and ast.literal_eval(key)) for name, key in _STEP.findall(path)]


def _step(node: Any, step: tuple[str, Any]) -> Any:
    name, key = step
    if name:
        return getattr(node, name)
    if eqx.is_array(node):
        np.empty(node.shape, bool)[key]  # JAX would clamp an index that is out of range.
    return node[key]


def value_at(tree: Any, path: str) -> Any:
    return functools.reduce(_step, _steps(path), tree)


def along_path(tree: Any, path: str) -> list[tuple[Any, str]]:
    """Each node that the path leaves, with the attribute by which it does; "" for an index."""
    steps = _steps(path)
    nodes = itertools.accumulate(steps[:-1], _step, initial=tree)
    return [(node, name) for node, (name, _) in zip(nodes, steps, strict=True)]


def leaves_by_path(tree: Any, unset: bool = False) -> dict[str, Any]:
    """Every leaf of the tree by its path; with `unset`, the fields that hold None too."""
    leaves = jax.tree.leaves_with_path(tree, is_leaf=lambda leaf: unset and leaf is None)
    return {jax.tree_util.keystr(key)[1:]: leaf for key, leaf in leaves}


def _exists(tree: Any, path: str) -> bool:
    try:
        value_at(tree, path)
    except (AttributeError, IndexError, KeyError, SyntaxError, TypeError, ValueError):
        return False
    return True


def full_path(tree: Any, name: str, whole_only: tuple[str, ...] = ()) -> str:
    """The whole path that a name stands for. An unknown name is an error that suggests one.

    A path that starts with one of `whole_only` does not go by its last part.
    """
    if _exists(tree, name):
        return name
    stem, bracket, index = name.partition("[")
    known = list(dict.fromkeys(path.partition("[")[0] for path in leaves_by_path(tree, True)))
    known = [path for path in known if "." in name or not path.startswith(whole_only)]
    matches = [path for path in known if stem in (path, path.rpartition(".")[2])]
    if len(matches) > 1:
        raise InputError(f"{name!r} could be {' or '.join(matches)}: give its whole path.")
    if not matches:
        short = [path.rpartition(".")[2] for path in known]
        raise unknown("number of this design", name, known if "." in name else short)
    if not _exists(tree, path := matches[0] + bracket + index):
        shape = np.shape(value_at(tree, matches[0]))
        raise InputError(f"There is no {name}: {matches[0]} has the shape {shape}.")
    return path


def _with_entry(array: Any, index: Any, value: Any) -> Any:
    if isinstance(array, jax.Array) or isinstance(value, jax.Array):
        return jnp.asarray(array, float).at[index].set(value)
    array = np.array(array, float)
    array[index] = value
    return array


def _replaced(node: Any, steps: list[tuple[str, Any]], value: Any) -> Any:
    if not steps:
        return value
    (name, key), rest = steps[0], steps[1:]
    if not name and eqx.is_array(node):
        return _with_entry(node, key, value)
    child = _replaced(_step(node, steps[0]), rest, value)
    if name and isinstance(node, eqx.Module) and name in node.__dataclass_fields__:
        return unchecked(node, **{name: child})
    return eqx.tree_at(lambda n: _step(n, steps[0]), node, child, is_leaf=lambda x: x is None)


def replaced(tree: Any, values: dict[str, Any]) -> Any:
    """A copy with new values at these whole paths, which may end in an array's index."""
    for path, value in values.items():
        tree = _replaced(tree, _steps(path), value)
    return tree
