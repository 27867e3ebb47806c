"""From a model's name to the model, checked against the design that it is to describe."""

import dataclasses

from polopt.core.part import enforce
from polopt.design.design import Design, check
from polopt.errors import InputError, unknown
from polopt.fields.aperture import Paper, Rays
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave

MODELS: dict[str, Model] = {model.name: model for model in (Paper(), Rays(), FarField(), Wave())}
FITTED_WINDOW = 6.0


def _far_zone_default(design: Design, objective: object) -> str:
    if objective == "xpd" or design.quiet_zone is not None:
        return "farfield"
    plain = Paper.describes(design) and not any(side.feed.aperture() for side in design.sides)
    return "paper" if plain else "rays"


def _named_model(design: Design, model: str | Model | None, objective: object) -> Model:
    if design.grid is not None and design.grid.fitted and model in (None, "wave"):
        return Wave(FITTED_WINDOW)
    if model is None:
        model = "wave" if design.mirrors else _far_zone_default(design, objective)
    if not isinstance(model, Model) and model not in MODELS:
        raise unknown("model", model, MODELS)
    chosen = model if isinstance(model, Model) else MODELS[model]
    if design.mirrors and not chosen.near_field:
        raise InputError(
            f"Mirror 1: The {chosen.name} model is for the far zone, and cannot carry a beam over "
            "a mirror. Use the wave model, which is the default with mirrors."
        )
    return chosen


def choose_model(design: Design, model: str | Model | None, objective: object = None) -> Model:
    """The named model, or the default: `paper` where it holds, and else `rays`.

    An XPD and a quiet zone have `farfield`. Free-form wires have `wave`, with a window wide enough
    that no lobe hides just outside it. Mirrors have `wave` too, and no other.
    """
    chosen = _named_model(design, model, objective)
    if objective != "zone":
        return chosen
    if design.quiet_zone is None:
        raise InputError("The objective zone needs zone_diameter_m and zone_distance_m.")
    return dataclasses.replace(chosen, lights_zone=True) if isinstance(chosen, FarField) else chosen


def with_beam(design: Design, model: str | Model | None) -> str | Model:
    """The given model, or else the simplest one that gives this design's far field."""
    return model or ("wave" if design.mirrors else "farfield")


def checked_model(design: Design, model: str | Model | None, objective: object = None) -> Model:
    chosen = choose_model(check(design), model, objective).planned(design)
    if objective == "xpd" and not chosen.gives_directivity:
        raise InputError(
            f"The {chosen.name} model has no beam, and so no XPD: use farfield or wave."
        )
    enforce(chosen.rules(design))
    return chosen
