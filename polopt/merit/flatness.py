"""How far the co-polar field in a quiet zone is from a plane wave.

Its level and its phase are each fitted by a quadratic in x and y, over the zone's area. The *taper*
is that fit's rise from least to greatest, and the *ripple* the same of what the fit leaves.
"""

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.disc import Points, polar
from polopt.core.arrays import xp
from polopt.core.numbers import RAD
from polopt.fields.model import Field

FLATNESS = ("zone_taper_db", "zone_ripple_db", "zone_phase_taper_deg", "zone_phase_ripple_deg")
# The mesh is so many times as fine as the seeds of peaks, and so misses a crest by under 2%.
_FINER = 2
_LEAST_RINGS, _LEAST_SPOKES = 32, 96


def _taper_and_ripple(values: Float[Array, "beams rings spokes"], points: Points) -> list[Array]:
    x, y = points.x.ravel(), points.y.ravel()
    terms, radius = np.c_[x**0, x, y, x * x, x * y, y * y], np.hypot(x, y)
    # The trapezoid rule gives the outermost ring half its weight.
    root_of_area = np.sqrt(np.where(np.isclose(radius, 1), 0.5, radius))
    fitting = np.linalg.pinv(terms * root_of_area[:, None]) * root_of_area
    values = values.reshape(len(values), -1)
    fit = xp.dot(xp.dot(values, fitting.T), terms.T)
    return [xp.ptp(fit, axis=1), xp.ptp(values - fit, axis=1)]


def flatness(zone: Field) -> dict[str, Float[Array, " beams"]]:
    """Each beam's taper and ripple, peak to peak, in level and in phase."""
    rings, spokes = (_FINER * count for count in zone.mesh.seeds)
    radii = np.linspace(0, 1, max(rings, _LEAST_RINGS))
    points = polar(radii, max(spokes, _LEAST_SPOKES), half=False)
    co = zone.over(points).co
    phase = xp.unwrap(xp.angle(co / co[:, :1, :1]), axis=1) / RAD
    found = [*_taper_and_ripple(20 * xp.log10(abs(co)), points), *_taper_and_ripple(phase, points)]
    return dict(zip(FLATNESS, found, strict=True))
