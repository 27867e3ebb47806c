"""What `optimize` returns, and the errors that a failed solve turns into."""

from collections.abc import Collection, Iterator
from dataclasses import KW_ONLY
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from polopt.antenna.angles import is_made_linear
from polopt.antenna.design import Design
from polopt.core.arrays import constant, is_traced
from polopt.core.exporting import Module
from polopt.core.part import Rule, enforce, shown
from polopt.design.descending import History
from polopt.design.loss import WEIGHT
from polopt.errors import ConvergenceError, InfeasibleError, warn_user
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import BY_CONSTRAINT, FLOOR, TOTAL_EFFICIENCY
from polopt.merit.pointing import beam_rules
from polopt.solver.minimax import Status, precision
from polopt.solver.standing import NEARLY_FEASIBLE

# A finish that gains more than this, in dB, has done the descent's job.
MUCH_GAIN_DB = 0.1


def rules_in(model: Model | None, design: Design) -> Iterator[Rule]:
    """Every condition under which a model's figures of a design can be trusted."""
    yield from design.rules()
    if model is not None:
        yield from model.rules(design)
        yield from beam_rules(design, model)


class Constraint(Module):
    """One constraint at the optimum.

    Attributes:
        margin: how far it is from failing, in its own unit; negative when it fails.
        price: how much the level would fall per unit by which it is eased (its multiplier).
            It is NaN if the problem is infeasible.
        active: whether the optimum lies on it.
        own: whether it is one of the user's.
    """

    margin: Float[Array, ""]
    price: Float[Array, ""]
    active: Bool[Array, ""]
    own: bool = eqx.field(static=True, default=False)


class Descent(Module):
    """What ran before the finish. With Newton's method alone, that method.

    Attributes:
        optimizer: its name; "custom" for your own, and "none" where nothing was free.
        slopes: "autodiff" or "differences".
        device: "cpu" or "gpu".
        starts, steps: how many descents ran at once, and the steps of each.
        level_db: the objective at the best point, before the finish.
        model: the name of the model in which it ran, which may be simpler than the finish's.
        optimum_db: what Newton's method reaches from that point, in the same model. Where the
            finish is in another, it is None if that model has no optimum or the call is traced.
        learning_rate: the first, from which it decayed; None if the optimizer sets its own.
        finish_slopes: those of the Newton method that finished it, or None if none did.
        violation: the most by which that point misses a constraint, in units worth about a dB.
        diverged: half of the starts, or more, ended 3 dB above their lowest loss, or with none.
        best: the start and the step of that point.
        history: with `record_path`, the `values` and the loss's `terms` at each start and step.
    """

    optimizer: str = eqx.field(static=True)
    slopes: str = eqx.field(static=True)
    device: str = eqx.field(static=True)
    starts: int = eqx.field(static=True)
    steps: Any
    level_db: Float[Array, ""]
    _: KW_ONLY
    model: str = eqx.field(static=True, default="")
    optimum_db: Float[Array, ""] | None = None
    learning_rate: float | None = eqx.field(static=True, default=None)
    seed: int | None = eqx.field(static=True, default=None)
    finish_slopes: str | None = eqx.field(static=True, default=None)
    violation: Float[Array, ""] | None = None
    diverged: Bool[Array, ""] | None = None
    best: tuple[Int[Array, ""], Int[Array, ""]] | None = None
    history: History | None = None

    @property
    def by_optax(self) -> bool:
        return self.best is not None

    @property
    def is_feasible(self) -> bool:
        """Whether the best point meets the constraints. It needs known values."""
        return self.violation is None or bool(self.violation <= NEARLY_FEASIBLE)

    def summary(self) -> dict[str, Any]:
        """The settings that ran, without their outcome. Newton's count of steps is None."""
        names = "optimizer", "slopes", "device", "starts", "learning_rate", "seed", "finish_slopes"
        steps = int(self.steps) if self.by_optax else None
        return {name: getattr(self, name) for name in (*names, "model")} | {"steps": steps}

    def left_undone(self) -> list[str]:
        """Phrases for what Newton's method still did after this descent, in the same model.

        It needs known values.
        """
        if self.optimum_db is None:
            return []
        gain_db = float(self.level_db - self.optimum_db)
        done = [f"gained {gain_db:.2f} dB"] if gain_db > MUCH_GAIN_DB else []
        return done + ([] if self.is_feasible else ["mended a constraint"])

    def advice(self) -> str:
        """A sentence on what would help a descent that fell short."""
        rate = "its learning rate"
        if self.learning_rate is not None:
            rate = f"learning_rate from {self.learning_rate:g}"
        if self.diverged:
            return f"The descent by {self.optimizer} diverged: lower {rate}."
        return f"Give {self.optimizer} more than {self.steps} steps, or change {rate}."


class Result(Module):
    """The outcome of `optimize`. Under `jit` or `vmap` nothing can raise: read `converged`.

    Attributes:
        design: the optimum; after a failure, the point where the solver stopped.
        level_db: the objective there (in its own unit, if it is your own). NaN if `INVALID`.
        status: equal to one of `Status`.
        steps: the number of Newton's steps, which is 0 with no finish.
        min_efficiency: the efficiency floor that applied, or None.
        constraints: by name: "efficiency", "blockage" (degrees); "plate", "horns" and "mirrors"
            (metres), or with no sizes "rim" (degrees); "width", "pitch",
            "polarization", "squint", your own, and the bounds, such as "highest feed.taper_db".
            Yours has "own " before its name if another has that name.
            With `roll=True`, "blockage" says how much more slant a roll could give.
        path: with `record_path`, each free number as it was given, and after each of those steps;
            the last value repeats.
        descent: what ran before the finish.
        other_side_db: where the search chose a substrate's side, the optimum on the other one. It
            is None if that side has none.
    """

    design: Design
    level_db: Float[Array, ""]
    status: Int[Array, ""]
    steps: Int[Array, ""]
    min_efficiency: Float[Array, ""] | None
    constraints: dict[str, Constraint]
    path: dict[str, Float[Array, " steps"]]
    # Only a result that a user builds by hand has none.
    descent: Descent = None  # type: ignore[assignment]
    other_side_db: Float[Array, ""] | None = None

    @property
    def converged(self) -> Bool[Array, ""]:
        """Whether the design is an optimum that meets every constraint."""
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
                for rule in rules_in(model, result.design)
            )
            raise ConvergenceError(
                "The objective, a constraint or a derivative of one is not finite at "
                f"{result.where()}. Bound the free numbers, or start from another design."
            )
        if (descent := result.descent) and descent.by_optax and not descent.finish_slopes:
            fault = "is not stationary" if descent.is_feasible else "misses a constraint"
            raise ConvergenceError(
                f"With no finish, the search did not converge: its best design, at "
                f"{result.where()} and {result.level_db:.2f} dB, {fault}. {descent.advice()} "
                "Or let the finish run."
            )
        raise ConvergenceError(
            f"The solver did not converge in {result.steps} steps; it stopped at "
            f"{result.where()}. Raise max_steps, or start from another design."
        )

    def warn_of_descent(self) -> None:
        """Warn where the finish hides a descent that failed. Traced values cannot be checked."""
        descent, status = constant((self.descent, self.status))
        if not (descent and descent.by_optax) or is_traced(status) or status != Status.CONVERGED:
            return
        done = descent.left_undone()
        if done or descent.diverged:
            finish = (
                f"Newton's finish {' and '.join(done)}, from {descent.level_db:.2f} dB in the "
                f"{descent.model} model. "
            )
            advice = self._on_light_penalties() or descent.advice()
            warn_user((finish if done else "") + advice)

    def _on_light_penalties(self) -> str:
        """Advice for each of the user's constraints whose price is above its penalty."""
        prices = {name: float(constant(c.price)) for name, c in self.constraints.items() if c.own}
        return " ".join(
            f"{name!r} costs {price:.3g} dB a unit, and its penalty is {WEIGHT:g}: scale it up."
            for name, price in prices.items()
            if price > WEIGHT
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
        failed = {name: margin for name, margin in margins.items() if margin <= bar}
        # A compromise also grazes constraints that are not at fault.
        clear = {name: m for name, m in failed.items() if not self._is_grazed(name, m)}
        return {name: self._missed(name, margin) for name, margin in (clear or failed).items()}

    def _is_grazed(self, name: str, margin: float) -> bool:
        """Whether a built-in constraint is missed by less than its figure's last digit."""
        if self.constraints[name].own:
            return False
        return BY_CONSTRAINT[name].shown(margin) == BY_CONSTRAINT[name].shown(0.0)

    def nearest(self, names: Collection[str]) -> str:
        """A sentence on how far the solver's last point misses these constraints, if it does."""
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
        figure = BY_CONSTRAINT[name]
        if figure.constraint != TOTAL_EFFICIENCY.constraint:
            return shortfall_in_words(name, margin), figure.advice
        assert self.min_efficiency is not None
        floor, mend = float(self.min_efficiency), figure.advice
        if is_made_linear(self.design):
            mend = "drop the grid, which takes half of a circular feed's power"
        return f"an efficiency of {floor + margin:.4f}, not {floor:.4f}", mend


def shortfall_in_words(constraint: str, margin: float) -> str:
    """By how much a built-in constraint is missed, as a phrase that follows "has"."""
    figure = BY_CONSTRAINT[constraint]
    amount = figure.shown(-margin)
    if figure.lack:
        return figure.lack.format(amount)
    return f"{figure.label} {amount} {'under' if figure.sign == FLOOR else 'over'} its limit"
