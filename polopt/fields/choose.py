"""From a model's name to the model, checked against the design that it is to describe."""

import dataclasses

from polopt.antenna.design import Design, check
from polopt.core.part import enforce
from polopt.errors import InputError, unknown
from polopt.fields.aperture import Paper, Rays
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave, missing_sizes

MODELS: dict[str, Model] = {model.name: model for model in (Paper(), Rays(), FarField(), Wave())}
FITTED_WINDOW = 6.0


def needs_near_field(design: Design) -> bool:
    """Whether only the wave model describes it, as for mirrors and free-form wires."""
    return bool(design.mirrors) or (design.grid is not None and design.grid.fitted)


def in_far_zone(design: Design, model: Model) -> Model:
    """The model with an endless plate in the horn's far zone, if that describes the design."""
    return FarField.like(model) if model.near_field and not needs_near_field(design) else model


def far_zone_default(design: Design, objective: object = None) -> str:
    """The simplest model that gives this objective: `paper` where it holds."""
    if needs_near_field(design):
        return "wave"
    if objective == "xpd" or design.quiet_zone is not None or design.shaped:
        return "farfield"
    plain = Paper.describes(design) and not any(side.feed.aperture() for side in design.sides)
    return "paper" if plain else "rays"


def default_model(design: Design, objective: object = None) -> str:
    """`wave` if the design has the sizes that it needs, and else the simplest model that serves."""
    return far_zone_default(design, objective) if missing_sizes(design) else "wave"


def library_model(design: Design, model: str | Model | None, objective: object) -> str | Model:
    """The given model, or else the library's default for an objective.

    That is `default_model`, except that the peak and the RMS of a paraboloid with parallel
    wires, or with none, are the paper's: those of the aperture. A user's own objective needs no
    model of the field.
    """
    is_shaped = design.shaped or (design.grid is not None and design.grid.shaped)
    is_papers = callable(objective) or (objective in ("peak", "rms") and not is_shaped)
    return model or (far_zone_default if is_papers else default_model)(design, objective)


def with_beam(design: Design, model: str | Model | None) -> str | Model:
    """The given model, or else the default among those that have a far field."""
    return model or default_model(design, "xpd")


def _named_model(design: Design, model: str | Model) -> Model:
    if design.grid is not None and design.grid.fitted and model == "wave":
        return Wave(FITTED_WINDOW)
    if not isinstance(model, Model) and model not in MODELS:
        raise unknown("model", model, MODELS)
    chosen = model if isinstance(model, Model) else MODELS[model]
    if design.mirrors and not chosen.near_field:
        raise InputError(
            f"Mirror 1: The {chosen.name} model is for the far zone, and cannot carry a beam over "
            "a mirror. Use the wave model, which is the default with mirrors."
        )
    if design.shaped and not chosen.gives_directivity:
        raise InputError(
            f"The {chosen.name} model takes the dish as a paraboloid, and this one has a shape. "
            "Use the farfield or the wave model."
        )
    return chosen


def choose_model(design: Design, model: str | Model | None, objective: object = None) -> Model:
    """The named model, or else the `default_model`.

    For free-form wires `wave` has a window wide enough that no lobe hides just outside it.
    """
    chosen = _named_model(design, model or default_model(design, objective))
    if objective != "zone":
        return chosen
    if design.quiet_zone is None:
        raise InputError("The objective zone needs zone_diameter_m and zone_distance_m.")
    return dataclasses.replace(chosen, lights_zone=True) if isinstance(chosen, FarField) else chosen


def checked_model(design: Design, model: str | Model | None, objective: object = None) -> Model:
    chosen = choose_model(check(design), model, objective).planned(design)
    if objective == "xpd" and not chosen.gives_directivity:
        raise InputError(
            f"The {chosen.name} model has no beam, and so no XPD: use farfield or wave."
        )
    enforce(chosen.rules(design))
    return chosen
