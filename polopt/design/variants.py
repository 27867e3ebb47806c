"""The beams and levels of many variants of one design, from the light of a few.

A far field is smooth in a design's numbers, though its level is not. So a few variants are lit, and
a polynomial through their beams gives those of the others. The degree rises until the polynomial
agrees with the true light near the variants that are farthest out.

The two must agree to 0.005 dB in level and gain, or to 0.1 dB for a map that is only drawn.
A station's margins and noise must agree to 0.1 dB. Otherwise all are lit.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import zip_longest
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.core.arrays import joined, stacked
from polopt.core.dispatch import in_numpy
from polopt.core.numbers import Number
from polopt.core.part import unchecked
from polopt.design.formulation import Formulation
from polopt.fields.beams import Beams
from polopt.fields.contour import trace
from polopt.fields.model import Field, Model
from polopt.merit.figures_of_merit import EFFICIENCY, Figure, Lit
from polopt.merit.levels import DB, Level, Peak, level_named

# So many are probed, at this share of their distance: the ends of a range are nodes, where any
# polynomial is right.
_PROBES = 3
_PROBE_REACH = 0.9
ACCURACY_DB = 0.005
# A station's margins are held to so many dB, unless the gain is under this share of the mask. So is
# its noise, with that of a very quiet receiver.
_STATION_DB, _AMPLE_RATIO, _QUIET_K = 0.1, 0.25, 10.0
# Leja's points on [−1, 1]: any first few of them are a good set of nodes.
NODES = np.array([0, 1, -1, 0.5774, -0.6587, 0.8393, -0.8700, -0.3056, 0.3217, 0.9430, -0.9527])
# So many beams are measured at once, which keeps their arrays in the processor's cache.
_BATCH = 48
# Any contour serves to find a beam's peak.
_PEAK_DB = 1.0
# The beams of the variants that rows of numbers give.
Light = Callable[[np.ndarray], list[Any]]
# A map is only drawn, with colours that are about a dB apart.
_DRAWN_ACCURACY_DB = 0.1
# That which a map over tilt and taper usually needs in the wave model.
_PLATE_DEGREE = 4
# A map follows so many of each beam's lobes, to within so many dB of their summits.
_DRAWN_LOBES, _DRAWN_SUMMIT_DB = 4, 0.02


def _powers(degree: int, count: int) -> list[tuple[int, ...]]:
    """The exponents of every monomial up to a degree, ordered so that like tilts are adjacent."""
    factors = itertools.combinations_with_replacement(range(count + 1), degree)
    return sorted(tuple(map(own.count, range(count))) for own in factors)


def centred(beams: Beams) -> tuple[Beams, Array | None]:
    """The beams moved on to the axis and brought to one phase there, and where their peaks were.

    A horn or a mirror that is out of place mostly steers the beam. What is left is far smoother.
    """
    if beams.symmetric:
        return beams, None
    peaks = trace(beams, _PEAK_DB).centre
    moved = beams.steered(-peaks)
    turn = np.exp(-1j * np.angle(moved.toward(0 * peaks).co))
    sources, zone = jax.tree.map(lambda a: a * turn[..., None, None], (moved.sources, beams.zone))
    return unchecked(moved, sources=sources, zone=zone), peaks


def uncentred(many: tuple[Beams, Array | None]) -> Beams:
    """The beams of several variants one after the other, from a stack of their `centred` ones."""
    beams, peaks = jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:]), many)
    return beams if peaks is None else beams.steered(peaks)


def through(nodes: list[Any], powers: np.ndarray) -> Callable[[np.ndarray], Any]:
    """The polynomial that has these pytrees at `NODES[powers]`. It stacks those of its places."""

    def monomials(places: np.ndarray) -> np.ndarray:
        return np.prod(places[:, None] ** powers, axis=-1)

    inverse, stack = np.linalg.inv(monomials(NODES[powers])), stacked(nodes)

    def at(places: np.ndarray) -> Any:
        weights = monomials(places) @ inverse
        return jax.tree.map(lambda each: np.tensordot(weights, each, 1), stack)

    return at


def worst_levels(level: Level, fields: Iterable[Field], variants: int) -> np.ndarray:
    return np.concatenate([level.by_beam(field) for field in fields]).reshape(variants, -1).max(1)


def stations_agree(found: Beams, exact: Beams) -> bool:
    """Whether each beam has its own light's noise, and any margin that is narrow, to 0.1 dB."""
    if exact.station is None:
        return True

    def figures(station: Any) -> np.ndarray:
        ratios = [np.maximum(each.max(axis=-1), _AMPLE_RATIO) for each in station.over_mask or ()]
        kelvins = [station.noise.total_k[:, 0] + _QUIET_K] if station.noise else []
        return np.concatenate([*map(np.ravel, ratios + kelvins)])

    return bool(
        np.all(abs(DB * np.log(figures(found.station) / figures(exact.station))) < _STATION_DB)
    )


def _probed_db(level: Level, beams: Beams) -> np.ndarray:
    """The probes' worst levels, and the gain of each of their beams."""
    return np.append(worst_levels(level, [beams], _PROBES), DB * np.log(beams.efficiencies()))


def interpolated(
    light: Light,
    numbers: np.ndarray,
    level: Level,
    accuracy_db: float,
    first_degree: int = 2,
) -> Callable[[slice], Beams] | None:
    """A function from a slice of the variants to their beams, by a polynomial through a few.

    It is None if that would take lighting most of them.
    """
    middle, reach = (numbers.max(axis=0) + numbers.min(axis=0)) / 2, np.ptp(numbers, axis=0) / 2
    varied = reach > 0
    places = (numbers - middle)[:, varied] / reach[varied]

    def lit(places: np.ndarray) -> list[Beams]:
        return light(middle + places @ np.diag(reach)[varied])

    probes = _PROBE_REACH * places[np.argsort(-np.sum(places**2, axis=1))[:_PROBES]]
    exact = functools.cache(lambda: joined(lit(probes)))
    exact_db = functools.cache(lambda: _probed_db(level, exact()))
    nodes: dict[tuple, Any] = {}
    for degree in range(first_degree, NODES.size):
        if math.comb(degree + varied.sum(), degree) + _PROBES > len(numbers) / 2:
            return None
        new = [each for each in _powers(degree, varied.sum()) if each not in nodes]
        if new:
            beams = lit(NODES[np.array(new, int)])
            nodes.update(zip(new, map(centred, beams), strict=True))
        beams_at = through([*nodes.values()], np.array([*nodes], int))
        found = uncentred(beams_at(probes))
        errors_db = abs(_probed_db(level, found) - exact_db())
        if np.all(errors_db < accuracy_db) and stations_agree(found, exact()):
            break
    else:
        return None
    return lambda rows: uncentred(beams_at(places[rows]))


def batches(design: Design, count: int) -> Iterator[slice]:
    """The rows of so many variants, a few at a time."""
    size = math.ceil(_BATCH / len(design.beams))
    return (slice(first, first + size) for first in range(0, count, size))


def lighting(variant: Callable[[Number], Design], model: Model) -> Light:
    return lambda rows: model.light_each([*map(variant, rows)])


def one_at_a_time(light: Light, numbers: np.ndarray) -> Callable[[slice], Beams]:
    """`interpolated` for variants that each change one number a little. It checks no accuracy."""
    reach = abs(numbers).max(axis=0)
    varied = np.eye(len(reach), dtype=int)[reach > 0]
    powers = np.vstack([0 * varied[:1], varied, 2 * varied])
    beams_at = through([*map(centred, light(NODES[powers] * reach))], powers)
    return lambda rows: uncentred(beams_at(numbers[rows] / np.where(reach > 0, reach, 1)))


def _variants(design: Design, values: dict[str, np.ndarray]) -> tuple[Callable, np.ndarray]:
    numbers = np.stack([*values.values()], axis=-1).reshape(-1, len(values))
    return lambda own: design.set(dict(zip(values, own, strict=True))), numbers


def _fields(
    variant: Callable, numbers: np.ndarray, model: Model, level: Level, accuracy_db: float
) -> Iterable[Field]:
    light = lighting(variant, model)
    if not model.gives_directivity:
        return light(numbers)
    # With a second number, each rise of the degree passes over the plate again at every tilt.
    first = _PLATE_DEGREE if model.near_field and numbers.shape[1] > 1 else 2
    beams = interpolated(light, numbers, level, accuracy_db, first_degree=first)
    if beams is None:
        return light(numbers)
    return map(beams, batches(variant(numbers[0]), len(numbers)))


@in_numpy
def levels_over(
    design: Design, values: dict[str, np.ndarray], model: Model, objective: str
) -> np.ndarray:
    """The levels, unchecked, with the numbers at some paths replaced by arrays of one length."""
    (variant, numbers), level = _variants(design, values), level_named(objective, model)
    return worst_levels(
        level, _fields(variant, numbers, model.bare, level, ACCURACY_DB), len(numbers)
    )


def _least_margins(problem: Formulation, design: Design) -> dict[str, float]:
    """Each constraint but the floor, and each limit, in units that are worth about a dB."""
    margins = problem.room(design, rough=True) | problem.limits(design)
    return {name: np.min(value * scale) for name, (value, scale) in margins.items()}


@in_numpy
def map_over(
    problem: Formulation, design: Design, values: dict[str, np.ndarray]
) -> tuple[dict, dict]:
    """What a search sees over a mesh of values round a design, to a drawing's accuracy.

    That is its level and its efficiency; and the least margin of each of its other constraints.
    """
    (changed, numbers), level, model = _variants(design, values), problem.objective, problem.model
    assert isinstance(level, Level)
    if isinstance(level, Peak):
        level = dataclasses.replace(level, most_lobes=_DRAWN_LOBES, within_db=_DRAWN_SUMMIT_DB)

    def lit(own: np.ndarray) -> Design:
        return problem.to_light(changed(own))

    fields = [*_fields(lit, numbers, model, level, _DRAWN_ACCURACY_DB)]
    designs = [problem.rolled(changed(own)) for own in numbers]

    def by_variant(figure: Figure) -> np.ndarray:
        """Its values as [variants, beams]. Beams hold many variants, and other fields one each."""
        if model.near_field or (model.gives_directivity and figure is not EFFICIENCY):
            lits = [Lit(design, model, field) for field in fields]
        else:
            lits = [
                Lit(each, model, each_field) for each, each_field in zip_longest(designs, fields)
            ]
        return np.concatenate([*map(figure.values, lits)]).reshape(len(numbers), -1)

    floor = problem.floor(design)
    figures = {
        "level_db": worst_levels(level, fields, len(numbers)),
        "efficiency": by_variant(floor.figure if floor else EFFICIENCY).min(axis=1),
    }
    margins = stacked([_least_margins(problem, each) for each in designs])
    for each in (each for each in problem.held(design) if each.figure.is_of_field):
        margins[each.figure.constraint] = each.margin(by_variant(each.figure)).min(axis=1)
    shape = next(iter(values.values())).shape
    return jax.tree.map(lambda column: column.reshape(shape), (figures, margins))
