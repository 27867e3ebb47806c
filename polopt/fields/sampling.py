"""How finely the wave model must sample a design, and what its horn and plate allow.

A quadrature is sized by the fastest turn of its integrand's phase, which geometry gives. The
constants on top of that are the least that hold the accuracy stated in docs/wave.md.
"""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from polopt.arrays import joined, xp
from polopt.fields.currents import dish_rays, wavelengths_across
from polopt.fields.disc import Points
from polopt.fields.lighting import Sampling
from polopt.fields.radiation import versine
from polopt.fields.spherical import FADE_FROM, FADE_TO, Modes, power_beyond
from polopt.hardware.design import Design
from polopt.hardware.grids import plate_axes
from polopt.hardware.part import RAD, Number
from polopt.hardware.plate import plate_of, with_margin
from polopt.hardware.rays import Vector
from polopt.kernel import kernel

# Spherical waves that hold less than this share of the horn's power may travel as rays.
_TAIL = 1e-6
# Orders above this one do so in any case. A balanced feed has none above 2.
_MAX_ORDER, _BALANCED_ORDER = 16, 2
# The deepest taper, 60 dB, has no power past the degree 20/θc.
_DEGREE_RAD, _PROBE_DEGREES = 20.0, (64, 512)
# Past its phase's fastest turn B, an integrand's harmonics die within this many times ∛B.
_TRANSITION = 2.0
# Harmonics of the illumination itself, for each radian that the horn's highest degree turns.
_ILLUMINATION = 0.7
# And those of the wires' direction and the obliquity factors, in radius and in azimuth.
_SLOW_RADIAL, _SLOW_AZIMUTHAL = 2.0, 5.0

# A coarse polar mesh on which phases are differenced. Gauss nodes in r² are evenly spaced in ψ.
_PSI, _PHI = np.linspace(0, np.pi, 9)[:, None], np.linspace(0, 2 * np.pi, 25)
_SHARE = np.sin(_PSI / 2)


class Survey(NamedTuple):
    """What a design asks of the wave model, at its most demanding frequency.

    Attributes:
        needs: the sampling, not yet rounded.
        too_fine: the share of the horn's power in waves that no source behind the plate can send.
        gap: from the plate's plane to the nearest point of the dish, in wavelengths.
        widest_rad: the angle from the horn's axis to the farthest point of the plate.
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


def _length(vector: Vector) -> Array:
    return xp.sqrt(vector.dot(vector))


def _to_rim(mesh: Vector, other: Vector) -> Array:
    """The distances from a polar mesh's points to those of another's rim, on a last axis."""
    return _length(Vector(*(a[..., None] - b[-1] for a, b in zip(mesh, other, strict=True))))


def _turns(phase: Array) -> tuple[Array, Array]:
    """The fastest change of a phase with ψ and with azimuth."""
    by_psi, by_phi = (xp.max(abs(xp.diff(phase, axis=axis))) for axis in (0, 1))
    return by_psi / _PSI[1, 0], by_phi / _PHI[1]


def _nodes(by_psi: Number, by_phi: Number, swing: Number, order: Number) -> tuple[Array, Array]:
    """Rings and spokes. `swing` is how far the horn's highest degree turns from centre to rim."""
    radial, azimuthal = (turn + _TRANSITION * xp.cbrt(turn) for turn in (2 * by_psi, by_phi))
    rings = (radial + _ILLUMINATION * swing) / 4 + _SLOW_RADIAL
    return rings, azimuthal + _ILLUMINATION * swing / 2 + order + _SLOW_AZIMUTHAL


def _survey_channel(design: Design, probe: Modes, window: float) -> Survey:
    k, edge = 2 * np.pi / design.wavelength_m, window / wavelengths_across(design)
    # The far field's own phase from the dish's centre to its rim, with that of its depth.
    depth = versine(xp.minimum(edge, 1), 0) / edge * sum(design.reflector.aperture_circle())
    window_rad = np.pi * window * (1 + depth)
    ray = dish_rays(design, Points(_SHARE * np.cos(_PHI), _SHARE * np.sin(_PHI), _SHARE**2))
    dish = ray.direction().times(k * design.reflector.size_m()[0] * (1 + ray.s))
    degrees, orders = power_beyond(design, design.ports[0], probe)
    degree, order = xp.sum(degrees > _TAIL) + 1.0, xp.sum(orders > _TAIL) * 1.0
    if design.grid is None:
        nodes = _nodes(
            window_rad / 2, window_rad, degree * (design.cone_rad + abs(design.aim) * RAD), order
        )
        return Survey(Sampling(degree, order, 0.0, 0.0, *nodes))

    outline = plate_of(design)
    plate = outline.place(*outline.spot(_SHARE, _PHI)).times(k)
    reach = _length(plate)
    degree = xp.minimum(degree, FADE_TO * reach.max())
    widest = xp.arccos(xp.min(plate_axes(design.horn_deg)[1].dot(plate) / reach))
    on_plate = _turns(reach[..., None] + _to_rim(plate, dish))
    by_psi, by_phi = _turns(_to_rim(dish, plate) - _length(dish)[..., None])
    needs = Sampling(
        degree,
        order,
        *_nodes(*on_plate, degree * widest, order),
        *_nodes(by_psi + window_rad / 2, by_phi + window_rad, 0.0, 0.0),
    )
    too_fine = xp.interp(FADE_FROM * reach.min(), np.arange(probe.degree + 1.0), degrees)
    gap = xp.min(outline.frame.normal.dot(dish)) - k * outline.distance * outline.axis.z
    return Survey(needs, too_fine, gap / (2 * np.pi), widest)


@kernel
def survey(design: Design, probe: Modes, window: float) -> Survey:
    """`window` is the far field's radius in λ/D."""
    at = functools.partial(_survey_channel, probe=probe, window=window)
    each = joined([side.over_band(at) for side in with_margin(design).sides])
    return jax.tree.map(xp.max, each)._replace(gap=xp.min(each.gap))


def rounded(needs: Sampling, factor: float, probe: Modes) -> Sampling:
    """Whole numbers in steps of 9%, so that nearby designs share one compiled program."""

    def up(need: float, multiple: int) -> int:
        stepped = 2 ** (math.ceil(8 * math.log2(max(need * factor, 1))) / 8)
        return multiple * math.ceil(stepped / multiple)

    order = min(math.ceil(needs.order * max(factor, 1)), probe.order)
    plate, dish = ((up(rings, 1), up(spokes, 4)) for rings, spokes in (needs[2:4], needs[4:]))
    return Sampling(up(needs.degree, 2), order, *plate, *dish)
