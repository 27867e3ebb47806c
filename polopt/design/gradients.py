"""An objective's gradient in a design's numbers: for `evaluate --gradient`, and for SciPy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design, check
from polopt.antenna.free_numbers import Bounds, Free, is_file_frequency, resolve_free, unit_of
from polopt.core.dispatch import compiled, in_numpy
from polopt.core.numbers import greatest, number
from polopt.core.part import on_known_values, require_known
from polopt.design.formulation import tilt_limits
from polopt.design.problem import Problem
from polopt.fields.choose import checked_model, library_model
from polopt.fields.model import Model
from polopt.merit.levels import IDEAL_DB, level_named, measured, quoted_sign

# To look for a kink, the design moves downhill by this many of a search's units: 0.004° of tilt.
_NUDGE = 1e-3
# Under this slope, in dB for each such unit, the level's curvature would pass for a kink.
_FLAT = 0.1
_UNDER_JAX = "use polopt.loss"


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
        """The design that has this vector's values."""
        return check(self._design.set(dict(zip(self.names, x, strict=True))))

    def __call__(self, x: Any) -> tuple[float, np.ndarray]:
        """The value and the gradient at x. The last are kept, since SLSQP asks for them apart."""
        require_known("scipy_objective", _UNDER_JAX, x)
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


@on_known_values(_UNDER_JAX)
def scipy_objective(
    design: Design,
    objective: str | Callable[[Design], Array] = "peak",
    *,
    free: Free | None = None,
    model: str | Model | None = None,
) -> NumpyObjective:
    """An `f` for `minimize(f, f.x0, jac=True, bounds=f.bounds)`. Arguments as for `optimize`.

    SciPy's solvers do not expect the peak's kink, so give them the RMS.

    >>> from scipy.optimize import minimize
    >>> f = polopt.scipy_objective(paper, "rms", free=["tilt_deg"])
    >>> found = minimize(f, f.x0, jac=True, bounds=f.bounds)
    >>> print(f"{f.design(found.x).grid.tilt_deg:.1f}")
    25.4
    """
    chosen = checked_model(design, library_model(design, model, objective), objective)
    if not callable(objective):
        objective = eqx.Partial(measured, level_named(objective, chosen), chosen)
    return NumpyObjective(design, objective, resolve_free(design, free, ()))


class Gradient(NamedTuple):
    """Slopes by path, in dB for each unit of the number. That of an XPD is the XPD's own.

    Attributes:
        slopes: empty where the level is that of ideal wires, which is rounding error.
        on_kink: the level does not fall as they promise, so they hold on one side only.
    """

    slopes: dict[str, np.ndarray]
    on_kink: bool


@in_numpy
def _is_on_kink(level: eqx.Partial, design: Design, slopes: dict[str, np.ndarray]) -> bool:
    units = {path: unit_of(design, path) for path in slopes}
    steepness = np.linalg.norm(np.hstack([slopes[path] * units[path] for path in slopes]))
    moves = {path: -_NUDGE * slopes[path] * units[path] ** 2 / steepness for path in slopes}
    nudged = design.set({path: design.get(path) + move for path, move in moves.items()})
    return bool(steepness > _FLAT and level(design) - level(nudged) < _NUDGE * steepness / 2)


def gradient_of(problem: Problem, paths: list[str]) -> Gradient:
    """The objective's slope in the number at each path, with the other numbers held."""
    design, model = problem.design, checked_model(problem.design, problem.model, problem.objective)
    if problem.level_db(design) <= IDEAL_DB:
        return Gradient({}, False)
    level = eqx.Partial(measured, level_named(problem.objective, model), model)
    values = {
        path: number(design.get(path)) for path in paths if not is_file_frequency(design, path)
    }
    _, slopes = value_and_gradient(level, design, values)
    sign = quoted_sign(problem.objective)
    on_kink = _is_on_kink(level, design, slopes)
    return Gradient({path: sign * slope for path, slope in slopes.items()}, on_kink)
