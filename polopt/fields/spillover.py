"""The far field of all that lights the dish: the horn, the plate, and each mirror or lens.

Beside the dish's own field, it makes both the spillover and the dish's shadow. What misses a mirror
goes on its way, and behind that mirror its currents make a shadow in the same manner.

The plate and each lens stand in an absorbing wall, which takes whatever misses them. They radiate
only forward. The reflected port's arm, ahead of the plate, is the image of the first one.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Complex

from polopt.antenna.design import Design
from polopt.antenna.frames import Pose, tipped_frame
from polopt.antenna.path import plate_image, train_of
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.core.arrays import xp
from polopt.core.numbers import Number
from polopt.core.phasors import cis
from polopt.fields.bearings import Bearings, flipped
from polopt.fields.incident import Incident, from_feed, in_feed_frame, past_grid, unskewed
from polopt.fields.lighting import Sampling, horn_source, sources_along
from polopt.fields.sampling import out_to_rims
from polopt.fields.spherical import Modes
from polopt.fields.surfaces import (
    LensSurface,
    PlateSurface,
    Source,
    Surface,
    surfaces_of,
    wavenumber,
)

# In 1/k: beyond the far zone of any surface that the wave model takes.
_FAR = 1e9
# Directions are moved so far out of the offset plane. A horn's back pole lies in it, and there its
# coordinates are singular.
_OFF_POLE = 1e-6
# A ray meets an endless plate if the cosine of its incidence is above this.
_GRAZING = 1e-3

# ηH of each port toward each direction, in the dish's frame.
Magnetic = Complex[Array, "3 ports directions"]


class Stage(NamedTuple):
    """The far field of the horn, or of one surface's currents.

    Attributes:
        sent: on the side on which the beam goes on, and 0 on the other.
        behind: on that other side, where a mirror's currents make its shadow.
        meets_wall: what it sends on comes to a plate or a lens, and none of it to the sky.
    """

    sent: Magnetic
    behind: Number
    meets_wall: bool


class PartsPlan(NamedTuple):
    """The sampling of the surfaces ahead of the dish, for their field toward any direction.

    Attributes:
        size_rad: k times the greatest radius among them.
    """

    sampling: Sampling
    size_rad: int


def _scale(channel: Design) -> Array:
    """The factor that makes the square of the horn's field its directivity."""
    return xp.sqrt(4 * np.pi / channel.feed.power(channel.cone_rad)) + 0j


def far_magnetic(channel: Design, source: Source, direction: Vector) -> Magnetic:
    """A source's far field, scaled to directivity, with its phase referred to the dish's focus."""
    delay = cis(wavenumber(channel) * train_of(channel).path_m)
    return xp.stack(source.about_focus().reduced(direction.times(_FAR))) * delay * _scale(channel)


def is_in_front(surface: Surface, after: Surface, direction: Vector) -> Bool[Array, " directions"]:
    """Whether a direction leaves a surface's rim on the side where the next one stands."""
    rim = xp.asarray(surface.points(1.0, np.arange(4) * np.pi / 2).flat())
    normal = Vector(*(rim[:, 0] - rim[:, 2])).cross(Vector(*(rim[:, 1] - rim[:, 3])))
    onward = after.points(0.0, 0.0).minus(surface.points(0.0, 0.0))
    return normal.dot(direction) * normal.dot(onward) > 0


def sent_by_rays(beam: Design, feed_ray: Ray) -> tuple[Array, Array]:
    """The horn's far field behind an endless plate, as Ludwig-3 x and y about the cone's axis.

    Rays that never meet the plate pass at the transmitted port only.
    """
    bare = from_feed(beam, unskewed(beam, feed_ray), beam.port_name)
    ray, x, y = bare
    if (wires := beam.wires) is not None:
        meets, passes = wires.incidence(ray.direction()) > _GRAZING, beam.port_name == "transmitted"
        # The grid answers a ray along the cone's axis in place of each that it does not meet.
        axis = Ray.along(tipped_frame(beam.facing.offset_deg).normal)
        met = bare._replace(
            ray=Ray(*(xp.where(meets, *own) for own in zip(ray, axis, strict=True)))
        )
        _, *sent = past_grid(beam, met, beam.port_name)
        x, y = (xp.where(meets, a, passes * b) for a, b in zip(sent, (x, y), strict=True))
    x, y = in_feed_frame(beam, feed_ray, Incident(ray, x, y))
    return _scale(beam) * x, _scale(beam) * y


def _stages_by_rays(channel: Design, direction: Vector) -> list[Stage]:
    frame = tipped_frame(channel.reflector.offset_deg)
    feed_ray = Ray.along(frame.local(direction))
    unit_x, unit_y = feed_ray.ludwig3()

    def magnetic(beam: Design) -> Array:
        x, y = sent_by_rays(beam, feed_ray)
        return xp.stack(frame.placed(*unit_y.times(x).plus(unit_x.times(-y))))

    sent = xp.stack([magnetic(channel.side(port)) for port in channel.ports], axis=1)
    if channel.grid is None:
        return [Stage(sent, 0.0, False)]
    horn = [xp.stack(from_feed(channel, feed_ray, port)[1:]) for port in channel.ports]
    return [Stage(xp.stack(horn, axis=1) * _scale(channel), 0.0, True), Stage(sent, 0.0, False)]


def _off_pole(ray: Ray) -> Vector:
    return flipped(ray.direction()).plus(Vector(0.0, _OFF_POLE, 0.0))


class _Seen(NamedTuple):
    """Directions, and the reflection through which the parts are seen, if there is one."""

    bearings: Bearings
    image: Pose | None = None

    def direction(self, ray: Ray) -> Vector:
        """Toward the parts' own side of that reflection."""
        return self.image.vector(_off_pole(ray)) if self.image else _off_pole(ray)

    def real(self, field: Magnetic) -> Magnetic:
        if self.image is None:
            return field
        lead = cis(_off_pole(self.bearings.ray).dot(self.image.origin))
        return xp.stack(self.image.vector(Vector(*field))) * lead


def _about_middle(
    channel: Design, surface: Surface, source: Source, seen: _Seen, size_rad: int
) -> Magnetic:
    """A surface's far field. It is summed about the surface's middle, where it varies least."""
    middle = surface.points(0.0, 0.0).times(wavenumber(channel))

    def radiation(ray: Ray) -> Magnetic:
        direction = seen.direction(ray)
        return far_magnetic(channel, source, direction) * cis(-direction.dot(middle))

    lead = cis(seen.direction(seen.bearings.ray).dot(middle))
    return seen.real(seen.bearings.of(radiation, size_rad) * lead)


def _of_arms(channel: Design, bearings: Bearings, stage: Callable[[_Seen], Stage]) -> Stage:
    """A stage ahead of the plate, where each port has a part of its own."""
    image = plate_image(channel).scaled(wavenumber(channel))
    arms = [stage(_Seen(bearings, image if p == "reflected" else None)) for p in channel.ports]
    sent, behind = (
        xp.stack([(own[k] + 0 * own.sent)[:, row] for row, own in enumerate(arms)], axis=1)
        for k in range(2)
    )
    return Stage(sent, behind, arms[0].meets_wall)


def _lighting(channel: Design, usual: Sampling) -> Sampling:
    """A mirror's spillover needs the faint field at its rim."""
    return out_to_rims(usual) if channel.mirrors else usual


def _stages_in_wave(
    channel: Design, usual: Sampling, plan: PartsPlan, bearings: Bearings
) -> Iterator[Stage]:
    surfaces = surfaces_of(channel)
    lighting = sources_along([channel], _lighting(channel, usual))
    # In the far zone no spherical wave is left but the pattern's own.
    horn = horn_source([channel], Modes(0, 0))

    def of_horn(seen: _Seen) -> Stage:
        field = far_magnetic(channel, horn, seen.direction(bearings.ray))
        return Stage(seen.real(field), 0.0, not surfaces[0].reflects)

    def of_surface(index: int) -> Callable[[_Seen], Stage]:
        surface, after = surfaces[index : index + 2]
        source = surface.lit_by(lighting[index], [channel], plan.sampling.nodes[surface.slot])

        def stage(seen: _Seen) -> Stage:
            in_front = is_in_front(surface, after, seen.direction(bearings.ray))
            field = _about_middle(channel, surface, source, seen, plan.size_rad)
            return Stage(
                field * in_front, field * (~in_front & surface.reflects), not after.reflects
            )

        return stage

    is_ahead = channel.grid is not None
    for surface, stage in zip(
        surfaces, [of_horn, *map(of_surface, range(len(surfaces) - 1))], strict=True
    ):
        yield _of_arms(channel, bearings, stage) if is_ahead else stage(_Seen(bearings))
        is_ahead = is_ahead and surface.slot != 0


def stages_of(
    channel: Design, usual: Sampling | None, plan: PartsPlan | None, bearings: Bearings
) -> list[Stage]:
    """Each stage from the horn on, at one frequency. With no sampling, the plate is endless."""
    if usual is None or plan is None:
        return _stages_by_rays(channel, _off_pole(bearings.ray))
    return [*_stages_in_wave(channel, usual, plan, bearings)]


def to_sky(stages: list[Stage], ray: Ray) -> Vector:
    """E in the beam's frame as [ports, directions], of all that leaves the stages for the sky."""
    leaving: Any = sum(each.behind + (0 if each.meets_wall else each.sent) for each in stages)
    return flipped(Vector(*leaving)).cross(ray.direction())


def absorbed(channel: Design, usual: Sampling | None, stages: list[Stage], shares: Number) -> Array:
    """The share of each horn's power that the grid and the walls take, from a sphere's stages."""
    sent = [xp.sum(abs2(each.sent) * shares, axis=(0, 2)) for each in stages]
    if usual is None:
        return sent[0] - sent[-1]
    sampling, lost = _lighting(channel, usual), 0 * sent[0]
    lit = zip(sent, sources_along([channel], sampling), surfaces_of(channel), strict=True)
    for arriving, source, surface in lit:
        if isinstance(surface, PlateSurface | LensSurface):
            passed = surface.passes(source, channel, sampling.nodes[surface.slot])
            lost = lost + arriving - passed / channel.feed.power(channel.cone_rad)
    return xp.maximum(lost, 0)
