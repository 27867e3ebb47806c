"""The wave model's figures beside those of a far-zone model, so that no false figure leaves."""

from polopt.cases.options import with_flags
from polopt.cli.request import Request
from polopt.errors import InputError
from polopt.fields.model import Model
from polopt.fields.wave import missing_sizes
from polopt.hardware.design import Design
from polopt.hardware.grids import FAR_ZONE
from polopt.merit.slip import warn_of_slip
from polopt.studies.case import Case
from polopt.studies.figures import AsBuilt, Figures
from polopt.studies.layout import can_draw


def far_zone_bound(missing: list[str]) -> str:
    """What to say of a shaped grid's figures when the wave model lacks these sizes."""
    mend = f"Give {' and '.join(missing)} for the real figure."
    return with_flags(f"Shaped-grid figures here are a far-zone bound. {FAR_ZONE} {mend}")


def is_due(request: Request, design: Design, model: Model, drawn: bool) -> bool:
    """For a shaped grid, a drawing or a specification, in a far-zone model."""
    if (grid := design.grid) is None or model.near_field:
        return False
    judged = grid.distance_m is not None and "spec_db" in request.settings
    return grid.shaped or judged or (drawn and can_draw(design))


def as_built(request: Request, design: Design, model: Model, drawn: bool) -> AsBuilt | None:
    """Where it `is_due`. If there can be none, it says why."""
    if not is_due(request, design, model, drawn):
        return None
    shaped = design.get("grid.shaped")
    if missing := missing_sizes(design):
        bound = far_zone_bound(missing)
        request.assume(bound if shaped else bound.replace("Shaped-grid figures", "The figures"))
        return None
    request.status("Computing the wave model's figures")
    try:
        built = AsBuilt.of(design, model)
    except InputError as error:
        request.warn(f"There is no wave figure for this design. {error}")
        built = None
    request.assume(f"The {model.name} model's figures are a far-zone bound. {FAR_ZONE}")
    return built


def check_far_zone(
    request: Request, design: Design, case: Case, figures: Figures, drawn: bool
) -> AsBuilt | None:
    """`as_built`, or else a warning where the near field would spoil the level."""
    if (built := as_built(request, design, case.model, drawn)) is None:
        warn_of_slip(design, case.model, case.objective, case.level(figures))
    return built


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
