"""A problem near one point, with the wave model's costly beams taken as linear there.

Its Hessians are those of Gauss and Newton, and need no further pass over the plate. But they miss
the peaks that the gain has along some numbers, near which a search would crawl or circle. So the
beams' curvature along those numbers is added, where finite differences give it cheaply.
"""

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.free_numbers import DISTANCE, MARGIN, RADIUS, TILT, is_of_feed
from polopt.core.arrays import xp
from polopt.core.part import unchecked
from polopt.core.slopes import shared_slopes
from polopt.design.formulation import Formulation
from polopt.fields.beams import Beams

# The fields of `Beams` that a design's numbers can change, by name.
Moving = dict[str, Array]


def _moving(beams: Beams) -> Moving:
    names = "sources", "across", "circle", "powers", "zone", "station"
    return {name: getattr(beams, name) for name in names}


def _moved(values: Moving, weights: Float[Array, " n"], changes: Moving) -> Moving:
    def moved(value: Array, each: Array) -> Array:
        return value + xp.dot(weights, each.reshape(len(weights), -1)).reshape(value.shape)

    return jax.tree.map(moved, values, changes)


def _has_peaks(path: str) -> bool:
    """Whether the gain peaks along it: a horn's number or aim, or a length of the plate's."""
    return is_of_feed(path) or path in ("aim_deg", DISTANCE, MARGIN, RADIUS)


class _Linearized(Formulation):
    centre: Float[Array, " n"] = eqx.field(kw_only=True)
    beams: Beams = eqx.field(kw_only=True)
    slopes: Moving = eqx.field(kw_only=True)
    curved: np.ndarray = eqx.field(kw_only=True)
    curvatures: Moving | None = eqx.field(kw_only=True)

    def light(self, x: Float[Array, " n"]) -> Beams:
        change = x - self.centre
        moving = _moved(_moving(self.beams), change, self.slopes)
        if self.curvatures is not None:
            moving = _moved(moving, change[self.curved] ** 2 / 2, self.curvatures)
        return unchecked(self.beams, **moving)


def near(problem: Formulation, x: Float[Array, " n"], curved: bool = True) -> Formulation:
    """A problem with the same rows and gradients at x, whose Hessians cost less.

    Without `curved`, only its rows and gradients are to be used.
    """
    if not problem.model.is_costly:
        return problem
    beams, variables = problem.light(x), problem.variables

    def light_each(points: list[list[Array]]) -> list[Moving]:
        designs = [problem.design.set(variables.values_of(point)) for point in points]
        return [*map(_moving, problem.model.light_each([*map(problem.to_light, designs)]))]

    bent = np.flatnonzero([curved and _has_peaks(path) for path in variables.owners])
    # Each tilt of the plate takes a pass over all pairs of its points and the next surface's.
    tilt = np.flatnonzero([path == TILT for path in variables.owners])
    slopes, curvatures = shared_slopes(
        light_each,
        x,
        problem.box(),
        _moving(beams),
        sizes=variables.sizes,
        curved=bent,
        costly=tilt,
    )
    return _Linearized(
        **vars(problem),
        centre=x,
        beams=beams,
        slopes=slopes,
        curved=bent,
        curvatures=curvatures,
    )
