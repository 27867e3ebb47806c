"""Figures as files, which look the same whatever the user's Matplotlib settings are."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

_DOTS_PER_INCH = 130
# Journals ask for TrueType fonts. With no salt of its own, an SVG file's ids would be random.
_VECTOR_STYLE = {"pdf.fonttype": 42, "svg.hashsalt": "polopt"}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def _import_matplotlib() -> Any:
    """Matplotlib refuses to load if MPLBACKEND names a backend that is not installed.

    Jupyter passes its own on to `!polopt`. No figure here needs one, so a bad one is passed over.
    """
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults, in place of the user's matplotlibrc or style."""
    matplotlib = _import_matplotlib()
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def rendered(figure: Any, kind: str) -> bytes:
    """The figure as a "png", "svg" or "pdf" file. The same figure gives the same bytes."""
    file = io.BytesIO()
    with _import_matplotlib().rc_context(_VECTOR_STYLE):
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH, metadata=_UNDATED.get(kind))
    return file.getvalue()
