"""`near_field`: the complex field on a plane across the beam."""

import math
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax
import numpy as np
from equinox import Module
from jaxtyping import Array, Complex, Float

from polopt.antenna.band import band_in_turn, over_band
from polopt.antenna.design import Design, check, one_port
from polopt.antenna.disc import Points
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Vector
from polopt.core.arrays import is_traced, library_of
from polopt.core.dispatch import as_jax, numpy_or_jax
from polopt.core.exporting import exportable
from polopt.core.numbers import NEAR_ZERO, RAD, Number, known_values, number
from polopt.core.part import enforce, positive
from polopt.errors import InputError, unknown
from polopt.fields.choose import checked_model, with_beam
from polopt.fields.currents import current_density, field_by_rays, on_dish, wavelengths_across
from polopt.fields.farfield import FarField
from polopt.fields.focus import PlaneWaves, field_at_focus, waves_for
from polopt.fields.in_front import distance_rule, field_in_front, pairs_rule, plane_needs
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import sources_along
from polopt.fields.model import Model
from polopt.fields.surfaces import DishSurface
from polopt.fields.wave import Wave

APERTURE, FOCUS_PLANE = NAMED_PLANES = "aperture", "focus"
Plane = str | float
_DISTANCE = "distance"
POINTS, MAX_AXIS = 101, 2001
# The usual span holds the beam: in front of the dish, so many diameters and so many times λ/D; at
# the focus, so many times λ/sin θc.
_DIAMETERS, _BEAMWIDTHS, _AT_FOCUS = 1.2, 4.0, 4.0
# The counts of a plan have the margin for a plane that is so much wider, or nearer.
_PLAN_SLACK = 1.1


@exportable
class PlaneField(NamedTuple):
    """E at each `x_m` and `y_m`, as [x, y]. A band adds a first axis for frequency.

    It is scaled as GRASP scales a near field: E kr tends to the far field, whose square is the
    directivity. So |E|² π/λ² is the share of the horn's power that crosses a square metre. The
    phase leaves out the delay of the chief ray.

    Attributes:
        co, cross: the port's wanted polarization, and the other.
        x, y, z: its components, with z along the beam.
    """

    co: Complex[Array, "..."]
    cross: Complex[Array, "..."]
    x: Complex[Array, "..."]
    y: Complex[Array, "..."]
    z: Complex[Array, "..."]
    x_m: Float[Array, " x"]
    y_m: Float[Array, " y"]


class PlanePlan(Module):
    """All that `near_field` chooses from a design's values. It is static to `jit`.

    Attributes:
        kind: "aperture", "focus", or "distance".
        x_m, y_m: the axes of the mesh.
        distance_m, nodes: for a plane in front of the dish: its place, and the dish's nodes.
        waves: for the focus.
    """

    kind: str = eqx.field(static=True)
    model: FarField = eqx.field(static=True)
    x_m: tuple[float, ...] = eqx.field(static=True, repr=False)
    y_m: tuple[float, ...] = eqx.field(static=True, repr=False)
    distance_m: float = eqx.field(static=True, default=0.0)
    nodes: tuple[int, int] | None = eqx.field(static=True, default=None)
    waves: PlaneWaves | None = eqx.field(static=True, default=None)


def usual_span_m(design: Design, plane: Plane) -> float:
    """The width of a square that holds the beam of each port on this plane, to three digits."""
    longest_m = max(np.max(side.wavelength_m) for side in design.sides)
    span_m = diameter_m = design.dish.diameter_m
    if plane == FOCUS_PLANE:
        span_m = _AT_FOCUS * longest_m / np.sin(design.reflector.cone_deg * RAD)
    elif not isinstance(plane, str):
        span_m = _DIAMETERS * diameter_m + _BEAMWIDTHS * plane * longest_m / diameter_m
    return float(diameter_m if plane == APERTURE else f"{span_m:.3g}")


def square_axis(span_m: float, points: int) -> np.ndarray:
    """So many places across a span that is centred on the beam."""
    enforce(positive(span_m=span_m))
    if not 3 <= points <= MAX_AXIS:
        raise InputError(f"--points must be from 3 to {MAX_AXIS:,}; got {points}.")
    return (np.arange(points) - (points - 1) / 2) * (span_m / (points - 1))


@numpy_or_jax
def _on_aperture(design: Design, model: FarField, x_m: Array, y_m: Array) -> Vector:
    """The field that leaves the dish's surface, moved along the beam to one plane."""
    radius_m = design.reflector.size_m()[1] / 2
    x, y, _ = Vector(x_m[:, None] / radius_m, -y_m / radius_m, 0.0).flat()
    is_inside = x * x + y * y <= 1 + NEAR_ZERO**0.5
    x, y = x * is_inside, y * is_inside
    points = Points(x, y, x * x + y * y)

    def at(beam: Design) -> Vector:
        if isinstance(model, Wave):
            source = sources_along([beam], model.counts)[-1]
            field = DishSurface(beam.reflector).field_from(source, beam, points)
        else:
            field = field_by_rays(beam, points)
        # The far field on the axis is j/2π ∫ E k² dA.
        scale = -2j * np.pi * is_inside / (np.pi * wavelengths_across(beam)) ** 2
        x, y, _ = current_density(beam, points, field).times(scale)
        return Vector(*(part.reshape(len(x_m), len(y_m)) for part in (x, y, 0 * x)))

    return band_in_turn([with_margin(design)], at)


def _at_distance(
    design: Design, plan: PlanePlan, x_m: Array, y_m: Array, distance_m: Number, is_even: bool
) -> Vector:
    model, nodes = plan.model, cast(tuple[int, int], plan.nodes)

    def at(beam: Design, weights: Array, parity: Any) -> Vector:
        return field_in_front(beam, on_dish(beam, weights, *nodes), x_m, y_m, distance_m, parity)

    return over_band(
        design, at, model.currents(design, nodes), model.parity(design) if is_even else None
    )


def _require_in_front(design: Design, distance_m: Number) -> None:
    enforce(
        [distance_rule(design, distance_m, "the plane's distance"), *positive(plane=distance_m)]
    )


def _nodes_in_front(
    design: Design, model: FarField, distance_m: float, reach_m: float, points: int
) -> tuple[int, int]:
    """The dish's nodes, for a plane of so many points out to this radius."""
    rings, spokes, _ = plane_needs(design, distance_m, reach_m)
    nodes = model.finer_nodes(design, math.ceil(rings), 4 * math.ceil(spokes / 4))
    mend = "Use fewer points or frequencies, a smaller span, or the aperture or the focus"
    enforce([pairs_rule(math.prod(nodes) * max(points, POINTS**2) * design.channels, mend)])
    return nodes


def _checked_axis(name: str, given: Any) -> Any:
    axis = library_of(axis := number(given)).atleast_1d(axis)
    is_finite = is_traced(axis) or np.isfinite(axis).all()
    if axis.ndim > 1 or not 0 < axis.size <= MAX_AXIS or not is_finite:
        raise InputError(f"{name} is one axis of a mesh: 1 to {MAX_AXIS:,} finite numbers.")
    return axis


def _reach_m(x_m: Any, y_m: Any) -> float:
    return math.hypot(np.abs(x_m).max(), np.abs(y_m).max())


def _require_within(plan: PlanePlan, plane: Plane, x_m: Any, y_m: Any) -> None:
    """Refuse a plane that the plan samples too coarsely, as far as its values are known."""
    if plan.kind == APERTURE:
        return
    axes, distance_m = known_values((x_m, y_m)), known_values(plane)
    is_wider = axes and _reach_m(*axes) > _PLAN_SLACK * _reach_m(plan.x_m, plan.y_m)
    is_nearer = plan.nodes and distance_m is not None and distance_m * _PLAN_SLACK < plan.distance_m
    if is_wider or is_nearer:
        raise InputError(
            f"This plane is {'wider' if is_wider else 'nearer'} than the one that the plan was "
            "made for. Make the plan for the widest and the nearest."
        )


def _kind_of(plane: Plane) -> str:
    if not isinstance(plane, str):
        if np.ndim(plane):
            raise InputError("A plane has one distance: for several, map over them with jax.vmap.")
        return _DISTANCE
    if plane not in NAMED_PLANES:
        raise unknown("plane", plane, NAMED_PLANES)
    return plane


def near_field_plan(
    design: Design,
    plane: Plane = APERTURE,
    x_m: Any = None,
    y_m: Any = None,
    *,
    model: str | Model | None = None,
) -> PlanePlan:
    """The plan that `near_field` would choose, from the same arguments with known values.

    Make it for the largest design, the widest mesh and the nearest plane that you will use.

    >>> plan = polopt.near_field_plan(sized, 1.0, x_m=[0, 0.1], y_m=0)
    >>> polopt.near_field(sized, 1.2, plan=plan).co.shape
    (2, 1)
    """
    kind, design = _kind_of(plane), one_port(design, "A near field")
    if (values := known_values((design, plane, number(x_m), number(y_m)))) is None:
        raise InputError(
            "Under jit or vmap the design's size is hidden, so a near field cannot be sampled. "
            "Pass plan=polopt.near_field_plan(design, plane), made outside them from known values."
        )
    design, plane, x_m, y_m = values
    with jax.core.eval_context():
        if not isinstance(chosen := checked_model(design, with_beam(design, model)), FarField):
            raise InputError(f"The {chosen.name} model has no near field: use farfield or wave.")
        if kind == _DISTANCE:
            _require_in_front(design, plane)
        if x_m is None or y_m is None:
            usual = square_axis(usual_span_m(design, plane), POINTS)
            x_m, y_m = (usual if axis is None else axis for axis in (x_m, y_m))
        x_m, y_m = _checked_axis("x_m", x_m), _checked_axis("y_m", y_m)
        reach_m, more = _reach_m(x_m, y_m), dict[str, Any]()
        if kind == FOCUS_PLANE:
            more["waves"] = waves_for(design, chosen, reach_m)
        elif kind == _DISTANCE:
            more["distance_m"] = float(plane)
            more["nodes"] = _nodes_in_front(
                design, chosen, float(plane), reach_m, x_m.size * y_m.size
            )
    return PlanePlan(kind, chosen, (*x_m.tolist(),), (*y_m.tolist(),), **more)


@numpy_or_jax
def _on_plane(
    design: Design, plan: PlanePlan, plane: Plane, x_m: Array, y_m: Array, is_even: bool
) -> PlaneField:
    if plan.waves:
        field = field_at_focus(design, plan.waves, x_m, y_m)
        toward_dish = field.x, field.y
    else:
        if plan.nodes:
            field = _at_distance(design, plan, x_m, y_m, plane, is_even)
        else:
            field = _on_aperture(design, plan.model, x_m, y_m)
        # The beam's frame reverses y.
        toward_dish = field.x, -field.y
    return PlaneField(*co_and_cross(design, design.port_name, *toward_dish), *field, x_m, y_m)


def plane_field(design: Design, plan: PlanePlan, plane: Plane, x_m: Any, y_m: Any) -> PlaneField:
    """`near_field` for a checked design and checked axes. It keeps the axis for frequency."""
    is_even = not is_traced(y_m) and np.array_equal(y_m, -np.asarray(y_m)[::-1])
    return _on_plane(
        design, plan, plane if isinstance(plane, str) else number(plane), x_m, y_m, is_even
    )


def near_field(
    design: Design,
    plane: Plane = APERTURE,
    x_m: Any = None,
    y_m: Any = None,
    *,
    model: str | Model | None = None,
    plan: PlanePlan | None = None,
) -> PlaneField:
    """The complex field of the design's port on a mesh across the beam.

    It has gradients in the design, the plane's distance and the axes.

    Args:
        design: with a frequency and the dish's size.
        plane: "aperture", for the field as it leaves the dish's surface. A distance in metres from
            the middle of that surface, for the field in front of it, with the rim's diffraction as
            physical optics gives it. Or "focus", for the beam that lights the dish.
        x_m, y_m: the mesh's axes, from the beam's middle. x lies in the offset plane, toward the
            dish's far rim. By default they are the plan's, or else 101 points span the beam.
        model: "farfield" or "wave". The default is `wave` if the design has its sizes.
        plan: needed only under `jit` or `vmap`; see `near_field_plan`. It holds the model.

    >>> polopt.near_field(sized, "aperture").co.shape
    (101, 101)
    """
    design = check(one_port(design, "A near field"))
    if plan is None:
        plan = near_field_plan(design, plane, x_m, y_m, model=model)
    elif model is not None or _kind_of(plane) != plan.kind:
        raise InputError(
            f"This plan is for the {plan.kind}, and holds its own model: make another."
        )
    elif plan.nodes:
        _require_in_front(design, plane)
    x_m = _checked_axis("x_m", plan.x_m if x_m is None else x_m)
    y_m = _checked_axis("y_m", plan.y_m if y_m is None else y_m)
    _require_within(plan, plane, x_m, y_m)
    *fields, x_m, y_m = plane_field(design, plan, plane, x_m, y_m)
    fields = [part if design.channels > 1 else part[0] for part in fields]
    return as_jax(PlaneField._make([*fields, x_m, y_m]))
