"""The quiet zone of a compact range."""

from collections.abc import Iterator

from polopt.core.declared import POSITIVE
from polopt.core.numbers import Number
from polopt.core.part import Part, Rule, declared
from polopt.elements.reflector import Reflector


class QuietZone(Part):
    """A disc across the dish's beam and centred on it, in which the field should be a plane wave.

    Its numbers go by their whole paths, such as "quiet_zone.distance_m".
    """

    diameter_m: Number = declared(
        "Of a compact range's quiet zone.", key="zone_diameter_m", bounds=POSITIVE
    )
    distance_m: Number = declared(
        "Along the beam from the middle of the dish's surface to that zone.",
        key="zone_distance_m",
        bounds=POSITIVE,
    )

    def dish_rules(self, dish: Reflector) -> Iterator[Rule]:
        """The conditions under which it lies in this dish's beam."""
        yield Rule(dish.has_size, "A quiet zone needs the dish's size, such as diameter_m", {})
        yield Rule(
            self.diameter_m < (diameter_m := dish.size_m()[1]),
            "A quiet zone must be narrower than the dish: check the unit of zone_diameter_m",
            {"zone_diameter_m": self.diameter_m, "the dish's diameter (m)": diameter_m},
        )
