"""The field that falls on the dish: the feed's, after the grid."""

from typing import NamedTuple

import numpy as np

from polopt.antenna.angles import horn_deg, is_in_plane
from polopt.antenna.design import Design
from polopt.antenna.disc import Points
from polopt.antenna.feeds import HANDS
from polopt.antenna.frames import Pose
from polopt.antenna.rays import Ray, turned
from polopt.antenna.real_grid import Ports, by_port, grid_response, meeting
from polopt.antenna.substrate import DISH
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.phasors import cis


class Incident(NamedTuple):
    """A ray about the paraboloid's axis, and the Ludwig-3 components of the field along it."""

    ray: Ray
    x: Number
    y: Number


def cone_rays(design: Design, points: Points) -> Ray:
    """The rays, in the feed's frame, that map the unit disc on to the dish's cone."""
    edge = xp.tan(design.cone_rad / 2)
    return Ray(edge * points.x, edge * points.y, edge**2 * points.r2)


def horn_ray(design: Design, feed_ray: Ray) -> Ray:
    """A ray about the cone's axis, in the frame of a horn that is aimed off that axis."""
    return feed_ray.tipped(-design.aim * RAD)[0] if design.is_aimed else feed_ray


def horn_pattern(design: Design, feed_ray: Ray, port: str) -> tuple[Number, Number]:
    """The horn's far field along a ray, as Ludwig-3 x and y in the horn's frame.

    The dish sees the reflected port's horn in the plate as in a mirror, with the other hand.
    """
    if port == "transmitted" or design.grid is None:
        return design.feed.field(feed_ray, design.cone_rad, port)
    x, y = design.feed.field(feed_ray._replace(q=-feed_ray.q), design.cone_rad, port)
    return x, -y


def _from_exact_feed(design: Design, feed_ray: Ray, port: str) -> Incident:
    own = horn_ray(design, feed_ray)
    h, v = horn_pattern(design, own, port)
    ray, cos, sin = own.tipped(horn_deg(design) * RAD)
    return Incident(ray, cos * h - sin * v, sin * h + cos * v)


def _from_misplaced_feed(design: Design, feed_ray: Ray, port: str, error: Pose) -> Incident:
    """The field of a horn that is turned, and shifted by little against the dish's distance."""
    offset_rad = design.facing.offset_deg * RAD
    ray = feed_ray.tipped(offset_rad)[0]
    as_seen = Ray.along(error.frame.local(ray.direction())).tipped(-offset_rad)[0]
    own, x, y = _from_exact_feed(design, as_seen, port)
    unit_x, unit_y = own.ludwig3()
    lead = cis(2 * np.pi * ray.direction().dot(error.origin) / design.wavelength_m)
    field = error.vector(unit_x.times(x).plus(unit_y.times(y))).times(lead)
    return Incident(ray, *(field.dot(unit) for unit in ray.ludwig3()))


def from_feed(design: Design, feed_ray: Ray, port: str) -> Incident:
    """The feed's own field, about the paraboloid's axis."""
    if error := design.feed.misplacement():
        return _from_misplaced_feed(design, feed_ray, port, error)
    return _from_exact_feed(design, feed_ray, port)


def past_grid(design: Design, field: Incident, port: Ports, target: str = DISH) -> Incident:
    """The field that the grid sends on from a port, toward the dish or else to the horn's side.

    An ideal grid transmits the component along r × w and reflects the other one. Real wires pass
    some of each, and strips on a sheet turn some of each into the other.
    """
    if (grid := design.wires) is None:
        return field
    ray, x, y = field
    wire = grid.wire_direction(ray.direction())
    a, b = (wire.dot(unit) for unit in ray.ludwig3())
    if not grid.leaky:
        ways = [lambda: (-b, a), lambda: (a, b)]
        a, b = by_port(port, *(ways if target == DISH else ways[::-1]))
        share = (a * x + b * y) / (a * a + b * b)
        return Incident(ray, share * a, share * b)
    met = meeting(grid, design.facing.offset_deg, ray.direction())
    response = grid_response(grid, design.wavelength_m, met, port, target)
    scale = 1 / (a * a + b * b)
    along, across = response.times(scale * (a * x + b * y), scale * (a * y - b * x))
    return Incident(ray, along * a - across * b, along * b + across * a)


def unskewed(design: Design, feed_ray: Ray) -> Ray:
    """A ray about the cone's axis, in the frame with which the horn and the plate are skewed."""
    return feed_ray.turned(design.optics.skew_deg * RAD) if design.is_skewed else feed_ray


def in_feed_frame(design: Design, feed_ray: Ray, field: Incident) -> tuple[Number, Number]:
    """Ludwig-3 x and y about the cone's axis, of a field that `unskewed(feed_ray)` has given."""
    _, cos, sin = unskewed(design, feed_ray).tipped(design.facing.offset_deg * RAD)
    h, v = cos * field.x + sin * field.y, cos * field.y - sin * field.x
    return turned(h, v, -design.optics.skew_deg * RAD) if design.is_skewed else (h, v)


@numpy_or_jax
def incident(design: Design, feed_ray: Ray, port: str) -> Incident:
    """The field that falls on the dish along a ray."""
    return carried_on(design, feed_ray, from_feed(design, unskewed(design, feed_ray), port), port)


def carried_on(design: Design, feed_ray: Ray, sent: Incident, port: Ports) -> Incident:
    """The field that falls on the dish, given what the feed sends along `unskewed(feed_ray)`."""
    field = past_grid(design, sent, port)
    if not design.is_skewed:
        return field
    h, v = in_feed_frame(design, feed_ray, field)
    ray, cos, sin = feed_ray.tipped(design.facing.offset_deg * RAD)
    return Incident(ray, cos * h - sin * v, sin * h + cos * v)


def co_and_cross(design: Design, port: str, x: Number, y: Number) -> tuple[Number, Number]:
    """The co- and cross-polar parts of a field along x and y. A grid makes any feed linear.

    The co-polar direction is the horn's, carried along the chief ray.
    """
    # Each mirror reverses the hand.
    hand = HANDS[design.feed.polarization] * (-1) ** sum(
        mirror.reflects for mirror in design.mirrors
    )
    if hand and design.grid is None:
        return (x + 1j * hand * y) / np.sqrt(2), (x - 1j * hand * y) / np.sqrt(2)
    if not is_in_plane(design):
        x, y = turned(x, y, design.optics.turn_deg(len(design.mirrors)) * RAD)
    return (y, x) if port == "transmitted" else (x, y)
