"""Whether a layout can be made: how far its pitch strays over the whole plate."""

import numpy as np
from jaxtyping import Array, Float

from polopt.antenna.design import Design
from polopt.antenna.grids import plate_axes
from polopt.antenna.plate import plate_of
from polopt.antenna.rays import Vector
from polopt.antenna.related_designs import with_plain_wires
from polopt.core.arrays import constant, xp
from polopt.core.memory import remembered

# Each half of the plate is sampled on these rings, which crowd toward the rim as a polynomial's
# wiggles do, and spokes. The samples fall into cells, each of which is one constraint.
_RINGS, _SPOKES, _CELLS = 24, 72, (3, 8)
# A cell's largest value is smoothed upward with this sharpness, and this much is kept in hand:
# together they cover what lies between the samples.
_SHARPNESS, _SPARE = 1000.0, 2e-3
# The guards lie this much inside the limit: a step that they allow seldom curves out past it.
_GUARD_SPARE = 8e-3


@remembered
def _sampled_rays(design: Design) -> Vector:
    """The rays to each sample of the plate, and last the one along the feed's axis."""
    plate = plate_of(design)
    share = np.sin(np.arange(1, _RINGS + 1) * (np.pi / 2 / _RINGS))[:, None]
    angles = np.linspace(0, np.pi, _SPOKES)
    angles = np.r_[angles, angles + np.pi] if design.is_rolled else angles
    ray = plate.place(*plate.spot(share, angles)).unit()
    return Vector(*map(xp.append, ray.flat(), plate_axes(design.plate_facing.offset_deg)[1]))


@remembered
def _log_pitches(design: Design) -> Float[Array, "rings spokes"]:
    """ln(pitch / pitch on the feed's axis) at each sample of the plate."""
    slopes = design.get("wires").label_slope(_sampled_rays(with_plain_wires(design)))
    return xp.log(slopes[-1] / slopes[:-1]).reshape(_RINGS, -1)


def _by_cell(values: Float[Array, "2 rings spokes"]) -> Float[Array, "cells samples"]:
    cells = values.reshape(2, _CELLS[0], _RINGS // _CELLS[0], _CELLS[1], -1)
    return cells.transpose(1, 3, 0, 2, 4).reshape(_CELLS[0] * _CELLS[1], -1)


def pitch_ratio(design: Design) -> Array:
    """The largest factor by which the pitch differs from that on the feed's axis."""
    return xp.exp(xp.max(abs(_log_pitches(design))))


def pitch_margins(design: Design) -> Float[Array, " cells"]:
    """ln(the ratio allowed / the ratio found) in each cell, for a grid with `max_pitch_ratio`."""
    logs = _log_pitches(design)
    cells = _by_cell(xp.stack([logs, -logs]))
    top = constant(cells).max(axis=1)
    worst = top + xp.log(xp.sum(xp.exp(_SHARPNESS * (cells - top[:, None])), axis=1)) / _SHARPNESS
    return xp.log(design.get("grid.max_pitch_ratio")) - _SPARE - worst


def pitch_guards(design: Design) -> Float[Array, "cells samples"]:
    """Slightly tighter limits at each sample, in a form that is nearly linear in the label."""
    crowding = xp.exp(-_log_pitches(design))
    ratio = design.get("grid.max_pitch_ratio") * (1 - _GUARD_SPARE)
    return _by_cell(xp.stack([1 - crowding / ratio, crowding * ratio - 1]))
