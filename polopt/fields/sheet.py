"""The currents on the plate that radiate what the grid sends toward the dish.

Along ideal wires w, E·w vanishes and H·w passes. With r the direction in which power flows and
g = 2 (n·r) / (1 − (r·w)²), the magnetic current −g (ηH·w) w radiates the part of the horn's field
that lies across the wires, and the electric current −g (E·w) w / η the part along them.
Lengths are in units of 1/k.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.arrays import xp
from polopt.fields.phasor import cis
from polopt.fields.spherical import Modes, horn_fields
from polopt.hardware.design import Design
from polopt.hardware.feeds import gauss
from polopt.hardware.grids import plate_frame, wire_on_plate
from polopt.hardware.pitch import meeting
from polopt.hardware.plate import Plate, plate_of
from polopt.hardware.rays import Vector
from polopt.hardware.wires import grid_response
from polopt.memory import remembered

# Where the flux is under this share of its peak, as in a null, it is taken to follow the ray.
_FAINT = 1e-7
# In such places it may also graze the plate; the wires' response is not defined there.
_LEAST_COSINE = 0.03

Current = Complex[Array, "2 nodes"]


class Sheet(NamedTuple):
    """Currents times area, along the plate's x and y, by beam; one with none is left out.

    Attributes:
        x, y: the nodes, from the foot of the perpendicular that the focus drops on the plate.
        height: the length of that perpendicular.
    """

    x: Float[Array, " nodes"]
    y: Float[Array, " nodes"]
    height: Float[Array, ""]
    magnetic: dict[Any, Current]
    electric: dict[Any, Current]


class _Lit(NamedTuple):
    """What reaches the plate's nodes, whatever its wires are.

    Attributes:
        local: each node's place from the focus, in the plate's frame.
        spread: its area, times the factor −exp(−jkr)/kr that the fields leave out.
        ports: E, ηH and the direction in which power flows.
    """

    local: Vector
    ray: Vector
    spread: Complex[Array, " nodes"]
    ports: dict[str, tuple[Vector, Vector, Vector]]


def plate_nodes(plate: Plate, rings: int, spokes: int, half: bool) -> tuple[Array, Array, Array]:
    """x, y and area of each node: Gauss in the square of the radius, and even in angle."""
    angle = (np.arange(spokes // 2 if half else spokes) + 0.5) * (2 * np.pi / spokes)
    squares, weights = gauss(rings)
    x, y = plate.spot(np.sqrt(squares)[:, None], angle)
    return x.ravel(), y.ravel(), (weights[:, None] * (np.pi / spokes) * plate.sweep(angle)).ravel()


def _flow(electric: Vector, magnetic: Vector, ray: Vector) -> Vector:
    """The unit Poynting vector."""
    flux = Vector(*(part.real for part in electric.cross(Vector(*map(xp.conj, magnetic)))))
    return flux.times(1 / xp.max(flux.dot(ray))).plus(ray.times(_FAINT)).unit()


@remembered
def _lit(design: Design, modes: Modes, rings: int, spokes: int, half: bool) -> _Lit:
    plate, k = plate_of(design), 2 * np.pi / design.wavelength_m
    x, y, area = plate_nodes(plate, rings, spokes, half)
    local = plate.from_focus(x, y).times(k)
    kr = local.length()
    ray = plate.frame.placed(*local.times(1 / kr))
    fields = horn_fields(design, ray, kr, modes)
    ports = {port: (*own, _flow(*own, ray)) for port, own in fields.items()}
    return _Lit(local, ray, -k * k * area * cis(-kr) / kr, ports)


def _shares(design: Design, port: str, ray: Vector, flow: Vector, wire: Vector) -> tuple:
    """How much of the field across the wires and along them goes on; None for none."""
    if not design.get("grid.leaky"):
        return (1.0, None) if port == "transmitted" else (None, 1.0)
    grid = design.get("wires")
    normal = plate_frame(grid).normal
    pitch_m = meeting(grid, design.facing.offset_deg, ray).pitch_m
    response = grid_response(
        grid,
        design.wavelength_m,
        pitch_m,
        xp.maximum(normal.dot(flow), _LEAST_COSINE),
        normal.cross(wire).dot(flow),
    )
    if port == "transmitted":
        return response.transmit_across, response.transmit_along
    return response.reflect_across, response.reflect_along


def _with_mirror_image(sheet: Sheet) -> Sheet:
    """The whole plate from its half with y > 0. The transmitted port's E lies along y."""

    def whole(currents: dict[str, Current], even_port: str) -> dict[str, Current]:
        signs = {
            port: np.array([[1], [-1]]) * (1 if port == even_port else -1) for port in currents
        }
        return {port: xp.hstack([half, half * signs[port]]) for port, half in currents.items()}

    x, y = xp.hstack([sheet.x, sheet.x]), xp.hstack([sheet.y, -sheet.y])
    magnetic, electric = whole(sheet.magnetic, "transmitted"), whole(sheet.electric, "reflected")
    return Sheet(x, y, sheet.height, magnetic, electric)


def sheet_currents(design: Design, modes: Modes, rings: int, spokes: int) -> Sheet:
    """By port, for a design at one frequency, whose horn has the field F exp(−jkr)/kr."""
    local, ray, spread, ports = _lit(
        design.with_plain_wires(), modes, rings, spokes, design.mirrored
    )
    along, across, normal = plate_frame(design.get("grid"))
    wire = wire_on_plate(design.get("wires"), ray).unit()
    element = xp.stack([wire.dot(way) * spread for way in (along, across)])

    sheet = Sheet(*local, {}, {})
    for port, (electric, magnetic, flow) in ports.items():
        g = 2 * normal.dot(flow) / xp.maximum(1 - flow.dot(wire) ** 2, _LEAST_COSINE**2)
        crossing, parallel = _shares(design, port, ray, flow, wire)
        if crossing is not None:
            sheet.magnetic[port] = element * (crossing * g * magnetic.dot(wire))
        if parallel is not None:
            sheet.electric[port] = element * (parallel * g * electric.dot(wire))
    return _with_mirror_image(sheet) if design.mirrored else sheet
