"""Where a figure's panels stand. Lengths are in inches.

Matplotlib's constrained layout typesets every label several times over, which takes a quarter of a
figure's time. These margins come from counting characters and lines.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

_POINT = 1 / 72
# A line's height and a character's width, in sizes of the font. The width is that of a digit.
_LINE, _CHARACTER = 1.3, 0.64
# A tick with the space beyond it, and the least space between things.
_TICK, _SPACE = 0.16, 0.1
_BAR_GAP, _BAR_WIDTH = 0.14, 0.18


def colour_bar(ax: Any, filled: Any, **options: Any) -> None:
    """To the right of a panel, and as tall as it."""
    from_edge = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, ax.transAxes)
    frame = blended_transform_factory(from_edge, ax.transAxes)
    ax.figure.colorbar(
        filled, ax.inset_axes((_BAR_GAP, 0, _BAR_WIDTH, 1), transform=frame), **options
    )


def _height(text: Any, content: str | None = None) -> float:
    """That of a text, or of other content in its font."""
    lines = (text.get_text() if content is None else content).splitlines()
    return len(lines) * _LINE * text.get_size() * _POINT


def _tick_size(axis: Any) -> float:
    """That of the ticks' font, or 0 if they have no labels."""
    tick = axis.majorTicks[0]
    if not (tick.label1.get_visible() or tick.label2.get_visible()):
        return 0.0
    return tick.label1.get_size() * _POINT


def _tick_reach(axis: Any) -> float:
    """From a panel's edge to the far side of its ticks' labels."""
    if axis.axis_name == "x":
        return _TICK + _LINE * _tick_size(axis)
    labels = axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
    return _TICK + max(map(len, labels), default=0) * _CHARACTER * _tick_size(axis)


def _reach(axis: Any) -> float:
    return _tick_reach(axis) + _height(axis.label)


def _margins(ax: Any) -> list[float]:
    """Left, right, top and bottom."""
    bars = sum(_BAR_GAP + _BAR_WIDTH + _reach(bar.yaxis) for bar in ax.child_axes)
    title = max(_height(ax.title, ax.get_title(side)) for side in ("left", "center", "right"))
    return [_reach(ax.yaxis), max(bars, 2 * _SPACE), _SPACE + title, _reach(ax.xaxis)]


def _place_label(axis: Any, outward: tuple[int, int]) -> None:
    """Beyond the middle of the edge that faces this way."""
    ax, way = axis.axes, np.array(outward)
    across, up = way * _tick_reach(axis)
    shift = ScaledTranslation(across, up, ax.figure.dpi_scale_trans)
    axis.set_label_coords(*(1 + way) / 2, ax.transAxes + shift)


def _spans(length: float, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """The starts and the length of equal panels in a line, which have these margins."""
    panel = (length - np.sum(before + after)) / len(before)
    return np.cumsum(before + panel + after) - after - panel, panel


def _place(figure: Figure, above: float, below: float) -> None:
    specs: list[Any] = [ax.get_subplotspec() for ax in figure.axes]
    cells = [(spec.rowspan.start, spec.colspan.start) for spec in specs]
    margins = np.zeros((*specs[0].get_geometry()[:2], 4))
    for ax, cell in zip(figure.axes, cells, strict=True):
        margins[cell] = _margins(ax)
    size = figure.get_size_inches()
    lefts, width = _spans(size[0] - _SPACE, *margins.max(axis=0).T[:2])
    tops, height = _spans(size[1] - above - below, *margins.max(axis=1).T[2:])
    for ax, (row, column) in zip(figure.axes, cells, strict=True):
        corner = _SPACE / 2 + lefts[column], size[1] - above - tops[row] - height
        ax.set_position((*corner / size, *(width, height) / size))
        ax.apply_aspect()


class Margins(LayoutEngine):
    """For a grid of panels with `colour_bar`s, under a title and above any legend."""

    _adjust_compatible, _colorbar_gridspec = False, False

    def execute(self, figure: Figure) -> None:
        (title,) = figure.texts
        title.set_y(1 - _SPACE / figure.get_figheight())
        below = max((key.get_window_extent().y1 / figure.dpi for key in figure.legends), default=0)
        # The ticks, and so the margins, follow from the panels' sizes.
        for _ in range(2):
            _place(figure, _SPACE + _height(title), below)
        for ax in figure.axes:
            _place_label(ax.xaxis, (0, -1))
            _place_label(ax.yaxis, (-1, 0))
            for bar in ax.child_axes:
                _place_label(bar.yaxis, (1, 0))
