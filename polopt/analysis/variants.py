"""The levels of many variants of one design, as a map or a tolerance study needs them.

A far field is smooth in a design's numbers, though its level is not. So a few variants are lit, a
polynomial through their beams gives those of the others, and each of those is measured. The degree
rises until the polynomial agrees with the true light near the variants that are farthest out.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from polopt.core.arrays import joined, stacked
from polopt.core.dispatch import in_numpy
from polopt.design.design import Design
from polopt.fields.beams import Beams
from polopt.fields.farfield import FarField
from polopt.fields.model import Field, Model
from polopt.fields.wave import Wave
from polopt.metrics.gain import total_efficiencies
from polopt.metrics.levels import Level, Peak, level_named
from polopt.metrics.pitch_limits import pitch_margins
from polopt.metrics.ports import port_figures
from polopt.metrics.summary import worst_figures
from polopt.problem.constraints import Margin
from polopt.problem.problem import Problem

# So many are probed, at this share of their distance: the ends of a range are nodes, where any
# polynomial is right.
_PROBES, _PROBE_REACH = 3, 0.9
_ACCURACY_DB = 0.005
# A map is only drawn, with colours that are about a dB apart.
_DRAWN_ACCURACY_DB = 0.1
# A train has many errors, which take many nodes. So those are lit on this share of the sampling,
# at a third of the cost. Its farthest levels may err by what 2,000 draws leave unsure anyway.
_ROUGH_FINENESS, _TRAIN_ACCURACY_DB = 0.75, 0.1
# Leja's points on [−1, 1]: any first few of them are a good set of nodes.
_NODES = np.array([0, 1, -1, 0.5774, -0.6587, 0.8393, -0.8700, -0.3056, 0.3217, 0.9430, -0.9527])
# That which a map over tilt and taper usually needs in the wave model.
_PLATE_DEGREE = 4
# So many beams are measured at once, which keeps their arrays in the processor's cache.
_BATCH = 48
# A map follows so many of each beam's lobes, to within so many dB of their summits.
_DRAWN_LOBES, _DRAWN_SUMMIT_DB = 4, 0.02

# The beams of the variants that rows of numbers give.
Light = Callable[[np.ndarray], list[Any]]


def _powers(degree: int, count: int) -> list[tuple[int, ...]]:
    """The exponents of every monomial up to a degree, ordered so that like tilts are adjacent."""
    factors = itertools.combinations_with_replacement(range(count + 1), degree)
    return sorted(tuple(map(own.count, range(count))) for own in factors)


def _through(nodes: list[Beams], powers: np.ndarray) -> Callable[[np.ndarray], Beams]:
    """The polynomial through the beams of `_NODES[powers]`. It joins its variants' beams."""

    def monomials(places: np.ndarray) -> np.ndarray:
        return np.prod(places[:, None] ** powers, axis=-1)

    inverse, stack = np.linalg.inv(monomials(_NODES[powers])), stacked(nodes)

    def at(places: np.ndarray) -> Beams:
        weights = monomials(places) @ inverse
        return jax.tree.map(lambda a: np.tensordot(weights, a, 1).reshape(-1, *a.shape[2:]), stack)

    return at


def _worst(level: Level, fields: Iterable[Field], variants: int) -> np.ndarray:
    return np.concatenate([level.by_beam(field) for field in fields]).reshape(variants, -1).max(1)


def _probed_db(level: Level, beams: list[Beams]) -> np.ndarray:
    """The probes' worst levels, and the gain of each of their beams."""
    gains = np.concatenate([each.efficiencies() for each in beams])
    return np.append(_worst(level, beams, _PROBES), 10 * np.log10(gains))


def _interpolated(
    light: Light,
    numbers: np.ndarray,
    level: Level,
    accuracy_db: float,
    rough: Light | None = None,
    first_degree: int = 2,
) -> Iterator[Beams] | None:
    """The beams of all variants, in batches. None if that would take lighting most of them.

    `rough` stands in for `light` at the nodes of a train.
    """
    middle, reach = (numbers.max(axis=0) + numbers.min(axis=0)) / 2, np.ptp(numbers, axis=0) / 2
    varied = reach > 0
    places = (numbers - middle)[:, varied] / reach[varied]

    def lit(by: Light, places: np.ndarray) -> list[Beams]:
        return by(middle + places @ np.diag(reach)[varied])

    probes = _PROBE_REACH * places[np.argsort(-np.sum(places**2, axis=1))[:_PROBES]]
    exact = functools.cache(lambda: _probed_db(level, lit(light, probes)))
    nodes: dict[tuple, Beams] = {}
    for degree in range(first_degree, _NODES.size):
        if math.comb(degree + varied.sum(), degree) + _PROBES > len(numbers) / 2:
            return None
        new = [each for each in _powers(degree, varied.sum()) if each not in nodes]
        if new:
            nodes.update(zip(new, lit(rough or light, _NODES[np.array(new, int)]), strict=True))
        beams_at = _through([*nodes.values()], np.array([*nodes], int))
        if np.all(abs(_probed_db(level, [beams_at(probes)]) - exact()) < accuracy_db):
            size = math.ceil(_BATCH / len(next(iter(nodes.values())).across))
            return (beams_at(places[k : k + size]) for k in range(0, len(places), size))
    return None


def _lighting(variant: Callable[[np.ndarray], Design], model: Model) -> Light:
    return lambda rows: model.light_each([*map(variant, rows)])


def _roughly(variant: Callable[[np.ndarray], Design], nominal: np.ndarray, model: Wave) -> Light:
    """A quick way to light variants: with coarse sampling, less its error in the nominal one."""
    design = variant(nominal)
    coarse = Wave.like(model, fineness=min(_ROUGH_FINENESS, model.fineness)).planned(design)
    error = coarse.light(design).sources - model.light(design).sources

    def light(rows: np.ndarray) -> list[Beams]:
        each = _lighting(variant, coarse)(rows)
        return [dataclasses.replace(beams, sources=beams.sources - error) for beams in each]

    return light


def variant_figures(design: Design, model: Model, level: Level, field: Field) -> dict[str, Array]:
    """The worst level, total efficiency and ports' figures of each variant in a field."""
    gains = field.efficiencies() if isinstance(field, Beams) else total_efficiencies(design)
    tables = {"level_db": level.by_beam(field), "total_efficiency": gains}
    tables |= port_figures(design, model, field)
    each = {name: table.reshape(-1, len(design.beams)).T for name, table in tables.items()}
    return worst_figures(each)


@in_numpy
def interpolated_figures(
    variant: Callable[[np.ndarray], Design], numbers: np.ndarray, model: FarField, level: Level
) -> dict[str, Any] | None:
    """The `variant_figures` of the variant that each row gives, or None if no polynomial serves."""
    nominal, rough, accuracy_db = 0 * numbers[0], None, _ACCURACY_DB
    design = variant(nominal)
    if isinstance(model, Wave) and design.mirrors:
        rough, accuracy_db = _roughly(variant, nominal, model), _TRAIN_ACCURACY_DB
    batches = _interpolated(_lighting(variant, model), numbers, level, accuracy_db, rough)
    if batches is None:
        return None
    return joined([variant_figures(design, model, level, beams) for beams in batches])


def _variants(design: Design, values: dict[str, np.ndarray]) -> tuple[Callable, np.ndarray]:
    numbers = np.stack([*values.values()], axis=-1).reshape(-1, len(values))
    return lambda own: design.set(dict(zip(values, own, strict=True))), numbers


def _fields(
    variant: Callable, numbers: np.ndarray, model: Model, level: Level, accuracy_db: float
) -> Iterable[Field]:
    light = _lighting(variant, model)
    if not model.gives_directivity:
        return light(numbers)
    # With a second number, each rise of the degree passes over the plate again at every tilt.
    first = _PLATE_DEGREE if model.near_field and numbers.shape[1] > 1 else 2
    beams = _interpolated(light, numbers, level, accuracy_db, first_degree=first)
    return light(numbers) if beams is None else beams


@in_numpy
def levels_over(
    design: Design, values: dict[str, np.ndarray], model: Model, objective: str
) -> np.ndarray:
    """The levels, unchecked, with the numbers at some paths replaced by arrays of one length."""
    (variant, numbers), level = _variants(design, values), level_named(objective, model)
    return _worst(level, _fields(variant, numbers, model, level, _ACCURACY_DB), len(numbers))


def _least_margins(problem: Problem, design: Design) -> dict[str, float]:
    """Each constraint but the floor, and each limit, in units that are worth about a dB."""
    margins = problem.room(design) | problem.limits(design)
    margins |= {"pitch": Margin(pitch_margins(design))} if problem.is_fitted else {}
    return {name: np.min(value * scale) for name, (value, scale) in margins.items()}


@in_numpy
def map_over(problem: Problem, design: Design, values: dict[str, np.ndarray]) -> tuple[dict, dict]:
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
    if model.near_field:
        gains = [problem.efficiencies(design, field) for field in fields]
    else:
        gains = [problem.efficiencies(each, None) for each in designs]
    figures = {
        "level_db": _worst(level, fields, len(numbers)),
        "efficiency": np.concatenate(gains).reshape(len(numbers), -1).min(axis=1),
    }
    margins = stacked([_least_margins(problem, each) for each in designs])
    of_ports = [problem.ports.margins(design, field) for field in fields]
    for name in of_ports[0]:
        spare = np.concatenate([each[name].value for each in of_ports])
        margins[name] = spare.reshape(len(numbers), -1).min(axis=1)
    shape = next(iter(values.values())).shape
    return jax.tree.map(lambda column: column.reshape(shape), (figures, margins))
