"""The antenna as named solids of build123d, in the dish's frame and in millimetres.

Each solid is one of the bodies that the verdict keeps clear of one another, under its key: `dish`,
`plate`, `horn`, `mirror_1`, `second_horn`, `beam_horn_to_mirror_1`, `beam_outgoing` and so on. Each
conic is exact, as four rational patches. A shaped surface is a spline that lies within λ/200 of
the true one, on a shell of even thickness. A horn whose aperture is known has a conical bore.
"""

import itertools
from collections.abc import Callable, Iterable

import build123d as cad
import numpy as np

from polopt.antenna.body import DISH, HORN, Body
from polopt.antenna.design import Design
from polopt.antenna.elements import Element
from polopt.antenna.frames import UNMOVED, Pose, tipped_frame
from polopt.antenna.horn_body import longest_wavelength_m, shortest_wavelength_m
from polopt.antenna.measured import heights_round_rim
from polopt.antenna.rays import Vector
from polopt.antenna.shapes import Conic
from polopt.antenna.volumes import Cylinder, Face, Slab, Tube
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.fields.surfaces import BACKING, DISH_SHELL
from polopt.merit.bodies import built_bodies

_MM = 1e3
# A plate of ideal wires is drawn so many wavelengths thick. Its outline has so many points.
_THIN_PLATE, _OUTLINE = 0.01, 96
# A horn's bore narrows to this share of its aperture.
_THROAT = 0.2
# In wavelengths: a shape's mesh is so near to it, and the spline so near to that mesh.
_SPLINE_WITHIN = 1e-3
# From a point of the unit disc to a point of a surface, and the denominator of that map.
Rational = Callable[[float, float], tuple[Vector, float]]


def _way(vector: Vector) -> cad.Vector:
    return cad.Vector(*map(float, vector))


def _point(place_m: Vector) -> cad.Vector:
    return _way(place_m) * _MM


def _conic_faces(surface: Rational) -> list[cad.Face]:
    """The four quadrants of a conic, exactly, as rational Bézier patches in radius and azimuth.

    Its homogeneous coordinates are a + b x + c y + d (x² + y²), which four points fix.
    """

    def homogeneous(x: float, y: float) -> np.ndarray:
        place, weight = surface(x, y)
        return weight * np.r_[_MM * np.array(place, float), 1]

    a, right, left, up = (homogeneous(*point) for point in ((0, 0), (1, 0), (-1, 0), (0, 1)))
    b, d = (right - left) / 2, (right + left) / 2 - a
    c, faces = up - a - d, []
    for quadrant in range(4):
        corners = 1j**quadrant * np.array([[1], [1 + 1j], [1j]])
        slopes = corners.real * b + corners.imag * c
        net = np.array([a + 0 * slopes, a + slopes / 2, a + slopes + d]) * [[1], [0.5**0.5], [1]]
        points, weights = net[..., :3] / net[..., 3:], net[..., 3] / a[3]
        faces.append(cad.Face.make_bezier_surface(points.tolist(), weights.tolist()))
    return faces


def _rim(faces: list[cad.Face]) -> cad.Wire:
    return cad.Wire([face.outer_wire().edges().sort_by(_is_off(face))[-1] for face in faces])


def _is_off(face: cad.Face) -> Callable[[cad.Edge], float]:
    """How far an edge stays from the quadrant's corner at the surface's centre."""
    centre = face.position_at(0, 0)
    return lambda edge: min((vertex.center() - centre).length for vertex in edge.vertices())


def _solid_of(faces: Iterable[cad.Face]) -> cad.Solid:
    return cad.Solid(cad.Shell(faces))


def _dish(slab: Slab) -> cad.Solid:
    def paraboloid(x: float, y: float) -> tuple[Vector, float]:
        return slab.point(np.hypot(x, y), np.arctan2(y, x)), 1.0

    front, back = _conic_faces(paraboloid), _point(slab.depth)
    sides = cad.Shell.extrude(_rim(front), back).faces()
    return _solid_of([*front, *sides, *(face.translate(back) for face in front)])


def _shaped(conic: Conic, pose: Pose, thickness_m: float, wavelength_m: float) -> cad.Solid:
    """A shaped surface with metal behind it. The pose is that of its x, y and height."""
    within_m = _SPLINE_WITHIN * wavelength_m
    limits, heights = heights_round_rim(conic, within_m)
    x, y = np.meshgrid(*np.linspace(limits[:2], limits[2:], len(heights)).T, indexing="ij")
    points = (_MM * np.dstack([x, y, heights])).tolist()
    sheet = cad.Face.make_surface_from_array_of_points(points, _MM * within_m, min_deg=3)
    centre, half_x, half_y = (_MM * float(length) for length in conic.outline)
    low, high = _MM * (heights.min() - thickness_m), _MM * (heights.max() + thickness_m)
    rim = cad.Edge.make_ellipse(half_x, half_y, cad.Plane((centre, 0, low)))
    face = (sheet & cad.Solid.extrude(cad.Face(cad.Wire(rim)), (0, 0, high - low))).face()
    place = cad.Plane(_point(pose.origin), _way(pose.frame.along), _way(pose.frame.normal))
    shell = cad.Solid.extrude(face, (0, 0, -_MM * thickness_m))
    # A second arm's frame is a mirror image.
    is_image = pose.frame.along.cross(pose.frame.across).dot(pose.frame.normal) < 0
    return (shell.mirror(cad.Plane.XZ) if is_image else shell).moved(place.location)


def _shaped_solid(body: Body, design: Design) -> cad.Solid:
    conic, wavelength_m = body.source, shortest_wavelength_m(design)
    if body.kind == DISH:
        dish = design.dish
        vertex = Vector(dish.centre_offset_m, 0.0, dish.focal_length_m)
        pose = Pose(vertex, UNMOVED.frame._replace(normal=Vector(0.0, 0.0, -1.0)))
        return _shaped(conic, pose, DISH_SHELL * dish.diameter_m, wavelength_m)
    pose = body.pose.then(Pose(UNMOVED.origin, conic.shape_frame))
    return _shaped(conic, pose, BACKING * conic.radius_m, wavelength_m)


def _cylinder(block: Cylinder) -> cad.Solid:
    backward = cad.Plane(_point(block.face), z_dir=-_way(block.frame.normal))
    return cad.Solid.make_cylinder(_MM * block.radius, _MM * block.depth, backward)


def _mirror(mirror: Element, pose: Pose, block: Cylinder) -> cad.Solid:
    """A round body, with the conic within its rim: a hollow, or a dome."""
    if mirror.is_flat or not mirror.reflects:
        return _cylinder(block)
    focus = tipped_frame(2 * mirror.incidence_deg).normal.times(-mirror.r1_m)
    edge = np.tan(mirror.cone_deg * RAD / 2)

    def conic(x: float, y: float) -> tuple[Vector, float]:
        place = mirror.patch(x, y).place
        return pose.place(place), (1 + edge**2 * (x * x + y * y)) / place.minus(focus).length()

    dome = block.frame.normal.dot(block.face.minus(conic(1, 0)[0]))
    face = block.face.minus(block.frame.normal.times(dome))
    body = _cylinder(block._replace(face=face, depth=block.depth - dome))
    top, *others = body.faces().sort_by(lambda each: (each.center() - _point(face)).length)
    surface = _conic_faces(conic)
    return _solid_of([*surface, cad.Face(top.outer_wire(), [_rim(surface)]), *others])


def _horn(block: Cylinder, side: Design) -> cad.Solid:
    """A cylinder, with a conical bore if the horn's aperture is known."""
    body, aperture = _cylinder(block), side.feed.aperture()
    if aperture is None:
        return body
    backward, radius = cad.Plane(_point(block.face), z_dir=-_way(block.frame.normal)), aperture[0]
    bore = cad.Solid.make_cone(_MM * radius, _MM * _THROAT * radius, _MM * block.depth, backward)
    return body.cut(bore).solid()


def _plate(slab: Slab, design: Design) -> cad.Solid:
    if not slab.depth.length():
        normal = slab.one.cross(slab.other).unit()
        slab = slab.thickened(normal.times(_THIN_PLATE * longest_wavelength_m(design)))
    rim = slab.outline(np.arange(_OUTLINE) * (2 * np.pi / _OUTLINE))
    points = _MM * np.transpose(rim.flat())
    outline = cad.Wire(cad.Edge.make_spline([*map(tuple, points)], periodic=True))
    return cad.Solid.extrude(cad.Face(outline), _point(slab.depth))


def _side_of_leg(leg: Tube, first: float, last: float) -> cad.Edge:
    """The leg's outline between two places on its axis, in its x-z plane: a hyperbola's arc."""
    ends = [_point(Vector(leg.radius(z), 0.0, z)) for z in (first, last)]
    if not (leg.waist and leg.spread):
        return cad.Edge.make_line(*ends)
    rayleigh = leg.waist / leg.spread
    start, end = np.arcsinh((np.array([first, last]) - leg.waist_at) / rayleigh)
    middle, weight = (start + end) / 2, np.cosh((end - start) / 2)
    radius, z = leg.waist * np.cosh(middle) / weight, rayleigh * np.sinh(middle) / weight
    corner = _point(Vector(radius, 0.0, leg.waist_at + z))
    return cad.Edge.make_bezier(ends[0], corner, ends[1], weights=[1, weight, 1])


def _overhang_m(leg: Tube, face: Face, z: float) -> float:
    """More than the length by which a slanted end of a leg reaches past its middle."""
    slope = np.tan(np.arccos(min(float(abs(face.normal.dot(leg.axis))), 1.0)))
    return 1.1 * leg.radius(z) * slope / max(1 - leg.spread * slope, 0.1)


def _leg(leg: Tube) -> cad.Solid:
    """A leg of the beam between its two planes. One that meets the dish ends at its rim."""
    length = float(leg.end.place.minus(leg.start.place).length())
    first, last = -_overhang_m(leg, leg.start, 0.0), length + _overhang_m(leg, leg.end, length)
    side = _side_of_leg(leg, first, last)
    corners = [side @ 1, cad.Vector(0, 0, _MM * last), cad.Vector(0, 0, _MM * first), side @ 0]
    lines = (
        cad.Edge.make_line(*pair) for pair in itertools.pairwise(corners) if pair[0] != pair[1]
    )
    solid = cad.Solid.revolve(cad.Face(cad.Wire([side, *lines])), 360, cad.Axis.Z)
    solid = solid.moved(cad.Plane(_point(leg.start.place), z_dir=_way(leg.axis)).location)
    for face in (leg.start, leg.end):
        kept = solid.split(cad.Plane(_point(face.place), z_dir=_way(face.normal)))
        assert isinstance(kept, cad.Solid), "A plane across a leg leaves one piece"
        solid = kept
    return solid


def _solid(body: Body, design: Design) -> cad.Solid:
    if isinstance(body.source, Conic) and body.source.shape is not None:
        return _shaped_solid(body, design)
    if body.cylinder and body.kind == HORN:
        return _horn(body.cylinder, body.source)
    if body.cylinder:
        return _mirror(body.source, body.pose, body.cylinder)
    if body.slab:
        return _dish(body.slab) if body.kind == DISH else _plate(body.slab, design)
    assert body.tube is not None, "What has no slab is a leg"
    return _leg(body.tube)


@in_numpy
def solids_of(design: Design) -> dict[str, cad.Solid]:
    """Every part of a design that has all its sizes, and then its beam's legs, by name."""
    bodies = sorted(built_bodies(design), key=lambda body: body.slab is None)
    return {body.key: _solid(body, design) for body in bodies}
