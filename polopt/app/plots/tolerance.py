"""The spread of the level, the gain and the squint under errors of assembly."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from polopt.app.plots.canvas import (
    BLUE,
    ORANGE,
    RED,
    as_quoted,
    canvas,
    caveat,
    dish_label,
    level_label,
)
from polopt.design.problem import Problem
from polopt.merit.figures_of_merit import SQUINT
from polopt.merit.levels import IDEAL_DB
from polopt.workshop.assembly import MOUNT_WORDS
from polopt.workshop.draws import LABELS
from polopt.workshop.tolerance import Tolerance, Yield

_BINS = 50


def _levels(ax: Any, problem: Problem, spread: Tolerance, found: Yield | None) -> None:
    shown = functools.partial(as_quoted, problem.objective)
    ax.hist(shown(spread.levels_db), _BINS, color=BLUE)
    name = "no error" if spread.nominal_db > IDEAL_DB else "no error: ideal"
    ax.axvline(shown(spread.nominal_db), color="k", linestyle="--", label=name)
    if found and (spec_db := problem.spec_level_db) is not None:
        label = f"specification: {found.by_requirement['level']:.1%} reach it"
        ax.axvline(shown(spec_db), color=RED, label=label)
    if found:
        ax.set_title(f"{found.share:.1%} meet every requirement", fontsize=11)
    ax.set(xlabel=level_label(problem.objective, problem.model), ylabel="Samples")
    ax.legend()


def _each_error(ax: Any, problem: Problem, spread: Tolerance) -> None:
    nominal = as_quoted(problem.objective, spread.nominal_db)
    ranked = sorted(spread.alone_db, key=spread.alone_db.__getitem__)
    changes = [as_quoted(problem.objective, spread.alone_db[name]) - nominal for name in ranked]
    ax.barh([LABELS[name] for name in ranked], changes, left=nominal, color=ORANGE)
    ax.set(xlabel="What 95% reach, with one error alone (dB)")


def _squints(ax: Any, problem: Problem, widths: np.ndarray) -> None:
    ax.hist(widths, _BINS, color=BLUE)
    if (limit := problem.limit(SQUINT)) is not None:
        ax.axvline(limit, color=RED, label=f"limit: {np.mean(widths <= limit):.1%} hold it")
        ax.legend()
    ax.set(xlabel="Squint between the ports, second horn bolted (widths)", ylabel="Samples")


def tolerance_figure(
    problem: Problem, spread: Tolerance, found: Yield | None, squints: dict[str, np.ndarray]
) -> Figure:
    title = f"Tolerances ({problem.model.name}), {dish_label(problem.design)}"
    title += f", {len(spread.levels_db):,} samples"
    if problem.design.has_second_horn:
        title += f", second horn {MOUNT_WORDS[spread.mount]}"
    figure, axes = canvas(2, 2, (12, 8), title + caveat(problem.design, problem.model))
    (of_levels, of_errors), (of_gain, of_squint) = axes
    _levels(of_levels, problem, spread, found)
    _each_error(of_errors, problem, spread)
    of_gain.hist(spread.gain_db, _BINS, color=BLUE)
    of_gain.axvline(0, color="k", linestyle="--")
    of_gain.set(xlabel="Change of the gain on the axis (dB)", ylabel="Samples")
    if squints:
        _squints(of_squint, problem, squints["port_squint_beamwidths"])
    else:
        of_squint.remove()
    return figure
