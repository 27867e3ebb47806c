"""STEP files of the antenna's solids. They take build123d, which is an optional extra."""

import importlib.util
import io
from typing import Any

from polopt.errors import InputError

STEP_NAME = "antenna.step"
_INSTALL = "In polopt's checkout, run: pip install '.[step]'"
_METAL, _WIRES, _BEAM = (0.7, 0.7, 0.72), (0.72, 0.4, 0.1), (0.12, 0.44, 0.7, 0.25)


def require_build123d() -> None:
    """Refuse at once, without loading anything, if a STEP file cannot be written."""
    if importlib.util.find_spec("build123d") is None:
        raise InputError(f"A STEP file needs build123d, which is not installed. {_INSTALL}")


def load_build123d() -> None:
    require_build123d()
    try:
        importlib.import_module("build123d")
    except ImportError as error:
        mend = (
            "On Linux it needs libGL, such as Debian's libgl1."
            if "libGL" in str(error)
            else _INSTALL
        )
        raise InputError(
            f"A STEP file needs build123d, which does not load: {error}. {mend}"
        ) from None


def colour_of(name: str) -> tuple[float, ...]:
    """A part's red, green and blue; and for the beam, its opacity."""
    return _BEAM if name.startswith("beam") else _WIRES if name == "plate" else _METAL


def step_bytes(solids: dict[str, Any]) -> bytes:
    """A STEP file of one assembly, with each solid as a part of that name."""
    import build123d as cad

    for name, solid in solids.items():
        solid.label, solid.color = name, cad.Color(*colour_of(name))
    stream = io.BytesIO()
    cad.export_step(cad.Compound(label="antenna", children=[*solids.values()]), stream)
    return stream.getvalue()
