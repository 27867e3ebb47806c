"""A figure as the bytes of a PNG file. Matplotlib is imported only where one is drawn."""

import importlib
import io
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130


def png_of(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    # The least compression: larger files, written sooner.
    options = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 1}}
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, **options)  # type: ignore[arg-type]
    return buffer.getvalue()


def drawn(name: str, *arguments: Any) -> bytes:
    """The figure of a function in this package, named as "band.band_figure"."""
    module, _, function = name.partition(".")
    return png_of(getattr(importlib.import_module(f"polopt.plots.{module}"), function)(*arguments))
