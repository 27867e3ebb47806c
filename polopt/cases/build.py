"""From complete settings to a design and its problem. The numbers may be traced."""

import functools
import os
import warnings
from pathlib import Path
from typing import Any

from polopt.cases.options import FEED_FILE_KEYS, FREEFORM_KEYS, OPTIONS, PATHS
from polopt.cases.settings import LENGTHS, Settings, feed_kind, varied
from polopt.errors import InputError, PoloptWarning
from polopt.fields.choose import choose_model
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.wave import Wave
from polopt.hardware.design import Design
from polopt.hardware.feeds import (
    PAPER_TAPER_DB,
    CosineFeed,
    EllipticalGaussianFeed,
    Feed,
    GaussianFeed,
)
from polopt.hardware.freeform import FreeformGrid
from polopt.hardware.grids import CurvedGrid, FanGrid, Grid, ParallelGrid
from polopt.hardware.part import RAD
from polopt.hardware.reflector import Reflector
from polopt.solver.variables import default_free, natural_bounds
from polopt.studies.comparison import Case
from polopt.text.values import count_of, values_of

GRIDS: dict[str, type[Grid]] = {
    "parallel": ParallelGrid,
    "fan": FanGrid,
    "curved": CurvedGrid,
    "freeform": FreeformGrid,
}
# A range of lengths may be typed from 0, which the solver keeps just clear of.
_NEAR_ZERO = 1e-6


def _reflector(settings: Settings) -> Reflector:
    if "centre_offset_m" in settings:
        return Reflector.from_dish(*(settings[key] for key in LENGTHS))
    size = {key: settings.get(key) for key in LENGTHS[:2]}
    return Reflector(settings["offset_deg"], settings["cone_deg"], **size)


@functools.lru_cache(maxsize=2)
def _load(path: str, stamp: tuple, options: tuple) -> Any:
    from polopt.horn_files.read import load_feed

    return load_feed(path, **dict(options))


def feed_file(settings: Settings) -> Any:
    """The `FeedFile` that the settings name, or None. It is read once, however often it is used."""
    if feed_kind(settings) != "file":
        return None
    options = {key: settings[key] for key in FEED_FILE_KEYS if key in settings}
    if (band := settings.get("frequency_ghz")) is not None:
        if count_of(band) > 100_000:
            raise InputError(
                "With a feed file, frequency_ghz can only list the file's frequencies."
            )
        options["frequency_ghz"] = values_of(band)
    path = Path(settings["feed"])
    stamp = (path.stat().st_mtime_ns, path.stat().st_size) if os.path.isfile(path) else ()
    loaded = _load(str(path), stamp, tuple(options.items()))
    for note in loaded.notes:
        warnings.warn(note, PoloptWarning, stacklevel=2)
    return loaded


def _feed(settings: Settings, reflector: Reflector, band: Settings) -> Feed:
    if loaded := feed_file(settings | band):
        return loaded.feed
    polarization = settings.get("polarization", "linear")
    if "taper_e_db" in settings:
        tapers = settings["taper_e_db"], settings["taper_h_db"]
        return EllipticalGaussianFeed(*tapers, polarization=polarization)
    if "q" in settings:
        return CosineFeed(settings["q"], polarization=polarization)
    kind = CosineFeed if feed_kind(settings) == "cosq" else GaussianFeed
    taper = settings.get("taper_db", PAPER_TAPER_DB)
    return kind(1, polarization=polarization).with_taper(taper, reflector.cone_deg * RAD)


def _grid(settings: Settings, reflector: Reflector) -> Grid | None:
    if settings["grid"] == "none":
        return None
    kind = GRIDS[settings["grid"]]
    tilts = {name: settings.get(name, reflector.offset_deg / 2) for name in kind.tilts}
    layout = {key: settings[key] for key in FREEFORM_KEYS if key in settings}
    if "coefficients" in layout:
        layout["coefficients"] = layout["coefficients"].values
    return kind(
        **tilts,
        **layout,
        distance_m=settings.get("grid_distance_m"),
        margin_m=settings.get("plate_margin_m"),
        pitch_m=settings.get("pitch_m"),
        wire_diameter_m=None
        if settings.get("wires") == "ideal"
        else settings.get("wire_diameter_m"),
    )


def _model(settings: Settings) -> Model | str | None:
    if "window" not in settings:
        return settings.get("model")
    near = settings.get("model") == "wave" or settings["grid"] == "freeform"
    return (Wave if near else FarField)(settings["window"])


def path_of(key: str, settings: Settings) -> str:
    """Of an option's number. A dish given by its lengths keeps the two that are not varied."""
    return f"lengths.{key}" if key in LENGTHS and "centre_offset_m" in settings else PATHS[key]


def key_of(path: str) -> str:
    """The option that holds the number at a path."""
    return {path: key for key, path in PATHS.items()}.get(path, path.rpartition(".")[2])


def _varied_bounds(settings: Settings, design: Design) -> dict[str, tuple[float, float]]:
    bounds = {}
    for key, low, high in varied(settings).ranges:
        path = path_of(key, settings)
        if not path.startswith("lengths.") and path not in design.numbers():
            raise InputError(
                f"--vary cannot free {OPTIONS[key].flag}: this design has no such single number."
            )
        least, most = natural_bounds(design, path)
        if (least is not None and low < least - _NEAR_ZERO) or (most is not None and high > most):
            raise InputError(f"--vary takes {OPTIONS[key].flag} outside its valid range.")
        bounds[path] = max(low, least or low), high
    return bounds


def build_case(settings: Settings, band: Settings | None = None) -> Case:
    """A number that the settings give is held; the others start from the paper's design.

    Where the frequency is traced, `band` holds the concrete ones to read from a feed file.
    """
    reflector = _reflector(settings)
    design = Design(
        reflector,
        _feed(settings, reflector, band or {}),
        _grid(settings, reflector),
        frequency_ghz=settings.get("frequency_ghz"),
        horn_radius_m=settings.get("horn_radius_m"),
        horn_length_m=settings.get("horn_length_m"),
        port=settings["port"],
    )
    bounds = _varied_bounds(settings, design)
    given = {*settings, *(["q"] if "taper_db" in settings else [])} - {*varied(settings).options}
    return Case(
        design,
        choose_model(design, _model(settings)),
        settings["objective"],
        settings.get("min_efficiency"),
        settings["blockage"],
        tuple(path for path in default_free(design) if path.rpartition(".")[2] in given),
        bounds,
        settings.get("max_plate_width_m"),
    )
