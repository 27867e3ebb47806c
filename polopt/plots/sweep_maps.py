"""A sweep's optima as maps over the two dish angles."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from polopt.plots.canvas import RED, canvas
from polopt.plots.labels import axis_label
from polopt.plots.sweep_records import SHIFT, Series, column, first, shift

MAX_MAPS = 4
_NO_DESIGN = "0.85"
_SHIFT_STEPS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 180])


def dish_maps(groups: Series, level_label: str) -> Figure:
    """Maps of the best tilt and its level over the two dish angles. No grid means no tilt."""
    groups, note = first(groups, MAX_MAPS)
    panels = []
    for label, records in groups.items():
        records = [r for r in records if None not in (r["offset_deg"], r["cone_deg"])]
        mesh = Triangulation(column(records, "offset_deg"), column(records, "cone_deg"))
        room = column(records, "clearance_deg") + (moved := shift(records))
        if any(record.get("roll_deg") or "rule_delta_deg" in record for record in records):
            room = room * np.nan  # Such a clearance does not follow from θ0 and the tilt.
        for values, name in ((moved, SHIFT), (column(records, "level"), level_label)):
            if not (gaps := np.isnan(values)[mesh.triangles].any(axis=1)).all():
                panels.append(
                    (label, name, values, room, Triangulation(mesh.x, mesh.y, mesh.triangles, gaps))
                )
    if not panels:
        raise ValueError("No three neighbouring rows have a design.")
    rows, columns = math.ceil(len(panels) / 2), min(len(panels), 2)
    figure, axes = canvas(rows, columns, (12, 1.2 + 4.2 * rows), "Optima over the dish" + note)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    keys: dict[str, Any] = {}
    for (label, name, values, room, mesh), ax in zip(panels, axes.flat, strict=False):
        ax.set(
            xlabel=axis_label("offset_deg"),
            ylabel=axis_label("cone_deg"),
            title=label,
            facecolor=_NO_DESIGN,
        )
        keys["no design: invalid, infeasible, or not swept"] = Patch(color=_NO_DESIGN)
        style: dict[str, Any] = {"levels": 14, "cmap": "YlGnBu_r"}
        if name == SHIFT:
            steps = _SHIFT_STEPS[: np.searchsorted(_SHIFT_STEPS, np.nanmax(abs(values))) + 1]
            levels = np.concatenate([-steps[::-1], steps])
            style = {"levels": levels, "cmap": "RdBu_r", "norm": BoundaryNorm(levels, 256)}
        filled = ax.tricontourf(mesh, np.nan_to_num(values), **style)
        figure.colorbar(filled, ax=ax, label=name, format="%.3g", ticks=filled.levels)
        if np.any(room < 0) and np.any(room > 0):
            ax.tricontour(mesh, np.nan_to_num(room), [0], colors=RED)
            keys["blockage boundary: θ0/2 is clear to its right"] = Line2D([], [], color=RED)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=2, frameon=False)
    return figure
