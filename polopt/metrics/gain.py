"""What the taper and the grid cost in gain."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.numbers import RAD, greatest, least
from polopt.design.angles import has_symmetric_rays
from polopt.design.band import over_beams
from polopt.design.design import PORTS, Design, check
from polopt.errors import InputError
from polopt.fields.aperture import Rays
from polopt.fields.beams import Beams
from polopt.fields.choose import checked_model
from polopt.fields.farfield import FarField
from polopt.fields.incident import Incident, cone_rays, from_feed, horn_ray, past_grid
from polopt.fields.model import Field, Model
from polopt.geometry.disc import quadrature
from polopt.geometry.rays import Ray, abs2


def _cone_quadrature(design: Design) -> tuple[Ray, Array]:
    """Rays over the feed's cone, and the solid angle of each: dΩ = 4 dp dq / (1 + s)²."""
    points, weights = quadrature(*Rays().mesh(design).quadrature, has_symmetric_rays(design))
    ray = cone_rays(design, points)
    return ray, weights * (2 * xp.tan(design.cone_rad / 2) / (1 + ray.s)) ** 2


@numpy_or_jax
def efficiencies(design: Design) -> Float[Array, " beams"]:
    """The efficiency at each frequency and port, using (F/ρ) dA = F ρ dΩ."""

    def at(side: Design) -> Array:
        ray, solid_angle = _cone_quadrature(side)
        rho = 1 + ray.tipped(side.reflector.offset_deg * RAD)[0].s
        area = np.pi * (2 * side.reflector.aperture_circle()[1]) ** 2
        own = horn_ray(side, ray)
        own = own.quarter_turn() if side.port == "transmitted" else own
        co, weights = side.feed.pattern(own, side.cone_rad)[0], rho * solid_angle
        if xp.shape(co) == xp.shape(ray.s):
            # A round feed has one value a ring, and its derivatives need no more than that.
            weights = xp.sum(weights, axis=1, keepdims=True)
        return abs2(xp.sum(co * weights)) / (area * side.feed.power(side.cone_rad))

    return over_beams(design, at)


def efficiencies_in(design: Design, model: Model, field: Field | None) -> Float[Array, " beams"]:
    """Each beam's efficiency as the floor counts it. Only the wave model includes the plate."""
    if model.near_field and isinstance(field, Beams):
        return field.efficiencies()
    return efficiencies(design)


@numpy_or_jax
def _efficiency(design: Design, model: Model) -> Array:
    return model.guarded(design, least(efficiencies_in(design, model, model.light(design))))


def efficiency(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """Spillover × illumination efficiency: |∫ (F/ρ) dA|² / (A ∫|F|² dΩ). The grid is left out.

    With `model="wave"` or with mirrors it is the gain on the axis over (πD/λ)², which counts every
    loss on the way.
    """
    chosen = checked_model(design, Rays() if model is None and not design.mirrors else model)
    return as_jax(_efficiency(design, chosen if chosen.near_field else Rays()))


def plate_losses_db(design: Design, built: Beams) -> Float[Array, " beams"]:
    """How far the wave model's gain on the axis lies under that with an endless plate."""
    # The least window: one direction needs few nodes.
    return 10 * xp.log10(FarField(0.25).light(design).efficiencies() / built.efficiencies())


def _losses_db(design: Design, counted: tuple[str, ...]) -> Float[Array, " beams"]:
    """What a port's horn sends into the cone, over what of it leaves the grid by these ways."""

    def at(side: Design) -> Array:
        ray, solid_angle = _cone_quadrature(side)

        def power(field: Incident) -> Array:
            return xp.sum((abs2(field.x) + abs2(field.y)) * solid_angle)

        sent = from_feed(side, ray, side.port)
        left = sum(power(past_grid(side, sent, way)) for way in counted or side.ports)
        return 10 * xp.log10(power(sent) / left)

    return over_beams(design, at)


def grid_losses_db(design: Design) -> Float[Array, " beams"]:
    return _losses_db(design, ())


def ohmic_losses_db(design: Design) -> Float[Array, " beams"]:
    return _losses_db(design, PORTS["both"])


@numpy_or_jax
def _worst(losses: Callable[[Design], Array], design: Design) -> Array:
    return greatest(losses(design))


def grid_loss_db(design: Design) -> Float[Array, ""]:
    """The power bound for the dish that the grid turns the other way or absorbs, in dB."""
    return as_jax(_worst(grid_losses_db, check(design)))


def ohmic_loss_db(design: Design) -> Float[Array, ""]:
    """The part of `grid_loss_db` that heats the wires."""
    if design.grid is None or design.grid.conductivity_s_per_m is None:
        raise InputError("An ohmic loss needs a grid with its conductivity_s_per_m.")
    return as_jax(_worst(ohmic_losses_db, check(design)))
