"""The spread of the level under errors of assembly, and each error's part in it."""

import functools

from matplotlib.figure import Figure

from polopt.analysis.case import Case
from polopt.fabrication.tolerance import Tolerance
from polopt.fabrication.yields import Yield
from polopt.metrics.levels import IDEAL_DB
from polopt.plots.canvas import (
    BLUE,
    ORANGE,
    RED,
    as_quoted,
    canvas,
    caveat,
    dish_label,
    level_label,
)


def tolerance_figure(
    case: Case, spread: Tolerance, found: Yield | None, labels: dict[str, str]
) -> Figure:
    shown = functools.partial(as_quoted, case.objective)
    title = f"Tolerances ({case.model.name}), {dish_label(case.design)}"
    title += f", {len(spread.levels_db):,} samples"
    figure, ((left, right),) = canvas(1, 2, (12, 4.8), title + caveat(case.design, case.model))
    nominal = shown(spread.nominal_db)
    left.hist(shown(spread.levels_db), 50, color=BLUE)
    name = "no error" if spread.nominal_db > IDEAL_DB else "no error: ideal"
    left.axvline(nominal, color="k", linestyle="--", label=name)
    if found and (spec_db := case.specification.level_db) is not None:
        label = f"specification: {found.by_requirement['level']:.1%} reach it"
        left.axvline(shown(spec_db), color=RED, label=label)
    if found:
        left.set_title(f"{found.share:.1%} meet every requirement", fontsize=11)
    left.set(xlabel=level_label(case.objective, case.model), ylabel="Samples")
    left.legend()
    ranked = sorted(spread.alone_db, key=spread.alone_db.__getitem__)
    changes = [shown(spread.alone_db[name]) - nominal for name in ranked]
    right.barh([labels[name] for name in ranked], changes, left=nominal, color=ORANGE)
    right.set(xlabel="What 95% reach, with one error alone (dB)")
    return figure
