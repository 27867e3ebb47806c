"""A figure as the bytes of a PNG file. Matplotlib is imported only where one is drawn."""

import importlib
from typing import TYPE_CHECKING, Any

from polopt.plots.png import png_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
# Text takes most of a figure's time. No figure has ticks on top, so a title's height need not be
# searched for; and at this size hinting hardly shows.
_STYLE: dict[Any, Any] = {"axes.titley": 1.0, "text.hinting": "none"}


def _measure_once(ax: Any) -> None:
    """The layout asks up to four times how far the labels reach. Only new ticks change that."""
    from matplotlib.transforms import Bbox

    measure, reaches = ax.get_tightbbox, {}

    def tight_box(renderer: Any = None, **options: Any) -> Bbox:
        locator = ax.get_axes_locator()
        ax.apply_aspect(locator and locator(ax, renderer))
        if (ticks := (*ax.get_xticks(), *ax.get_yticks())) not in reaches:
            reaches[ticks] = measure(renderer, **options).get_points() - ax.bbox.get_points()
        return Bbox(ax.bbox.get_points() + reaches[ticks])

    ax.get_tightbbox = tight_box
    # A spine lies on its axes' edge, but to measure it would place all the ticks once more.
    for spine in ax.spines.values():
        spine.set_in_layout(False)


def png_of(figure: "Figure") -> bytes:
    """By the canvas itself: `savefig` would lay the figure out in a pass of its own."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    for ax in figure.axes:
        _measure_once(ax)
    canvas.draw()
    return png_bytes(canvas.buffer_rgba(), _DOTS_PER_INCH)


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
