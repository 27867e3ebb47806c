"""Compiled functions that the studies call with concrete values."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax

Compiler = Callable[[str, Callable, list], Callable]


def local_devices() -> list[Any]:
    """Those of the default device's platform, which need not be JAX's default backend."""
    default = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=getattr(default, "platform", default))


def compile_for(function: Any, arrays: Any, options: dict[str, Any]) -> Callable:
    """Compile a jitted function with XLA options, which not every release of XLA knows."""
    lowered = function.lower(*arrays)
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        if "No such compile option" not in str(error):
            raise
        return lowered.compile()


class Kernel:
    """A function of pytrees that returns plain containers of arrays, as NumPy values.

    It is compiled once for each structure of its arguments. The command line replaces `compiler`
    with one that keeps programs between runs; it receives a text that identifies the program.
    """

    compiler: ClassVar[Compiler] = lambda name, function, arrays: jax.jit(function)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.programs: dict[Any, Callable] = {}

    def __call__(self, *arguments: Any) -> Any:
        dynamic, static = eqx.partition(arguments, eqx.is_array)
        arrays, structure = jax.tree.flatten(dynamic)
        shapes = tuple((array.shape, array.dtype.name) for array in arrays)
        key = structure, tuple(jax.tree.leaves(static)), shapes, jax.config.read("jax_enable_x64")
        if key not in self.programs:

            def flat(*arrays: Any) -> Any:
                return self.function(*eqx.combine(jax.tree.unflatten(structure, arrays), static))

            name = f"{self.function.__module__}.{self.function.__name__}{key}"
            self.programs[key] = Kernel.compiler(name, flat, arrays)
        return jax.device_get(self.programs[key](*arrays))
