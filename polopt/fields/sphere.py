"""The whole antenna's far field toward any direction: the dish's own, and all that spills past.

Physical optics has no true edge currents. They would change a rim's diffracted wave by about
sin(θ/2) of itself, which is under 1 dB within 10° of the beam, and some dB far from it. No part
blocks or scatters the beam, and the dish has no struts.

A request is refused at once if its kernels would have over 10¹⁰ entries over the band. The message
gives a diameter that would do. The surfaces ahead of the dish have the wave model's own limits.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Complex

from polopt.antenna.design import Design
from polopt.antenna.horn_body import shortest_wavelength_m
from polopt.antenna.rays import Ray, Vector
from polopt.core.arrays import stacked, xp
from polopt.core.dispatch import numpy_or_jax
from polopt.core.numbers import RAD, concrete
from polopt.errors import InputError
from polopt.fields.bearings import Bearings
from polopt.fields.currents import wavelengths_across
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import Sampling, over_beams_of_each
from polopt.fields.sampling import MAX_WAVE_VALUES
from polopt.fields.spillover import PartsPlan, Stage, stages_of, to_sky
from polopt.fields.surfaces import slots_of
from polopt.fields.wide_angles import DishPhases, dish_field

# Directions × rings × harmonics × beams: a few minutes on two cores.
MAX_ENTRIES = 1e10
# Each part's nodes × the points that light it or that it lights, over the band: as long again.
MAX_PAIRS = 5e9
# A request that keeps within so many λ/D of the axis is for the dish's own field. That angle is
# brought within these.
NEAR_WIDTHS, _NEAR_DEG = 8.0, (1.0, 10.0)
# Finding Gauss's rule for more rings takes over ten seconds.
MAX_RINGS = 4000
# Any shape is planned for as one so many radians deep, so that a search may start from a flat one.
_LEAST_SAG_RAD = 2 * np.pi
# Sizes are rounded up in steps of 2^(1/n), so that like designs share a plan.
_STEPS_PER_OCTAVE = 16
# A dish that is too large is scaled by this, again and again, to find one that would do.
_SHRINK = 0.98

Currents = Complex[Array, "beams rings spokes 3"]


class SpherePlan(NamedTuple):
    """How a design is sampled for any direction. With an endless plate, `parts` is None."""

    dish: DishPhases
    parts: PartsPlan | None = None


def stepped(size: float) -> int:
    """A size, rounded up to a whole number on a scale of even ratios."""
    steps = _STEPS_PER_OCTAVE * math.log2(max(size, 1))
    return math.ceil(2 ** (math.ceil(steps) / _STEPS_PER_OCTAVE)) if size else 0


@numpy_or_jax
def phases_of(design: Design) -> Any:
    """The `DishPhases` at the highest frequency, not yet rounded."""
    dish, k = design.reflector, 2 * np.pi / shortest_wavelength_m(design)
    half_kd, (centre, radius) = k * dish.size_m()[1] / 2, dish.aperture_circle()
    sag: Any = 0.0 if dish.shape is None else k * xp.maximum(*dish.sag_range_m())
    return DishPhases(half_kd, half_kd * centre, half_kd * radius, sag)


def dish_phases(design: Design, headroom: float = 1.0) -> DishPhases:
    """The phases of a design with known values. `headroom` is for a shape that may deepen."""
    *conic, sag = map(float, phases_of(design))
    sag = 0.0 if design.reflector.shape is None else headroom * max(sag, _LEAST_SAG_RAD)
    return DishPhases(*map(stepped, (*conic, sag)))


def _require_small_dish(
    design: Design, phases: DishPhases, spokes: int, bearings: Bearings
) -> None:

    def fits(scale: float) -> bool:
        own = DishPhases(*(math.ceil(scale * each) for each in phases))
        rings = own.rings(bearings.reach_rad)
        entries = bearings.count(own.size_rad) * rings * (spokes // 2) * len(design.beams)
        return rings <= MAX_RINGS and entries <= MAX_ENTRIES

    if fits(scale := 1.0):
        return
    while not fits(scale) and scale * phases.radius > 1:
        scale *= _SHRINK
    diameter_m = float(concrete(design.reflector.size_m()[1]))
    # Its phases would be rounded up too.
    most_m = diameter_m * scale * _SHRINK / 2 ** (1 / _STEPS_PER_OCTAVE)
    raise InputError(
        f"A dish of {diameter_m:.4g} m is too large for its far field out to "
        f"{np.degrees(bearings.reach_rad):.3g}°. One of this shape may be up to {most_m:.3g} m "
        "across, or somewhat more with fewer frequencies or one port."
    )


def _require_small_parts(design: Design, usual: Sampling, plan: PartsPlan, directions: int) -> None:
    """Refuse a plate or mirrors that are too large for their field toward so many directions."""
    *slots, _ = slots_of(design)
    waves = usual.degree * (2 * usual.order + 1)
    lighting = [waves, *(math.prod(usual.nodes[slot]) for slot in slots)]
    for slot, sources in zip(slots, lighting, strict=False):
        nodes = math.prod(plan.sampling.nodes[slot])
        pairs = nodes * (sources + directions) * design.channels
        if pairs > MAX_PAIRS or (slot == slots[0] and nodes * waves > MAX_WAVE_VALUES):
            raise InputError(
                f"{f'Mirror {slot}' if slot else 'The plate'} is too large for its spillover, "
                f"which takes {nodes:,} points on it. Ask for fewer directions or frequencies, or "
                "for the field near the axis alone."
            )


def require_affordable(
    design: Design, usual: Sampling | None, plan: SpherePlan, spokes: int, bearings: Bearings
) -> None:
    """Refuse an antenna that is too large for these directions. Its dish has so many spokes."""
    _require_small_dish(design, plan.dish, spokes, bearings)
    if usual and plan.parts:
        _require_small_parts(design, usual, plan.parts, bearings.count(plan.parts.size_rad))


def is_near_axis(design: Design, reach_rad: float) -> bool:
    """Whether directions within this reach leave out the spillover. D/λ must be known."""
    across = min(concrete(wavelengths_across(side)).min() for side in design.sides)
    return bool(reach_rad / RAD <= np.clip(NEAR_WIDTHS / across / RAD, *_NEAR_DEG))


def dish_fields(design: Design, currents: Currents, plan: SpherePlan, bearings: Bearings) -> Vector:
    """Each beam's `dish_field`, as [beams, directions]."""
    beams = (design.side(port).channel(index) for port, index in design.beams)
    pairs = zip(beams, currents, strict=True)
    return stacked([dish_field(beam, own, plan.dish, bearings) for beam, own in pairs])


def over_stages(
    design: Design, usual: Sampling | None, plan: SpherePlan, bearings: Bearings, function: Any
) -> Any:
    """A function of each frequency's design and `Stage`s. Its arrays have a row for each port."""

    def at(alone: list[Design]) -> list[Any]:
        return [function(alone[0], stages_of(alone[0], usual, plan.parts, bearings))]

    return over_beams_of_each([design], at)[0]


def spilled_fields(
    design: Design, usual: Sampling | None, plan: SpherePlan, bearings: Bearings
) -> Vector:
    """What reaches the sky from ahead of the dish, in the form of `dish_fields`."""

    def leaving(channel: Design, stages: list[Stage]) -> Vector:
        return to_sky(stages, bearings.ray)

    return over_stages(design, usual, plan, bearings, leaving)


def polarized(design: Design, port: str, field: Vector, ray: Ray) -> tuple[Array, ...]:
    """A port's co- and cross-polar field along these rays, and its Ludwig-3 x and y."""
    x, y = (field.dot(unit) for unit in ray.ludwig3())
    return *co_and_cross(design, port, x, -y), x, y
