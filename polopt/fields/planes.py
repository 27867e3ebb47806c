"""`near_field`: the complex field on a plane across the beam.

At the focus the field is a sum of plane waves out to 4 θc: E = −j/2π ∫ F exp(−jk r̂·r) dΩ, with F
the far field that is sent toward the dish. Where the focus lies behind the plate or the last
mirror, that is the field which they seem to come from.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from polopt.antenna.band import band_in_turn, over_band
from polopt.antenna.design import Design, one_port
from polopt.antenna.disc import Points, gauss
from polopt.antenna.frames import tipped_frame
from polopt.antenna.plate import with_margin
from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import at_once, is_traced
from polopt.core.dispatch import as_jax, in_numpy, numpy_or_jax
from polopt.core.exporting import exportable
from polopt.core.numbers import NEAR_ZERO, RAD, known_values
from polopt.core.part import enforce, positive
from polopt.core.phasors import cis
from polopt.errors import InputError, unknown
from polopt.fields.choose import checked_model, with_beam
from polopt.fields.currents import current_density, field_by_rays, on_dish, wavelengths_across
from polopt.fields.cuts import has_last_surface, sent_reach_rad, sent_toward
from polopt.fields.farfield import FarField
from polopt.fields.in_front import distance_rule, field_in_front, pairs_rule, plane_needs
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import sources_along
from polopt.fields.model import Model
from polopt.fields.surfaces import DishSurface, surfaces_of
from polopt.fields.wave import Wave

# Rings for each radian that the phase turns; and more rings and spokes, for the pattern itself.
_PER_RADIAN, _RINGS, _SPOKES = 1 / 3, 24, 32
# A wider plane holds next to nothing of the beam, and would take minutes.
_MOST_FRINGES = 50
_RIM = np.arange(24) * np.pi / 12
APERTURE, FOCUS_PLANE = NAMED_PLANES = "aperture", "focus"
Plane = str | float

POINTS, MAX_AXIS = 101, 2001
# The usual span holds the beam: in front of the dish, so many diameters and so many times λ/D; at
# the focus, so many times λ/sin θc.
_DIAMETERS, _BEAMWIDTHS, _AT_FOCUS = 1.2, 4.0, 4.0


def _source_size_m(design: Design, model: Model) -> tuple[float, float]:
    """How far the last surface reaches from the focus: across the beam, and along it."""
    if not has_last_surface(design, model):
        return 0.0, 0.0
    rim = surfaces_of(with_margin(design))[-2].points(1.0, _RIM)
    x, y, z = tipped_frame(design.reflector.offset_deg).local(rim)
    return np.hypot(x, y).max(), abs(z).max()


def _directions(design: Design, model: Model, reach_m: float) -> tuple[np.ndarray, ...]:
    """θ and φ, and the solid angle of each direction, for a plane out to this radius."""
    k, widest = 2 * np.pi / np.min(design.wavelength_m), sent_reach_rad(design)
    across_m, along_m = _source_size_m(design, model)
    turn, detail = k * (reach_m + across_m) * np.sin(widest), design.feed.detail
    rings = math.ceil(_PER_RADIAN * (turn + k * along_m * (1 - np.cos(widest)))) + _RINGS * detail
    spokes, (nodes, weights) = math.ceil(turn) + _SPOKES * detail, gauss(rings)
    theta, phi = widest * nodes, np.arange(spokes)[:, None] * (2 * np.pi / spokes)
    return theta, phi, np.sin(theta) * weights * (widest * 2 * np.pi / spokes)


def field_at_focus(design: Design, model: Model, x_m: np.ndarray, y_m: np.ndarray) -> Vector:
    """One port's E as [frequencies, x, y], in the feed's frame, for known values."""
    reach_m = np.hypot(abs(x_m).max(), abs(y_m).max())
    if reach_m * np.sin(sent_reach_rad(design)) > _MOST_FRINGES * np.min(design.wavelength_m):
        raise InputError(
            "The beam at the focus is a few wavelengths wide, and these points lie "
            f"{reach_m:.3g} m from it. Use a smaller span, or check its unit."
        )
    return _summed(design, model, x_m, y_m, reach_m)


@in_numpy
def _summed(design: Design, model: Model, x_m: Any, y_m: Any, reach_m: float) -> Vector:
    theta, phi, solid_angle = _directions(design, model, reach_m)
    ray = Ray.from_angles(theta, phi)
    (unit_x, unit_y), (u, v, _) = ray.ludwig3(), ray.direction().flat()

    def at(wavelength_m: float, x: np.ndarray, y: np.ndarray) -> Vector:
        k, far = 2 * np.pi / wavelength_m, unit_x.times(x).plus(unit_y.times(y))
        in_x, in_y = cis(-k * np.outer(x_m, u)), cis(-k * np.outer(v, y_m))
        waves = far.times(-0.5j / np.pi * solid_angle).flat()
        return Vector(*((in_x * part) @ in_y for part in waves))

    return at_once(at, np.ravel(design.wavelength_m), *sent_toward(design, model, theta, phi))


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


def _known(design: Design) -> Design:
    if (values := known_values(design)) is None:
        raise InputError(
            "Under jit or vmap the design's size is hidden, so near_field cannot be sampled. Call "
            "it outside them; jax.grad takes it."
        )
    return values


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


@numpy_or_jax
def _at_distance(
    design: Design,
    model: FarField,
    nodes: tuple[int, int],
    x_m: Any,
    y_m: Any,
    distance_m: float,
    parity: Any,
) -> Vector:
    def at(beam: Design, weights: Array, parity: Any) -> Vector:
        return field_in_front(beam, on_dish(beam, weights, *nodes), x_m, y_m, distance_m, parity)

    return over_band(design, at, model.currents(design, nodes), parity)


def _in_front(design: Design, model: FarField, x_m: Any, y_m: Any, distance_m: float) -> Vector:
    values, reach_m = _known(design), np.hypot(abs(x_m).max(), abs(y_m).max())
    enforce([distance_rule(values, distance_m, "the plane's distance")])
    with jax.core.eval_context():
        rings, spokes, _ = plane_needs(values, distance_m, reach_m)
    nodes = model.finer_nodes(design, math.ceil(rings), 4 * math.ceil(spokes / 4))
    mend = "Use fewer points or frequencies, a smaller span, or the aperture or the focus"
    pairs = math.prod(nodes) * max(x_m.size * y_m.size, POINTS**2) * design.channels
    enforce([pairs_rule(pairs, mend)])
    parity = (
        numpy_or_jax(type(model).parity)(model, design) if np.array_equal(y_m, -y_m[::-1]) else None
    )
    return _at_distance(design, model, nodes, x_m, y_m, distance_m, parity)


def _checked_axis(name: str, given: Any) -> np.ndarray:
    axis = np.atleast_1d(np.asarray(given, float))
    if axis.ndim > 1 or not 0 < axis.size <= MAX_AXIS or not np.isfinite(axis).all():
        raise InputError(f"{name} is one axis of a mesh: 1 to {MAX_AXIS:,} finite numbers.")
    return axis


def plane_field(design: Design, model: FarField, plane: Plane, x_m: Any, y_m: Any) -> PlaneField:
    """`near_field` for a checked design and model. It keeps the axis for frequency."""
    if plane == FOCUS_PLANE:
        if is_traced(design):
            raise InputError("The field at the focus has no gradient, and needs known values.")
        field = field_at_focus(design, model, x_m, y_m)
        toward_dish = field.x, field.y
    else:
        if isinstance(plane, str):
            field = _on_aperture(design, model, x_m, y_m)
        else:
            field = _in_front(design, model, x_m, y_m, plane)
        # The beam's frame reverses y.
        toward_dish = field.x, -field.y
    co, cross = numpy_or_jax(co_and_cross)(design, design.port_name, *toward_dish)
    return PlaneField(co, cross, *field, x_m, y_m)


def near_field(
    design: Design,
    plane: Plane = APERTURE,
    x_m: Any = None,
    y_m: Any = None,
    *,
    model: str | Model | None = None,
) -> PlaneField:
    """The complex field of the design's port on a mesh across the beam.

    It takes `jax.grad`, except at the focus, but not `jit`.

    Args:
        design: with a frequency and the dish's size.
        plane: "aperture", for the field as it leaves the dish's surface. A distance in metres from
            the middle of that surface, for the field in front of it, with the rim's diffraction as
            physical optics gives it. Or "focus", for the beam that lights the dish.
        x_m, y_m: the mesh's axes, from the beam's middle. x lies in the offset plane, toward the
            dish's far rim. By default 101 points span the beam.
        model: "farfield" or "wave". The default is `wave` if the design has its sizes.

    >>> polopt.near_field(sized, "aperture").co.shape
    (101, 101)
    """
    if isinstance(plane, str) and plane not in NAMED_PLANES:
        raise unknown("plane", plane, NAMED_PLANES)
    design = one_port(design, "A near field")
    if not isinstance(chosen := checked_model(design, with_beam(design, model)), FarField):
        raise InputError(f"The {chosen.name} model has no near field: use farfield or wave.")
    plane = plane if isinstance(plane, str) else float(plane)
    enforce(() if isinstance(plane, str) else positive(plane=plane))
    if x_m is None or y_m is None:
        usual = square_axis(usual_span_m(_known(design), plane), POINTS)
        x_m, y_m = (usual if axis is None else axis for axis in (x_m, y_m))
    axes = _checked_axis("x_m", x_m), _checked_axis("y_m", y_m)
    *fields, x_m, y_m = plane_field(design, chosen, plane, *axes)
    fields = [chosen.guarded(design, part if design.channels > 1 else part[0]) for part in fields]
    return as_jax(PlaneField._make([*fields, x_m, y_m]))
