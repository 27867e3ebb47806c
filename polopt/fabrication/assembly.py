"""Errors of assembly: how they are drawn, the antenna that each draw gives, and what it blocks."""

from typing import Any

import numpy as np
from jaxtyping import Bool

from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import NEAR_ZERO
from polopt.core.part import unchecked
from polopt.design.design import Design
from polopt.elements.grids import MOUNT
from polopt.elements.mirrors import Mirror
from polopt.errors import InputError
from polopt.fabrication.misaligned import MisalignedFeed, MisalignedGrid, MisalignedMirror
from polopt.metrics.blockage import horn_room_deg
from polopt.metrics.obstruction import train_gaps_m
from polopt.metrics.summary import FAILED_MARGIN, clearances, geometry_of, plate_is_in_beam
from polopt.placement.plate import plate_of

MAX_SIGMA = 5.0
# A mirror's shift is at most this share of its radius.
_MOST_SHIFT = 0.1
# A draw begins with the errors that every design has. Then come the roll and three for each mirror.
_ROLL, _FIRST_MIRROR = 5, 6


def error_columns(design: Design) -> dict[str, list[int]]:
    """The columns of a draw that each error fills. Pointing and a shift have one for each axis."""
    tips = [_FIRST_MIRROR + 3 * index for index in range(len(design.mirrors))]
    return {
        "tilt_deg": [0],
        "rotation_deg": [1],
        "pointing_deg": [2, 3],
        "taper_db": [4],
        "roll_deg": [_ROLL],
        "mirror_tip_deg": tips,
        "mirror_shift_m": [tip + axis for tip in tips for axis in (1, 2)],
    }


def sigmas_for(design: Design, given: dict[str, float]) -> dict[str, float]:
    """The standard deviations, checked, and 0 for the parts that the design lacks."""
    most = dict.fromkeys(given, MAX_SIGMA)
    if design.mirrors:
        most["mirror_shift_m"] = _MOST_SHIFT * min(float(m.radius_m) for m in design.mirrors)
    for name, sigma in given.items():
        if not 0 <= sigma <= most[name]:
            raise InputError(f"sigma_{name} must be from 0 to {most[name]:g}; got {sigma:g}.")
    absent = [] if design.mirrors else ["mirror_tip_deg", "mirror_shift_m"]
    absent += ["tilt_deg", "rotation_deg", "roll_deg"] if design.grid is None else []
    return given | dict.fromkeys(absent, 0.0)


def drawn_errors(design: Design, sigmas: dict[str, float], count: int, seed: int) -> np.ndarray:
    """Seeded normal errors, a row for each antenna. Roll and mirrors change none of the others."""
    scale = np.zeros(_FIRST_MIRROR + 3 * len(design.mirrors))
    for name, columns in error_columns(design).items():
        scale[columns] = sigmas[name]
    generator = np.random.default_rng(seed)
    parts = [scale[:_ROLL], scale[_ROLL:]] if scale[_ROLL:].any() else [scale[:_ROLL]]
    return np.hstack([generator.standard_normal((count, part.size)) * part for part in parts])


def _mount(design: Design, errors: Any) -> dict[str, Any]:
    """The grid's mount with the errors of one draw, or with columns of them. Its margin stays."""
    grid = design.get("grid")
    mount = {name: getattr(grid, name) for name in MOUNT} | {"tilt_deg": grid.tilt_deg + errors[0]}
    if len(errors) > _ROLL:
        mount["roll_deg"] = errors[_ROLL] + (grid.roll_deg if design.is_rolled else 0.0)
    return mount | {"margin_m": None if grid.distance_m is None else plate_of(design).margin}


def _mirrors(design: Design, errors: Any) -> tuple[Mirror, ...]:
    if len(errors) <= _FIRST_MIRROR:
        return design.mirrors
    own = errors[_FIRST_MIRROR:].reshape(-1, 3)
    return tuple(
        MisalignedMirror(**vars(mirror), errors=tuple(own[index]))
        for index, mirror in enumerate(design.mirrors)
    )


@numpy_or_jax
def as_built(design: Design, errors: Any) -> Design:
    """The design with the errors of one draw."""
    _, rotation, along, across, taper = errors[:_ROLL]
    parts: dict[str, Any] = {}
    for path in design.feeds:
        feed = design.get(path)
        parts[path] = MisalignedFeed(feed, (along, across), taper, polarization=feed.polarization)
    if (grid := design.wires) is not None:
        offset, mount = design.facing.offset_deg, _mount(design, errors)
        parts["grid"] = MisalignedGrid(
            nominal=grid, rotation_deg=rotation, offset_deg=offset, **mount
        )
    return unchecked(design.set(parts), mirrors=_mirrors(design, errors))


def _rooms(design: Design, errors: np.ndarray) -> list[Any]:
    """Every clearance of the design with these errors. One under 0 blocks."""
    grid = design.grid and unchecked(design.grid, **_mount(design, errors))
    moved = unchecked(design, grid=grid, mirrors=_mirrors(design, errors))
    if not design.mirrors:
        return [*clearances(moved).values()]
    of_cone = [horn_room_deg(moved)] if design.has_second_horn else []
    return [*of_cone, *np.hstack([*train_gaps_m(moved).values()])]


@in_numpy
def blocked_draws(design: Design, draws: np.ndarray) -> Bool[np.ndarray, " draws"]:
    """Whether a part blocks in each draw. A train's gaps are taken as linear in the errors."""
    if design.mirrors:
        sizes = draws.std(axis=0) + NEAR_ZERO
        nominal, *moved = (np.array(_rooms(design, step)) for step in (0 * sizes, *np.diag(sizes)))
        rooms = (nominal + (draws / sizes) @ (np.array(moved) - nominal)).T
    else:
        rooms = np.array(_rooms(design, draws.T)).reshape(-1, len(draws))
    return (rooms.min(axis=0, initial=0) < FAILED_MARGIN) | plate_is_in_beam(geometry_of(design))
