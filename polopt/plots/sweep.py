"""A sweep's figures: maps over the two dish angles, curves along one option, and the trade-off."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from polopt.errors import InputError
from polopt.io.horns.lines import numbers_in
from polopt.io.settings.dish import dish_defaults
from polopt.io.settings.settings import Settings, feed_files, storable
from polopt.io.text.decoding import printable
from polopt.metrics.levels import IDEAL_DB
from polopt.metrics.names import LEVEL_NAMES, is_of_far_field, level_name
from polopt.metrics.summary import level_of
from polopt.plots.canvas import RED, as_quoted, canvas
from polopt.sweeps.rows import Rows, is_numeric, word_column, word_of

Record = dict[str, Any]

MAX_SERIES, MAX_MAPS = 12, 4
_LABELS = {
    "offset_deg": "Offset angle θ0 (°)",
    "cone_deg": "Cone half-angle θc (°)",
    "min_efficiency": "Efficiency floor",
    "frequency_ghz": "Frequency (GHz)",
    "tilt_deg": "Plate tilt ε (°)",
    "rim_height_m": "Rim height (m)",
    "grid_distance_m": "Grid distance L (m)",
    "taper_db": "Edge taper T (dB)",
}
_NO_DESIGN = "0.85"
_SHIFT = "ε* − θ0/2 (°)"
_FROM_RULE = "ε* − the rule's tilt (°)"
_SHIFT_STEPS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 180])


def _column(records: list[Record], key: str) -> np.ndarray:
    return np.array([record.get(key) for record in records], float)


def _shift(records: list[Record]) -> np.ndarray:
    """Each row's tilt less θ0/2, or behind mirrors less the rule's tilt."""
    from_rule = _column(records, "rule_delta_deg") - _column(records, "delta_deg")
    from_half = _column(records, "tilt_deg") - _column(records, "offset_deg") / 2
    return np.round(np.where(np.isnan(from_rule), from_half, from_rule), 5)


def _series(records: list[Record], keys: list[str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        values = (f"{v:g}" if isinstance(v := record[key], float) else v for key in keys)
        pairs = zip(keys, values, strict=True)
        label = ", ".join(f"{key} = {value}" for key, value in pairs if value is not None)
        groups.setdefault(label, []).append(record)
    return groups


def _first(groups: dict[str, list[Record]], most: int) -> tuple[dict[str, list[Record]], str]:
    note = f" (the first {most} of {len(groups)} cases)" if len(groups) > most else ""
    return dict(list(groups.items())[:most]), note


def _maps(groups: dict[str, list[Record]], level_label: str) -> Figure:
    """Maps of the best tilt and its level over the two dish angles. No grid means no tilt."""
    groups, note = _first(groups, MAX_MAPS)
    panels = []
    for label, records in groups.items():
        records = [r for r in records if None not in (r["offset_deg"], r["cone_deg"])]
        mesh = Triangulation(_column(records, "offset_deg"), _column(records, "cone_deg"))
        room = _column(records, "clearance_deg") + (shift := _shift(records))
        if any(record.get("roll_deg") or "rule_delta_deg" in record for record in records):
            room = room * np.nan  # Such a clearance does not follow from θ0 and the tilt.
        for values, name in ((shift, _SHIFT), (_column(records, "level"), level_label)):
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
            xlabel=_LABELS["offset_deg"],
            ylabel=_LABELS["cone_deg"],
            title=label,
            facecolor=_NO_DESIGN,
        )
        keys["no design: invalid, infeasible, or not swept"] = Patch(color=_NO_DESIGN)
        style: dict[str, Any] = {"levels": 14, "cmap": "YlGnBu_r"}
        if name == _SHIFT:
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


def _curves(groups: dict[str, list[Record]], title: str, x: tuple, panels: list[tuple]) -> Figure:
    """Curves of each of `panels` against `x`. Each of those is a label and a function of rows."""
    groups, note = _first(groups, MAX_SERIES)
    panels = [p for p in panels if any(np.isfinite(p[1](own)).any() for own in groups.values())]
    figure, (axes,) = canvas(1, len(panels), (4.6 * len(panels) + 1, 5), title + note)
    for index, (label, records) in enumerate(groups.items()):
        order = np.argsort(x[1](records))
        for ax, (name, values) in zip(axes, panels, strict=True):
            style = {"marker": "." if len(records) <= 40 else "", "linewidth": 1.8}
            dashes = "none" if x[0] == "Row" else ("-", "--", ":")[index % 3]
            ax.plot(
                x[1](records)[order],
                values(records)[order],
                label=label or "computed",
                ls=dashes,
                **style,
            )
            ax.set(xlabel=x[0], ylabel=name)
            ax.grid(True, alpha=0.3)
    for ax, (name, _) in zip(axes, panels, strict=True):
        if name == _SHIFT:
            ax.set_ylim(min(ax.get_ylim()[0], -0.1), max(ax.get_ylim()[1], 0.1))
    return figure


def _beside_level(
    figure: Figure, records: list[Record], x: np.ndarray, keys: list[str], spec_db: Any
) -> None:
    """Add to the level's panel the wave model's, the user's own columns in dB, and the key."""
    ax = figure.axes[0]
    for key, marker in zip(keys, "xs^v", strict=False):
        values = [(numbers_in(str(record.get(key) or "")) or [np.nan])[0] for record in records]
        if np.isfinite(values).any():
            label = printable(key).replace("$", r"\$").lstrip("_")
            ax.plot(x, values, marker, color="k", fillstyle="none", markersize=5, label=label)
    if isinstance(spec_db, float):
        ax.axhline(spec_db, color=RED, linewidth=1, label="specification")
    if len(handles := ax.get_legend_handles_labels()[0]) > 1:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)


def _fixed(settings: Settings, swept: list[str]) -> str:
    """What all rows share, the default angles included."""
    shared = {key: value for key, value in settings.items() if key not in swept}
    with contextlib.suppress(InputError):
        shared = dish_defaults([*settings, *swept]) | shared
    files = {key: path.name for key, path in feed_files(shared).items()}
    values = storable(
        {
            key: value
            for key, value in (shared | files).items()
            if key not in (*swept, "coefficients")
        }
    )
    words = (
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in values.items()
    )
    return fill(printable(f"Fixed: {', '.join(words) or 'the defaults'}"), 120)


def _with_words(records: list[Record], keys: list[str]) -> set[str]:
    """Put words such as auto back in place of their numbers. Returns the keys that have one."""
    worded = set()
    for key, record in itertools.product(filter(word_of, keys), records):
        if word := record.get(word_column(key)):
            record[key] = word
            worded.add(key)
    return worded


def _level_label(records: list[Record], objective: str | None) -> str:
    """The label of the rows' levels. With no `objective`, each row has its own."""
    regions = {is_of_far_field(record) for record in records if record["status"] == "ok"}
    name = "Optimized figure"
    if objective is not None:
        name = level_name(objective, *regions) if len(regions) == 1 else LEVEL_NAMES[objective]
    has_ideal = any(abs(record["level"] or 0) == -IDEAL_DB for record in records)
    return f"{name} (dB)" + ("\nIdeal wires are drawn at 100 dB" if has_ideal else "")


def sweep_figures(
    records: list[Record], source: Rows, settings: Settings, notes: list[str]
) -> dict[str, Figure]:
    """The figures that suit the options that vary, by file name."""
    if sum(record["status"] == "ok" for record in records) < 2:
        return {}
    for row, record in enumerate(records, 1):
        objective = record.get("objective") or settings.get("objective", "peak")
        level = record.get(f"{objective}_db") and as_quoted(objective, level_of(objective, record))
        record.update(row=row, level=level)
    keys, gridded = source.keys, bool(source.axes)
    label = _level_label(records, None if "objective" in keys else objective)
    beside = [
        f"wave_{objective}_db",
        *(k for k in source.headings if re.search(r"(?i)(\b|_)db\W*$", k)),
    ]
    spec = settings.get("spec_db")
    if isinstance(spec, float):
        spec = abs(spec) if objective == "xpd" else spec if spec < 0 else None
    worded = _with_words(records, keys)
    counts = {key: len({record[key] for record in records}) for key in keys}
    varied = [key for key in keys if counts[key] > 1]
    numbers = [key for key in varied if is_numeric(key) and key not in worded]

    def split(*along: str) -> dict[str, list[Record]]:
        others = [k for k in varied if k not in along and (gridded or k not in numbers)]
        return _series(records, others)

    def getter(key: str) -> Callable[[list[Record]], np.ndarray]:
        return lambda records: _column(records, key)

    figures, level_panel = {}, (label, getter("level"))
    dish = [key for key in ("offset_deg", "cone_deg") if key in numbers]
    if len(dish) == 2 and min(counts[key] for key in dish) > 2 and (gridded or len(records) >= 20):
        try:
            figures["map"] = _maps(split(*dish), label)
        except (RuntimeError, ValueError):
            dish = []  # The rows lie on a line, which cannot be triangulated.
    if not figures or min(counts[key] for key in dish) <= MAX_SERIES:
        along = max(numbers, key=counts.__getitem__) if numbers else "row"
        along = along if gridded or len(numbers) == 1 else "row"
        x = _LABELS.get(along, "Row" if along == "row" else along), getter(along)
        panels = [
            level_panel,
            (_FROM_RULE if "rule_delta_deg" in records[0] else _SHIFT, _shift),
            ("Efficiency", getter("efficiency")),
        ]
        figures["curves"] = _curves(split(along), "Optima", x, panels)
        _beside_level(figures["curves"], records, x[1](records), beside, spec)
    if "min_efficiency" in numbers:
        gain = (
            "Gain factor, 10 log₁₀ efficiency (dB)",
            lambda r: 10 * np.log10(_column(r, "efficiency")),
        )
        panels = [level_panel, (_LABELS["taper_db"], getter("taper_db"))]
        title = "Cross-polarization against gain"
        figures["tradeoff"] = _curves(split("min_efficiency"), title, gain, panels)
        _beside_level(figures["tradeoff"], records, gain[1](records), beside, spec)
    for figure in figures.values():
        lines = figure.get_suptitle(), _fixed(settings, keys), *(fill(note, 120) for note in notes)
        figure.suptitle("\n".join(lines), fontsize=10, parse_math=False)
    return figures
