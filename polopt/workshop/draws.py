"""The errors of assembly, and their seeded draws.

The errors of one antenna are a dict of arrays by name. They are drawn in groups, and no group
changes the draws of an earlier one. So a study repeats whatever errors are added to the later ones.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design, check
from polopt.antenna.horn_body import shortest_wavelength_m
from polopt.core.arrays import constant, is_traced, library_of
from polopt.core.numbers import NEAR_ZERO, Number, known_values, number
from polopt.core.part import Rule, enforce, require_known
from polopt.design.problem import PLATE_SIGMA_DEG
from polopt.errors import InputError, unknown, warn_user
from polopt.fields.farfield import require_size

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
    "pitch_m": "Pitch",
    "strip_width_m": "Strip width",
    "substrate_thickness_m": "Sheet thickness",
    "substrate_permittivity": "Sheet permittivity",
}
# The errors in the making of real wires or strips, and the number that each changes.
OF_MATERIAL = {
    "pitch_m": "grid.pitch_m",
    "strip_width_m": "grid.strip_width_m",
    "substrate_thickness_m": "grid.substrate.thickness_m",
    "substrate_permittivity": "grid.substrate.permittivity",
}
ALIGNED, BOLTED = MOUNTS = ("aligned", "bolted")
# Before the name of an error of the second arm's own parts.
SECOND_ARM = "reflected_"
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
# Those of etching and of a sheet's grade, and the largest, as shares of their `_scale`.
_USUAL_SHARES = {
    "strip_width_m": 0.05,
    "substrate_thickness_m": 0.03,
    "substrate_permittivity": 0.02,
}
_MOST_SHARE = 0.2

Errors = dict[str, Any]


def _groups(design: Design) -> list[tuple[str, ...]]:
    """The error of each number that is drawn. The second arm has a group of its own."""
    mirrors, second = (
        len(design.mirrors),
        (*_HORN, *(_IN_PLANE + _OUT_OF_PLANE) * design.grid_after),
    )
    return [
        ("tilt_deg", "rotation_deg", "pointing_deg", "pointing_deg", "taper_db"),
        ("roll_deg", *_IN_PLANE * mirrors),
        ("skew_deg", *("mirror_twist_deg",) * mirrors),
        ("grid_distance_m", *_HORN, *_OUT_OF_PLANE * mirrors),
        tuple(SECOND_ARM + name for name in second),
        (*OF_MATERIAL,),
    ]


def error_shapes(design: Design) -> dict[str, tuple[int, ...]]:
    """The shape of each error that the design can have."""

    def shape(name: str, count: int) -> tuple[int, ...]:
        if name.endswith("mirror_shift_m"):
            return count // 2, 2
        return (count,) if count > 1 or "mirror_" in name else ()

    counts = collections.Counter(itertools.chain(*_groups(design)))
    return {name: shape(name, count) for name, count in counts.items() if not _lacks(design, name)}


def checked_errors(design: Design, errors: Mapping[str, Any]) -> Errors:
    """The errors, each as an array of its whole shape."""
    shapes, whole = error_shapes(design), {}
    for name, given in errors.items():
        if name not in shapes and name.removeprefix(SECOND_ARM) not in LABELS:
            raise unknown("error of assembly", name, shapes)
        if name not in shapes:
            enforce([Rule(number(given) == 0, f"This design has no part with a {name}", {})])
            continue
        try:
            whole[name] = library_of(value := number(given)).broadcast_to(value, shapes[name])
        except ValueError:
            raise InputError(
                f"{name} is one number, or has the shape {shapes[name]}; got {np.shape(given)}. "
                "For many antennas, map over them with jax.vmap."
            ) from None
        enforce([Rule(abs(value) < np.inf, "An error must be finite", {name: value})])
    if "grid_distance_m" in whole and design.get("grid.distance_m") is None:
        raise InputError("An error of grid_distance_m needs the plate's own distance.")
    if whole.keys() & {"horn_shift_m", SECOND_ARM + "horn_shift_m"} and design.band_ghz is None:
        raise InputError("An error of horn_shift_m needs frequency_ghz.")
    return whole


@dataclasses.dataclass(frozen=True)
class ErrorTable:
    """Errors as the columns of a table, with a row for each antenna."""

    shapes: dict[str, tuple[int, ...]]

    def __hash__(self) -> int:
        return hash(tuple(self.shapes.items()))

    @classmethod
    def of(cls, many: Errors) -> "ErrorTable":
        return cls({name: np.shape(values)[1:] for name, values in many.items()})

    @property
    def names(self) -> np.ndarray:
        """The error in each column."""
        return np.array(
            [name for name, own in self.shapes.items() for _ in range(math.prod(own))], str
        )

    def table(self, many: Errors, count: int) -> np.ndarray:
        return np.hstack([np.zeros((count, 0)), *(many[k].reshape(count, -1) for k in self.shapes)])

    def errors(self, row: Array) -> Errors:
        own = self.shapes.items()
        return {name: row[np.flatnonzero(self.names == name)].reshape(shape) for name, shape in own}


def _lacks(design: Design, name: str) -> bool:
    """Whether the design has no such part as this error belongs to."""
    if name.startswith("mirror_"):
        return not design.mirrors
    if name.startswith(SECOND_ARM):
        return not design.has_second_horn
    if name in OF_MATERIAL:
        if (grid := design.grid) is None or not grid.leaky:
            return True
        return getattr(grid, "substrate" if name.startswith("substrate_") else name) is None
    return name in _OF_PLATE and design.grid is None


def _scale(design: Design, name: str) -> Number:
    """How far one of `OF_MATERIAL` could fall, or rise, before the grid is no longer valid."""
    grid, value = design.get("grid"), design.get(OF_MATERIAL[name])
    if name.startswith("substrate_"):
        return value - 1 if name == "substrate_permittivity" else value
    gap_m = grid.pitch_m - grid.metal_width[1]
    return library_of(value, gap_m).minimum(value, gap_m)


def _two_digits(size: Number) -> Number:
    if (known := known_values(size)) is not None:
        return float(f"{known:.2g}")
    unit = 10 ** (jnp.floor(jnp.log10(size + NEAR_ZERO)) - 1)
    return constant(jnp.round(size / unit) * unit)


def usual_sigmas(design: Design) -> dict[str, Number]:
    """The default for each of `tolerance`'s standard deviations, by argument."""
    sigmas = dict.fromkeys(LABELS, 0.0) | _USUAL
    if design.is_rolled:
        sigmas["roll_deg"] = _USUAL["tilt_deg"]
    if design.mirrors:
        require_size(design)
        sigmas["mirror_tip_deg"] = _USUAL_TIP_DEG
        sigmas["mirror_shift_m"] = _two_digits(_USUAL_SHIFT * shortest_wavelength_m(design))
    for name in (name for name in _USUAL_SHARES if not _lacks(design, name)):
        sigmas[name] = _two_digits(_USUAL_SHARES[name] * _scale(design, name))
    return {f"sigma_{k}": 0.0 if _lacks(design, k) else sigma for k, sigma in sigmas.items()}


def _most_sigma(design: Design, name: str) -> Number:
    """The largest standard deviation that is still an error of assembly."""
    if name in OF_MATERIAL and not _lacks(design, name):
        return _MOST_SHARE * _scale(design, name)
    if not name.endswith("_m") or _lacks(design, name):
        return MAX_SIGMA
    if name.startswith("mirror_"):
        radii = [mirror.radius_m for mirror in design.mirrors]
        return _MOST_SHIFT * library_of(*radii).hstack(radii).min()
    if name == "grid_distance_m":
        if (distance := design.get("grid.distance_m")) is None:
            raise InputError("sigma_grid_distance_m needs the plate's own grid_distance_m.")
        return _MOST_SHIFT * distance
    if design.band_ghz is None:
        raise InputError("sigma_horn_shift_m needs frequency_ghz.")
    return shortest_wavelength_m(design)


def sigmas_for(design: Design, given: Mapping[str, Number]) -> dict[str, Number]:
    """Each standard deviation that is not 0, by its argument: as given, or else the usual one."""
    usual, sigmas = usual_sigmas(design), {}
    for argument, sigma in (usual | dict(given)).items():
        if argument not in usual:
            raise unknown("argument", argument, usual)
        name = argument.removeprefix("sigma_")
        if not (is_traced(sigma) or sigma):
            continue
        values = known_values((sigma, _most_sigma(design, name)))
        if values and not 0 <= values[0] <= values[1]:
            raise InputError(f"{argument} must be from 0 to {values[1]:g}; got {values[0]:g}.")
        if _lacks(design, name):
            message = f"{argument} changes nothing: this design has no such part."
            warn_user(message)
        else:
            sigmas[argument] = sigma
    return sigmas


def missing_for_bolts(design: Design) -> list[str]:
    """The numbers that it takes to say where a bolted second horn's image lies."""
    given = {"grid_distance_m": design.get("grid.distance_m"), "frequency_ghz": design.band_ghz}
    return [name for name, value in given.items() if value is None]


def is_bolted(design: Design, mount: str) -> bool:
    """Whether the mount is the bolted one. Raises if the design cannot have it."""
    if mount not in MOUNTS:
        raise unknown("mount", mount, MOUNTS)
    if mount == ALIGNED:
        return False
    if not design.has_second_horn:
        raise InputError("A bolted mount is the second horn's, and this design has none.")
    if missing := missing_for_bolts(design):
        raise InputError(f"A bolted mount needs {' and '.join(missing)}.")
    return True


def _normals(key: Any, rows: tuple[int, ...], sizes: list[int]) -> Any:
    """Standard normal numbers for groups of these sizes, side by side."""
    if isinstance(key, np.random.Generator):
        return np.concatenate([key.standard_normal((*rows, size)) for size in sizes], axis=-1)
    if not (eqx.is_array(key) and np.shape(key) in ((), (2,)) and not eqx.is_inexact_array(key)):
        raise InputError(f"The key is one of JAX's, such as jax.random.key(0); got {key!r}.")
    return jax.random.normal(key, (*rows, sum(sizes)))


def assembly_errors(
    design: Design, key: Any, *, mount: str = ALIGNED, count: int | None = None, **sigmas: Number
) -> Errors:
    """One draw of independent normal errors, as `as_built` takes them.

    An error whose standard deviation is 0 is left out. A second arm's parts have errors of their
    own if it is bolted, or if the horns are shifted.

    Args:
        design: the antenna as designed.
        key: one of JAX's. A NumPy generator serves too, and `tolerance` passes that of its seed.
        mount, sigmas: as for `tolerance`, with the same defaults.
        count: gives so many draws, along a first axis.

    >>> import jax
    >>> sorted(polopt.assembly_errors(sized, jax.random.key(0), sigma_taper_db=0))
    ['pointing_deg', 'rotation_deg', 'tilt_deg']
    """
    require_known("assembly_errors", "count is a whole number", count)
    scales, groups = sigmas_for(check(design), sigmas), _groups(design)
    # A second horn takes room even where its port is not judged.
    has_two_arms = is_bolted(design, mount) or "sigma_horn_shift_m" in scales
    rows, names = () if count is None else (count,), np.array([*itertools.chain(*groups)])
    normals, errors = _normals(key, rows, [*map(len, groups)]), {}
    for name, shape in error_shapes(design).items():
        sigma = scales.get(f"sigma_{name.removeprefix(SECOND_ARM)}")
        if sigma is not None and (has_two_arms or not name.startswith(SECOND_ARM)):
            errors[name] = sigma * normals[..., np.flatnonzero(names == name)].reshape(rows + shape)
    return errors
