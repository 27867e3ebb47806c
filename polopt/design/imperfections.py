"""Parts that a design takes as ideal, and what an ordinary imperfection of each would cost.

A check is unknown if an ordinary imperfection of such a part would miss it. Each estimate is a
closed form at its worst phase, for one beam.

- `perfect_horn`: a horn with no cross-polarization and no grid is given diagonal lobes 30 dB under
  its peak.
- `polarizer`: a circular feed is given an axial ratio of 0.5 dB.
- `one_cut`: a horn's file with the same pattern in every plane is made 1.2 times as wide, or as
  narrow, in the other principal plane.
- `carrier`: curved or free-form wires cannot be wound. With no substrate, they are put on a film
  50 µm thick of permittivity 3.4.

Against a cross-polar mask, such a part adds its share of the co-polar sidelobes. The mask is taken
to lie 19 dB under the co-polar one, as the FCC's does at the most.
"""

from typing import Any

import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.disc import gauss, quadrature
from polopt.antenna.feeds import NEPER_PER_DB
from polopt.antenna.grids import plate_frame
from polopt.antenna.rays import Ray, abs2
from polopt.antenna.related_designs import seen_from_plate
from polopt.core.arrays import xp
from polopt.core.numbers import RAD, Number
from polopt.fields.incident import cone_rays
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import BY_LEVEL, MASK_MARGINS
from polopt.merit.levels import DB, power_floor

# A good horn's cross-polar lobes over its band, against its co-polar peak.
HORN_LOBE_DB = -30.0
# A good polarizer's axial ratio.
AXIAL_RATIO_DB = 0.5
# A plain horn's beam is about so many times as wide in one principal plane as in the other.
OTHER_PLANE = 1.2
# The thinnest usual carrier of etched strips: polyimide film.
FILM_M, FILM_PERMITTIVITY = 50e-6, 3.4
# The FCC's cross-polar mask lies at most so far under its co-polar one, with that one's exceedance.
_BETWEEN_MASKS_DB = 19.0
# A pattern that differs from another by less than this share of its peak, −70 dB, is the same.
_SAME = 3e-4
# The shares of the cone, and the planes, at which a pattern is compared.
_SHARES, _PLANES = np.linspace(0, 1, 5)[:, None], np.arange(8) * np.pi / 4


def _sampled(beam: Design) -> tuple[Array, Array]:
    """The horn's co- and cross-polar amplitudes against its peak, as [shares, planes]."""
    ray = Ray.from_angles(_SHARES * beam.cone_rad, _PLANES)
    co, cross = (abs(part) + 0 * ray.p for part in beam.feed.pattern(ray, beam.cone_rad))
    return co / xp.max(co), cross / xp.max(co)


def is_perfect(beam: Design) -> Array:
    """Whether the horn has no cross-polarization at all."""
    return xp.max(_sampled(beam)[1]) < _SAME


def is_round(beam: Design) -> Array:
    """Whether the horn's co-polar pattern is the same in every plane, as that of one cut is."""
    return xp.max(xp.ptp(_sampled(beam)[0], axis=1)) < _SAME


def polarizer_leak() -> float:
    """The amplitude of the other hand, against the wanted one."""
    return float(np.tanh(NEPER_PER_DB * AXIAL_RATIO_DB / 2))


def unequal_planes_lobe() -> float:
    """The greatest (E − H)/2 of two Gaussian beams whose widths differ by `OTHER_PLANE`."""
    fall = np.linspace(0, 3, 301)
    return float(np.max(np.exp(-fall / OTHER_PLANE**2) - np.exp(-fall)) / 2)


def gain_with_other_plane(taper_db: Number) -> Number:
    """The share of its efficiency that a Gaussian beam keeps if one plane is wider or narrower."""

    def efficiency(one: Number, other: Number) -> Number:
        """The efficiency of a beam whose two planes fall by these nepers to the rim."""
        return (xp.expm1(-one) / one + xp.expm1(-other) / other) ** 2 / (1 / one + 1 / other)

    fall, ratio = xp.maximum(NEPER_PER_DB * taper_db, 1e-3), OTHER_PLANE**2
    worse = xp.minimum(efficiency(fall, fall * ratio), efficiency(fall, fall / ratio))
    return worse / efficiency(fall, fall)


def film_leak(beam: Design) -> Array:
    """The greatest cross-polar amplitude that a film adds in the cone, against the co-polar peak.

    A thin sheet delays a ray's TE part against its TM part by kt (ε − 1)² sin²θ / (2ε cos θ). Of
    a field at ψ to the plane of incidence, that turns sin ψ cos ψ times as much.
    """
    side = seen_from_plate(beam)
    feed_ray = cone_rays(side, quadrature(8, 24)[0])
    ray = feed_ray.tipped(side.reflector.offset_deg * RAD)[0].direction()
    along, across, normal = plate_frame(side.get("wires")).local(ray)
    co = xp.sqrt(abs2(side.feed.pattern(feed_ray, side.cone_rad)[0]))
    phase = np.pi * FILM_M / side.wavelength_m * (FILM_PERMITTIVITY - 1) ** 2 / FILM_PERMITTIVITY
    return phase * xp.max(abs(along * across / normal) * co) / xp.max(co)


def with_more_cross(figures: Any, amplitude: Number, at_contour: Number = 1.0) -> dict[str, Number]:
    """The levels and the polarization efficiency, with this cross-polar amplitude added in phase.

    `at_contour` is the share of it that counts in the XPD.
    """

    def added_db(level_db: Number, more: Number) -> Number:
        return 2 * DB * xp.log(xp.exp(NEPER_PER_DB * level_db) + more)

    worst = {}
    for name, figure in BY_LEVEL.items():
        if (value := figures.get(figure.key)) is not None:
            more = amplitude * at_contour if name == "xpd" else amplitude
            worst[figure.key] = -figure.sign * added_db(-figure.sign * value, more)
    if (margin_db := figures.get(MASK_MARGINS[1].key)) is not None:
        more = amplitude * xp.exp(NEPER_PER_DB * (_BETWEEN_MASKS_DB - figures[MASK_MARGINS[0].key]))
        worst[MASK_MARGINS[1].key] = -added_db(-margin_db, more)
    cross = xp.sqrt(xp.maximum(1 / figures["polarization_efficiency"] - 1, power_floor()))
    return worst | {"polarization_efficiency": 1 / (1 + (cross + amplitude) ** 2)}


def lobe_at_contour(figures: Any, model: Model) -> Array:
    """The ratio of a horn's diagonal lobes to the dish's beam at the contour, over their level.

    Where the horn's beam has fallen by u nepers, they are e·u times its own field. To second order
    in the angle, a contour X nepers down then has e X ⟨u²⟩ / 2⟨u⟩, with means over the aperture.
    """
    nodes, weights = gauss(16)
    fall = (
        NEPER_PER_DB * xp.maximum(figures.get("dish_edge_taper_db", figures["taper_db"]), 1) * nodes
    )
    first, second = (xp.sum(weights * xp.exp(-fall) * fall**power) for power in (1, 2))
    return np.e * NEPER_PER_DB * getattr(model, "contour_db", 1.0) * second / (2 * first)
