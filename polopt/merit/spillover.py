"""How the beam fills each mirror, and what of it reaches the dish."""

import numpy as np
from jaxtyping import Array

from polopt.arrays import xp
from polopt.fields.currents import wavelengths_across
from polopt.fields.disc import quadrature
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import (
    Sampling,
    Source,
    along_train,
    dish_currents,
    mirror_nodes,
    over_ports,
)
from polopt.hardware.design import Design
from polopt.hardware.rays import Vector, abs2
from polopt.hardware.train import patch_at, train_of
from polopt.merit.gain import grid_losses_db

Figures = dict[str, Array]

# The centre, and then points round the rim.
_SPOTS = np.r_[0, np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)]
# In 1/k: the step through a surface over which the phase is differenced, to 2 × 10⁻⁵.
_STEP = 0.01


def mirror_key(index: int, name: str) -> str:
    """That of a mirror's figure or option. Users count from 1."""
    return f"mirror{index + 1}_{name}"


def is_of_train(key: str) -> bool:
    """Whether `train_figures` gives a figure of this name."""
    return key.endswith(("_edge_taper_db", "_spillover", "_polar_share", "power_in_cone"))


def _powers(design: Design, index: int, counts: tuple[int, int], source: Source) -> Figures:
    """What flows on to a mirror, by port: the integral of −Im(H* · ∂H/∂n), with n into it."""
    place, area = (part.flat() for part in mirror_nodes(design, index, *counts, design.mirrored))
    before, behind = source(place), source(place.plus(area.unit().times(-_STEP)))
    return {
        port: xp.sum(area.length() * Vector(*map(xp.conj, behind[k, port])).dot(field).imag) / _STEP
        for (k, port), field in before.items()
    }


def _edge_tapers_db(design: Design, index: int, source: Source) -> Figures:
    pose = train_of(design).mirrors[index]
    place = patch_at(design.mirrors[index], pose, _SPOTS.real, _SPOTS.imag).place
    fields = source(place.times(2 * np.pi / design.wavelength_m))
    powers = {
        port: abs2(field.x) + abs2(field.y) + abs2(field.z) for (_, port), field in fields.items()
    }
    return {port: 10 * xp.log10(power[0] / xp.mean(power[1:])) for port, power in powers.items()}


def _in_cone(design: Design, sampling: Sampling, port: str, currents: Array) -> Figures:
    """A paraboloid's currents along x and y are its aperture's field."""
    _, weights = quadrature(sampling.dish_rings, sampling.dish_spokes)
    x, y, _ = currents.T.reshape(3, sampling.dish_rings, -1)
    co, cross = (xp.sum(abs2(part) / weights) for part in co_and_cross(design, port, x, -y))
    return {
        "power_in_cone": (co + cross) / (np.pi * wavelengths_across(design) ** 2),
        "co_polar_share": co / (co + cross),
        "cross_polar_share": cross / (co + cross),
    }


def _of_channel(design: Design, sampling: Sampling) -> dict[str, Figures]:
    [currents] = dish_currents([design], sampling)
    found = {port: _in_cone(design, sampling, port, own) for port, own in currents.items()}
    # What the grid turns away is no spillover.
    passed = 10 ** (-grid_losses_db(design) / 10) * design.feed.power(design.cone_rad)
    sent = dict(zip(design.ports, passed, strict=True))
    for index, source in enumerate(along_train([design], sampling)[0]):
        caught = _powers(design, index, sampling.mirrors[index], source)
        tapers = _edge_tapers_db(design, index, source)
        for port, figures in found.items():
            figures[mirror_key(index, "edge_taper_db")] = tapers[port]
            figures[mirror_key(index, "spillover")] = xp.maximum(1 - caught[port] / sent[port], 0)
        sent = caught
    return found


def train_figures(design: Design, sampling: Sampling) -> Figures:
    """Of each beam. A spillover is the share of what was sent toward a mirror that misses it."""
    return over_ports([design], lambda alone: [_of_channel(alone[0], sampling)])[0]
