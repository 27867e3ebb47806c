"""The main beam as a model: cross- over co-polar field, inside a contour of the co-polar one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.fields.disc import Points
from polopt.fields.farfield import FarField
from polopt.fields.model import Mesh, Model, Sample
from polopt.hardware.design import Design
from polopt.hardware.part import Number, Rule
from polopt.hardware.rays import abs2

# Directions are u + iv in units of λ/D. A beam is nearly round: few spokes give its outline.
_SPOKES = 12
_OUTWARD = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
_NUDGE = 0.02
_STENCIL = _NUDGE * np.array([0, 1, -1, 1j, -1j])
# Each step takes the beam as Gaussian, which gains a digit or more at 1 dB, and half of one at 6.
_STEPS = 7
# ln power falls by about this much for each (λ/D)²: a uniform aperture's, and a limit that keeps
# a defocused, flat-topped beam from throwing the search out of the window.
_UNIFORM_FALL, _LEAST_FALL = 2.5, 0.05

Field = Callable[[Complex[Array, "..."]], Sample]


class Outline(NamedTuple):
    """The co-polar peak, and the contour's distance from it along each spoke."""

    centre: Complex[Array, ""]
    radii: Float[Array, " spokes"]

    def at(self, points: Points) -> Complex[Array, "..."]:
        """A polynomial map of the unit disc on to the region: the radii's harmonic extension."""
        z = points.x + 1j * points.y
        orders = np.arange(_SPOKES // 2)
        analysis = _OUTWARD.conj() ** orders[:, None] * np.where(orders, 2, 1)[:, None] / _SPOKES
        series = jnp.polyval(jnp.sum(analysis * self.radii, axis=1)[::-1], jnp.asarray(z))
        return self.centre + z * series.real


def trace(field: Field, drop_db: float) -> Outline:
    """By a fixed number of steps, through which derivatives of any order pass."""
    drop = drop_db * np.log(10) / 10

    def step(_: int, outline: Outline) -> Outline:
        centre, radii = outline
        level = jnp.log(abs2(field(centre + jnp.append(_STENCIL, radii * _OUTWARD)).co))
        middle, ahead, behind, edge = level[0], level[1:5:2], level[2:5:2], level[5:]
        slope = (ahead - behind) / (2 * _NUDGE)
        move = slope / jnp.maximum((2 * middle - ahead - behind) / _NUDGE**2, 2 * _LEAST_FALL)
        fall = (middle + jnp.sum(slope * move) / 2 - edge) / radii**2
        radii = jnp.sqrt(drop / jnp.maximum(fall, _LEAST_FALL))
        return Outline(centre + move[0] + 1j * move[1], radii)

    start = Outline(jnp.zeros((), complex), jnp.full(_SPOKES, np.sqrt(drop / _UNIFORM_FALL), float))
    return jax.lax.fori_loop(0, _STEPS, step, start)


class InContour(Model):
    """Its co-polar field is 1, so its peak level is minus the worst XPD within the contour."""

    beam: FarField
    name = "contour"

    @property
    def near_field(self) -> bool:  # type: ignore[override]
        return self.beam.near_field

    def lit(self, design: Design) -> Design:
        return self.beam.lit(design)

    def guarded(self, design: Design, value: Number) -> Number:
        return self.beam.guarded(design, value)

    def rules(self, design: Design) -> Iterator[Rule]:
        return self.beam.rules(design)

    def mesh(self, design: Design) -> Mesh:
        """The ratio is nearly a quadratic, with at most four lobes on the rim."""
        return Mesh((4, 16), (3, 24), (1, 8))

    def sampler(self, design: Design, port: str) -> Callable[[Points], Sample]:
        in_window = self.beam.sampler(design, port)

        def field(direction: Array) -> Sample:
            z = direction / self.beam.window
            return in_window(Points(z.real, z.imag, abs2(z)))

        outline = trace(field, self.beam.contour_db)

        def sample(points: Points) -> Sample:
            co, cross, _ = field(outline.at(points))
            return Sample(jnp.ones(co.shape), cross / co, 1.0)

        return sample
