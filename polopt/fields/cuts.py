"""Polar cuts through the far field of the antenna, of the feed behind its grid, or of the horn."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Complex

from polopt.antenna.band import band_in_turn, over_band
from polopt.antenna.design import Design
from polopt.antenna.frames import tipped_frame
from polopt.antenna.path import train_of
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Ray, Vector, turned
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import RAD
from polopt.core.phasors import cis
from polopt.errors import InputError
from polopt.fields.currents import wavelengths_across
from polopt.fields.directions import Pattern, far_field_plan, pattern_toward
from polopt.fields.farfield import FarField
from polopt.fields.incident import Incident, from_feed, in_feed_frame, past_grid, unskewed
from polopt.fields.lighting import Sampling, sources_along
from polopt.fields.model import Model
from polopt.fields.surfaces import surfaces_of, wavenumber
from polopt.fields.wave import Wave

# It is computed out to so many times θc, where a usual beam is far below its sidelobes.
_REACH = 4.0
# In 1/k: beyond the far zone of any surface that the wave model takes.
_FAR = 1e9
_RIM = np.arange(24) * np.pi / 12
# Unless a span is given, cuts reach so many λ/D from the axis, and this sine at the most.
DEFAULT_REACH, MAX_SINE = 6.0, 0.7
MAX_POINTS = 20_001


def sent_reach_rad(design: Design) -> float:
    """The angle from the axis of the dish's cone out to which the field is computed."""
    return min(_REACH * float(design.reflector.cone_deg) * RAD, np.pi / 2)


def for_wide_angles(design: Design, sampling: Sampling) -> Sampling:
    """The sampling, with the further nodes that the last surface needs beyond the dish's cone."""
    last = surfaces_of(design)[-2]
    rim = last.points(1.0, _RIM)
    radius_m = np.max(rim.minus(Vector(*map(np.mean, rim))).length())
    beyond = 2 * np.sin((sent_reach_rad(design) - design.reflector.cone_deg * RAD) / 2)
    rings = math.ceil(2 * np.pi * radius_m * beyond / np.min(design.wavelength_m) / 4)
    return sampling.with_more(rings, 4 * rings, last.slot)


def _is_in_front(design: Design, direction: Vector) -> Bool[Array, " rays"]:
    """Whether a direction leaves the last surface's rim on the dish's side."""
    rim = xp.asarray(surfaces_of(design)[-2].points(1.0, _RIM[::6]).flat())
    normal = Vector(*(rim[:, 0] - rim[:, 2])).cross(Vector(*(rim[:, 1] - rim[:, 3])))
    return normal.dot(direction) * normal.dot(tipped_frame(design.reflector.offset_deg).normal) > 0


@numpy_or_jax
def sent_along(
    design: Design, sampling: Sampling, ray: Ray
) -> Complex[Array, "2 frequencies rays"]:
    """Ludwig-3 x and y about the axis of the dish's cone, scaled to the horn's radiated power.

    The phase is referred to the dish's focus. The field is 0 behind the last surface.
    """
    design, frame = with_margin(design), tipped_frame(design.reflector.offset_deg)
    direction, (unit_x, unit_y) = frame.placed(*ray.direction()), ray.ludwig3()

    def at(channel: Design) -> Array:
        magnetic = frame.local(
            sources_along([channel], sampling)[-1].reduced(direction.times(_FAR))
        )
        delay = cis(wavenumber(channel) * train_of(channel).path_m)
        scale = delay * xp.sqrt(4 * np.pi / channel.feed.power(channel.cone_rad))
        return scale * xp.vstack([magnetic.dot(unit_y), -magnetic.dot(unit_x)])

    return band_in_turn([design], at).swapaxes(0, 1) * _is_in_front(design, direction)


@in_numpy
def field_sent_on(
    design: Design, sampling: Sampling, theta: np.ndarray, phi: np.ndarray
) -> Complex[np.ndarray, "2 frequencies phi theta"]:
    """The field that is `sent_along` these directions, and 0 toward those that are out of reach."""
    theta, phi = np.broadcast_arrays(theta, phi)
    kept, fields = (
        theta <= sent_reach_rad(design),
        np.zeros((2, design.channels, *theta.shape), complex),
    )
    sampling = for_wide_angles(with_margin(design), sampling)
    fields[:, :, kept] = sent_along(design, sampling, Ray.from_angles(theta[kept], phi[kept]))
    return fields


class Cuts(NamedTuple):
    """Polar cuts: `pattern`'s fields have the shape [frequency, φ, θ]."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    pattern: Pattern


def cut_directions(span_deg: float, points: int) -> tuple[np.ndarray, ...]:
    """θ, φ, and u and v as [φ, θ]: a cut through the axis every 15°."""
    theta, phi = np.linspace(-span_deg, span_deg, points), np.arange(0, 180, 15.0)
    sine = np.sin(theta * RAD)
    return theta, phi, np.outer(np.cos(phi * RAD), sine), np.outer(np.sin(phi * RAD), sine)


def far_field_cuts(design: Design, model: FarField, span_deg: float, points: int) -> Cuts:
    theta, phi, u, v = cut_directions(span_deg, points)
    fields = pattern_toward(design, u, v, False, None, model)
    return Cuts(theta, phi, Pattern(*(field.reshape(-1, *u.shape) for field in fields)))


@numpy_or_jax
def sent_by_rays(design: Design, theta: np.ndarray, phi: np.ndarray) -> tuple[Any, Any]:
    """The far field of the horn behind an endless plate, in the form of `sent_along`."""

    def at(channel: Design) -> tuple[Any, Any]:
        feed_ray = Ray.from_angles(theta, phi)
        bare = from_feed(channel, unskewed(channel, feed_ray), design.port_name)
        ray, x, y = past_grid(channel, bare, design.port_name)
        if (wires := channel.wires) is not None:
            meets = wires.incidence(ray.direction()) > 1e-3
            behind = float(design.port_name == "transmitted")
            x, y = (xp.where(meets, a, behind * b) for a, b in ((x, bare.x), (y, bare.y)))
        x, y = in_feed_frame(channel, feed_ray, Incident(ray, x, y))
        scale = (4 * np.pi / channel.feed.power(channel.cone_rad)) ** 0.5 + 0j
        return scale * x, scale * y

    return over_band(design, at)


def has_last_surface(design: Design, model: Model) -> bool:
    """Whether the model lights the dish from a plate or a mirror, and not from the focus."""
    return model.near_field and (design.grid is not None or bool(design.mirrors))


def _sent_toward(design: Design, model: Model, theta: Any, phi: Any) -> tuple[Any, Any]:
    """The far field that lights the dish, as Ludwig-3 x and y about its cone's axis."""
    if isinstance(model, Wave) and has_last_surface(design, model):
        x, y = field_sent_on(design, model.planned(design).counts, theta, phi)
        return x, y
    return sent_by_rays(design, theta, phi)


def feed_cuts(design: Design, model: Model) -> Cuts:
    """The field that lights the dish, about its cone's axis, scaled to the horn's radiated power.

    In the wave model it is what the plate or the last mirror sends on. In the others the plate is
    endless, and rays that never meet it pass at the transmitted port only.
    """
    steps = 180 * int(np.clip(np.ceil(20 / design.reflector.cone_deg), 1, 10))
    theta, phi = np.linspace(0, 180, steps + 1), np.arange(0, 360, 5.0)
    # Just off the two directions where the coordinates are singular.
    angles = theta * RAD * (1 - 1e-9), phi[:, None] * RAD
    x, y = _sent_toward(design, model, *angles)
    along, across = numpy_or_jax(turned)(x, y, design.optics.turn_deg(len(design.mirrors)) * RAD)
    co, cross = (across, along) if design.port_name == "transmitted" else (along, across)
    return Cuts(theta, phi, Pattern(co, cross, x, y))


@numpy_or_jax
def _horn_alone(design: Design, theta: np.ndarray, phi: np.ndarray) -> tuple[Any, Any]:
    def at(channel: Design) -> tuple[Any, Any]:
        feed, ray = channel.feed, Ray.from_angles(theta, phi)
        scale = (4 * np.pi / feed.power(channel.cone_rad)) ** 0.5 + 0j * ray.p
        x, y = feed.field(ray, channel.cone_rad, "reflected")
        return scale * x, scale * y

    return over_band(design, at)


def horn_cuts(design: Design) -> Cuts:
    """The feed by itself, polarized along x and scaled to directivity, as far as it reaches."""
    reach = np.min(getattr(design.feed.as_designed, "coverage_rad", np.pi)) / RAD
    steps = 360 * int(np.clip(np.ceil(10 / design.facing.cone_deg), 1, 10))
    theta, phi = (
        np.linspace(0, reach, steps + 1),
        np.arange(0, 360, 45.0 if design.feed.balanced else 7.5),
    )
    x, y = _horn_alone(design.side("transmitted"), theta * RAD * (1 - 1e-9), phi[:, None] * RAD)
    return Cuts(theta, phi, Pattern(x, y, x, y))


def span_and_points(design: Design, span: float | None, points: int | None) -> tuple[float, int]:
    """The cuts' reach and points, checked. By default 6 λ/D, with 16 points in each λ/D."""
    across = np.hstack([wavelengths_across(side) for side in design.sides])
    if span is None:
        sine = min(DEFAULT_REACH / across.min(), MAX_SINE)
        span = float(f"{np.degrees(np.arcsin(sine)):.2g}")
    if not 0 < span <= 90:
        raise InputError(f"--span must be above 0° and at most 90°; got {span:g}.")
    if points is None:
        points = 2 * int(np.clip(16 * np.radians(span) * across.max(), 100, 1000)) + 1
    if not 3 <= points <= MAX_POINTS:
        raise InputError(f"--points must be from 3 to {MAX_POINTS:,}; got {points}.")
    for side in design.sides:
        far_field_plan(side, *cut_directions(span, points)[2:])
    return span, points
