"""A design's free numbers as the scaled vector in which the solver sees them."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.antenna.free_numbers import Bounds, unit_of
from polopt.core.arrays import xp
from polopt.core.key_paths import value_at
from polopt.core.numbers import Number
from polopt.core.slopes import Box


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
        return [path for path in self.paths for _ in range(np.size(value_at(self.design, path)))]

    def unit(self, path: str) -> Number:
        """The change of a number that counts as 1."""
        return unit_of(self.design, path)

    def _joined(self, values: list[Number]) -> Float[Array, " n"]:
        parts = [
            xp.broadcast_to(value / self.unit(path), np.shape(value_at(self.design, path))).ravel()
            for path, value in zip(self.paths, values, strict=True)
        ]
        return xp.concatenate([xp.zeros(0), *parts])

    def vector_of(self, values: dict[str, Number]) -> Float[Array, " n"]:
        """The solver's vector for these values by path, brought within the bounds."""
        return self.box().clip(self._joined([values[path] for path in self.paths]))

    def vector(self, design: Design) -> Float[Array, " n"]:
        return self.vector_of({path: design.get(path) for path in self.paths})

    @property
    def sizes(self) -> list[int]:
        """How many entries of the vector each path has."""
        return [np.size(value_at(self.design, path)) for path in self.paths]

    def values_of(self, pieces: list[Array]) -> dict[str, Array]:
        """The numbers by path, in the design's units, from each path's piece of the vector."""
        return {
            path: piece.reshape(piece.shape[:-1] + np.shape(value_at(self.design, path)))
            * self.unit(path)
            for path, piece in zip(self.paths, pieces, strict=True)
        }

    def values(self, x: Float[Array, "*many n"]) -> dict[str, Array]:
        ends = itertools.pairwise(itertools.accumulate(self.sizes, initial=0))
        return self.values_of([x[..., start:stop] for start, stop in ends])

    def design_at(self, x: Float[Array, " n"]) -> Design:
        return self.design.set(self.values(x))

    def box(self) -> Box:
        def side(k: int, none: float) -> Array:
            ends = (self.bounds[path][k] for path in self.paths)
            return self._joined([none if end is None else end for end in ends])

        return Box(side(0, -xp.inf), side(1, xp.inf))
