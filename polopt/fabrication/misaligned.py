"""A feed, a grid and a mirror as they are built: slightly off, for tolerance studies."""

from typing import Any

import equinox as eqx
import numpy as np

from polopt.core.arrays import xp
from polopt.core.numbers import RAD, Number
from polopt.core.part import unchecked
from polopt.elements.feeds import NEPER_PER_DB, Feed
from polopt.elements.grids import Grid, plate_axes, plate_frame, wire_on_plate
from polopt.elements.mirrors import Mirror
from polopt.geometry.disc import gauss
from polopt.geometry.frames import Pose
from polopt.geometry.rays import Ray, Vector, abs2

# A beam with a 10 dB taper has all but 10⁻⁴ of its power within so many times θc.
_LOBE_CONES, _LOBE_RINGS, _LOBE_AZIMUTHS = 2.0, 12, np.arange(4) * np.pi / 2


class MisalignedFeed(Feed):
    """A feed that points and stands amiss, with a Gaussian factor that changes its edge taper.

    Attributes:
        nominal: the feed as designed.
        pointing_deg: its turn in the offset plane and across it, in degrees.
        extra_taper_db: what is added to its edge taper, in dB.
        error: what `misplacement` gives.
    """

    nominal: Feed
    pointing_deg: tuple[Number, Number]
    extra_taper_db: Number
    error: Pose | None = None

    def misplacement(self) -> Pose | None:
        return self.error

    @property
    def detail(self) -> int:  # type: ignore[override]
        return self.nominal.detail

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        return self.nominal.pattern(ray, cone_rad)

    def _factor(self, ray: Ray, cone_rad: Number) -> Number:
        """The Gaussian factor. It levels off beyond the main lobe, to spare the sidelobes."""
        square, knee = ray.theta_squared() / cone_rad**2, _LOBE_CONES**2 - 1
        square = xp.where(square < knee, square, knee + xp.tanh(square - knee))
        return xp.exp(-NEPER_PER_DB * self.extra_taper_db * square)

    def field(self, ray: Ray, cone_rad: Number, port: str) -> tuple[Number, Number]:
        ray, cos_1, sin_1 = ray.tipped(-self.pointing_deg[0] * RAD)
        ray, cos_2, sin_2 = ray.quarter_turn().tipped(-self.pointing_deg[1] * RAD)
        x, y = self.nominal.field(Ray(-ray.q, ray.p, ray.s), cone_rad, port)
        taper = self._factor(ray, cone_rad)
        cos, sin = cos_1 * cos_2 - sin_1 * sin_2, sin_1 * cos_2 + cos_1 * sin_2
        return taper * (cos * x + sin * y), taper * (cos * y - sin * x)

    def power(self, cone_rad: Number) -> Any:
        """The nominal feed's, with what the taper's factor changes within the main lobe."""
        nodes, weights = gauss(_LOBE_RINGS)
        theta = _LOBE_CONES * cone_rad * nodes[:, None]
        ray = Ray.from_angles(theta, _LOBE_AZIMUTHS)
        co, cross = self.nominal.pattern(ray, cone_rad)
        change = (abs2(co) + abs2(cross)) * (self._factor(ray, cone_rad) ** 2 - 1) * xp.sin(theta)
        added = 2 * np.pi * _LOBE_CONES * cone_rad * xp.sum(weights * xp.mean(change, axis=1))
        return self.nominal.power(cone_rad) + added

    def band(self) -> tuple[int, Number]:
        return self.nominal.band()

    def mounted(self, band_ghz: Number) -> Feed:
        return unchecked(self, nominal=self.nominal.mounted(band_ghz))

    def aperture(self) -> tuple[Number, Number] | None:
        return self.nominal.aperture()

    def channel(self, index: Number, frequency_ghz: Number) -> Feed:
        return unchecked(self, nominal=self.nominal.channel(index, frequency_ghz))


class MisalignedGrid(Grid):
    """A finished plate at its own tilt, roll and distance, turned in its plane about the beam.

    Attributes:
        nominal: the grid as designed.
        rotation_deg: that turn, in degrees.
        offset_deg: θ0, which says where the feed's axis meets the plate.
    """

    nominal: Grid
    rotation_deg: Number
    offset_deg: Number

    def _turned(self, along: Number, sideways: Number, sign: int) -> tuple[Number, Number]:
        cos, sin = xp.cos(self.rotation_deg * RAD), sign * xp.sin(self.rotation_deg * RAD)
        return cos * along - sin * sideways, sin * along + cos * sideways

    def _as_designed(self, direction: Vector) -> Vector:
        """The ray that would have met the same spot of the plate in its designed place."""
        axis, plate = plate_axes(self.offset_deg)[1], plate_frame(self)
        spot = direction.times(self.incidence(axis) / self.incidence(direction)).minus(axis)
        if self.distance_m is not None:
            spot = spot.times(self.distance_m / self.nominal.distance_m)
        designed = self._turned(spot.dot(plate.along), spot.dot(plate.across), -1)
        return axis.plus(plate_frame(self.nominal).placed(*designed)).unit()

    def wire_direction(self, direction: Vector) -> Vector:
        wire = wire_on_plate(self.nominal, self._as_designed(direction))
        along, across, _ = plate_frame(self.nominal).local(wire)
        return plate_frame(self).placed(*self._turned(along, across, 1))

    def wire_label(self, direction: Vector) -> Number:
        return self.nominal.wire_label(self._as_designed(direction))

    def label_slope(self, direction: Vector) -> Number:
        return self.nominal.label_slope(self._as_designed(direction))


class MisalignedMirror(Mirror):
    """A mirror that is tipped about its centre and shifted, while all else stays where it is.

    Attributes:
        error: what `misplacement` gives.
    """

    error: Pose = eqx.field(kw_only=True)

    def misplacement(self) -> Pose:
        return self.error
