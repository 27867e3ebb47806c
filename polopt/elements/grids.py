"""Grids. A grid answers one question: which way do the wires run where this ray meets it?"""

import abc
from collections.abc import Iterator
from typing import ClassVar

import equinox as eqx
import jax

from polopt.core.arrays import xp
from polopt.core.dispatch import compiled
from polopt.core.numbers import Number, number
from polopt.core.part import Part, Rule, positive, unchecked
from polopt.elements.reflector import Reflector
from polopt.errors import InputError
from polopt.geometry.frames import Frame, roll_for_deg, tipped_frame
from polopt.geometry.rays import Vector

FAR_ZONE = "The plate is taken to be in the horn's far zone, where a built one is not."
# What every layout has.
MOUNT = (
    "tilt_deg",
    "roll_deg",
    "slant_deg",
    "distance_m",
    "plate_radius_m",
    "margin_m",
    "pitch_m",
    "wire_diameter_m",
    "conductivity_s_per_m",
)


def plate_axes(tilt_deg: Number) -> tuple[Vector, Vector]:
    """w = (cos ε, 0, −sin ε) and the normal (sin ε, 0, cos ε), for a tilt ε and no roll."""
    along, _, normal = tipped_frame(tilt_deg)
    return along, normal


def plate_frame(grid: "Grid") -> Frame:
    return tipped_frame(grid.tilt_deg, grid.roll_deg)


def wire_on_plate(grid: "Grid", direction: Vector) -> Vector:
    """The wires' direction, carried along the ray on to a rolled plate. No field is turned."""
    wire = grid.wire_direction(direction)
    if grid.roll_deg is None:
        return wire
    return wire.plus(direction.times(-grid.incidence(wire) / grid.incidence(direction)))


class Grid(Part):
    """Base class of flat wire grids: define `wire_direction`.

    A layout whose pitch is given needs `wire_label` too.

    Attributes:
        tilt_deg: ε, the angle from the paraboloid's axis to the plate's normal before any roll,
            in degrees.
        roll_deg: ρ, the plate's turn about w = (cos ε, 0, −sin ε), in degrees, or None. It swings
            the second horn out of the offset plane, toward +y.
        slant_deg: in place of a roll, γ, the angle from the plate's normal to the beam. The roll
            then follows from the tilt, and has the sign of this.
        distance_m: L, along the beam to the plate, in metres, or None. It counts from the focus,
            or from the start of the plate's leg.
        plate_radius_m: if given, the plate is a disc of this radius as the beam sees it, and has
            no margin unless one is given too.
        margin_m: how far the plate reaches beyond the cone's footprint, in metres. With None it
            is wide enough to cost under 0.05 dB of gain.
        pitch_m: the wires' spacing where the feed axis meets the plate, in metres, or None.
        wire_diameter_m: in metres. With None the wires are ideal; otherwise they leak.
        conductivity_s_per_m: of the wires' metal, in S/m. With None they conduct perfectly.
        shaped: the layout, not the plate's tilt, sets the polarization.
        bent: its wires are not straight, so they cannot be wound and need a carrier.
        symmetric: the layout is symmetric about the offset plane.
        by_ray: what ideal wires do to a ray does not depend on the roll.
        fitted: the layout is fitted to the wave model's field, lobe by lobe.
        in_paper: with ideal wires, the paper's equations describe it.
        tilts: the angles that `optimize` varies by default. Each must face the whole cone.
    """

    tilt_deg: Number = eqx.field(converter=number)
    roll_deg: Number = eqx.field(converter=number, default=None, kw_only=True)
    slant_deg: Number = eqx.field(converter=number, default=None, kw_only=True)
    distance_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    plate_radius_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    margin_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    pitch_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    wire_diameter_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    conductivity_s_per_m: Number = eqx.field(converter=number, default=None, kw_only=True)
    shaped: ClassVar[bool] = False
    bent: ClassVar[bool] = False
    by_ray: ClassVar[bool] = False
    fitted: ClassVar[bool] = False
    in_paper: ClassVar[bool] = False
    tilts: ClassVar[tuple[str, ...]] = ("tilt_deg",)
    formulas = ("wire_direction", "wire_label", "label_slope")

    def rules(self) -> Iterator[Rule]:
        for name in self.tilts:
            tilt = getattr(self, name)
            yield Rule(abs(tilt) < 360, "A tilt must be a finite angle", {name: tilt})
        if (roll := self.roll_deg) is not None:
            yield Rule(abs(roll) < 90, "The roll must lie within ±90°", {"roll_deg": roll})
        yield Rule(
            roll is None or self.slant_deg is None, "Give roll_deg or slant_deg, not both", {}
        )
        is_placed = self.distance_m is not None
        yield Rule(
            is_placed or self.plate_radius_m is None, "plate_radius_m needs grid_distance_m", {}
        )
        yield from positive(
            grid_distance_m=self.distance_m,
            plate_radius_m=self.plate_radius_m,
            pitch_m=self.pitch_m,
            wire_diameter_m=self.wire_diameter_m,
            conductivity_s_per_m=self.conductivity_s_per_m,
        )
        if self.margin_m is not None:
            holds = (self.margin_m >= 0) & (self.margin_m < xp.inf)
            reason = "plate_margin_m must be a finite number, 0 or more"
            yield Rule(holds, reason, {"plate_margin_m": self.margin_m})
        yield Rule(self.pitch_m is not None or not self.leaky, "wire_diameter_m needs pitch_m", {})
        yield Rule(
            self.leaky or self.conductivity_s_per_m is None,
            "conductivity_s_per_m needs wire_diameter_m and pitch_m",
            {},
        )

    @property
    def leaky(self) -> bool:
        return self.wire_diameter_m is not None

    def incidence(self, direction: Vector) -> Number:
        """The cosine of the angle at which a ray meets the plate."""
        return plate_frame(self).normal.dot(direction)

    @abc.abstractmethod
    def wire_direction(self, direction: Vector) -> Vector:
        """A vector, of any length, along the wire that the ray with this unit vector meets."""

    def wire_label(self, direction: Vector) -> Number:
        """A number that is constant along each wire, and grows evenly from wire to wire."""
        raise InputError(f"{type(self).__name__} defines no wire_label, so it can have no pitch.")

    def across(self, direction: Vector) -> Vector:
        """The unit vector in the plate that lies across the wires."""
        return plate_frame(self).normal.cross(wire_on_plate(self, direction)).unit()

    @compiled
    def label_slope(self, direction: Vector) -> Number:
        """How fast `wire_label` changes across the wires, up to one factor for the whole plate."""
        point, across = direction.times(1 / self.incidence(direction)), self.across(direction)

        def label(step: Number) -> Number:
            return self.wire_label(point.plus(across.times(step)).unit())

        return abs(jax.jvp(label, (xp.zeros(()),), (xp.ones(()),))[1])

    def laid_for(self, reflector: Reflector) -> "Grid":
        """The grid as it is laid out for this dish. Only free-form wires depend on the dish."""
        return self

    def facing(self, reflector: Reflector) -> "Grid":
        """The grid before this dish or mirror, with the roll that its slant takes there."""
        if self.slant_deg is None:
            return self
        roll = roll_for_deg(reflector.offset_deg - self.tilt_deg, self.slant_deg)
        return unchecked(self, roll_deg=roll, slant_deg=None)

    def on_mount_of(self, other: "Grid") -> "Grid":
        """This layout with another grid's plate, pitch and wires. It is not checked again."""
        return unchecked(self, **{name: getattr(other, name) for name in MOUNT})


class ParallelGrid(Grid):
    """The paper's grid: straight parallel wires, all parallel to the offset plane."""

    symmetric = True
    by_ray = True
    in_paper = True

    def wire_direction(self, direction: Vector) -> Vector:
        return plate_axes(self.tilt_deg)[0]

    def wire_label(self, direction: Vector) -> Number:
        return direction.y / self.incidence(direction)

    def label_slope(self, direction: Vector) -> Number:
        return xp.ones_like(direction.z)


class FanGrid(Grid):
    """Straight wires that converge on one point of the plate (Dragone, 1978).

    That point lies on the line from the focus along (cos εw, 0, −sin εw), so the grid polarizes
    like parallel wires at the tilt εw, whatever the plate's own tilt.

    Attributes:
        wire_tilt_deg: εw, in degrees.
    """

    wire_tilt_deg: Number = eqx.field(converter=number)
    shaped = True
    symmetric = True
    by_ray = True
    tilts = ("tilt_deg", "wire_tilt_deg")

    def wire_direction(self, direction: Vector) -> Vector:
        line = plate_axes(self.wire_tilt_deg)[0]
        return line.times(self.incidence(direction)).plus(direction.times(-self.incidence(line)))

    def _depth_axis(self) -> Vector:
        """The vector square to the line of convergence and to the plate's y axis."""
        axis = plate_axes(self.wire_tilt_deg)[1]
        across = plate_frame(self).across
        return axis._replace(y=-axis.dot(across) / across.y)

    def wire_label(self, direction: Vector) -> Number:
        return direction.y / self._depth_axis().dot(direction)

    def label_slope(self, direction: Vector) -> Number:
        axis, plate = self._depth_axis(), plate_frame(self)
        depth = axis.dot(direction)
        slope = xp.hypot(axis.dot(plate.along) * direction.y / depth, plate.across.y)
        return slope * self.incidence(direction) / depth


def unit_y(direction: Vector) -> Vector:
    """The Ludwig-3 y vector about the dish's axis. The gradient of y / (r + z) lies along it."""
    q = direction.y / (1 + direction.z)
    return Vector(-q * direction.x, 1 - q * direction.y, -direction.y)


class CurvedGrid(Grid):
    """Wires along n × e_y, with e_y the Ludwig-3 y vector about the dish's axis (Dragone, 1978).

    In geometrical optics, ideal wires of this shape leave no cross-polarization at any tilt.
    """

    shaped = True
    bent = True
    symmetric = True
    by_ray = True

    def wire_direction(self, direction: Vector) -> Vector:
        return unit_y(direction).cross(plate_frame(self).normal)

    def wire_label(self, direction: Vector) -> Number:
        return direction.y / (1 + direction.z)

    def label_slope(self, direction: Vector) -> Number:
        return (
            self.wire_direction(direction).length() * self.incidence(direction) / (1 + direction.z)
        )
