"""The far field as a model: physical optics over a window of directions round the beam."""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self

import equinox as eqx

from polopt.errors import InputError
from polopt.fields.currents import Currents, node_counts, surface_currents, wavelengths_across
from polopt.fields.disc import Points
from polopt.fields.incident import co_and_cross
from polopt.fields.model import Mesh, Model, Sample
from polopt.fields.radiation import toward, versine
from polopt.hardware.design import Design
from polopt.hardware.part import Rule, maths

MAX_WINDOW = 12.0
# Farther down, a uniform aperture's beam is too unlike a Gaussian for `contour.py` to trace it.
LEAST_CONTOUR_DB, MAX_CONTOUR_DB = 0.05, 6.0
# The dish's depth may add this share to the phase across it. It makes the quadrature independent
# of the dish, whose size may be traced.
_DEPTH_SHARE = 0.6


def require_size(design: Design) -> None:
    needs = {
        "frequency_ghz": any(side.band_ghz is None for side in design.sides),
        "the dish's size, as focal_length_m or diameter_m": not design.reflector.has_size,
    }
    if missing := [name for name, absent in needs.items() if absent]:
        raise InputError(f"The far field needs {' and '.join(missing)}.")


class FarField(Model):
    """Ludwig-3 fields, scaled to directivity, toward sin θ ≤ window · λ/D.

    Attributes:
        window: the radius of that region, in units of λ/D.
        contour_db: XPD is taken where the co-polar field is within this much of its peak.
    """

    window: float = eqx.field(static=True, default=3.0, converter=float)
    contour_db: float = eqx.field(static=True, default=1.0, converter=float, kw_only=True)
    name = "farfield"
    gives_directivity = True
    max_window: ClassVar[float] = MAX_WINDOW

    def __check_init__(self) -> None:
        if not 0.25 <= self.window <= self.max_window:
            raise InputError(f"The window must be 0.25 to {MAX_WINDOW:g} λ/D; got {self.window:g}.")
        if not LEAST_CONTOUR_DB <= self.contour_db <= MAX_CONTOUR_DB:
            raise InputError(
                f"contour_db is how far the beam falls, from {LEAST_CONTOUR_DB:g} to "
                f"{MAX_CONTOUR_DB:g} dB; got {self.contour_db:g}."
            )

    @classmethod
    def like(cls, model: Model, **more: Any) -> Self:
        """With the window and the contour of another model, if it has them."""
        if not isinstance(model, FarField):
            return cls(**more)
        return cls(**{"window": model.window, "contour_db": model.contour_db} | more)

    @property
    def phase_rad(self) -> float:
        """The most that the kernel's phase changes from the dish's centre to its rim."""
        return math.pi * self.window * (1 + _DEPTH_SHARE)

    def currents(self, design: Design, port: str) -> Currents:
        return surface_currents(design, port, *node_counts(self.phase_rad, design.feed.detail))

    def sampler(self, design: Design, port: str) -> Callable[[Points], Sample]:
        design = design.side(port)
        currents = self.currents(design, port)
        edge = self.window / wavelengths_across(design)

        def sample(points: Points) -> Sample:
            u, v = edge * points.x, edge * points.y
            x, y = toward(currents, u, v)
            return Sample(*co_and_cross(design, port, x, -y), 1 / (1 - versine(u, v)))

        return sample

    def mesh(self, design: Design) -> Mesh:
        """Power varies no faster than cos(2π u D/λ); a lobe is about λ/D wide."""
        size = max(self.window, 2)
        rings, spokes = node_counts(2 * math.pi * size, 0)
        return Mesh((rings, spokes), (2 * math.ceil(2 * size), 8 * math.ceil(1.6 * size)), (2, 8))

    def rules(self, design: Design) -> Iterator[Rule]:
        require_size(design)
        each = [wavelengths_across(side) for side in design.sides]
        across = maths(*each).hstack(each)
        edge = self.window / across
        slope = sum(design.reflector.aperture_circle())
        yield Rule(
            (edge <= 0.5) & (versine(edge, 0) * slope <= _DEPTH_SHARE * edge),
            "The dish is too few wavelengths across for this far-field window: check the units "
            "of its size and of frequency_ghz, or narrow the window",
            {"D/λ": across},
        )
