"""Where the plate stands on its leg, and the horns if that is the first."""

from typing import NamedTuple

from polopt.core.numbers import Number
from polopt.design.angles import horn_deg
from polopt.design.design import Design
from polopt.elements.grids import plate_frame
from polopt.geometry.frames import Frame, reflection_in, tipped_frame
from polopt.geometry.rays import Vector


class Mount(NamedTuple):
    """The plate and both horns. They are in the frame of the plate's leg, from its start.

    The horns' are theirs only if the plate stands on the horn's leg.

    Attributes:
        plate: its axes, the first of which is the wires' direction on the feed's axis.
        origin: where the feed's axis meets it.
        horn: the first horn's axes. It points along the last.
        second_focus: the focus's mirror image in the plate.
        second_horn: the mirror image of `horn`, which is left-handed.
    """

    plate: Frame
    origin: Vector
    horn: Frame
    second_focus: Vector
    second_horn: Frame


def mount_of(design: Design, distance: Number = None) -> Mount:
    """The design's mount in metres, or in the unit of a `distance` that stands for the grid's."""
    grid = design.get("wires")
    plate, horn = plate_frame(grid), tipped_frame(horn_deg(design))
    axis = tipped_frame(design.plate_facing.offset_deg).normal
    origin = axis.times(grid.distance_m if distance is None else distance)
    image = reflection_in(origin, plate.normal)
    return Mount(plate, origin, horn, image.origin, image.frame.then(horn))
