"""The levels of a design over a range or a mesh of its numbers, as a map needs them."""

import dataclasses
from collections.abc import Callable, Iterable
from itertools import zip_longest

import jax
import numpy as np

from polopt.analysis.interpolation import ACCURACY_DB, batches, interpolated, lighting, worst_levels
from polopt.core.arrays import stacked
from polopt.core.dispatch import in_numpy
from polopt.design.design import Design
from polopt.fields.model import Field, Model
from polopt.metrics.figures_of_merit import EFFICIENCY, Figure, Lit
from polopt.metrics.levels import Level, Peak, level_named
from polopt.problem.formulation import Formulation

# A map is only drawn, with colours that are about a dB apart.
_DRAWN_ACCURACY_DB = 0.1
# That which a map over tilt and taper usually needs in the wave model.
_PLATE_DEGREE = 4
# A map follows so many of each beam's lobes, to within so many dB of their summits.
_DRAWN_LOBES, _DRAWN_SUMMIT_DB = 4, 0.02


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
    return worst_levels(level, _fields(variant, numbers, model, level, ACCURACY_DB), len(numbers))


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
