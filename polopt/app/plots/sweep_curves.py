"""A sweep's rows as curves along one option, beside the δ = θ0/2 design and no grid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polopt.app.plots.canvas import GREY, RED, canvas
from polopt.app.plots.sweep_records import (
    FROM_RULE,
    SHIFT,
    Record,
    Series,
    axis_label,
    column,
    first,
    shift,
)
from polopt.app.sweeps.optima import SETS_TILT
from polopt.design.comparison import ANALYTIC, NO_GRID
from polopt.formats.files import printable
from polopt.formats.lines import numbers_in
from polopt.merit.figures_of_merit import FAILED_MARGIN

MAX_SERIES = 12
# The x of rows that differ in several numbers at once. They are not joined by lines.
ROW = "row"
# Each row of a series has a dot, up to so many.
_MOST_DOTS = 40
_COLOURS = [colormaps["tab20"](k) for k in (0, 2, 4, 8, 10, 12, 14, 16, 18, 1, 3, 5)]
_BLOCKED_ALPHA = 0.3
# The sign with which each angle of the plate follows its tilt.
_WITH_TILT = {"tilt_deg": 1, "delta_deg": -1}


class Quantity(NamedTuple):
    """What an axis shows: its label, and a function that takes it from rows."""

    label: str
    of: Callable[[list[Record]], np.ndarray]

    @classmethod
    def named(cls, key: str, label: str = "") -> "Quantity":
        return cls(label or axis_label(key), lambda records: column(records, key))


class Curves:
    """Each series in panels against `x`. The first panel is the level's.

    Attributes:
        keys: the legend's entries so far, by label.
    """

    def __init__(self, series: Series, title: str, x: Quantity, panels: list[Quantity]) -> None:
        series, note = first(series, MAX_SERIES)
        self.series = {
            label: [records[k] for k in np.argsort(x.of(records))]
            for label, records in series.items()
        }
        self.records = [record for records in self.series.values() for record in records]
        self.x, self.panels = x, [p for p in panels if np.isfinite(p.of(self.records)).any()]
        size = max(4.6 * len(self.panels) + 1, 9), 5.4
        self.figure, (self.axes,) = canvas(1, len(self.panels), size, title + note)
        self.keys: dict[str, Any] = {}
        self.colours = dict(zip(self.series, _COLOURS, strict=False))
        self.has_rule = "rule_delta_deg" in self.records[0]
        for ax, panel in zip(self.axes, self.panels, strict=True):
            ax.set(xlabel=x.label, ylabel=panel.label)
            ax.grid(True, alpha=0.3)

    def _plot(self, ax: Any, x: Any, y: Any, key: str, **style: Any) -> None:
        """Draw a line. One that stands for every series is grey in the legend."""
        if not np.isfinite(x + y).any():
            return
        [line] = ax.plot(x, y, **style)
        if key not in self.series and self.series.keys() != {""} and style["color"] in _COLOURS:
            style["color"] = GREY
            line = Line2D([], [], **style)
        self.keys.setdefault(key, line)

    def _style(self, label: str, dashes: str, marker: str) -> dict[str, Any]:
        """That of a series' line; or, for rows that are not joined, of its markers."""
        if self.x.label == axis_label(ROW):
            fill = {"fillstyle": "full" if dashes == "-" else "none"}
            return {"color": self.colours[label], "ls": "none", "marker": marker} | fill
        return {"color": self.colours[label], "ls": dashes}

    def draw_rows(self, name: str) -> None:
        """Draw the rows themselves. A lone series has this name in the legend."""
        for label, records in self.series.items():
            x, is_held = self.x.of(records), column(records, SETS_TILT) == 1
            style = {"marker": "." if len(records) <= _MOST_DOTS else ""}
            style |= self._style(label, "-", "o")
            halo = {"color": RED, "alpha": 0.25, "ls": "none", "marker": "o", "ms": 11, "mew": 0}
            for ax, panel in zip(self.axes, self.panels, strict=True):
                self._plot(ax, x, y := panel.of(records), label or name, lw=1.8, **style)
                self._plot(ax, x[is_held], y[is_held], "blockage sets the tilt", zorder=1, **halo)
                if panel.label in (SHIFT, FROM_RULE):
                    ax.update_datalim([(np.nanmin(x), -0.1), (np.nanmin(x), 0.1)], updatex=False)
        failed = self.x.of([record for record in self.records if record["status"] != "ok"])
        for ax in self.axes:
            ax.update_datalim(np.c_[failed, 0 * failed], updatey=False)
            on_axis = {"transform": ax.get_xaxis_transform(), "ls": "none", "marker": "x"}
            self._plot(ax, failed, 0 * failed + 0.02, "no design", color=GREY, **on_axis)

    def draw_references(self) -> None:
        name, ax = "the rule's design" if self.has_rule else "δ = θ0/2 design", self.axes[0]
        for label, records in self.series.items():
            x, level = self.x.of(records), column(records, ANALYTIC)
            is_blocked = column(records, f"{ANALYTIC}_clearance_deg") < FAILED_MARGIN
            style = self._style(label, "--", "s")
            self._plot(ax, x, np.where(is_blocked, np.nan, level), name, **style)
            if is_blocked.any():
                self._plot(ax, x, level, f"{name}, blocked", alpha=_BLOCKED_ALPHA, **style)
            self._plot(ax, x, column(records, NO_GRID), "no grid", **self._style(label, ":", "^"))

    def mark_scan(self, key: str, optima: Series) -> None:
        """Mark θ0/2 on a scan of the plate's angle, and each series' optimum."""
        name = "the rule's angle" if self.has_rule else "θ0/2"
        for label, records in self.series.items():
            rule = self.x.of(records) - _WITH_TILT.get(key, np.nan) * shift(records)
            line = {"color": self.colours[label], "ls": "-.", "lw": 0.9}
            star = {"color": self.colours[label], "ls": "none", "marker": "*", "ms": 15, "mec": "k"}
            for ax, panel in zip(self.axes, self.panels, strict=True):
                for x in rule[np.isfinite(rule)][:1]:
                    upright = {"transform": ax.get_xaxis_transform()}
                    self._plot(ax, np.array([x, x]), np.array([0, 1]), name, **line, **upright)
                best = optima.get(label, [])
                self._plot(ax, self.x.of(best), panel.of(best), "the optimum", **star)

    def draw_beside(self, labels: dict[str, str], spec_db: float | None) -> None:
        """Add to the level's panel these columns in dB, and the specification."""
        ax, x = self.axes[0], self.x.of(self.records)
        for (key, label), marker in zip(labels.items(), "+Dpv", strict=False):
            cells = (str(record.get(key) or "") for record in self.records)
            values = np.array([(numbers_in(cell) or [np.nan])[0] for cell in cells])
            style = {"marker": marker, "ls": "none", "fillstyle": "none", "ms": 5}
            self._plot(ax, x, values, label, color="k", **style)
        if spec_db is not None:
            self.keys["specification"] = ax.axhline(spec_db, color=RED, linewidth=1)

    def finished(self) -> Figure:
        order = sorted(self.keys, key=lambda label: label not in self.series)
        labels = [printable(label).replace("$", r"\$").lstrip("_") for label in order]
        where: dict[str, Any] = {"loc": "outside lower center", "ncols": 4, "frameon": False}
        self.figure.legend([self.keys[label] for label in order], labels, **where)
        return self.figure
