"""The library's levels, directivity and station of a design. Each checks that design first."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.core.arrays import constant, is_traced, xp
from polopt.core.dispatch import as_jax, is_transforming, numpy_or_jax
from polopt.core.memory import remembering
from polopt.core.numbers import Number, least, number
from polopt.core.part import enforce, range_rules
from polopt.errors import InputError, warn_user
from polopt.fields.choose import checked_model, choose_model, library_model, with_beam
from polopt.fields.farfield import FarField
from polopt.fields.masks import Mask
from polopt.fields.model import Model
from polopt.fields.noise import CLEAR_SKY_DB
from polopt.fields.station import Station
from polopt.fields.wave import missing_sizes
from polopt.merit.levels import Peak, level_named, measured
from polopt.merit.pointing import beam_rules
from polopt.merit.station_figures import limits_beyond, mask_margins_db, station_of


def warn_if_far_zone(design: Design, model: Model) -> None:
    """Warn where shaped wires have a frequency, but a model that leaves out the near field."""
    is_shaped = design.grid is not None and design.grid.shaped
    if is_shaped and design.band_ghz is not None and not model.near_field:
        lacking = " and ".join(missing_sizes(design))
        warn_user(
            f"The {model.name} model's level is a far-zone bound, which for shaped wires can be "
            f"30 dB too good. The wave model gives the true one{lacking and f', with {lacking}'}."
        )


def _require_beam(design: Design, model: Model) -> None:
    """Refuse a beam that points outside the window, if the design's values are known."""
    if not (is_traced(design) or is_transforming()):
        enforce(beam_rules(design, model))


def _checked_level(name: str, design: Design, model: str | Model | None) -> Array:
    chosen = checked_model(design, library_model(design, model, name), name)
    warn_if_far_zone(design, chosen)
    with remembering():
        _require_beam(design, chosen)
        return measured(level_named(name, chosen), chosen, design)


def peak_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """max |cross| / max |co| in dB. `model` is "paper", "rays", "farfield" or "wave".

    By default it is the aperture's. That of shaped wires or of mirrors is the wave model's, if the
    design has the sizes for that.

    >>> print(f"{polopt.peak_cross_pol_db(paper):.2f}")
    -38.65
    """
    return as_jax(_checked_level("peak", design, model))


def rms_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """√(∫|cross|² dA / ∫|co|² dA) in dB. `model` is as for `peak_cross_pol_db`.

    >>> print(f"{polopt.rms_cross_pol_db(paper):.2f}")
    -39.17
    """
    return as_jax(_checked_level("rms", design, model))


def xpd_db(
    design: Design, model: str | Model | None = None, *, contour_db: float | None = None
) -> Float[Array, ""]:
    """The worst co- to cross-polar ratio, in positive dB, inside the beam's contour.

    `model` is "farfield" or "wave", which is the default if the design has its sizes. `contour_db`
    is by default the model's, 1 dB.

    >>> print(f"{polopt.xpd_db(sized, contour_db=3):.2f}")
    32.74
    """
    chosen = choose_model(design, model, "xpd")
    if contour_db is not None and isinstance(chosen, FarField):
        chosen = dataclasses.replace(chosen, contour_db=contour_db)
    return as_jax(-_checked_level("xpd", design, chosen))


def zone_cross_pol_db(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """The worst cross- over co-polar field in the design's quiet zone, in dB.

    `model` is as for `xpd_db`; or "rays", which has no diffraction at the rim. Under `jit` or
    `vmap`, pass `polopt.Wave(lights_zone=True).planned(design)`, or the same of `FarField`.

    >>> ranged = sized.set({"quiet_zone": polopt.QuietZone(0.15, 1)})
    >>> print(f"{polopt.zone_cross_pol_db(ranged):.2f}")
    -31.43
    """
    return as_jax(_checked_level("zone", design, model))


@numpy_or_jax
def _directivity_dbi(design: Design, model: Model) -> Array:
    field = model.bare.light(design)
    heights = Peak().heights_db(field, Peak().survey(constant(field)))
    return model.guarded(design, least(heights[:, -1]))


def directivity_dbi(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """The far field's co-polar peak, against all the power that the horn radiates.

    >>> print(f"{polopt.directivity_dbi(sized):.2f}")
    40.56
    """
    if not (chosen := checked_model(design, with_beam(design, model))).gives_directivity:
        raise InputError(f"The {chosen.name} model has no directivity: use farfield or wave.")
    with remembering():
        _require_beam(design, chosen)
        return as_jax(_directivity_dbi(design, chosen))


@numpy_or_jax
def _mask_margin_db(design: Design, model: Model, polarization: int) -> Array:
    return model.guarded(design, least(mask_margins_db(model.light(design), model, polarization)))


def _station_model(design: Design, model: str | Model | None, **asked: Any) -> Any:
    """A checked far-field model whose station asks this alone. It keeps its own uplink."""
    if not isinstance(chosen := choose_model(design, with_beam(design, model)), FarField):
        raise InputError(f"The {chosen.name} model has no far field: use farfield or wave.")
    asked["uplink"] = asked["uplink"] or station_of(chosen).uplink
    chosen = checked_model(design, chosen.with_station(Station(**asked)))
    _require_beam(design, chosen.bare)
    return chosen


def mask_margin_db(
    design: Design,
    mask: str | Mask = "fcc",
    *,
    cross: bool = False,
    arc_angle_deg: float | None = None,
    uplink: str | None = None,
    model: str | Model | None = None,
) -> Float[Array, ""]:
    """The least margin under a co-polar mask, or with `cross` under the cross-polar one, in dB.

    The other arguments are those of a `Station`, and `model` is as for `xpd_db`. Under `jit` or
    `vmap`, pass `polopt.Wave(station=polopt.Station(mask)).planned(design)`.

    >>> print(f"{polopt.mask_margin_db(sized, 'fcc'):.1f}")
    0.5
    """
    chosen = _station_model(design, model, mask=mask, arc_angle_deg=arc_angle_deg, uplink=uplink)
    if not limits_beyond(chosen, int(cross), 0):
        raise InputError("This mask has no cross-polar limit.")
    return as_jax(_mask_margin_db(design, chosen, int(cross)))


@numpy_or_jax
def _temperature_k(design: Design, model: Any, elevation_deg: Array, sky_db: Array) -> Array:
    currents = model.currents(design).reshape(-1, *model.nodes(design), 3)
    each = model.planned_station.noise(design, currents, xp.ravel(elevation_deg), sky_db).total_k
    worst = xp.take_along_axis(each, xp.argmax(each, axis=0, keepdims=True), 0)
    return model.guarded(design, worst.reshape(xp.shape(elevation_deg)))


def antenna_temperature_k(
    design: Design,
    elevation_deg: Number,
    zenith_attenuation_db: Number = CLEAR_SKY_DB,
    *,
    uplink: str | None = None,
    model: str | Model | None = None,
) -> Float[Array, "*elevations"]:
    """The antenna temperature at one or several elevations: the highest of any beam that receives.

    `uplink` is as for a `Station`, and `model` as for `xpd_db`. Under `jit` or `vmap`, pass
    `polopt.Wave(station=polopt.Station(elevation_deg=30)).planned(design)`, with any elevation.

    >>> print(polopt.antenna_temperature_k(sized, [10, 90]).round(0))
    [25. 36.]
    """
    sky = {
        "elevation_deg": number(elevation_deg),
        "zenith_attenuation_db": number(zenith_attenuation_db),
    }
    enforce(range_rules(Station, sky))
    if np.ndim(zenith_attenuation_db):
        raise InputError("zenith_attenuation_db is one number: map over several with jax.vmap.")
    chosen = _station_model(design, model, elevation_deg=0, uplink=uplink)
    return as_jax(_temperature_k(design, chosen, *sky.values()))
