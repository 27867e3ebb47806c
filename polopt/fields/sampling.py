"""How finely the wave model must sample a design, and what its horn and plate allow.

A quadrature is sized by the fastest turn of its integrand's phase, which geometry gives. The
constants on top of that are the least that hold the accuracy stated in docs/checks.md.
"""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from polopt.antenna.angles import horn_deg
from polopt.antenna.band import over_band
from polopt.antenna.design import Design
from polopt.antenna.grids import plate_axes
from polopt.antenna.path import FOCUS, train_of
from polopt.antenna.plate import plate_of, with_margin
from polopt.antenna.rays import Vector
from polopt.core.arrays import joined, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, Number
from polopt.fields.currents import versine, wavelengths_across
from polopt.fields.lighting import Sampling
from polopt.fields.shape_sampling import shape_nodes
from polopt.fields.spherical import FADE_FROM, FADE_TO, Modes, power_beyond
from polopt.fields.surfaces import LensSurface, Surface, surfaces_of, wavenumber

# Spherical waves × nodes of the first surface × frequencies, which sets the memory.
MAX_WAVE_VALUES = 4e7
# Past its phase's fastest turn B, an integrand's harmonics die within this many times ∛B.
_TRANSITION = 2.0
# Harmonics of the illumination itself, for each radian that the horn's highest degree turns.
_ILLUMINATION = 0.7
# And those of the wires' direction and the obliquity factors, in radius and in azimuth.
_SLOW_RADIAL, _SLOW_AZIMUTHAL = 2.0, 5.0

# A coarse polar mesh on which phases are differenced. Gauss nodes in r² are evenly spaced in ψ.
_PSI, MESH_PHI = np.linspace(0, np.pi, 9)[:, None], np.linspace(0, 2 * np.pi, 25)
MESH_SHARE = np.sin(_PSI / 2)
# Spherical waves that hold less than this share of the horn's power may travel as rays.
_TAIL = 1e-6
# Orders above this one do so in any case. A balanced feed has none above 2.
_MAX_ORDER, _BALANCED_ORDER = 16, 2
# The deepest taper, 60 dB, has no power past the degree 20/θc.
_DEGREE_RAD, _PROBE_DEGREES = 20.0, (64, 512)
# A plate stands near its mirror, so the fastest turns are of paths from one's rim to the other's
# opposite rim, which carry next to nothing. This share of the plate bounds those that matter.
_PLATE_SHARE = 0.75
# The field at that rim itself needs the whole plate's turns, which grow as the square of its size.
_RIM_FINENESS = 1 / _PLATE_SHARE**2
_NO_NODES = 0.0, 0.0
# Directions about 30° apart.
_POLAR, _AZIMUTH = np.linspace(0, np.pi, 7)[:, None], np.arange(12) * np.pi / 6
_AROUND = (np.sin(_POLAR) * np.exp(1j * _AZIMUTH)).ravel()
_ALL_ROUND = Vector(_AROUND.real, _AROUND.imag, np.repeat(np.cos(_POLAR), _AZIMUTH.size))


def to_rim(mesh: Vector, other: Vector) -> Array:
    """The distances from a polar mesh's points to those of another's rim, on a last axis."""
    return Vector(*(a[..., None] - b[-1] for a, b in zip(mesh, other, strict=True))).length()


def phase_turns(incoming: Array, outgoing: Array) -> tuple[Array, Array]:
    """How fast the path through a surface's point can change, with its ring ψ and its azimuth.

    That path is any of the `incoming` ones plus any of the `outgoing` ones.
    """

    def fastest(axis: int) -> Array:
        one, other = (xp.diff(paths, axis=axis) for paths in (incoming, outgoing))
        rise, fall = one.max(axis=-1) + other.max(axis=-1), one.min(axis=-1) + other.min(axis=-1)
        return xp.max(xp.maximum(rise, -fall))

    return fastest(0) / _PSI[1, 0], fastest(1) / MESH_PHI[1]


def nodes_for(by_psi: Number, by_phi: Number, swing: Number, order: Number) -> tuple[Array, Array]:
    """The rings and spokes for a phase that turns so fast in radius and in azimuth.

    `swing` is how far the horn's highest degree turns from centre to rim.
    """
    radial, azimuthal = (turn + _TRANSITION * xp.cbrt(turn) for turn in (2 * by_psi, by_phi))
    rings = (radial + _ILLUMINATION * swing) / 4 + _SLOW_RADIAL
    return rings, azimuthal + _ILLUMINATION * swing / 2 + order + _SLOW_AZIMUTHAL


class Demands(NamedTuple):
    """What a design asks of the wave model, at its most demanding frequency.

    Attributes:
        needs: the sampling, not yet rounded.
        too_fine: the share of the horn's power in waves that no source behind the plate can send.
        gap: from the plate's plane to the nearest point of what it lights, in wavelengths.
        widest_rad: the angle from the horn's axis to the farthest point of the first surface.
    """

    needs: Sampling
    too_fine: Number = 0.0
    gap: Number = np.inf
    widest_rad: Number = 0.0


def probe_modes(design: Design, cone_rad: float) -> Modes:
    """The spherical waves among which those that matter are sought."""
    degree = np.clip(2 ** math.ceil(math.log2(_DEGREE_RAD / cone_rad)), *_PROBE_DEGREES)
    balanced = all(side.feed.balanced for side in design.sides)
    return Modes(int(degree), _BALANCED_ORDER if balanced else _MAX_ORDER)


def _meshes(design: Design, surfaces: list[Surface]) -> list[Vector]:
    """Coarse polar meshes over each surface, in the horn's frame and in units of 1/k."""
    horn, k = train_of(design).horn, wavenumber(design)
    return [horn.own(surface.points(MESH_SHARE, MESH_PHI)).times(k) for surface in surfaces]


def _lead(design: Design, surface: Surface) -> Number:
    """The phase that a lens takes from the paths through its mesh."""
    if not isinstance(surface, LensSurface):
        return 0.0
    return wavenumber(design) * surface.lens.lead_m(surface.lit * MESH_SHARE[..., None])


def _inner_plate(design: Design) -> Vector:
    inner = plate_of(design).points(_PLATE_SHARE * MESH_SHARE, MESH_PHI)
    return inner.times(wavenumber(design))


def _window_rad(design: Design, window: float) -> Array:
    """The far field's own phase from the dish's centre to its rim, with that of its depth."""
    edge = window / wavelengths_across(design)
    depth = versine(xp.minimum(edge, 1), 0) / edge * sum(design.reflector.aperture_circle())
    return np.pi * window * (1 + depth)


def _dish_nodes(design: Design, before: Vector, dish: Vector, window_rad: Array) -> tuple:
    k = wavenumber(design)
    focus = train_of(design).horn.own(FOCUS)
    by_psi, by_phi = phase_turns(
        to_rim(dish, before), -dish.plus(focus.times(-k)).length()[..., None]
    )
    return nodes_for(by_psi + window_rad / 2, by_phi + window_rad, 0.0, 0.0)


def _gap(design: Design, plate: Vector, lit: Vector) -> Array:
    """From the plate's plane to the nearest point of the mesh that it lights, in wavelengths."""
    train = train_of(design)
    normal = train.horn.frame.local(train.plate.vector(plate_of(design).frame.normal))
    return (xp.min(normal.dot(lit)) - normal.dot(plate)[0, 0]) / (2 * np.pi)


def _to_sky(mesh: Vector) -> Array:
    """The paths from a polar mesh's points toward directions all round, on a last axis."""
    return Vector(*(part[..., None] for part in mesh)).dot(_ALL_ROUND)


def _channel_demands(design: Design, probe: Modes, window: float, to_sky: bool) -> Demands:
    degrees, orders = power_beyond(design, design.ports[0], probe)
    degree, order = xp.sum(degrees > _TAIL) + 1.0, xp.sum(orders > _TAIL) * 1.0
    window_rad, surfaces = _window_rad(design, window), surfaces_of(design)
    first, *others = _meshes(design, surfaces)
    if not others:
        swing = degree * (design.cone_rad + abs(design.aim) * RAD)
        nodes = nodes_for(window_rad / 2, window_rad, swing, order)
        return Demands(Sampling(degree, order, (_NO_NODES, nodes)))

    reach, meshes = first.length(), [first, *others]
    degree = xp.minimum(degree, FADE_TO * reach.max())
    widest = xp.arccos(xp.min(plate_axes(horn_deg(design))[1].dot(first) / reach))
    if design.mirrors and design.grid is not None and not (design.grid_after or to_sky):
        meshes[0] = _inner_plate(design)
    arriving = [meshes[0].length()[..., None], *map(to_rim, meshes[1:-1], meshes)]
    turns = [
        phase_turns(paths - _lead(design, surface), _to_sky(own) if to_sky else to_rim(own, after))
        for surface, paths, own, after in zip(surfaces, arriving, meshes, meshes[1:], strict=False)
    ]
    counts = [nodes_for(*turns[0], degree * widest, order)]
    counts += [nodes_for(*each, 0.0, 0.0) for each in turns[1:]]
    counts.append(_dish_nodes(design, meshes[-2], meshes[-1], window_rad))
    needs = Sampling(degree, order, (_NO_NODES,) * (len(design.mirrors) + 2))
    for surface, own in zip(surfaces, counts, strict=True):
        needs = needs.with_nodes(own, surface.slot)
    leg = design.grid_after
    gap = np.inf if design.grid is None else _gap(design, *meshes[leg : leg + 2])
    too_fine = xp.interp(FADE_FROM * reach.min(), np.arange(probe.degree + 1.0), degrees)
    return Demands(needs, too_fine, gap, widest)


def _with_shapes(design: Design, probe: Modes, window: float, to_sky: bool) -> Demands:
    """The demands at one frequency, with the nodes that each surface's shape adds."""
    found = _channel_demands(design, probe, window, to_sky)
    needs, slots = found.needs, (-1, *range(1, len(design.mirrors) + 1))
    for slot, conic in zip(slots, design.conics.values(), strict=True):
        if conic.shape is not None:
            needs = needs.with_more(*shape_nodes(conic, design.wavelength_m), slot)
    return found._replace(needs=needs)


@numpy_or_jax
def demands_of(design: Design, probe: Modes, window: float, to_sky: bool = False) -> Demands:
    """What the design asks of the wave model, for a far field within `window` λ/D.

    With `to_sky`, each surface ahead of the dish radiates all round, and not to the next one alone.
    """
    at = functools.partial(_with_shapes, probe=probe, window=window, to_sky=to_sky)
    each = joined([over_band(side, at) for side in with_margin(design).sides])
    return jax.tree.map(xp.max, each)._replace(gap=xp.min(each.gap))


@numpy_or_jax
def greatest_radius_rad(design: Design) -> Array:
    """k times the greatest radius of any surface ahead of the dish; 0 if there is none."""

    def at(channel: Design) -> Array:
        *ahead, _ = _meshes(channel, surfaces_of(channel))
        radii = [mesh.minus(Vector(*(part[0, 0] for part in mesh))).length() for mesh in ahead]
        return xp.max(xp.stack([0 * MESH_SHARE * MESH_PHI, *radii]))

    return xp.max(joined([over_band(side, at) for side in with_margin(design).sides]))


def rounded(needs: Sampling, factor: float, probe: Modes) -> Sampling:
    """The needs times a factor, rounded up in steps of 9% so that like designs share programs."""

    def up(need: float, multiple: int) -> int:
        stepped = 2 ** (math.ceil(8 * math.log2(max(need * factor, 1))) / 8)
        return multiple * math.ceil(stepped / multiple)

    order = min(math.ceil(needs.order * max(factor, 1)), probe.order)
    nodes = tuple((up(rings, 1), up(spokes, 4)) for rings, spokes in needs.nodes)
    return Sampling(up(needs.degree, 2), order, nodes)


def out_to_rims(sampling: Sampling) -> Sampling:
    """A train's sampling with enough nodes on the plate for the faint field at a mirror's rim."""
    rings, spokes = (count * _RIM_FINENESS for count in sampling.nodes[0])
    return sampling.with_nodes((math.ceil(rings), 4 * math.ceil(spokes / 4)), 0)
