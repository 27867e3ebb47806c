"""The wires' pitch where each ray meets the plate, and the rules that it must obey."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import constant
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule
from polopt.elements.grids import Grid, plate_axes
from polopt.elements.reflector import Cone
from polopt.elements.wires import MAX_FILL, MAX_LOBE_SHARE, lobe_share
from polopt.geometry.rays import Ray, Vector


class Meeting(NamedTuple):
    """The local pitch, and the ray's components along the plate's normal and across the wires."""

    pitch_m: Array
    normal: Array
    sideways: Array


def meeting(grid: Grid, offset_deg: Number, direction: Vector) -> Meeting:
    """How a ray meets the wires. `grid.pitch_m` is the pitch on the feed's axis."""
    pitch = grid.pitch_m * grid.label_slope(plate_axes(offset_deg)[1]) / grid.label_slope(direction)
    return Meeting(pitch, grid.incidence(direction), grid.across(direction).dot(direction))


@numpy_or_jax
def lit_extremes(grid: Grid, cone: Cone) -> tuple[Array, Array, Array]:
    """The least and greatest pitch in the cone, and the wavelength where grating lobes begin."""
    theta = cone.cone_deg * RAD * np.linspace(0, 1, 4)[:, None]
    ray = Ray.from_angles(theta, np.arange(72) * np.pi / 36).tipped(cone.offset_deg * RAD)[0]
    met = meeting(grid.laid_for(cone), cone.offset_deg, ray.direction())
    return met.pitch_m.min(), met.pitch_m.max(), lobe_share(*met).max()


def pitch_rules(grid: Grid, cone: Cone, wavelength_m: Number) -> Iterator[Rule]:
    least, greatest, lobes_m = lit_extremes(*constant((grid, cone)))
    if wavelength_m is not None:
        yield Rule(
            lobes_m < wavelength_m,
            "This pitch makes grating lobes: use a smaller pitch_m",
            {"the greatest local pitch (m)": greatest, "λ (m)": wavelength_m},
        )
    if grid.leaky:
        yield Rule(
            grid.wire_diameter_m < least,
            "The wires would touch: wire_diameter_m must be less than the pitch everywhere",
            {"the least local pitch (m)": least, "wire_diameter_m": grid.wire_diameter_m},
        )
        yield Rule(
            (grid.wire_diameter_m <= MAX_FILL * least) & (lobes_m <= MAX_LOBE_SHARE * wavelength_m),
            f"The thin-wire model is outside its range (a diameter up to {MAX_FILL:g} of the local "
            f"pitch, a pitch up to {MAX_LOBE_SHARE:g} of that which makes grating lobes), so the "
            "leakage is only an estimate",
            {},
            advisory=True,
        )
