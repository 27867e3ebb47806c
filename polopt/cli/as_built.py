"""The wave model's figures beside those of a far-zone model, so that no false figure leaves."""

from typing import NamedTuple

from polopt.cases.options import with_flags
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes
from polopt.hardware.design import Design
from polopt.hardware.grids import FAR_ZONE
from polopt.merit.slip import warn_of_slip
from polopt.studies.figures import Figures, figures_of
from polopt.studies.layout import can_draw


class AsBuilt(NamedTuple):
    """The wave model's figures of a design, and their window in λ/D."""

    figures: Figures
    window: float

    def sentence(self) -> str:
        return (
            f"As built, in the wave model, the far field's cross-polar peak is "
            f"{self.figures['peak_db']:.2f} dB within {self.window:g} λ/D, and the directivity "
            f"{self.figures['directivity_dbi']:.2f} dBi."
        )


def far_zone_bound(missing: list[str]) -> str:
    """What to say of a shaped grid's figures when the wave model lacks these sizes."""
    mend = f"Give {' and '.join(missing)} for the real figure."
    return with_flags(f"Shaped-grid figures here are a far-zone bound. {FAR_ZONE} {mend}")


def as_built(request: Request, design: Design, model: Model, drawn: bool) -> AsBuilt | None:
    """For a shaped grid or a drawing in a far-zone model. If there can be none, it says why."""
    shaped = design.grid is not None and design.grid.shaped
    if model.near_field or not (shaped or (drawn and can_draw(design))):
        return None
    if missing := missing_sizes(design):
        bound = far_zone_bound(missing)
        request.assume(bound if shaped else bound.replace("Shaped-grid figures", "The figures"))
        return None
    wave = Wave(model.window) if isinstance(model, FarField) else Wave()
    try:
        built = AsBuilt(figures_of(design, wave), wave.window)
    except InputError as error:
        request.warn(f"There is no wave figure for this design. {error}")
        built = None
    request.assume(f"The {model.name} model's figures are a far-zone bound. {FAR_ZONE}")
    return built


def check_far_zone(
    request: Request, design: Design, model: Model, peak_db: float | None, drawn: bool
) -> AsBuilt | None:
    """`as_built`, or else a warning where the near field would spoil the peak level."""
    if (built := as_built(request, design, model, drawn)) is None and peak_db is not None:
        warn_of_slip(design, model, "peak", peak_db)
    return built


def own_figures(figures: Figures, model: Model) -> AsBuilt | None:
    """A result's own figures, if they are the wave model's."""
    return AsBuilt(figures, model.window) if isinstance(model, Wave) else None


def record(built: AsBuilt | None) -> dict[str, Figures | None]:
    return {"wave": built and built.figures}


def row(name: str, built: AsBuilt | None) -> dict[str, Figures]:
    return {f"{name}, wave model": built.figures} if built else {}


def notes(figures: Figures, built: AsBuilt | None) -> list[str]:
    """On the real figure, and on the plate's size and loss."""
    lines = [built.sentence()] if built else []
    figures = built.figures if built else figures
    if (wide := figures.get("wide_peak_db")) is not None:
        lines.append(f"Within twice the window, the cross-polar peak is {wide:.2f} dB.")
        ratio = figures["pitch_ratio"]
        lines.append(f"Over the whole plate the pitch strays by a factor of {ratio:.3f} at most.")
    if width := figures.get("plate_width_m"):
        margin, loss = figures["plate_margin_m"] or 0, figures.get("plate_loss_db")
        lines.append(
            f"The plate is {1e3 * width:.4g} mm long with its {1e3 * margin:.3g} mm margin."
        )
        if loss is not None:
            verb = "loses" if loss > 0 else "gains"
            lines.append(f"Against an endless one in the far zone, it {verb} {abs(loss):.2f} dB.")
    return lines
