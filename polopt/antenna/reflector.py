"""The offset paraboloid, and its proportions from any numbers that fix them.

They are its aperture's centre c = x_c/2f and radius ρ = D/4f. A ratio of lengths, f/D or the
rim's tilt is a line in that plane, and each of the two angles a hyperbola:

    1 − c² + ρ² = 2c cot θ0,    1 + c² − ρ² = 2ρ cot θc.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import NamedTuple, Protocol

import equinox as eqx
import numpy as np
from jaxtyping import Array

from polopt.antenna.dish_numbers import (
    ANGLES,
    DISH_KEYS,
    LENGTHS,
    DishNumbers,
    overfixed,
    spare_numbers,
)
from polopt.antenna.rays import Ray, Vector
from polopt.antenna.shapes import Conic, Sag, Shape, TableFrame
from polopt.core.arrays import at_once, library_of, xp
from polopt.core.declared import declarations
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number, number
from polopt.core.part import Rule, declared_as, enforce, range_rules, unchecked
from polopt.errors import InputError, unknown

# Each length over f, as its factors on c, ρ and 1. The first that is given sets the scale.
_PER_FOCAL_LENGTH = {
    "focal_length_m": (0, 0, 1),
    "diameter_m": (0, 4, 0),
    "centre_offset_m": (2, 0, 0),
    "rim_height_m": (2, -2, 0),
}

Line = tuple[Number, Number, Number]
# An offset under this is the rounding error of a dish that its lengths put on the axis.
_NO_OFFSET_DEG = 1e-9
# No dish is built as slow as this f/D, so it can only be a dual reflector's equivalent paraboloid.
TELESCOPE_F_OVER_D = 2.0


def _lines(given: dict[str, Number]) -> Iterator[Line]:
    """The lines a c + b ρ + d = 0 on which the given numbers put the dish, as (a, b, d)."""
    lengths = [(given[key], form) for key, form in _PER_FOCAL_LENGTH.items() if key in given]
    for value, form in lengths[1:]:
        first, first_form = lengths[0]
        a, b, d = (first * own - value * other for own, other in zip(form, first_form, strict=True))
        yield a, b, d
    if "f_over_d" in given:
        yield 0.0, 4 * given["f_over_d"], -1.0
    if "rim_tilt_deg" in given:
        yield 1.0, 0.0, -xp.tan(given["rim_tilt_deg"] * RAD)


def _meetings(line: Line, given: dict[str, Number]) -> tuple[Number, Number]:
    """c and ρ at both points where a line meets the given angle's hyperbola."""
    a, b, d = (part / xp.hypot(*line[:2]) for part in line)
    start, way = xp.stack([-a * d, -b * d]), xp.stack([b, -a])
    own, other = (0, 1) if "offset_deg" in given else (1, 0)
    angle = given["cone_deg" if own else "offset_deg"] * RAD
    sin, cos = xp.sin(angle), xp.cos(angle)
    square = sin * (way[other] ** 2 - way[own] ** 2)
    half = sin * (start[other] * way[other] - start[own] * way[own]) - cos * way[own]
    rest = sin * (1 + start[other] ** 2 - start[own] ** 2) - 2 * cos * start[own]
    # This form of the roots holds where the square's factor vanishes.
    q = -half - xp.where(half < 0, -1, 1) * xp.sqrt(half**2 - square * rest)
    steps = xp.stack([rest / q, q / xp.where(abs(square) > 1e-12, square, 1e-12)])
    return start[0] + steps * way[0], start[1] + steps * way[1]


def angles_deg(centre: Number, radius: Number) -> tuple[Number, Number]:
    """θ0 and θc of an aperture's circle, from θ0 ± θc = 2 arctan(c ± ρ)."""
    far, near = xp.arctan(centre + radius), xp.arctan(centre - radius)
    return (far + near) / RAD, (far - near) / RAD


def circle(offset_deg: Number, cone_deg: Number) -> tuple[Number, Number]:
    """(c, ρ) = (sin θ0, sin θc) / (cos θ0 + cos θc): eqs. 4 and 5."""
    offset, cone = offset_deg * RAD, cone_deg * RAD
    lib = library_of(offset, cone)
    below = lib.cos(offset) + lib.cos(cone)
    return lib.sin(offset) / below, lib.sin(cone) / below


def _per_focal_length(key: str, centre: Number, radius: Number) -> Number:
    a, b, d = _PER_FOCAL_LENGTH[key]
    return a * centre + b * radius + d


@numpy_or_jax
def solve_dish(given: dict[str, Number]) -> tuple[Number, Number, Number, Number]:
    """θ0, θc, f (None with no length), and the θ0 of a second dish that fits, or else NaN.

    Where two dishes fit, the one with the smaller offset is taken.
    """
    given = {key: xp.asarray(value, float) for key, value in given.items()}
    if shape := xp.broadcast_shapes(*(value.shape for value in given.values())):
        return at_once(solve_dish, {k: xp.broadcast_to(v, shape) for k, v in given.items()})
    lines, rival = list(_lines(given)), xp.asarray(xp.nan)
    length = next((key for key in _PER_FOCAL_LENGTH if key in given), None)
    if not lines:
        centre, radius = circle(given["offset_deg"], given["cone_deg"])
    elif len(lines) == 2:
        x, y, w = xp.cross(xp.array(lines[0], float), xp.array(lines[1], float))
        centre, radius = x / w, y / w
    else:
        centre, radius = _meetings(lines[0], given)
        offset, cone = angles_deg(centre, radius)
        # At θ0 = 0 the second root lies at infinity, where the cone has closed.
        fits = (radius > 0) & (cone > 1e-6) & (offset > -1e-4) & (offset / 2 + cone < 90)
        if length:
            fits = fits & (given[length] * _per_focal_length(length, centre, radius) >= 0)
        best = xp.argmin(xp.where(fits, offset, xp.inf))
        rival = xp.where(fits.all(), offset[1 - best], xp.nan)
        centre, radius = centre[best], xp.where(fits.any(), radius[best], xp.nan)
    offset, cone = angles_deg(centre, radius)
    focal_length = length and given[length] / _per_focal_length(length, centre, radius)
    # A given angle is kept to its last digit.
    offset = given.get("offset_deg", offset) + 0 * cone
    return offset, given.get("cone_deg", cone) + 0 * cone, focal_length, rival


class Cone(Protocol):
    """A dish or a mirror, as the horn or the plate before it sees its rim."""

    @property
    def offset_deg(self) -> Number: ...

    @property
    def cone_deg(self) -> Number: ...


class DishPatch(NamedTuple):
    """Points of the dish, in units of f.

    Attributes:
        ray: from the focus, about the paraboloid's axis.
        reach: ρ, along that ray.
        normal: −n dS for each unit of the aperture's area.
        sag: toward the focus's side, along the axis.
        lead: by how much that shortens the path from the focus to the aperture; None with no shape.
    """

    ray: Ray
    reach: Number
    normal: Vector
    sag: Number = 0.0
    lead: Number = None


class Reflector(Conic):
    """The part of a paraboloid that a cone from its focus cuts out.

    The size is optional. Give it as the focal length or as the diameter: the one you give is the
    one that stays fixed when the angles change. A `shape` needs the size.
    """

    offset_deg: Number = declared_as(DishNumbers, "offset_deg")
    cone_deg: Number = declared_as(DishNumbers, "cone_deg")
    focal_length_m: Number = declared_as(DishNumbers, "focal_length_m", default=None)
    diameter_m: Number = declared_as(DishNumbers, "diameter_m", default=None)
    _: KW_ONLY
    # The names that `from_numbers` was given; None for those of `from_dish`.
    stated: tuple[str, ...] | None = eqx.field(static=True, default=None)

    @classmethod
    def from_dish(
        cls,
        diameter_m: Number,
        focal_length_m: Number,
        centre_offset_m: Number,
        shape: Shape | None = None,
    ) -> "Reflector":
        """The dish with this D, this f, and its aperture's centre x_c from the axis."""
        lengths = diameter_m, focal_length_m, centre_offset_m
        return cls.from_numbers(**dict(zip(LENGTHS, lengths, strict=True)), shape=shape)

    @classmethod
    def from_numbers(cls, **numbers: Number) -> "Reflector":
        """The dish that any three of its numbers fix. Two with no length give one with no size.

        They are `offset_deg`, `cone_deg`, `diameter_m`, `focal_length_m`, `f_over_d`,
        `centre_offset_m`, `rim_height_m` and `rim_tilt_deg`. A data sheet's "offset angle" is the
        last of these, not θ0.
        """
        others = {name: numbers.pop(name) for name in numbers.keys() & _other_fields(cls)}
        for name in numbers.keys() - DISH_KEYS:
            raise unknown("number of a dish", name, DISH_KEYS)
        given = {key: number(numbers[key]) for key in DISH_KEYS if numbers.get(key) is not None}
        if overfixed(given) or spare_numbers(given):
            raise InputError(
                f"A dish takes three independent numbers; got {', '.join(given) or 'none'}."
            )
        if given.keys() <= {*ANGLES, *LENGTHS[:2]} and given.keys() >= {*ANGLES}:
            return cls(**given, **others)
        enforce(range_rules(DishNumbers, given))
        offset, cone, focal_length, rival = solve_dish(given)
        enforce(_fit_rules(given, cone, focal_length, rival))
        stated = None if tuple(given) == LENGTHS else tuple(given)
        return cls(offset, cone, focal_length, stated=stated, **others)

    def rules(self) -> Iterator[Rule]:
        offset, cone = self.offset_deg, self.cone_deg
        yield from super().rules()
        yield Rule(
            offset / 2 + cone < 90,
            "Impossible geometry: half the offset angle plus the cone angle must be under 90°",
            {"offset_deg": offset, "cone_deg": cone},
        )
        yield Rule(
            self.focal_length_m is None or self.diameter_m is None,
            "With the two angles, give focal_length_m or diameter_m, not both",
            {},
        )
        if self.shape is not None and not self.has_size:
            raise InputError("A dish with a shape needs its size, as focal_length_m or diameter_m.")
        for rule in self.shape_rules():
            yield rule._replace(reason=f"The dish: {rule.reason}")

    @property
    def has_size(self) -> bool:
        return self.focal_length_m is not None or self.diameter_m is not None

    @property
    def is_telescope(self) -> Number:
        """Whether it is centred and slow, and so stands for a telescope with a beam elsewhere."""
        widest_deg = 2 * np.arctan(1 / (4 * TELESCOPE_F_OVER_D)) / RAD
        return (self.offset_deg < _NO_OFFSET_DEG) & (self.cone_deg <= widest_deg + _NO_OFFSET_DEG)

    @property
    def covers_axis(self) -> Number:
        """Whether its focus lies in its own outgoing beam."""
        has_no_room = self.offset_deg <= self.cone_deg
        return library_of(has_no_room).logical_not(self.is_telescope) & has_no_room

    def aperture_circle(self) -> tuple[Array, Array]:
        """Centre and radius in units of 2f: (sin θ0, sin θc) / (cos θ0 + cos θc), eqs. 4 and 5."""
        return circle(self.offset_deg, self.cone_deg)

    def size_m(self) -> tuple[Number, Number]:
        """The focal length and the diameter, whichever of them was given."""
        ratio = 4 * self.aperture_circle()[1]
        if self.focal_length_m is not None:
            return self.focal_length_m, self.focal_length_m * ratio
        if self.diameter_m is not None:
            return self.diameter_m / ratio, self.diameter_m
        raise InputError("The dish has no size: give focal_length_m or diameter_m.")

    def numbers(self) -> DishNumbers:
        """All the numbers by which this dish could be given."""
        centre, radius = self.aperture_circle()
        lengths: tuple = (None,) * 4
        if self.has_size:
            f, diameter = self.size_m()
            lengths = diameter, f, 2 * f * centre, 2 * f * (centre - radius)
        rest = *lengths[:3], 1 / (4 * radius), lengths[3], library_of(centre).arctan(centre) / RAD
        return DishNumbers(self.offset_deg, self.cone_deg, *rest)

    def with_numbers(self, changed: dict[str, Number]) -> "Reflector":
        """The dish with some of the numbers that gave it changed, and the others held."""
        stated = self.stated or LENGTHS
        if others := changed.keys() - stated:
            raise InputError(
                f"This dish is given by {', '.join(stated)}. To change its {min(others)}, give it "
                "by that number with Reflector.from_numbers."
            )
        own = vars(self.numbers())
        return self.resized(**{key: own[key] for key in stated} | changed)

    def resized(self, **numbers: Number) -> "Reflector":
        """The dish that these numbers fix, with all else as it is."""
        others = {name: getattr(self, name) for name in _other_fields(Reflector)}
        return Reflector.from_numbers(**numbers, **others)

    def aperture_ray(self, x: Number, y: Number) -> Ray:
        """The ray about the paraboloid's axis to the point (x, y) of the unit aperture.

        It is (centre + radius x, radius y): eqs. 12 and 13.
        """
        centre, radius = self.aperture_circle()
        p, q = centre + radius * x, radius * y
        return Ray(p, q, p * p + q * q)

    def patch(self, x: Number, y: Number) -> DishPatch:
        """The surface over points of the unit aperture, with its shape."""
        p, q, s = ray = self.aperture_ray(x, y)
        if self.shape is None:
            return DishPatch(ray, 1 + s, Vector(p, q, 1.0))
        height, by_x, by_y = self.departure(*self.spots_m(x, y))
        sag = height / self.size_m()[0]
        place = Vector(2 * p, 2 * q, 1 - s - sag)
        reach = place.length()
        # The difference of the two reaches, in a form that float32 holds.
        lead = sag * (1 + (2 * (1 - s) - sag) / (reach + 1 + s))
        normal = Vector(p + by_x, q + by_y, 1.0)
        return DishPatch(Ray.along(place.times(1 / reach)), reach, normal, sag, lead)

    def feed_ray(self, x: Number, y: Number) -> Ray:
        """The ray to the surface over that point, in the feed's frame."""
        return self.patch(x, y).ray.tipped(-self.offset_deg * RAD)[0]

    def spots_m(self, x: Number, y: Number) -> tuple[Array, Array]:
        radius_m = self.size_m()[1] / 2
        return radius_m * x, radius_m * y

    def height(self, x_m: Array, y_m: Array) -> Sag:
        """The paraboloid's, from its vertex."""
        dish = self.numbers()
        p, q = (place / (2 * dish.focal_length_m) for place in (x_m + dish.centre_offset_m, y_m))
        return Sag(dish.focal_length_m * (p * p + q * q), p, q)

    def table_frame(self, is_dome: bool) -> TableFrame:
        """GRASP's, with Z from the vertex toward the focus; or the dish's own, for a dome."""
        dish = self.numbers()
        if is_dome:
            return TableFrame(dish.centre_offset_m, 1, dish.focal_length_m, -1)
        return TableFrame(dish.centre_offset_m, -1)


def _other_fields(cls: type[Reflector]) -> set[str]:
    return declarations(cls).keys() - DISH_KEYS | {"shape"}


def _fit_rules(
    given: dict[str, Number], cone_deg: Number, focal_length_m: Number, rival_deg: Number
) -> Iterator[Rule]:
    scale = cone_deg if focal_length_m is None else focal_length_m
    yield Rule(
        (cone_deg > 0) & (scale > 0) & (scale < np.inf),
        "No dish has these numbers, or they do not fix one: check them and their units",
        given,
    )
    yield Rule(
        rival_deg != rival_deg,
        "Two dishes have these numbers, and the one with the smaller offset is taken",
        {"the other's θ0": rival_deg},
        advisory=True,
    )


_ANY_DISH = Reflector(0.0, 1.0)


def dish_in(cone: Cone) -> Reflector:
    """The dish with no size that fills a cone. A mirror's offset may be negative."""
    return unchecked(_ANY_DISH, offset_deg=cone.offset_deg, cone_deg=cone.cone_deg)
