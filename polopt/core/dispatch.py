"""Whether a function runs in NumPy, as part of JAX's trace, or as a compiled program.

One antenna is too little work to repay compiling: XLA takes seconds over a program that NumPy runs
in milliseconds. So only descents, users' own code, very large sums and many antennas at once are
`compiled`.
"""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.extend
import numpy as np

from polopt.core.arrays import Mode, in_mode, is_double, is_traced, mode, uses_numpy
from polopt.core.memory import fingerprint, remembering

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# For every program that polopt compiles. XLA would hand sums to a library whose overhead is larger
# than a small sum, and which gets some large batched ones wrong (jax-ml/jax#39103).
_OPTIONS = {"xla_cpu_experimental_ynn_fusion_type": ""}
# On two cores XLA sums over pairs of points up to twice as fast as NumPy, which repays compiling
# from here.
_MANY_PAIRS = 3e7
# Of the programs that serve one design each, so many stay in memory.
_KEPT_PROGRAMS = 8


@functools.cache
def compile_options() -> dict[str, Any]:
    """polopt's options for XLA, less any that the installed release does not know."""

    def is_known(name: str) -> bool:
        try:
            jax.jit(lambda: None).lower().compile({name: _OPTIONS[name]})
        except jax.errors.JaxRuntimeError as error:
            if "No such compile option" not in str(error):
                raise
            return False
        return True

    return {name: value for name, value in _OPTIONS.items() if is_known(name)}


def is_users(thing: Any) -> bool:
    """Whether it is a function, a class or a part from outside polopt."""
    is_code = callable(thing) or isinstance(thing, eqx.Module)
    return is_code and not str(getattr(thing, "__module__", "")).startswith("polopt.")


def is_transforming() -> bool:
    """Whether the caller is inside `jit`, `vmap`, `grad` or the like."""
    here = jax.extend.core.get_opaque_trace_state()
    with jax.core.eval_context():
        return here != jax.extend.core.get_opaque_trace_state()


def has_users_code(tree: Any) -> bool:
    return any(map(is_users, jax.tree.leaves(tree, is_users)))


def _as_numpy(leaf: Any) -> Any:
    if not (eqx.is_array(leaf) or isinstance(leaf, float)):
        return leaf
    array = np.asarray(leaf)
    wide = {"f": float, "c": complex}.get(array.dtype.kind, array.dtype)
    return array.astype(wide, copy=False) if array.ndim else array.astype(wide)[()]


def as_jax(tree: T) -> T:
    """A result as the public functions return it: in JAX's arrays and precision."""
    if uses_numpy():
        return tree
    arrays, rest = eqx.partition(tree, lambda leaf: isinstance(leaf, np.ndarray | np.generic))
    return eqx.combine(jax.device_put(arrays), rest)


def in_numpy(function: F) -> F:
    """Make a function of known pytrees compute in NumPy, in float64, and return NumPy values."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        arguments, named = jax.tree.map(_as_numpy, (arguments, named))
        with remembering(), in_mode(Mode.NUMPY):
            return function(*arguments, **named)

    return cast(F, call)


def _stays_in_jax(arguments: Any) -> bool:
    """Whether a call needs JAX: its values are traced, or its users' code needs it.

    Under a transformation, users' code may close over traced values. In float32, what it returns is
    too coarse for finite differences.
    """
    if is_traced(arguments):
        return True
    return (is_transforming() or not is_double()) and has_users_code(arguments)


def numpy_or_jax(function: F) -> F:
    """Make a function of pytrees run `in_numpy` if its values are known, and else `compiled`.

    Parts that it builds are not checked, whichever way it runs.
    """
    with_numpy, with_jax = in_numpy(function), compiled(function)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if uses_numpy():
            return function(*arguments, **named)
        if not _stays_in_jax((arguments, named)):
            return with_numpy(*arguments, **named)
        # A `jit` would trace the arguments that are known, too.
        return (function if mode() is Mode.MIXED else with_jax)(*arguments, **named)

    return cast(F, call)


def compiled(function: F, jit: Callable = eqx.filter_jit) -> F:
    """Make a function run through XLA, which compiles it once for each structure of its arguments.

    Outside a transformation it returns NumPy values.
    """

    @functools.cache
    def inner() -> Callable:
        return jit(function)

    @functools.cache
    def outermost() -> Callable:
        """The program with `compile_options`, which JAX takes only at the top level."""
        options: dict[str, Any] = {"compiler_options": compile_options()}
        return jit(function, **options)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        # Equinox would compile again for each value of a Python float.
        arguments, named = jax.tree.map(
            lambda leaf: np.float64(leaf) if isinstance(leaf, float) else leaf, (arguments, named)
        )
        is_in_numpy = uses_numpy()
        with in_mode(Mode.JAX):
            if is_in_numpy:
                with jax.core.eval_context():
                    return jax.tree.map(_as_numpy, outermost()(*arguments, **named))
            if is_transforming() or is_traced((arguments, named)):
                return inner()(*arguments, **named)
            return jax.device_get(outermost()(*arguments, **named))

    return cast(F, call)


def _call(function: Callable[..., T], *arguments: Any) -> T:
    return function(*arguments)


# `function(*arguments)`: as `numpy_or_jax` would run it, and `compiled`.
usual_call, compiled_call = numpy_or_jax(_call), compiled(_call)


@dataclasses.dataclass(frozen=True)
class _Known:
    """A pytree of known values as a key. It equals another that has the same values."""

    key: Hashable
    tree: Any = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def _program_for(function: Callable, known: _Known) -> Callable:
    @functools.wraps(function)
    def program(traced: Any, arrays: Any) -> Any:
        fixed, static = known.tree
        with remembering(), in_mode(Mode.MIXED):
            whole = eqx.combine(traced, jax.tree.map(_as_numpy, fixed))
            return function(whole, *eqx.combine(arrays, static))

    # Equinox would keep every program for good. Each holds hundreds of memory maps, and a process
    # that runs out of those crashes.
    return compiled(program, jax.jit)


def compiled_for(function: Callable[..., T], fixed: Any, *others: Any) -> T:
    """`function(fixed, *others)`, as a program for the values that are known in `fixed`.

    NumPy computes whatever follows from those alone, so the program is far smaller than the
    `compiled` one. But it serves no other values.
    """
    traced, known = eqx.partition(fixed, is_traced)
    arrays, static = eqx.partition(others, lambda leaf: eqx.is_array(leaf) or type(leaf) is float)
    return _program_for(function, _Known(fingerprint((known, static)), (known, static)))(
        traced, arrays
    )


_compiled_once = functools.cache(compiled)


_REPEATS = contextvars.ContextVar("repeats", default=1)


@contextlib.contextmanager
def repeating(times: int) -> Iterator[None]:
    """Say that each sum within will be taken about so many times, which repays compiling it."""
    token = _REPEATS.set(times)
    try:
        yield
    finally:
        _REPEATS.reset(token)


def for_pairs(function: F, pairs: int) -> F:
    """The function, `compiled` if it sums over more pairs of points than NumPy takes quickly."""
    if uses_numpy() and pairs * _REPEATS.get() > _MANY_PAIRS and jax.config.read("jax_enable_x64"):
        return cast(F, _compiled_once(function))
    return function
