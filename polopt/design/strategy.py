"""How a search goes: which optimizer descends, from how many starts, and whether it is finished."""

import dataclasses
import math
import numbers
from typing import Any

from polopt.antenna.design import Design
from polopt.core.arrays import device_name
from polopt.core.dispatch import is_transforming
from polopt.errors import InputError
from polopt.fields.choose import needs_near_field
from polopt.fields.model import Model
from polopt.solver.descent import DEFAULT_OPTIMIZER, LBFGS, NEWTON, checked_name, default_rate

# The most that Newton's method takes. It seldom needs ten.
NEWTON_STEPS = 100
# And L-BFGS under constraints, which shapes two surfaces in under a hundred.
SHAPING_STEPS = 400
DEFAULT_STARTS = 8
# A step of the aperture models takes a fraction of a millisecond, and of the others up to a second.
_APERTURE_STEPS, _FAR_FIELD_STEPS = 400, 80
# A line search measures the loss several times in each step, and so takes this share of the steps.
_LINE_SEARCH_SHARE = 0.25
# Every point of a descent is kept, and this many fill about a gigabyte.
MAX_POINTS = 10_000_000


@dataclasses.dataclass(frozen=True)
class Strategy:
    """The choices of `polopt.optimize` that say how to search. What is None has its default.

    Attributes:
        optimizer: a name, or an optax transformation.
        max_steps: those of the descent, or with no descent the most of Newton's method.
        finish_steps: the most of Newton's method after a descent.
        descends: whether a descent may come before the last stage. A `settled` one says if it does.
    """

    optimizer: Any = None
    learning_rate: float | None = None
    max_steps: int | None = None
    starts: int | None = None
    seed: int | None = None
    finish: bool = True
    finish_steps: int = NEWTON_STEPS
    descends: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.optimizer, str):
            object.__setattr__(self, "optimizer", checked_name(self.optimizer))
        elif self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise InputError(
                "optimizer is a name such as 'adam', or an optax transformation such as "
                f"optax.adam(0.1); got {self.optimizer!r}."
            )
        for name, least in (("max_steps", 1), ("starts", 1), ("seed", 0)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _whole(name, value, least))
        self._require_rate()
        if self.optimizer == NEWTON and self._descent_options:
            raise InputError(
                f"{self._descent_options[0]} is for one of optax's optimizers, and not for newton."
            )

    def _require_rate(self) -> None:
        if (rate := self.learning_rate) is None:
            return
        if not isinstance(self.optimizer, str | None):
            raise InputError("Your own optimizer has its own learning rate: drop learning_rate.")
        if not (isinstance(rate, numbers.Real) and 0 < float(rate) < math.inf):
            raise InputError(f"learning_rate must be a finite number above 0; got {rate!r}.")

    @property
    def _descent_options(self) -> list[str]:
        """The names of the given options that only a descent has."""
        given = {
            "learning_rate": self.learning_rate is not None,
            "starts": self.starts not in (None, 1),
            "seed": self.seed is not None,
            "finish=False": not self.finish,
        }
        return [name for name, is_given in given.items() if is_given]

    @property
    def is_asked(self) -> bool:
        """Whether a descent is asked for, by an optimizer or by an option that only it has."""
        return self.optimizer not in (None, NEWTON) or bool(self._descent_options)

    @property
    def name(self) -> str:
        return self.optimizer if isinstance(self.optimizer, str) else "custom"

    def or_newton(self) -> "Strategy":
        """The strategy with no descent, unless one is asked for."""
        return dataclasses.replace(self, descends=self.is_asked)

    def settled(self, design: Design, model: Model, has_many: bool = False) -> "Strategy":
        """The strategy with every default filled in, for a search of this design in this model.

        With `has_many` numbers for Newton's method, L-BFGS is the whole search by default.
        """
        optimizer = self.optimizer
        if has_many and optimizer in (None, LBFGS) and not self._descent_options:
            return Strategy(LBFGS, max_steps=self.max_steps or SHAPING_STEPS, descends=False)
        if optimizer is None:
            descends = self.is_asked or (self.descends and _repays_compiling(design))
            optimizer = DEFAULT_OPTIMIZER if descends else NEWTON
        if optimizer == NEWTON:
            return Strategy(NEWTON, None, self.max_steps or NEWTON_STEPS, 1, descends=False)
        steps = _FAR_FIELD_STEPS if model.gives_directivity else _APERTURE_STEPS
        rate = default_rate(optimizer) if isinstance(optimizer, str) else None
        if isinstance(optimizer, str) and rate is None:
            steps = round(_LINE_SEARCH_SHARE * steps)
        steps, starts = self.max_steps or steps, self.starts or DEFAULT_STARTS
        if steps * starts > MAX_POINTS:
            raise InputError(
                f"{starts:,} starts of {steps:,} steps are too many: the limit is {MAX_POINTS:,} "
                "steps in all."
            )
        rate, seed = self.learning_rate or rate, self.seed or 0
        return Strategy(optimizer, rate, steps, starts, seed, self.finish, self.finish_steps)


def _whole(name: str, value: Any, least: int) -> int:
    try:
        if value >= least and value == int(value):
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be {least} or more, and a whole number; got {value!r}.")


def _repays_compiling(design: Design) -> bool:
    """Whether a descent is the default.

    Within `jit`, `vmap` or `grad` it would only add to the program. On a CPU, one in the wave model
    takes minutes where Newton's method takes seconds.
    """
    return not is_transforming() and (device_name() != "cpu" or not needs_near_field(design))
