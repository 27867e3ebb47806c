"""The spread of the level under errors of assembly, and each error's part in it."""

import numpy as np
from matplotlib.figure import Figure

from polopt.fields.model import Model
from polopt.hardware.design import Design
from polopt.plots.canvas import BLUE, ORANGE, RED, canvas, caveat, dish_label
from polopt.studies.figures import IDEAL_DB
from polopt.studies.tolerance import Tolerance


def tolerance_figure(
    design: Design, model: Model, spread: Tolerance, spec_db: float | None, labels: dict[str, str]
) -> Figure:
    title = f"Tolerances, {dish_label(design)}, {len(spread.levels_db):,} samples"
    figure, ((left, right),) = canvas(1, 2, (12, 4.8), title + caveat(design, model))
    nominal = max(spread.nominal_db, IDEAL_DB)
    left.hist(np.maximum(spread.levels_db, IDEAL_DB), 50, color=BLUE)
    name = "no error" if nominal > IDEAL_DB else "no error: below −100 dB"
    left.axvline(nominal, color="k", linestyle="--", label=name)
    if spec_db is not None:
        left.axvline(
            spec_db, color=RED, label=f"specification: {spread.yield_at(spec_db):.1%} pass"
        )
    left.set(xlabel="Cross-polarization (dB)", ylabel="Samples")
    left.legend()
    ranked = sorted(spread.alone_db, key=spread.alone_db.__getitem__)
    rises = [max(spread.alone_db[name], IDEAL_DB) - nominal for name in ranked]
    right.barh([labels[name] for name in ranked], rises, left=nominal, color=ORANGE)
    right.set(xlabel="Level that 95% stay under, with one error alone (dB)")
    return figure
