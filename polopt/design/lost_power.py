"""Where a lost beam's power went, and which of the design's lengths is the likely cause."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from polopt.antenna.angles import is_made_linear
from polopt.antenna.design import Design
from polopt.antenna.free_numbers import scalars
from polopt.design.problem import LEAST_EFFICIENCY, LEAST_POWER
from polopt.errors import InputError, PoloptWarning
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.merit.summary import figures_of
from polopt.merit.train_figures import mirror_key

# Metres for millimetres.
_SLIP = 1000.0
# A length is suspected of that slip if it is this many times off the median of all; and so many of
# the farthest are tried.
_FAR_OFF, _MOST_TRIED = 10.0, 3
# These are rightly far smaller or larger than a design's other lengths.
_OF_OTHER_SCALES = (
    "reflector.",
    "quiet_zone.",
    "grid.pitch_m",
    "grid.wire_diameter_m",
    "grid.strip_width_m",
    "grid.conductivity",
    "grid.substrate.",
)
# A part is named as the cause if it alone loses this share of the power.
_MUCH = 0.25


def is_lost(figures: Any) -> bool:
    """Whether a beam has lost most of its power, on the way to the dish or by its phase there."""
    gain = figures.get("beam_peak_efficiency", figures["total_efficiency"])
    return figures["power_in_cone"] < LEAST_POWER or gain < LEAST_EFFICIENCY


def _suspects(design: Design) -> Iterator[tuple[str, float]]:
    """The path of each length that is far off the others, and its value in the likelier unit."""
    lengths = {
        path: float(value)
        for path, value in scalars(design).items()
        if path.endswith("_m") and not path.startswith(_OF_OTHER_SCALES) and value
    }
    if not lengths:
        return
    logs = np.log(np.abs([*lengths.values()]))
    off = dict(zip(lengths, logs - np.median(logs), strict=True))
    for path in sorted(off, key=lambda path: -abs(off[path]))[:_MOST_TRIED]:
        if abs(off[path]) > np.log(_FAR_OFF):
            yield path, lengths[path] / _SLIP if off[path] > 0 else lengths[path] * _SLIP


def _slip_of_units(design: Design, model: Model) -> str | None:
    """A sentence on a length which, in another unit, brings the beam back."""
    model = Wave.like(model) if model.near_field else model
    for path, meant in _suspects(design):
        with contextlib.suppress(InputError):
            if not is_lost(figures := figures_of(design.set({path: meant}), model)):
                return (
                    f"The likely cause is {path}, which is {float(design.get(path)):g} m: with "
                    f"{1e3 * meant:g} mm the total efficiency is {figures['total_efficiency']:.2f}."
                )
    return None


def _by_parts(design: Design, figures: Any) -> Iterator[tuple[float, str]]:
    """The share of the power that each part loses, and the lengths that set it."""
    if (grid := design.grid) is not None:
        lost = 1 - 10 ** (-figures["grid_loss_db"] / 10)
        if is_made_linear(design):
            yield lost, "the grid, which passes one linear half of a circular feed's power"
        else:
            sizes = (
                f"grid.pitch_m and grid.{grid.metal_width[0]}" if grid.leaky else "grid.tilt_deg"
            )
            sizes += ", or grid.substrate.thickness_m" if grid.substrate else ""
            yield lost, f"{sizes}: the grid turns {lost:.0%} of the power away"
    if (plate_db := figures.get("plate_loss_db")) is not None:
        lost = 1 - 10 ** (-plate_db / 10)
        yield lost, f"grid.margin_m or grid.distance_m: the plate costs {lost:.0%} of the gain"
    for index in range(len(design.mirrors)):
        lost, mirror = figures[mirror_key(index, "spillover")], f"mirrors[{index}]"
        yield lost, f"{mirror}.radius_m or {mirror}.distance_m: {lost:.0%} of the beam misses it"


def _at_the_dish(design: Design, figures: Any) -> str:
    """The lengths that set the beam's width and phase on the dish."""
    is_sized = design.feed.aperture() is not None
    if design.mirrors:
        last = f"mirrors[{len(design.mirrors) - 1}]"
        return f"focus_distance_m or {last}.r2_m: the beam does not come to the dish's focus"
    if figures["power_in_cone"] < LEAST_POWER:
        size = "feed.aperture_radius_m" if is_sized else "the horn's taper"
        return f"{size}: its beam is too wide for the dish"
    place = "feed.position_m or feed.aperture_radius_m" if is_sized else "the horn's phase centre"
    return f"{place}: its beam is out of focus, or too narrow for the dish"


def likely_cause(design: Design, figures: Any, model: Model) -> str:
    """A sentence on why the beam is lost, with lengths by their paths; empty if it is not."""
    if not is_lost(figures):
        return ""
    with warnings.catch_warnings(action="ignore", category=PoloptWarning):
        if slip := _slip_of_units(design, model):
            return slip
    lost, part = max(_by_parts(design, figures), default=(0.0, ""))
    return f"The likely cause is {part if lost > _MUCH else _at_the_dish(design, figures)}."
