"""`load_design` and `save_design`: between a `Design` and the command line's design files."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from polopt.core.key_paths import leaves_by_path
from polopt.design.design import Design, check
from polopt.design.free_numbers import default_free
from polopt.elements.corrugated import CorrugatedHorn
from polopt.elements.feeds import CosineFeed, EllipticalGaussianFeed, Feed, GaussianFeed
from polopt.elements.freeform import FreeformGrid
from polopt.elements.tabulated import TabulatedFeed
from polopt.errors import InputError, PoloptWarning
from polopt.io.cut_writer import WRITTEN_BY, horn_cut_text
from polopt.io.settings.build import GRIDS, build_design, key_of
from polopt.io.settings.design_file import design_file_text, read_design_file
from polopt.io.settings.doubts import doubts
from polopt.io.settings.mirrors import FLAT
from polopt.io.settings.options import OPTIONS, REFLECTED, ZONE_KEYS
from polopt.io.settings.settings import Settings, complete, single, with_optimum
from polopt.io.text.values import AIM
from polopt.io.text.writing import write_atomically
from polopt.metrics.spillover import mirror_key

_FEEDS: dict[type[Feed], str] = {
    GaussianFeed: "gaussian",
    EllipticalGaussianFeed: "gaussian",
    CosineFeed: "cosq",
    CorrugatedHorn: "corrugated",
}


def load_design(path: str | os.PathLike) -> Design:
    """The design of a TOML file, with its optimum if it has one, as `polopt evaluate` takes it."""
    stored = read_design_file(Path(path))
    settings = with_optimum(stored.settings, stored.optimum)
    for doubt in doubts(settings):
        warnings.warn(doubt, PoloptWarning, stacklevel=2)
    return build_design(single(complete(settings)))


def _no_key(part: object) -> InputError:
    return InputError(
        f"A design file has no keys for a {type(part).__name__}. Save a design with parts of your "
        "own with equinox.tree_serialise_leaves."
    )


def _horn_settings(side: Design, beside: Path, files: dict[Path, str]) -> Settings:
    """The keys for a port's kind of feed and its band. A tabulated feed adds to `files`."""
    feed = side.feed
    band = {} if side.band_ghz is None else {"frequency_ghz": np.asarray(side.band_ghz).tolist()}
    if isinstance(feed, TabulatedFeed):
        files[beside] = horn_cut_text(side)
        return band | {"feed": beside.name, "phase_centre_wavelengths": 0.0}
    if type(feed) not in _FEEDS:
        raise _no_key(feed)
    circular = {} if feed.polarization == "linear" else {"polarization": feed.polarization}
    return band | {"feed": _FEEDS[type(feed)]} | circular


def _grid_settings(design: Design) -> Settings:
    if (grid := design.grid) is None:
        return {"grid": "none"}
    names = {kind: name for name, kind in GRIDS.items()}
    if type(grid) not in names or (isinstance(grid, FreeformGrid) and grid.straightness):
        raise _no_key(grid)
    return {"grid": names[type(grid)]} | (
        {"order": grid.order} if isinstance(grid, FreeformGrid) else {}
    )


def _settings(design: Design, path: Path, files: dict[Path, str]) -> Settings:
    leaves = {key_of(name): np.asarray(v).tolist() for name, v in leaves_by_path(design).items()}
    settings = {key: value for key, value in leaves.items() if key in OPTIONS}
    if stated := design.reflector.stated:
        for key in ("offset_deg", "cone_deg", "focal_length_m"):
            settings.pop(key, None)
        settings |= {key: float(getattr(design.dish, key)) for key in stated}
    settings |= _horn_settings(design, path.with_suffix(".feed.cut"), files)
    if "reflected.feed" in design.feeds:
        own = _horn_settings(design.side("reflected"), path.with_suffix(".reflected.cut"), files)
        settings |= {REFLECTED + key: value for key, value in own.items()}
    single_horn = {"single_horn": True} if design.single_horn else {}
    settings |= {"aim_deg": AIM.word} if design.aim_at_centre else {}
    settings |= {"skew_deg": "auto"} if design.skew_by_rule else {}
    if zone := design.quiet_zone:
        settings |= dict(zip(ZONE_KEYS, (zone.diameter_m, zone.distance_m), strict=True))
    settings |= {"grid_after": design.grid_after} if design.grid_after else {}
    settings |= {mirror_key(k, FLAT): True for k, each in enumerate(design.mirrors) if each.is_flat}
    settings |= {"port": design.port} if design.port else {}
    return settings | _grid_settings(design) | single_horn


def save_design(design: Design, path: str | os.PathLike, **options: Any) -> None:
    """Write a TOML file that `load_design` and every command take.

    What `optimize` frees by default goes under [optimum], so that it can search again. A feed that
    came from a file is written beside it, as NAME.feed.cut. `options` are further keys of a design
    file, such as `objective="xpd"`.
    """
    path, files = Path(path), dict[Path, str]()
    settings = _settings(check(design), path, files)
    for key, value in options.items():
        if key not in OPTIONS or key in settings:
            raise InputError(f"{key!r} is not a key of design files, or the design gives it.")
        OPTIONS[key].read(value, key)
    for other in filter(Path.exists, files):
        with other.open(errors="replace") as file:
            if WRITTEN_BY not in file.readline():
                raise InputError(
                    f"{other} is not polopt's, and would be overwritten. Use another name."
                )
    optimum = {key: settings.pop(key) for key in map(key_of, default_free(design))}
    settings |= options
    files[path] = design_file_text({k: settings[k] for k in OPTIONS if k in settings}, optimum)
    for target, text in files.items():
        write_atomically(target, text)
