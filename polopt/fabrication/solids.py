"""The antenna as named solids of build123d, in the dish's frame and in millimetres.

Horns, mirrors and the beam's legs take just the room that the verdict keeps clear for them.
"""

import itertools
from collections.abc import Callable, Iterable

import build123d as cad
import numpy as np

from polopt.core.dispatch import in_numpy
from polopt.core.numbers import RAD
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror
from polopt.geometry.frames import UNMOVED, Pose, tipped_frame
from polopt.geometry.rays import Vector
from polopt.placement.envelope import (
    Block,
    Face,
    Tube,
    horn_block,
    legs,
    mirror_block,
    outgoing_beam,
    second_legs,
)
from polopt.placement.horn_body import longest_wavelength_m
from polopt.placement.path import plate_image, train_of
from polopt.placement.plate import plate_of

_MM = 1e3
# The dish's thickness along its axis, as a share of its diameter.
_DISH_SHELL = 0.005
# A mirror's round body is this much wider than its rim is long, so that the two do not touch.
_BODY_SPARE = 1.001
# The plate is as thick as its wires, or else so many wavelengths. Its outline has so many points.
_THIN_PLATE, _OUTLINE = 0.01, 96
# A horn's bore narrows to this share of its aperture.
_THROAT = 0.2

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


def _dish(design: Design) -> cad.Solid:
    dish = design.dish

    def paraboloid(x: float, y: float) -> tuple[Vector, float]:
        x, y = dish.centre_offset_m + x * dish.diameter_m / 2, y * dish.diameter_m / 2
        return Vector(x, y, dish.focal_length_m - (x * x + y * y) / (4 * dish.focal_length_m)), 1.0

    front, back = _conic_faces(paraboloid), cad.Vector(0, 0, _MM * _DISH_SHELL * dish.diameter_m)
    sides = cad.Shell.extrude(_rim(front), back).faces()
    return _solid_of([*front, *sides, *(face.translate(back) for face in front)])


def _cylinder(block: Block) -> cad.Solid:
    backward = cad.Plane(_point(block.face), z_dir=-_way(block.frame.normal))
    return cad.Solid.make_cylinder(_MM * block.radius, _MM * block.depth, backward)


def _mirror(mirror: Mirror, pose: Pose) -> cad.Solid:
    """A round body, with the conic within its rim: a hollow, or a dome."""
    block = mirror_block(mirror, UNMOVED).moved(pose)
    if mirror.is_flat:
        return _cylinder(block)
    focus = tipped_frame(2 * mirror.incidence_deg).normal.times(-mirror.r1_m)
    edge = np.tan(mirror.cone_deg * RAD / 2)

    def conic(x: float, y: float) -> tuple[Vector, float]:
        place = mirror.patch(x, y).place
        return pose.place(place), (1 + edge**2 * (x * x + y * y)) / place.minus(focus).length()

    dome = block.frame.normal.dot(block.face.minus(conic(1, 0)[0]))
    face = block.face.minus(block.frame.normal.times(dome))
    body = _cylinder(Block(face, block.frame, _BODY_SPARE * block.radius, block.depth - dome))
    top, *others = body.faces().sort_by(lambda each: (each.center() - _point(face)).length)
    surface = _conic_faces(conic)
    return _solid_of([*surface, cad.Face(top.outer_wire(), [_rim(surface)]), *others])


def _horn(block: Block, side: Design) -> cad.Solid:
    """A cylinder, with a conical bore if the horn's aperture is known."""
    body, aperture = _cylinder(block), side.feed.aperture()
    if aperture is None or aperture[0] >= block.radius:
        return body
    backward, radius = cad.Plane(_point(block.face), z_dir=-_way(block.frame.normal)), aperture[0]
    bore = cad.Solid.make_cone(_MM * radius, _MM * _THROAT * radius, _MM * block.depth, backward)
    return body.cut(bore).solid()


def _plate(design: Design) -> cad.Solid:
    plate, pose = plate_of(design), train_of(design).plate
    thickness_m = design.get("grid.wire_diameter_m") or _THIN_PLATE * longest_wavelength_m(design)
    through = pose.vector(plate.frame.normal).times(thickness_m)
    rim = pose.place(plate.points(1.0, np.arange(_OUTLINE) * (2 * np.pi / _OUTLINE)))
    points = _MM * np.transpose(rim.minus(through.times(0.5)).flat())
    outline = cad.Wire(cad.Edge.make_spline([*map(tuple, points)], periodic=True))
    return cad.Solid.extrude(cad.Face(outline), _point(through))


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


def _leg(leg: Tube, end: Face) -> cad.Solid:
    """A leg of the beam, from its start up to this plane."""
    length = float(leg.end.place.minus(leg.start.place).length())
    first, last = -_overhang_m(leg, leg.start, 0.0), length + _overhang_m(leg, leg.end, length)
    side = _side_of_leg(leg, first, last)
    corners = [side @ 1, cad.Vector(0, 0, _MM * last), cad.Vector(0, 0, _MM * first), side @ 0]
    lines = (
        cad.Edge.make_line(*pair) for pair in itertools.pairwise(corners) if pair[0] != pair[1]
    )
    solid = cad.Solid.revolve(cad.Face(cad.Wire([side, *lines])), 360, cad.Axis.Z)
    solid = solid.moved(cad.Plane(_point(leg.start.place), z_dir=_way(leg.axis)).location)
    for face in (leg.start, end):
        kept = solid.split(cad.Plane(_point(face.place), z_dir=_way(face.normal)))
        assert isinstance(kept, cad.Solid), "A plane across a leg leaves one piece"
        solid = kept
    return solid


def _rim_plane(design: Design) -> Face:
    """The plane of the dish's rim, which faces the focus."""
    dish = design.dish
    x, f = dish.centre_offset_m, dish.focal_length_m
    middle = Vector(x, 0.0, f - (x * x + dish.diameter_m**2 / 4) / (4 * f))
    return Face(middle, Vector(-x, 0.0, -2 * f).unit())


def _beam(design: Design) -> dict[str, cad.Solid]:
    """Each leg's envelope. Those that meet the dish end at its rim."""
    stops = ["horn", *(f"mirror_{k + 1}" for k in range(len(design.mirrors))), "dish"]
    *inner, last = legs(design)
    tubes = [*((leg, leg.end) for leg in inner), (last, _rim_plane(design))]
    names = [f"beam_{start}_to_{end}" for start, end in itertools.pairwise(stops)]
    if design.has_second_horn:
        stops = [*(f"second_{stop}" for stop in stops[: design.grid_after + 1]), "plate"]
        tubes += [(leg, leg.end) for leg in second_legs(design)]
        names += [f"beam_{start}_to_{end}" for start, end in itertools.pairwise(stops)]
    # A telescope's outgoing beam is elsewhere.
    if not (design.mirrors and design.reflector.is_telescope):
        tubes.append((outgoing_beam(design), _rim_plane(design)))
        names.append("beam_outgoing")
    return {name: _leg(*tube) for name, tube in zip(names, tubes, strict=True)}


def _arm(design: Design, port: str, pose: Pose, count: int) -> dict[str, cad.Solid]:
    """A port's horn and its first so many mirrors, moved by a pose."""
    parts = {"horn": _horn(horn_block(design, port).moved(pose), design.side(port))}
    for index, own in enumerate(train_of(design).mirrors[:count]):
        parts[f"mirror_{index + 1}"] = _mirror(design.mirrors[index], pose.then(own))
    return parts


@in_numpy
def solids_of(design: Design) -> dict[str, cad.Solid]:
    """Every part of a design that has all its sizes, and then its beam's legs, by name."""
    parts = {"dish": _dish(design)}
    parts |= _arm(design, "transmitted", UNMOVED, len(design.mirrors))
    if design.grid is not None:
        parts["plate"] = _plate(design)
    if design.has_second_horn:
        second = _arm(design, "reflected", plate_image(design), design.grid_after)
        parts |= {f"second_{name}": part for name, part in second.items()}
    return parts | _beam(design)
