"""How the beam fills each mirror, and what of it reaches the dish."""

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import stacked, xp
from polopt.design.angles import is_symmetric
from polopt.design.design import Design
from polopt.elements.mirrors import Mirror, Patch
from polopt.fields.currents import wavelengths_across
from polopt.fields.incident import co_and_cross
from polopt.fields.lighting import (
    Sampling,
    Source,
    currents_from,
    mirror_nodes,
    over_beams_of_each,
    sources_along,
)
from polopt.geometry.disc import quadrature
from polopt.geometry.rays import Vector, abs2
from polopt.metrics.gain import grid_losses_db
from polopt.placement.path import Surface, surfaces_of

Figures = dict[str, Array]

# The centre, and then points round the rim.
_SPOTS = np.r_[0, np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)]
# In 1/k: the step through a surface over which the phase is differenced, to 2 × 10⁻⁵.
_STEP = 0.01


def mirror_key(index: int, name: str) -> str:
    """The key of a mirror's figure or option, such as mirror1_spillover. Users count from 1."""
    return f"mirror{index + 1}_{name}"


def is_of_train(key: str) -> bool:
    """Whether `train_figures` gives a figure of this name."""
    return key.endswith(("_edge_taper_db", "_spillover", "_polar_share", "power_in_cone"))


def _power_on(nodes: Patch, source: Source) -> Float[Array, " ports"]:
    """The power that flows on to a mirror: the integral of −Im(H* · ∂H/∂n), with n into it."""
    place, area = nodes
    before, behind = (
        source.at(at).magnetic for at in (place, place.plus(area.unit().times(-_STEP)))
    )
    flux = Vector(*map(xp.conj, behind)).dot(before).imag / _STEP
    return xp.sum(area.length() * flux, axis=-1)


def _edge_taper_db(design: Design, surface: Surface, source: Source) -> Float[Array, " ports"]:
    spots = surface.points(abs(_SPOTS), np.angle(_SPOTS))
    x, y, z = source.at(spots.times(2 * np.pi / design.wavelength_m)).magnetic
    power = abs2(x) + abs2(y) + abs2(z)
    return 10 * xp.log10(power[:, 0] / xp.mean(power[:, 1:], axis=1))


def _in_cone(design: Design, sampling: Sampling, port: str, currents: Array) -> Figures:
    """The power that reaches the dish, and its co- and cross-polar shares, from its currents."""
    _, weights = quadrature(*sampling.dish)
    x, y, _ = currents.T.reshape(3, sampling.dish[0], -1)
    co, cross = (xp.sum(abs2(part) / weights) for part in co_and_cross(design, port, x, -y))
    return {
        "power_in_cone": (co + cross) / (np.pi * wavelengths_across(design) ** 2),
        "co_polar_share": co / (co + cross),
        "cross_polar_share": cross / (co + cross),
    }


def _of_channel(design: Design, sampling: Sampling) -> Figures:
    *sources, last = sources_along([design], sampling)
    [currents] = currents_from(last, [design], sampling.dish)
    ports = zip(design.ports, currents, strict=True)
    figures = stacked([_in_cone(design, sampling, port, own) for port, own in ports])
    # What the grid turns away is no spillover.
    sent = 10 ** (-grid_losses_db(design) / 10) * design.feed.power(design.cone_rad)
    lit = zip(surfaces_of(design), sources, strict=True)
    mirrors = [(surface, source) for surface, source in lit if isinstance(surface.part, Mirror)]
    for index, (surface, source) in enumerate(mirrors):
        counts = sampling.mirrors[index]
        nodes = mirror_nodes(
            design, design.mirrors[index], surface.pose, counts, is_symmetric(design)
        )
        caught = _power_on(nodes, source)
        figures[mirror_key(index, "edge_taper_db")] = _edge_taper_db(design, surface, source)
        figures[mirror_key(index, "spillover")] = xp.maximum(1 - caught / sent, 0)
        sent = caught
    return figures


def train_figures(design: Design, sampling: Sampling) -> Figures:
    """Each beam's edge taper and spillover at each mirror, and what of it reaches the dish."""
    return over_beams_of_each([design], lambda alone: [_of_channel(alone[0], sampling)])[0]
