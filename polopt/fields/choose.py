"""From a model's name to the model, checked against the design that it is to describe."""

from polopt.errors import unknown
from polopt.fields.aperture import Paper, Rays
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.hardware.design import Design
from polopt.hardware.part import enforce

MODELS: dict[str, Model] = {model.name: model for model in (Paper(), Rays(), FarField(), Wave())}
FITTED_WINDOW = 6.0


def choose_model(design: Design, model: str | Model | None) -> Model:
    """The default is `paper` where it describes the design, and otherwise `rays`.

    Free-form wires have `wave`, with a window wide enough that no lobe hides just outside it.
    """
    if design.grid is not None and design.grid.fitted and model in (None, "wave"):
        return Wave(FITTED_WINDOW)
    if model is None:
        model = "paper" if Paper.describes(design) else "rays"
    if isinstance(model, Model):
        return model
    if model not in MODELS:
        raise unknown("model", model, MODELS)
    return MODELS[model]


def check(design: Design) -> Design:
    """Raise if a design with concrete values is invalid."""
    design.require_single()
    enforce(design.rules())
    return design


def checked_model(design: Design, model: str | Model | None) -> Model:
    chosen = choose_model(check(design), model).planned(design)
    enforce(chosen.rules(design))
    return chosen
