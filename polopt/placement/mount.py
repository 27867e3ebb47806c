"""Where the plate stands on its leg, and the horn if that is the first."""

from typing import NamedTuple

from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.elements.grids import plate_frame
from polopt.geometry.frames import Frame, tipped_frame
from polopt.geometry.rays import Vector


class Mount(NamedTuple):
    """The plate and the first horn, in the frame of the plate's leg, from its start.

    The horn's axes hold only if the plate stands on the horn's leg.

    Attributes:
        plate: its axes, the first of which is the wires' direction on the feed's axis.
        origin: where the feed's axis meets it.
        horn: the first horn's axes. It points along the last.
    """

    plate: Frame
    origin: Vector
    horn: Frame


def mount_of(design: Design) -> Mount:
    """The design's mount, in metres."""
    grid = design.get("wires")
    plate, horn = plate_frame(grid), tipped_frame(horn_deg(design))
    axis = tipped_frame(design.plate_facing.offset_deg).normal
    origin = axis.times(grid.distance_m)
    return Mount(plate, origin, horn)
