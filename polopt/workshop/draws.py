"""The errors of assembly, and their seeded draws.

A draw is a row of numbers, which describes one antenna as it is built. Its columns come in groups,
and groups at its end that have no errors are left out. No group changes the draws of an earlier
one, so a study repeats whatever errors are added to the later ones.
"""

import itertools
import warnings
from typing import Any

import numpy as np

from polopt.antenna.design import Design
from polopt.design.problem import PLATE_SIGMA_DEG
from polopt.errors import InputError, PoloptWarning, unknown

MAX_SIGMA = 5.0
# Each error by its name, and what tables and figures call it.
LABELS = {
    "tilt_deg": "Plate tilt",
    "roll_deg": "Plate roll",
    "grid_distance_m": "Plate distance",
    "rotation_deg": "Wire rotation",
    "pointing_deg": "Feed pointing",
    "taper_db": "Feed taper",
    "horn_shift_m": "Horn shift",
    "mirror_tip_deg": "Mirror tip",
    "mirror_shift_m": "Mirror shift",
    "mirror_roll_deg": "Mirror roll",
    "mirror_sideways_m": "Mirror sideways",
    "mirror_twist_deg": "Mirror twist",
    "skew_deg": "Skew",
}
_OF_PLATE = ("tilt_deg", "roll_deg", "grid_distance_m", "rotation_deg")
# The errors of one part, with a column for each axis.
_HORN = ("horn_shift_m",) * 3
_IN_PLANE = ("mirror_tip_deg", "mirror_shift_m", "mirror_shift_m")
_OUT_OF_PLANE = ("mirror_roll_deg", "mirror_sideways_m")
# A shift is at most this share of a mirror's radius or of the plate's distance.
_MOST_SHIFT = 0.1
# The usual standard deviations. That of a roll is that of a tilt. A mirror is taken to be
# machined to so many degrees, and to this share of the shortest wavelength.
_USUAL = {"tilt_deg": PLATE_SIGMA_DEG, "rotation_deg": 0.1, "pointing_deg": 0.25, "taper_db": 0.5}
_USUAL_TIP_DEG, _USUAL_SHIFT = 0.05, 0.02


def _groups(design: Design) -> list[tuple[str, ...]]:
    """The error in each column. The last group holds those of the second arm's own parts."""
    mirrors = len(design.mirrors)
    return [
        ("tilt_deg", "rotation_deg", "pointing_deg", "pointing_deg", "taper_db"),
        ("roll_deg", *_IN_PLANE * mirrors),
        ("skew_deg", *("mirror_twist_deg",) * mirrors),
        ("grid_distance_m", *_HORN, *_OUT_OF_PLANE * mirrors),
        (*_HORN, *(_IN_PLANE + _OUT_OF_PLANE) * design.grid_after),
    ]


def column_names(design: Design) -> np.ndarray:
    """The error that fills each column of the widest draw."""
    return np.array([*itertools.chain(*_groups(design))])


def _first_arm_names(design: Design) -> np.ndarray:
    return column_names(design)[: -len(_groups(design)[-1])]


def by_name(design: Design, errors: Any) -> dict[str, Any]:
    """The values that a draw has for each error: one for each of its mirrors and axes."""
    names = _first_arm_names(design)[: len(errors)]
    return {str(name): errors[np.flatnonzero(names == name)] for name in dict.fromkeys(names)}


def arm_columns(design: Design, width: int, port: str) -> np.ndarray:
    """Which columns of a draw hold the errors of this port's arm. The draw has `width` columns."""
    names = _first_arm_names(design)
    columns = np.arange(min(width, len(names)))
    if port == "reflected" and width > len(names):
        own = column_names(design)[len(names) :]
        for name in set(own):
            places = np.flatnonzero(own == name)
            columns[np.flatnonzero(names == name)[: len(places)]] = len(names) + places
    return columns


def _shortest_wavelength_m(design: Design) -> float:
    return float(min(np.min(side.wavelength_m) for side in design.sides))


def _lacks(design: Design, name: str) -> bool:
    """Whether the design has no such part as this error belongs to."""
    if name.startswith("mirror_"):
        return not design.mirrors
    return name in _OF_PLATE and design.grid is None


def usual_sigmas(design: Design) -> dict[str, float]:
    """The default for each of `tolerance`'s standard deviations, by argument."""
    sigmas = dict.fromkeys(LABELS, 0.0) | _USUAL
    if design.is_rolled:
        sigmas["roll_deg"] = _USUAL["tilt_deg"]
    if design.mirrors:
        sigmas["mirror_tip_deg"] = _USUAL_TIP_DEG
        sigmas["mirror_shift_m"] = float(f"{_USUAL_SHIFT * _shortest_wavelength_m(design):.2g}")
    return {f"sigma_{k}": 0.0 if _lacks(design, k) else sigma for k, sigma in sigmas.items()}


def _most_sigma(design: Design, name: str) -> float:
    """The largest standard deviation that is still an error of assembly."""
    if not name.endswith("_m"):
        return MAX_SIGMA
    if name.startswith("mirror_"):
        return _MOST_SHIFT * min(float(mirror.radius_m) for mirror in design.mirrors)
    if name == "grid_distance_m":
        if (distance := design.get("grid.distance_m")) is None:
            raise InputError("sigma_grid_distance_m needs the plate's own grid_distance_m.")
        return _MOST_SHIFT * float(distance)
    if design.band_ghz is None:
        raise InputError("sigma_horn_shift_m needs frequency_ghz.")
    return _shortest_wavelength_m(design)


def sigmas_for(design: Design, given: dict[str, float]) -> dict[str, float]:
    """Every standard deviation by its error: as given by argument, or else the usual one.

    It is 0 for a part that the design lacks.
    """
    usual, sigmas = usual_sigmas(design), dict.fromkeys(LABELS, 0.0)
    for argument, sigma in (usual | given).items():
        if argument not in usual:
            raise unknown("argument", argument, usual)
        name = argument.removeprefix("sigma_")
        if sigma > 0 and _lacks(design, name):
            message = f"sigma_{name} changes nothing: this design has no such part."
            warnings.warn(message, PoloptWarning, stacklevel=3)
        elif sigma:
            most = MAX_SIGMA if _lacks(design, name) else _most_sigma(design, name)
            if not 0 < sigma <= most:
                raise InputError(f"sigma_{name} must be from 0 to {most:g}; got {sigma:g}.")
            sigmas[name] = sigma
    return sigmas


def drawn_errors(
    design: Design, sigmas: dict[str, float], count: int, seed: int, two_arms: bool = False
) -> np.ndarray:
    """Seeded normal errors, a row for each antenna. With `two_arms`, each arm has its own."""
    groups = _groups(design) if two_arms else _groups(design)[:-1]
    scales = [np.array([sigmas.get(name, 0.0) for name in group]) for group in groups]
    while len(scales) > 1 and not scales[-1].any():
        scales.pop()
    generator = np.random.default_rng(seed)
    return np.hstack([generator.standard_normal((count, scale.size)) * scale for scale in scales])
