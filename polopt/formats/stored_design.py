"""`load_design` and `save_design`: between a `Design` and the command line's design files."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from polopt.antenna.design import Design, check
from polopt.antenna.dish_numbers import DISH_KEYS
from polopt.antenna.free_numbers import default_free
from polopt.antenna.freeform import FreeformGrid
from polopt.antenna.grids import Grid
from polopt.antenna.reflector import Reflector
from polopt.antenna.shapes import ZernikeShape
from polopt.antenna.tabulated import TabulatedFeed
from polopt.core.declared import declarations
from polopt.core.dispatch import is_users
from polopt.core.part import Part, on_known_values
from polopt.errors import InputError, warn_user
from polopt.formats.build import FEED_NAMES, GRIDS, build_design, key_of
from polopt.formats.design_file import design_file_text, read_design_file
from polopt.formats.field_files import WRITTEN_BY, horn_cut_text
from polopt.formats.files import write_atomically
from polopt.formats.options import FLAT, LENS, OPTIONS, REFLECTED
from polopt.formats.settings import Settings, complete, single, with_optimum
from polopt.formats.slips import doubts
from polopt.formats.surface_files import SUFFIX, surface_text
from polopt.merit.train_figures import mirror_key


@on_known_values()
def load_design(path: str | os.PathLike) -> Design:
    """The design of a TOML file, with its optimum if it has one, as `polopt evaluate` takes it.

    >>> polopt.save_design(sized, "sized.toml")
    >>> print(polopt.load_design("sized.toml").grid.pitch_m)
    0.0005
    """
    stored = read_design_file(Path(path))
    settings = with_optimum(stored.settings, stored.optimum)
    for doubt in doubts(settings):
        warn_user(doubt)
    return build_design(single(complete(settings)))


def _no_key(part: object) -> InputError:
    return InputError(
        f"A design file has no keys for a {type(part).__name__}. Save a design with parts of your "
        "own with equinox.tree_serialise_leaves."
    )


def _declared_settings(part: Part, prefix: str = "") -> Settings:
    """The settings that give a part's declared fields, less the choices that are its defaults."""
    settings: Settings = {}
    for name, own in declarations(type(part)).items():
        value, field = getattr(part, name), part.__dataclass_fields__[name]
        if own.word_sets and getattr(part, own.word_sets):
            settings[prefix + own.key] = own.word
        elif value is not None and not (field.metadata.get("static") and value == field.default):
            settings[prefix + own.key] = np.asarray(value).tolist()
    return settings


def _dish_settings(dish: Reflector) -> Settings:
    """Its fields, with its proportions by the numbers that gave it."""
    if not dish.stated:
        return _declared_settings(dish)
    others = {key: value for key, value in _declared_settings(dish).items() if key not in DISH_KEYS}
    return others | {key: float(getattr(dish.numbers(), key)) for key in dish.stated}


def _horn_settings(side: Design, beside: Path, files: dict[Path, str]) -> Settings:
    """The keys for a port's feed and its band. A tabulated feed adds to `files`."""
    feed = side.feed
    band = {} if side.band_ghz is None else {"frequency_ghz": np.asarray(side.band_ghz).tolist()}
    if isinstance(feed, TabulatedFeed):
        files[beside] = horn_cut_text(side)
        return band | {"feed": beside.name, "phase_centre_wavelengths": 0.0}
    if type(feed) not in FEED_NAMES:
        raise _no_key(feed)
    return band | {"feed": FEED_NAMES[type(feed)]} | _declared_settings(feed)


def _grid_settings(grid: Grid | None) -> Settings:
    if grid is None:
        return {"grid": "none"}
    names = {kind: name for name, kind in GRIDS.items()}
    if type(grid) not in names or (isinstance(grid, FreeformGrid) and grid.straightness):
        raise _no_key(grid)
    sheet = _declared_settings(grid.substrate) if grid.substrate else {}
    return {"grid": names[type(grid)]} | _declared_settings(grid) | sheet


def _shape_settings(design: Design, path: Path, files: dict[Path, str]) -> Settings:
    """The keys of each shape. One that has no Zernike terms adds its whole surface to `files`."""
    settings: Settings = {}
    for name, conic in design.shaped.items():
        if type(shape := conic.shape) is ZernikeShape:
            settings |= _declared_settings(shape, f"{name}_")
        else:
            files[beside := path.with_suffix(f".{name}{SUFFIX}")] = surface_text(design, name)
            settings |= {f"{name}_surface": beside.name, "surface_unit": "m"}
    return settings


def _settings(design: Design, path: Path, files: dict[Path, str]) -> Settings:
    settings = _declared_settings(design) | _dish_settings(design.reflector)
    settings |= _horn_settings(design, path.with_suffix(".feed.cut"), files)
    settings |= _grid_settings(design.grid) | _shape_settings(design, path, files)
    settings |= _declared_settings(design.quiet_zone) if design.quiet_zone else {}
    settings |= _declared_settings(design.reflected, REFLECTED) if design.reflected else {}
    if "reflected.feed" in design.feeds:
        own = _horn_settings(design.side("reflected"), path.with_suffix(".reflected.cut"), files)
        settings |= {REFLECTED + key: value for key, value in own.items()}
    for index, mirror in enumerate(design.mirrors):
        if is_users(mirror):
            raise _no_key(mirror)
        settings |= _declared_settings(mirror, mirror_key(index, ""))
        settings |= {mirror_key(index, FLAT): True} if mirror.is_flat else {}
        settings |= {} if mirror.reflects else {mirror_key(index, LENS): True}
    return settings


@on_known_values()
def save_design(design: Design, path: str | os.PathLike, **options: Any) -> None:
    """Write a TOML file that `load_design` and every command take.

    What `optimize` frees by default goes under [optimum], so that it can search again. A feed that
    came from a file is written beside it, as NAME.feed.cut. So is any shape but Zernike terms, as
    NAME.dish.sfc or the like. `options` are further keys of a design file, such as
    `objective="xpd"`. A design with other parts of your own has no design file.

    >>> polopt.save_design(sized, "sized.toml", objective="xpd", spec_db=35)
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
