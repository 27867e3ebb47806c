"""A problem near one point, with the wave model's costly beams taken as linear there.

Its Hessians are those of Gauss and Newton, and need no further pass over the plate. But they miss
the peak that the gain has along a horn's numbers, and a search crawls along a floor near that peak.
So the host, where another horn costs little, adds the beams' curvature along those numbers.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import joined, uses_numpy, xp
from polopt.core.part import unchecked
from polopt.core.slopes import forward_mode, own_derivatives
from polopt.design.free_numbers import TILT, is_of_feed
from polopt.fields.beams import Beams
from polopt.problem.problem import Problem

# The fields of `Beams` that a design's numbers can change, by name.
Moving = dict[str, Array]


def _moving(beams: Beams) -> Moving:
    return {"sources": beams.sources, "across": beams.across, "circle": beams.circle}


class _Bends(NamedTuple):
    """The curvatures along some of the variables."""

    along: np.ndarray
    curvatures: Moving


def _moved(values: Moving, weights: Float[Array, " n"], changes: Moving) -> Moving:
    def moved(value: Array, each: Array) -> Array:
        return value + xp.dot(weights, each.reshape(len(weights), -1)).reshape(value.shape)

    return jax.tree.map(moved, values, changes)


class _Linearized(Problem):
    centre: Float[Array, " n"] = eqx.field(kw_only=True)
    beams: Beams = eqx.field(kw_only=True)
    slopes: Moving = eqx.field(kw_only=True)
    bends: _Bends | None = eqx.field(kw_only=True)

    def light(self, x: Float[Array, " n"]) -> Beams:
        change = x - self.centre
        moving = _moved(_moving(self.beams), change, self.slopes)
        if self.bends is not None:
            moving = _moved(moving, change[self.bends.along] ** 2 / 2, self.bends.curvatures)
        return unchecked(self.beams, **moving)


def _traced_slopes(problem: Problem, x: Float[Array, " n"]) -> Moving:
    """A path at a time: most leave the plate's place, and so the kernel, unchanged."""
    variables, design = problem.variables, problem.variables.design_at(x)

    def along(path: str) -> Moving:
        start = variables.values(x)[path]

        def moving(change: Array) -> Moving:
            value = start + change.reshape(np.shape(start)) * variables.unit(path)
            return _moving(problem.field_of(design.set({path: value})))

        return forward_mode(moving, xp.zeros(np.size(start)))[1]

    return joined([along(path) for path in variables.paths])


def _differences(
    problem: Problem, x: Float[Array, " n"], beams: Beams, curved: bool
) -> tuple[Moving, _Bends | None]:
    """From variants that are all lit together."""

    def light_each(points: np.ndarray) -> list[Moving]:
        designs = [problem.to_light(problem.variables.design_at(point)) for point in points]
        return [*map(_moving, problem.model.light_each(designs))]

    owners = problem.variables.owners
    bent = np.flatnonzero([curved and is_of_feed(path) for path in owners])
    # Each place of the plate takes a pass over all pairs of its points and the next surface's.
    tilt = np.flatnonzero([path == TILT for path in owners])
    slopes, curvatures = own_derivatives(light_each, x, problem.box(), _moving(beams), bent, tilt)
    return slopes, _Bends(bent, curvatures) if bent.size else None


def near(problem: Problem, x: Float[Array, " n"], curved: bool = True) -> Problem:
    """A problem with the same rows and gradients at x, whose Hessians cost less.

    Without `curved`, only its rows and gradients are to be used.
    """
    if not problem.model.near_field:
        return problem
    beams = problem.light(x)
    if uses_numpy():
        slopes, bends = _differences(problem, x, beams, curved)
    else:
        slopes, bends = _traced_slopes(problem, x), None
    return _Linearized(**vars(problem), centre=x, beams=beams, slopes=slopes, bends=bends)
