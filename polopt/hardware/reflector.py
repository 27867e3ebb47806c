"""The offset paraboloid."""

from collections.abc import Iterator
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from polopt.errors import InputError
from polopt.hardware.part import RAD, Number, Part, Rule, enforce, number, positive
from polopt.hardware.rays import Ray


class Lengths(NamedTuple):
    diameter_m: Number
    focal_length_m: Number
    centre_offset_m: Number


class Reflector(Part):
    """The part of a paraboloid that a cone from its focus cuts out.

    The size is optional. Give it as the focal length or as the diameter: the one you give is the
    one that stays fixed when the angles change.

    Attributes:
        offset_deg: θ0, the angle from the paraboloid's axis to the feed's, in degrees.
        cone_deg: θc, the cone's half-angle, in degrees.
        focal_length_m: f in metres, or None.
        diameter_m: the projected aperture's diameter D in metres, or None.
    """

    offset_deg: Number = eqx.field(converter=number)
    cone_deg: Number = eqx.field(converter=number)
    focal_length_m: Number = eqx.field(converter=number, default=None)
    diameter_m: Number = eqx.field(converter=number, default=None)

    @classmethod
    def from_dish(
        cls, diameter_m: Number, focal_length_m: Number, centre_offset_m: Number
    ) -> "Reflector":
        """From D, f and the distance x_c of the aperture's centre from the axis.

        θ0 ± θc = 2 arctan((x_c ± D/2) / 2f).
        """
        d, f, x = number(diameter_m), number(focal_length_m), number(centre_offset_m)
        enforce(dish_rules(d, f, x))
        far, near = jnp.arctan((x + d / 2) / (2 * f)), jnp.arctan((x - d / 2) / (2 * f))
        return cls((far + near) / RAD, (far - near) / RAD, focal_length_m=f)

    def rules(self) -> Iterator[Rule]:
        offset, cone = self.offset_deg, self.cone_deg
        yield Rule(offset >= 0, "The offset angle must be 0° or more", {"offset_deg": offset})
        yield Rule(cone > 0, "The cone's half-angle must be above 0°", {"cone_deg": cone})
        yield Rule(
            offset / 2 + cone < 90,
            "Impossible geometry: half the offset angle plus the cone angle must be under 90°",
            {"offset_deg": offset, "cone_deg": cone},
        )
        yield from positive(focal_length_m=self.focal_length_m, diameter_m=self.diameter_m)
        yield Rule(
            self.focal_length_m is None or self.diameter_m is None,
            "With the two angles, give focal_length_m or diameter_m, not both",
            {},
        )

    @property
    def has_size(self) -> bool:
        return self.focal_length_m is not None or self.diameter_m is not None

    def aperture_circle(self) -> tuple[Array, Array]:
        """Centre and radius in units of 2f: (sin θ0, sin θc) / (cos θ0 + cos θc), eqs. 4 and 5."""
        offset, cone = self.offset_deg * RAD, self.cone_deg * RAD
        below = jnp.cos(offset) + jnp.cos(cone)
        return jnp.sin(offset) / below, jnp.sin(cone) / below

    def size_m(self) -> tuple[Number, Number]:
        """The focal length and the diameter, whichever of them was given."""
        ratio = 4 * self.aperture_circle()[1]
        if self.focal_length_m is not None:
            return self.focal_length_m, self.focal_length_m * ratio
        if self.diameter_m is not None:
            return self.diameter_m / ratio, self.diameter_m
        raise InputError("The dish has no size: give focal_length_m or diameter_m.")

    def lengths(self) -> Lengths:
        """As `from_dish` takes them."""
        focal_length, diameter = self.size_m()
        return Lengths(diameter, focal_length, 2 * focal_length * self.aperture_circle()[0])

    def feed_ray(self, x: Number, y: Number) -> Ray:
        """The ray, in the feed's frame, that reaches the point (x, y) of the unit aperture.

        About the paraboloid's axis that ray is (centre + radius x, radius y): eqs. 12 and 13.
        """
        centre, radius = self.aperture_circle()
        p, q = centre + radius * x, radius * y
        return Ray(p, q, p * p + q * q).tipped(-self.offset_deg * RAD)[0]


def dish_rules(diameter: Number, focal_length: Number, centre: Number) -> Iterator[Rule]:
    """The conditions on the lengths that `Reflector.from_dish` takes."""
    yield from positive(diameter_m=diameter, focal_length_m=focal_length)
    yield Rule(
        (centre >= 0) & (centre < np.inf),
        "The centre offset must be finite and 0 or more",
        {"centre_offset_m": centre},
    )
