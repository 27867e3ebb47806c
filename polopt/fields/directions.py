"""The complex far field toward any directions, with the quadrature chosen to suit them.

The incident field H puts the current J = 2 n × H on the dish. Its integral takes Gauss's rule in r²
and the trapezoid rule in azimuth, on as many points as the phase across the dish needs. The beam's
frame keeps the dish's x, and reverses y and z.

These are refused at once:

- over 2,000,000 points on the dish, or 20,000,000 directions;
- over 10¹⁰ points × directions × frequencies. Each term of a mesh's series counts a hundredth;
- a window that reaches beyond 30° from the axis. So by default D ≥ 6 λ, and a very deep dish needs
  more.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.band import band_in_turn
from polopt.antenna.design import Design, check, one_port
from polopt.antenna.plate import with_margin
from polopt.core.arrays import xp
from polopt.core.dispatch import as_jax, for_pairs, numpy_or_jax
from polopt.core.exporting import exportable
from polopt.core.numbers import Number, concrete, number
from polopt.core.part import enforce
from polopt.errors import InputError
from polopt.fields.choose import checked_model, choose_model, with_beam
from polopt.fields.currents import (
    coupling,
    node_counts,
    on_dish,
    over_mesh,
    surface_currents,
    toward,
    versine,
    wavelengths_across,
)
from polopt.fields.farfield import FarField, require_size
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import Sampling, dish_currents
from polopt.fields.model import Model
from polopt.fields.wave import Wave

MAX_NODES = 2_000_000
MAX_DIRECTIONS = 20_000_000
# Nodes × directions in a direct sum; a term of a mesh's series counts a hundredth of that.
MAX_WORK = 1e10
_MAX_TERMS, _SERIES_ERROR = 12, 1e-6


class Plan(NamedTuple):
    """The quadrature's rings and spokes, and the terms of a mesh's series (0: sum directly)."""

    rings: int
    spokes: int
    terms: int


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


def far_field_plan(design: Design, u: Number, v: Number, *, mesh: bool = False) -> Plan:
    """The plan that `far_field` would choose. Under `jit`, pass one made from concrete values.

    >>> plan = polopt.far_field_plan(sized, 0.05, 0)
    >>> print(f"{abs(polopt.far_field(sized, 0.05, 0, plan=plan).co):.1f}")
    6.8
    """
    require_size(check(design))
    try:
        with jax.ensure_compile_time_eval():
            u, v = concrete(u), concrete(v)
            half_kd = np.pi * concrete(wavelengths_across(design)).max()
            centre, radius = map(concrete, design.reflector.aperture_circle())
    except jax.errors.TracerArrayConversionError:
        raise InputError(
            "Under jit or vmap the dish's size is hidden, so the quadrature cannot be chosen. Pass "
            "plan=polopt.far_field_plan(design, u, v), made from the largest design you will use."
        ) from None
    count = u.size * v.size if mesh else np.broadcast(u, v).size
    if not 0 < count <= MAX_DIRECTIONS:
        raise InputError(f"The far field takes 1 to {MAX_DIRECTIONS:,} directions; got {count:,}.")
    u, v = (abs(u).max(), abs(v).max()) if mesh else (u, v)
    if not (sine := np.hypot(u, v).max()) <= 1 + 1e-12:
        raise InputError("Every direction must be finite and lie in front: u² + v² ≤ 1.")
    drop, coupled = float(versine(sine, 0)), float(coupling(u, v)) if mesh else 0.0
    # In steps of 19%, so that nearby requests share one compiled program.
    phase = 2 ** (math.ceil(4 * math.log2(half_kd * (sine + drop * (centre + radius)) + 1)) / 4)
    rings, spokes = node_counts(phase, design.feed.detail)
    left = min(coupled * half_kd * (centre + radius / 2), 1e3)
    enough = (n for n in range(1, _MAX_TERMS + 1) if left**n / math.factorial(n) < _SERIES_ERROR)
    terms = next(enough, 0) if mesh else 0
    work = rings * spokes * count * design.channels * (terms / 100 or 1)
    if rings * spokes > MAX_NODES or work > MAX_WORK:
        raise InputError(
            f"This far field needs {rings * spokes:,} surface points for {count:,} directions; the "
            f"limits are {MAX_NODES:,} points and {MAX_WORK:.0e} points × directions. Ask for a "
            "narrower span or fewer directions."
        )
    return Plan(rings, spokes, terms)


@numpy_or_jax
def _radiated(
    design: Design, u: Array, v: Array, plan: Plan, mesh: bool, sampling: Sampling | None
) -> Pattern:
    def at(channel: Design) -> Pattern:
        if sampling is None:
            nodes = plan.rings, plan.spokes
            [weights] = surface_currents(channel, *nodes)
        else:
            nodes = sampling.nodes[-1]
            [[weights]] = dish_currents([channel], sampling)
        currents = on_dish(channel, weights, *nodes)
        if mesh and plan.terms:
            x, y = over_mesh(currents, u, v, plan.terms)
        else:
            directions = xp.broadcast_arrays(u[:, None] if mesh else u, v)
            x, y = for_pairs(toward, len(weights) * directions[0].size)(currents, *directions)
        co, cross = co_and_cross(channel, design.port_name, x, -y)
        return Pattern(co, cross, x, y)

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


def far_field(
    design: Design,
    u: Number,
    v: Number,
    *,
    mesh: bool = False,
    plan: Plan | None = None,
    model: str | Model | None = None,
) -> Pattern:
    """The physical-optics far field at the design's port, which is by default the transmitted one.

    Args:
        design: with a frequency and the dish's size.
        u: sin θ cos φ about the beam's axis; φ = 0 lies in the offset plane, toward the dish.
        v: sin θ sin φ. It broadcasts against `u`.
        mesh: take `u` and `v` as the two axes of a mesh, which is much faster.
        plan: needed only under `jit` or `vmap`; see `far_field_plan`.
        model: "farfield" or "wave". The default is `wave` if the design has its sizes.

    >>> print(f"{abs(polopt.far_field(sized, 0, 0).co):.1f}")
    106.6
    """
    design, u, v = one_port(design, "A far field"), number(u), number(v)
    if mesh and (np.ndim(u), np.ndim(v)) != (1, 1):
        raise InputError("With mesh=True, u and v are one-dimensional axes.")
    return as_jax(pattern_toward(design, u, v, mesh, plan, with_beam(design, model)))


def pattern_toward(
    design: Design, u: Number, v: Number, mesh: bool, plan: Plan | None, model: str | Model
) -> Pattern:
    """`far_field` without its conversion to JAX's arrays: NumPy's, if the values are known."""
    if plan is None:
        plan = far_field_plan(design, u, v, mesh=mesh)
    else:
        require_size(check(design))
    if not (chosen := choose_model(design, model)).gives_directivity:
        raise InputError(f"The {chosen.name} model has no far field: use farfield or wave.")
    sampling = None
    if isinstance(chosen, Wave):
        chosen = checked_model(design, chosen)
        sampling = _wave_sampling(design, chosen, plan)  # type: ignore[arg-type]
    elif isinstance(chosen, FarField) and design.shaped:
        plan = Plan(*chosen.planned(design).with_shape(*plan[:2]), plan.terms)
    pattern = _radiated(design, u, v, plan, mesh, sampling)
    return Pattern(*(chosen.guarded(design, part) for part in pattern))
