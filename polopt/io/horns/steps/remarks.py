"""What half-cuts show of a pattern's own faults: too few samples, and a beam off the axis."""

import numpy as np
from scipy.interpolate import CubicSpline

from polopt.io.horns.angles import opposites
from polopt.io.horns.samples import power_of
from polopt.io.horns.steps.fold import HalfCuts
from polopt.io.horns.steps.resampling import LOBE_POWER, in_decibels, is_coarse

_REFINEMENT = 8
# A beam is off the axis if its peak stands so many dB above it, or if its two sides differ by the
# second figure where they are, on average, down by the third.
_DIP_DB, _LOPSIDED_DB, _FLANK_DB = 0.5, 1.5, 5.0


def _decibels(field: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power_of(field) + 1e-300)


def refined(cuts: HalfCuts) -> tuple[HalfCuts, list[str]]:
    """The cuts with samples added between those of a coarse pattern, and a note on how sure."""
    theta = cuts.theta_deg
    if not any(is_coarse(theta, cut) for cut in cuts.field):
        return cuts, []
    fine = np.interp(
        np.arange((len(theta) - 1) * _REFINEMENT + 1) / _REFINEMENT, np.arange(len(theta)), theta
    )
    field = np.stack([in_decibels(theta, cut, fine) for cut in cuts.field])
    level, other = _decibels(field), _decibels(CubicSpline(theta, cuts.field, axis=1)(fine))
    doubt = abs(level - other)[level >= level.max() + 10 * np.log10(LOBE_POWER)].max()
    note = (
        f"Its sampling, in steps of {cuts.step_deg:g}°, is coarse for its main lobe. Levels "
        f"between are interpolated in dB, and a spline would differ by up to {doubt:.2f} dB: use "
        "finer steps."
    )
    return cuts._replace(theta_deg=fine, field=field), [note]


def on_pointing(cuts: HalfCuts) -> list[str]:
    """A note if the beam is δ off the axis: a Gaussian is then lopsided by 4 δ/θ of its fall."""
    level = _decibels(cuts.field)
    level -= level[:, 0].mean()
    if level.max() > _DIP_DB:
        cut, ring = np.unravel_index(level.argmax(), level.shape)
        where = f"θ = {cuts.theta_deg[ring]:g}°, φ = {cuts.phi_deg[cut]:g}°"
        return [f"Its beam is off the axis: the peak at {where} is {level.max():.1f} dB above it."]
    ring = np.argmax(level.mean(axis=0) < -_FLANK_DB)
    sides = level[:, ring], level[opposites(cuts.phi_deg), ring]
    cut = np.argmax(lopsided := sides[0] - sides[1])
    if not ring or lopsided[cut] < _LOPSIDED_DB:
        return []
    off = lopsided[cut] * cuts.theta_deg[ring] / (-2 * (sides[0] + sides[1])[cut])
    return [f"Its beam is about {off:.1f}° off the axis, toward φ = {cuts.phi_deg[cut]:g}°."]
