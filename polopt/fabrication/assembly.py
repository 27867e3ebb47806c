"""Errors of assembly: how they are drawn, the antenna that each draw gives, and what it blocks."""

from typing import Any

import numpy as np
from jaxtyping import Bool

from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.core.numbers import NEAR_ZERO
from polopt.core.part import unchecked
from polopt.design.angles import has_horn_beside_cone, roll_deg
from polopt.design.design import Design
from polopt.design.related import with_fixed_angles
from polopt.elements.grids import MOUNT
from polopt.errors import InputError
from polopt.fabrication.misaligned import MisalignedFeed, MisalignedGrid, MisalignedMirror
from polopt.metrics.blockage import FAILED_MARGIN, clearances, horn_room_deg, plate_is_in_beam
from polopt.metrics.obstruction import train_gaps_m
from polopt.metrics.summary import geometry_of
from polopt.placement.plate import plate_sizes

MAX_SIGMA = 5.0
# A mirror's shift is at most this share of its radius.
_MOST_SHIFT = 0.1
# A draw begins with the errors that every design has. Then come the roll, three for each mirror,
# and last the turns about the beam: the skew, and each mirror's twist.
_ROLL, _FIRST_MIRROR = 5, 6


def _skew_column(design: Design) -> int:
    return _FIRST_MIRROR + 3 * len(design.mirrors)


def error_columns(design: Design) -> dict[str, list[int]]:
    """The columns of a draw that each error fills. Pointing and a shift have one for each axis."""
    tips = [_FIRST_MIRROR + 3 * index for index in range(len(design.mirrors))]
    skew = _skew_column(design)
    return {
        "tilt_deg": [0],
        "rotation_deg": [1],
        "pointing_deg": [2, 3],
        "taper_db": [4],
        "roll_deg": [_ROLL],
        "mirror_tip_deg": tips,
        "mirror_shift_m": [tip + axis for tip in tips for axis in (1, 2)],
        "skew_deg": [skew],
        "mirror_twist_deg": [skew + 1 + index for index in range(len(design.mirrors))],
    }


def sigmas_for(design: Design, given: dict[str, float]) -> dict[str, float]:
    """The standard deviations, checked, and 0 for the parts that the design lacks."""
    most = dict.fromkeys(given, MAX_SIGMA)
    if design.mirrors:
        most["mirror_shift_m"] = _MOST_SHIFT * min(float(m.radius_m) for m in design.mirrors)
    for name, sigma in given.items():
        if not 0 <= sigma <= most[name]:
            raise InputError(f"sigma_{name} must be from 0 to {most[name]:g}; got {sigma:g}.")
    absent = [] if design.mirrors else ["mirror_tip_deg", "mirror_shift_m", "mirror_twist_deg"]
    absent += ["tilt_deg", "rotation_deg", "roll_deg"] if design.grid is None else []
    return given | dict.fromkeys(absent, 0.0)


def drawn_errors(design: Design, sigmas: dict[str, float], count: int, seed: int) -> np.ndarray:
    """Seeded normal errors, a row for each antenna. No later group of columns changes an earlier.

    The last groups are left out if they have no errors.
    """
    skew = _skew_column(design)
    scale = np.zeros(skew + 1 + len(design.mirrors))
    for name, columns in error_columns(design).items():
        scale[columns] = sigmas[name]
    generator, groups = np.random.default_rng(seed), np.split(scale, [_ROLL, skew])
    while len(groups) > 1 and not groups[-1].any():
        groups.pop()
    return np.hstack([generator.standard_normal((count, group.size)) * group for group in groups])


def _made(design: Design) -> Design:
    """The design with every size and angle as a number, which an error of another leaves alone."""
    is_placed = design.grid is not None and design.grid.distance_m is not None
    return with_fixed_angles(design).set(plate_sizes(design) if is_placed else {})


def _mount(made: Design, errors: Any) -> dict[str, Any]:
    """The grid's mount with the errors of one draw, or with columns of them."""
    grid = made.get("grid")
    mount = {name: getattr(grid, name) for name in MOUNT} | {"tilt_deg": grid.tilt_deg + errors[0]}
    if len(errors) > _ROLL:
        mount["roll_deg"] = errors[_ROLL] + roll_deg(made)
    return mount


def _path(made: Design, errors: Any) -> dict[str, Any]:
    """The design's mirrors and skew with the errors of one draw."""
    skew, mirrors, skew_deg = _skew_column(made), made.mirrors, made.skew_deg
    if len(errors) > skew:
        skew_deg = errors[skew] + (0.0 if skew_deg is None else skew_deg)
        twists = zip(mirrors, errors[skew + 1 :], strict=True)
        mirrors = tuple(unchecked(each, twist_deg=each.twist + error) for each, error in twists)
    if len(errors) > _FIRST_MIRROR and mirrors:
        own = zip(mirrors, errors[_FIRST_MIRROR:skew].reshape(-1, 3), strict=True)
        mirrors = tuple(MisalignedMirror(**vars(each), errors=tuple(three)) for each, three in own)
    return {"mirrors": mirrors, "skew_deg": skew_deg}


@numpy_or_jax
def as_built(design: Design, errors: Any) -> Design:
    """The design with the errors of one draw."""
    made, (_, rotation, along, across, taper) = _made(design), errors[:_ROLL]
    parts: dict[str, Any] = {}
    for path in made.feeds:
        feed = made.get(path)
        parts[path] = MisalignedFeed(feed, (along, across), taper, polarization=feed.polarization)
    if (grid := made.wires) is not None:
        offset, mount = made.plate_facing.offset_deg, _mount(made, errors)
        parts["grid"] = MisalignedGrid(
            nominal=grid, rotation_deg=rotation, offset_deg=offset, **mount
        )
    return unchecked(made.set(parts), **_path(made, errors))


def _rooms(design: Design, errors: np.ndarray) -> list[Any]:
    """Every clearance of the design with these errors. One under 0 blocks."""
    made = _made(design)
    grid = made.grid and unchecked(made.grid, **_mount(made, errors))
    moved = unchecked(made, grid=grid, **_path(made, errors))
    if not design.mirrors:
        return [*clearances(moved).values()]
    of_cone = [horn_room_deg(moved)] if has_horn_beside_cone(design) else []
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
