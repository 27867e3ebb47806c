"""The antenna temperature: the mean of the brightness over the sphere, weighted by the total gain.

The dish stands with its far rim up. The ground is at 290 K. At the elevation e the sky has
275 (1 − a) + 2.7 a kelvins, with a = 10^(−A / (10 sin e)). A is the attenuation at the zenith in
dB, and e counts as at least 2°. What the grid and any absorber take is at 290 K. The horn and the
mirrors lose nothing, so the temperature is that at the horn's port.

G/T is the co-polar gain at the beam's peak, over that temperature and the receiver's. It leaves out
what the sky takes of the signal.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.antenna.rays import Ray, Vector, abs2
from polopt.core.arrays import xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.fields.bearings import over_sphere
from polopt.fields.lighting import Sampling
from polopt.fields.sphere import Currents, SpherePlan, dish_fields, over_stages
from polopt.fields.spillover import Stage, absorbed, to_sky

GROUND_K, AIR_K, COSMIC_K = 290.0, 275.0, 2.7
CLEAR_SKY_DB = 0.05
_LEAST_ELEVATION_DEG = 2.0
# So many directions hold the temperature to about 0.1 K. A narrow cone needs more: its spillover
# must have so many of them across its half-angle.
_LEAST_DIRECTIONS, _PER_CONE = 4000, 6


class Noise(NamedTuple):
    """The antenna temperature's parts in kelvins, each as [beams, elevations]."""

    sky_k: Array
    ground_k: Array
    losses_k: Array

    @property
    def total_k(self) -> Float[Array, "beams elevations"]:
        return self.sky_k + self.ground_k + self.losses_k


@numpy_or_jax
def directions_needed(design: Design) -> Array:
    """How many directions resolve the spillover of a design's narrowest cone."""
    cones = [design.optics.facing(leg).cone_deg for leg in range(len(design.mirrors) + 1)]
    return xp.maximum(
        4 * np.pi * (_PER_CONE / (xp.min(xp.asarray(cones)) * RAD)) ** 2, _LEAST_DIRECTIONS
    )


def _brightness_k(
    ray: Ray, shares: np.ndarray, elevation_deg: Array, attenuation_db: Number
) -> tuple[Array, Array]:
    """The sky's and the ground's part of the brightness, as [directions, elevations]."""
    (up, _, ahead), elevation = ray.direction(), elevation_deg * RAD
    rise = xp.outer(ahead, xp.sin(elevation)) + xp.outer(up, xp.cos(elevation))
    # Each direction stands for a patch of the sphere, which the horizon may cut.
    in_sky = xp.clip(0.5 + rise / np.sqrt(4 * np.pi * shares)[:, None], 0, 1)
    airmass = 1 / xp.maximum(rise, math.sin(_LEAST_ELEVATION_DEG * RAD))
    passed = 10 ** (-attenuation_db * airmass / 10)
    return in_sky * (AIR_K + (COSMIC_K - AIR_K) * passed), (1 - in_sky) * GROUND_K


def noise_of(
    design: Design,
    currents: Currents,
    usual: Sampling | None,
    plan: SpherePlan,
    directions: int,
    elevation_deg: Float[Array, " elevations"],
    attenuation_db: Number,
) -> Noise:
    """Each beam's noise. The gain is scaled to the power that leaves, which is known better."""
    bearings, shares = over_sphere(directions)

    def of_stages(channel: Design, stages: list[Stage]) -> tuple[Vector, Array]:
        return to_sky(stages, bearings.ray), absorbed(channel, usual, stages, shares)

    spilled, lost = over_stages(design, usual, plan, bearings, of_stages)
    field = dish_fields(design, currents, plan, bearings).plus(spilled)
    weights = sum(abs2(field.dot(unit)) for unit in bearings.ray.ludwig3()) * shares
    weights = weights * ((1 - lost) / xp.sum(weights, axis=1))[:, None]
    sky, ground = (
        xp.dot(weights, each)
        for each in _brightness_k(bearings.ray, shares, elevation_deg, attenuation_db)
    )
    return Noise(sky, ground, GROUND_K * lost[:, None] + 0 * sky)
