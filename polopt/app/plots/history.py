"""Each start's level and penalties against the step of a search."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from polopt.antenna.angles import has_own_rule
from polopt.app.plots.canvas import BLUE, GREY, ORANGE, as_quoted, canvas, dish_label, level_label
from polopt.design.comparison import Comparison
from polopt.design.descending import History
from polopt.design.loss import LEVEL
from polopt.merit.figures_of_merit import is_blocked

# Smaller penalties, in dB, are drawn on a linear scale, which has room for 0.
_LINEAR_BELOW_DB = 0.01


def _draw_starts(ax: Any, values: np.ndarray, chosen: int, **style: Any) -> None:
    """Draw one line for each start, from values as [starts, steps + 1]."""
    values = np.where(np.isfinite(values), values, np.nan)
    others = ax.plot(np.delete(values, chosen, axis=0).T, color=BLUE, alpha=0.45, lw=0.8, **style)
    for line in others[:1]:
        line.set_label("other starts")
    label = "the start that was kept" if others else "the given start"
    ax.plot(values[chosen], color=ORANGE, label=label, **style)


def _draw_references(ax: Any, comparison: Comparison) -> None:
    problem = comparison.problem
    is_same = comparison.result.descent.model == problem.model.name
    where = "" if is_same else f", in {problem.model.name}"
    if (analytic := comparison.analytic) is not None:
        name = "the rule's design" if has_own_rule(problem.design) else "δ = θ0/2"
        label = f"{name} (blocked)" if is_blocked(analytic) else name
        ax.axhline(
            as_quoted(problem.objective, problem.level(analytic)),
            c="k",
            ls="--",
            label=label + where,
        )
    optimum = as_quoted(problem.objective, problem.level(comparison.optimum))
    ax.axhline(optimum, color=GREY, linestyle=":", label="the result" + where)


def history_figure(comparison: Comparison, history: History) -> Figure:
    problem, descent = comparison.problem, comparison.result.descent
    title = f"The search by {descent.optimizer} ({descent.model}), {dish_label(problem.design)}"
    figure, ((above,), (below,)) = canvas(2, 1, (8.4, 6.6), title)
    chosen, levels = int(descent.best[0]) if descent.best else 0, history.terms[LEVEL]

    _draw_starts(
        above, as_quoted(problem.objective, levels), chosen, marker="" if descent.by_optax else "o"
    )
    _draw_references(above, comparison)
    above.set_ylabel(level_label(problem.objective, problem.model).replace(" in the", "\nin the"))
    # A penalty comes and goes from step to step, which lines would blur.
    penalties = np.sum([0 * levels, *history.penalties.values()], axis=0)
    _draw_starts(below, penalties, chosen, linestyle="", marker=".", markersize=3)
    below.set_yscale("symlog", linthresh=_LINEAR_BELOW_DB)
    below.yaxis.set_major_formatter("{x:g}")
    below.set_ylim(-_LINEAR_BELOW_DB / 4, max(below.get_ylim()[1], 10 * _LINEAR_BELOW_DB))
    below.set(xlabel="Step", ylabel="Sum of the penalties (dB)")
    for ax in (above, below):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(
        *above.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
