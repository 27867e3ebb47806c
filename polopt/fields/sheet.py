"""The currents on a plane that radiate what the grid, or a lens, sends toward the dish.

Along ideal wires w, E·w vanishes and H·w passes. With r the direction in which power flows and
g = 2 (n·r) / (1 − (r·w)²), the magnetic current −g (ηH·w) w radiates the part of the horn's field
that lies across the wires, and the electric current −g (E·w) w / η the part along them.
Lengths are in units of 1/k. Real wires and strips answer as they would to a plane wave along r.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from polopt.antenna.design import Design
from polopt.antenna.disc import Points, gauss
from polopt.antenna.grids import plate_frame, wire_on_plate
from polopt.antenna.lenses import Lens
from polopt.antenna.plate import Plate
from polopt.antenna.rays import Vector, abs2
from polopt.antenna.real_grid import Meeting, grid_response, meeting
from polopt.antenna.strips import Matrix
from polopt.core.arrays import xp
from polopt.core.numbers import NEAR_ZERO, Number
from polopt.core.phasors import cis

# Where the flux is under this share of its peak, as in a null, it is taken to follow the ray.
_FAINT = 1e-7
# In such places it may also graze the plate; the wires' response is not defined there.
_LEAST_COSINE = 0.03
# A field with |E·E| under this share of |E|² is circular.
_CIRCULAR = 0.03
# The most that a field is taken to fade in a length 1/k, which it does only beside a null; and the
# share of its fading over which a sheet's response is differenced.
_MOST_FADING, _FADING_STEP = 2.0, 0.02

Currents = Complex[Array, "beams 2 nodes"] | None


class Sheet(NamedTuple):
    """The plate's currents times area, along its x and y. A kind that no beam has is None.

    Attributes:
        nodes: in the plate's frame, from the start of its leg. z is the same for all.
        carried: which beams have a row in `magnetic`, and which in `electric`.
    """

    nodes: Vector
    magnetic: Currents
    electric: Currents
    carried: Bool[np.ndarray, "2 beams"]


def plate_nodes(plate: Plate, rings: int, spokes: int, half: bool) -> tuple[Vector, Array]:
    """The places of the plate's nodes in its own frame, and their areas, in metres.

    They are Gauss nodes in the square of the radius, and even in angle.
    """
    angle = (np.arange(spokes // 2 if half else spokes) + 0.5) * (2 * np.pi / spokes)
    squares, weights = gauss(rings)
    x, y = plate.spot(np.sqrt(squares)[:, None], angle)
    areas = weights[:, None] * (np.pi / spokes) * plate.sweep(angle)
    return plate.from_focus(x.ravel(), y.ravel()), areas.ravel()


def kinds_of_current(design: Design) -> Bool[np.ndarray, "2 ports"]:
    """Which ports have magnetic currents, and which electric ones. Real wires give each both."""
    transmitted = np.array([port == "transmitted" for port in design.ports])
    return np.array([transmitted, ~transmitted]) | design.get("grid").leaky


def _flux(electric: Vector, magnetic: Vector) -> Vector:
    """The Poynting vector, times 2η."""
    return Vector(*(part.real for part in electric.cross(Vector(*map(xp.conj, magnetic)))))


def _flow(electric: Vector, magnetic: Vector, ray: Vector) -> Vector:
    """The unit Poynting vector."""
    flux = _flux(electric, magnetic)
    peak = xp.max(flux.dot(ray), axis=-1, keepdims=True)
    return flux.times(1 / peak).plus(ray.times(_FAINT)).unit()


def _response(design: Design, ray: Vector, flow: Vector, wire: Vector) -> Matrix:
    """What real wires or strips send on from each port's horn, of a wave along the flow."""
    grid = design.get("wires")
    normal = plate_frame(grid).normal
    met = Meeting(
        meeting(grid, design.plate_facing.offset_deg, ray).pitch_m,
        wire.dot(flow),
        normal.cross(wire).dot(flow),
        xp.maximum(normal.dot(flow), _LEAST_COSINE),
    )
    return grid_response(grid, design.wavelength_m, met, np.array(design.ports)[:, None])


def _fading(electric: Vector, magnetic: Vector, flow: Vector) -> Vector:
    """The imaginary part of the local wave vector, from E × H, which lies along that vector.

    It points to where the field grows. A circular field does not show it, and is given none.
    """
    product, power = electric.cross(magnetic), sum(map(abs2, electric))
    size, floor = product.dot(flow), _FAINT * xp.max(power, axis=-1, keepdims=True)
    scale = xp.conj(size) / (abs2(size) + (_CIRCULAR * power + floor) ** 2)
    fading = Vector(*(part.imag for part in product.times(scale)))
    return fading.times(1 / xp.sqrt(1 + fading.dot(fading) / _MOST_FADING**2))


def _response_of_sheet(
    design: Design, ray: Vector, flow: Vector, wire: Vector, fading: Vector
) -> Matrix:
    """`_response` to a wave that fades sideways, to first order in that.

    Without it, a laminate's level would be 4 dB wrong at 8 λ from the focus. Only what the sheet
    turns is continued: the rest would no longer conserve power.
    """
    steps = _FADING_STEP * np.array([1.0, -1.0])[:, None, None]
    pair = _response(design, ray, flow.plus(fading.times(steps)).unit(), wire)
    weights = 0.5 + 0.5j / _FADING_STEP * np.array([0, 1, 1, 0])
    return Matrix(
        *(w * each[0] + np.conj(w) * each[1] for w, each in zip(weights, pair, strict=True))
    )


def _sent_on(
    design: Design, ray: Vector, flow: Vector, wire: Vector, fields: tuple[Vector, Vector]
) -> tuple[Array, Array]:
    """The field along the wires and that across them, each times √(1 − (r·w)²).

    Real wires have acted on them. Of ideal ones, each port takes one: see `kinds_of_current`.
    """
    parallel, crossing = fields[0].dot(wire), -fields[1].dot(wire)
    if design.get("grid").substrate is not None:
        response = _response_of_sheet(design, ray, flow, wire, _fading(*fields, flow))
        return response.times(parallel, crossing)
    if design.get("grid").leaky:
        return _response(design, ray, flow, wire).times(parallel, crossing)
    return parallel, crossing


def power_through(normal: Vector, areas: Array, electric: Vector, magnetic: Vector) -> Array:
    """The power that crosses each node of a plane, as [ports, nodes]."""
    return _flux(electric, magnetic).dot(normal) * areas


def power_sent_on(
    design: Design, ray: Vector, areas: Float[Array, " nodes"], electric: Vector, magnetic: Vector
) -> Float[Array, " ports"]:
    """The power that the wires send on. At 8 λ from a horn, their currents radiate 0.6% more."""
    wire, flow = wire_on_plate(design.get("wires"), ray).unit(), _flow(electric, magnetic, ray)
    parallel, crossing = map(abs2, _sent_on(design, ray, flow, wire, (electric, magnetic)))
    magnetic_kind, electric_kind = kinds_of_current(design)[..., None]
    arriving = abs2(electric.dot(wire)) + abs2(magnetic.dot(wire))
    shares = (magnetic_kind * crossing + electric_kind * parallel) / (arriving + NEAR_ZERO)
    normal = plate_frame(design.get("wires")).normal
    return xp.sum(power_through(normal, areas, electric, magnetic) * shares, axis=1)


def sheet_currents(
    design: Design, ray: Vector, areas: Float[Array, " nodes"], electric: Vector, magnetic: Vector
) -> tuple[Currents, Currents]:
    """The magnetic and the electric currents, from each port's E and ηH at the plate's nodes."""
    along, across, normal = plate_frame(design.get("wires"))
    wire, flow = wire_on_plate(design.get("wires"), ray).unit(), _flow(electric, magnetic, ray)
    element = xp.stack([wire.dot(way) * areas for way in (along, across)])
    g = 2 * normal.dot(flow) / xp.maximum(1 - flow.dot(wire) ** 2, _LEAST_COSINE**2)
    parallel, crossing = _sent_on(design, ray, flow, wire, (electric, magnetic))

    def driven_by(field: Array, ports: np.ndarray) -> Currents:
        return element * (g * field)[ports, None] if ports.any() else None

    carried = kinds_of_current(design)
    return driven_by(crossing, carried[0]), driven_by(-parallel, carried[1])


def with_mirror_image(sheet: Sheet, parity: Float[np.ndarray, " beams"]) -> Sheet:
    """The whole plate from its half with y > 0. A beam's parity is 1 if its E lies along y."""

    def whole(half: Currents, parity: np.ndarray) -> Currents:
        signs = parity[:, None, None] * np.array([[1], [-1]])
        return None if half is None else xp.concatenate([half, half * signs], axis=-1)

    x, y, height = sheet.nodes
    nodes = Vector(xp.hstack([x, x]), xp.hstack([y, -y]), height)
    magnetic, electric = (
        whole(sheet.magnetic, parity[sheet.carried[0]]),
        whole(sheet.electric, -parity[sheet.carried[1]]),
    )
    return Sheet(nodes, magnetic, electric, sheet.carried)


def lens_sheet(lens: Lens, k: Number, spots: Points, areas: Array, fields: list[Vector]) -> Sheet:
    """A lens's currents M = E × z and ηJ = z × ηH, from its E and ηH at points of its unit disc.

    The radial part of each field is scaled as its ray turns, and the other part inversely. That
    keeps both the power through the lens and the field's Ludwig-3 components.
    """
    x, y, share = spots.x, spots.y, xp.sqrt(spots.r2)
    (before, after), cos, sin = lens.secants(share), x / share, y / share
    slant, passed = xp.sqrt(before / after), areas * cis(k * lens.lead_m(share))

    def turned_about_z(field: Vector) -> Array:
        radial = (cos * field.x + sin * field.y) * slant * passed
        around = (cos * field.y - sin * field.x) / slant * passed
        return xp.stack([-sin * radial - cos * around, cos * radial - sin * around], axis=1)

    electric, magnetic = map(turned_about_z, fields)
    nodes = Vector(k * lens.radius_m * x, k * lens.radius_m * y, 0.0)
    return Sheet(nodes, -electric, magnetic, np.ones((2, len(electric)), bool))
