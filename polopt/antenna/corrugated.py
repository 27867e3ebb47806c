"""A conical corrugated horn, from its dimensions."""

from collections.abc import Iterator
from dataclasses import KW_ONLY

import equinox as eqx
import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.disc import gauss
from polopt.antenna.feeds import NEPER_PER_DB, Feed
from polopt.antenna.rays import Ray, abs2
from polopt.core.arrays import at_once, xp
from polopt.core.declared import POSITIVE
from polopt.core.memory import remembered
from polopt.core.numbers import LIGHT_M_GHZ, RAD, Number, number
from polopt.core.part import Rule, declared, positive, unchecked
from polopt.errors import InputError

# The radius of the Gaussian beam that fits the aperture field best, over that of the aperture.
WAIST_PER_RADIUS = 0.6435
_FIRST_ZERO = 2.404825557695773
# In wavelengths: the radius below which the corrugations carry no balanced HE11 mode, and the
# radius and the rim's phase lag up to which the quadratures below hold 10⁻⁶ of the peak.
LEAST_RADIUS, MAX_RADIUS, MAX_LAG = 0.6, 12.0, 2.0
# The rim's true lag, ℓ − √(ℓ² − a²), may exceed the quadratic one by so many wavelengths.
_DOUBTFUL_LAG = 0.02
# Strips across half of the aperture, and nodes along half of each.
_STRIPS, _ALONG = 30, 16
_POWER_NODES, _LOBE_NODES = 160, 16


def _strips() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each strip's x, and r² and the weighted J0(2.405 r) at its nodes, on the unit disc."""
    angle = np.arange(1, _STRIPS + 1) * np.pi / (2 * _STRIPS + 1)
    nodes, weights = gauss(_ALONG)
    x, chord = np.cos(angle), np.sin(angle)[:, None]
    squared = x[:, None] ** 2 + (chord * nodes) ** 2
    turns = np.sin((np.arange(8) + 0.5) * np.pi / 16)
    j0 = np.cos(_FIRST_ZERO * np.sqrt(squared)[..., None] * turns).mean(axis=-1)
    return x, squared, j0 * chord**2 * weights / _STRIPS


_X, _R2, _WEIGHTS = _strips()


class CorrugatedHorn(Feed):
    """A Huygens aperture with the HE11 field J0(2.405 r/a) exp(−jk r²/2ℓ).

    Its corrugations are taken to be balanced at every frequency, so it has no cross-polarization
    of its own. Its taper and phase centre change with the design's frequency. a must be 0.6 to
    12 λ, and a²/2ℓ at most 2 λ. A flare too wide for the quadratic phase is warned of.
    """

    aperture_radius_m: Number = declared("a, of a corrugated horn's aperture.", bounds=POSITIVE)
    slant_length_m: Number = declared(
        "ℓ, along a corrugated horn's wall from the cone's apex to the rim.", bounds=POSITIVE
    )
    position_m: Number = declared(
        "How far its aperture stands in front of the focus. By default the focus lies at the mean "
        "of its phase centres over the band.",
        default=None,
        key="horn_position_m",
        scale="aperture_radius_m",
    )
    _: KW_ONLY
    # The one at which `pattern` answers. A design sets it.
    frequency_ghz: Number = eqx.field(converter=number, default=None)

    balanced = True
    symmetric = True
    detail = 2

    def rules(self) -> Iterator[Rule]:
        sizes = {"aperture_radius_m": self.aperture_radius_m, "slant_length_m": self.slant_length_m}
        yield from super().rules()
        yield from positive(frequency_ghz=self.frequency_ghz)
        yield Rule(
            self.slant_length_m > self.aperture_radius_m,
            "A horn's slant length, from its apex to its rim, is longer than its aperture's radius",
            sizes,
        )
        if self.position_m is not None:
            yield Rule(
                abs(self.position_m) <= 2 * self.slant_length_m,
                "The aperture must stand within twice the slant length of the focus",
                {"horn_position_m": self.position_m},
            )

    def dish_rules(self, cone_deg: Number, frequency_ghz: Number) -> Iterator[Rule]:
        if (ghz := self.frequency_ghz if frequency_ghz is None else frequency_ghz) is None:
            raise InputError("A corrugated horn needs frequency_ghz.")
        a, slant = (x * ghz / LIGHT_M_GHZ for x in (self.aperture_radius_m, self.slant_length_m))
        lag = a**2 / (2 * slant)
        yield Rule(
            (a >= LEAST_RADIUS) & (a <= MAX_RADIUS) & (lag <= MAX_LAG),
            f"A corrugated horn's aperture radius must be {LEAST_RADIUS:g} to {MAX_RADIUS:g} λ, "
            f"and its rim lag by at most {MAX_LAG:g} λ: check the units of its sizes and frequency",
            {"a radius (λ)": a, "a lag (λ)": lag},
        )
        missed = slant - abs(slant**2 - a**2) ** 0.5 - lag
        yield Rule(
            missed <= _DOUBTFUL_LAG,
            "This horn flares too widely for a flat aperture with a quadratic phase: give its "
            "simulated pattern as a file",
            {"an error in the rim's phase (°)": 360 * missed},
            advisory=True,
        )

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        ghz = self.frequency_ghz if frequency_ghz is None else frequency_ghz
        return (cone_deg * RAD / self._divergence(ghz)) ** 2 / NEPER_PER_DB

    def _divergence(self, ghz: Number) -> Number:
        """The angle θe of its Gaussian beam, to which the aperture and the flare both add."""
        w = WAIST_PER_RADIUS * self.aperture_radius_m
        return ((LIGHT_M_GHZ / ghz / (np.pi * w)) ** 2 + (w / self.slant_length_m) ** 2) ** 0.5

    @remembered
    def _about_aperture(self, ghz: Number, s: Number) -> Complex[Array, "..."]:
        """The pattern at tan²(θ/2) = s. A round field's transform is that of its strips."""
        a, k = self.aperture_radius_m, 2 * np.pi * ghz / LIGHT_M_GHZ
        strips = xp.sum(_WEIGHTS * xp.exp(-0.5j * k * a**2 / self.slant_length_m * _R2), axis=1)
        sine = 2 * xp.sqrt(s + 1e-14) / (1 + s)
        waves = xp.cos(k * a * sine[..., None] * _X)
        real, imaginary = (xp.dot(waves, part) for part in (strips.real, strips.imag))
        return (real + 1j * imaginary) / (1 + s)

    def phase_centre_m(self, frequency_ghz: Number) -> Array:
        """How far behind the aperture lies the centre of the sphere that fits the main lobe."""
        nodes, weights = gauss(_LOBE_NODES)
        theta = xp.minimum(self._divergence(frequency_ghz), 1.0) * nodes
        field = self._about_aperture(frequency_ghz, xp.tan(theta / 2) ** 2)
        phase = xp.cumsum(xp.angle(field / xp.append(field[0], field[:-1])))
        share, drop = weights * abs(field) * xp.sin(theta), 1 - xp.cos(theta)
        drop = drop - xp.sum(share * drop) / xp.sum(share)
        slope = xp.sum(share * drop * phase) / xp.sum(share * drop**2)
        return slope * LIGHT_M_GHZ / (2 * np.pi * frequency_ghz)

    def mounted(self, band_ghz: Number) -> "CorrugatedHorn":
        if self.position_m is not None:
            return self
        return unchecked(self, position_m=self._mean_centre_m(band_ghz))

    @remembered
    def _mean_centre_m(self, band_ghz: Number) -> Array:
        return xp.mean(at_once(self.phase_centre_m, xp.ravel(band_ghz)))

    def aperture(self) -> tuple[Number, Number]:
        return self.aperture_radius_m, self.position_m

    def band(self) -> tuple[int, Number]:
        return 1, self.frequency_ghz

    def channel(self, index: Number, frequency_ghz: Number) -> Feed:
        return unchecked(self, frequency_ghz=frequency_ghz)

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        if (ghz := self.frequency_ghz) is None:
            raise InputError("A corrugated horn needs frequency_ghz.")
        ahead = 2 * np.pi * ghz / LIGHT_M_GHZ * self.mounted(ghz).position_m
        s = xp.asarray(ray.s)
        return self._about_aperture(ghz, s) * xp.exp(-2j * ahead * s / (1 + s)), 0.0

    def power(self, cone_rad: Number) -> Array:
        nodes, weights = gauss(_POWER_NODES)
        field = self._about_aperture(self.frequency_ghz, np.tan(np.pi * nodes / 2) ** 2)
        return 2 * np.pi**2 * xp.sum(abs2(field) * np.sin(np.pi * nodes) * weights)
