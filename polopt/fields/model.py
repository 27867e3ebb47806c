"""A model lights a design, and gives a field. The figures of merit see that field alone.

Every model assumes this:

- The dish and the mirrors are exact but for their shapes, and conduct perfectly. Their rims
  diffract as physical optics says, if at all.
- The plate is flat, with no frame and no substrate. Except in `wave`, it is endless and in the
  horn's far zone, and each ray meets it as a plane wave.
- The dish sees the reflected port's horn as its mirror image in the plate. What the grid turns away
  is lost, and nothing is reflected twice.
- A blocked design is marked, and its fields are computed as if it were clear.
- The time factor is exp(+jωt). Hands are the IEEE's. The dish reverses them, and so do each mirror
  and the plate.
"""

import abc
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import equinox as eqx

from polopt.antenna.design import Design
from polopt.antenna.disc import Points
from polopt.core.exporting import Module
from polopt.core.numbers import Number
from polopt.core.part import Rule


class Sample(NamedTuple):
    """The field at some points, and the true area (or solid angle) per unit area of the disc."""

    co: Number
    cross: Number
    area: Number


class Mesh(NamedTuple):
    """How finely a model's field must be sampled.

    Attributes:
        quadrature: rings and spokes for integrals.
        seeds: rings and spokes from which peaks are sought.
        cells: the seeds fall into this many annuli and sectors, each of which tracks one lobe.
    """

    quadrature: tuple[int, int]
    seeds: tuple[int, int]
    cells: tuple[int, int]


class Field(Module):
    """The co- and cross-polar field at each frequency and port, mapped on to the unit disc.

    Attributes:
        symmetric: its levels are even in y, so half of the disc tells all.
    """

    mesh: Mesh = eqx.field(static=True)
    symmetric: bool = eqx.field(static=True)

    @abc.abstractmethod
    def at(self, points: Points) -> Sample:
        """The field of each beam at points of its own, as [beams, count]."""

    def in_zone(self) -> "Field":
        """The same beams over the design's quiet zone."""
        raise NotImplementedError

    def over(self, points: Points) -> Sample:
        """The field of each beam over one polar mesh, as [beams, rings, spokes]."""
        x, y = points.x.reshape(1, -1), points.y.reshape(1, -1)
        found = self.at(Points(x, y, x * x + y * y))
        return Sample(*(part.reshape(-1, *points.x.shape) for part in found))


class Model(Module):
    """A way to compute a design's field."""

    name: ClassVar[str]
    gives_directivity: ClassVar[bool] = False
    # The plate has its true size and distance.
    near_field: ClassVar[bool] = False
    # A search in it holds the total efficiency to a floor, and not that without the grid.
    counts_grid_loss: ClassVar[bool] = True

    @property
    def is_costly(self) -> bool:
        """Whether it sums over pairs of points on two surfaces, with a sampling that is planned."""
        return self.near_field

    def planned(self, design: Design, headroom: float = 1.0) -> "Model":
        """The model with whatever sizes of arrays this design needs."""
        return self

    @property
    def bare(self) -> "Model":
        """The model with no station, for a design whose mask and noise nobody asks for."""
        return self

    def roughened(self) -> "Model":
        """The model with the least sampling that holds a level to a few hundredths of a dB."""
        return self

    def distinct(self, design: Design) -> Design:
        """The design with one port, if both have the same figures in this model."""
        return design

    def guarded(self, design: Design, value: Number) -> Number:
        """The value, or NaN if a traced design needs finer sampling than the model has."""
        return value

    @abc.abstractmethod
    def light(self, design: Design) -> Field:
        """The design's field, on which every figure of merit is measured."""

    def light_each(self, designs: list[Design]) -> list[Any]:
        """The fields of variants of one design, which may share much of the work."""
        return [*map(self.light, designs)]

    @abc.abstractmethod
    def mesh(self, design: Design) -> Mesh:
        """The sampling that this design needs."""

    def rules(self, design: Design) -> Iterator[Rule]:
        """The conditions under which the model describes this design."""
        yield from ()
