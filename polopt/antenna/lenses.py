"""A thin lens: a plane across the beam, which delays the middle of a wave more than its edge.

It keeps the power that crosses each part of it, and each ray's Ludwig-3 polarization. It reflects
and absorbs nothing, and what misses its rim is lost. Its currents are electric and magnetic.

Its body is a disc about that plane. That is as thick as a lens of refractive index 1.5 would be,
with an edge of a twentieth of its radius.
"""

from collections.abc import Iterator

from jaxtyping import Array

from polopt.antenna.elements import Element, Patch
from polopt.antenna.frames import Frame
from polopt.antenna.mirrors import MAX_INCIDENCE_DEG, Mirror
from polopt.antenna.rays import Vector
from polopt.antenna.shapes import Sag
from polopt.core.arrays import library_of, xp
from polopt.core.numbers import RAD, Number
from polopt.core.part import Rule, declared_as

# Of the usual plastics; and the thickness of the edge, as a share of the radius.
_INDEX, _EDGE = 1.5, 0.05


class Lens(Element):
    """A thin lens, among a design's `mirrors`. Its focal length has 1/f = 1/R1 + 1/R2."""

    r1_m: Number = declared_as(Mirror, "r1_m")
    r2_m: Number = declared_as(Mirror, "r2_m")
    radius_m: Number = declared_as(Mirror, "radius_m")
    distance_m: Number = declared_as(Mirror, "distance_m", default=None)

    noun = "lens"
    leaving_deg = 0.0
    incidence_deg = 0.0
    twist_deg = None
    rim_shift_deg = None

    def rules(self) -> Iterator[Rule]:
        yield from self.focus_rules()
        yield from super().rules()
        yield Rule(self.shape is None, "A thin lens takes no shape", {})
        lib = library_of(self.r1_m, self.r2_m, self.radius_m)
        widest_deg = lib.arctan(self.radius_m / lib.minimum(abs(self.r1_m), abs(self.r2_m))) / RAD
        yield Rule(
            widest_deg <= MAX_INCIDENCE_DEG,
            "Rays would graze its rim: use a smaller radius_m, or check its unit",
            {"an angle there (°)": widest_deg},
        )

    @property
    def thickness_m(self) -> Number:
        return abs(self.lead_m(1.0)) / (_INDEX - 1) + _EDGE * self.radius_m

    def patch(self, x: Number, y: Number) -> Patch:
        x, y = xp.broadcast_arrays(x, y)
        zero = xp.zeros_like(x)
        place = Vector(self.radius_m * x, self.radius_m * y, zero)
        return Patch(place, Vector(zero, zero, zero - self.radius_m**2))

    def height(self, x_m: Array, y_m: Array) -> Sag:
        return Sag(0 * x_m, 0 * x_m, 0 * x_m)

    def own_frame(self, leaving: Frame) -> Frame:
        return leaving

    def turn_after(self, turn_deg: Number) -> Number:
        return turn_deg

    def tangent_before(self, real: Number, imaginary: Number) -> tuple[Number, Number]:
        """−(R1/R2) t, since it inverts the cone."""
        return -self.ratio * real, -self.ratio * imaginary

    def secants(self, share: Number) -> tuple[Array, Array]:
        """1/cos θ of the rays from its two foci, this share of the way to its rim."""
        first, second = ((share * self.radius_m / far) ** 2 for far in (self.r1_m, self.r2_m))
        return xp.sqrt(1 + first), xp.sqrt(1 + second)

    def lead_m(self, share: Number) -> Array:
        """By how much the path through it is shorter there than at its centre."""
        first, second = self.secants(share)
        bending = 1 / (self.r1_m * (1 + first)) + 1 / (self.r2_m * (1 + second))
        return (share * self.radius_m) ** 2 * bending
