"""What was asked: a design, its objective, its requirements, and what is free to change."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from jaxtyping import Array

from polopt.core.numbers import Number
from polopt.core.part import Rule, enforce
from polopt.design.design import Design, check
from polopt.design.free_numbers import DISTANCE, ROLL, Bounds, Free, default_free, resolve_free
from polopt.errors import InputError, unknown
from polopt.fields.choose import checked_model, choose_model, library_model, with_beam
from polopt.fields.farfield import missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.metrics.blockage import blockage_rules
from polopt.metrics.clearing import with_least_roll
from polopt.metrics.figures_of_merit import BEAM, BY_LEVEL, CLEARANCE, TOTAL_EFFICIENCY, Figure
from polopt.metrics.levels import level_named, measured
from polopt.metrics.summary import level_of
from polopt.problem.requirements import (
    Requirement,
    Requirements,
    asked_for,
    limit_on,
    specified,
)
from polopt.problem.strategy import Strategy

Objective = str | Callable[[Design], Array]


def _default_model(
    design: Design, objective: Objective, asked: Requirements, in_library: bool
) -> str | Model:
    """The model of a problem that names none: `wave` if the design has its sizes.

    In the library, the paper's own quantities stay unless a figure of the built antenna is limited.
    """
    limited = [each.figure for each in asked if each.figure.option and each.figure.is_of_field]
    if any(figure.source == BEAM for figure in limited) and not missing_for_far_field(design):
        return with_beam(design, None)
    if in_library and not (limited and not missing_sizes(design)):
        return library_model(design, None, objective)
    model = choose_model(design, None, objective)
    return "rays" if TOTAL_EFFICIENCY in limited and not model.counts_grid_loss else model


@dataclasses.dataclass(frozen=True)
class Problem:
    """What `optimize`, `assess`, a sweep's row or a tolerance study was asked. See `Problem.of`.

    Attributes:
        requirements: those that were asked for. `requirements_of` adds those of any antenna.
        free: the numbers to vary, or None for the usual ones.
        varied: more numbers to vary beside the usual ones, with their bounds.
    """

    design: Design
    objective: Any
    requirements: tuple[Requirement, ...]
    model: Model
    free: Free | None = None
    varied: Mapping[str, Bounds] = dataclasses.field(default_factory=dict)
    hold: Sequence[str] = ()
    constraints: Mapping[str, Callable] | Sequence[Callable] = ()
    blockage: bool = True
    roll: bool = False
    strategy: Strategy = dataclasses.field(default_factory=Strategy)

    @classmethod
    def of(
        cls,
        design: Design,
        objective: Objective = "peak",
        model: str | Model | None = None,
        spec_db: float | None = None,
        *,
        in_library: bool = False,
        **options: Any,
    ) -> "Problem":
        """The problem of these arguments. `options` are its other fields, and limits by name."""
        if not (callable(objective) or objective in BY_LEVEL):
            raise unknown("objective", objective, BY_LEVEL)
        names = {field.name for field in dataclasses.fields(cls)}
        asked = asked_for(design, {k: v for k, v in options.items() if k not in names})
        asked += [] if spec_db is None else [specified(str(objective), spec_db)]
        model = model or _default_model(design, objective, asked, in_library)
        fields = {name: value for name, value in options.items() if name in names}
        return cls(
            design, objective, tuple(asked), choose_model(design, model, objective), **fields
        )

    def but(self, **fields: Any) -> "Problem":
        """The same problem with other fields."""
        return dataclasses.replace(self, **fields)

    def limit(self, figure: Figure) -> Number:
        """The limit that was asked of a figure, or None."""
        return limit_on(figure, self.requirements)

    @property
    def min_clearance_deg(self) -> Number:
        return self.limit(CLEARANCE)

    @property
    def spec(self) -> Requirement | None:
        """The limit on a level, if there is one."""
        return next((r for r in self.requirements if r.figure in BY_LEVEL.values()), None)

    @property
    def judged_objective(self) -> str:
        """The level that a verdict gives. A specified XPD is judged whatever was minimized."""
        return self.spec.figure.key.removesuffix("_db") if self.spec else self.objective

    @property
    def judged_figure(self) -> Figure:
        return BY_LEVEL[self.judged_objective]

    def quoted(self, level_db: Any) -> Any:
        """A judged level as its figure is quoted, or the reverse: an XPD is minus its level."""
        return -self.judged_figure.sign * level_db

    @property
    def spec_level_db(self) -> float | None:
        """The highest level that meets the specification."""
        return None if self.spec is None else self.quoted(self.spec.limit)

    @property
    def on_field(self) -> list[Requirement]:
        """What was asked of the field, and not of the geometry."""
        return [each for each in self.requirements if each.figure.is_of_field]

    @property
    def needs_beam(self) -> bool:
        """Whether a figure is judged that only physical optics gives."""
        figures = self.judged_figure, *(each.figure for each in self.requirements)
        return any(figure.source == BEAM for figure in figures)

    @property
    def bounds(self) -> dict[str, Bounds]:
        """Every free number by path, with its bounds."""
        usual = dict.fromkeys(default_free(self.design)) | dict(self.varied)
        return resolve_free(self.design, usual if self.free is None else self.free, self.hold)

    @property
    def found(self) -> list[str]:
        """The paths of the numbers that a search settles."""
        return [*sorted(self.bounds), *([ROLL] if self.roll else [])]

    @property
    def start(self) -> Design:
        """The design, with the least roll if that is asked for."""
        return with_least_roll(self.design, self.min_clearance_deg) if self.roll else self.design

    def level(self, figures: Any) -> Any:
        """Of a design's figures, the level that is minimized."""
        return level_of(self.objective, figures)

    def level_db(self, design: Design) -> float:
        """The level that is minimized, computed for a design without its other figures."""
        model = checked_model(design, self.model, self.objective)
        return float(measured(level_named(self.objective, model), model, design))

    def rules(self) -> Iterator[Rule]:
        """The conditions on what is asked."""
        for requirement in self.requirements:
            yield from requirement.rules()
        if self.blockage:
            yield from blockage_rules(self.design)

    def checked(self) -> "Problem":
        """The problem with its model planned. Raises for what no size or model would mend."""
        design = check(self.design)
        enforce(self.rules())
        placed = design.set({DISTANCE: 1.0}) if design.grid else design
        for figure in (each.figure for each in self.requirements if each.figure.needs):
            if not figure.has(placed, Wave()):
                raise InputError(f"{figure.option} needs {figure.needs}.")
        return self.but(model=checked_model(design, self.model, self.objective))
