"""The far field as a model: physical optics over a window of directions round the beam."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.angles import has_symmetric_rays, is_symmetric
from polopt.antenna.band import feed_detail, over_beams
from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.horn_body import shortest_wavelength_m
from polopt.antenna.rays import abs2
from polopt.antenna.shapes import Conic
from polopt.core.arrays import at_once, constant, library_of, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.memory import remembered
from polopt.core.numbers import Number, known_values
from polopt.core.part import Rule, static_number, unchecked
from polopt.errors import InputError
from polopt.fields.beams import Beams, gathered, grid_size
from polopt.fields.currents import node_counts, surface_currents, versine, wavelengths_across
from polopt.fields.in_front import InZone, ZoneSampling, zone_needs, zone_rules, zone_series
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import Sampling
from polopt.fields.model import Mesh, Model
from polopt.fields.shape_sampling import shape_nodes
from polopt.fields.sphere import SpherePlan, dish_phases
from polopt.fields.station import PlannedStation, Station, StationPlan, station_plan

MAX_WINDOW = 12.0
# Farther down, a uniform aperture's beam is too unlike a Gaussian for `contour.py` to trace it.
LEAST_CONTOUR_DB, MAX_CONTOUR_DB = 0.05, 6.0
# The dish's depth may add this share to the phase across it. It makes the quadrature independent
# of the dish, whose size may be traced.
_DEPTH_SHARE = 0.6
# In λ/D: a narrower window is sampled as this one, which holds the main beam.
_LEAST_REACH = 2.0
# `Beams` take a sag's phase as it is on the axis. At the window's edge that may be wrong by so
# much, which is a twenty-fifth as much at the main beam's half power.
_MOST_SAG_RAD = 0.1
# Of the currents along x, y and z. The transmitted port's lie along y.
_PARITY = {"transmitted": (-1, 1, -1), "reflected": (1, -1, 1)}
DISH_SIZE = "the dish's size, as focal_length_m or diameter_m"


def missing_for_far_field(design: Design) -> list[str]:
    absent = {
        "frequency_ghz": any(side.band_ghz is None for side in design.sides),
        DISH_SIZE: not design.reflector.has_size,
    }
    return [name for name, lacking in absent.items() if lacking]


def require_size(design: Design) -> None:
    if missing := missing_for_far_field(design):
        raise InputError(f"The far field needs {' and '.join(missing)}.")


class FarField(Model):
    """Physical optics: Ludwig-3 fields, scaled to directivity, toward sin θ ≤ window · λ/D.

    Attributes:
        window: the radius of that region, in units of λ/D.
        contour_db: XPD is taken where the co-polar field is within this much of its peak.
        lights_zone: its beams hold the field in the design's quiet zone too, which costs far more.
        zone_sampling: chosen for that by `planned`, which every figure calls.
        for_shape: the further rings and spokes that `planned` chose for the dish's shape.
        station: what is asked of an earth station, whose figures its beams then hold too.
        station_plan: chosen for that by `planned`.
        rough: the dish has only the few nodes that a descent needs.
    """

    window: float = eqx.field(static=True, default=3.0, converter=static_number("window"))
    contour_db: float = eqx.field(
        static=True, default=1.0, converter=static_number("contour_db"), kw_only=True
    )
    lights_zone: bool = eqx.field(static=True, default=False, kw_only=True)
    zone_sampling: ZoneSampling | None = eqx.field(static=True, default=None, kw_only=True)
    for_shape: tuple[int, int] | None = eqx.field(static=True, default=None, kw_only=True)
    station: Station | None = eqx.field(static=True, default=None, kw_only=True)
    station_plan: StationPlan | None = eqx.field(static=True, default=None, kw_only=True)
    rough: bool = eqx.field(static=True, default=False, kw_only=True)
    name = "farfield"
    gives_directivity = True
    max_window: ClassVar[float] = MAX_WINDOW

    def __check_init__(self) -> None:
        if not 0.25 <= self.window <= self.max_window:
            raise InputError(f"The window must be 0.25 to {MAX_WINDOW:g} λ/D; got {self.window:g}.")
        if not LEAST_CONTOUR_DB <= self.contour_db <= MAX_CONTOUR_DB:
            raise InputError(
                f"contour_db is how far the beam falls, from {LEAST_CONTOUR_DB:g} to "
                f"{MAX_CONTOUR_DB:g} dB; got {self.contour_db:g}."
            )

    @classmethod
    def like(cls, model: Model, **more: Any) -> Self:
        """A model of this class with the window and the contour of another, if that has them."""
        if not isinstance(model, FarField):
            return cls(**more)
        kept = "window contour_db lights_zone zone_sampling for_shape station station_plan".split()
        return cls(**{name: getattr(model, name) for name in kept} | more)

    def planned(self, design: Design, headroom: float = 1.0) -> Self:
        """The model with the sampling that the dish's shape needs, and its quiet zone if it is lit.

        Under `jit` or `vmap`, pass a model that was planned for the deepest shape that you will
        use. For a zone, pass `FarField(lights_zone=True).planned(design)`.
        """
        model = self._planned_for_shape(design, headroom)._planned_for_zone(design)
        return model._planned_for_station(design, headroom)

    @property
    def bare(self) -> Self:
        return self.with_station(None)

    def with_station(self, station: Station | None) -> Self:
        """The model with another station, or none. Its plan stays while the same ports send."""
        if station == self.station:
            return self
        is_alike = station and self.station and station.uplink == self.station.uplink
        plan = self.station_plan if is_alike else None
        return dataclasses.replace(self, station=station, station_plan=plan)

    def sphere_plan(self, design: Design, headroom: float = 1.0) -> SpherePlan:
        """The sampling of a design with known values, for its field toward any direction."""
        return SpherePlan(dish_phases(design, headroom))

    def _planned_for_station(self, design: Design, headroom: float) -> Self:
        if (station := self.station) is None:
            return self
        require_size(design)
        old = self.station_plan
        if (values := known_values(design)) is None:
            if old is None or (self.near_field and old.sphere.parts is None):
                raise InputError(
                    "Under jit or vmap the dish's size is hidden, so a mask or the noise cannot be "
                    f"sampled. Pass model=polopt.{type(self).__name__}(station=polopt.Station(...))"
                    ".planned(design)."
                )
            return self
        with jax.core.eval_context():
            new = station_plan(values, station, self.sphere_plan(values, headroom), old)
        return dataclasses.replace(self, station_plan=new)

    @property
    def lighting(self) -> Sampling | None:
        """The sampling with which surfaces light each other, or None where rays do."""
        return None

    @property
    def planned_station(self) -> PlannedStation:
        assert self.station and self.station_plan, "A model is planned before it is used"
        return PlannedStation(self.station, self.station_plan, self.lighting)

    def _planned_for_shape(self, design: Design, headroom: float) -> Self:
        if design.reflector.shape is None:
            return self
        require_size(design)
        if (values := known_values((design.reflector, shortest_wavelength_m(design)))) is None:
            if self.for_shape is None:
                raise InputError(
                    "Under jit or vmap the dish's shape is hidden, so it cannot be sampled. Pass "
                    f"model=polopt.{type(self).__name__}().planned(design), made with the deepest "
                    "shape that you will use."
                )
            return self
        with jax.core.eval_context():
            needs = np.array(shape_nodes(*values))
        if self.for_shape and all(needs <= self.for_shape):
            return self
        rings, spokes = headroom * needs
        counts = math.ceil(rings), 4 * math.ceil(spokes / 4)
        rings, spokes = map(max, counts, self.for_shape or counts)
        return dataclasses.replace(self, for_shape=(rings, spokes))

    def _planned_for_zone(self, design: Design) -> Self:
        if not self.lights_zone or design.quiet_zone is None:
            return self
        require_size(design)
        if (values := known_values(design)) is None:
            if self.zone_sampling is None:
                raise InputError(
                    "Under jit or vmap the dish's size is hidden, so its quiet zone cannot be "
                    f"sampled. Pass model=polopt.{type(self).__name__}(lights_zone=True)"
                    ".planned(design)."
                )
            return self
        with jax.core.eval_context():
            rings, spokes, terms = np.nan_to_num(zone_needs(values))
        counts = math.ceil(rings), 4 * math.ceil(spokes / 4), math.ceil(terms)
        sampling = ZoneSampling(*map(max, counts, self.zone_sampling or counts))
        return dataclasses.replace(self, zone_sampling=sampling)

    def roughened(self) -> Self:
        return self if self.is_costly else dataclasses.replace(self, rough=True)

    @property
    def is_costly(self) -> bool:
        return self.near_field or self.lights_zone

    @property
    def phase_rad(self) -> float:
        """The most that the kernel's phase changes from the dish's centre to its rim."""
        return math.pi * self.window * (1 + _DEPTH_SHARE)

    def nodes(self, design: Design) -> tuple[int, int]:
        """The rings and spokes on which the dish's currents are computed."""
        return self.with_shape(*node_counts(self.phase_rad, feed_detail(design), self.rough))

    def nodes_for_any_angle(self, design: Design) -> tuple[int, int]:
        """Those through which the currents can be interpolated, and not only integrated."""
        return self.nodes(design)

    def with_shape(self, rings: int, spokes: int) -> tuple[int, int]:
        """So many nodes, and those that the dish's shape adds."""
        more_rings, more_spokes = self.for_shape or (0, 0)
        return rings + more_rings, spokes + more_spokes

    def finer_nodes(self, design: Design, rings: int, spokes: int) -> tuple[int, int]:
        """Its `nodes`, with so many more."""
        own_rings, own_spokes = self.nodes(design)
        return own_rings + rings, own_spokes + spokes

    def currents(
        self, design: Design, nodes: tuple[int, int] | None = None
    ) -> Complex[Array, "beams nodes 3"]:
        """The currents on the dish. Only this step depends on what the antenna is made of."""
        return surface_currents(design, *(nodes or self.nodes(design)))

    def zone_field(self, design: Design) -> InZone | None:
        """The field in the design's quiet zone, if the model lights one."""
        if not self.lights_zone or design.quiet_zone is None:
            return None
        assert self.zone_sampling is not None, "A model is planned before it is used"
        rings, spokes, terms = self.zone_sampling
        nodes, parity = self.finer_nodes(design, rings, spokes), self.parity(design)
        series = functools.partial(zone_series, nodes=nodes, terms=terms)
        found = over_beams(design, series, self.currents(design, nodes), parity)
        return InZone(self.zone_sampling.mesh(), parity is not None, found)

    def parity(self, design: Design) -> Float[Array, "beams 3"] | None:
        """Whether each component of the currents is even (1) or odd (−1) in y, if either."""
        if not (is_symmetric(design) if self.near_field else has_symmetric_rays(design)):
            return None
        return xp.asarray([_PARITY[port] for port, _ in design.beams], float)

    def sources(self, design: Design, currents: Array) -> Complex[Array, "beams size 3 columns"]:
        gather = functools.partial(gathered, size=grid_size(max(self.window, _LEAST_REACH)))
        return at_once(gather, currents.reshape(-1, *self.nodes(design), 3), self.parity(design))

    def beams(self, design: Design, sources: Array) -> Beams:
        """The far field that these sources send from the design's dish."""
        sides = [design.side(port) for port in design.ports]
        across = xp.hstack([wavelengths_across(s) * np.ones(s.channels) for s in sides])
        circle = xp.stack(design.reflector.aperture_circle()) * np.ones((len(sources), 1))
        # The beam's frame reverses y.
        names = [xp.stack(co_and_cross(s, s.port_name, *np.diag([1 + 0j, -1]))) for s in sides]
        by_beam = xp.stack(names)[np.repeat(range(len(sides)), [s.channels for s in sides])]
        mesh, parity = self.mesh(design), self.parity(design)
        return Beams(
            mesh, parity is not None, self.window, sources, across, circle, by_beam, parity
        )

    def radiated(self, design: Design, currents: Complex[Array, "beams nodes 3"]) -> Beams:
        """The far field of these currents on the design's dish, with the power that they carry."""
        beams = self.beams(design, self.sources(design, currents))
        rings, spokes = self.nodes(design)
        x, y = (currents[:, None, :, axis] for axis in range(2))
        density = abs2(beams.names[..., :1] * x + beams.names[..., 1:] * y)
        powers = xp.sum(density / np.repeat(quadrature(rings, spokes)[1], spokes), axis=-1)
        powers = powers / (np.pi * beams.across[:, None] ** 2)
        if self.station is not None:
            on_rings = currents.reshape(-1, rings, spokes, 3)
            beams = unchecked(beams, station=self.planned_station.light(design, on_rings, beams))
        return unchecked(beams, powers=powers, zone=self.zone_field(design))

    @remembered
    def light(self, design: Design) -> Beams:
        return self.radiated(design, self.currents(design))

    def mesh(self, design: Design) -> Mesh:
        """The sampling for a power that varies no faster than cos(2π u D/λ)."""
        size = max(self.window, _LEAST_REACH)
        rings, spokes = node_counts(2 * math.pi * size, 0)
        return Mesh((rings, spokes), (2 * math.ceil(2 * size), 8 * math.ceil(1.6 * size)), (2, 8))

    def _shape_rules(self, design: Design, edge: Number) -> Iterator[Rule]:
        """The conditions on the dish's shape, for a window that ends at this sine."""
        dish, wavelength_m = constant((design.reflector, shortest_wavelength_m(design)))
        behind, ahead = numpy_or_jax(Conic.sag_range_m)(dish)
        depth = (behind + ahead) / wavelength_m
        yield Rule(
            np.pi * depth * versine(edge, 0) <= _MOST_SAG_RAD,
            "The dish's shape is too deep for so wide a far-field window: narrow the window",
            {"a depth (λ)": depth},
        )
        rings, spokes = shape_nodes(dish, wavelength_m)
        own_rings, own_spokes = self.with_shape(0, 0)
        yield Rule(
            self.near_field or (rings <= own_rings) & (spokes <= own_spokes),
            "The dish's shape needs finer sampling than the model was planned with",
            {},
        )

    def rules(self, design: Design) -> Iterator[Rule]:
        require_size(design)
        each = [wavelengths_across(side) for side in design.sides]
        across = library_of(*each).hstack(each)
        edge = self.window / across
        slope = sum(design.reflector.aperture_circle())
        yield Rule(
            (edge <= 0.5) & (versine(edge, 0) * slope <= _DEPTH_SHARE * edge),
            "The dish is too few wavelengths across for this far-field window: check the units "
            "of its size and of frequency_ghz, or narrow the window",
            {"D/λ": across},
        )
        if design.reflector.shape is not None:
            yield from self._shape_rules(design, edge)
        if self.lights_zone and design.quiet_zone is not None and (own := self.zone_sampling):
            yield from zone_rules(design, self.finer_nodes(design, *own[:2]), own)
        if self.station is not None:
            yield from self.planned_station.rules(design, self.nodes(design)[1])
