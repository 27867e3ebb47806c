"""The free numbers of a design, and the scaled vector in which the solver sees them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from polopt.arrays import constant, xp
from polopt.errors import InputError
from polopt.hardware.design import Design
from polopt.hardware.feeds import MAX_TAPER_DB
from polopt.hardware.mirrors import MAX_INCIDENCE_DEG
from polopt.hardware.part import Number, Rule, enforce, number
from polopt.hardware.paths import full_path, leaves_by_path

Bounds = tuple[Number, Number]
Free = Sequence[str] | Mapping[str, Bounds | None]

# Changes that move a level by about a dB. Any other number's is a tenth of where it starts.
_UNITS = {"_deg": 4.0, "_db": 1.0}
_MOST_ROLL_DEG = 89.0
# Numbers that may start at 0 take that tenth from another of their part.
_MEASURED_BY = {
    "rim_height_m": "diameter_m",
    "centre_offset_m": "diameter_m",
    "position_m": "aperture_radius_m",
}


def default_free(design: Design) -> list[str]:
    grid = () if design.grid is None else (*design.grid.tilts, *design.grid.tunable)
    names = [f"grid.{name}" for name in grid]
    feeds = design.feeds if design.split else ["feed"]
    names += [f"{feed}.{name}" for feed in feeds for name in design.get(feed).tunable]
    return [path for name in names for path in resolve_paths(design, name)]


def resolve_path(design: Design, name: str) -> str:
    """The whole path of a number or an array, from that path or from its last part."""
    path = full_path(design, name)
    if (value := design.get(path)) is None:
        raise InputError(f"The design does not give {path}: give it a value to start from.")
    if not eqx.is_array_like(value) or isinstance(value, bool):
        raise InputError(f"{path} is not a number or an array of numbers.")
    return path


def resolve_paths(design: Design, name: str) -> list[str]:
    """The same, with a path for each entry if the name is that of a tuple, a list or a dict."""
    path = full_path(design, name)
    if not isinstance(design.get(path), tuple | list | dict):
        return [resolve_path(design, path)]
    return [leaf for leaf in leaves_by_path(design) if leaf.startswith(f"{path}[")]


def _owner_and_name(design: Design, path: str) -> tuple[Any, str]:
    owner, _, name = path.rpartition(".")
    return design.get(owner) if owner else design, name.partition("[")[0]


def natural_bounds(design: Design, path: str) -> Bounds:
    """Where a number is valid on its own. Tilts depend on the dish: see `Problem.limits`."""
    owner, name = _owner_and_name(design, path)
    if name in getattr(owner, "tunable", ()):
        return owner.tunable[name]
    if name.endswith("taper_db"):
        return 0.0, MAX_TAPER_DB
    if name == "roll_deg":
        return -_MOST_ROLL_DEG, _MOST_ROLL_DEG
    if name == "incidence_deg":
        return -MAX_INCIDENCE_DEG, MAX_INCIDENCE_DEG
    if name in ("rim_height_m", "position_m", "r1_m", "r2_m", "focus_distance_m"):
        return None, None
    if name.endswith(("_m", "_ghz", "f_over_d")):
        return 1e-9, None
    return {"offset_deg": 0.0, "rim_tilt_deg": 0.0, "cone_deg": 0.1}.get(name), None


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
        if (whole := path.rpartition("[")[0]) in resolved:
            raise InputError(f"{path} is free twice: by itself, and as part of {whole}.")
    return resolved


class Variables(NamedTuple):
    """The numbers at the paths of `bounds`, each in its unit, end to end in one vector."""

    design: Design
    bounds: dict[str, Bounds]

    @property
    def paths(self) -> list[str]:
        return sorted(self.bounds)

    @property
    def owners(self) -> list[str]:
        """The path of each entry of the vector."""
        return [path for path in self.paths for _ in range(np.size(self.design.get(path)))]

    def unit(self, path: str) -> Number:
        """The change of a number that counts as 1."""
        owner, name = _owner_and_name(self.design, path)
        for ending, unit in (getattr(owner, "units", {}) | _UNITS).items():
            if name == ending or (ending in _UNITS and name.endswith(ending)):
                return unit
        measure = getattr(owner, _MEASURED_BY.get(name, ""), self.design.get(path))
        size = xp.max(abs(constant(measure)))
        return xp.where(size > 0, size / 10, 1.0)

    def _joined(self, values: list[Number]) -> Float[Array, " n"]:
        parts = [
            xp.broadcast_to(value / self.unit(path), np.shape(self.design.get(path))).ravel()
            for path, value in zip(self.paths, values, strict=True)
        ]
        return xp.concatenate([xp.zeros(0), *parts])

    def vector_of(self, values: dict[str, Number]) -> Float[Array, " n"]:
        """The nearest within the bounds."""
        return self.clip(self._joined([values[path] for path in self.paths]))

    def vector(self, design: Design) -> Float[Array, " n"]:
        return self.vector_of({path: design.get(path) for path in self.paths})

    def values(self, x: Float[Array, "*many n"]) -> dict[str, Array]:
        values, first = {}, 0
        for path in self.paths:
            shape = np.shape(self.design.get(path))
            own = x[..., first : first + math.prod(shape)]
            values[path] = own.reshape(x.shape[:-1] + shape) * self.unit(path)
            first += math.prod(shape)
        return values

    def design_at(self, x: Float[Array, " n"]) -> Design:
        return self.design.set(self.values(x))

    def clip(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        def side(k: int, none: float) -> Array:
            ends = (self.bounds[path][k] for path in self.paths)
            return self._joined([none if end is None else end for end in ends])

        return xp.clip(x, side(0, -xp.inf), side(1, xp.inf))
