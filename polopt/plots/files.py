"""A figure as the bytes of a PNG file. Matplotlib is imported only where one is drawn."""

import importlib
import io
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
# Text takes most of a figure's time. No figure has ticks on top, so a title's height need not be
# searched for; and at this size hinting hardly shows.
_STYLE: dict[Any, Any] = {"axes.titley": 1.0, "text.hinting": "none"}
# Matplotlib sets at most 9 steps. With room for fewer than this, the layout may change its ticks.
_AMPLE_TICKS = 12


def _pin_label(axis: Any) -> None:
    """At its present distance from the axes. Else each layout pass measures every tick twice."""
    from matplotlib.transforms import Affine2D

    ax, outward = axis.axes, int(axis is axis.axes.xaxis)
    place, shift = [0.5, 0.5], [0.0, 0.0]
    place[outward] = int(axis.get_label_position() in ("top", "right"))
    # Measuring the axis places its label, in pixels.
    axis.get_tightbbox()
    shift[outward] = axis.label.get_position()[outward] - ax.transAxes.transform(place)[outward]
    axis.set_label_coords(*place, transform=ax.transAxes + Affine2D().translate(*shift))


def png_of(figure: "Figure") -> bytes:
    """By the canvas itself: `savefig` would lay the figure out in a pass of its own."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DOTS_PER_INCH)
    buffer, canvas = io.BytesIO(), FigureCanvasAgg(figure)
    for ax in figure.axes:
        # A spine lies on its axes' edge, but to measure it would place all the ticks once more.
        for spine in ax.spines.values():
            spine.set_in_layout(False)
        _pin_label(ax.xaxis)
        if ax.yaxis.get_tick_space() >= _AMPLE_TICKS:
            _pin_label(ax.yaxis)
    # The least compression: larger files, written sooner.
    canvas.print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 1})
    return buffer.getvalue()


def drawn(name: str, *arguments: Any) -> bytes:
    """The figure of a function in this package, named as "band.band_figure"."""
    import matplotlib

    module, _, function = name.partition(".")
    draw = getattr(importlib.import_module(f"polopt.plots.{module}"), function)
    with matplotlib.rc_context(_STYLE):
        return png_of(draw(*arguments))


def warm_up() -> None:
    """The first figure of a process also loads modules and fonts."""
    from polopt.plots.canvas import canvas

    figure, ((ax,),) = canvas(1, 1, (2, 2), "θ0")
    ax.contourf([[0, 1], [1, 2]])
    png_of(figure)
