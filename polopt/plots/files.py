"""A figure as the bytes of a PNG file. Matplotlib is imported only where one is drawn."""

import importlib
import io
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130


def png_of(figure: "Figure") -> bytes:
    """By the canvas itself: `savefig` would lay the figure out in a pass of its own."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_DOTS_PER_INCH)
    # A spine lies on its axes' edge, but to measure it would place all the ticks once more.
    for ax in figure.axes:
        for spine in ax.spines.values():
            spine.set_in_layout(False)
    buffer, canvas = io.BytesIO(), FigureCanvasAgg(figure)
    # The least compression: larger files, written sooner.
    canvas.print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 1})
    return buffer.getvalue()


def drawn(name: str, *arguments: Any) -> bytes:
    """The figure of a function in this package, named as "band.band_figure"."""
    import matplotlib

    module, _, function = name.partition(".")
    draw = getattr(importlib.import_module(f"polopt.plots.{module}"), function)
    # No figure has ticks on top, so a title's height need not be searched for in each layout pass.
    with matplotlib.rc_context({"axes.titley": 1.0}):
        return png_of(draw(*arguments))


def warm_up() -> None:
    """The first figure of a process also loads modules and fonts."""
    from polopt.plots.canvas import canvas

    figure, ((ax,),) = canvas(1, 1, (2, 2), "θ0")
    ax.contourf([[0, 1], [1, 2]])
    png_of(figure)
