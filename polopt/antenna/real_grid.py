"""A grid of real wires or strips: its 2 × 2 response for each ray, and the rules on its sizes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Array

from polopt.antenna.grids import Grid, plate_axes, plate_frame
from polopt.antenna.rays import Ray, Vector
from polopt.antenna.reflector import Cone
from polopt.antenna.strips import STRIP_FILLS, Matrix, Sheet, Strips
from polopt.antenna.substrate import DISH, HORN, Substrate
from polopt.antenna.wires import MAX_FILL, MAX_LOBE_SHARE, wire_response
from polopt.core.arrays import constant, library_of, select, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule

T = TypeVar("T")
_IMPEDANCE_OHM = 376.730313
# The thickest sheet, in wavelengths within it. A ray's echoes in a thicker one spread so far
# sideways that the wave model errs by over 1 dB. A half-wave sheet is within this, even at a slant.
_MOST_WAVELENGTHS = 0.6
# A port's name; or one for each beam, as an array that broadcasts against the beams' fields.
Ports = str | np.ndarray


class Meeting(NamedTuple):
    """The local pitch, and a ray's components along the wires, across them, and the normal."""

    pitch_m: Array
    along: Array
    sideways: Array
    normal: Array


def meeting(grid: Grid, offset_deg: Number, direction: Vector) -> Meeting:
    """How a ray meets the wires. `grid.pitch_m` is the pitch on the feed's axis."""
    pitch = grid.pitch_m * grid.label_slope(plate_axes(offset_deg)[1]) / grid.label_slope(direction)
    across, normal = grid.across(direction), plate_frame(grid).normal
    return Meeting(pitch, *(way.dot(direction) for way in (across.cross(normal), across, normal)))


def by_port(port: Ports, transmitted: Callable[[], T], reflected: Callable[[], T]) -> T:
    """What one function gives for the transmitted port's beams, and the other for the rest."""
    passes = port == "transmitted"
    if np.all(passes) or not np.any(passes):
        return transmitted() if np.all(passes) else reflected()
    return select(passes, transmitted(), reflected())


def _of_wires(grid: Grid, wavelength_m: Number, met: Meeting, surface: Number) -> Callable:
    sizes = met.pitch_m / wavelength_m, grid.wire_diameter_m / wavelength_m
    found = wire_response(*sizes, met.normal, met.sideways, surface)

    def response(source: str, target: str) -> Matrix:
        along, across = found[2:] if source == target else found[:2]
        return Matrix(along, None, None, across)

    return response


def _of_strips(grid: Grid, wavelength_m: Number, met: Meeting, surface: Number) -> Callable:
    sheet, faces = None, None
    if (own := grid.substrate) is not None:
        permittivity = own.permittivity * (1 - 1j * own.loss_tangent)
        sheet, faces = Sheet(permittivity, own.thickness_m / wavelength_m), own.faces
    sizes = met.pitch_m / wavelength_m, grid.strip_width_m / wavelength_m
    response = Strips(*sizes, *met[1:], sheet, surface).responses()
    return lambda source, target: response(source == faces, target == faces, source == target)


def grid_response(
    grid: Grid, wavelength_m: Number, met: Meeting, port: Ports, target: str = DISH
) -> Matrix:
    """What a real grid sends from a port's horn to one side of the plate.

    The matrix's axes are the wires' direction as the ray r sees it, and r × that. A reflection is
    given relative to that of a metal plate. Round wires turn no field, and have None for those
    entries.
    """
    surface = None
    if (sigma := grid.conductivity_s_per_m) is not None:
        surface = (1 + 1j) * xp.sqrt(np.pi / (wavelength_m * _IMPEDANCE_OHM * sigma))
    response = (_of_strips if grid.is_etched else _of_wires)(grid, wavelength_m, met, surface)
    return by_port(port, lambda: response(HORN, target), lambda: response(DISH, target))


class Extremes(NamedTuple):
    """The least and the greatest local pitch, and the wavelength at which grating lobes begin."""

    least_m: Array
    greatest_m: Array
    lobes_m: Array


@numpy_or_jax
def lit_extremes(grid: Grid, cone: Cone) -> Extremes:
    """Those of the part of the plate that lies in the cone. Lobes begin first within a sheet."""
    theta = cone.cone_deg * RAD * np.linspace(0, 1, 4)[:, None]
    ray = Ray.from_angles(theta, np.arange(72) * np.pi / 36).tipped(cone.offset_deg * RAD)[0]
    pitch_m, along, sideways, _ = meeting(grid.laid_for(cone), cone.offset_deg, ray.direction())
    permittivity = 1.0 if grid.substrate is None else grid.substrate.permittivity
    lobes_m = pitch_m * (xp.sqrt(permittivity - along**2) + abs(sideways))
    return Extremes(pitch_m.min(), pitch_m.max(), lobes_m.max())


def _sheet_rule(sheet: Substrate, wavelength_m: Number) -> Rule:
    most_m = _MOST_WAVELENGTHS * wavelength_m / sheet.permittivity**0.5
    return Rule(
        sheet.thickness_m <= most_m,
        f"The sheet is too thick for the model, which takes up to {_MOST_WAVELENGTHS:g} of a "
        "wavelength within it",
        {"substrate_thickness_m": sheet.thickness_m, "the most that would do": most_m},
    )


def _range_rule(grid: Grid, lit: Extremes, wavelength_m: Number) -> Rule:
    width_m, (least, most) = grid.metal_width[1], STRIP_FILLS if grid.is_etched else (0, MAX_FILL)
    name, size = "thin-wire", f"a diameter up to {most:g}"
    if grid.is_etched:
        name, size = "strip", f"a width from {least:g} to {most:g}"
    return Rule(
        (width_m >= least * lit.greatest_m)
        & (width_m <= most * lit.least_m)
        & (lit.lobes_m <= MAX_LOBE_SHARE * wavelength_m),
        f"The {name} model is outside its range ({size} of the local pitch, a pitch up to "
        f"{MAX_LOBE_SHARE:g} of that which makes grating lobes), so the leakage is only an "
        "estimate",
        {},
        advisory=True,
    )


def pitch_rules(grid: Grid, cone: Cone, wavelength_m: Number) -> Iterator[Rule]:
    """The conditions on the sizes of a grid that has a pitch. A band's shortest wave sets them."""
    lit = lit_extremes(*constant((grid, cone)))
    if wavelength_m is not None:
        wavelength_m = library_of(wavelength_m).min(wavelength_m)
        where = "" if grid.substrate is None else " in the sheet"
        most_m = wavelength_m * grid.pitch_m / lit.lobes_m
        yield Rule(
            lit.lobes_m < wavelength_m,
            f"This pitch makes grating lobes{where}: use a smaller pitch_m",
            {"pitch_m": grid.pitch_m, "the most that would do": most_m},
        )
    if not grid.leaky:
        return
    key, width_m = grid.metal_width
    yield Rule(
        width_m < lit.least_m,
        f"The {grid.noun}s would touch: {key} must be less than the pitch everywhere",
        {key: width_m, "the least local pitch (m)": lit.least_m},
    )
    if grid.substrate is not None:
        yield _sheet_rule(grid.substrate, wavelength_m)
    yield _range_rule(grid, lit, wavelength_m)
