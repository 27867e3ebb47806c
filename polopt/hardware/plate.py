"""The plate: the cone's footprint, which is an ellipse, and a margin of even width round it.

On the plate, x runs along w from the point where the feed's axis meets it, and y across.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.arrays import constant, xp
from polopt.hardware.design import Design
from polopt.hardware.feeds import NEPER_PER_DB, PAPER_TAPER_DB
from polopt.hardware.grids import plate_axes
from polopt.hardware.horn_body import longest_wavelength_m
from polopt.hardware.part import RAD, Number, Rule
from polopt.hardware.pitch import meeting
from polopt.hardware.rays import Vector
from polopt.kernel import kernel

# The default margin in Fresnel zones √(λL), and its growth with the Rayleigh range over L: near the
# horn the beam is wider than its cone. A narrower plate soon loses gain, and raises the level.
_ZONES, _ZONES_PER_RAYLEIGH = 0.8, 0.4


class Plate(NamedTuple):
    """Lengths in metres.

    Attributes:
        height: from the focus to the plate's plane.
        origin: along the plate, from the foot of that perpendicular to the feed's axis.
        centre: the footprint's, from that origin.
        long: the footprint's half-axis in the offset plane.
        short: the one across it.
    """

    tilt_deg: Number
    height: Number
    origin: Number
    centre: Number
    long: Number
    short: Number
    margin: Number

    def rim(self, angle_rad: Number) -> tuple[Array, Array]:
        """x and y of the outline, from the centre. Angle 0 lies toward the dish's far rim."""
        cos, sin = xp.cos(angle_rad), xp.sin(angle_rad)
        outward = self.margin / xp.hypot(self.short * cos, self.long * sin)
        return (self.long + outward * self.short) * cos, (self.short + outward * self.long) * sin

    def sweep(self, angle_rad: Number) -> Array:
        """x dy − y dx of the outline for each radian: twice the area that its radius sweeps."""
        ab, speed = (
            self.long * self.short,
            xp.hypot(self.short * xp.cos(angle_rad), self.long * xp.sin(angle_rad)),
        )
        # The tangent's distance from the centre, times the rate at which the outline lengthens.
        return (ab / speed + self.margin) * (speed + self.margin * ab / speed**2)

    def spot(self, share: Number, angle_rad: Number) -> tuple[Array, Array]:
        """x and y of the point this share of the way from the centre to the outline."""
        x, y = self.rim(angle_rad)
        return self.centre + share * x, share * y

    def place(self, x: Number, y: Number) -> Vector:
        """A point of the plate, from the focus."""
        along, normal = plate_axes(self.tilt_deg)
        return along.times(self.origin + x).plus(normal.times(self.height))._replace(y=y)

    @property
    def width(self) -> Number:
        """Its greatest, which lies in the offset plane."""
        return 2 * (self.long + self.margin)


def default_margin_m(design: Design) -> Array:
    """√(λL) (0.8 + 0.4 z_R/L) / cos δ.

    z_R = λ/(π θe²) is that of a 10 dB taper, so the plate does not change with the feed.
    """
    delta = (design.reflector.offset_deg - design.get("grid.tilt_deg")) * RAD
    wavelength, distance = longest_wavelength_m(design), design.get("grid.distance_m")
    rayleigh = wavelength * NEPER_PER_DB * PAPER_TAPER_DB / (np.pi * design.cone_rad**2)
    zones = _ZONES + _ZONES_PER_RAYLEIGH * rayleigh / distance
    return zones * xp.sqrt(wavelength * distance) / xp.cos(delta)


_margin_m = kernel(default_margin_m)


def with_margin(design: Design) -> Design:
    """With the default margin as a number, so that each frequency and port has the same plate."""
    grid = design.grid
    alone = design.channels == 1 and design.reflected is None
    if grid is None or grid.distance_m is None or grid.margin_m is not None or alone:
        return design
    return design.set({"grid.margin_m": _margin_m(design)})


def plate_of(design: Design) -> Plate:
    """Of a design whose grid has its distance."""
    tilt, margin, cone = design.get("grid.tilt_deg"), design.get("grid.margin_m"), design.cone_rad
    delta = (design.reflector.offset_deg - tilt) * RAD
    height = design.get("grid.distance_m") * xp.cos(delta)
    origin, near, far = (height * xp.tan(delta + side * cone) for side in (0, -1, 1))
    short = height * xp.sin(cone) / xp.sqrt(xp.cos(delta - cone) * xp.cos(delta + cone))
    margin = default_margin_m(design) if margin is None else margin
    return Plate(tilt, height, origin, (far + near) / 2 - origin, (far - near) / 2, short, margin)


@kernel
def _pitch_range_m(design: Design) -> tuple[Array, Array]:
    plate = plate_of(design)
    spots = plate.spot(np.linspace(0, 1, 9)[:, None], np.arange(72) * np.pi / 36)
    met = meeting(design.get("wires"), design.reflector.offset_deg, plate.place(*spots).unit())
    return met.pitch_m.min(), met.pitch_m.max()


def plate_rules(design: Design) -> Iterator[Rule]:
    """What must hold in the margin too, where only the wave model looks."""
    if (diameter := design.get("grid.wire_diameter_m")) is not None:
        least, _ = _pitch_range_m(constant(design))
        yield Rule(
            diameter < least,
            "The wires meet within the plate's margin: use a smaller plate_margin_m",
            {"the least local pitch (m)": least, "wire_diameter_m": diameter},
        )
