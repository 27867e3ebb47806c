"""From samples to a horn: its polarization, its phase centre, and the splines of its feed."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from polopt.antenna.disc import gauss
from polopt.antenna.feeds import HANDS
from polopt.antenna.tabulated import BORDER, unwarp, warp
from polopt.errors import InputError
from polopt.formats.horns.samples import ROUNDED_STEP, Known, power_of, rings_of
from polopt.formats.horns.steps.azimuth import azimuth_series, planes_deg
from polopt.formats.horns.steps.fold import MAX_DIP_DB, HalfCuts
from polopt.formats.horns.steps.resampling import LOBE_DEG, LOBE_POWER

PHI = np.radians(np.arange(0, 360, 2.5))
# Any deeper, a level is only the file's rounding.
_NULL_DB = 60.0
# A cross-polar lobe under this share of the co-polar field is rounding too.
_NO_LOBE = 1e-4
# A lone cut whose field on the axis lies this near its plane, or square to it, is a principal cut.
# The rest of that field, 11 dB down or more, is leakage, and says nothing of the other plane.
_NEAR_PRINCIPAL_DEG = 15.0


class Polarization(NamedTuple):
    """A key of `HANDS` and, if that is linear, the field's angle from the file's x axis."""

    name: str
    angle_deg: float

    def vector(self) -> np.ndarray:
        if hand := HANDS[self.name]:
            return np.array([1, -1j * hand]) / np.sqrt(2)
        return np.array([np.cos(np.radians(self.angle_deg)), np.sin(np.radians(self.angle_deg))])


class Beam(NamedTuple):
    """A field as [PHI, θ, co and cross], in the frame whose x axis is the linear polarization.

    Attributes:
        unresolved_power: the part of the file's ∫|F|² dΩ that this field does not hold.
    """

    theta: np.ndarray
    field: np.ndarray
    unresolved_power: float = 0.0


def _without_leakage(axis: np.ndarray, planes: np.ndarray) -> np.ndarray:
    for angle_deg in (planes[0], planes[0] + 90) if len(planes) == 1 else ():
        principal = Polarization("linear", angle_deg).vector()
        if abs(share := principal @ axis) > np.cos(np.radians(_NEAR_PRINCIPAL_DEG)):
            return principal * share / abs(share)
    return axis


def on_axis(cuts: HalfCuts) -> np.ndarray:
    """The unit vector of the field along +z, where the beam must be."""
    theta, phi, field, _ = cuts
    if theta[0] > (theta[1] - theta[0]) * ROUNDED_STEP:
        raise InputError(f"θ starts at {theta[0]:g}°, so the pattern does not cover the +z axis.")
    axis, power = field[:, 0].mean(axis=0), power_of(field)
    dip = 10 * np.log10(power.max() / max(np.sum(abs(axis) ** 2), 1e-30))
    if dip > MAX_DIP_DB:
        column, row = np.unravel_index(power.argmax(), power.shape)
        depth = f"lies {dip:.0f} dB below" if dip < _NULL_DB else "has a null, with"
        raise InputError(
            f"there is no beam along +z: the axis {depth} the peak at θ = "
            f"{theta[row]:g}°, φ = {phi[column]:g}°. Export the feed pointing along +z."
        )
    return _without_leakage(axis / np.linalg.norm(axis), planes_deg(cuts))


def find_polarization(axes: list[np.ndarray]) -> Polarization:
    """The nearest pure polarization, from the Stokes parameters on the axis over the band."""
    x, y = np.transpose(axes)
    q, product = np.mean(abs(x) ** 2 - abs(y) ** 2), np.mean(2 * x * y.conj())
    if abs(product.imag) > np.hypot(q, product.real):
        found = Polarization("rhcp" if product.imag > 0 else "lhcp", 0.0)
    else:
        # From −45° to 135°, so that neither x nor y lies at the jump.
        angle = (np.degrees(np.arctan2(product.real, q)) / 2 + 45) % 180 - 45
        found = Polarization("linear", float(angle))
    if min(abs(found.vector().conj() @ axis) for axis in axes) ** 2 < 0.55:
        raise InputError("the polarization changes from set to set. Choose one with feed_pick.")
    return found


def aligned(cuts: HalfCuts, polarization: Polarization, known: Known) -> tuple[Beam, str | None]:
    """The beam, with 1 on its axis, and a note on what was assumed between the cuts."""
    series = azimuth_series(cuts, on_axis(cuts), known)
    co = polarization.vector()
    cross = co.conj() if HANDS[polarization.name] else np.array([-co[1], co[0]])
    field = series.at(np.degrees(PHI) + polarization.angle_deg) @ np.c_[co, cross].conj()
    theta = np.radians(cuts.theta_deg)
    if theta[0] == 0:
        field[:, 0] = field[:, 0].mean(axis=0)
    axis = field[:, 0, 0].mean()
    unresolved = 2 * np.pi * np.trapezoid(series.unresolved * np.sin(theta), theta) / abs(axis) ** 2
    return Beam(theta, field / axis, float(unresolved)), series.note


def with_cross_lobe(beam: Beam, theta_deg: np.ndarray, level: np.ndarray) -> Beam:
    """The beam with this cross-polar amplitude in the diagonal planes, varying as sin 2φ.

    A level has no phase. So it takes that of the lobe which unequal E- and H-planes give, and
    otherwise the co-polar one.
    """
    (thetas, ring), (co, cross) = rings_of(theta_deg), beam.field[len(PHI) // 8].T
    means = np.bincount(ring, level) / np.bincount(ring)
    lobe = np.interp(np.degrees(beam.theta), thetas, means, right=0) * (beam.theta > 0)
    phase = np.angle(cross + _NO_LOBE * co)
    field = beam.field.copy()
    field[..., 1] = np.sin(2 * PHI)[:, None] * lobe * np.exp(1j * phase)
    return beam._replace(field=field)


def _directions(theta: np.ndarray) -> np.ndarray:
    sine = np.sin(theta)
    parts = np.cos(PHI)[:, None] * sine, np.sin(PHI)[:, None] * sine, np.cos(theta)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _main_lobe(beam: Beam) -> int:
    """How many rings lie within 10 dB of the axis and 60° of it; at least three."""
    inside = (np.mean(abs(beam.field[..., 0]) ** 2, axis=0) >= LOBE_POWER) & (
        beam.theta <= np.radians(LOBE_DEG) + 1e-6
    )
    return max(int(np.argmin(np.append(inside, False))), 3)


def phase_centre(beam: Beam) -> np.ndarray:
    """The centre, in wavelengths, of the sphere that best fits the main lobe's co-polar phase."""
    rings = _main_lobe(beam)
    theta, co = beam.theta[:rings], beam.field[:, :rings, 0]
    weights = np.sqrt(abs(co) * np.gradient(theta) * np.maximum(np.sin(theta), 1e-3 * theta[1]))
    terms = np.concatenate([2 * np.pi * _directions(theta), np.ones((*co.shape, 1))], axis=-1)
    phase = np.unwrap(np.angle(co), axis=1) * weights
    return np.linalg.lstsq((terms * weights[..., None]).reshape(-1, 4), phase.ravel())[0][:3]


def about(beam: Beam, centre: np.ndarray) -> Beam:
    """The same beam with its phase referred to another point, given in wavelengths."""
    turn = np.exp(-2j * np.pi * (_directions(beam.theta) - [0, 0, 1]) @ centre)
    return beam._replace(field=beam.field * turn[..., None])


def through_pole(beam: Beam) -> CubicSpline:
    """The field at any signed θ: each half-cut is continued by the opposite one."""
    off = slice(None, 0 if beam.theta[0] == 0 else None, -1)
    opposite = np.roll(beam.field, len(PHI) // 2, axis=0)[:, off]
    theta = np.concatenate([-beam.theta[off], beam.theta])
    return CubicSpline(theta, np.concatenate([opposite, beam.field], axis=1), axis=1)


def peak_power(beam: Beam) -> float:
    """The greatest |F|², which for a beam off the axis may lie between two rings."""
    ring = int(power_of(beam.field).max(axis=0).argmax())
    around = beam.theta[max(ring - 1, 0) : ring + 2]
    return float(power_of(through_pole(beam)(np.linspace(around[0], around[-1], 41))).max())


def table_power(table: np.ndarray, knee: float, coverage: float) -> float:
    """∫|F|² dΩ of the very field that a `TabulatedFeed` interpolates, so no efficiency passes 1."""
    middle = (len(table) - 1) / 2
    nodes, weights = gauss(len(table))
    # Gauss nodes in √θ follow the table's cells.
    theta, weights = coverage * nodes**2, 2 * coverage * nodes * weights
    radius = theta * warp(theta**2, knee) / (coverage * warp(coverage**2, knee)) * (middle - BORDER)
    place = middle + np.stack([np.cos(PHI), np.sin(PHI)])[..., None] * radius
    parts = (
        ndimage.map_coordinates(plane, place, prefilter=False)
        for plane in np.moveaxis(table, -1, 0)
    )
    density = np.mean(sum(part**2 for part in parts), axis=0)
    return float(2 * np.pi * np.sum(density * np.sin(theta) * weights))


def spline_table(beam: Beam, cells: int) -> tuple[np.ndarray, float]:
    """The coefficients and the knee of a `TabulatedFeed`."""
    coverage, middle = beam.theta[-1], (cells - 1) / 2
    knee = 2 * beam.theta[min(_main_lobe(beam), len(beam.theta) - 1)]
    cell = coverage * warp(coverage**2, knee) / (middle - BORDER)
    # First along θ, to rings one cell apart; then from those rings to the square mesh.
    rings = np.arange(-12, int(1.42 * middle) + 4)
    theta = np.minimum(unwarp(abs(rings) * cell, knee), coverage + 2 * (coverage - beam.theta[-2]))
    polar = through_pole(beam)(np.sign(rings) * theta)
    polar = np.concatenate([polar[-12:], polar, polar[:12]])
    axis = np.arange(cells) - middle
    spoke = np.arctan2(axis, axis[:, None]) % (2 * np.pi) / PHI[1]
    place = np.stack([spoke, np.hypot(axis, axis[:, None])]) + 12
    parts = (part for k in (0, 1) for part in (polar[..., k].real, polar[..., k].imag))
    planes = [
        ndimage.spline_filter(ndimage.map_coordinates(p, place, mode="mirror")) for p in parts
    ]
    return np.stack(planes, axis=-1), knee


def beamwidth_deg(beam: Beam, plane: int, drop_db: float) -> float | None:
    """The full co-polar width in the plane φ = 0 or 90° of the aligned frame."""
    theta, width = np.linspace(0, beam.theta[-1], 4000), 0.0
    for spoke in (plane * len(PHI) // 360, (plane + 180) * len(PHI) // 360):
        cut = CubicSpline(beam.theta, beam.field[spoke, :, 0])(theta)
        level = 20 * np.log10(np.maximum(abs(cut), 1e-15)) + drop_db
        if not (after := np.argmax(level < 0)):
            return None
        width += np.interp(0, level[[after, after - 1]], theta[[after, after - 1]])
    return float(np.degrees(width))
