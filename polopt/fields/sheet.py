"""The currents on a plane that radiate what the grid, or a lens, sends toward the dish.

Along ideal wires w, E·w vanishes and H·w passes. With r the direction in which power flows and
g = 2 (n·r) / (1 − (r·w)²), the magnetic current −g (ηH·w) w radiates the part of the horn's field
that lies across the wires, and the electric current −g (E·w) w / η the part along them.
Lengths are in units of 1/k.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from polopt.antenna.design import Design
from polopt.antenna.disc import Points, gauss
from polopt.antenna.grids import plate_frame, wire_on_plate
from polopt.antenna.lenses import Lens
from polopt.antenna.plate import Plate
from polopt.antenna.rays import Vector
from polopt.antenna.wires import grid_response, meeting
from polopt.core.arrays import xp
from polopt.core.numbers import Number
from polopt.core.phasors import cis

# Where the flux is under this share of its peak, as in a null, it is taken to follow the ray.
_FAINT = 1e-7
# In such places it may also graze the plate; the wires' response is not defined there.
_LEAST_COSINE = 0.03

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


def _flow(electric: Vector, magnetic: Vector, ray: Vector) -> Vector:
    """The unit Poynting vector."""
    flux = Vector(*(part.real for part in electric.cross(Vector(*map(xp.conj, magnetic)))))
    peak = xp.max(flux.dot(ray), axis=-1, keepdims=True)
    return flux.times(1 / peak).plus(ray.times(_FAINT)).unit()


def _shares(design: Design, ray: Vector, flow: Vector, wire: Vector) -> tuple[Number, Number]:
    """How much of the field across the wires, and along them, goes on from each port's horn."""
    if not design.get("grid").leaky:
        return 1.0, 1.0
    transmitted = np.array([[port == "transmitted"] for port in design.ports])
    grid = design.get("wires")
    normal = plate_frame(grid).normal
    response = grid_response(
        grid,
        design.wavelength_m,
        meeting(grid, design.plate_facing.offset_deg, ray).pitch_m,
        xp.maximum(normal.dot(flow), _LEAST_COSINE),
        normal.cross(wire).dot(flow),
    )
    return (
        xp.where(transmitted, response.transmit_across, response.reflect_across),
        xp.where(transmitted, response.transmit_along, response.reflect_along),
    )


def sheet_currents(
    design: Design, ray: Vector, areas: Float[Array, " nodes"], electric: Vector, magnetic: Vector
) -> tuple[Currents, Currents]:
    """The magnetic and the electric currents, from each port's E and ηH at the plate's nodes."""
    along, across, normal = plate_frame(design.get("wires"))
    wire, flow = wire_on_plate(design.get("wires"), ray).unit(), _flow(electric, magnetic, ray)
    element = xp.stack([wire.dot(way) * areas for way in (along, across)])
    g = 2 * normal.dot(flow) / xp.maximum(1 - flow.dot(wire) ** 2, _LEAST_COSINE**2)

    def driven_by(field: Vector, share: Number, ports: np.ndarray) -> Currents:
        return element * (-share * g * field.dot(wire))[ports, None] if ports.any() else None

    (crossing, parallel), carried = _shares(design, ray, flow, wire), kinds_of_current(design)
    return driven_by(magnetic, crossing, carried[0]), driven_by(electric, parallel, carried[1])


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
