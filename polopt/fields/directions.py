"""The complex far field toward any directions, with the quadrature chosen to suit them.

The incident field H puts the current J = 2 n × H on the dish. Its integral takes Gauss's rule in r²
and the trapezoid rule in azimuth, on as many points as the phase across the dish needs. The beam's
frame keeps the dish's x, and reverses y and z.

A request that keeps near the axis gives the dish's own field, on which every level is measured.
Near means within 8 λ/D, which counts as at least 1° and at most 10°. Any other request is one for
the whole sphere: it adds the spillover, in all of its directions, and has the limits of that.

For the dish's own field, these are refused at once:

- over 2,000,000 points on the dish, or 20,000,000 directions;
- over 10¹⁰ points × directions × frequencies. Each term of a mesh's series counts a hundredth;
- a window that reaches beyond 30° from the axis. So by default D ≥ 6 λ, and a very deep dish needs
  more.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.band import band_in_turn
from polopt.antenna.design import Design, check, one_port
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, for_pairs, numpy_or_jax
from polopt.core.exporting import exportable
from polopt.core.numbers import RAD, Number, concrete, known_values, number
from polopt.core.part import enforce
from polopt.errors import InputError
from polopt.fields.bearings import Bearings, Scattered
from polopt.fields.choose import checked_model, choose_model, with_beam
from polopt.fields.currents import (
    coupling,
    node_counts,
    on_dish,
    over_mesh,
    ray_toward,
    surface_currents,
    toward,
    wavelengths_across,
)
from polopt.fields.farfield import FarField, require_size
from polopt.fields.lighting import Sampling, dish_currents
from polopt.fields.model import Model
from polopt.fields.sphere import (
    SpherePlan,
    dish_fields,
    dish_phases,
    is_near_axis,
    polarized,
    require_affordable,
    spilled_fields,
)
from polopt.fields.wave import Wave

MAX_NODES = 2_000_000
MAX_DIRECTIONS = 20_000_000
# Nodes × directions in a direct sum; a term of a mesh's series counts a hundredth of that.
MAX_WORK = 1e10
_MAX_TERMS, _SERIES_ERROR = 12, 1e-6


@dataclasses.dataclass(frozen=True)
class WidePlan:
    """The sampling for directions out to `reach_rad`, with the spillover if it `spills`."""

    sphere: SpherePlan
    reach_rad: float
    spills: bool


class Plan(NamedTuple):
    """How a far field is sampled.

    Attributes:
        rings, spokes: those of the quadrature on the dish.
        terms: those of a mesh's series, or 0 for a direct sum.
        wide: the sampling of the whole sphere, or None for the dish's own field.
    """

    rings: int
    spokes: int
    terms: int
    wide: WidePlan | None = None


@exportable
class Pattern(NamedTuple):
    """Complex Ludwig-3 fields whose squares are directivity, with the phase referred to the focus.

    A band adds a first axis for frequency.

    Attributes:
        co, cross: the port's wanted polarization, and the other.
        x, y: the same field along the axes of the beam's frame.
    """

    co: Complex[Array, "..."]
    cross: Complex[Array, "..."]
    x: Complex[Array, "..."]
    y: Complex[Array, "..."]


class _Asked(NamedTuple):
    """Directions as they were given: u and v, or else θ and φ in degrees."""

    first: Number
    second: Number
    mesh: bool
    by_angles: bool

    @classmethod
    def of(cls, u: Number, v: Number, theta_deg: Number, phi_deg: Number, mesh: bool) -> "_Asked":
        given = [each is not None for each in (u, v, theta_deg, phi_deg)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise InputError("Give the directions as u and v, or else as theta_deg and phi_deg.")
        first, second = map(number, (u, v) if given[0] else (theta_deg, phi_deg))
        if mesh and (given[2] or (np.ndim(first), np.ndim(second)) != (1, 1)):
            raise InputError("With mesh=True, u and v are one-dimensional axes.")
        return cls(first, second, mesh, given[2])

    def ray(self) -> Ray:
        first, second = xp.broadcast_arrays(
            self.first[:, None] if self.mesh else self.first, self.second
        )
        return (
            Ray.from_angles(first * RAD, second * RAD)
            if self.by_angles
            else ray_toward(first, second)
        )

    def widest(self) -> tuple[float, float]:
        """The greatest sin θ and the greatest θ in radians, of known values, which are checked."""
        first, second = map(concrete, self[:2])
        if self.by_angles:
            if not (np.all(abs(first) <= 180) and np.isfinite(second).all()):
                raise InputError("theta_deg must be from −180 to 180, and phi_deg finite.")
            return abs(np.sin(first * RAD)).max(), abs(first).max() * RAD
        u, v = (abs(first).max(), abs(second).max()) if self.mesh else (first, second)
        if not (sine := np.hypot(u, v).max()) <= 1 + 1e-12:
            raise InputError(
                "Every direction must be finite and lie in front: u² + v² ≤ 1. For any other, give "
                "theta_deg and phi_deg."
            )
        return sine, np.arcsin(min(sine, 1))

    @property
    def size(self) -> int:
        first, second = np.shape(self.first), np.shape(self.second)
        return math.prod(first + second if self.mesh else np.broadcast_shapes(first, second))


_HIDDEN = (
    "Under jit or vmap the dish's size is hidden, so the quadrature cannot be chosen. Pass "
    "plan=polopt.far_field_plan(design, u, v), made from the largest design you will use."
)


def wide_plan(design: Design, model: FarField, bearings: Bearings, spills: bool) -> WidePlan:
    """The plan for a design with known values, in a model that is planned for it."""
    sphere = model.sphere_plan(design) if spills else SpherePlan(dish_phases(design))
    require_affordable(design, model.lighting, sphere, model.nodes(design)[1], bearings)
    return WidePlan(sphere, bearings.reach_rad, spills)


def wide_pattern(design: Design, model: FarField, plan: WidePlan, bearings: Bearings) -> Pattern:
    """The field of a design at one port, as [frequencies, directions]."""
    nodes = model.nodes_for_any_angle(design)
    currents = model.currents(design, nodes).reshape(-1, *nodes, 3)
    field = dish_fields(design, currents, plan.sphere, bearings)
    if plan.spills:
        field = field.plus(spilled_fields(design, model.lighting, plan.sphere, bearings))
    return Pattern(*polarized(design, design.port_name, field, bearings.ray))


def _plan_for_sphere(design: Design, asked: _Asked, reach_rad: float, model: Any) -> Plan:
    if (values := known_values(design)) is None:
        raise InputError(_HIDDEN)
    # In steps of 19%, so that nearby requests share one compiled program.
    reach_rad = min(2 ** (math.ceil(4 * math.log2(max(reach_rad, 1e-9))) / 4), np.pi)
    every = Scattered(Ray(np.broadcast_to(0.0, asked.size), 0.0, 0.0), reach_rad)
    with jax.core.eval_context():
        chosen = _with_far_field(values, with_beam(values, model)).planned(values)
        return Plan(0, 0, 0, wide_plan(values, chosen, every, True))


def _plan(design: Design, asked: _Asked, spillover: bool | None, model: Any = None) -> Plan:
    require_size(check(design))
    if not 0 < (count := asked.size) <= MAX_DIRECTIONS:
        raise InputError(f"The far field takes 1 to {MAX_DIRECTIONS:,} directions; got {count:,}.")
    try:
        with jax.ensure_compile_time_eval():
            sine, reach_rad = asked.widest()
            half_kd = np.pi * concrete(wavelengths_across(design)).max()
            centre, radius = map(concrete, design.reflector.aperture_circle())
            spills = not is_near_axis(design, reach_rad) if spillover is None else spillover
    except jax.errors.TracerArrayConversionError:
        raise InputError(_HIDDEN) from None
    if spills:
        return _plan_for_sphere(design, asked, reach_rad, model)
    drop = 2 * np.sin(reach_rad / 2) ** 2
    # In steps of 19%, so that nearby requests share one compiled program.
    phase = 2 ** (math.ceil(4 * math.log2(half_kd * (sine + drop * (centre + radius)) + 1)) / 4)
    rings, spokes = node_counts(phase, design.feed.detail)
    terms = 0
    if asked.mesh:
        coupled = float(coupling(*(abs(concrete(axis)).max() for axis in asked[:2])))
        left = min(coupled * half_kd * (centre + radius / 2), 1e3)
        errors = (left**n / math.factorial(n) for n in range(1, _MAX_TERMS + 1))
        terms = next((n for n, error in enumerate(errors, 1) if error < _SERIES_ERROR), 0)
    work = rings * spokes * count * design.channels * (terms / 100 or 1)
    if rings * spokes > MAX_NODES or work > MAX_WORK:
        raise InputError(
            f"This far field needs {rings * spokes:,} surface points for {count:,} directions; the "
            f"limits are {MAX_NODES:,} points and {MAX_WORK:.0e} points × directions. Ask for a "
            "narrower span or fewer directions."
        )
    return Plan(rings, spokes, terms)


def far_field_plan(
    design: Design,
    u: Number = None,
    v: Number = None,
    *,
    theta_deg: Number = None,
    phi_deg: Number = None,
    mesh: bool = False,
    spillover: bool | None = None,
) -> Plan:
    """The plan that `far_field` would choose. Under `jit`, pass one made from concrete values.

    >>> plan = polopt.far_field_plan(sized, 0.05, 0)
    >>> print(f"{abs(polopt.far_field(sized, 0.05, 0, plan=plan).co):.1f}")
    6.8
    """
    return _plan(design, _Asked.of(u, v, theta_deg, phi_deg, mesh), spillover)


@numpy_or_jax
def _over_sphere(design: Design, asked: _Asked, plan: WidePlan, model: FarField) -> Pattern:
    every = Scattered(Ray(*Vector(*(ray := asked.ray())).flat()), plan.reach_rad)
    shape = ray.p.shape if design.channels == 1 else (-1, *ray.p.shape)
    return Pattern(*(part.reshape(shape) for part in wide_pattern(design, model, plan, every)))


@numpy_or_jax
def _radiated(design: Design, asked: _Asked, plan: Plan, sampling: Sampling | None) -> Pattern:
    ray = asked.ray()

    def at(channel: Design) -> Pattern:
        if sampling is None:
            nodes = plan.rings, plan.spokes
            [weights] = surface_currents(channel, *nodes)
        else:
            nodes = sampling.nodes[-1]
            [[weights]] = dish_currents([channel], sampling)
        currents = on_dish(channel, weights, *nodes)
        if asked.mesh and plan.terms:
            field = over_mesh(currents, asked.first, asked.second, plan.terms)
        else:
            field = for_pairs(toward, len(weights) * asked.size)(currents, ray)
        return Pattern(*polarized(channel, design.port_name, field, ray))

    return (
        at(design.channel(0)) if design.channels == 1 else band_in_turn([with_margin(design)], at)
    )


def _wave_sampling(design: Design, model: Wave, plan: Plan) -> Sampling:
    """The model's sampling, with the further nodes on the dish that these directions need."""
    # The model's own nodes already hold the illumination.
    rings, spokes = node_counts(0.0, design.feed.detail)
    sampling = model.counts.with_more(max(plan.rings - rings, 0), max(plan.spokes - spokes, 0))
    enforce(model.size_rules(design, sampling))
    return sampling


def _with_far_field(design: Design, model: str | Model) -> FarField:
    if not isinstance(chosen := choose_model(design, model), FarField):
        raise InputError(f"The {chosen.name} model has no far field: use farfield or wave.")
    return chosen.bare


def far_field(
    design: Design,
    u: Number = None,
    v: Number = None,
    *,
    theta_deg: Number = None,
    phi_deg: Number = None,
    mesh: bool = False,
    spillover: bool | None = None,
    plan: Plan | None = None,
    model: str | Model | None = None,
) -> Pattern:
    """The physical-optics far field at the design's port, which is by default the transmitted one.

    Args:
        design: with a frequency and the dish's size.
        u: sin θ cos φ about the beam's axis; φ = 0 lies in the offset plane, toward the dish.
        v: sin θ sin φ. It broadcasts against `u`.
        theta_deg, phi_deg: in place of those, any direction over the whole sphere.
        mesh: take `u` and `v` as the two axes of a mesh, which is much faster.
        spillover: add what the horn, the plate and the mirrors send past the dish, which also makes
            its shadow. By default it is added unless all directions lie near the axis.
        plan: needed only under `jit` or `vmap`; see `far_field_plan`.
        model: "farfield" or "wave". The default is `wave` if the design has its sizes.

    >>> print(f"{abs(polopt.far_field(sized, 0, 0).co):.1f}")
    106.6
    >>> print(f"{abs(polopt.far_field(sized, theta_deg=105, phi_deg=0).co):.2f}")
    0.59
    """
    design, asked = one_port(design, "A far field"), _Asked.of(u, v, theta_deg, phi_deg, mesh)
    if plan is not None and spillover not in (None, plan.wide is not None):
        raise InputError("A plan settles the spillover: give spillover to far_field_plan.")
    return as_jax(_pattern(design, asked, spillover, plan, with_beam(design, model)))


def dish_map(design: Design, axis: np.ndarray, model: Model) -> Pattern:
    """The dish's own field on a square mesh of u and v, in NumPy."""
    return _pattern(design, _Asked(axis, axis, True, False), False, None, model)


def _pattern(
    design: Design, asked: _Asked, spillover: bool | None, plan: Plan | None, model: str | Model
) -> Pattern:
    if plan is None:
        plan = _plan(design, asked, spillover, model)
    else:
        require_size(check(design))
    chosen: Any = _with_far_field(design, model)
    chosen = checked_model(design, chosen) if chosen.near_field else chosen.planned(design)
    if plan.wide:
        pattern = _over_sphere(design, asked, plan.wide, chosen)
    elif isinstance(chosen, Wave):
        pattern = _radiated(design, asked, plan, _wave_sampling(design, chosen, plan))
    else:
        rings, spokes = chosen.with_shape(plan.rings, plan.spokes)
        pattern = _radiated(design, asked, Plan(rings, spokes, plan.terms), None)
    return Pattern(*(chosen.guarded(design, part) for part in pattern))
