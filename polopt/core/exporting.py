"""How `jax.export` stores the structure of an Equinox module: its static fields, as JSON."""

import contextlib
import dataclasses
import json
from collections.abc import Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
from jax.tree_util import PyTreeDef, default_registry

T = TypeVar("T")


def _field_names(cls: type, static: bool) -> list[str]:
    fields = dataclasses.fields(cls)
    return [field.name for field in fields if field.metadata.get("static", False) == static]


def _as_tuples(value: Any) -> Any:
    """The value with the tuples back that JSON stored as lists."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _register(cls: type) -> None:
    """Tell `jax.export` how to store a class. polopt's own go by name alone, so they may move."""

    def stored(node_data: Any) -> bytes:
        leaves = [0] * len(_field_names(cls, static=False))
        children = [jax.tree.structure(leaf) for leaf in leaves]
        tree = PyTreeDef.from_node_data_and_children(default_registry, (cls, node_data), children)
        module = tree.unflatten(leaves)
        return json.dumps([getattr(module, name) for name in _field_names(cls, True)]).encode()

    def rebuilt(aux_data: Any, children: Sequence[Any]) -> Any:
        module: Any = object.__new__(cls)
        names = _field_names(cls, static=True) + _field_names(cls, static=False)
        vars(module).update(zip(names, (*aux_data, *children), strict=True))
        return module

    home = "polopt" if cls.__module__.startswith("polopt.") else cls.__module__
    # A class that is defined again, as in a notebook, finds its name taken.
    with contextlib.suppress(ValueError):
        jax.export.register_pytree_node_serialization(
            cls,
            serialized_name=f"{home}.{cls.__qualname__}",
            serialize_auxdata=stored,
            deserialize_auxdata=lambda text: _as_tuples(json.loads(text)),
            from_children=rebuilt,
        )


class Module(eqx.Module):
    """An Equinox module whose subclasses `jax.export` can serialize."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _register(cls)


def exportable(cls: type[T]) -> type[T]:
    """A decorator that lets `jax.export` serialize one of polopt's named tuples."""
    return jax.export.register_namedtuple_serialization(
        cls, serialized_name=f"polopt.{cls.__name__}"
    )
