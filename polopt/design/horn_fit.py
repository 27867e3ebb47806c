"""How a given horn suits a dish: its nearest Gaussian, and the cone that it lights best."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from polopt.antenna.band import over_band
from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.feeds import MAX_TAPER_DB, NEPER_PER_DB
from polopt.core.dispatch import numpy_or_jax
from polopt.core.part import unchecked
from polopt.fields.incident import cone_rays
from polopt.merit.gain import efficiencies

_MOST_TAPER_DB, _LEAST_CONE_DEG, _ON_BOUND = 5 * MAX_TAPER_DB, 0.2, 1e-3
# The cones that are tried before the best is refined.
_CONES = 25


@numpy_or_jax
def _over_cone(design: Design) -> tuple[Any, Any, Any]:
    """The co-polar field at each frequency, (θ'/θc)², and the solid angles of the nodes."""
    points, weights = quadrature(24, 48)
    ray = cone_rays(design, points)
    co = over_band(design, lambda channel: channel.feed.pattern(ray, design.cone_rad)[0])
    return co, ray.theta_squared() / design.cone_rad**2, weights / (1 + ray.s) ** 2


def _best_cone(design: Design, widest_deg: float) -> tuple[float, float]:
    """The cone with the greatest efficiency, and that efficiency."""

    def loss(cone_deg: float) -> float:
        return -float(efficiencies(design.set({"reflector.cone_deg": cone_deg})).min())

    cones = np.geomspace(min(_LEAST_CONE_DEG, widest_deg / 2), widest_deg, _CONES)
    best = int(np.argmin([*map(loss, cones)]))
    between = cones[max(best - 1, 0)], cones[min(best + 1, _CONES - 1)]
    found = minimize_scalar(loss, bounds=between, options={"xatol": _ON_BOUND / 2})
    return float(found.x), float(-found.fun)


def _best_gaussian(co: np.ndarray, squared: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The taper whose Gaussian overlaps the field most over the cone, and that overlap."""
    weights = np.broadcast_to(weights, co.shape)

    def mismatch(taper_db: float) -> float:
        gaussian = np.exp(-NEPER_PER_DB * taper_db * squared)
        norms = np.sum(weights * gaussian**2) * np.sum(weights * abs(co) ** 2)
        return -(abs(np.sum(weights * gaussian * co)) ** 2) / norms

    found = minimize_scalar(mismatch, bounds=(0, _MOST_TAPER_DB), options={"xatol": 1e-4})
    return float(found.x), float(-found.fun)


def horn_fit(design: Design, widest_deg: float) -> dict[str, float | None]:
    """The Gaussian that fits the horn best on this dish, and the cone that it lights best.

    Over a band, the Gaussian is that of the least taper, and the efficiency is the least. The best
    cone is sought at the design's offset, up to `widest_deg`. A search that ends on its own bound
    has found nothing, and gives None.
    """
    bare = unchecked(design, grid=None, horn_radius_m=None, horn_length_m=None, reflected=None)
    fields, squared, weights = _over_cone(bare)
    taper, overlap = min(_best_gaussian(co, squared, weights) for co in fields)
    widest = min(widest_deg, 89.9 - float(design.reflector.offset_deg) / 2)
    # Behind mirrors, the dish's cone is not the horn's.
    cone, efficiency = (0.0, 0.0) if design.mirrors else _best_cone(bare, widest)
    fitted = _ON_BOUND < taper < _MOST_TAPER_DB - 1
    inside = _LEAST_CONE_DEG + _ON_BOUND < cone < widest - _ON_BOUND
    return {
        "gaussian_taper_db": taper if fitted else None,
        "gaussian_overlap": overlap if fitted else None,
        "best_cone_deg": cone if inside else None,
        "best_cone_efficiency": efficiency if inside else None,
    }
