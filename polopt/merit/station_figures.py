"""An earth station's margins under its mask, its noise and its G/T, from the beams of its model.

A beam that does not send has an infinite margin. One that does not receive has the best of noises.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.core.arrays import xp
from polopt.core.dispatch import in_numpy
from polopt.fields.farfield import FarField
from polopt.fields.margins import NEAR_DEG, PLANES, MaskCuts, planes_deg, share_margins_db
from polopt.fields.noise import Noise
from polopt.fields.station import ELEVATIONS_DEG, Station
from polopt.merit.levels import DB

CO, CROSS = range(2)
POLARIZATIONS = ("co", "cross")
# A gain that is a smaller share of its limit has none.
_LEAST_RATIO = 1e-30
_NO_STATION = Station()


def station_of(model: Any) -> Station:
    """A model's station, or one of which nothing is asked."""
    return getattr(model, "station", None) or _NO_STATION


def limits_beyond(model: Any, polarization: int, theta_deg: float) -> bool:
    """Whether a model has a mask that limits this polarization beyond an angle."""
    mask = station_of(model).mask
    return mask is not None and mask.ends_deg[polarization] > theta_deg


def _margins_db(ratios: Array) -> Array:
    return xp.where(ratios > _LEAST_RATIO, -DB * xp.log(xp.maximum(ratios, _LEAST_RATIO)), np.inf)


def wide_margins_db(beams: Any, polarization: int) -> Float[Array, "beams cells"]:
    """The least margin in each cell of angles that is far from the beam."""
    return _margins_db(beams.station.over_mask.wide[:, polarization])


def mask_margins_db(
    beams: Any, model: Any, polarization: int, allowance_db: float = 0.0
) -> Float[Array, "beams cells"]:
    """The least margin in each cell of angles, less an allowance in those far from the beam."""
    near = _margins_db(beams.station.over_mask.near[:, polarization])
    if not limits_beyond(model, polarization, NEAR_DEG):
        return near
    return xp.hstack([near, wide_margins_db(beams, polarization) - allowance_db])


def antenna_temperatures_k(beams: Any) -> Float[Array, " beams"]:
    kelvins = beams.station.noise.total_k[:, 0]
    return xp.where(kelvins > 0, kelvins, -np.inf)


def g_over_t_db(gain: Array, antenna_k: Array, station: Station) -> Array:
    system_k = xp.where(antenna_k > 0, antenna_k + station.receiver_temperature_k, 1.0)
    return xp.where(antenna_k > 0, DB * xp.log(gain / system_k), np.inf)


def g_over_ts_db(beams: Any, model: Any) -> Float[Array, " beams"]:
    return g_over_t_db(beams.station.peak_gain, antenna_temperatures_k(beams), model.station)


class LeastMargin(NamedTuple):
    """Where one polarization comes nearest to its mask.

    Attributes:
        margin_db: with all that the mask allows there.
        plane: "along" or "across" the arc.
        theta_deg, phi_deg: the direction. θ is None where the margin is set by the share of the
            angles that exceed the mask.
        gain_dbi, limit_dbi, allowed_db: the gain there, the mask, and what it may be exceeded by.
    """

    margin_db: float
    port: str
    frequency_ghz: float
    plane: str
    phi_deg: float
    theta_deg: float | None = None
    gain_dbi: float | None = None
    limit_dbi: float | None = None
    allowed_db: float | None = None


class NoiseCurve(NamedTuple):
    """One beam's noise at rising elevations. With no receiver it has no G/T."""

    port: str
    frequency_ghz: float
    elevation_deg: np.ndarray
    parts: Noise
    g_over_t_db: Any


@dataclasses.dataclass(frozen=True)
class StationReview:
    """The detail behind a station's figures, which is computed when it is first read.

    Attributes:
        model: one that has the station, and is planned for the design.
    """

    design: Design
    model: FarField

    @property
    def station(self) -> Station:
        return self.model.planned_station.station

    def _beams(self, ports: tuple[str, ...]) -> dict[int, tuple[str, float]]:
        """The port and the frequency of each beam of these ports, by its row."""
        return {
            row: (port, float(np.ravel(self.design.side(port).band_ghz)[channel]))
            for row, (port, channel) in enumerate(self.design.beams)
            if port in ports
        }

    @property
    def sending(self) -> list[tuple[str, float]]:
        """The port and the frequency of each beam of `cuts`."""
        return [*self._beams(self.model.planned_station.plan.sending).values()]

    @functools.cached_property
    def cuts(self) -> tuple[MaskCuts, MaskCuts]:
        """Those near the beam, and those far from it."""
        return _cuts(self.design, self.model)

    def _place(self, beam: int, plane: int) -> tuple[str, float, str, float]:
        phi_deg = float(planes_deg(self.station.arc_deg)[plane])
        return *self.sending[beam], PLANES[plane], phi_deg

    def _least_in(self, cuts: MaskCuts, polarization: int) -> LeastMargin:
        spare = cuts.spare_db[:, :, polarization]
        beam, plane, angle = map(int, np.unravel_index(np.argmin(spare), spare.shape))
        gain_dbi, limit_dbi = (float(each[beam, plane, polarization, angle]) for each in cuts[1:3])
        allowed_db = float(cuts.allowed_db[plane, angle]) if polarization == CO else 0.0
        where = *self._place(beam, plane), float(cuts.theta_deg[angle])
        return LeastMargin(float(spare.min()), *where, gain_dbi, limit_dbi, allowed_db)

    @functools.cached_property
    def least_margins(self) -> dict[str, LeastMargin]:
        """By "co" and "cross" within 10° of the beam, and by "wide_co" and "wide_cross" beyond.

        One is absent if the mask has no limit there.
        """
        found = {
            start + name: self._least_in(cuts, polarization)
            for start, cuts in zip(("", "wide_"), self.cuts, strict=True)
            for polarization, name in enumerate(POLARIZATIONS)
        }
        if rule := self.station.mask.exceedance:
            margins = in_numpy(share_margins_db)(self.cuts, rule)
            where = self._place(*map(int, np.unravel_index(np.argmin(margins), margins.shape)))
            if margins.min() < found["wide_co"].margin_db:
                found["wide_co"] = LeastMargin(float(margins.min()), *where)
        return {name: own for name, own in found.items() if np.isfinite(own.margin_db)}

    @functools.cached_property
    def noise_curves(self) -> list[NoiseCurve]:
        """Those of each beam that receives, with the station's own elevation among them."""
        found, station = in_numpy(self.model.light)(self.design).station, self.station
        elevations, kept = np.unique([station.elevation_deg, *ELEVATIONS_DEG], return_index=True)
        curves = []
        for row, beam in self._beams(self.model.planned_station.plan.receiving).items():
            parts, ratio = Noise(*(each[row, kept] for each in found.noise)), None
            if station.receiver_temperature_k is not None:
                ratio = in_numpy(g_over_t_db)(found.peak_gain[row], parts.total_k, station)
            curves.append(NoiseCurve(*beam, elevations, parts, ratio))
        return curves


@in_numpy
def _cuts(design: Design, model: FarField) -> tuple[MaskCuts, MaskCuts]:
    beams = model.bare.radiated(design, currents := model.currents(design))
    return model.planned_station.cuts(design, currents.reshape(-1, *model.nodes(design), 3), beams)
