"""Polar cuts through the far field of the antenna, of the feed behind its grid, or of the horn."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.band import band_in_turn, over_band
from polopt.antenna.design import Design
from polopt.antenna.frames import tipped_frame
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Ray, Vector, turned
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import RAD
from polopt.errors import InputError
from polopt.fields.bearings import AlongCuts
from polopt.fields.currents import wavelengths_across
from polopt.fields.directions import Pattern, WidePlan, wide_pattern, wide_plan
from polopt.fields.farfield import FarField
from polopt.fields.lighting import Sampling, sources_along
from polopt.fields.model import Model
from polopt.fields.sphere import (
    is_near_axis,
)
from polopt.fields.spillover import far_magnetic, is_in_front, sent_by_rays
from polopt.fields.surfaces import surfaces_of
from polopt.fields.wave import Wave

# It is computed out to so many times θc, where a usual beam is far below its sidelobes.
_REACH = 4.0
_RIM = np.arange(24) * np.pi / 12
# Unless a span is given, cuts reach so many λ/D from the axis, and this sine at the most.
DEFAULT_REACH, MAX_SINE = 6.0, 0.7
MAX_POINTS = 20_001
# The offset plane, the diagonal, and the plane across.
DRAWN_PLANES_DEG = (0, 45, 90)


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
        source = sources_along([channel], sampling)[-1]
        magnetic = frame.local(Vector(*far_magnetic(channel, source, direction)))
        return xp.vstack([magnetic.dot(unit_y), -magnetic.dot(unit_x)])

    *_, last, dish = surfaces_of(design)
    in_front = is_in_front(last, dish, direction)
    return band_in_turn([design], at).swapaxes(0, 1) * in_front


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


class CutsAsked(NamedTuple):
    """Cuts through the axis in these planes, each with so many points out to ± a span."""

    span_deg: float
    points: int
    phi_deg: tuple[float, ...] = tuple(range(0, 180, 15))

    @property
    def theta_deg(self) -> np.ndarray:
        return np.linspace(-self.span_deg, self.span_deg, self.points)

    def bearings(self) -> AlongCuts:
        return AlongCuts(self.theta_deg * RAD, np.multiply(self.phi_deg, RAD), self.span_deg * RAD)


def _planned_for_cuts(design: Design, model: FarField, asked: CutsAsked) -> WidePlan:
    spills = not is_near_axis(design, asked.span_deg * RAD)
    return wide_plan(design, model, asked.bearings(), spills)


def far_field_cuts(design: Design, model: FarField, asked: CutsAsked) -> Cuts:
    """The cuts of a design at one port."""
    model = model.bare.planned(design)
    plan = _planned_for_cuts(design, model, asked)
    fields = in_numpy(wide_pattern)(design, model, plan, asked.bearings())
    pattern = Pattern(*(field.reshape(-1, len(asked.phi_deg), asked.points) for field in fields))
    return Cuts(asked.theta_deg, np.array(asked.phi_deg, float), pattern)


@numpy_or_jax
def feed_by_rays(design: Design, theta: np.ndarray, phi: np.ndarray) -> tuple[Any, Any]:
    """The far field of the horn behind an endless plate, in the form of `sent_along`."""
    return over_band(design, lambda channel: sent_by_rays(channel, Ray.from_angles(theta, phi)))


def has_last_surface(design: Design, model: Model) -> bool:
    """Whether the model lights the dish from a plate or a mirror, and not from the focus."""
    return model.near_field and (design.grid is not None or bool(design.mirrors))


def _sent_toward(design: Design, model: Model, theta: Any, phi: Any) -> tuple[Any, Any]:
    """The far field that lights the dish, as Ludwig-3 x and y about its cone's axis."""
    if isinstance(model, Wave) and has_last_surface(design, model):
        x, y = field_sent_on(design, model.planned(design).counts, theta, phi)
        return x, y
    return feed_by_rays(design, theta, phi)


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


def _points_for(span_deg: float, across: float) -> int:
    """16 points in each λ/D, or 4 over a long span. A step is round, as a table of gains has it."""
    widths = np.radians(span_deg) * across
    wanted_deg = span_deg / max(np.clip(16 * widths, 100, 1800), 4 * widths)
    steps_deg = np.outer(10.0 ** np.arange(-12, 2), [1, 2, 2.5, 5]).ravel()
    step_deg = steps_deg[steps_deg <= wanted_deg * (1 + 1e-9)].max(initial=steps_deg[0])
    return min(2 * math.ceil(round(span_deg / step_deg, 6)) + 1, MAX_POINTS)


def cuts_asked(
    design: Design, model: FarField, span: float | None, points: int | None
) -> CutsAsked:
    """The cuts of this span and so many points, checked. By default they reach 6 λ/D."""
    across = np.hstack([wavelengths_across(side) for side in design.sides])
    if span is None:
        sine = min(DEFAULT_REACH / across.min(), MAX_SINE)
        span = float(f"{np.degrees(np.arcsin(sine)):.2g}")
    if not 0 < span <= 180:
        raise InputError(f"--span must be above 0° and at most 180°; got {span:g}.")
    points = _points_for(span, across.max()) if points is None else points
    if not 3 <= points <= MAX_POINTS:
        raise InputError(f"--points must be from 3 to {MAX_POINTS:,}; got {points}.")
    asked = CutsAsked(span, points)
    for side in map(with_margin(design).side, design.ports):
        _planned_for_cuts(side, model.bare.planned(side), asked)
    return asked
