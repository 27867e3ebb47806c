"""What a mirror and a lens share: each is an element of the train between the horn and the dish.

An element has a frame of its own, in which the chief ray arrives at the angle 2i from z.
"""

import abc
import collections
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array

from polopt.antenna.frames import Frame, Pose, tipped_frame
from polopt.antenna.rays import Vector
from polopt.antenna.shapes import Conic
from polopt.core.arrays import library_of, xp
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule
from polopt.errors import InputError


class Patch(NamedTuple):
    """Points of a surface, from its centre, and n dS for each unit of area on the unit disc.

    n is the normal on the lit side.
    """

    place: Vector
    area: Vector


class Element(Conic):
    """A mirror or a lens. It turns a wave from its first focus into one toward its second.

    Attributes:
        noun: what it is called.
        leaving_deg: the angle from its z at which the chief ray leaves.
        error: where errors of assembly put it, in its own frame; None if it has none.
    """

    error: Pose | None = eqx.field(default=None, kw_only=True, repr=False)

    # Each kind has these in an order of its own, or as constants.
    if TYPE_CHECKING:
        r1_m: Number = eqx.field(init=False)
        r2_m: Number = eqx.field(init=False)
        incidence_deg: Number = eqx.field(init=False)
        radius_m: Number = eqx.field(init=False)
        distance_m: Number = eqx.field(init=False)
        twist_deg: Number = eqx.field(init=False)
        rim_shift_deg: Number = eqx.field(init=False)

    noun: ClassVar[str] = "mirror"
    leaving_deg: ClassVar[float] = 180.0

    @abc.abstractmethod
    def patch(self, x: Number, y: Number) -> Patch:
        """Its surface at points of the unit disc, with no shape."""

    @abc.abstractmethod
    def own_frame(self, leaving: Frame) -> Frame:
        """Its axes, from those of the leg that leaves it."""

    @abc.abstractmethod
    def turn_after(self, turn_deg: Number) -> Number:
        """The polarization's turn on one of its two legs, from that on the other."""

    @abc.abstractmethod
    def tangent_before(self, real: Number, imaginary: Number) -> tuple[Number, Number]:
        """What it makes of the t of the surfaces behind it, by which a grid cancels them."""

    @property
    def reflects(self) -> bool:
        return bool(self.leaving_deg)

    @property
    def is_flat(self) -> bool:
        return self.r1_m is None and self.r2_m is None

    def focus_rules(self) -> Iterator[Rule]:
        if self.r1_m is None or self.r2_m is None:
            raise InputError("It has both r1_m and r2_m, or is a flat mirror and has neither.")
        foci, product = {"r1_m": self.r1_m, "r2_m": self.r2_m}, abs(self.r1_m * self.r2_m)
        yield Rule(
            (product > 0) & (product < np.inf),
            "These foci give no surface: r1_m and r2_m must be finite and not 0",
            foci,
        )
        if self.distance_m is None:
            yield Rule(self.r1_m > 0, "With its first focus behind it, it needs distance_m", foci)

    @property
    def ratio(self) -> Number:
        """R1/R2, by which it widens a cone from its first focus."""
        return -1.0 if self.is_flat else self.r1_m / self.r2_m

    @property
    def power_per_m(self) -> Number:
        """1/f = 1/R1 + 1/R2."""
        return 0.0 if self.is_flat else 1 / self.r1_m + 1 / self.r2_m

    @property
    def distance(self) -> Number:
        """The length of the leg that arrives at it, in metres: `distance_m`, or else R1."""
        return self.r1_m if self.distance_m is None else self.distance_m

    @property
    def twist(self) -> Number:
        """`twist_deg`, or 0 if it has none."""
        return 0.0 if self.twist_deg is None else self.twist_deg

    @property
    def rim_shift(self) -> Number:
        """`rim_shift_deg`, or 0 if it has none."""
        return 0.0 if self.rim_shift_deg is None else self.rim_shift_deg

    @property
    def cone_deg(self) -> Number:
        """The half-angle of its rim from its first focus; for a flat, from the start of its leg."""
        reach = self.distance_m if self.is_flat else abs(self.r1_m)
        return library_of(self.radius_m, reach).arctan(self.radius_m / reach) / RAD

    @property
    def offset_deg(self) -> Number:
        """The angle from its own z to the middle of its rim's cone, which is a dish's θ0."""
        return 2 * self.incidence_deg + self.rim_shift

    @property
    def shape_frame(self) -> Frame:
        """A shape's x and y, and the direction of its sag."""
        along, across, normal = tipped_frame(self.incidence_deg)
        return Frame(along.times(-1), across, normal.times(-1))

    def shaped_patch(self, x: Number, y: Number) -> Patch:
        """`patch`, with its shape. A sag of gradient g takes g (n · n dS) from each n dS."""
        place, area = plain = self.patch(x, y)
        if self.shape is None:
            return plain
        frame = self.shape_frame
        height, *slopes = self.departure(*frame.local(place)[:2])
        leaning = frame.placed(*slopes).times(frame.normal.dot(area))
        return Patch(place.plus(frame.normal.times(height)), area.minus(leaning))

    def spots_m(self, x: Number, y: Number) -> tuple[Array, Array]:
        return self.shape_frame.local(self.patch(x, y).place)[:2]

    def points(self, share: Number, angle_rad: Number) -> Vector:
        """Points of the conic, from its centre, this share of the way to its rim."""
        return self.patch(share * np.cos(angle_rad), share * np.sin(angle_rad)).place

    def size_m(self) -> tuple[Array, Array]:
        """The rim's extent in the plane of the chief ray, and across it."""
        angle = np.linspace(0, np.pi, 91)
        x, y, z = self.patch(np.cos(angle), np.sin(angle)).place
        return xp.hypot(x[0] - x[-1], z[0] - z[-1]), 2 * xp.max(abs(y))


def element_names(elements: Sequence[Element]) -> list[str]:
    """What sentences call each, such as "lens 1" and "mirror 2". They share one count."""
    return [f"{element.noun} {number}" for number, element in enumerate(elements, 1)]


def train_in_words(elements: Sequence[Element]) -> str:
    """How many there are of each kind, such as "one lens and 2 mirrors"."""
    counts = collections.Counter(element.noun for element in elements)
    plurals = {noun: noun + ("es" if noun.endswith("s") else "s") for noun in counts}
    return " and ".join(
        f"{n} {plurals[noun]}" if n > 1 else f"one {noun}" for noun, n in counts.items()
    )
