"""The main beam as a field: cross- over co-polar field, inside a contour of the co-polar one."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.disc import Points
from polopt.antenna.rays import abs2
from polopt.core.arrays import constant, for_each, xp
from polopt.core.memory import remembered
from polopt.fields.beams import Beams
from polopt.fields.model import Field, Mesh, Sample

# Directions are u + iv in units of λ/D. A beam is nearly round: few spokes give its outline.
_SPOKES = 12
_OUTWARD = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
_NUDGE = 0.02
_STENCIL = _NUDGE * np.array([0, 1, -1, 1j, -1j])
# Each step takes the beam as Gaussian, which gains two digits at 1 dB and one at 6. So many steps,
# and one more for each so many dB, hold the XPD to 2 × 10⁻⁴ dB.
_LEAST_STEPS, _DB_PER_STEP = 3, 3.0
# In λ/D. A mesh of this step has a point within the half-power width of any beam.
_SEED_STEP = 0.5
# ln power falls by about this much for each (λ/D)²: a uniform aperture's, and a limit that keeps
# a defocused, flat-topped beam from throwing the search out of the window.
_UNIFORM_FALL, _LEAST_FALL = 2.5, 0.05

# The ratio is nearly a quadratic, with at most four lobes on the rim.
_MESH = Mesh((4, 16), (3, 24), (1, 8))
# From the radii to the coefficients of their harmonic extension, the highest first.
_ORDERS = np.arange(_SPOKES // 2)[::-1]
_ANALYSIS = _OUTWARD.conj()[:, None] ** _ORDERS * np.where(_ORDERS, 2, 1) / _SPOKES


class Outline(NamedTuple):
    """The co-polar peak, and the contour's distance from it along each spoke."""

    centre: Complex[Array, "beams 1"]
    radii: Float[Array, "beams spokes"]

    def at(self, z: Complex[Array, "beams count"]) -> Complex[Array, "beams count"]:
        """A polynomial map of the unit disc on to the region."""
        series = 0.0
        for coefficient in xp.dot(self.radii, _ANALYSIS).T:
            series = series * z + coefficient[:, None]
        return self.centre + z * xp.real(series)


def _near_peak(beams: Beams) -> Complex[Array, "beams 1"]:
    """The direction of each beam's highest co-polar field, on a square mesh over the window."""
    count = math.floor(beams.window / _SEED_STEP)
    axis = np.arange(-count, count + 1) * _SEED_STEP
    seeds = (axis[:, None] + 1j * (axis[count:] if beams.symmetric else axis)).ravel()
    seeds = seeds[abs(seeds) <= beams.window]
    power = abs2(constant(beams).toward(xp.tile(seeds, (len(beams.across), 1))).co)
    return xp.take(seeds, xp.argmax(power, axis=1, keepdims=True))


@remembered
def trace(beams: Beams, drop_db: float) -> Outline:
    """The outline within which each beam stays less than `drop_db` under its peak."""
    drop, count = drop_db * np.log(10) / 10, len(beams.across)
    stencil = np.tile(_STENCIL, (count, 1))

    def step(_: int, outline: Outline) -> Outline:
        centre, radii = outline
        level = xp.log(abs2(beams.toward(centre + xp.hstack([stencil, radii * _OUTWARD])).co))
        middle, ahead, behind, edge = level[:, :1], level[:, 1:5:2], level[:, 2:5:2], level[:, 5:]
        slope = (ahead - behind) / (2 * _NUDGE)
        move = slope / xp.maximum((2 * middle - ahead - behind) / _NUDGE**2, 2 * _LEAST_FALL)
        fall = (middle + xp.sum(slope * move, axis=1, keepdims=True) / 2 - edge) / radii**2
        radii = xp.sqrt(drop / xp.maximum(fall, _LEAST_FALL))
        return Outline(centre + move[:, :1] + 1j * move[:, 1:], radii)

    radii = xp.full((count, _SPOKES), np.sqrt(drop / _UNIFORM_FALL), float)
    steps = _LEAST_STEPS + math.ceil(drop_db / _DB_PER_STEP)
    return for_each(steps, step, Outline(_near_peak(beams), radii))


class InContour(Field):
    """Cross- over co-polar field in the beam's contour, whose peak is minus the worst XPD."""

    beams: Beams
    outline: Outline

    @classmethod
    def of(cls, beams: Beams, drop_db: float) -> "InContour":
        return cls(_MESH, beams.symmetric, beams, trace(beams, drop_db))

    def at(self, points: Points) -> Sample:
        co, cross, _ = self.beams.toward(self.outline.at(points.x + 1j * points.y))
        return Sample(xp.ones(co.shape), cross / co, xp.ones(co.shape))
