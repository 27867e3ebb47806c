"""What the taper and the grid cost in gain."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.angles import has_symmetric_rays
from polopt.antenna.band import over_beams
from polopt.antenna.design import Design, check
from polopt.antenna.disc import quadrature
from polopt.antenna.rays import Ray, abs2
from polopt.antenna.related_designs import seen_from_plate
from polopt.antenna.substrate import DISH, SIDES
from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.numbers import RAD, Number, greatest, least
from polopt.core.part import unchecked
from polopt.errors import InputError
from polopt.fields.aperture import Rays
from polopt.fields.beams import Beams
from polopt.fields.choose import checked_model
from polopt.fields.farfield import FarField
from polopt.fields.incident import (
    Incident,
    co_and_cross,
    cone_rays,
    from_feed,
    horn_ray,
    in_feed_frame,
    incident,
    past_grid,
    unskewed,
)
from polopt.fields.model import Field, Model
from polopt.fields.wave import missing_sizes


def _cone_quadrature(design: Design) -> tuple[Ray, Array]:
    """Rays over the feed's cone, and the solid angle of each: dΩ = 4 dp dq / (1 + s)²."""
    points, weights = quadrature(*Rays().mesh(design).quadrature, has_symmetric_rays(design))
    ray = cone_rays(design, points)
    return ray, weights * (2 * xp.tan(design.cone_rad / 2) / (1 + ray.s)) ** 2


def _over_ideal(design: Design, integral: Array) -> Array:
    """|∫ co ρ dΩ|² as a share of what the horn's power would give if it lit the dish evenly."""
    area = np.pi * (2 * design.reflector.aperture_circle()[1]) ** 2
    return abs2(integral) / (area * design.feed.power(design.cone_rad))


def _co_polar(side: Design, feed_ray: Ray) -> Number:
    """The horn's own co-polar field. Its pattern gives that unless it has errors of assembly."""
    ray, port = unskewed(side, feed_ray), side.port_name
    if side.feed.as_designed is side.feed:
        own = horn_ray(side, ray)
        return side.feed.pattern(
            own.quarter_turn() if port == "transmitted" else own, side.cone_rad
        )[0]
    bare = unchecked(side, grid=None)
    return co_and_cross(bare, port, *in_feed_frame(bare, feed_ray, from_feed(bare, ray, port)))[0]


@numpy_or_jax
def efficiencies(design: Design) -> Float[Array, " beams"]:
    """The efficiency at each frequency and port, using (F/ρ) dA = F ρ dΩ."""

    def at(side: Design) -> Array:
        ray, solid_angle = _cone_quadrature(side)
        rho = 1 + ray.tipped(side.reflector.offset_deg * RAD)[0].s
        co, weights = _co_polar(side, ray), rho * solid_angle
        if xp.shape(co) == xp.shape(ray.s):
            # A round feed has one value a ring, and its derivatives need no more than that.
            weights = xp.sum(weights, axis=1, keepdims=True)
        return _over_ideal(side, xp.sum(co * weights))

    return over_beams(design, at)


@numpy_or_jax
def total_efficiencies(design: Design) -> Float[Array, " beams"]:
    """Each beam's co-polar gain on the axis over (πD/λ)², behind an endless plate."""

    def at(beam: Design) -> Array:
        side = seen_from_plate(beam)
        feed_ray, solid_angle = _cone_quadrature(side)
        ray, x, y = incident(side, feed_ray, side.port_name)
        co, _ = co_and_cross(side, side.port_name, x, y)
        return _over_ideal(side, xp.sum(co * (1 + ray.s) * solid_angle))

    return over_beams(design, at)


def has_one_efficiency(design: Design, model: Model) -> bool:
    """Whether only the far field gives the efficiency, which is then the total one."""
    return model.near_field or bool(design.shaped)


def efficiencies_in(
    design: Design, model: Model, field: Field | None, total: bool = False
) -> Float[Array, " beams"]:
    """Each beam's efficiency, or its total one."""
    if isinstance(field, Beams) and (total or has_one_efficiency(design, model)):
        return field.efficiencies()
    return total_efficiencies(design) if total else efficiencies(design)


@numpy_or_jax
def _worst_efficiency(design: Design, model: Model, total: bool) -> Array:
    each = efficiencies_in(design, model, model.light(design), total)
    return model.guarded(design, least(each))


def _checked_efficiency(design: Design, model: str | Model | None, total: bool) -> Array:
    is_built = design.mirrors or design.shaped or (total and not missing_sizes(design))
    chosen = checked_model(design, model or (None if is_built else Rays()))
    chosen = chosen if has_one_efficiency(design, chosen) else Rays()
    return as_jax(_worst_efficiency(design, chosen, total))


def efficiency(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """Spillover × illumination efficiency: |∫ (F/ρ) dA|² / (A ∫|F|² dΩ). The grid is left out.

    With `model="wave"`, with mirrors or with a shape, it is `total_efficiency`.

    >>> print(f"{polopt.efficiency(paper):.3f}")
    0.803
    """
    return _checked_efficiency(design, model, total=False)


def total_efficiency(design: Design, model: str | Model | None = None) -> Float[Array, ""]:
    """The co-polar gain on the axis over (πD/λ)², to which `min_efficiency` applies.

    Beside spillover and illumination it counts what the grid turns away, what it absorbs and
    what goes into cross-polarization. The wave model adds the losses of the plate and any mirrors,
    and is the default if the design has its sizes.

    >>> print(f"{polopt.total_efficiency(sized):.3f}")
    0.793
    """
    return _checked_efficiency(design, model, total=True)


def plate_losses_db(design: Design, model: FarField, built: Beams) -> Float[Array, " beams"]:
    """How far the wave model's gain on the axis lies under that with an endless plate."""
    # The least window: one direction needs few nodes.
    endless = FarField(0.25, for_shape=model.for_shape).light(design)
    return 10 * xp.log10(endless.efficiencies() / built.efficiencies())


def _power(field: Incident, solid_angle: Array) -> Array:
    return xp.sum((abs2(field.x) + abs2(field.y)) * solid_angle)


def powers_in_cone(design: Design) -> Float[Array, " beams"]:
    """The share of each horn's power that an endless plate sends on to the dish."""

    def at(side: Design) -> Array:
        ray, solid_angle = _cone_quadrature(side)
        return _power(incident(side, ray, side.port_name), solid_angle) / side.feed.power(
            side.cone_rad
        )

    return over_beams(design, at)


def _losses_db(design: Design, targets: tuple[str, ...]) -> Float[Array, " beams"]:
    """What a port's horn sends into the cone, over what of it leaves the grid on these sides."""

    def at(beam: Design) -> Array:
        side = seen_from_plate(beam)
        ray, solid_angle = _cone_quadrature(side)
        sent = from_feed(side, ray, side.port_name)
        left = sum(_power(past_grid(side, sent, side.port_name, to), solid_angle) for to in targets)
        return 10 * xp.log10(_power(sent, solid_angle) / left)

    return over_beams(design, at)


def grid_losses_db(design: Design) -> Float[Array, " beams"]:
    return _losses_db(design, (DISH,))


def ohmic_losses_db(design: Design) -> Float[Array, " beams"]:
    return _losses_db(design, SIDES)


@numpy_or_jax
def _worst(losses: Callable[[Design], Array], design: Design) -> Array:
    return greatest(losses(design))


def grid_loss_db(design: Design) -> Float[Array, ""]:
    """The power bound for the dish that the grid turns the other way or absorbs, in dB.

    >>> print(f"{polopt.grid_loss_db(sized):.3f}")
    0.052
    """
    return as_jax(_worst(grid_losses_db, check(design)))


def ohmic_loss_db(design: Design) -> Float[Array, ""]:
    """The part of `grid_loss_db` that heats the wires or the strips, and their sheet.

    >>> copper = sized.set({"conductivity_s_per_m": 5.8e7})
    >>> print(f"{polopt.ohmic_loss_db(copper):.4f}")
    0.0048
    """
    if design.grid is None or not design.grid.absorbs:
        raise InputError("An ohmic loss needs a grid with its conductivity_s_per_m or a substrate.")
    return as_jax(_worst(ohmic_losses_db, check(design)))
