"""What all figures share. pyplot is not used, so nothing global changes and no screen is needed."""

import io
from typing import Any

from matplotlib.figure import Figure

from polopt.fields.model import Model
from polopt.hardware.design import Design

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb4", "#e08214", "#1b9e77", "#c0392b", "#666666"


def canvas(rows: int, columns: int, size: tuple[float, float], title: str) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes. The title may hold a user's text."""
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()


def caveat(design: Design, model: Model) -> str:
    """A title's second line, where the picture misjudges a shaped grid."""
    if design.grid is None or not design.grid.shaped or model.near_field:
        return ""
    kind = "Rays alone" if design.grid.fitted else "A far-zone bound"
    return f"\n{kind}: a built plate gives the wave model's figure"


def dish_label(design: Design) -> str:
    reflector = design.reflector
    return f"θ0 = {float(reflector.offset_deg):.4g}°, θc = {float(reflector.cone_deg):.4g}°"
