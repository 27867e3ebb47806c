"""The mirrors and the dish as the plate sees them, and the rule by which a grid cancels them.

Each leg of the beam has the frame of the surface that ends it. The wanted polarization is carried
along the chief ray, and lies on each leg at some *turn* from that frame's y.
"""

from collections.abc import Sequence
from typing import NamedTuple

from polopt.antenna.elements import Element
from polopt.antenna.reflector import Cone, Reflector
from polopt.core.arrays import library_of
from polopt.core.numbers import NEAR_ZERO, RAD, Number

# A search starts with no ray farther from the plate's normal, beyond which the plate grows fast.
_START_SLANT_DEG = 70.0
# And so far inside a slant that is held, where the roll still has a finite slope.
_START_SPARE_DEG = 1.0


class Optics(NamedTuple):
    """What the horn lights.

    Attributes:
        grid_after: how many of the mirrors come before the plate.
        skew_deg: the horn's turn about its own axis, or None.
    """

    mirrors: Sequence[Element]
    dish: Reflector
    grid_after: int = 0
    skew_deg: Number = None

    def facing(self, leg: int) -> Cone:
        """The mirror or the dish that ends a leg. The horn's leg is 0."""
        return self.mirrors[leg] if leg < len(self.mirrors) else self.dish

    def turn_deg(self, leg: int) -> Number:
        """The turn of the polarization on a leg."""
        turn = 0.0 if self.skew_deg is None else self.skew_deg
        for mirror in self.mirrors[:leg]:
            turn = mirror.turn_after(turn)
        return turn

    def _tangent(self) -> tuple[Number, Number]:
        """The real and imaginary part of t for the surfaces behind the plate, if confocal.

        The dish has t = tan(θ0/2), which is Chu's rule, and each element before it changes that.
        Where t is 0, they cancel by themselves.
        """
        tangent = library_of(self.dish.offset_deg).tan(self.dish.offset_deg * RAD / 2), 0.0
        for mirror in reversed(self.mirrors[self.grid_after :]):
            tangent = mirror.tangent_before(*tangent)
        return tangent

    @property
    def uncancelled_deg(self) -> Number:
        """atan |t|: the δ that the surfaces behind the plate need, with the best skew."""
        real, imaginary = self._tangent()
        lib = library_of(real, imaginary)
        return lib.arctan(lib.hypot(real, imaginary)) / RAD

    @property
    def rule_skew_deg(self) -> Number:
        """The skew, within ±90°, that lays the plate's wires along t."""
        real, imaginary = self._tangent()
        turn = library_of(real, imaginary).arctan2(imaginary, real + NEAR_ZERO**0.5) / RAD
        for mirror in reversed(self.mirrors[: self.grid_after]):
            turn = mirror.turn_after(turn)
        return 90 - (90 - turn) % 180

    @property
    def rule_delta_deg(self) -> Number:
        """The δ that cancels most, to first order, at this skew. For a plain dish it is θ0/2."""
        if not self.mirrors and self.skew_deg is None:
            return self.dish.offset_deg / 2
        (real, imaginary), turn = self._tangent(), self.turn_deg(self.grid_after) * RAD
        lib = library_of(real, imaginary, turn)
        return lib.arctan(real * lib.cos(turn) + imaginary * lib.sin(turn)) / RAD

    def rule_tilt_deg(self, slant_deg: Number = None) -> Number:
        """The tilt from which a search starts: the rule's, as far as the cone and a slant allow."""
        facing, delta = self.facing(self.grid_after), self.rule_delta_deg
        if slant_deg is not None:
            most = abs(abs(slant_deg) - _START_SPARE_DEG)
        elif self.mirrors:
            most = abs(_START_SLANT_DEG - facing.cone_deg)
        else:
            return facing.offset_deg - delta
        return facing.offset_deg - library_of(delta, most).clip(delta, -most, most)
