"""The plate: the beam's footprint, which is an ellipse, and a margin of even width round it.

On the horn's leg the footprint is that of the cone. The default margin is then √(λL) (0.8 + 0.4
z_R/L) / cos γ, with the band's longest wavelength and the Rayleigh range z_R of a 10 dB taper. That
is 3 λ for the paper's dish at L = 8 λ. With no frequency, λ is that at which a horn of the given
radius has the feed's taper.

Behind a mirror the footprint is that of a Gaussian beam out to twice its radius w, and the default
margin is w/2. Shaped wires are laid out there as if the leg's start were a horn. A plate that has
its own radius is the footprint of a cylinder.

On the plate, x runs along the wires from the point where the feed's axis meets it. x, y and the
normal are right-handed. That normal is n = (sin ε cos ρ, sin ρ, cos ε cos ρ), and parallel wires
run along (cos ε, 0, −sin ε).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import slant_deg
from polopt.antenna.design import Design
from polopt.antenna.feeds import NEPER_PER_DB, PAPER_TAPER_DB
from polopt.antenna.frames import Frame
from polopt.antenna.free_numbers import MARGIN, RADIUS
from polopt.antenna.gaussian_beam import BEAM_RADII, beams_along
from polopt.antenna.grids import plate_axes, plate_frame
from polopt.antenna.horn_body import longest_wavelength_m
from polopt.antenna.rays import Vector
from polopt.antenna.real_grid import meeting
from polopt.core.arrays import constant, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule

# The default margin in Fresnel zones √(λL), and its growth with the Rayleigh range over L: near the
# horn the beam is wider than its cone. A narrower plate soon loses gain, and raises the level.
_ZONES, _ZONES_PER_RAYLEIGH = 0.8, 0.4
# Behind a mirror, the default margin as a share of the beam's footprint. The plate then reaches to
# 2.5 w, where a Gaussian beam is 54 dB down.
_MARGIN_SHARE = 0.25


class Plate(NamedTuple):
    """The plate's outline and frame, in metres. Its footprint is a circle, stretched as it leans.

    Attributes:
        axis: the feed's, as a unit vector in the plate's frame. Its x and y are that way.
        distance: along that axis, from the focus to the plate.
        shift: the footprint's centre lies at this times the axis's x and y.
        short: its half-axis across the lean.
        stretch: the other half-axis is 1 + stretch · sin²γ times that.
    """

    frame: Frame
    axis: Vector
    distance: Number
    shift: Number
    short: Number
    stretch: Number
    margin: Number

    @property
    def long(self) -> Number:
        return self.short * (1 + self.stretch * (self.axis.x**2 + self.axis.y**2))

    @property
    def centre(self) -> tuple[Number, Number]:
        return self.shift * self.axis.x, self.shift * self.axis.y

    @property
    def width(self) -> Number:
        """The plate's greatest width, margin included."""
        return 2 * (self.long + self.margin)

    def stretched(self, x: Number, y: Number) -> tuple[Array, Array]:
        """The map of the unit circle on to the footprint."""
        more = self.stretch * (self.axis.x * x + self.axis.y * y)
        return self.short * (x + more * self.axis.x), self.short * (y + more * self.axis.y)

    def _tangent(self, angle_rad: Number) -> tuple[Array, Array]:
        return self.stretched(-xp.sin(angle_rad), xp.cos(angle_rad))

    def rim(self, angle_rad: Number) -> tuple[Array, Array]:
        """x and y of the outline, from the centre. Angle 0 lies toward the dish's far rim."""
        x, y = self.stretched(xp.cos(angle_rad), xp.sin(angle_rad))
        dx, dy = self._tangent(angle_rad)
        outward = self.margin / xp.hypot(dx, dy)
        return x + outward * dy, y - outward * dx

    def sweep(self, angle_rad: Number) -> Array:
        """x dy − y dx of the outline for each radian: twice the area that its radius sweeps."""
        ab, speed = self.long * self.short, xp.hypot(*self._tangent(angle_rad))
        # The tangent's distance from the centre, times the rate at which the outline lengthens.
        return (ab / speed + self.margin) * (speed + self.margin * ab / speed**2)

    def spot(self, share: Number, angle_rad: Number) -> tuple[Array, Array]:
        """x and y of the point this share of the way from the centre to the outline."""
        x, y = self.rim(angle_rad)
        return self.centre[0] + share * x, self.centre[1] + share * y

    def from_focus(self, x: Number, y: Number) -> Vector:
        """A point of the plate, in the plate's frame."""
        return self.axis.times(self.distance).plus(Vector(x, y, 0.0))

    def place(self, x: Number, y: Number) -> Vector:
        """A point of the plate, in the frame of its leg of the beam."""
        return self.frame.placed(*self.from_focus(x, y))

    def points(self, share: Number, angle_rad: Number) -> Vector:
        """Points in the leg's frame, this share of the way from the centre to the outline."""
        return self.place(*self.spot(share, angle_rad))


def usual_rayleigh_m(design: Design) -> Array:
    """z_R = λ/(π θe²) of a beam with a 10 dB taper, at the longest wavelength."""
    wavelength = longest_wavelength_m(design)
    return wavelength * NEPER_PER_DB * PAPER_TAPER_DB / (np.pi * design.cone_rad**2)


def _disc_radius_m(design: Design) -> Number:
    """The footprint's radius as the beam sees it; None where it is the cone's."""
    grid = design.get("grid")
    if grid.plate_radius_m is not None or not design.grid_after:
        return grid.plate_radius_m
    return BEAM_RADII * beams_along(design)[design.grid_after].radius_at(grid.distance_m)


def default_margin_m(design: Design) -> Number:
    """The margin that costs under 0.05 dB of gain; 0 for a plate that has its radius.

    Round the cone it is √(λL) (0.8 + 0.4 z_R/L) / cos γ. z_R is that of a 10 dB taper, so the plate
    does not change with the feed.
    """
    if design.get("grid.plate_radius_m") is not None:
        return 0.0
    if design.grid_after:
        return _MARGIN_SHARE * _disc_radius_m(design)
    wavelength, distance = longest_wavelength_m(design), design.get("grid.distance_m")
    zones = _ZONES + _ZONES_PER_RAYLEIGH * usual_rayleigh_m(design) / distance
    return zones * xp.sqrt(wavelength * distance) / xp.cos(slant_deg(design) * RAD)


@numpy_or_jax
def plate_sizes(design: Design) -> dict[str, Number]:
    """The plate's margin and radius by path, as numbers that no longer follow the beam."""
    margin = design.get(MARGIN)
    margin = default_margin_m(design) if margin is None else margin
    return {MARGIN: margin, RADIUS: _disc_radius_m(design)}


def with_margin(design: Design) -> Design:
    """The design with its plate's sizes as numbers, so that all its beams share one plate."""
    grid = design.grid
    if grid is None or grid.distance_m is None or (design.channels == 1 and not design.reflected):
        return design
    if grid.plate_radius_m is not None or (grid.margin_m is not None and not design.grid_after):
        return design
    return design.set(plate_sizes(design))


def can_draw(design: Design) -> bool:
    grid = design.grid
    return grid is not None and grid.distance_m is not None and grid.pitch_m is not None


def plate_of(design: Design) -> Plate:
    """The plate of a design whose grid has its distance."""
    facing = design.plate_facing
    grid = design.get("grid").facing(facing)
    frame, distance = plate_frame(grid), grid.distance_m
    axis = frame.local(plate_axes(facing.offset_deg)[1])
    margin = default_margin_m(design) if grid.margin_m is None else grid.margin_m
    if (radius := _disc_radius_m(design)) is not None:
        return Plate(frame, axis, distance, 0.0, radius, 1 / (axis.z * (1 + axis.z)), margin)
    cos, sin = xp.cos(design.cone_rad), xp.sin(design.cone_rad)
    # √(cos(γ − θc) cos(γ + θc)), which vanishes as the cone's edge comes to graze the plate.
    root = xp.sqrt(axis.z**2 - sin**2)
    shift, short = distance * (sin / root) ** 2, distance * axis.z * sin / root
    return Plate(frame, axis, distance, shift, short, 1 / (root * (cos + root)), margin)


@numpy_or_jax
def pitch_range_m(design: Design) -> tuple[Array, Array]:
    """The least and the greatest pitch on the whole plate."""
    plate = plate_of(design)
    spots = plate.spot(np.linspace(0, 1, 9)[:, None], np.arange(72) * np.pi / 36)
    met = meeting(design.get("wires"), design.plate_facing.offset_deg, plate.place(*spots).unit())
    return met.pitch_m.min(), met.pitch_m.max()


def plate_rules(design: Design) -> Iterator[Rule]:
    """The wires must not touch in the plate's margin, which only the wave model lights."""
    if (grid := design.get("grid")).leaky:
        (key, width_m), (least, _) = grid.metal_width, pitch_range_m(constant(design))
        yield Rule(
            width_m < least,
            f"The {grid.noun}s meet within the plate's margin: use a smaller plate_margin_m",
            {"the least local pitch (m)": least, key: width_m},
        )
