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


def png_of(figure: "Figure") -> bytes:
    """By the canvas itself: `savefig` would lay the figure out in a pass of its own."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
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
    """Import what every figure needs."""
    for module in ("polopt.plots.canvas", "matplotlib.backends.backend_agg"):
        importlib.import_module(module)
