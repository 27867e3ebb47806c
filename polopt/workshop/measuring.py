"""The figures of many antennas that differ only in their errors of assembly."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from polopt.antenna.design import Design
from polopt.core.arrays import joined, stacked
from polopt.core.dispatch import in_numpy
from polopt.design.by_slopes import by_slopes
from polopt.design.variants import (
    ACCURACY_DB,
    batches,
    interpolated,
    lighting,
    one_at_a_time,
)
from polopt.fields.beams import Beams
from polopt.fields.farfield import FarField
from polopt.fields.model import Field, Model
from polopt.merit.figures_of_merit import EFFICIENCY, Lit, field_figures
from polopt.merit.levels import DB, Level, Peak, Xpd, level_named
from polopt.workshop.assembly import Arm

# No more lobes than this lie round a contour.
_XPD_LOBES = 4
# Behind mirrors, where the beams are interpolated less closely, so many of the highest lobes are
# climbed to within so many dB.
_TRAIN_LOBES, _TRAIN_SUMMIT_DB = 4, 0.005
# Figures by name, as [antennas, beams].
Tables = dict[str, Any]


def variant_figures(design: Design, model: Model, level: Level, field: Field) -> Tables:
    """The level, and each figure that can be limited, in a field, as [variants, beams]."""
    tables = {"level_db": level.by_beam(field)} | field_figures(
        Lit(design, model, field), but=EFFICIENCY
    )
    return {name: table.reshape(-1, len(design.beams)) for name, table in tables.items()}


def lit_figures(
    design: Design, arms: list[Arm], numbers: Any, model: Model, level: Level
) -> Tables:
    """The `variant_figures` of one variant, from its own light."""
    built = [arm.variant(numbers[arm.columns]) for arm in arms]
    if isinstance(model, FarField):
        each = [variant_figures(design, model, level, joined([*map(model.light, built)]))]
    else:
        each = [variant_figures(one, model, level, model.light(one)) for one in built]
    return joined(jax.tree.map(lambda table: table[0], each))


def _side_by_side(arms: list[Beams], variants: int) -> Beams:
    """The beams of some variants, from those of each of their arms."""

    def by_variant(*each: np.ndarray) -> np.ndarray:
        rows = [part.reshape(variants, -1, *part.shape[1:]) for part in each]
        return np.concatenate(rows, axis=1).reshape(-1, *each[0].shape[1:])

    return jax.tree.map(by_variant, *arms)


def _measured(design: Design, polynomials: list, count: int, model: Model, level: Level) -> Tables:
    def figures(rows: slice) -> Tables:
        beams = _side_by_side([each(rows) for each in polynomials], len(range(count)[rows]))
        return variant_figures(design, model, level, beams)

    return joined([*map(figures, batches(design, count))])


@in_numpy
def interpolated_figures(
    design: Design, arms: list[Arm], draws: np.ndarray, model: FarField, level: Level
) -> Tables | None:
    """The `variant_figures` of each draw, or None if no polynomial serves."""
    polynomials = []
    for arm in arms:
        light, numbers = lighting(arm.variant, model), draws[:, arm.columns]
        found: Callable[[slice], Beams] | None
        if design.mirrors and numbers.size:
            found = by_slopes(light, numbers, level)
        else:
            found = interpolated(light, numbers, level, ACCURACY_DB)
        if found is None:
            return None
        polynomials.append(found)
    return _measured(design, polynomials, len(draws), model, level)


@in_numpy
def figures_of_single_errors(
    design: Design, arms: list[Arm], draws: np.ndarray, model: Model, level: Level
) -> Tables:
    """The `variant_figures` of draws that each have one small error."""
    if not isinstance(model, FarField):
        return stacked([lit_figures(design, arms, draw, model, level) for draw in draws])
    polynomials = [
        one_at_a_time(lighting(arm.variant, model), draws[:, arm.columns]) for arm in arms
    ]
    return _measured(design, polynomials, len(draws), model, level)


def planned_for(model: Model, arms: list[Arm], draws: np.ndarray) -> Model:
    """The model with the sampling that the farthest of these draws need."""
    for extremes in (draws.min(axis=0), draws.max(axis=0)) if model.near_field else ():
        for arm in arms:
            model = model.planned(arm.variant(extremes[arm.columns]))
    return model


def gain_changes_db(tables: Tables) -> np.ndarray:
    """Each variant's gain on the axis against the first one's, in the beam that loses most."""
    return DB * np.log(np.min(tables["total_efficiency"] / tables["total_efficiency"][0], axis=1))


def level_for_draws(design: Design, objective: str, model: Model) -> Level:
    """The objective's level, with no more lobes to climb than can be the highest."""
    level = level_named(objective, model)
    if isinstance(level, Xpd):
        return dataclasses.replace(level, most_lobes=_XPD_LOBES)
    if type(level) is Peak and design.mirrors and not (design.grid and design.grid.fitted):
        return Peak(most_lobes=_TRAIN_LOBES, within_db=_TRAIN_SUMMIT_DB)
    return level
