"""An earth station: the mask that it must keep as it sends, and its noise as it receives."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import PORTS, Design
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import abs2
from polopt.core.arrays import constant, xp
from polopt.core.declared import declarations, described
from polopt.core.part import Rule, enforce, range_rules, static_number
from polopt.errors import InputError, unknown
from polopt.fields.beams import Beams
from polopt.fields.bearings import over_sphere
from polopt.fields.contour import trace
from polopt.fields.currents import wavelengths_across
from polopt.fields.lighting import Sampling
from polopt.fields.margins import (
    MaskCuts,
    OverMask,
    cut_bearings,
    mask_cuts,
    nothing_over,
    over_mask,
    pointed,
)
from polopt.fields.masks import mask_named
from polopt.fields.noise import CLEAR_SKY_DB, Noise, directions_needed, noise_of
from polopt.fields.sphere import Currents, SpherePlan, phases_of, require_affordable, stepped

# The noise is given at these elevations too, as a data sheet has it.
ELEVATIONS_DEG = (5.0, 7.5, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0)
_UPRIGHT_DEG = 90.0
# Any contour serves to find a beam's peak.
_PEAK_DB = 1.0
# Each option means nothing without one of these.
_NEEDS = {
    "arc_angle_deg": ("mask",),
    "uplink": ("mask", "elevation_deg"),
    "zenith_attenuation_db": ("elevation_deg",),
    "receiver_temperature_k": ("elevation_deg",),
}


@dataclasses.dataclass(frozen=True)
class Station:
    """What is asked of an earth station. `assess` and `optimize` take each field by its name.

    A model that has a `station` computes its figures too. The numbers must be known ones.

    Attributes:
        mask: "fcc", "s465", "s580" or a `Mask`; or None.

    >>> model = polopt.Wave(station=polopt.Station(elevation_deg=30))
    >>> print(f"{polopt.evaluate(sized, model)['antenna_temperature_k']:.1f}")
    15.3
    """

    mask: Any = None
    arc_angle_deg: Any = described(
        "φ of the plane of the geostationary arc. Default: 90, across the offset plane, as for an "
        "upright dish.",
        default=None,
        bounds=(-180, 180),
    )
    uplink: str | None = described(
        "The port that sends, and so must keep the mask. The other one receives. Default: that "
        "with the higher band, or both if the bands overlap.",
        default=None,
        choices=tuple(PORTS),
    )
    elevation_deg: Any = described(
        "Of the beam, at which the antenna temperature is taken.", default=None, bounds=(0, 90)
    )
    zenith_attenuation_db: Any = described(
        f"Of the sky, for its brightness. Default: {CLEAR_SKY_DB:g}.", default=None, bounds=(0, 100)
    )
    receiver_temperature_k: Any = described(
        "The receiver's noise temperature at the horn's port, which gives G/T.",
        default=None,
        bounds=(0, None),
    )

    def __post_init__(self) -> None:
        for name, own in declarations(Station).items():
            if (value := getattr(self, name)) is None:
                continue
            if not any(getattr(self, other) is not None for other in _NEEDS.get(name, (name,))):
                needs = " or ".join(_NEEDS[name]).replace("mask", "a mask")
                raise InputError(f"{name} needs {needs}.")
            if not own.choices:
                object.__setattr__(self, name, static_number(name)(value))
            elif value not in own.choices:
                raise unknown(name, value, own.choices)
        if self.mask is not None:
            object.__setattr__(self, "mask", mask_named(self.mask))
        enforce(range_rules(Station, vars(self)))

    @property
    def arc_deg(self) -> float:
        return _UPRIGHT_DEG if self.arc_angle_deg is None else self.arc_angle_deg

    @property
    def attenuation_db(self) -> float:
        return CLEAR_SKY_DB if self.zenith_attenuation_db is None else self.zenith_attenuation_db

    def without_noise(self) -> "Station | None":
        """The station with its mask alone, if it has one."""
        return self.mask and Station(self.mask, self.arc_angle_deg, self.uplink)


class StationPlan(NamedTuple):
    """How a design is sampled for a station, and which of its ports send and receive.

    Attributes:
        directions: those over the sphere, for the noise.
    """

    sphere: SpherePlan
    directions: int
    sending: tuple[str, ...]
    receiving: tuple[str, ...]


class OfStation(NamedTuple):
    """What a station's figures follow from. A beam that does not send or receive has zeros there.

    Attributes:
        noise: at the station's elevation, and then at `ELEVATIONS_DEG`.
        peak_gain: the co-polar gain at each beam's peak, as a ratio.
    """

    over_mask: OverMask | None
    noise: Noise | None
    peak_gain: Float[Array, " beams"]


def _ports_of(design: Design, uplink: str | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The ports of a design with known values that send, and those that receive."""
    if uplink is None:
        bands = {port: np.ravel(design.side(port).band_ghz) for port in design.ports}
        highest_start = max(band.min() for band in bands.values())
        sending = tuple(port for port, band in bands.items() if band.max() >= highest_start)
    elif not {*(sending := PORTS[uplink])} <= {*design.ports}:
        raise InputError(
            f"The uplink is {uplink}, but only the {design.port_name} port counts: give port both."
        )
    return sending, tuple(port for port in design.ports if port not in sending) or design.ports


def station_plan(
    design: Design, station: Station, sphere: SpherePlan, old: StationPlan | None
) -> StationPlan:
    """The plan for a design with known values, which also serves all that an older one did."""
    directions = stepped(float(directions_needed(design)))
    if old is None:
        return StationPlan(sphere, directions, *_ports_of(design, station.uplink))
    # A design at one port may be an arm of that which the plan was made for.
    ports = _ports_of(design, station.uplink) if design.has_both_ports else old[2:]
    if len(jax.tree.leaves(sphere)) == len(jax.tree.leaves(old.sphere)):
        sphere = jax.tree.map(max, sphere, old.sphere)
    return StationPlan(sphere, max(directions, old.directions), *ports)


def _at_ports(design: Design, ports: tuple[str, ...]) -> tuple[Design, np.ndarray]:
    """The design at those of these ports that count, and the rows of their beams, if any."""
    rows = np.flatnonzero([port in ports for port, _ in design.beams])
    is_one = 0 < rows.size < len(design.beams)
    return with_margin(design).side(ports[0]) if is_one else design, rows


def _for_all_beams(found: Any, rows: np.ndarray, count: int) -> Any:
    return jax.tree.map(lambda each: xp.tensordot(np.eye(count)[:, rows], each, 1), found)


class PlannedStation(NamedTuple):
    """A station with its plan, in a model whose lighting has this sampling, or is by rays."""

    station: Station
    plan: StationPlan
    usual: Sampling | None

    def rules(self, design: Design, spokes: int) -> Iterator[Rule]:
        """The conditions under which the plan serves a design, and its mask applies."""
        station, (sphere, directions, sending, receiving), usual = self
        if station.mask is not None:
            cuts = cut_bearings(station.arc_deg, np.zeros(1), 180)
            require_affordable(_at_ports(design, sending)[0], usual, sphere, spokes, cuts)
            for port in {*sending} & {*design.ports}:
                yield from station.mask.rules(wavelengths_across(design.side(port)))
        if station.elevation_deg is not None:
            around = over_sphere(directions)[0]
            require_affordable(_at_ports(design, receiving)[0], usual, sphere, spokes, around)
        needs = zip(phases_of(constant(design)), sphere.dish, strict=True)
        yield Rule(
            xp.all(xp.asarray([need <= have for need, have in needs])),
            "The dish needs finer sampling for its station than the model was planned with",
            {},
        )

    def cuts(self, design: Design, currents: Currents, beams: Beams) -> tuple[MaskCuts, MaskCuts]:
        """The cuts of each beam that sends."""
        (own, rows), station = _at_ports(design, self.plan.sending), self.station
        at_peaks = pointed(currents, beams, trace(beams, _PEAK_DB).centre)[rows]
        sampling = self.usual, self.plan.sphere
        return mask_cuts(own, currents[rows], at_peaks, *sampling, station.mask, station.arc_deg)

    def noise(self, design: Design, currents: Currents, elevation_deg: Any, sky_db: Any) -> Noise:
        """The noise of each beam that receives, under a sky with this attenuation."""
        (own, rows), (sphere, directions, *_) = _at_ports(design, self.plan.receiving), self.plan
        return noise_of(own, currents[rows], self.usual, sphere, directions, elevation_deg, sky_db)

    def _over_mask(self, design: Design, currents: Currents, beams: Beams) -> OverMask:
        mask, (_, rows) = self.station.mask, _at_ports(design, self.plan.sending)
        if not rows.size:
            return nothing_over(mask, self.plan.sphere, len(currents))
        found = over_mask(self.cuts(design, currents, beams), mask)
        return _for_all_beams(found, rows, len(currents))

    def _noise(self, design: Design, currents: Currents) -> Noise:
        station, (_, rows) = self.station, _at_ports(design, self.plan.receiving)
        elevations = np.array([station.elevation_deg, *ELEVATIONS_DEG])
        if not rows.size:
            return Noise(*xp.zeros((3, len(currents), elevations.size)))
        found = self.noise(design, currents, elevations, station.attenuation_db)
        return _for_all_beams(found, rows, len(currents))

    def light(self, design: Design, currents: Currents, beams: Beams) -> OfStation:
        """All that the station's figures need, with a row for each beam of the design."""
        return OfStation(
            self.station.mask and self._over_mask(design, currents, beams),
            None if self.station.elevation_deg is None else self._noise(design, currents),
            abs2(beams.toward(trace(beams, _PEAK_DB).centre).co[:, 0]),
        )
