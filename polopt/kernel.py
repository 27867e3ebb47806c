"""Compiled functions whose programs the command line can keep between runs."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax

Compiler = Callable[[str, Callable, list], Callable]


def local_devices() -> list[Any]:
    """Those of the default device's platform, which need not be JAX's default backend."""
    default = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=getattr(default, "platform", default))


def compile_with(lowered: Any, options: dict[str, Any]) -> Callable:
    """Compile with XLA options, which not every release of XLA knows."""
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        if "No such compile option" not in str(error):
            raise
        return lowered.compile()


class Kernel:
    """A function of pytrees that returns plain containers of arrays, as NumPy values.

    It is compiled once for each structure of its arguments. The command line replaces `compiler`
    with one that keeps programs between runs; it receives a text that identifies the program. With
    traced arguments, a kernel is an ordinary jitted function.
    """

    compiler: ClassVar[Compiler] = lambda name, function, arrays: jax.jit(function)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.jitted = function, eqx.filter_jit(function)
        self.programs: dict[Any, Callable] = {}

    def prepare(self, *arguments: Any) -> tuple[Callable, list]:
        """The program for such arguments, and their arrays.

        The command line's compiler returns before it is done, so programs that are prepared ahead
        compile beside one another.
        """
        leaves, structure = jax.tree.flatten(arguments)
        arrays = list(filter(eqx.is_array, leaves))
        kinds = tuple((x.shape, x.dtype.name) if eqx.is_array(x) else x for x in leaves)
        key = structure, kinds, jax.config.read("jax_enable_x64")
        if key not in self.programs:
            fixed = [None if eqx.is_array(leaf) else leaf for leaf in leaves]

            def flat(*arrays: Any) -> Any:
                given = iter(arrays)
                return self.function(
                    *jax.tree.unflatten(structure, [next(given) if x is None else x for x in fixed])
                )

            name = f"{self.function.__module__}.{self.function.__name__}{key}"
            self.programs[key] = Kernel.compiler(name, flat, arrays)
        return self.programs[key], arrays

    def __call__(self, *arguments: Any) -> Any:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return self.jitted(*arguments)
        with jax.core.eval_context():
            program, arrays = self.prepare(*arguments)
            return jax.device_get(program(*arrays))
