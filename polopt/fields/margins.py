"""The gain against a mask, along the geostationary arc and across it.

Each cut runs from −180° to 180°. A station is pointed at its satellite, so within 10° the angles
count from each beam's own peak. A cut has 24 angles in each λ/D there, which miss a lobe's top by
0.02 dB at the most. Farther out it has 8, and it has every corner of the mask.

The margin is the most by which the whole pattern could rise and still comply, with every exceedance
that the mask allows. Where the share of the angles that exceed it sets the margin, each angle's
count is rounded over 0.2 dB, so that the margin has a slope.

Beyond 10°, physical optics is allowed an error of 3 dB. A verdict calls a smaller margin there
unknown, and a negative one missed. A search that can change the illumination keeps those 3 dB. If
no design has them, it searches again without, unless it is traced.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from polopt.antenna.design import Design
from polopt.antenna.disc import quadrature
from polopt.antenna.frames import tipped_frame
from polopt.antenna.rays import Vector, abs2
from polopt.core.arrays import constant, for_each, in_chunks, xp
from polopt.core.numbers import LIGHT_M_GHZ, RAD, Number
from polopt.core.phasors import cis
from polopt.fields.beams import Beams
from polopt.fields.bearings import AlongCuts, flipped
from polopt.fields.lighting import Sampling
from polopt.fields.masks import Envelope, Exceedance
from polopt.fields.sphere import Currents, SpherePlan, dish_fields, polarized, spilled_fields

NEAR_DEG, ALLOWANCE_DB = 10.0, 3.0
# Angles in each λ/D, within `NEAR_DEG` and beyond. A small dish is sampled as one of so many λ.
_NEAR_PER_WIDTH, _WIDE_PER_WIDTH, _LEAST_ACROSS = 24, 8, 40
# So many neighbouring angles make one constraint: a lobe near the beam, or a run of them beyond.
_NEAR_CELL, _WIDE_CELL = 24, 192
# But a cut has no more of those than this: Newton's method takes their number squared.
_MOST_CELLS = 48, 16
# The dish's spillover lies within so many times θc of the axis of its cone.
_SPILLOVER_REACH = 1.5
_ROUNDING_DB, _COUNTING_STEPS = 0.05, 4
_DB = 10 / np.log(10)
# No gain is taken as lower: −200 dBi.
_LEAST_GAIN = 1e-20
PLANES = ("along", "across")


class MaskCuts(NamedTuple):
    """The cuts that a mask judges, over one range of angles.

    Attributes:
        gains_dbi, limits_dbi: as [beams, planes, polarizations, angles]. Those limits are the
            mask's own.
        allowed_db: by how much the co-polar gain may exceed them, as [planes, angles].
        is_counted: where it may do so over a share of the angles only.
    """

    theta_deg: Float[Array, " angles"]
    gains_dbi: Array
    limits_dbi: Array
    allowed_db: Array
    is_counted: Bool[Array, "planes angles"]

    @property
    def spare_db(self) -> Float[Array, "beams planes polarizations angles"]:
        """The margin at each angle, with all that is allowed there."""
        return self.limits_dbi - self.gains_dbi + self.allowed_db[:, None] * np.array([[1], [0]])


class OverMask(NamedTuple):
    """Gains over their limits, as ratios of power, which are smooth in a design's numbers.

    Attributes:
        near, wide: the highest in each cell of angles, within `NEAR_DEG` and beyond it. The last
            of `wide` stands for the share of the angles that may exceed the mask.
    """

    near: Float[Array, "beams polarizations cells"]
    wide: Float[Array, "beams polarizations cells"]


def _angles_deg(corners_deg: Array, low: float, high: float, per_degree: float) -> Array:
    """Even angles between two, with each corner that lies there, on both sides of the beam."""
    even = np.linspace(low, high, math.ceil((high - low) * per_degree) + 1)
    one_side = xp.sort(xp.hstack([even, xp.clip(corners_deg, low, high)]))
    return xp.hstack([-one_side[::-1], one_side])


def _judged_angles_deg(mask: Envelope, plan: SpherePlan, across: Array) -> tuple[Array, Array]:
    """The angles within `NEAR_DEG`, and those beyond it."""
    per_degree = max(plan.dish.radius / np.pi, _LEAST_ACROSS) * RAD
    corners_deg = mask.corners_deg(xp.stack([xp.min(across), xp.max(across)]))
    return (
        _angles_deg(corners_deg, 0, NEAR_DEG, _NEAR_PER_WIDTH * per_degree),
        _angles_deg(corners_deg, NEAR_DEG, 180, _WIDE_PER_WIDTH * per_degree),
    )


def planes_deg(arc_angle_deg: float) -> np.ndarray:
    """φ along the arc and across it, each from 0° up to 180°."""
    return (arc_angle_deg + np.array([0, 90])) % 180


def cut_bearings(arc_angle_deg: float, theta_deg: Number, reach_deg: float) -> AlongCuts:
    """The directions at these angles along the arc, and then across it."""
    return AlongCuts(theta_deg * RAD, planes_deg(arc_angle_deg) * RAD, reach_deg * RAD)


def pointed(
    currents: Currents, beams: Beams, peaks: Complex[Array, "beams 1"]
) -> Complex[Array, "beams rings spokes 3"]:
    """The currents that send each beam's peak along the axis, with their phase about the focus."""
    x, y, _ = quadrature(currents.shape[1], currents.shape[2])[0]
    middle = (beams.circle[:, :1] / beams.circle[:, 1:])[..., None]
    turn = peaks.real[..., None] * (x + middle) - peaks.imag[..., None] * y
    return currents * cis(np.pi * turn)[..., None]


def _allowances(design: Design, rule: Exceedance | None, cuts: AlongCuts) -> tuple[Array, Array]:
    """`MaskCuts.allowed_db` and `is_counted`."""
    shape = len(PLANES), cuts.theta_rad.size
    if rule is None:
        return xp.zeros(shape), xp.zeros(shape, bool)
    dish = design.reflector
    along_cone = tipped_frame(dish.offset_deg).normal.dot(flipped(cuts.ray.direction()))
    spills = along_cone.reshape(shape) >= xp.cos(_SPILLOVER_REACH * dish.cone_deg * RAD)
    is_counted = (abs(cuts.theta_rad) > np.c_[[*rule.from_deg]] * RAD) & ~spills
    return xp.where(spills, rule.in_spillover_db, is_counted * np.c_[[*rule.by_db]]), is_counted


def mask_cuts(
    design: Design,
    currents: Currents,
    pointed_currents: Currents,
    usual: Sampling | None,
    plan: SpherePlan,
    mask: Envelope,
    arc_angle_deg: float,
) -> tuple[MaskCuts, MaskCuts]:
    """The cuts within `NEAR_DEG` of the beam, and beyond that."""
    band_ghz = xp.hstack([xp.ravel(design.side(port).band_ghz) for port in design.ports])
    across = design.reflector.size_m()[1] * band_ghz / LIGHT_M_GHZ
    near_deg, wide_deg = _judged_angles_deg(mask, plan, across)
    every = cut_bearings(arc_angle_deg, xp.hstack([near_deg, wide_deg]), 180)
    spilled = xp.stack(spilled_fields(design, usual, plan, every)).reshape(3, len(currents), 2, -1)

    def over(theta_deg: Array, reach_deg: float, currents: Array, spilled: Array) -> MaskCuts:
        cuts = cut_bearings(arc_angle_deg, theta_deg, reach_deg)
        field = dish_fields(design, currents, plan, cuts)
        field = field.plus(Vector(*spilled.reshape(3, len(currents), -1)))
        rows = zip(design.beams, *field, strict=True)
        named = [polarized(design.side(b[0]), b[0], Vector(*own), cuts.ray) for b, *own in rows]
        gains = abs2(xp.asarray([own[:2] for own in named]))
        gains = gains.reshape(len(currents), 2, len(PLANES), -1).swapaxes(1, 2)
        each = zip(band_ghz, across, strict=True)
        limits = xp.stack([mask.limits_dbi(abs(theta_deg), *own) for own in each])
        allowances = _allowances(design, mask.exceedance, cuts)
        return MaskCuts(theta_deg, _DB * xp.log(gains + _LEAST_GAIN), limits, *allowances)

    near, wide = xp.split(spilled, [near_deg.size], axis=-1)
    return (
        over(near_deg, NEAR_DEG, pointed_currents, near),
        over(wide_deg, 180, currents, wide),
    )


def _widths_deg(cuts: MaskCuts) -> Float[Array, " angles"]:
    """The range that each angle stands for, by the trapezoid rule on each side of the beam."""
    steps = xp.diff(constant(cuts.theta_deg)[cuts.theta_deg.size // 2 :])
    one_side = (xp.pad(steps, (0, 1)) + xp.pad(steps, (1, 0))) / 2
    return xp.hstack([one_side[::-1], one_side])


def share_margins_db(
    ranges: tuple[MaskCuts, ...], rule: Exceedance
) -> Float[Array, "beams planes"]:
    """How far the co-polar gain may rise until more than the allowed share exceeds the mask."""
    spare = xp.concatenate([(own.limits_dbi - own.gains_dbi)[:, :, 0] for own in ranges], axis=-1)
    widths = xp.concatenate([own.is_counted * _widths_deg(own) for own in ranges], axis=-1)
    spare = xp.where((widths > 0) & xp.isfinite(spare), spare, -_DB * np.log(_LEAST_GAIN))
    allowed = rule.share * 2 * (180 - np.c_[[*rule.from_deg]])
    order = xp.argsort(constant(spare), axis=-1)
    so_far = xp.cumsum(xp.take_along_axis(widths + 0 * constant(spare), order, -1), axis=-1)
    crossing = xp.take_along_axis(order, xp.sum(so_far < allowed, -1, keepdims=True), -1)

    def newton(_: int, rise: Array) -> Array:
        over = xp.tanh((rise - spare) / (2 * _ROUNDING_DB))
        lacking = allowed - xp.sum(widths * (1 + over) / 2, axis=-1, keepdims=True)
        slope = xp.sum(widths * (1 - over * over), axis=-1, keepdims=True) / (4 * _ROUNDING_DB)
        return rise + xp.clip(lacking / slope, -2 * _ROUNDING_DB, 2 * _ROUNDING_DB)

    start = xp.take_along_axis(constant(spare), crossing, -1)
    return for_each(_COUNTING_STEPS, newton, start)[..., 0]


def _cell_sizes(near_deg: Array, wide_deg: Array) -> list[int]:
    each = zip((near_deg.size, wide_deg.size), (_NEAR_CELL, _WIDE_CELL), _MOST_CELLS, strict=True)
    return [max(size, math.ceil(angles / most)) for angles, size, most in each]


def _worst_in_cells(cuts: MaskCuts, size: int) -> Float[Array, "beams polarizations cells"]:
    cells = in_chunks(cuts.spare_db.transpose(3, 0, 2, 1), size, "edge")
    least = xp.take_along_axis(cells, xp.argmin(cells, axis=1, keepdims=True), 1)
    return xp.exp(-least[:, 0] / _DB).transpose(1, 2, 3, 0).reshape(*cells.shape[2:4], -1)


def over_mask(ranges: tuple[MaskCuts, MaskCuts], mask: Envelope) -> OverMask:
    """The gains of some cuts against their mask."""
    near, wide = map(_worst_in_cells, ranges, _cell_sizes(*(own.theta_deg for own in ranges)))
    if mask.exceedance is None:
        return OverMask(near, wide)
    counted = xp.exp(-share_margins_db(ranges, mask.exceedance) / _DB)
    return OverMask(near, xp.concatenate([wide, counted[:, None] * np.array([[1], [0]])], axis=-1))


def nothing_over(mask: Envelope, plan: SpherePlan, beams: int) -> OverMask:
    """`over_mask` for beams that send nothing."""
    angles = _judged_angles_deg(mask, plan, xp.ones(1))
    near, wide = (
        math.ceil(own.size / size) for own, size in zip(angles, _cell_sizes(*angles), strict=True)
    )
    cells = near, wide + bool(mask.exceedance)
    return OverMask(*(xp.zeros((beams, 2, len(PLANES) * count)) for count in cells))
