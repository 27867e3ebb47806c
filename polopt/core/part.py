"""The base class of every part, and the rules that say when a part is valid."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar, cast, dataclass_transform

import equinox as eqx
import jax
import numpy as np

from polopt.core.arrays import Mode, is_traced, mode, uses_numpy, xp
from polopt.core.declared import POSITIVE, SWITCH, Declared, declarations
from polopt.core.dispatch import F, compiled, is_users
from polopt.core.exporting import Module
from polopt.core.numbers import Number, concrete, number
from polopt.errors import BrokenRuleError, InputError, warn_user

P = TypeVar("P", bound=eqx.Module)

# A repr gives a longer array by its shape.
_LONGEST_SHOWN = 64

# No quantity of an antenna passes this or its inverse, and products of such stay finite.
_MOST = 1e30


class Rule(NamedTuple):
    """A condition for validity. `holds` is false for NaN; `values` are quoted in the error.

    A broken `advisory` rule leaves the design valid, and is a warning.
    """

    holds: Any
    reason: str
    values: dict[str, Number]
    advisory: bool = False


def positive(**values: Number) -> Iterator[Rule]:
    """The rules that each given value is finite, above zero, and of a size that could be real."""
    for name, value in values.items():
        if value is not None:
            holds = (value > 0) & (value < np.inf)
            yield Rule(holds, f"{name} must be a finite number above 0", {name: value})
            holds = (value >= 1 / _MOST) & (value <= _MOST)
            yield Rule(holds, f"{name} is beyond any real value: check its unit", {name: value})


def declared(
    help: str, *, default: Any = dataclasses.MISSING, static: bool = False, **more: Any
) -> Any:
    """A field of a part, with its `Declared`. Unless it is static, it is a number."""
    own = Declared(help, **more)
    converter = number if not static else bool if own.kind == SWITCH else None
    return eqx.field(
        default=default, static=static, converter=converter, metadata={"declared": own}
    )


def declared_as(cls: type, name: str, *, default: Any = dataclasses.MISSING) -> Any:
    """A number of a part that has the same declaration as one of another class."""
    return declared(default=default, **declarations(cls)[name]._asdict())


def range_rules(cls: type, values: Mapping[str, Number]) -> Iterator[Rule]:
    """The rules that these values of a class's fields are finite and within their bounds."""
    for name, own in declarations(cls).items():
        (low, high), value = own.bounds, values.get(name)
        if own.bounds == POSITIVE:
            yield from positive(**{own.key: value})
        elif value is not None and low is not None:
            holds = (value >= low) & (value < np.inf if high is None else value <= high)
            span = f"finite and {low:g} or more" if high is None else f"from {low:g} to {high:g}"
            yield Rule(holds, own.why or f"{own.key} must be {span}", {own.key: value})


def enforce(rules: Iterable[Rule]) -> None:
    """Raise for the first broken rule, and warn of broken advisory ones.

    Values that `jit` or `vmap` hides cannot be checked. Nor is anything checked in the middle of a
    computation, so that a search may pass through an invalid design.
    """
    if mode() is not Mode.JAX:
        return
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
            error = BrokenRuleError(message)
            error.reason = reason
            raise error
        warn_user(message)


def require_known(function: str, instead: str, *values: Any) -> None:
    """Refuse values that `jit`, `vmap` or `grad` has traced, and say what to do `instead`."""
    if is_traced(values):
        raise InputError(
            f"{function} needs known values, and not those of jit, vmap or grad: {instead}."
        )


def on_known_values(instead: str = "call it outside them") -> Callable[[F], F]:
    """Mark a public function that cannot be traced, and say what to do `instead`.

    Given known values, it may still be called from within a transformed function.
    """

    def decorate(function: F) -> F:
        @functools.wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            require_known(function.__name__, instead, arguments, named)
            with jax.core.eval_context():
                return function(*arguments, **named)

        return cast(F, call)

    return decorate


def static_number(name: str) -> Callable[[Any], float]:
    """The converter of a static field, whose value chooses the program that is run."""

    def convert(value: Any) -> float:
        require_known(name, "pass a Python number", value)
        return float(value)

    return convert


def all_hold(rules: Iterable[Rule]) -> Any:
    """Whether no rule is broken, but for advisory ones. It takes traced values too."""
    return xp.all(xp.stack([xp.all(rule.holds) for rule in rules if not rule.advisory]))


def shown(value: Any) -> str:
    """A value as text for a repr: with its numbers, unless they are traced or many."""
    if isinstance(value, jax.core.Tracer) or not eqx.is_array(value):
        return repr(value)
    if value.size > _LONGEST_SHOWN:
        return f"<array of shape {value.shape}>"
    return np.array2string(
        np.asarray(value), 1000, separator=", ", formatter={"float_kind": "{:.6g}".format}
    )


def _callable_from_numpy(formula: Callable) -> Callable:
    program = compiled(formula)

    @functools.wraps(formula, assigned=("__name__", "__qualname__", "__doc__"))
    def call(*arguments: Any, **named: Any) -> Any:
        return (program if uses_numpy() else formula)(*arguments, **named)

    return call


@dataclass_transform(eq_default=False, field_specifiers=(eqx.field, declared, declared_as))
class Part(Module):
    """An immutable pytree that checks its rules when it is built from concrete values.

    Attributes:
        tunable: the numbers that `optimize` varies by default, with their bounds.
        units: for some numbers, a change that moves the level by about a dB.
        formulas: the methods that compute. A user's are in `jax.numpy`, and so are compiled.
    """

    tunable: ClassVar[dict[str, tuple[float | None, float | None]]] = {}
    units: ClassVar[dict[str, float]] = {}
    formulas: ClassVar[tuple[str, ...]] = ()
    symmetric: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._describe_fields()
        cls._compile_own_formulas()
        # Whatever a user's class overrides need not keep the symmetry of what it replaces.
        own = [*filter(is_users, cls.__mro__[: cls.__mro__.index(Part)])] if is_users(cls) else []
        if own and not any("symmetric" in vars(base) for base in own):
            cls.symmetric = False

    @classmethod
    def _describe_fields(cls) -> None:
        fields = (item for item in vars(cls).items() if isinstance(item[1], dataclasses.Field))
        helps = {
            name: field.metadata["declared"].help
            for name, field in fields
            if "declared" in field.metadata
        }
        if helps:
            listed = "".join(f"\n    {name}: {text}" for name, text in helps.items())
            cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\nFields:{listed}"

    @classmethod
    def _compile_own_formulas(cls) -> None:
        formulas = {name: inspect.getattr_static(cls, name) for name in cls.formulas}
        own = {name: f for name, f in formulas.items() if inspect.isfunction(f) and is_users(f)}
        for name, formula in own.items():
            setattr(cls, name, _callable_from_numpy(formula))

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
        yield from range_rules(type(self), vars(self))

    def __check_init__(self) -> None:
        enforce(self.rules())


def unchecked(part: P, **fields: Any) -> P:
    """A copy with other fields, static ones too, that is not converted or checked again."""
    copy = object.__new__(type(part))
    vars(copy).update(vars(part), **fields)
    return copy
