"""What is asked of a design, and the model whose figures count for that."""

from typing import Any, NamedTuple

from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fields.aperture import Rays
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.problem.constraints import PortLimits

_MOST_DB = 200


def specified(objective: str, spec_db: float | None) -> tuple[str, float | None]:
    """The objective to which a specification applies, and that as its level.

    A positive one is an XPD, whatever the objective.
    """
    if spec_db is None:
        return objective, None
    if not 0 < abs(spec_db) <= _MOST_DB:
        raise InputError(f"spec_db is an XPD such as 30, or a level such as -35; got {spec_db:g}.")
    return "xpd" if spec_db > 0 else objective, -abs(spec_db)


class Specification(NamedTuple):
    """What is asked of a design. `objective` and `level_db` are as `specified` gives them."""

    objective: str
    level_db: Any = None
    min_efficiency: Any = None
    min_clearance_deg: Any = 0.0
    max_plate_width_m: Any = None
    min_polarization_efficiency: Any = None
    max_port_squint_beamwidths: Any = None

    @property
    def key(self) -> str:
        """That of the limited level among a design's figures."""
        return f"{self.objective}_db"

    @property
    def ports(self) -> PortLimits:
        return PortLimits(self.min_polarization_efficiency, self.max_port_squint_beamwidths)

    @property
    def limits_field(self) -> bool:
        """Whether it limits a figure of the field, and not only the geometry."""
        return self.level_db is not None or self.min_efficiency is not None or self.ports.are_given

    @property
    def needs_beam(self) -> bool:
        """Whether it limits a figure that only physical optics gives."""
        return self.objective in ("xpd", "zone") or self.max_port_squint_beamwidths is not None

    def quoted(self, level_db: Any) -> Any:
        """A level as its figure is quoted, or the reverse: an XPD is minus its level."""
        return -level_db if self.objective == "xpd" else level_db


# The names of a specification's limits, which are those of `assess` and `optimize`.
LIMITS = Specification._fields[2:]


class Judge(NamedTuple):
    """The model whose figures count.

    Attributes:
        missing: the sizes for want of which that is not the wave model.
        is_bound: its level may be far too good, so it can show a miss but nothing else.
        refusal: why the model that should have judged gave no figure.
    """

    model: Model
    missing: tuple[str, ...] = ()
    is_bound: bool = False
    refusal: str = ""


def is_wave_due(shaped: bool, specified: bool) -> bool:
    """Whether a grid needs the wave model's figure: it is shaped, or has a specification."""
    return shaped or specified


def choose_judge(design: Design, model: Model, spec: Specification, wave_wanted: bool) -> Judge:
    """The model that judges. It depends on which sizes the design has, not on their values."""
    if model.near_field:
        return Judge(model)
    missing, grid = missing_sizes(design), design.grid
    due = wave_wanted or (grid is not None and is_wave_due(grid.shaped, spec.limits_field))
    if due and not missing:
        return Judge(Wave.like(model))
    if spec.needs_beam and not missing_for_far_field(design):
        model = FarField.like(model)
    return Judge(model, tuple(missing), grid is not None and grid.shaped)


def model_for_judge(design: Design, model: Model, spec: Specification) -> Model:
    """The model in which a search sees the figures that the verdict will judge."""
    judge = choose_judge(design, model, spec, wave_wanted=False).model
    return judge if judge.counts_grid_loss or spec.min_efficiency is None else Rays()
