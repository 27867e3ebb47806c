"""The dielectric sheet that carries etched strips."""

from collections.abc import Iterator
from typing import cast

from polopt.core.declared import POSITIVE
from polopt.core.numbers import Number
from polopt.core.part import Part, Rule, declared
from polopt.errors import unknown

# The plate's two sides: toward the first horn, and toward the dish and the second horn.
HORN, DISH = SIDES = "horn", "dish"
SIDE_PATH = "grid.substrate.side"


class Substrate(Part):
    """The film or laminate that has a grid's strips on one face, which is the plate's plane."""

    permittivity: Number = declared(
        "εr, the sheet's relative permittivity.",
        key="substrate_permittivity",
        bounds=(1, None),
        label="permittivity",
        symbol="εr",
    )
    thickness_m: Number = declared(
        "t, its thickness.",
        key="substrate_thickness_m",
        bounds=POSITIVE,
        usual=0.02,
        label="sheet's thickness",
        symbol="t",
    )
    loss_tangent: Number = declared(
        "tan δ. Default: 0.",
        default=0.0,
        key="substrate_loss_tangent",
        bounds=(0, 1),
        label="loss tangent",
        symbol="tan δ",
    )
    side: str | None = declared(
        "Where the sheet lies, as seen from the strips: toward the horn or the dish. By default "
        "`optimize` takes the better side, and all else the horn's.",
        default=None,
        static=True,
        key="substrate_side",
        choices=SIDES,
    )

    def rules(self) -> Iterator[Rule]:
        if self.side not in (None, *SIDES):
            raise unknown("side of the sheet", cast(str, self.side), SIDES)
        yield from super().rules()

    @property
    def faces(self) -> str:
        """The side on which it is taken to lie."""
        return self.side or HORN
