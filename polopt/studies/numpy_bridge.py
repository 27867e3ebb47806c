"""A figure of merit as `scipy.optimize.minimize` takes it."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from polopt.fields.choose import check, checked_model
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.merit.levels import Objective
from polopt.solver.optimize import choose_objective
from polopt.solver.variables import Bounds, Free, resolve_free
from polopt.studies.comparison import tilt_limits


@eqx.filter_jit
def _value_and_gradient(objective: Objective, design: Design, values: dict[str, Array]) -> tuple:
    return jax.value_and_grad(lambda values: objective(design.set(values)))(values)


class NumpyObjective:
    """Maps a NumPy vector to a float and its gradient: pass it to SciPy with `jac=True`.

    Attributes:
        names: the paths of the vector's entries.
        x0: their values in the design.
        bounds: where each is valid, in SciPy's form.
    """

    def __init__(self, design: Design, objective: Objective, bounds: dict[str, Bounds]) -> None:
        self._design, self._objective = design, objective
        self.names = list(bounds)
        self.x0 = np.array([design.get(name) for name in bounds], float)
        dish_is_fixed = not any(name.startswith("reflector.") for name in bounds)
        self.bounds = []
        for name, ends in bounds.items():
            is_tilt = dish_is_fixed and name.endswith("tilt_deg")
            valid = tilt_limits(design) if is_tilt else (None, None)
            pairs = zip(ends, valid, strict=True)
            self.bounds.append(tuple(v if end is None else float(end) for end, v in pairs))

    def design(self, x: Any) -> Design:
        return check(self._design.set(dict(zip(self.names, x, strict=True))))

    def __call__(self, x: Any) -> tuple[float, np.ndarray]:
        design = self.design(x)
        values = {name: design.get(name) for name in self.names}
        value, gradient = _value_and_gradient(self._objective, design, values)
        return float(value), np.array([gradient[name] for name in self.names], float)

    def constraint(self, function: Callable[[Design], Array]) -> dict[str, Any]:
        """`function(design) ≥ 0` with its gradient, as SLSQP takes it."""
        margin = NumpyObjective(
            self._design,
            choose_objective(function, checked_model(self._design, None)),
            dict(zip(self.names, self.bounds, strict=True)),  # type: ignore[arg-type]
        )
        return {"type": "ineq", "fun": lambda x: margin(x)[0], "jac": lambda x: margin(x)[1]}


def scipy_objective(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    free: Free | None = None,
    model: str | Model | None = None,
) -> NumpyObjective:
    """An `f` for `minimize(f, f.x0, jac=True, bounds=f.bounds)`. Arguments as for `optimize`."""
    chosen = choose_objective(objective, checked_model(design, model))
    return NumpyObjective(design, chosen, resolve_free(design, free, ()))
