"""Figures as PNG files, which look the same whatever the user's Matplotlib settings are."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

_DOTS_PER_INCH = 130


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


def png_of(figure: Any) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH)
    return file.getvalue()
