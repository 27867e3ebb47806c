"""A part or a leg of the beam as a body: what the clearances, the views and the solids share."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from polopt.antenna.design import Design
from polopt.antenna.frames import UNMOVED, Pose
from polopt.antenna.volumes import Cylinder, Slab, Tube

# The kinds of body. The first three are also the keys of the first body of that kind.
DISH, PLATE, HORN, MIRROR, LEG = "dish", "plate", "horn", "mirror", "leg"
SECOND = "second_"
OUTGOING = "beam_outgoing"


class Body(NamedTuple):
    """A solid part, which has a slab; or a leg of the beam, which has none.

    Attributes:
        key: its name in the solid model, such as "second_horn" or "beam_horn_to_dish".
        tube: gives any point's signed distance from it. The plate has none.
        cylinder: the shape of a horn or a mirror.
        pose: that of a horn, a mirror or the plate; for a leg, that of its arm's horn.
        source: a horn's side of the design, the dish, an `Element`, or the `Gaussian` of a mirror's
            leg.
        stops: the keys of the parts that stand in a leg by right.
    """

    key: str
    kind: str
    tube: Tube | None = None
    slab: Slab | None = None
    cylinder: Cylinder | None = None
    pose: Pose = UNMOVED
    source: Any = None
    stops: Collection[str] = ()

    @property
    def is_of_second_arm(self) -> bool:
        return self.key.removeprefix("beam_").startswith(SECOND)

    @classmethod
    def of_cylinder(
        cls, key: str, kind: str, cylinder: Cylinder, pose: Pose, source: Any
    ) -> "Body":
        return cls(key, kind, cylinder.tube, cylinder.slab, cylinder, pose, source)


def in_words(key: str) -> str:
    """What a sentence calls the body with this key."""
    if key == OUTGOING:
        return "the outgoing beam"
    if key.startswith("beam_"):
        return "the beam from {} to {}".format(*map(in_words, key[5:].split("_to_")))
    words = re.sub(rf"{SECOND}(?=\w+_\d)", "second arm's ", key).replace("_", " ")
    return words if key[-1].isdigit() and not key.startswith(SECOND) else f"the {words}"


def has_bodies(design: Design) -> bool:
    """Whether the design gives the size and the place of every part."""
    is_placed = design.grid is None or design.grid.distance_m is not None
    sized = (
        side.band_ghz is not None or side.horn_radius_m is not None for side in design.horn_sides
    )
    return is_placed and design.reflector.has_size and all(sized)
