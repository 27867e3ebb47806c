"""What a field model must provide for the figures of merit to be taken from it."""

import abc
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import equinox as eqx

from polopt.fields.disc import Points
from polopt.hardware.design import Design
from polopt.hardware.part import Number, Rule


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


class Model(eqx.Module):
    """A co- and cross-polar field over a region that is mapped to the unit disc."""

    name: ClassVar[str]
    gives_directivity: ClassVar[bool] = False
    # The plate has its true size and distance. Such a field is costly, and is shared by `lit`.
    near_field: ClassVar[bool] = False

    def planned(self, design: Design, headroom: float = 1.0) -> "Model":
        """The model with whatever sizes of arrays this design needs."""
        return self

    def lit(self, design: Design) -> Design:
        """The design, carrying whatever all its figures start from."""
        return design

    def guarded(self, design: Design, value: Number) -> Number:
        """A figure of a design that could not be checked, or NaN where it would be false."""
        return value

    @abc.abstractmethod
    def sampler(self, design: Design, port: str) -> Callable[[Points], Sample]:
        """The field of a design at one frequency, as a function of points of the disc."""

    @abc.abstractmethod
    def mesh(self, design: Design) -> Mesh:
        """The sampling that this design needs."""

    def rules(self, design: Design) -> Iterator[Rule]:
        """The conditions under which the model describes this design."""
        yield from ()
