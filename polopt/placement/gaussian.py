"""The fundamental Gaussian beam along a train, which sizes its legs and a plate behind a mirror."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.numbers import Number, greatest
from polopt.design.band import over_band
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror
from polopt.placement.horn_body import divergence_rad, longest_wavelength_m

# A beam counts out to so many of its radii w, where it is 35 dB down.
BEAM_RADII = 2.0


class Gaussian(NamedTuple):
    """A beam at the start of a leg: q = z − z_waist + j z_R, and how many radii of it count."""

    q: Number
    radii: Number
    wavelength_m: Number

    def radius_at(self, z: Number) -> Array:
        return abs(self.q + z) * xp.sqrt(self.wavelength_m / (np.pi * self.q.imag))

    def cut_by(self, mirror: Mirror) -> "Gaussian":
        radii = mirror.radius_m / self.radius_at(mirror.distance)
        return self._replace(radii=xp.minimum(self.radii, radii))

    def past(self, mirror: Mirror) -> "Gaussian":
        q = 1 / (1 / (self.q + mirror.distance) - mirror.power_per_m)
        return self.cut_by(mirror)._replace(q=q)


def _from_horn(design: Design) -> Gaussian:
    """The widest beam of any frequency and port, with its waist at the phase centre."""
    widest = greatest(xp.hstack([over_band(side, divergence_rad) for side in design.horns]))
    slope, wavelength = (
        widest * xp.tan(design.cone_rad) / design.cone_rad,
        longest_wavelength_m(design),
    )
    beam = Gaussian(1j * wavelength / (np.pi * slope**2), BEAM_RADII, wavelength)
    return beam.cut_by(design.mirrors[0])


def beams_along(design: Design) -> list[Gaussian]:
    """The beam at the start of each leg, at the longest wavelength."""
    return [*itertools.accumulate(design.mirrors, Gaussian.past, initial=_from_horn(design))]
