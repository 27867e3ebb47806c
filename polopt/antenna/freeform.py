"""Free-form wires, whose layout is a polynomial on the plate.

The wires are the contour lines of a function, the label. It is the curved grid's, scaled to y near
the feed's axis, plus a Σ cₙₘ Rₙᵐ(r) sin mφ / n. That sum is over the Zernike terms that are odd in
y, of degree n = 2 up to the order, by rising n and then m. Here r = 1 at a = 2 L tan θc from the
feed's axis, and each c is in degrees. So a layout scales with the grid's distance and the dish's
cone.
"""

import functools
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import ClassVar, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array

from polopt.antenna.frames import Frame
from polopt.antenna.grids import Grid, plate_axes, plate_frame, unit_y
from polopt.antenna.rays import Vector
from polopt.antenna.reflector import Cone
from polopt.antenna.zernike import Term, monomials, polynomial, powers, zernike_terms
from polopt.core.arrays import xp
from polopt.core.declared import LIST, SIZE
from polopt.core.memory import remembered
from polopt.core.numbers import RAD, Number, number
from polopt.core.part import Rule, declared, unchecked
from polopt.errors import InputError

DEFAULT_ORDER, MAX_ORDER, DEFAULT_PITCH_RATIO = 7, 11, 1.5
# No layout that can be made comes near a coefficient of this size.
_BENDS_DEG = (-90.0, 90.0)


def _terms(order: int) -> tuple[Term, ...]:
    return tuple(zernike_terms(order, odd=True, lowest=2))


_ORDER_OF_COUNT = {len(_terms(order)): order for order in range(2, MAX_ORDER + 1)}


@functools.cache
def _monomials(order: int) -> np.ndarray:
    """Each Zernike term over its degree, as the coefficients [i, j, term] of xⁱ yʲ."""
    return monomials(_terms(order), order) / [n for n, _ in _terms(order)]


class _Spots(NamedTuple):
    """Where some rays meet the plate, whatever the coefficients are.

    Attributes:
        curved, straight: those wires' label, and its slopes along the plate's x and y.
        radius: of the polynomial's unit circle.
        in_x, in_y: `powers` of x and y in that unit.
    """

    curved: tuple[Number, Number, Number]
    straight: tuple[Number, Number, Number]
    radius: Number
    in_x: tuple[Array, Array]
    in_y: tuple[Array, Array]


@remembered
def _spots(
    plate: Frame, offset_deg: Number, cone_deg: Number, order: int, direction: Vector
) -> _Spots:
    axis, radius = plate_axes(offset_deg)[1], 2 * xp.tan(cone_deg * RAD)
    reach = plate.normal.dot(axis) / plate.normal.dot(direction)
    x, y = xp.broadcast_arrays(
        reach * plate.along.dot(direction) - plate.along.dot(axis),
        reach * direction.y / plate.across.y,
    )
    # The curved grid's label is y / (r + z) in the dish's frame.
    scale, rise = (1 + axis.z) / (reach * (1 + direction.z)), unit_y(direction)
    by_x, by_y = (scale * way.dot(rise) / plate.across.y for way in plate[:2])
    in_x, in_y = powers(x / radius, order), powers(y / radius, order)
    return _Spots((scale * y, by_x, by_y), (y, 0.0, 1.0), radius, in_x, in_y)


class FreeformGrid(Grid):
    """Wires that `optimize` bends to cancel the field that is really there, in the wave model.

    The layout is stated relative to the dish's two angles and the grid's distance. With
    `straightness=1` it starts from parallel wires, in place of curved ones.
    """

    coefficients: Number = declared(
        "Of the terms of free-form wires, by rising degree. Each is about the angle, in degrees, "
        "by which its term turns them. Default: zeros.",
        default=None,
        kind=LIST,
        bounds=_BENDS_DEG,
    )
    _: KW_ONLY
    order: int = declared(
        f"The degree of their polynomial, 2 to {MAX_ORDER}. By default it is that which the "
        f"coefficients fill, or else {DEFAULT_ORDER}, which has 15.",
        default=None,
        static=True,
        kind=SIZE,
    )
    max_pitch_ratio: Number = declared(
        "Over the whole plate, their pitch stays within this factor of that on the feed's axis. "
        f"Default: {DEFAULT_PITCH_RATIO}.",
        default=DEFAULT_PITCH_RATIO,
    )
    # 0 to start from curved wires, 1 from parallel ones.
    straightness: Number = eqx.field(converter=number, default=0.0)

    shaped = True
    bent = True
    symmetric = True
    fitted = True
    tunable: ClassVar = {"coefficients": _BENDS_DEG}
    units: ClassVar = {"coefficients": 1.0}

    def __post_init__(self) -> None:
        given = number(self.coefficients)
        if self.order is None:
            count = None if given is None else np.shape(given)[-1:] or (0,)
            self.order = _ORDER_OF_COUNT.get(count[0], DEFAULT_ORDER) if count else DEFAULT_ORDER
        if self.order not in _ORDER_OF_COUNT.values():
            raise InputError(
                f"The order is a whole number from 2 to {MAX_ORDER}; got {self.order}."
            )
        self.order = int(self.order)
        count = len(_terms(self.order))
        self.coefficients = np.zeros(count) if given is None else given
        if np.shape(self.coefficients)[-1:] != (count,):
            raise InputError(
                f"Free-form wires of order {self.order} have {count} coefficients; got "
                f"{np.size(given)}."
            )

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield Rule(
            (self.max_pitch_ratio > 1) & (self.max_pitch_ratio < np.inf),
            "max_pitch_ratio must be a finite number above 1",
            {"max_pitch_ratio": self.max_pitch_ratio},
        )

    def wire_direction(self, direction: Vector) -> Vector:
        raise InputError("Free-form wires are laid out for a dish: use `design.wires`.")

    def laid_for(self, cone: Cone) -> Grid:
        dish = {"offset_deg": cone.offset_deg, "cone_deg": cone.cone_deg}
        return unchecked(_UNLAID, layout=self, **dish).on_mount_of(self)


class _Laid(Grid):
    """A free-form layout on one dish. Lengths on the plate are in units of its distance."""

    layout: FreeformGrid
    offset_deg: Number
    cone_deg: Number

    shaped = True
    bent = True
    fitted = True

    @property
    def max_pitch_ratio(self) -> Number:
        return self.layout.max_pitch_ratio

    def _spots(self, direction: Vector) -> _Spots:
        dish = self.offset_deg, self.cone_deg
        return _spots(plate_frame(self), *dish, self.layout.order, direction)

    def _bend(self, xs: Array, ys: Array) -> Array:
        """The polynomial, from the powers of x and y; or its slope, from their derivatives."""
        table = xp.dot(_monomials(self.layout.order), self.layout.coefficients * RAD)
        return polynomial(table, xs, ys)

    def _unbent(self, spots: _Spots, part: int) -> Number:
        """The label before it is bent (part 0), or its slope along x (1) or y (2)."""
        share = self.layout.straightness
        return (1 - share) * spots.curved[part] + share * spots.straight[part]

    def _slopes(self, direction: Vector) -> tuple[Array, Array]:
        """The slopes of the wire label along the plate's x and y."""
        spots = self._spots(direction)
        (xs, x_slopes), (ys, y_slopes) = spots.in_x, spots.in_y
        by_x = self._unbent(spots, 1) + self._bend(x_slopes, ys)
        return by_x, self._unbent(spots, 2) + self._bend(xs, y_slopes)

    def wire_label(self, direction: Vector) -> Number:
        """The label whose level lines are the wires. Near the feed's axis it is about y."""
        spots = self._spots(direction)
        return self._unbent(spots, 0) + spots.radius * self._bend(spots.in_x[0], spots.in_y[0])

    def wire_direction(self, direction: Vector) -> Vector:
        by_x, by_y = self._slopes(direction)
        return plate_frame(self).placed(by_y, -by_x)

    def label_slope(self, direction: Vector) -> Number:
        by_x, by_y = self._slopes(direction)
        return xp.sqrt(by_x * by_x + by_y * by_y)


# Copying it is many times quicker than building one.
_UNLAID = _Laid(0.0, FreeformGrid(0.0), 0.0, 0.0)
