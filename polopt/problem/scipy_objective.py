"""A figure of merit as `scipy.optimize.minimize` takes it."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from polopt.core.dispatch import compiled
from polopt.core.numbers import greatest, number
from polopt.design.design import Design, check
from polopt.design.free_numbers import Bounds, Free, resolve_free
from polopt.fields.choose import checked_model, library_model
from polopt.fields.model import Model
from polopt.metrics.levels import level_named, measured
from polopt.problem.margins import tilt_limits


@compiled
def value_and_gradient(figure: Callable, design: Design, values: dict[str, Array]) -> tuple:
    """A figure's largest entry, and its gradient in the numbers that `values` gives by path."""
    return jax.value_and_grad(lambda values: greatest(figure(design.set(values))))(values)


class NumpyObjective:
    """Maps a NumPy vector to a float and its gradient: pass it to SciPy with `jac=True`.

    Attributes:
        names: the paths of the vector's entries; an array gives one for each of its own.
        x0: their values in the design.
        bounds: where each is valid, in SciPy's form.
    """

    def __init__(self, design: Design, objective: Callable, bounds: dict[str, Bounds]) -> None:
        self._design, self._objective, self._free = design, objective, bounds
        self.names: list[str] = []
        self.bounds: list[tuple] = []
        dish_is_fixed = not any(path.startswith(("reflector.", "dish.")) for path in bounds)
        for path, ends in bounds.items():
            is_tilt = dish_is_fixed and path.endswith("tilt_deg")
            valid = tilt_limits(design) if is_tilt else (None, None)
            for index in np.ndindex(shape := np.shape(design.get(path))):
                self.names.append(f"{path}{list(index) if index else ''}")
                own = [end if end is None else np.broadcast_to(end, shape)[index] for end in ends]
                pairs = zip(own, valid, strict=True)
                self.bounds.append(tuple(v if end is None else float(end) for end, v in pairs))
        self.x0 = np.array([design.get(name) for name in self.names], float)
        self._last: tuple[bytes, float, np.ndarray] | None = None

    def design(self, x: Any) -> Design:
        return check(self._design.set(dict(zip(self.names, x, strict=True))))

    def __call__(self, x: Any) -> tuple[float, np.ndarray]:
        """The value and the gradient at x. The last are kept, since SLSQP asks for them apart."""
        key = np.asarray(x, float).tobytes()
        if self._last is None or self._last[0] != key:
            design = self.design(x)
            values = {path: number(design.get(path)) for path in self._free}
            value, slopes = value_and_gradient(self._objective, design, values)
            self._last = key, float(value), np.hstack([np.ravel(slopes[path]) for path in values])
        return self._last[1], self._last[2].astype(float)

    def constraint(self, function: Callable[[Design], Array]) -> dict[str, Any]:
        """`function(design) ≥ 0` with its gradient, as SLSQP takes it."""
        margin = NumpyObjective(self._design, function, self._free)
        return {"type": "ineq", "fun": lambda x: margin(x)[0], "jac": lambda x: margin(x)[1]}


def scipy_objective(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    free: Free | None = None,
    model: str | Model | None = None,
) -> NumpyObjective:
    """An `f` for `minimize(f, f.x0, jac=True, bounds=f.bounds)`. Arguments as for `optimize`."""
    chosen = checked_model(design, library_model(design, model, objective), objective)
    if not callable(objective):
        objective = eqx.Partial(measured, level_named(objective, chosen), chosen)
    return NumpyObjective(design, objective, resolve_free(design, free, ()))
