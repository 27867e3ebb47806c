"""The beams of variants that differ a little in many numbers, from their slopes in those numbers.

A train has some twenty errors of assembly, but they move its beam in only a few ways. So each
error's slope is taken once, and shows the combinations of errors that change the beam most. Terms
of a higher degree are added along those alone, the largest first.

The samples that the polynomial is likeliest to miss are lit in full, and keep that light. It serves
all the rest once the next six agree with it, to 0.1 dB in level and in gain. Until then, about as
much work goes into more terms as into more samples.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.antenna.disc import quadrature
from polopt.antenna.rays import abs2
from polopt.core.arrays import joined, stacked
from polopt.core.dispatch import repeating
from polopt.core.numbers import NEAR_ZERO
from polopt.design.variants import (
    NODES,
    Light,
    centred,
    stations_agree,
    through,
    uncentred,
    worst_levels,
)
from polopt.fields.beams import Beams
from polopt.merit.levels import DB, Level

_ACCURACY_DB, _PROBES = 0.1, 6
# A slope is a difference over this share of a number's standard deviation. The polynomial's nodes
# reach so many of those.
_STEP, _REACH = 0.01, 2.0
# A term is added once it could be this share of the field. Each round lowers that by the factor.
_FIRST_SHARE, _LOWER = 0.008, 2.0
# A polynomial with so many nodes takes no more.
_MOST_NODES = 300
# About so many variants are lit.
_USUAL_LIGHTS = 60
# The beams are compared on these rings and spokes of their window.
_COMPARED = 6, 12
# As shares of the co-polar field: a move of the beam by λ/D, for the aberrations that come with it;
# and a change of the cross-polar field by its own size, which only has to show its direction.
_STEERING, _CROSS_POLAR = 0.1, 0.02
# A gain on the axis is checked with this share of the unspoilt one added. That is in a null.
_NULL = 0.1


# The exponents of a monomial, along each principal direction.
Powers = tuple[int, ...]


class _Slopes(NamedTuple):
    """Centred beams, and how they change along each principal direction out to its nodes.

    Attributes:
        axes: those changes of the numbers, as [directions, numbers].
        places: each sample's share of each.
        co, cross: the share of itself by which each direction changes that field.
    """

    middle: Any
    changes: Any
    axes: np.ndarray
    places: np.ndarray
    co: np.ndarray
    cross: np.ndarray

    def linear(self, places: np.ndarray) -> Any:
        return jax.tree.map(lambda own, each: own + np.tensordot(places, each, 1), *self[:2])

    def share(self, powers: Powers) -> float:
        """How much of either field a monomial could be, as in an exponential's series."""
        gains = np.maximum(self.cross / self.co, 1)[np.flatnonzero(powers)]
        return np.prod(
            np.minimum(self.co, 1) ** powers / [*map(math.factorial, powers)]
        ) * gains.max(initial=1)


def _compared(centred_beams: tuple[Beams, Any]) -> np.ndarray:
    """The co-polar field over the window with the peak's place, and the cross-polar field."""
    (beams, peaks), (points, weights) = centred_beams, quadrature(*_COMPARED)
    co, cross = (part * np.sqrt(weights) for part in beams.over(points)[:2])
    size = np.sqrt(len(co) * np.sum(abs2(co), axis=(1, 2), keepdims=True))
    moved = _STEERING * peaks / np.sqrt(len(co))
    return np.stack([np.append(co / size, moved), np.append(cross / size, 0 * moved)])


def _slopes(light: Light, numbers: np.ndarray, level: Level) -> _Slopes:
    sizes = np.sqrt(np.sum(numbers**2, axis=0) / np.count_nonzero(numbers, axis=0))
    middle, *nudged = map(centred, light(_STEP * np.vstack([0 * sizes, np.diag(sizes)])))
    slopes = jax.tree.map(lambda each, own: (each - own) / _STEP, stacked(nudged), middle)
    co, cross = np.stack([(_compared(each) - _compared(middle)) / _STEP for each in nudged], axis=1)
    cross = cross / np.sqrt(10 ** (level.by_beam(middle[0]).min() / 10) + np.sum(abs2(cross)))
    both = np.hstack([co, _CROSS_POLAR * cross])
    turned = np.linalg.eigh((both @ both.conj().T).real)[1].T
    return _Slopes(
        middle,
        jax.tree.map(lambda each: _REACH * np.tensordot(turned, each, 1), slopes),
        _REACH * turned * sizes,
        numbers / sizes @ turned.T / _REACH,
        *(_REACH * np.linalg.norm(turned @ each, axis=1) + NEAR_ZERO for each in (co, cross)),
    )


def _terms(slopes: _Slopes, least: float) -> tuple[list[Powers], list[Powers]]:
    """Each monomial that could be so large a share, with all that divide it; and the next ones."""
    steps = np.eye(len(slopes.axes), dtype=int)
    found, beyond, latest = dict[Powers, None](), list[Powers](), [(0,) * len(steps)]

    def follows(own: Powers) -> bool:
        return all(tuple((own - down).tolist()) in found for down in steps[np.flatnonzero(own)])

    while latest:
        found |= dict.fromkeys(latest)
        raised = [
            *filter(follows, sorted({tuple((a + up).tolist()) for a in latest for up in steps}))
        ]
        latest = [own for own in raised if max(own) < NODES.size and slopes.share(own) >= least]
        beyond += [own for own in raised if own not in latest]
    return [*found], beyond


def _doubts(slopes: _Slopes, beyond: list[Powers]) -> np.ndarray:
    """What the terms that are left out could add to each sample. Each is 0 at the lower nodes."""
    factors = np.cumprod(abs(slopes.places.T[:, None] - NODES[:, None]), axis=1)
    doubts = np.zeros(len(slopes.places))
    for own in beyond:
        each = [factors[axis, own[axis] - 1] for axis in np.flatnonzero(own)]
        # A slope is exact, so a direction alone errs only from its square on.
        doubts += slopes.share(own) * np.prod(each, axis=0) * (sum(own) > 1)
    return doubts


class _Polynomial:
    """The slopes, and what they leave out as a polynomial that can be given more terms."""

    def __init__(self, light: Light, slopes: _Slopes) -> None:
        self.light, self.slopes, self.least = light, slopes, _LOWER * _FIRST_SHARE
        self.nodes: dict[Powers, Any] = {}
        self.refine()

    def refine(self) -> None:
        self.least /= _LOWER
        terms, beyond = _terms(self.slopes, self.least)
        for term in (term for term in terms if term not in self.nodes):
            [beams] = self.light((place := NODES[[*term]])[None] @ self.slopes.axes)
            self.nodes[term] = jax.tree.map(np.subtract, centred(beams), self.slopes.linear(place))
        self.remainder = through([*self.nodes.values()], np.array([*self.nodes]))
        self.doubtful = np.argsort(-_doubts(self.slopes, beyond))

    def cost_of_refining(self) -> float:
        """How many more variants that would light."""
        count = len(_terms(self.slopes, self.least / _LOWER)[0])
        return count - len(self.nodes) if count <= _MOST_NODES else np.inf

    def beams(self, rows: list[int]) -> Beams:
        places = self.slopes.places[rows]
        return uncentred(jax.tree.map(np.add, self.slopes.linear(places), self.remainder(places)))


def _agree(level: Level, found: Beams, exact: list[Beams], unspoilt: Beams) -> bool:
    """Whether some variants' beams have the worst level and the gains of their own light."""

    def figures_db(beams: Beams) -> np.ndarray:
        gains = beams.efficiencies().reshape(len(exact), -1) + _NULL * unspoilt.efficiencies()
        return np.append(worst_levels(level, [beams], len(exact)), DB * np.log(gains))

    errors_db = abs(figures_db(found) - figures_db(true := joined(exact)))
    return bool(np.all(errors_db < _ACCURACY_DB)) and stations_agree(found, true)


@repeating(_USUAL_LIGHTS)
def by_slopes(light: Light, numbers: np.ndarray, level: Level) -> Callable[[slice], Beams]:
    """A function from a slice of the variants to their beams. The numbers lie round 0."""
    polynomial = _Polynomial(light, _slopes(light, numbers, level))
    exact, spent = dict[int, Beams](), 0
    while probes := [row for row in polynomial.doubtful if row not in exact][:_PROBES]:
        exact.update(zip(probes, lit := light(numbers[probes]), strict=True))
        if _agree(level, polynomial.beams(probes), lit, polynomial.slopes.middle[0]):
            break
        if (spent := spent + _PROBES) >= polynomial.cost_of_refining():
            polynomial.refine()
            spent = 0

    def beams_of(rows: slice) -> Beams:
        own = [*range(len(numbers))[rows]]
        if not exact.keys() & own:
            return polynomial.beams(own)
        return joined([exact[row] if row in exact else polynomial.beams([row]) for row in own])

    return beams_of
