"""The library's levels and directivity of a design, each of which checks that design first."""

import dataclasses

from jaxtyping import Array, Float

from polopt.core.arrays import constant, is_traced
from polopt.core.dispatch import as_jax, is_transforming, numpy_or_jax
from polopt.core.memory import remembering
from polopt.core.numbers import least
from polopt.design.design import Design
from polopt.errors import InputError
from polopt.fields.choose import checked_model, choose_model, with_beam
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.metrics.levels import Peak, beam_peak_efficiencies, level_named, measured
from polopt.metrics.pointing import require_beam_in_window
from polopt.metrics.slip import warn_of_slip


@numpy_or_jax
def _beam_peaks(design: Design, model: FarField) -> tuple[Array, Array]:
    lobes = Peak(most_lobes=1).survey(beams := model.light(design))
    return lobes.places, beam_peak_efficiencies(beams, lobes)


def _require_beam(design: Design, model: Model) -> None:
    """Refuse a beam that points outside the window, if the design's values are known."""
    if isinstance(model, FarField) and not (is_traced(design) or is_transforming()):
        require_beam_in_window(design, model, *_beam_peaks(design, model))


def _checked_level(name: str, design: Design, model: str | Model | None) -> Array:
    chosen = checked_model(design, model, name)
    with remembering():
        _require_beam(design, chosen)
        level = measured(level_named(name, chosen), chosen, design)
    warn_of_slip(design, chosen, name, level)
    return level


def peak_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """max |cross| / max |co| in dB. `model` is "paper", "rays", "farfield" or "wave"."""
    return as_jax(_checked_level("peak", design, model))


def rms_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """√(∫|cross|² dA / ∫|co|² dA) in dB. `model` is as for `peak_cross_pol_db`."""
    return as_jax(_checked_level("rms", design, model))


def xpd_db(
    design: Design, model: str | Model | None = None, *, contour_db: float | None = None
) -> Float[Array, ""]:
    """The worst co- to cross-polar ratio, in positive dB, inside the beam's contour.

    `model` is "farfield" (the default) or "wave". `contour_db` is by default the model's, 1 dB.
    """
    chosen = choose_model(design, model, "xpd")
    if contour_db is not None and isinstance(chosen, FarField):
        chosen = dataclasses.replace(chosen, contour_db=contour_db)
    return as_jax(-_checked_level("xpd", design, chosen))


def zone_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """The worst cross- over co-polar field in the design's quiet zone, in dB.

    `model` is "farfield" (the default), "wave", or "rays", which has no diffraction at the rim.
    """
    return as_jax(_checked_level("zone", design, model))


@numpy_or_jax
def _directivity_dbi(design: Design, model: Model) -> Array:
    field = model.light(design)
    heights = Peak().heights_db(field, Peak().survey(constant(field)))
    return model.guarded(design, least(heights[:, -1]))


def directivity_dbi(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """The far field's co-polar peak, against all the power that the horn radiates."""
    if not (chosen := checked_model(design, with_beam(design, model))).gives_directivity:
        raise InputError(f"The {chosen.name} model has no directivity: use farfield or wave.")
    with remembering():
        _require_beam(design, chosen)
        return as_jax(_directivity_dbi(design, chosen))
