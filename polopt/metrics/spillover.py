"""How the beam fills each mirror, and what of it reaches the dish."""

import numpy as np
from jaxtyping import Array, Float

from polopt.core.arrays import xp
from polopt.design.angles import is_symmetric
from polopt.design.design import Design
from polopt.elements.mirrors import Patch
from polopt.fields.lighting import Sampling, over_beams_of_each, sources_along
from polopt.fields.sampling import out_to_rims
from polopt.fields.surfaces import MirrorSurface, Source, surfaces_of, wavenumber
from polopt.geometry.rays import Vector, abs2
from polopt.metrics.gain import grid_losses_db
from polopt.metrics.last_leg import focal_figures

Figures = dict[str, Array]

# The centre, and then points round the rim.
_SPOTS = np.r_[0, np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)]
# In 1/k: the step through a surface over which the phase is differenced, to 2 × 10⁻⁵.
_STEP = 0.01


def mirror_key(index: int, name: str) -> str:
    """The key of a mirror's figure or option, such as mirror1_spillover. Users count from 1."""
    return f"mirror{index + 1}_{name}"


def _power_on(nodes: Patch, source: Source) -> Float[Array, " ports"]:
    """The power that flows on to a mirror: the integral of −Im(H* · ∂H/∂n), with n into it."""
    place, area = nodes
    before, behind = (source.at(at) for at in (place, place.plus(area.unit().times(-_STEP))))
    flux = Vector(*map(xp.conj, behind)).dot(before).imag / _STEP
    return xp.sum(area.length() * flux, axis=-1)


def _edge_taper_db(
    design: Design, surface: MirrorSurface, source: Source
) -> Float[Array, " ports"]:
    spots = surface._replace(lit=1.0).points(abs(_SPOTS), np.angle(_SPOTS))
    x, y, z = source.at(spots.times(wavenumber(design)))
    power = abs2(x) + abs2(y) + abs2(z)
    return 10 * xp.log10(power[:, 0] / xp.mean(power[:, 1:], axis=1))


def _of_channel(design: Design, sampling: Sampling) -> Figures:
    sent = design.feed.power(design.cone_rad)
    sources = sources_along([design], sampling)
    lit, figures = (
        zip(surfaces_of(design), sources, strict=True),
        focal_figures(design, sources[-1]),
    )
    mirrors = [(surface, source) for surface, source in lit if isinstance(surface, MirrorSurface)]
    for index, (surface, source) in enumerate(mirrors):
        if index == design.grid_after:
            # What the grid turns away is no spillover.
            sent = sent * 10 ** (-grid_losses_db(design) / 10)
        nodes = surface.nodes(design, sampling.nodes[surface.slot], is_symmetric(design))
        caught = _power_on(nodes, source)
        figures[mirror_key(index, "edge_taper_db")] = _edge_taper_db(design, surface, source)
        figures[mirror_key(index, "spillover")] = xp.maximum(1 - caught / sent, 0)
        sent = caught
    return figures


def train_figures(design: Design, sampling: Sampling) -> Figures:
    """Each beam's edge taper and spillover at each mirror, and how it arrives at the dish."""
    sampling = out_to_rims(sampling)
    return over_beams_of_each([design], lambda alone: [_of_channel(alone[0], sampling)])[0]
