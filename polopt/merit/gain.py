"""What the taper and the grid cost in gain."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.fields.aperture import Rays
from polopt.fields.choose import check, checked_model
from polopt.fields.currents import wavelengths_across
from polopt.fields.disc import Points, quadrature
from polopt.fields.farfield import FarField
from polopt.fields.incident import cone_rays, from_feed, past_grid
from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.hardware.part import RAD
from polopt.hardware.rays import Ray, abs2


def _cone_quadrature(design: Design) -> tuple[Ray, Array]:
    """Rays over the feed's cone, and the solid angle of each: dΩ = 4 dp dq / (1 + s)²."""
    points, weights = quadrature(*Rays().mesh(design).quadrature, design.mirrored)
    ray = cone_rays(design, points)
    return ray, weights * (2 * jnp.tan(design.cone_rad / 2) / (1 + ray.s)) ** 2


def efficiencies(design: Design) -> Float[Array, "channels ports"]:
    """The efficiency at each frequency and port, using (F/ρ) dA = F ρ dΩ."""

    def at(channel: Design) -> Array:
        ray, solid_angle = _cone_quadrature(channel)
        rho = 1 + ray.tipped(channel.reflector.offset_deg * RAD)[0].s
        area = np.pi * (2 * channel.reflector.aperture_circle()[1]) ** 2
        rays = [ray.quarter_turn() if port == "transmitted" else ray for port in channel.ports]
        fields = [channel.feed.pattern(r, channel.cone_rad)[0] for r in rays]
        weights = rho * solid_angle
        if jnp.shape(fields[0]) == jnp.shape(ray.s):
            # A round feed has one value a ring, and its derivatives need no more than that.
            weights = jnp.sum(weights, axis=1, keepdims=True)
        sums = jnp.stack([jnp.sum(co * weights) for co in fields])
        return abs2(sums) / (area * channel.feed.power(channel.cone_rad))

    return design.over_band(at)


def axial_efficiencies(design: Design, model: Model) -> Float[Array, "channels ports"]:
    """A far-field model's co-polar directivity on the axis, over (πD/λ)²."""
    axis = Points(*[jnp.zeros(1)] * 3)

    def at(channel: Design) -> Array:
        fields = jnp.concatenate([model.sampler(channel, port)(axis).co for port in channel.ports])
        return abs2(fields) / (np.pi * wavelengths_across(channel)) ** 2

    return model.lit(design).over_band(at)


def efficiencies_in(design: Design, model: Model) -> Float[Array, "channels ports"]:
    """What the efficiency floor applies to. Only the wave model counts the plate."""
    return axial_efficiencies(design, model) if model.near_field else efficiencies(design)


@jax.jit
def _efficiency(design: Design, model: Model) -> Array:
    return model.guarded(design, jnp.min(efficiencies_in(design, model)))


def efficiency(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """Spillover × illumination efficiency: |∫ (F/ρ) dA|² / (A ∫|F|² dΩ). The grid is left out.

    With `model="wave"` it is the gain on the axis over (πD/λ)², which counts the plate's losses.
    """
    chosen = checked_model(design, Rays() if model is None else model)
    return _efficiency(design, chosen if chosen.near_field else Rays())


def plate_loss_db(design: Design, model: Model) -> Array:
    """The wave model's gain on the axis, under that with an endless plate in the far zone."""
    # The least window: one direction needs few nodes.
    endless = axial_efficiencies(design, FarField(0.25))
    return 10 * jnp.log10(jnp.max(endless / axial_efficiencies(design, model)))


@jax.jit
def _grid_loss_db(design: Design) -> Array:
    def loss(channel: Design, port: str) -> Array:
        ray, solid_angle = _cone_quadrature(channel)
        before = from_feed(channel, ray, port)
        sent, passed = (
            jnp.sum((abs2(field.x) + abs2(field.y)) * solid_angle)
            for field in (before, past_grid(channel, before, port))
        )
        return 10 * jnp.log10(sent / passed)

    return jnp.max(design.over_band(lambda d: jnp.stack([loss(d, port) for port in d.ports])))


def grid_loss_db(design: Design) -> Float[Array, ""]:
    """The power bound for the dish that the grid turns the other way, as a loss in dB."""
    return _grid_loss_db(check(design))
