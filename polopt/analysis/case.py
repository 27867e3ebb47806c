"""A design with the problem that is set for it."""

import dataclasses
from collections.abc import Callable
from typing import Any

from polopt.analysis.specification import LIMITS, Specification, specified
from polopt.analysis.verdict import Verdict, assess
from polopt.core.numbers import number
from polopt.core.part import enforce
from polopt.design.design import Design
from polopt.design.free_numbers import Bounds, default_free, resolve_free
from polopt.fields.choose import checked_model
from polopt.fields.model import Model
from polopt.metrics.blockage import blockage_rules
from polopt.metrics.clearing import with_least_roll
from polopt.metrics.levels import level_named, measured
from polopt.metrics.summary import level_of
from polopt.problem.constraints import constraint_rules
from polopt.problem.optimize import solve
from polopt.problem.result import Result
from polopt.problem.strategy import Strategy

Tell = Callable[[str], None]


def silent(doing: str) -> None:
    pass


@dataclasses.dataclass(frozen=True)
class Case:
    """A design, and the arguments with which `optimize` is to improve it.

    The numbers in `bounds` are free within them, beside those that are free by default. With
    `keeps_model` the user chose the model, and no other takes its place.
    """

    design: Design
    model: Model
    objective: str = "peak"
    min_efficiency: Any = None
    blockage: bool = True
    hold: tuple[str, ...] = ()
    bounds: dict[str, Bounds] = dataclasses.field(default_factory=dict)
    max_plate_width_m: Any = None
    min_clearance_deg: Any = 0.0
    spec_db: Any = None
    roll: bool = False
    strategy: Strategy = dataclasses.field(default_factory=Strategy)
    keeps_model: bool = False
    min_polarization_efficiency: Any = None
    max_port_squint_beamwidths: Any = None

    def options(self) -> dict[str, Any]:
        """The keyword arguments with which `optimize` solves this case."""
        free = resolve_free(self.design, dict.fromkeys(default_free(self.design)) | self.bounds, ())
        choices = "model", "objective", "blockage", "roll", "hold"
        options = {name: getattr(self, name) for name in choices}
        limits = {name: number(getattr(self, name)) for name in LIMITS}
        return options | limits | {"free": free}

    def found(self, result: Result) -> list[str]:
        """The paths of the numbers that a search settles."""
        return [*result.path, *(["grid.roll_deg"] if self.roll else [])]

    @property
    def start(self) -> Design:
        """The design, with the least roll if that is asked for."""
        return with_least_roll(self.design, self.min_clearance_deg) if self.roll else self.design

    def level(self, figures: Any) -> Any:
        """Of a design's figures, the level that this case minimizes."""
        return level_of(self.objective, figures)

    def level_db(self, design: Design) -> float:
        """The level that this case minimizes, computed for a design without its other figures."""
        model = checked_model(design, self.model, self.objective)
        return float(measured(level_named(self.objective, model), model, design))

    def check(self) -> None:
        enforce(constraint_rules(self.min_efficiency, self.min_clearance_deg))
        checked_model(self.design, self.model, self.objective)
        enforce(blockage_rules(self.design) if self.blockage else ())

    @property
    def specification(self) -> Specification:
        limits = (getattr(self, name) for name in LIMITS)
        return Specification(*specified(self.objective, self.spec_db), *limits)

    def assessed(self, design: Design, drawn: bool = False) -> Verdict:
        """The verdict on a design, against this case's specification and limits."""
        options = {name: getattr(self, name) for name in ("objective", "model", *LIMITS)}
        return assess(design, self.spec_db, **options, drawn=drawn)

    def solved(self, tell: Tell = silent, explains: bool = True) -> Result:
        """The search's result, with its path recorded and with no warning of the near field.

        A search that fails raises. Only with `explains` is time spent on why its limits conflict.
        """

        def progress(steps: int, level_db: float) -> None:
            reached = -level_db if self.objective == "xpd" else level_db
            tell(f"Optimizing in the {self.model.name} model: step {steps}, at {reached:.2f} dB")

        result = solve(
            self.design,
            **self.options(),
            strategy=self.strategy,
            progress=progress,
            record_path=True,
            throw=explains,
        )
        result.raise_for_status()
        return result
