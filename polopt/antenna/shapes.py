"""Shapes: how far the dish or a mirror departs from its conic.

A shape's sag moves each point of the conic along one direction, toward the side that is lit. The
rim moves with its points.

- On the dish, that direction is −z. x and y are the dish frame's, from the aperture's centre.
- On a mirror, it is the normal n at the chief ray. x and y count from there: y is the incoming
  leg's, and x = y × n.

A shape acts in `farfield` and `wave`. The other models refuse it. It is refused too if it departs
by more than a quarter of the rim's radius. A body grows by its shape's highest and lowest sag.
"""

import abc
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from polopt.antenna.disc import polar
from polopt.antenna.zernike import Term, monomials, polynomial, powers, zernike_terms
from polopt.core.arrays import constant, library_of, xp
from polopt.core.declared import LIST
from polopt.core.dispatch import as_jax, compiled, numpy_or_jax
from polopt.core.numbers import Number, greatest, number
from polopt.core.part import Part, Rule, declared, unchecked
from polopt.errors import InputError

MAX_DEGREE = 12
# As a share of the rim's radius. A surface that departs by more is another one, or in another unit.
_MOST_SAG = 0.25
# The rings and spokes from which a sag's extremes are taken.
_SURVEYED = polar(np.sin(np.linspace(0, np.pi / 2, 17)), 48, half=False)


class Sag(NamedTuple):
    """A height in metres, and its slopes along x and y."""

    height: Number
    by_x: Number
    by_y: Number


class Outline(NamedTuple):
    """A rim as a shape sees it: an ellipse about a point of the x axis, in metres."""

    centre_x: Number
    half_x: Number
    half_y: Number

    def spot(self, x: Number, y: Number) -> tuple[Number, Number]:
        """The place of a point of the unit disc."""
        return self.centre_x + self.half_x * x, self.half_y * y


class TableFrame(NamedTuple):
    """How a table's X, Y and Z lie: X = x + x0, Y = y_sign y, and the height is z0 + z_sign Z."""

    x0: Number = 0.0
    y_sign: int = 1
    z0: Number = 0.0
    z_sign: int = 1


class Shape(Part):
    """Base class: define `sag`, and the dish or any mirror takes it as its `shape`.

    Attributes:
        symmetric: the sag is even in y, which halves the work.
    """

    formulas = ("sag",)

    def sag(self, x_m: Number, y_m: Number) -> Number:
        """How far the surface lies from its conic, toward the lit side, in metres."""
        raise InputError(
            f"A {type(self).__name__} has no sag of its own. Define sag(self, x_m, y_m), or ask "
            "the dish or the mirror that has this shape for its sag."
        )

    def on(self, conic: "Conic", x_m: Array, y_m: Array) -> Sag:
        """The sag with its slopes, on this surface. x and y are arrays of one shape."""
        return _with_slopes(self, x_m, y_m)

    def conic_rules(self, conic: "Conic") -> Iterator[Rule]:
        """The conditions under which it fits this surface."""
        yield from ()


@compiled
def _with_slopes(shape: Shape, x_m: Array, y_m: Array) -> Sag:
    def sag(x: Array, y: Array) -> Array:
        return shape.sag(x, y) + jnp.zeros_like(x)

    places, one = (jnp.asarray(x_m), jnp.asarray(y_m)), jnp.ones_like(x_m)
    height, by_x = jax.jvp(sag, places, (one, 0 * one))
    return Sag(height, by_x, jax.jvp(sag, places, (0 * one, one))[1])


class Conic(Part):
    """A surface that takes a shape: the dish or a mirror."""

    shape: Shape | None = eqx.field(default=None, kw_only=True)

    symmetric = True

    @abc.abstractmethod
    def spots_m(self, x: Number, y: Number) -> tuple[Array, Array]:
        """A shape's x and y at the points of the unit disc over which the surface is sampled."""

    @abc.abstractmethod
    def height(self, x_m: Array, y_m: Array) -> Sag:
        """The conic's own height along the direction of a sag."""

    def table_frame(self, is_dome: bool) -> TableFrame:
        """The frame of a table of the whole surface, whose Z is highest inside if `is_dome`."""
        return TableFrame()

    @property
    def outline(self) -> Outline:
        (one, other, x), (_, _, y) = self.spots_m(np.array([1.0, -1, 0]), np.array([0.0, 0, 1]))
        centre, half = (one + other) / 2, abs(one - other) / 2
        return Outline(centre, half, abs(y) / xp.sqrt(1 - ((x - centre) / half) ** 2))

    @property
    def is_even(self) -> bool:
        """Whether it is known to be symmetric about its plane of incidence."""
        return self.symmetric and (self.shape is None or self.shape.symmetric)

    def departure(self, x_m: Number, y_m: Number) -> Sag:
        """Its shape's sag with the slopes, which are all 0 if it has none."""
        x_m, y_m = xp.broadcast_arrays(xp.asarray(x_m, float), xp.asarray(y_m, float))
        return (
            Sag(0 * x_m, 0 * x_m, 0 * x_m) if self.shape is None else self.shape.on(self, x_m, y_m)
        )

    def sag(self, x_m: Number, y_m: Number) -> Array:
        """How far its shape moves it from the conic, toward the lit side, in metres."""
        return as_jax(numpy_or_jax(Conic.departure)(self, number(x_m), number(y_m)).height)

    def sag_range_m(self) -> tuple[Number, Number]:
        """How far its shape takes it behind the conic at the most, and how far in front."""
        if self.shape is None:
            return 0.0, 0.0
        heights = xp.append(self.departure(*self.spots_m(*_SURVEYED[:2])).height, 0.0)
        return greatest(-heights), greatest(heights)

    def shape_rules(self) -> Iterator[Rule]:
        """The conditions on its shape. Its other numbers must be valid."""
        if (shape := self.shape) is None:
            return
        if not isinstance(shape, Shape):
            raise InputError(f"A shape is a polopt.Shape, such as a ZernikeShape; got {shape!r}.")
        if any(map(np.ndim, jax.tree.leaves(unchecked(self, shape=None)))):
            return
        yield from shape.rules()
        yield from shape.conic_rules(constant(self))
        deepest_m, radius_m = _deepest_sag_m(constant(self))
        yield Rule(
            deepest_m <= _MOST_SAG * radius_m,
            "The shape must be finite, and depart from the conic by at most a quarter of the rim's "
            "radius: check its unit and its frame",
            {"a sag (m)": deepest_m, "that radius (m)": radius_m},
        )


@numpy_or_jax
def _deepest_sag_m(conic: Conic) -> tuple[Array, Array]:
    """The farthest that a surface lies from its conic, and its rim's radius."""
    return xp.maximum(*conic.sag_range_m()), conic.outline.half_y


def _filled(given: Number, order: int | None, odd: bool) -> Number:
    """Coefficients, with zeros for the rest of the terms up to an order."""
    given = np.zeros(0) if given is None else number(given)
    most = len(zernike_terms(order or MAX_DEGREE, odd))
    if np.ndim(given) != 1 or len(given) > most:
        raise InputError(
            f"The {'odd' if odd else 'even'} Zernike terms up to degree {order or MAX_DEGREE} are "
            f"a list of at most {most} numbers; got {np.size(given)}."
        )
    return library_of(given).pad(given, (0, most - len(given))) if order else given


class ZernikeShape(Shape):
    """A sum of Zernike terms, each of which is its coefficient at its highest.

    r is 1 on the surface's own rim, and φ counts from x toward y. The terms run by rising degree n
    from 1, and then by rising m. Those that are left off the end are 0.

    `ZernikeShape(order=8)` has zeros for the 24 even terms up to that degree, from which a search
    can start. With `symmetric=False` it has the odd ones too.
    """

    even_m: Number = declared(
        "A shape's coefficients of Rₙᵐ(r) cos mφ, for (n, m) = (1, 1), (2, 0), (2, 2), (3, 1) "
        "and so on.",
        key="zernike_even_m",
        kind=LIST,
    )
    odd_m: Number = declared(
        "Its coefficients of Rₙᵐ(r) sin mφ, for (1, 1), (2, 2), (3, 1) and so on.",
        default=None,
        key="zernike_odd_m",
        kind=LIST,
    )

    def __init__(
        self,
        even_m: Number = None,
        odd_m: Number = None,
        *,
        order: int | None = None,
        symmetric: bool = True,
    ) -> None:
        if order is not None and order not in range(1, MAX_DEGREE + 1):
            raise InputError(
                f"A shape's degree is a whole number from 1 to {MAX_DEGREE}; got {order}."
            )
        order = order and int(order)
        self.even_m = _filled(even_m, order, odd=False)
        self.odd_m = None if odd_m is None and symmetric else _filled(odd_m, order, odd=True)

    @classmethod
    def from_terms(cls, terms_m: Mapping[tuple[int, int], Number]) -> "ZernikeShape":
        """The shape with these coefficients by (n, m). A negative m stands for the sine."""
        even, odd = (zernike_terms(MAX_DEGREE, odd) for odd in (False, True))
        for term in terms_m.keys() - {*even, *odd}:
            raise InputError(
                f"There is no Zernike term {term}: n is 1 to {MAX_DEGREE}, and m is n, n − 2, and "
                "so on down to −n."
            )
        order = max((n for n, _ in terms_m), default=1)
        even_m, odd_m = ([terms_m.get(t, 0.0) for t in own if t[0] <= order] for own in (even, odd))
        return cls(even_m, odd_m if any(m < 0 for _, m in terms_m) else None)

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        return self.odd_m is None

    @property
    def tunable(self) -> dict[str, tuple]:  # type: ignore[override]
        return dict.fromkeys(["even_m"] if self.symmetric else ["even_m", "odd_m"], (None, None))

    @property
    def terms(self) -> tuple[Term, ...]:
        """(n, m) of each even coefficient, and then of each odd one."""
        even = zernike_terms(MAX_DEGREE, False)[: len(self.even_m)]
        return *even, *zernike_terms(MAX_DEGREE, True)[: 0 if self.symmetric else len(self.odd_m)]

    @property
    def order(self) -> int:
        return max((n for n, _ in self.terms), default=1)

    def on(self, conic: Conic, x_m: Array, y_m: Array) -> Sag:
        (centre, half_x, half_y), order = conic.outline, self.order
        coefficients = xp.hstack([getattr(self, name) for name in self.tunable])
        table = xp.dot(monomials(self.terms, order), coefficients)
        (xs, dxs), (ys, dys) = powers((x_m - centre) / half_x, order), powers(y_m / half_y, order)
        slopes = polynomial(table, dxs, ys) / half_x, polynomial(table, xs, dys) / half_y
        return Sag(polynomial(table, xs, ys), *slopes)
