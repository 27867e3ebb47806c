"""Grids. A grid answers one question: which way do the wires run where this ray meets it?"""

import abc
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax

from polopt.antenna.frames import Frame, roll_for_deg, tipped_frame
from polopt.antenna.metals import METALS
from polopt.antenna.rays import Vector
from polopt.antenna.reflector import Cone
from polopt.antenna.substrate import Substrate
from polopt.core.arrays import xp
from polopt.core.declared import POSITIVE, declared_values
from polopt.core.dispatch import compiled
from polopt.core.numbers import Number
from polopt.core.part import Part, Rule, declared, unchecked
from polopt.errors import InputError

FAR_ZONE = "The plate is taken to be in the horn's far zone, where a built one is not."
# A search keeps a roll or a slant within this, short of where the plate lies along the beam.
_ROLLS_DEG = (-89.0, 89.0)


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
        substrate: the sheet that carries its strips, if they have one.
        shaped: the layout, not the plate's tilt, sets the polarization.
        bent: its wires are not straight, so they cannot be wound and need a carrier.
        symmetric: the layout is symmetric about the offset plane.
        by_ray: what ideal wires do to a ray does not depend on the roll.
        fitted: the layout is fitted to the wave model's field, lobe by lobe.
        in_paper: with ideal wires, the paper's equations describe it.
        tilts: the angles that `optimize` varies by default. Each must face the whole cone.
    """

    tilt_deg: Number = declared(
        "ε, from the paraboloid's axis to the plate's normal, before any roll. Commands take θ0/2 "
        "by default, or behind mirrors the rule's.",
        label="plate tilt",
        symbol="ε",
    )
    _: KW_ONLY
    roll_deg: Number = declared(
        "ρ, the plate's turn about its wires, which swings the second horn toward +y.",
        default=None,
        searched=_ROLLS_DEG,
        word="auto",
        label="plate roll",
        symbol="ρ",
    )
    slant_deg: Number = declared(
        "In place of a roll: γ, from the plate's normal to the beam, with the roll's sign. It "
        "stays as the tilt varies.",
        default=None,
        searched=_ROLLS_DEG,
        label="plate slant",
        symbol="γ",
    )
    distance_m: Number = declared(
        "L, along the beam to the plate: from the focus, or from the start of the plate's leg.",
        default=None,
        key="grid_distance_m",
        bounds=POSITIVE,
        usual=10,
        symbol="L",
    )
    plate_radius_m: Number = declared(
        "In place of a margin: the plate is a disc of this radius as the beam sees it.",
        default=None,
        bounds=POSITIVE,
    )
    margin_m: Number = declared(
        "How far the plate reaches beyond the beam's footprint. By default it is wide enough to "
        "cost under 0.05 dB of gain.",
        default=None,
        key="plate_margin_m",
        bounds=(0, None),
        usual=2,
    )
    pitch_m: Number = declared(
        "The wires' spacing where the feed's axis meets the plate. Elsewhere it follows the "
        "layout.",
        default=None,
        bounds=POSITIVE,
        usual=0.05,
    )
    wire_diameter_m: Number = declared(
        "Makes the wires real, so that they leak. It needs the pitch and the frequency.",
        default=None,
        bounds=POSITIVE,
        usual=0.008,
    )
    strip_width_m: Number = declared(
        "In place of a diameter: the wires are flat strips of this width, as etching makes them.",
        default=None,
        bounds=POSITIVE,
        usual=0.02,
    )
    conductivity_s_per_m: Number = declared(
        f"Of the wires' metal. By default they conduct perfectly. An option may also name the "
        f"metal: {', '.join(METALS)}.",
        default=None,
        bounds=POSITIVE,
    )
    substrate: Substrate | None = None

    shaped: ClassVar[bool] = False
    bent: ClassVar[bool] = False
    by_ray: ClassVar[bool] = False
    fitted: ClassVar[bool] = False
    in_paper: ClassVar[bool] = False
    tilts: ClassVar[tuple[str, ...]] = ("tilt_deg",)
    formulas = ("wire_direction", "wire_label", "label_slope")

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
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
        yield from self._material_rules()

    def _material_rules(self) -> Iterator[Rule]:
        is_wound = self.wire_diameter_m is not None
        for is_broken, reason in (
            (is_wound and self.is_etched, "Give wire_diameter_m or strip_width_m, not both"),
            (self.leaky and self.pitch_m is None, f"{self.metal_width[0]} needs pitch_m"),
            (
                self.conductivity_s_per_m is not None and not self.leaky,
                "conductivity_s_per_m needs pitch_m, and wire_diameter_m or strip_width_m",
            ),
            (
                self.substrate is not None and not self.is_etched,
                "A substrate carries strips: give strip_width_m and pitch_m",
            ),
        ):
            yield Rule(not is_broken, reason, {})
        if self.substrate is not None:
            if not isinstance(self.substrate, Substrate):
                raise InputError(f"A substrate is a polopt.Substrate; got {self.substrate!r}.")
            yield from self.substrate.rules()

    @property
    def is_etched(self) -> bool:
        """Whether its wires are flat strips."""
        return self.strip_width_m is not None

    @property
    def noun(self) -> str:
        return "strip" if self.is_etched else "wire"

    @property
    def metal_width(self) -> tuple[str, Number]:
        """The key of the strips' width or else of the wires' diameter, and its value or None."""
        key = "strip_width_m" if self.is_etched else "wire_diameter_m"
        return key, getattr(self, key)

    @property
    def leaky(self) -> bool:
        """Whether its wires or strips are real, and so pass some of each polarization."""
        return self.metal_width[1] is not None

    @property
    def absorbs(self) -> bool:
        """Whether it has a metal or a sheet whose loss is counted."""
        return self.conductivity_s_per_m is not None or self.substrate is not None

    @property
    def mount(self) -> dict[str, Any]:
        """The fields of every grid, by name: all but those of its layout."""
        return declared_values(self, Grid) | {"substrate": self.substrate}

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

    def laid_for(self, cone: Cone) -> "Grid":
        """The grid as it is laid out for this dish. Only free-form wires depend on the dish."""
        return self

    def facing(self, cone: Cone) -> "Grid":
        """The grid before this dish or mirror, with the roll that its slant takes there."""
        if self.slant_deg is None:
            return self
        roll = roll_for_deg(cone.offset_deg - self.tilt_deg, self.slant_deg)
        return unchecked(self, roll_deg=roll, slant_deg=None)

    def on_mount_of(self, other: "Grid") -> "Grid":
        """This layout with another grid's plate, pitch and wires. It is not checked again."""
        return unchecked(self, **other.mount)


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
    """

    wire_tilt_deg: Number = declared("εw, the tilt at which parallel wires would act like a fan's.")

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
