"""The numbers of a design that a search may change: their paths, ranges, units and roles."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from polopt.antenna.design import Design, shape_path
from polopt.antenna.dish_numbers import DishNumbers
from polopt.antenna.feeds import GaussianFeed
from polopt.antenna.horn_body import shortest_wavelength_m
from polopt.antenna.shapes import Shape
from polopt.antenna.tabulated import TabulatedFeed
from polopt.core.arrays import constant, xp
from polopt.core.declared import POSITIVE, Declared, declarations
from polopt.core.key_paths import along_path, leaves_by_path, value_at
from polopt.core.numbers import Number, number
from polopt.core.part import Part, Rule, enforce
from polopt.errors import InputError

Bounds = tuple[Number, Number]
Free = Sequence[str] | Mapping[str, Bounds | None]

TILT, ROLL, SLANT = "grid.tilt_deg", "grid.roll_deg", "grid.slant_deg"
DISTANCE, MARGIN, RADIUS = "grid.distance_m", "grid.margin_m", "grid.plate_radius_m"

# Changes that move a level by about a dB. Any other number's is a tenth of where it starts.
_UNITS = {"_deg": 4.0, "_db": 1.0}
# That of a shape's lengths, in wavelengths.
_SAG_UNIT = 0.1


def scalars(design: Design) -> dict[str, Number]:
    """Every single number of the design, by path."""
    leaves = leaves_by_path(design).items()
    return {path: v for path, v in leaves if eqx.is_array_like(v) and np.ndim(v) == 0}


def default_free(design: Design, shaped: Sequence[str] = ()) -> list[str]:
    """The paths of the grid's tilts, and of whatever the grid and the feeds list as `tunable`.

    The shapes of the `shaped` surfaces add what they list.
    """
    grid = () if design.grid is None else (*design.grid.tilts, *design.grid.tunable)
    names = [f"grid.{name}" for name in grid]
    feeds = design.feeds if design.ports_differ else ["feed"]
    names += [f"{feed}.{name}" for feed in feeds for name in design.get(feed).tunable]
    names += [
        f"{path}.{name}" for path in map(shape_path, shaped) for name in design.get(path).tunable
    ]
    return [path for name in names for path in resolve_paths(design, name)]


def resolve_path(design: Design, name: str) -> str:
    """The whole path of a number or an array, from that path or from its last part."""
    path = design.path_of(name)
    if (value := design.get(path)) is None:
        raise InputError(f"The design does not give {path}: give it a value to start from.")
    if not eqx.is_array_like(value) or isinstance(value, bool):
        raise InputError(f"{path} is not a number or an array of numbers.")
    return path


def resolve_paths(design: Design, name: str) -> list[str]:
    """The paths that a name stands for. A part, network, list or dict gives all within it."""
    path = design.path_of(name)
    if not isinstance(design.get(path), eqx.Module | tuple | list | dict):
        return [resolve_path(design, path)]
    within = (f"{path}[", f"{path}.")
    return [
        leaf
        for leaf, value in leaves_by_path(design).items()
        if leaf.startswith(within) and eqx.is_array_like(value) and not isinstance(value, bool)
    ]


class _Field(NamedTuple):
    """The field of a part in which a number lies, and whether it is one of a network's weights."""

    part: Any
    name: str
    is_weight: bool


def _field_of(design: Design, path: str) -> _Field:
    steps = along_path(design, path)
    owners = [k for k, (node, _) in enumerate(steps) if isinstance(node, Part | DishNumbers)]
    (part, name), deeper = steps[owners[-1]], steps[owners[-1] + 1 :]
    in_container = any(not eqx.is_array(node) for node, _ in deeper)
    is_array = np.ndim(value_at(design, path)) > 0 or any(eqx.is_array(node) for node, _ in deeper)
    if in_container and not is_array:
        # A single number goes by its own name, wherever it is kept.
        part, name = next((node, own) for node, own in reversed(steps) if own)
    return _Field(part, name, in_container and is_array)


def is_weight(design: Design, path: str) -> bool:
    """Whether it is an array that a part keeps within a network, a list or a dict."""
    return _field_of(design, path).is_weight


def _declaration(part: Any, name: str) -> Declared:
    """That of a part's field. One of a user's part is known by the ending of its name."""
    owner: type = type(part)
    if dataclasses.is_dataclass(part) and name in (known := declarations(owner)):
        return known[name]
    if name.endswith("taper_db"):
        return declarations(GaussianFeed)["taper_db"]
    is_size = name.endswith(("_m", "_ghz")) and not isinstance(part, Shape)
    return Declared("", bounds=POSITIVE) if is_size else Declared("")


def natural_bounds(design: Design, path: str) -> Bounds:
    """The range in which a number is valid by itself. A tilt's depends on the dish: none."""
    part, name, _ = _field_of(design, path)
    own = _declaration(part, name)
    if design.mirrors and name.endswith("taper_db"):
        return own.bounds
    return getattr(part, "tunable", {}).get(name, own.searched or own.bounds)


def unit_of(design: Design, path: str) -> Number:
    """The change of a number that counts as 1 in a search. Weights are taken as they are."""
    part, name, weight = _field_of(design, path)
    for ending, unit in (getattr(part, "units", {}) | _UNITS).items():
        if name == ending or (ending in _UNITS and name.endswith(ending)):
            return unit
    if weight:
        return 1.0
    if isinstance(part, Shape) and name.endswith("_m"):
        return _SAG_UNIT * constant(shortest_wavelength_m(design))
    measure = getattr(part, _declaration(part, name).scale, value_at(design, path))
    size = xp.max(abs(xp.asarray(constant(measure))))
    return xp.where(size > 0, size / 10, 1.0)


def is_angle(path: str) -> bool:
    return path.endswith("_deg")


def is_of_feed(path: str) -> bool:
    return path.startswith(("feed.", "reflected.feed."))


def is_of_shape(path: str) -> bool:
    return ".shape." in path


def is_file_frequency(design: Design, path: str) -> bool:
    """Whether it is the frequency of a horn from a file, which cannot move and has no slope."""
    if not path.endswith("frequency_ghz"):
        return False
    second = design.reflected
    has_own_band = second is not None and second.frequency_ghz is not None
    sides = design.sides[:1] if has_own_band else design.sides
    sides = [design.side("reflected")] if path.startswith("reflected.") else sides
    return any(isinstance(side.feed.as_designed, TabulatedFeed) for side in sides)


def resolve_hold(design: Design, hold: Sequence[str]) -> tuple[str, ...]:
    names = [hold] if isinstance(hold, str) else hold
    return tuple(path for name in names for path in resolve_paths(design, name))


def _unheld(design: Design, path: str, ends: Bounds, held: Sequence[str]) -> dict[str, Bounds]:
    """The path with its bounds; nothing if it is held; or its free entries if some are."""
    shape = np.shape(design.get(path))
    if any(end is not None and np.shape(end) not in ((), shape) for end in ends):
        raise InputError(f"Each bound of {path} is one number, or an array of the shape {shape}.")
    if path in held or path.rpartition("[")[0] in held:
        return {}
    if not (entries := [other for other in held if other.rpartition("[")[0] == path]):
        return {path: ends}
    kept = design.set({path: np.ones(shape)}).set(dict.fromkeys(entries, 0)).get(path)
    return {
        f"{path}{list(index)}": tuple(end[index] if np.ndim(end) else end for end in ends)  # type: ignore[misc]
        for index in np.ndindex(shape)
        if kept[index]
    }


def resolve_free(design: Design, free: Free | None, hold: Sequence[str]) -> dict[str, Bounds]:
    """The free numbers by path, each with the user's bounds or else its natural ones."""
    free = default_free(design) if free is None else [free] if isinstance(free, str) else free
    held = resolve_hold(design, hold)
    resolved: dict[str, Bounds] = {}
    for name, path in [(one, path) for one in free for path in resolve_paths(design, one)]:
        given = free[name] if isinstance(free, Mapping) else None
        if given is not None and len(given) != 2:
            raise InputError(f"Give the bounds of {name} as (lowest, highest); None is no bound.")
        low, high = (
            number(natural if own is None else own)
            for own, natural in zip(
                given or (None, None), natural_bounds(design, path), strict=True
            )
        )
        if low is not None and high is not None:
            reason = f"The bounds of {name} must be in rising order"
            enforce([Rule(low <= high, reason, {"lowest": low, "highest": high})])
        resolved |= _unheld(design, path, (low, high), held)
    for path in resolved:
        if is_file_frequency(design, path.partition("[")[0]):
            raise InputError(
                f"{path} cannot be free: a horn's file does not say how its pattern changes "
                "between its frequencies."
            )
        if (whole := path.rpartition("[")[0]) in resolved:
            raise InputError(f"{path} is free twice: by itself, and as part of {whole}.")
    return resolved


class Freedom(NamedTuple):
    """What a set of free numbers can change.

    Attributes:
        tilts: the names of those of the grid's tilts that are free.
        facing: the angles under which the plate sees the next mirror, or else the dish.
        layout: the coefficients of free-form wires.
        taper: a number that is a feed's taper and nothing else.
        shape: the shape of the dish or of a mirror.
        gain: a feed, a mirror or a shape, any of which could lower the level by spoiling the gain.
    """

    tilts: tuple[str, ...]
    roll: bool
    aim: bool
    dish: bool
    facing: bool
    layout: bool
    taper: bool
    shape: bool
    gain: bool

    @classmethod
    def of(cls, design: Design, paths: Collection[str]) -> "Freedom":
        def any_in(*parts: str) -> bool:
            return any(path.startswith(parts) and not is_of_shape(path) for path in paths)

        shape = any(map(is_of_shape, paths))

        grid, dish = design.grid, any_in("reflector.", "dish.")
        of_feeds, leg = [*filter(is_of_feed, paths)], design.grid_after
        return cls(
            tilts=tuple(name for name in (grid.tilts if grid else ()) if f"grid.{name}" in paths),
            roll=ROLL in paths or SLANT in paths,
            aim="aim_deg" in paths,
            dish=dish,
            facing=any_in(f"mirrors[{leg}].") if leg < len(design.mirrors) else dish,
            layout=grid is not None and grid.fitted and "grid.coefficients" in paths,
            taper=any(path.endswith(("taper_db", ".q")) for path in of_feeds),
            shape=shape,
            gain=shape or bool(of_feeds) or any_in("mirrors[", "focus_distance_m"),
        )

    @property
    def tilt(self) -> bool:
        """Whether the plate's own tilt is free."""
        return "tilt_deg" in self.tilts
