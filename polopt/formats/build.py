"""From complete settings to a design and its problem. The numbers may be traced."""

import contextlib
import functools
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from polopt.antenna.angles import is_symmetric
from polopt.antenna.corrugated import CorrugatedHorn
from polopt.antenna.design import Design, Port, QuietZone, check, shape_path
from polopt.antenna.dish_numbers import ANGLES, DishNumbers
from polopt.antenna.elements import Element
from polopt.antenna.feeds import CosineFeed, EllipticalGaussianFeed, Feed, GaussianFeed, WaistFeed
from polopt.antenna.free_numbers import Freedom, default_free, natural_bounds, scalars
from polopt.antenna.freeform import FreeformGrid
from polopt.antenna.grids import CurvedGrid, FanGrid, Grid, ParallelGrid
from polopt.antenna.lenses import Lens
from polopt.antenna.mirrors import Mirror, subreflector, usual_taper_db
from polopt.antenna.optics import Optics
from polopt.antenna.plate import with_margin
from polopt.antenna.reflector import Reflector
from polopt.antenna.rules import require_leg
from polopt.antenna.shapes import Shape, ZernikeShape
from polopt.antenna.substrate import SIDE_PATH, Substrate
from polopt.core.declared import declarations
from polopt.core.key_paths import leaves_by_path
from polopt.core.numbers import RAD
from polopt.design.problem import PLATE_SIGMA_DEG, Problem, usual_clearance_deg
from polopt.design.strategy import Strategy
from polopt.errors import InputError, warn_user
from polopt.fields.choose import choose_model, with_beam
from polopt.fields.farfield import DISH_SIZE, FarField
from polopt.fields.masks import Mask
from polopt.fields.model import Model
from polopt.fields.station import Station
from polopt.formats.mask_files import read_mask
from polopt.formats.options import (
    FEED_FILE_KEYS,
    FLAT,
    LENS,
    OPTIONS,
    PATHS,
    PORT_KEYS,
    REFLECTED,
    SHAPE_KEYS,
    SIDE,
    SUBREFLECTOR_KEYS,
    has_subreflector,
    has_substrate,
    mirror_tables,
)
from polopt.formats.settings import (
    Settings,
    dish_keys,
    feed_kind,
    has_own_feed,
    is_given_as_word,
    mask_name,
    named_files,
    own_settings,
    reflected_settings,
    shaped,
    varied,
)
from polopt.formats.surface_files import read_surface
from polopt.formats.values import Numbers, count_of, values_of
from polopt.merit.figures_of_merit import BY_OPTION
from polopt.merit.horn_clearance import with_least_roll

GRIDS: dict[str, type[Grid]] = {
    "parallel": ParallelGrid,
    "fan": FanGrid,
    "curved": CurvedGrid,
    "freeform": FreeformGrid,
}
FEED_NAMES: dict[type[Feed], str] = {
    GaussianFeed: "gaussian",
    EllipticalGaussianFeed: "gaussian",
    CosineFeed: "cosq",
    CorrugatedHorn: "corrugated",
    WaistFeed: "waist",
}
# A range of lengths may be typed from 0, which the solver keeps just clear of.
_NEAR_ZERO = 1e-6
# The lengths of a dish that a `Reflector` does not hold itself.
_DERIVED = {"centre_offset_m", "rim_height_m"}


# While `files_as_first_read` lasts, the time and size that each file had when it was read.
_first_stamps: list[dict[Path, tuple]] = []


@contextlib.contextmanager
def files_as_first_read() -> Iterator[None]:
    """Keep each file as it was first read, so that an edit in mid-run changes nothing."""
    _first_stamps.append({})
    try:
        yield
    finally:
        _first_stamps.pop()


def _stamp(path: Path) -> tuple:
    """A file's time and size: as they are, or as they were when it was first read."""
    stamp = (path.stat().st_mtime_ns, path.stat().st_size) if os.path.isfile(path) else ()
    return _first_stamps[-1].setdefault(path, stamp) if _first_stamps else stamp


@functools.lru_cache(maxsize=8)
def _surface(path: Path, stamp: tuple, unit: str | None) -> Shape:
    return read_surface(path, unit)


@functools.lru_cache(maxsize=8)
def _mask(path: Path, stamp: tuple) -> Mask:
    return read_mask(path)


@functools.lru_cache(maxsize=16)
def _load(path: str, stamp: tuple, options: tuple) -> Any:
    from polopt.formats.horns.read import load_feed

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
    loaded = _load(
        str(Path(settings["feed"])), _stamp(Path(settings["feed"])), tuple(options.items())
    )
    for note in loaded.notes:
        warn_user(note)
    return loaded


def _arguments(part: type, settings: Settings) -> dict[str, Any]:
    """What the settings give for the fields that a class of part declares."""
    given: dict[str, Any] = {}
    for name, own in declarations(part).items():
        if own.word and is_given_as_word(settings, own.key):
            given |= {own.word_sets: True} if own.word_sets else {}
        elif (value := settings.get(own.key)) is not None:
            given[name] = value.values if isinstance(value, Numbers) else value
    return given


def _mirrors(settings: Settings, dish: Reflector) -> list[Element]:
    if has_subreflector(settings):
        given = {name: settings[key] for key, name in SUBREFLECTOR_KEYS.items() if key in settings}
        return [subreflector(dish, **given)]
    mirrors: list[Element] = []
    for table in mirror_tables(settings):
        is_flat, is_lens = (table.pop(word, False) for word in (FLAT, LENS))
        make: Callable[..., Element] = Lens if is_lens else Mirror.flat if is_flat else Mirror
        try:
            mirrors.append(make(**table))
        except InputError as error:
            raise InputError(f"Mirror {len(mirrors) + 1}: {error}") from None
    return mirrors


def _feed(settings: Settings, optics: Optics, band: Settings) -> Feed:
    if loaded := feed_file(settings | band):
        return loaded.feed
    if feed_kind(settings) == "corrugated":
        return CorrugatedHorn(**_arguments(CorrugatedHorn, settings))
    if feed_kind(settings) == "waist":
        return WaistFeed(**_arguments(WaistFeed, settings))
    if "taper_e_db" in settings:
        return EllipticalGaussianFeed(**_arguments(EllipticalGaussianFeed, settings))
    if "q" in settings:
        return CosineFeed(**_arguments(CosineFeed, settings))
    kind = CosineFeed if feed_kind(settings) == "cosq" else GaussianFeed
    taper = settings.get("taper_db", usual_taper_db(optics.mirrors, optics.dish))
    given: Settings = _arguments(kind, settings) | dict.fromkeys(kind.tunable, 1)
    untapered = kind(**given)
    return untapered.with_taper(taper, optics.facing(0).cone_deg * RAD)


def material_of(settings: Settings) -> dict[str, Any]:
    """A grid's fields for what it is made of, even where its wires are computed as ideal."""
    sheet = Substrate(**_arguments(Substrate, settings)) if has_substrate(settings) else None
    metal = "wire_diameter_m", "strip_width_m", "conductivity_s_per_m"
    return {key: settings.get(key) for key in metal} | {"substrate": sheet}


def _grid(settings: Settings, optics: Optics) -> Grid | None:
    if settings["grid"] == "none":
        return None
    kind, usual = GRIDS[settings["grid"]], optics.rule_tilt_deg(settings.get("slant_deg"))
    given = dict.fromkeys(kind.tilts, usual) | _arguments(kind, settings)
    if "delta_deg" in settings:
        given["tilt_deg"] = optics.facing(optics.grid_after).offset_deg - settings["delta_deg"]
    material = material_of(settings)
    return kind(
        **given | (dict.fromkeys(material) if settings.get("wires") == "ideal" else material)
    )


def beam_options(settings: Settings) -> Settings:
    """The settings that are arguments of a far-field model."""
    return {key: settings[key] for key in ("window", "contour_db") if key in settings}


def sizes_lacking(keys: Collection[str], settings: Settings) -> list[str]:
    """The sizes that the wave model needs, and that a design with these options lacks."""
    options = ("feed", *FEED_FILE_KEYS)
    own = {k: settings[k] for k in options if k in settings and count_of(settings[k]) == 1}
    loaded = None if "frequency_ghz" in keys else feed_file(own)
    given = {
        "frequency_ghz": "frequency_ghz" in keys or (loaded and loaded.summary["frequencies_ghz"]),
        DISH_SIZE: any(key.endswith("_m") for key in dish_keys(keys)),
        "grid_distance_m": "grid_distance_m" in keys or settings.get("grid") == "none",
    }
    return [name for name, known in given.items() if not known]


def _model(settings: Settings, design: Design) -> str | Model | None:
    """The model that the settings name, or that their window or contour calls for."""
    name = "wave" if settings["grid"] == "freeform" else settings.get("model")
    if not (options := beam_options(settings)):
        return name
    model = choose_model(design, with_beam(design, name), settings["objective"])
    return model.like(model, **options) if isinstance(model, FarField) else model


def _clearance_deg(settings: Settings, design: Design) -> Any:
    """The least clearance: as given, or else the room for the plate's errors."""
    is_rolled = design.is_rolled or "roll_deg" in settings
    tilt = settings.get("sigma_tilt_deg", PLATE_SIGMA_DEG)
    roll = settings.get("sigma_roll_deg", PLATE_SIGMA_DEG if is_rolled else 0.0)
    return settings.get("min_clearance_deg", usual_clearance_deg(design, max(tilt, roll)))


def path_of(key: str, settings: Settings) -> str:
    """The path in the design of an option's number."""
    by_angles = dish_keys(settings)[:2] == [*ANGLES] and not settings.keys() & _DERIVED
    return PATHS[key].replace("dish.", "reflector.") if by_angles else PATHS[key]


def key_of(path: str) -> str:
    """The option that holds the number at a path."""
    keys = {path: key for key, path in PATHS.items()} | {SIDE_PATH: SIDE}
    return keys.get(path, path.rpartition(".")[2])


def numbers_by_key(settings: Settings, design: Design) -> dict[str, str]:
    """The path of each number of the design that an option holds, by that option's key."""
    leaves = leaves_by_path(design)
    paths = {key: path_of(key, settings) for key in dish_keys(settings)}
    paths |= {key_of(path): path for path in PATHS.values() if path in leaves}
    if settings.get("port") == "reflected":
        own = own_settings(settings)
        paths = {REFLECTED + key if key in own else key: path for key, path in paths.items()}
    return paths


def _varied_bounds(settings: Settings, design: Design) -> dict[str, tuple[float, float]]:
    bounds = {}
    for key, low, high in varied(settings).ranges:
        path = path_of(key, settings)
        if not path.startswith("dish.") and path not in scalars(design):
            raise InputError(
                f"--vary cannot free {OPTIONS[key].flag}: this design has no such single number."
            )
        if key == "delta_deg":
            low, high = (design.plate_facing.offset_deg - end for end in (high, low))
        least, most = natural_bounds(design, path)
        if (least is not None and low < least - _NEAR_ZERO) or (most is not None and high > most):
            raise InputError(f"--vary takes {OPTIONS[key].flag} outside its valid range.")
        bounds[path] = low if least is None else max(low, least), high
    if has_subreflector(settings) and Freedom.of(design, bounds).dish:
        raise InputError("--vary cannot move a dish to which --subreflector is fitted: sweep it.")
    if "delta_deg" in settings and Freedom.of(design, bounds).facing:
        raise InputError(
            "--delta counts from the surface that the plate faces, which --vary moves: give "
            "--tilt, or leave it free."
        )
    return bounds


def _reflected(settings: Settings, optics: Optics, band: Settings) -> Port | None:
    if not (own := own_settings(settings)):
        return None
    if not has_own_feed(settings):
        return Port(**_arguments(Port, own))
    second = reflected_settings(settings)
    return Port(_feed(second, optics, reflected_settings(band)), **_arguments(Port, second))


def _held(settings: Settings, design: Design) -> tuple[str, ...]:
    """The paths that would be free, but whose numbers the settings give."""
    given = {*settings, *(REFLECTED + key for key in reflected_settings(settings))}
    given |= {key.replace("taper_db", "q") for key in given}
    given -= {*varied(settings).options}
    given |= {"tilt_deg"} if "delta_deg" in given else set()
    return tuple(path for path in default_free(design) if key_of(path) in given)


def _optics(settings: Settings, dish: Reflector) -> Optics:
    mirrors, leg = _mirrors(settings, dish), settings.get("grid_after", 0)
    require_leg(leg, len(mirrors))
    optics = Optics(mirrors, dish, leg, _arguments(Design, settings).get("skew_deg"))
    return (
        optics._replace(skew_deg=optics.rule_skew_deg)
        if is_given_as_word(settings, "skew_deg")
        else optics
    )


def _shape(settings: Settings, surface: str, is_even: bool) -> Shape:
    """A surface's shape. Of free terms, a symmetric antenna has only the even ones."""
    own = {
        name: settings[key]
        for key, (its, name) in SHAPE_KEYS.items()
        if its == surface and key in settings
    }
    if "surface" in own:
        return _surface(path := Path(own["surface"]), _stamp(path), settings.get("surface_unit"))
    order = dict(shaped(settings).orders).get(surface)
    return ZernikeShape(
        **_arguments(ZernikeShape, own), order=order, symmetric=is_even or not order
    )


def _with_shapes(design: Design, settings: Settings) -> Design:
    given = [SHAPE_KEYS[key][0] for key in SHAPE_KEYS if key in settings]
    free = dict(shaped(settings).orders)
    for surface in {*given, *free} - design.conics.keys():
        raise InputError(
            f"This design has no {surface} to take a shape: it has {', '.join(design.conics)}."
        )
    # What is given may itself break the symmetry, so that comes first.
    for surfaces in (given, free):
        is_even = is_symmetric(design) and not is_given_as_word(settings, "roll_deg")
        design = design.set(
            {shape_path(name): _shape(settings, name, is_even) for name in surfaces}
        )
    return check(design) if design.shaped else design


def build_design(settings: Settings, band: Settings | None = None) -> Design:
    """The design of these settings. With a traced frequency, `band` says what a file must give."""
    dish = _arguments(DishNumbers, settings) | _arguments(Reflector, settings)
    optics = _optics(settings, Reflector.from_numbers(**dish))
    second, zone = _reflected(settings, optics, band or {}), _arguments(QuietZone, settings)
    alone = second is not None and settings.get("port") == "reflected"
    design = Design(
        optics.dish,
        _feed(settings, optics, band or {}),
        _grid(settings, optics),
        **_arguments(Design, settings | {"port": "both"} if alone else settings),
        reflected=second,
        mirrors=tuple(optics.mirrors),
        quiet_zone=QuietZone(**zone) if zone else None,
    )
    design = _with_shapes(design, settings)
    if is_given_as_word(settings, "roll_deg"):
        design = with_least_roll(design, _clearance_deg(settings, design))
    return with_margin(design).side("reflected") if alone else design


def station_options(settings: Settings) -> Settings:
    """The settings that are fields of a `Station`, with a mask's file read."""
    path = named_files(settings).get("mask")
    mask = _mask(path, _stamp(path)) if path else mask_name(settings)
    return _arguments(Station, settings) | {"mask": mask}


def build_strategy(settings: Settings) -> Strategy:
    return Strategy(
        optimizer=settings.get("optimizer"),
        learning_rate=settings.get("learning_rate"),
        max_steps=settings.get("steps"),
        starts=settings.get("starts"),
        seed=settings.get("seed"),
        finish=settings.get("finish", True),
    )


def build_problem(settings: Settings, band: Settings | None = None) -> Problem:
    """The problem of these settings. A given number is held; the others start at the paper's."""
    design = build_design(settings, band)
    if settings.get("port") == "reflected" and own_settings(settings):
        horn = {key: value for key, value in settings.items() if key not in PORT_KEYS}
        settings = horn | reflected_settings(settings)
    limits: Settings = {key: settings.get(key) for key in BY_OPTION}
    return Problem.of(
        design,
        settings["objective"],
        _model(settings, design),
        settings.get("spec_db"),
        blockage=settings["blockage"],
        hold=_held(settings, design),
        varied=_varied_bounds(settings, design),
        shaped=tuple(dict(shaped(settings).orders)),
        roll=is_given_as_word(settings, "roll_deg"),
        strategy=build_strategy(settings),
        **station_options(settings),
        **limits | {"min_clearance_deg": _clearance_deg(settings, design)},
    )
