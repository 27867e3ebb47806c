"""What the models take for granted of a design, and where its sizes are only guessed."""

import warnings
from collections.abc import Iterator

from polopt.core.dispatch import numpy_or_jax
from polopt.design.design import Design
from polopt.elements.tabulated import TabulatedFeed
from polopt.errors import PoloptWarning
from polopt.fields.model import Model
from polopt.placement.body import has_bodies
from polopt.placement.horn_body import horn_radius_m


def left_out(design: Design, model: Model) -> Iterator[str]:
    rim = "that of physical optics" if model.gives_directivity else "left out"
    yield f"The dish is a perfect paraboloid, with no struts. Diffraction at its rim is {rim}."
    if design.mirrors:
        yield "The mirrors are perfect, in physical optics. What misses one is lost."
    if any(side.feed.aperture() for side in design.sides):
        yield "The corrugated horn has no cross-polarization of its own, anywhere in its band."
        if any(side.horn_radius_m is None for side in design.horns):
            yield "Its wall is λ/4 thick, unless --horn-radius gives its outer radius."
    if (grid := design.grid) is None:
        return
    far = "" if model.near_field else " This model takes it as endless and far from the horn."
    yield f"The plate is flat, with no frame and no substrate.{far}"
    if grid.conductivity_s_per_m is None:
        yield "The wires conduct perfectly." if grid.leaky else "The wires are ideal: none leaks."
    yield "Blockage is a geometric constraint: what stands in the beam scatters nothing here."


def has_guessed_size(side: Design) -> bool:
    """Whether a port's horn is a real one, of whose size only its pattern tells."""
    return side.horn_radius_m is None and isinstance(side.feed, TabulatedFeed)


def warn_of_horn_sizes(design: Design) -> None:
    """Warn where a horn's radius is an estimate, or is not the one that was given."""
    if not (has_bodies(design) or (design.grid is not None and design.grid.distance_m is not None)):
        return
    for side in design.horns:
        radius_m = numpy_or_jax(horn_radius_m)(side)
        if has_guessed_size(side):
            message = (
                f"The horn's radius is estimated from its taper, as {1e3 * radius_m:.3g} mm, and a "
                "real horn may block where that one clears. Give horn_radius_m and horn_length_m."
            )
        elif side.horn_radius_m is not None and radius_m > side.horn_radius_m:
            message = (
                f"A horn_radius_m of {1e3 * side.horn_radius_m:.3g} mm leaves the corrugations "
                f"under λ/4, so the horn's radius is taken as {1e3 * radius_m:.3g} mm."
            )
        else:
            continue
        warnings.warn(message, PoloptWarning, stacklevel=2)
