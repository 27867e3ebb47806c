"""The far field that the plate, or the last mirror, sends toward the dish in the wave model."""

import math

import numpy as np
from jaxtyping import Array, Bool, Complex

from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.core.phasors import cis
from polopt.design.design import Design
from polopt.fields.lighting import Sampling, sources_along
from polopt.fields.surfaces import surfaces_of, wavenumber
from polopt.geometry.frames import tipped_frame
from polopt.geometry.rays import Ray, Vector
from polopt.placement.path import train_of
from polopt.placement.plate import with_margin

# It is computed out to so many times θc, where a usual beam is far below its sidelobes.
_REACH = 4.0
# In 1/k: beyond the far zone of any surface that the wave model takes.
_FAR = 1e9
_RIM = np.arange(24) * np.pi / 12


def sent_reach_rad(design: Design) -> float:
    """The angle from the axis of the dish's cone out to which the field is computed."""
    return min(_REACH * float(design.reflector.cone_deg) * RAD, np.pi / 2)


def _for_wide_angles(design: Design, sampling: Sampling) -> Sampling:
    """The sampling, with the further nodes that the last surface needs beyond the dish's cone."""
    last = surfaces_of(design)[-2]
    rim = last.points(1.0, _RIM)
    radius_m = np.max(rim.minus(Vector(*map(np.mean, rim))).length())
    beyond = 2 * np.sin((sent_reach_rad(design) - design.reflector.cone_deg * RAD) / 2)
    rings = math.ceil(2 * np.pi * radius_m * beyond / np.min(design.wavelength_m) / 4)
    return sampling.with_more(rings, 4 * rings, last.slot)


def _is_in_front(design: Design, direction: Vector) -> Bool[Array, " rays"]:
    """Whether a direction leaves the last surface's rim on the dish's side."""
    rim = np.array(np.broadcast_arrays(*surfaces_of(design)[-2].points(1.0, _RIM[::6])))
    normal = Vector(*np.cross(rim[:, 0] - rim[:, 2], rim[:, 1] - rim[:, 3]))
    return normal.dot(direction) * normal.dot(tipped_frame(design.reflector.offset_deg).normal) > 0


@in_numpy
def field_sent_on(
    design: Design, sampling: Sampling, theta: np.ndarray, phi: np.ndarray
) -> Complex[np.ndarray, "2 frequencies phi theta"]:
    """Ludwig-3 x and y about the axis of the dish's cone, scaled to the horn's radiated power.

    The phase is referred to the dish's focus. The field is 0 behind the surface and out of reach.
    """
    design, frame = with_margin(design), tipped_frame(design.reflector.offset_deg)
    sampling = _for_wide_angles(design, sampling)
    theta, phi = np.broadcast_arrays(theta, phi)
    every = frame.placed(*Ray.from_angles(theta, phi).direction())
    kept = (theta <= sent_reach_rad(design)) & _is_in_front(design, every)
    ray = Ray.from_angles(theta[kept], phi[kept])
    far, (unit_x, unit_y) = frame.placed(*ray.direction()).times(_FAR), ray.ludwig3()

    fields = np.zeros((2, design.channels, *theta.shape), complex)
    for index in range(design.channels):
        channel = design.channel(index)
        magnetic = frame.local(sources_along([channel], sampling)[-1].reduced(far))
        delay = cis(wavenumber(channel) * train_of(channel).path_m)
        scale = delay * np.sqrt(4 * np.pi / channel.feed.power(channel.cone_rad))
        fields[:, index, kept] = scale * np.vstack([magnetic.dot(unit_y), -magnetic.dot(unit_x)])
    return fields
