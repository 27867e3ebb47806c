"""The fundamental Gaussian beam along a train, which sizes its legs and a plate behind a mirror."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from polopt.antenna.band import over_band
from polopt.antenna.design import Design
from polopt.antenna.elements import Element
from polopt.antenna.feeds import MAX_TAPER_DB, NEPER_PER_DB
from polopt.antenna.horn_body import longest_wavelength_m
from polopt.antenna.rays import Ray, abs2
from polopt.antenna.reflector import dish_in
from polopt.core.arrays import constant, joined, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import RAD, Number, greatest
from polopt.core.part import unchecked

# A beam counts out to so many of its radii w, where it is 35 dB down.
BEAM_RADII = 2.0
# A mirror is lit out to so many radii. A corrugated horn has some 0.1% of its power beyond.
_LIT_RADII = 5.0
# A horn's cone ends, at the latest, at so many times θe, where a Gaussian is 60 dB down.
_LIT_DIVERGENCES = np.sqrt(MAX_TAPER_DB * NEPER_PER_DB)
# A rim among a horn's sidelobes says little of its main lobe. So many steps find that from there.
_NARROWINGS, _AZIMUTHS = 3, np.arange(32) * np.pi / 16


class Gaussian(NamedTuple):
    """A beam at the start of a leg: q = z − z_waist + j z_R, and how many radii of it count."""

    q: Number
    radii: Number
    wavelength_m: Number

    def radius_at(self, z: Number) -> Array:
        return abs(self.q + z) * xp.sqrt(self.wavelength_m / (np.pi * self.q.imag))

    def cut_by(self, mirror: Element) -> "Gaussian":
        radii = mirror.radius_m / self.radius_at(mirror.distance)
        return self._replace(radii=xp.minimum(self.radii, radii))

    def past(self, mirror: Element) -> "Gaussian":
        q = 1 / (1 / (self.q + mirror.distance) - mirror.power_per_m)
        return self.cut_by(mirror)._replace(q=q)


def _divergence_at(beam: Design, angle_rad: Number) -> Array:
    """θe of the Gaussian that has fallen as far at this angle as the horn's beam has."""
    ray = Ray.from_angles(angle_rad * np.array([[0.0], [1.0]]), _AZIMUTHS)
    axis, rim = xp.mean(abs2(beam.feed.pattern(ray, beam.cone_rad)[0]), axis=1)
    return angle_rad / xp.sqrt(xp.maximum(xp.log(axis / rim) / 2, 1e-7))


def _horn_beam(beam: Design) -> tuple[Array, Array]:
    """The angle out to which a horn lights its mirror, and θe as its taper there gives it."""
    divergence = at_rim = _divergence_at(beam, beam.cone_rad)
    for _ in range(_NARROWINGS):
        divergence = _divergence_at(beam, xp.minimum(divergence, beam.cone_rad))
    lit = xp.minimum(_LIT_DIVERGENCES * divergence, beam.cone_rad)
    return lit, xp.where(lit < beam.cone_rad, divergence, at_rim)


@numpy_or_jax
@remembered
def _widest(horns: list[Design]) -> tuple[Array, Array]:
    lit, divergences = joined([over_band(side, _horn_beam) for side in horns])
    return greatest(lit), greatest(divergences)


def _widest_beam(design: Design) -> tuple[Array, Array]:
    """`_horn_beam` at its widest over the band and the ports."""
    # Of the rest only the first mirror's cone counts, so the many variants of a search share this.
    alone = {"grid": None, "mirrors": (), "reflector": dish_in(design.facing)}
    return _widest([unchecked(side, **alone) for side in design.horn_sides])


def lit_cone_deg(design: Design) -> Number:
    """The half-angle of the horn's cone; or of its beam, if a mirror is larger than that needs."""
    return _widest_beam(design)[0] / RAD if design.mirrors else design.reflector.cone_deg


def _from_horn(design: Design) -> Gaussian:
    """The widest beam of any frequency and port, with its waist at the phase centre."""
    (lit, divergence), wavelength = _widest_beam(design), longest_wavelength_m(design)
    slope = divergence * xp.tan(lit) / lit
    beam = Gaussian(1j * wavelength / (np.pi * slope**2), BEAM_RADII, wavelength)
    return beam.cut_by(design.mirrors[0])


def beams_along(design: Design) -> list[Gaussian]:
    """The beam at the start of each leg, at the longest wavelength."""
    return [*itertools.accumulate(design.mirrors, Gaussian.past, initial=_from_horn(design))]


def lit_shares(design: Design) -> list[Number]:
    """How much of each mirror's radius the beam lights: 1, unless it is far larger than needed."""
    if not design.mirrors:
        return []
    shares, is_gaussian = [], True
    for beam, mirror in zip(beams_along(design), design.mirrors, strict=False):
        lit = _LIT_RADII * beam.radius_at(mirror.distance) / mirror.radius_m
        # Behind a shape, or a rim that cuts the beam, all of a mirror may be lit.
        is_whole = is_gaussian & (beam.radii >= BEAM_RADII)
        shares.append(constant(xp.where(is_whole, xp.minimum(lit, 1), 1)))
        is_gaussian = is_gaussian and mirror.shape is None
    return shares
