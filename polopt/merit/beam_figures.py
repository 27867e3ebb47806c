"""A beam's figures from a map: widths, sidelobe, discrimination, squint, and power on a plane."""

from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.antenna.plate import with_margin
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import RAD
from polopt.errors import InputError
from polopt.fields.currents import wavelengths_across
from polopt.fields.cuts import MAX_SINE
from polopt.fields.directions import dish_map
from polopt.fields.farfield import FarField
from polopt.fields.model import Model
from polopt.fields.planes import PlaneField
from polopt.merit.figures_of_merit import FIGURES
from polopt.merit.levels import IDEAL_DB
from polopt.merit.summary import Figures, Review, finite, least_is_worst

# The beam is measured on a mesh this wide, in λ/D, with quintic splines between its nodes.
REACH, _NODES = 8.0, 201
# The field is computed at so many directions in each λ/D, from which splines hold 0.001 dB; and the
# beam is followed outward in so many steps.
_PER_WIDTH, _STEPS = 6, 600
_LEAST = 1e-20
_NEAR_NODES = 91
# Angles on the sky under this are given in arcseconds.
SMALL_ANGLE_DEG = 0.1
# The figures of which a band's worst is the least, and the greatest, by how their names end.
# Those of `evaluate` have their own rule.
_LEAST_IS_WORST = ("clearance_deg", "xpd_1db_db", "xpd_3db_db")
_GREATEST_IS_WORST = (
    "rms_db",
    "wide_peak_db",
    "first_sidelobe_db",
    "beamwidth_u_deg",
    "beamwidth_v_deg",
    "loss_db",
    "spillover",
    "cross_polar_share",
)

PowerMap = tuple[np.ndarray, np.ndarray, np.ndarray]


@numpy_or_jax
def one_beam(design: Design, beam: dict[str, Any]) -> Design:
    """The design at the port and frequency of one of `Review.beams`, with its plate unchanged."""
    return with_margin(design).side(beam["port"]).channel(beam["channel"])


def beam_label(beam: dict[str, Any], index: int = 0) -> str:
    """A beam's name in tables: its frequency, and its port if it states one."""
    ghz = beam["frequency_ghz"]
    name = f"{ghz:.8g} GHz" if ghz else f"set {beam.get('channel', index) + 1}"
    return f"{name}, {beam['port']} port" if "port" in beam else name


def power_map(design: Design, model: FarField, reach: float = REACH) -> PowerMap:
    """The axis of a square u-v mesh, and the co- and cross-polar directivity on it."""
    from scipy.interpolate import RectBivariateSpline

    edge = min(reach / float(wavelengths_across(design)), MAX_SINE)
    computed, axis = (
        np.linspace(-edge, edge, n) for n in (min(int(2 * reach * _PER_WIDTH) + 1, _NODES), _NODES)
    )
    co, cross = (
        RectBivariateSpline(computed, computed, np.abs(field) ** 2, kx=5, ky=5)(axis, axis)
        for field in dish_map(design, computed, model)[:2]
    )
    return axis, co, cross


def power_db(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, _LEAST))


def _contour(radii: np.ndarray, level_db: np.ndarray, drop_db: float) -> np.ndarray | None:
    """On each spoke, the radius at which the level first falls by so much."""
    below = level_db < -drop_db
    if not below.any(axis=1).all():
        return None
    spoke, after = np.arange(len(below)), below.argmax(axis=1)
    inner, outer = level_db[spoke, after - 1], level_db[spoke, after]
    return radii[after - 1] + (inner + drop_db) / (inner - outer) * radii[1]


def _first_sidelobe(level_db: np.ndarray) -> float | None:
    """The highest, over the spokes, of the first local maximum outside the main beam."""
    inner = level_db[:, 1:-1]
    tops = (inner > level_db[:, :-2]) & (inner >= level_db[:, 2:]) & (inner > IDEAL_DB)
    found = inner[np.arange(len(inner)), tops.argmax(axis=1)][tops.any(axis=1)]
    return float(found.max()) if found.size else None


def _beam_figures(
    design: Design, model: FarField, summits: np.ndarray, mapped: PowerMap
) -> Figures:
    """One beam's widths, sidelobe, squint and XPDs, from its map. What that misses is None."""
    from scipy.interpolate import RectBivariateSpline

    axis, co_power, cross_power = mapped
    co, cross = (RectBivariateSpline(axis, axis, p, kx=5, ky=5).ev for p in (co_power, cross_power))
    places = summits * model.window / float(wavelengths_across(design))
    (u0, u1), (v0, v1) = places.real, places.imag
    phi = np.arange(0, 360, 2.0)[:, None] * RAD

    def along(radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return u0 + radii * np.cos(phi), v0 + radii * np.sin(phi)

    radii = np.linspace(0, axis[-1] - max(abs(u0), abs(v0)), _STEPS)
    level = power_db(co(*along(radii)) / co(u0, v0))
    figures: Figures = {
        "squint_deg": np.arcsin(np.hypot(u0, v0)) / RAD,
        "squint_u_deg": np.arcsin(u0) / RAD,
        "squint_v_deg": np.arcsin(v0) / RAD,
        "peak_theta_deg": np.arcsin(np.hypot(u1, v1)) / RAD,
        "peak_phi_deg": np.arctan2(v1, u1) / RAD % 360,
        "first_sidelobe_db": _first_sidelobe(level),
    }
    half = _contour(radii, level, 10 * np.log10(2))
    for name, spoke in (("beamwidth_u_deg", 0), ("beamwidth_v_deg", 45)):
        figures[name] = None if half is None else np.arcsin(half[[spoke, spoke + 90]]).sum() / RAD
    for drop in (1, 3):
        if (edge := _contour(radii, level, drop)) is None:
            figures[f"xpd_{drop}db_db"] = None
        else:
            inside = along(edge[:, None] * np.linspace(0, 1, 41))
            figures[f"xpd_{drop}db_db"] = -power_db(cross(*inside) / co(*inside)).max()
    return {name: None if value is None else float(value) for name, value in figures.items()}


def beam_maps(design: Design, model: FarField, found: Review) -> list[PowerMap]:
    """The `power_map` at each frequency and port."""
    return [power_map(one_beam(design, beam), model) for beam in found.beams]


def mapped_beams(
    design: Design, model: FarField, found: Review, maps: list[PowerMap]
) -> list[dict[str, Any]]:
    """`Review.beams` with the figures of their main lobes and sidelobes."""
    return [
        beam | _beam_figures(one_beam(design, beam), model, summits, mapped)
        for beam, summits, mapped in zip(found.beams, found.summits, maps, strict=True)
    ]


def worst_of(beams: list[dict[str, Any]]) -> Figures:
    """Each figure of `mapped_beams` at its worst. A direction goes with the peak or the squint
    that it locates."""
    worst = dict(max(beams, key=lambda figures: figures["peak_db"]))
    worst |= {
        k: v for k, v in max(beams, key=lambda f: f["squint_deg"]).items() if k.startswith("squint")
    }
    for key in worst:
        values = [figures[key] for figures in beams if figures[key] is not None]
        if least_is_worst(key) or key.endswith(_LEAST_IS_WORST):
            worst[key] = min(values, default=None)
        elif key in FIGURES or key.endswith(_GREATEST_IS_WORST) or key.startswith("zone"):
            worst[key] = max(values, default=None)
    return worst


def near_axis(design: Design, model: Model, reaches: list[float]) -> list[PowerMap]:
    """One beam's `power_map` to each reach in λ/D, from the field that its levels come from."""
    return _near_axis(design, model.bare.planned(design), reaches)


@in_numpy
def _near_axis(design: Design, model: Any, reaches: list[float]) -> list[PowerMap]:
    beams, maps = model.light(design), []
    for reach in reaches:
        axis = np.linspace(-reach, reach, _NEAR_NODES)
        fields = beams.toward((axis[:, None] + 1j * axis).reshape(1, -1))[:2]
        co, cross = (np.abs(field).reshape(axis.size, -1) ** 2 for field in fields)
        maps.append((axis / beams.across[0], co, cross))
    return maps


def plane_figures(field: PlaneField, channel: int, wavelength_m: float) -> dict[str, float]:
    """The cross-polar peak against the co-polar one, and the share of the horn's power there."""
    co, cross = (abs(part[channel]) ** 2 for part in field[:2])
    if not co.max() > 0:
        raise InputError(
            "No point of the mesh lies in the beam: use a smaller span, or more points."
        )
    cell_m2 = (field.x_m[1] - field.x_m[0]) * (field.y_m[1] - field.y_m[0])
    return finite(
        {
            "plane_peak_db": power_db(cross.max() / co.max()),
            "power_on_plane": np.sum(co + cross) * cell_m2 * np.pi / wavelength_m**2,
        }
    )
