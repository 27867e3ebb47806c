"""Feeds. A feed answers one question: what field does it send along this ray?"""

import abc
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Array

from polopt.antenna.disc import gauss
from polopt.antenna.frames import Pose
from polopt.antenna.rays import Ray, abs2
from polopt.core.arrays import constant, library_of, xp
from polopt.core.declared import POSITIVE, declared_values
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import LIGHT_M_GHZ, RAD, Number, number
from polopt.core.part import Part, Rule, declared, enforce, range_rules, unchecked
from polopt.errors import InputError, unknown

# The aperture quadrature keeps its accuracy up to this edge taper.
MAX_TAPER_DB = 60.0
# A mirror may be far larger than its beam, since only its lit part is sampled.
MAX_MIRROR_TAPER_DB = 300.0
PAPER_TAPER_DB = 10.0
NEPER_PER_DB = np.log(10) / 20
# In wavelengths. A narrower waist would light more than a hemisphere, and be no beam.
_LEAST_WAIST = 0.25
# With exp(+jωt), the co-polar unit vector of a circular feed is (x − j·hand·y)/√2.
HANDS = {"linear": 0, "rhcp": 1, "lhcp": -1}


class Feed(Part):
    """Base class: define `pattern`, and every model, objective and study takes the feed.

    Attributes:
        balanced: the field is F(θ') alone with no cross-polar part, as the paper assumes.
        symmetric: the pattern is symmetric about both principal planes.
        detail: how many times finer than for a Gaussian the aperture must be sampled.
    """

    _: KW_ONLY
    polarization: str = declared(
        "The feed's own. Default: linear.", default="linear", static=True, choices=tuple(HANDS)
    )
    balanced: ClassVar[bool] = False
    detail: ClassVar[int] = 3
    formulas = ("pattern", "field", "power", "edge_taper_db")

    def __check_init__(self) -> None:
        if self.polarization not in HANDS:
            raise unknown("polarization", self.polarization, HANDS)

    @abc.abstractmethod
    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        """The co- and cross-polar far field (Ludwig-3; a linear feed's co-polar lies along x).

        The dish's cone angle is passed for feeds that are specified by their edge taper.
        """

    def field(self, ray: Ray, cone_rad: Number, port: str) -> tuple[Number, Number]:
        """The Ludwig-3 x and y components, with the horn turned to suit the port."""
        turned = port == "transmitted"
        x, y = self.pattern(ray.quarter_turn() if turned else ray, cone_rad)
        if hand := HANDS[self.polarization]:
            x, y = (x + y) / np.sqrt(2), -1j * hand * (x - y) / np.sqrt(2)
        return (-y, x) if turned else (x, y)

    def power(self, cone_rad: Number) -> Array:
        """∫ (|co|² + |cross|²) dΩ over the sphere."""
        nodes, weights = gauss(64 * self.detail)
        theta = np.pi * nodes[:, None]
        ray = Ray.from_angles(theta, np.arange(16) * np.pi / 8)
        co, cross = self.pattern(ray, cone_rad)
        density = (abs2(co) + abs2(cross)) * np.sin(theta) * weights[:, None]
        return 2 * np.pi**2 * xp.sum(xp.mean(density, axis=1))

    def edge_taper_db(self, cone_rad: Number) -> Number:
        """The co-polar power on the axis over its mean round the rim, in dB."""
        theta = cone_rad * np.array([[0.0], [1.0]])
        co, _ = self.pattern(Ray.from_angles(theta, np.arange(32) * np.pi / 16), cone_rad)
        axis, rim = xp.mean(abs2(co), axis=1)
        return 10 * xp.log10(axis / rim)

    def with_taper(self, taper_db: Number, cone_rad: Number) -> "Feed":
        """The same kind of feed with this edge taper; itself, if its taper is not a free number."""
        return self

    def dish_rules(self, cone_deg: Number, frequency_ghz: Number) -> Iterator[Rule]:
        """The conditions under which the feed can light this cone at these frequencies."""
        yield from ()

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        """The deepest edge taper of its main lobe, if its numbers set that; else 0."""
        return 0.0

    def reach_rules(self, rim_deg: Number) -> Iterator[Rule]:
        """The conditions under which its pattern reaches a rim this far from its axis."""
        yield from ()

    def near_field_rules(self, widest_deg: Number) -> Iterator[Rule]:
        """The conditions under which its pattern gives the near field out to this angle."""
        yield from ()

    def band(self) -> tuple[int, Number]:
        """How many patterns the feed holds, and their frequencies in GHz where it knows them."""
        return 1, None

    def mounted(self, band_ghz: Number) -> "Feed":
        """The feed with whatever depends on its whole band settled, such as its place."""
        return self

    def aperture(self) -> tuple[Number, Number] | None:
        """The aperture's radius and its distance in front of the focus in metres, if known."""
        return None

    def misplacement(self) -> Pose | None:
        """Where errors of assembly put it, in the frame of its leg; None if it has none."""
        return None

    @property
    def as_designed(self) -> "Feed":
        """The feed with no errors of assembly."""
        return self

    def channel(self, index: Number, frequency_ghz: Number) -> "Feed":
        """The feed at one frequency of the band."""
        return self


_TAPERS_DB, _SEARCHED_DB = (0.0, MAX_MIRROR_TAPER_DB), (0.0, MAX_TAPER_DB)
_NO_TAPER = (
    f"A taper is a positive number of dB, from 0 to {MAX_TAPER_DB:g}, or to "
    f"{MAX_MIRROR_TAPER_DB:g} at a mirror"
)


def gaussian_power(taper_db: Number, cone_rad: Number) -> Array:
    """2π ∫ F² sin θ dθ, cut off where F² has fallen below e⁻²⁵."""
    decay = 2 * NEPER_PER_DB * taper_db / cone_rad**2
    reach = constant(5 / xp.sqrt(xp.maximum(decay, (5 / np.pi) ** 2)))
    nodes, weights = gauss(16)
    theta = reach * nodes
    return 2 * np.pi * reach * xp.sum(weights * xp.sin(theta) * xp.exp(-decay * theta**2))


class GaussianFeed(Feed):
    """A balanced feed with F = 10^(−(T/20)(θ'/θc)²)."""

    taper_db: Number = declared(
        "T, how far the field has fallen at the rim of the dish, or of the first mirror. At a dish "
        "it is at most 60. Default: 10.",
        default=PAPER_TAPER_DB,
        bounds=_TAPERS_DB,
        searched=_SEARCHED_DB,
        why=_NO_TAPER,
        label="edge taper",
        symbol="T",
    )

    balanced = True
    symmetric = True
    detail = 1
    tunable: ClassVar = {"taper_db": _SEARCHED_DB}

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        return self.taper_db

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        return xp.exp(self.taper_db * (ray.theta_squared() * (-NEPER_PER_DB / cone_rad**2))), 0.0

    def power(self, cone_rad: Number) -> Array:
        return gaussian_power(self.taper_db, cone_rad)

    def edge_taper_db(self, cone_rad: Number) -> Number:
        return self.taper_db

    def with_taper(self, taper_db: Number, cone_rad: Number) -> Feed:
        return GaussianFeed(**declared_values(self, GaussianFeed) | {"taper_db": taper_db})


class EllipticalGaussianFeed(Feed):
    """A body of revolution whose E- and H-plane patterns are Gaussians of different widths.

    co = E cos²φ + H sin²φ, and cross = (E − H) sin φ cos φ. `optimize` holds both tapers.
    """

    taper_e_db: Number = declared(
        "A Gaussian's edge taper in the E-plane.",
        bounds=_TAPERS_DB,
        searched=_SEARCHED_DB,
        why=_NO_TAPER,
    )
    taper_h_db: Number = declared(
        "A Gaussian's edge taper in the H-plane.",
        bounds=_TAPERS_DB,
        searched=_SEARCHED_DB,
        why=_NO_TAPER,
    )

    symmetric = True
    detail = 2

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield Rule(self.polarization == "linear", "Only a linear feed has an E- and an H-plane", {})

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        tapers = self.taper_e_db, self.taper_h_db
        return library_of(*tapers).maximum(*tapers)

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        exponent = ray.theta_squared() * (-NEPER_PER_DB / cone_rad**2)
        e, h = xp.exp(self.taper_e_db * exponent), xp.exp(self.taper_h_db * exponent)
        excess = (e - h) * ray.p / xp.maximum(ray.s, 1e-12)
        return h + excess * ray.p, excess * ray.q

    def power(self, cone_rad: Number) -> Array:
        e, h = (gaussian_power(taper, cone_rad) for taper in (self.taper_e_db, self.taper_h_db))
        return (e + h) / 2


class CosineFeed(Feed):
    """A balanced feed with F = cos^q θ' in front of it and no field behind."""

    q: Number = declared(
        "The exponent of a cos^q feed's field, not of its power.",
        bounds=(0, None),
        label="exponent",
        symbol="q",
    )

    balanced = True
    symmetric = True
    detail = 1
    tunable: ClassVar = {"q": (0.0, None)}

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        return self.edge_taper_db(cone_deg * RAD)

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        s = xp.where(ray.s < 1, ray.s, 0)
        return xp.where(ray.s < 1, xp.exp(self.q * (xp.log1p(-s) - xp.log1p(s))), 0), 0.0

    def power(self, cone_rad: Number) -> Array:
        return 2 * np.pi / (2 * self.q + 1)

    @numpy_or_jax
    def edge_taper_db(self, cone_rad: Number) -> Number:
        return -self.q * xp.log1p(-2 * xp.sin(cone_rad / 2) ** 2) / NEPER_PER_DB

    def with_taper(self, taper_db: Number, cone_rad: Number) -> Feed:
        enforce(range_rules(GaussianFeed, {"taper_db": taper_db}))
        q = taper_db / CosineFeed(1).edge_taper_db(cone_rad)
        return CosineFeed(**declared_values(self, CosineFeed) | {"q": q})


class WaistFeed(Feed):
    """A Gaussian beam with one waist at every frequency: F = exp(−(π w0 θ'/λ)²).

    The waist lies at the phase centre. It must be at least a quarter of a wavelength.
    """

    waist_m: Number = declared(
        "w0, the 1/e radius of a Gaussian beam's field at its waist.",
        bounds=POSITIVE,
        usual=1,
        symbol="w0",
    )
    _: KW_ONLY
    # The one at which `pattern` answers. A design sets it.
    frequency_ghz: Number = eqx.field(converter=number, default=None)

    balanced = True
    symmetric = True
    detail = 1

    def _across(self, frequency_ghz: Number = None) -> Number:
        """w0/λ, at these frequencies or else its own."""
        if (ghz := self.frequency_ghz if frequency_ghz is None else frequency_ghz) is None:
            raise InputError("A feed that is given by its waist needs frequency_ghz.")
        return self.waist_m * ghz / LIGHT_M_GHZ

    def dish_rules(self, cone_deg: Number, frequency_ghz: Number) -> Iterator[Rule]:
        yield Rule(
            (across := self._across(frequency_ghz)) >= _LEAST_WAIST,
            f"A beam's waist is at least {_LEAST_WAIST:g} λ: check the units of waist_m and of "
            "frequency_ghz",
            {"a waist (λ)": across},
        )

    def deepest_taper_db(self, cone_deg: Number, frequency_ghz: Number) -> Number:
        return (np.pi * self._across(frequency_ghz) * cone_deg * RAD) ** 2 / NEPER_PER_DB

    def edge_taper_db(self, cone_rad: Number) -> Number:
        return self.deepest_taper_db(cone_rad / RAD, None)

    def band(self) -> tuple[int, Number]:
        return 1, self.frequency_ghz

    def channel(self, index: Number, frequency_ghz: Number) -> Feed:
        return unchecked(self, frequency_ghz=frequency_ghz)

    def pattern(self, ray: Ray, cone_rad: Number) -> tuple[Number, Number]:
        return xp.exp(-((np.pi * self._across()) ** 2) * ray.theta_squared()), 0.0

    def power(self, cone_rad: Number) -> Array:
        return gaussian_power(self.edge_taper_db(cone_rad), cone_rad)
