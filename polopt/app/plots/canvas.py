"""What all figures share. pyplot is not used, so nothing global changes and no screen is needed."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from polopt.antenna.design import Design
from polopt.antenna.elements import train_in_words
from polopt.fields.model import Model
from polopt.merit.beam_figures import SMALL_ANGLE_DEG, beam_label
from polopt.merit.levels import IDEAL_DB, quoted_sign
from polopt.merit.summary import level_name

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb4", "#e08214", "#1b9e77", "#c0392b", "#666666"
_PAD_INCH = 0.08


def canvas(rows: int, columns: int, size: tuple[float, float], title: str) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes. The title may hold a user's text."""
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=_PAD_INCH, h_pad=_PAD_INCH))
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False)


def caveat(design: Design, model: Model) -> str:
    """A title's second line, where the picture misjudges a shaped grid."""
    if design.grid is None or not design.grid.shaped or model.near_field:
        return ""
    kind = "Rays alone" if design.grid.fitted else "A far-zone bound"
    return f"\n{kind}: a built plate gives the wave model's figure"


def dish_label(design: Design) -> str:
    reflector = design.reflector
    mirrors = f", {train_in_words(design.mirrors)}" if design.mirrors else ""
    return (
        f"θ0 = {float(reflector.offset_deg):.4g}°, θc = {float(reflector.cone_deg):.4g}°{mirrors}"
    )


def label_sky_axis(axis: Any, name: str, reach_deg: float) -> None:
    """Label an axis of angles on the sky that are plotted in degrees; a short one in arcseconds."""
    is_small = reach_deg < SMALL_ANGLE_DEG
    axis.set_label_text(f"{name} ({'″' if is_small else '°'})")
    if is_small:
        reach = 3600 * reach_deg
        ticks = np.array(MaxNLocator(6, steps=[1, 2, 5]).tick_values(-reach, reach))
        ticks = ticks[abs(ticks) <= reach]
        axis.set_ticks(ticks / 3600, [f"{tick:g}".replace("-", "−") for tick in ticks])


def label_sky_map(ax: Any, reach_deg: float) -> None:
    """Label a square map of directions round the axis, with x upward."""
    ax.set(aspect="equal", xlim=(-reach_deg, reach_deg), ylim=(-reach_deg, reach_deg))
    ax.locator_params(nbins=5)
    label_sky_axis(ax.xaxis, "Toward y", reach_deg)
    label_sky_axis(ax.yaxis, "Toward x, in the offset plane", reach_deg)


def plate_angles(design: Design) -> str:
    grid = design.get("wires")
    roll = f", ρ = {float(grid.roll_deg):.2f}°" if grid.roll_deg else ""
    return f"ε = {float(grid.tilt_deg):.2f}°{roll}"


def level_label(objective: str, model: Model) -> str:
    return f"{level_name(objective, model.gives_directivity)} (dB)"


def as_quoted(objective: str, level_db: Any) -> Any:
    """An objective's level as its figure is quoted, and no lower than that of ideal wires."""
    return np.maximum(level_db, IDEAL_DB) * quoted_sign(objective)


def worst_label(design: Design, beam: dict[str, Any]) -> str:
    """Which frequency and port a figure shows."""
    if design.channels * len(design.ports) > 1:
        return f"worst case: {beam_label(beam)}"
    return beam_label(beam) if beam["frequency_ghz"] else f"{beam['port']} port"
