"""The free numbers of a design, and the scaled vector in which the solver sees them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from polopt.errors import InputError, unknown
from polopt.hardware.design import Design
from polopt.hardware.feeds import MAX_TAPER_DB
from polopt.hardware.part import Number, Rule, enforce, number

Bounds = tuple[Number, Number]
Free = Sequence[str] | Mapping[str, Bounds | None]

# Changes that move a level by about a dB. Any other number's is a tenth of where it starts.
_UNITS = {"_deg": 4.0, "_db": 1.0}


def default_free(design: Design) -> list[str]:
    tilts = () if design.grid is None else design.grid.tilts
    return [f"grid.{name}" for name in tilts] + [f"feed.{name}" for name in design.feed.tunable]


def resolve_path(design: Design, name: str) -> str:
    """The full path of a number, from that path or from its last part, such as "tilt_deg"."""
    paths = list(design.numbers())
    matches = [path for path in paths if name in (path, path.rpartition(".")[2])]
    if len(matches) != 1:
        raise unknown("number of this design", name, paths)
    return matches[0]


def natural_bounds(design: Design, path: str) -> Bounds:
    """Where a number is valid on its own. Tilts depend on the dish: see `Problem.limits`."""
    owner, _, name = path.rpartition(".")
    if owner == "feed" and name in design.feed.tunable:
        return design.feed.tunable[name]
    if name.endswith("taper_db"):
        return 0.0, MAX_TAPER_DB
    if name.endswith(("_m", "_ghz")):
        return 1e-9, None
    return {"offset_deg": 0.0, "cone_deg": 0.1}.get(name), None


def resolve_free(design: Design, free: Free | None, hold: Sequence[str]) -> dict[str, Bounds]:
    """The free numbers by path, each with the user's bounds or else its natural ones."""
    free = default_free(design) if free is None else [free] if isinstance(free, str) else free
    held = {resolve_path(design, name) for name in ([hold] if isinstance(hold, str) else hold)}
    resolved = {}
    for name in free:
        path = resolve_path(design, name)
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
        if path not in held:
            resolved[path] = low, high
    return resolved


class Variables(NamedTuple):
    """The numbers at the paths of `bounds`, each in its unit, end to end in one vector."""

    design: Design
    bounds: dict[str, Bounds]

    @property
    def paths(self) -> list[str]:
        return sorted(self.bounds)

    def unit(self, path: str) -> Number:
        """The change of a number that counts as 1."""
        for ending, unit in _UNITS.items():
            if path.endswith(ending):
                return unit
        size = jnp.max(abs(jax.lax.stop_gradient(self.design.get(path))))
        return jnp.where(size > 0, size / 10, 1.0)

    def _joined(self, values: list[Number]) -> Float[Array, " n"]:
        parts = [
            jnp.broadcast_to(value / self.unit(path), np.shape(self.design.get(path))).ravel()
            for path, value in zip(self.paths, values, strict=True)
        ]
        return jnp.concatenate([jnp.zeros(0), *parts])

    def vector(self, design: Design) -> Float[Array, " n"]:
        """The nearest within the bounds to that of a design."""
        return self.clip(self._joined([design.get(path) for path in self.paths]))

    def values(self, x: Float[Array, " n"]) -> dict[str, Array]:
        values, first = {}, 0
        for path in self.paths:
            shape = np.shape(self.design.get(path))
            values[path] = x[first : first + math.prod(shape)].reshape(shape) * self.unit(path)
            first += math.prod(shape)
        return values

    def design_at(self, x: Float[Array, " n"]) -> Design:
        return self.design.set(self.values(x))

    def clip(self, x: Float[Array, " n"]) -> Float[Array, " n"]:
        def side(k: int, none: float) -> Array:
            ends = (self.bounds[path][k] for path in self.paths)
            return self._joined([none if end is None else end for end in ends])

        return jnp.clip(x, side(0, -jnp.inf), side(1, jnp.inf))
