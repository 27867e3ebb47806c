"""Which figures suit a sweep, and their titles."""

import contextlib
import itertools
import math
import re
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from polopt.app.plots.canvas import RED, as_quoted, canvas
from polopt.app.plots.sweep_curves import MAX_SERIES, ROW, Curves, Quantity
from polopt.app.plots.sweep_records import (
    FROM_RULE,
    SHIFT,
    Record,
    Series,
    axis_label,
    column,
    first,
    in_series,
    name_of,
    setting_label,
    shift,
)
from polopt.app.sweeps.rows import Rows, is_numeric, word_column, word_of
from polopt.app.sweeps.scan import is_held, scan_optima
from polopt.design.comparison import ANALYTIC, NO_GRID
from polopt.errors import InputError
from polopt.formats.options import SHAPE_KEYS, SURFACE_FILES
from polopt.formats.settings import Settings, dish_defaults, named_files, storable
from polopt.merit.levels import GAIN, IDEAL_DB
from polopt.merit.summary import LEVEL_NAMES, is_of_far_field, level_name, level_of

MAX_MAPS = 4
_NO_DESIGN = "0.85"
_SHIFT_STEPS = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 180])
# Rows from a file make a map from so many on.
_LEAST_MAPPED = 20
# A scan leaves out a panel whose figure changes by less than this share.
_CONSTANT = 1e-4
_TITLE_CHARACTERS_PER_INCH = 11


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


def _fixed(settings: Settings, swept: list[str]) -> str:
    """What all rows share, the default angles included."""
    shared = {key: value for key, value in settings.items() if key not in swept}
    with contextlib.suppress(InputError):
        shared = dish_defaults([*settings, *swept]) | shared
    files = {key: path.name for key, path in named_files(shared).items()}
    values = storable(
        {
            key: value
            for key, value in (shared | files).items()
            if key not in (*swept, "coefficients", *SHAPE_KEYS.keys() - {*SURFACE_FILES})
        }
    )
    return f"Fixed: {'; '.join(itertools.starmap(setting_label, values.items())) or 'the defaults'}"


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


def _with_levels(records: list[Record], settings: Settings) -> list[Record]:
    """The rows with their numbers, and the levels of their objectives as those are quoted."""

    def levels(record: Record) -> dict[str, float | None]:
        objective = record.get("objective") or settings.get("objective", "peak")
        key = "total_efficiency" if objective == GAIN else f"{objective}_db"
        found = {"level": record.get(key)} | {
            n: record.get(f"{n}_{key}") for n in (ANALYTIC, NO_GRID)
        }
        return {
            n: v and as_quoted(objective, level_of(objective, {key: v})) for n, v in found.items()
        }

    return [record | levels(record) | {ROW: row} for row, record in enumerate(records, 1)]


class _Sweep:
    """A sweep's rows, and the options in which they differ.

    Attributes:
        counts: how many values each such option has.
        numbers: those of the options that are numbers in every row.
    """

    def __init__(self, records: list[Record], source: Rows, settings: Settings) -> None:
        self.records, self.source, self.settings = _with_levels(records, settings), source, settings
        worded = _with_words(self.records, source.keys)
        counts = {key: len({record[key] for record in self.records}) for key in source.keys}
        self.counts = {key: count for key, count in counts.items() if count > 1}
        self.numbers = [key for key in self.counts if is_numeric(key) and key not in worded]
        self.objective = None if "objective" in source.keys else settings.get("objective", "peak")
        self.level = Quantity.named("level", _level_label(self.records, self.objective))

    def series(self, *along: str, records: list[Record] | None = None) -> Series:
        others = [k for k in self.counts if self.source.axes or k not in self.numbers]
        records = self.records if records is None else records
        return in_series(records, [key for key in others if key not in along])

    def maps(self) -> Figure | None:
        dish = "offset_deg", "cone_deg"
        is_dense = self.source.axes or len(self.records) >= _LEAST_MAPPED
        if is_dense and all(key in self.numbers and self.counts[key] > 2 for key in dish):
            # Rows that lie on a line cannot be triangulated.
            with contextlib.suppress(RuntimeError, ValueError):
                return dish_maps(self.series(*dish), self.level.label)
        return None

    def _finished(self, curves: Curves) -> Figure:
        """The curves with their references, the user's own columns in dB, and the specification."""
        curves.draw_references()
        spec = self.settings.get("spec_db")
        if (
            not isinstance(spec, float)
            or self.objective == GAIN
            or (self.objective != "xpd" and spec >= 0)
        ):
            spec = None
        own = {k: k for k in self.source.headings if re.search(r"(?i)(\b|_)db\W*$", k)}
        beside = {f"wave_{self.objective}_db": "in the wave model"} | own
        curves.draw_beside(beside, spec and (abs(spec) if self.objective == "xpd" else spec))
        return curves.finished()

    def curves(self) -> Figure:
        """The optima along the option that has most values, or the scan of a held number."""
        has_axis = self.numbers and (self.source.axes or len(self.numbers) == 1)
        along = max(self.numbers, key=self.counts.__getitem__) if has_axis else ROW
        if is_held(along, self.settings):
            return self._scan(along)
        moved = Quantity(FROM_RULE if "rule_delta_deg" in self.records[0] else SHIFT, shift)
        panels = [self.level, moved, Quantity.named("efficiency")]
        curves = Curves(self.series(along), "Optima", Quantity.named(along), panels)
        curves.draw_rows("the optimum")
        return self._finished(curves)

    def _scan(self, key: str) -> Figure:
        series = self.series(key)

        def changes(other: str) -> bool:
            values = (np.ma.masked_invalid(column(records, other)) for records in series.values())
            return any(own.ptp() > _CONSTANT * abs(own).max() for own in values if own.count())

        # The plate's angles follow from one another.
        found = ["taper_db"] if key.endswith("_deg") else ["tilt_deg"]
        panels = [self.level, *map(Quantity.named, filter(changes, [*found, "efficiency"]))]
        curves = Curves(series, f"Scan of the {name_of(key)}", Quantity.named(key), panels)
        curves.draw_rows("the scan")
        optima = scan_optima(self.source, self.settings, key, MAX_SERIES)
        _with_words(optima, [other for other in self.source.keys if other != key])
        curves.mark_scan(key, self.series(key, records=_with_levels(optima, self.settings)))
        return self._finished(curves)

    def tradeoff(self) -> Figure:
        gain = Quantity(
            "Gain factor, 10 log₁₀ efficiency (dB)",
            lambda records: 10 * np.log10(column(records, "efficiency")),
        )
        panels, title = [self.level, Quantity.named("taper_db")], "Cross-polarization against gain"
        curves = Curves(self.series("min_efficiency"), title, gain, panels)
        curves.draw_rows("the optimum")
        return self._finished(curves)


def sweep_figures(
    records: list[Record], source: Rows, settings: Settings, notes: list[str]
) -> dict[str, Figure]:
    """The figures that suit the options that vary, by name."""
    if sum(record["status"] == "ok" for record in records) < 2:
        return {}
    sweep = _Sweep(records, source, settings)
    figures = {"map": maps} if (maps := sweep.maps()) else {}
    if not maps or min(sweep.counts["offset_deg"], sweep.counts["cone_deg"]) <= MAX_SERIES:
        figures["curves"] = sweep.curves()
    if "min_efficiency" in sweep.numbers:
        figures["tradeoff"] = sweep.tradeoff()
    for figure in figures.values():
        width = round(_TITLE_CHARACTERS_PER_INCH * figure.get_figwidth())
        lines = figure.get_suptitle(), _fixed(settings, source.keys), *notes
        title = "\n".join(fill(line, width) for line in lines)
        figure.suptitle(title, fontsize=10, parse_math=False)
    return figures
