"""The figures of one design, under the names that results and tables use."""

import dataclasses
import math

import jax
import numpy as np

from polopt.errors import InputError
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.hardware.design import Design
from polopt.hardware.part import Number
from polopt.hardware.pitch import lit_extremes
from polopt.hardware.plate import plate_of, with_margin
from polopt.merit.blockage import clearance_deg, has_plate_clearance, plate_clearance_m
from polopt.merit.gain import efficiencies_in, grid_loss_db, plate_loss_db
from polopt.merit.levels import LEVELS, Peak
from polopt.merit.making import pitch_ratio
from polopt.merit.slip import warn_of_slip
from polopt.studies.kernel import Kernel

Figures = dict[str, float | None]

# Below this, a level is rounding error in a model of ideal wires.
IDEAL_DB = -100.0
# A margin under this has failed. An optimum that lies on a constraint stays above it.
FAILED_MARGIN = -1e-6
# A fitted layout's peak is also given within so many times its window.
WIDE_FACTOR = 2.0
LEVEL_NAMES = {"peak": "Peak", "rms": "RMS"}

# In this order in every table. One that does not apply to a design is None.
ALWAYS = (
    "offset_deg",
    "cone_deg",
    "tilt_deg",
    "taper_db",
    "peak_db",
    "rms_db",
    "efficiency",
    "clearance_deg",
    "grid_loss_db",
)


def traced_figures(design: Design, model: Model, **known: Number) -> dict[str, Number]:
    """The figures as JAX values, but for the levels in `known`, which are not computed again."""
    tapers = design.over_band(lambda channel: channel.feed.edge_taper_db(channel.cone_rad))
    wide = None
    if isinstance(model, Wave) and design.grid is not None and design.grid.fitted:
        wide = model.widened(WIDE_FACTOR)
        model = dataclasses.replace(model, sampling=wide.sampling)
    lit = model.lit(design)
    figures = {
        "offset_deg": design.reflector.offset_deg,
        "cone_deg": design.reflector.cone_deg,
        "taper_db": tapers.min(),
        "efficiency": efficiencies_in(lit, model).min(),
    }
    if model.gives_directivity:
        peak, figures["directivity_dbi"] = Peak(model).with_co_polar_db(lit)
        known = {"peak": peak} | known
    for name, level in LEVELS.items():
        figures[f"{name}_db"] = known[name] if name in known else level(model)(lit)
    if design.reflector.has_size:
        figures["focal_length_m"], figures["diameter_m"] = design.reflector.size_m()
    if design.grid is not None:
        figures |= {name: getattr(design.grid, name) for name in design.grid.tilts}
        figures |= {"clearance_deg": clearance_deg(design), "grid_loss_db": grid_loss_db(design)}
    if design.grid is not None and design.grid.pitch_m is not None:
        least, greatest, _ = lit_extremes(design.grid, design.reflector)
        figures |= {"least_pitch_m": least, "greatest_pitch_m": greatest}
    if design.grid is not None and design.grid.distance_m is not None:
        plate = plate_of(design)
        figures |= {"plate_margin_m": plate.margin, "plate_width_m": plate.width}
        figures |= {"plate_loss_db": plate_loss_db(lit, model)} if model.near_field else {}
    if wide is not None:
        figures |= {"wide_peak_db": Peak(wide)(lit), "pitch_ratio": pitch_ratio(design)}
    if has_plate_clearance(design):
        figures["plate_clearance_m"] = plate_clearance_m(design)
    return figures


_figures = Kernel(traced_figures)


def finite(values: dict[str, Number]) -> dict[str, float]:
    """The values as floats. A NaN is never passed on as an answer."""
    floats = {name: float(value) for name, value in values.items()}
    for name, value in floats.items():
        if not math.isfinite(value):
            raise InputError(f"This design has no finite {name}: check its sizes and angles.")
    return floats


def figures_of(design: Design, model: str | Model | None) -> Figures:
    """`evaluate` for designs that are only compared, whose far-zone levels need no warning."""
    return dict.fromkeys(ALWAYS) | finite(_figures(design, checked_model(design, model)))


def evaluate(design: Design, model: str | Model | None = None) -> Figures:
    """Every figure of a concrete design as a float: the worst, over a band or both ports."""
    figures = figures_of(design, model)
    warn_of_slip(design, choose_model(design, model), "peak", figures["peak_db"])
    return figures


def across_band(design: Design, model: Model) -> list[Figures]:
    """The figures at each frequency, if there are several."""
    channels = with_margin(design).single_channels() if design.channels > 1 else []
    return [
        {"frequency_ghz": None if design.band_ghz is None else float(channel.frequency_ghz)}
        | figures_of(channel, model)
        for channel in channels
    ]


@Kernel
def _batch(design: Design, model: Model, names: tuple, values: dict[str, Number]) -> dict:
    def row(numbers: dict[str, Number]) -> dict[str, Number]:
        figures = traced_figures(design.set(numbers), model)
        return {name: figures[name] for name in names if name in figures}

    return jax.lax.map(row, values)


def evaluate_over(
    design: Design, model: Model, names: tuple[str, ...], values: dict[str, Number]
) -> dict[str, Number]:
    """Some of the figures, with the numbers at some paths replaced by arrays of one shape."""
    for end in (np.min, np.max):
        model = model.planned(design.set({path: end(value) for path, value in values.items()}))
    shape = np.shape(next(iter(values.values())))
    flat = {path: np.ravel(value).astype(float) for path, value in values.items()}
    return {name: v.reshape(shape) for name, v in _batch(design, model, names, flat).items()}
