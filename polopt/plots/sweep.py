"""A sweep's figures: maps over the two dish angles, curves along one option, and the trade-off."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from polopt.cases.sweep_rows import is_numeric
from polopt.plots.canvas import RED, canvas
from polopt.studies.figures import IDEAL_DB, LEVEL_NAMES

Record = dict[str, Any]

MAX_POINTS, MAX_SERIES, MAX_MAPS = 40_000, 12, 4
_LABELS = {
    "offset_deg": "Offset angle θ0 (°)",
    "cone_deg": "Cone half-angle θc (°)",
    "min_efficiency": "Efficiency floor",
    "frequency_ghz": "Frequency (GHz)",
    "tilt_deg": "Plate tilt ε (°)",
    "taper_db": "Edge taper T (dB)",
}
_SHIFT = "ε* − θ0/2 (°)"
_SHIFT_STEPS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 180])


def sample_of(count: int, axes: dict[str, int]) -> Callable[[int], bool]:
    """Which rows to draw: all, or an even selection that keeps each axis's ends."""
    shape = list(axes.values()) or [count]
    kept = list(shape)
    while math.prod(kept) > MAX_POINTS:
        kept[np.argmax(kept)] = math.ceil(max(kept) * 0.6)
    picks = [np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(shape, kept, strict=True)]
    return set(np.ravel_multi_index(np.ix_(*picks), shape).ravel().tolist()).__contains__


def _column(records: list[Record], key: str) -> np.ndarray:
    return np.array([record.get(key) for record in records], float)


def _shift(records: list[Record]) -> np.ndarray:
    return np.round(_column(records, "tilt_deg") - _column(records, "offset_deg") / 2, 5)


def _series(records: list[Record], keys: list[str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        values = (f"{v:g}" if isinstance(v := record[key], float) else v for key in keys)
        label = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
        groups.setdefault(label, []).append(record)
    return groups


def _first(groups: dict[str, list[Record]], most: int) -> tuple[dict[str, list[Record]], str]:
    note = f" (the first {most} of {len(groups)} cases)" if len(groups) > most else ""
    return dict(list(groups.items())[:most]), note


def _maps(groups: dict[str, list[Record]], level_label: str) -> Figure:
    groups, note = _first(groups, MAX_MAPS)
    figure, axes = canvas(
        len(groups), 2, (12, 0.6 + 4.2 * len(groups)), "Optima over the dish" + note
    )
    for (label, records), pair in zip(groups.items(), axes, strict=True):
        records = [r for r in records if None not in (r["offset_deg"], r["cone_deg"])]
        x, y = _column(records, "offset_deg"), _column(records, "cone_deg")
        shift, level = _shift(records), _column(records, "level")
        room = _column(records, "clearance_deg") + shift
        for ax, values, name in zip(pair, (shift, level), (_SHIFT, level_label), strict=True):
            ax.set(xlabel=_LABELS["offset_deg"], ylabel=_LABELS["cone_deg"], title=label)
            ax.set_facecolor("0.85")
            mesh = Triangulation(x, y)
            mesh.set_mask(np.isnan(values)[mesh.triangles].any(axis=1))
            if not len(mesh.get_masked_triangles()):
                ax.set_visible(False)
                continue
            style: dict[str, Any] = {"levels": 14, "cmap": "YlGnBu_r"}
            if name == _SHIFT:
                steps = _SHIFT_STEPS[: np.searchsorted(_SHIFT_STEPS, np.nanmax(abs(values))) + 1]
                levels = np.concatenate([-steps[::-1], steps])
                style = {"levels": levels, "cmap": "RdBu_r", "norm": BoundaryNorm(levels, 256)}
            filled = ax.tricontourf(mesh, np.nan_to_num(values), **style)
            figure.colorbar(filled, ax=ax, label=name, format="%.3g", ticks=filled.levels)
            if np.any(room < 0) and np.any(room > 0):
                ax.tricontour(mesh, np.nan_to_num(room), [0], colors=RED)
                ax.plot([], [], color=RED, label="blockage boundary: θ0/2 is clear to its right")
                ax.legend(loc="lower right", fontsize=8)
    return figure


def _curves(groups: dict[str, list[Record]], title: str, x: tuple, panels: list[tuple]) -> Figure:
    """`x` and each panel are a label and a function of records."""
    groups, note = _first(groups, MAX_SERIES)
    figure, (axes,) = canvas(1, len(panels), (4.6 * len(panels) + 1, 5), title + note)
    for index, (label, records) in enumerate(groups.items()):
        order = np.argsort(x[1](records))
        for ax, (name, values) in zip(axes, panels, strict=True):
            style = {"marker": "." if len(records) <= 40 else "", "linewidth": 1.8}
            dashes = "none" if x[0] == "Row" else ("-", "--", ":")[index % 3]
            ax.plot(x[1](records)[order], values(records)[order], label=label, ls=dashes, **style)
            ax.set(xlabel=x[0], ylabel=name)
            ax.grid(True, alpha=0.3)
    for ax, (name, _) in zip(axes, panels, strict=True):
        if name == _SHIFT:
            ax.set_ylim(min(ax.get_ylim()[0], -0.1), max(ax.get_ylim()[1], 0.1))
    if len(groups) > 1:
        handles, _ = axes[0].get_legend_handles_labels()
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def sweep_figures(
    records: list[Record], keys: list[str], settings: dict[str, Any], gridded: bool
) -> dict[str, Figure]:
    """The figures that suit the options that vary, by file name."""
    if sum(record["status"] == "ok" for record in records) < 2:
        return {}
    for row, record in enumerate(records, 1):
        objective = record.get("objective") or settings.get("objective", "peak")
        level = record[f"{objective}_db"]
        record.update(row=row, level=level and max(level, IDEAL_DB))
    name = "Optimized" if "objective" in keys else LEVEL_NAMES[objective]
    label = f"{name} cross-polarization (dB)"
    if any(record["level"] == IDEAL_DB for record in records):
        label += "; ideal wires drawn at −100"
    counts = {key: len({record[key] for record in records}) for key in keys}
    varied = [key for key in keys if counts[key] > 1]
    numbers = [key for key in varied if is_numeric(key)]

    def split(*along: str) -> dict[str, list[Record]]:
        others = [k for k in varied if k not in along and (gridded or not is_numeric(k))]
        return _series(records, others)

    def getter(key: str) -> Callable[[list[Record]], np.ndarray]:
        return lambda records: _column(records, key)

    figures, level_panel = {}, (label, getter("level"))
    dish = [key for key in ("offset_deg", "cone_deg") if key in numbers]
    if len(dish) == 2 and (gridded or len(records) >= 20):
        try:
            figures["map.png"] = _maps(split(*dish), label)
        except (RuntimeError, ValueError):
            dish = []  # The rows lie on a line, which cannot be triangulated.
    if not figures or min(counts[key] for key in dish) <= MAX_SERIES:
        along = max(numbers, key=counts.__getitem__) if numbers else "row"
        along = along if gridded or len(numbers) == 1 else "row"
        x = _LABELS.get(along, "Row" if along == "row" else along), getter(along)
        panels = [level_panel, (_SHIFT, _shift), ("Efficiency", getter("efficiency"))]
        figures["curves.png"] = _curves(split(along), "Optima", x, panels)
    if "min_efficiency" in numbers:
        gain = (
            "Gain factor, 10 log₁₀ efficiency (dB)",
            lambda r: 10 * np.log10(_column(r, "efficiency")),
        )
        panels = [level_panel, (_LABELS["taper_db"], getter("taper_db"))]
        title = "Cross-polarization against gain"
        figures["tradeoff.png"] = _curves(split("min_efficiency"), title, gain, panels)
    return figures
