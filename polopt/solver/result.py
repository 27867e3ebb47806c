"""What `optimize` returns, and the errors that a failed solve turns into."""

from collections.abc import Collection

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from polopt.arrays import constant, is_traced
from polopt.errors import ConvergenceError, InfeasibleError
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.part import enforce, shown
from polopt.solver.minimax import Status, precision


class Constraint(eqx.Module):
    """One constraint at the optimum.

    Attributes:
        margin: how far it is from failing, in its own unit; negative when it fails.
        price: how much the level would fall per unit by which it is eased (its multiplier).
        active: whether the optimum lies on it.
        own: whether it is one of the user's.
    """

    margin: Float[Array, ""]
    price: Float[Array, ""]
    active: Bool[Array, ""]
    own: bool = eqx.field(static=True, default=False)


class Result(eqx.Module):
    """The outcome of `optimize`. Under `jit` or `vmap` nothing can raise: read `converged`.

    Attributes:
        design: the optimum; after a failure, the point where the solver stopped.
        level_db: the objective there (in its own unit, if it is your own).
        status: equal to one of `Status`.
        steps: the number of iterations.
        min_efficiency: the efficiency floor that applied, or None.
        constraints: by name: "efficiency", "blockage" (degrees), "plate" and, for a rolled
            plate, "second_horn" (metres from the outgoing beam), with mirrors "horns" and
            "mirrors" (metres), "width", "pitch", your own, and the bounds, such as
            "highest feed.taper_db". Yours has "own " before its name if another has that name.
            With `roll=True`, "blockage" says how much more slant a roll could give.
        path: with `record_path`, each free number at each step; the last value repeats.
    """

    design: Design
    level_db: Float[Array, ""]
    status: Int[Array, ""]
    steps: Int[Array, ""]
    min_efficiency: Float[Array, ""] | None
    constraints: dict[str, Constraint]
    path: dict[str, Float[Array, " steps"]]

    @property
    def converged(self) -> Bool[Array, ""]:
        return self.status == Status.CONVERGED

    def __repr__(self) -> str:
        names = "converged", "level_db", "steps", "min_efficiency", "design"
        values = {name: getattr(self, name) for name in names}
        return f"Result({', '.join(f'{name}={shown(value)}' for name, value in values.items())})"

    def raise_for_status(self, model: Model | None = None) -> None:
        """Raise unless the solve converged. Does nothing while the status is traced."""
        if is_traced(self.status) or int(self.status) == Status.CONVERGED:
            return
        result = jax.device_get(constant(self))
        if result.status == Status.INFEASIBLE:
            raise InfeasibleError(result.shortfall())
        if result.status == Status.INVALID:
            enforce(
                rule._replace(reason=f"The search ended on an invalid design. {rule.reason}")
                for rule in (*result.design.rules(), *(model.rules(result.design) if model else ()))
            )
            raise ConvergenceError(
                "The objective, a constraint or a derivative of one is not finite at "
                f"{result.where()}. Bound the free numbers, or start from another design."
            )
        raise ConvergenceError(
            f"The solver did not converge in {result.steps} steps; it stopped at "
            f"{result.where()}. Raise max_steps, or start from another design."
        )

    def where(self) -> str:
        """The free numbers, in words."""
        scalars = (path for path in sorted(self.path) if np.ndim(self.design.get(path)) == 0)
        values = (f"{p.rpartition('.')[2]} = {self.design.get(p):.2f}" for p in scalars)
        return ", ".join(values) or "the given values"

    def _failures(self) -> dict[str, tuple[str, str]]:
        margins = {
            name: float(np.asarray(each.margin))
            for name, each in self.constraints.items()
            if each.own or not name.startswith(("valid ", "lowest ", "highest "))
        }
        bar = max(min(margins.values()), -precision().violation)
        return {name: self._missed(name, m) for name, m in margins.items() if m <= bar}

    def nearest(self, names: Collection[str]) -> str:
        """By how much the solver's last point misses these constraints, if it does."""
        missed = [text for name, (text, _) in self._failures().items() if name in names]
        return f"The nearest design has {' and '.join(missed)}." if missed else ""

    def shortfall(self) -> str:
        """What an infeasible problem asks for, and the best that can be had."""
        failures = self._failures()
        missed, mends = zip(*failures.values(), strict=True)
        if failures.keys() >= {"blockage", "plate"}:
            # One asks for a farther grid and the other for a nearer one.
            mends = ("give the dish more offset",)
        nearest = "the best" if len(missed) == 1 else "the nearest compromise"
        return (
            f"No design meets the constraints: {nearest} has {' and '.join(missed)}, at "
            f"{self.where()}. To mend it, {', or '.join(mends)}."
        )

    def _missed(self, name: str, margin: float) -> tuple[str, str]:
        """A failed constraint, and what would help."""
        if self.constraints[name].own:
            return f"{name!r} missed by {-margin:.4g}", f"ease {name!r}"
        if name == "efficiency":
            assert self.min_efficiency is not None
            floor = float(self.min_efficiency)
            return f"an efficiency of {floor + margin:.4f}, not {floor:.4f}", "lower min_efficiency"
        if name == "blockage":
            mend = "use a smaller tilt or cone, a farther grid, or no blockage constraint"
            return f"the second horn {-margin:.2f}° short of clear", mend
        if name == "plate":
            return (
                f"the plate {-1e3 * margin:.1f} mm into the beam",
                "bring the grid nearer, or narrow its plate_margin_m",
            )
        if name == "second_horn":
            return f"the second horn {-1e3 * margin:.1f} mm into the beam", "bring the grid nearer"
        if name in ("horns", "mirrors"):
            return f"one of the {name} {-1e3 * margin:.2f} mm into a beam or a part", "move them"
        if name == "width":
            return f"a plate {-1e3 * margin:.1f} mm too wide", "raise max_plate_width_m"
        assert name == "pitch", f"The constraint {name!r} needs its own words"
        mend = "raise max_pitch_ratio, or narrow plate_margin_m"
        return f"a pitch {np.expm1(-margin):.1%} beyond its ratio", mend
