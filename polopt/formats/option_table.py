"""The one table of options, from which flags, TOML keys and CSV columns all come.

Most are the fields that parts declare, and the limits that figures do. `make reference` copies
those declarations to declared.json, so that the command line can check a request without JAX.
Only options that are no field of a part are written here.
"""

import dataclasses
import json
from importlib import resources
from typing import Any, NamedTuple

from polopt.core.declared import COUNT, FRACTION, LIST, SIZE, SWITCH, Declared, split_key
from polopt.errors import InputError
from polopt.formats.values import (
    ANGLE,
    CONDUCTIVITY,
    FREQUENCY,
    LENGTH,
    LEVEL,
    Choice,
    Count,
    Kind,
    Name,
    NumberList,
    Quantity,
    Shape,
    Single,
    Switch,
    Text,
    Word,
    parse,
)

DISH, FEED, FEED_FILE, PORTS, GRID = "Dish: any three numbers", "Feed", "Feed file", "Ports", "Grid"
MIRRORS, SHAPES, ZONE, PROBLEM = "Mirrors", "Shapes", "Quiet zone", "Problem"
AIM, SEARCH, SIGMAS = "Aim and skew", "Search", "Standard deviations"
STATION = "Earth station"
# The panels of `--help`, in order.
PANELS: tuple[str, ...] = (DISH, AIM, FEED, PORTS, FEED_FILE, GRID, MIRRORS, SHAPES, ZONE, PROBLEM)
PANELS += (STATION, SEARCH, SIGMAS)
MASK_NAMES = ("fcc", "s465", "s580")
# The panel of each part's fields, by the part's name in a design.
_PANEL_OF = {"dish": DISH, "reflector": DISH, "feed": FEED, "port": FEED, "grid": GRID}
_PANEL_OF |= {
    "design": AIM,
    "grid.substrate": GRID,
    "mirrors": MIRRORS,
    "shape": SHAPES,
    "quiet_zone": ZONE,
    "station": STATION,
    "limits": PROBLEM,
}
_BY_UNIT = {
    "_deg": ANGLE,
    "_db": LEVEL,
    "_m": LENGTH,
    "_ghz": FREQUENCY,
    "_s_per_m": CONDUCTIVITY,
    "_k": Quantity("KELVINS", {"K": 1}),
    "_beamwidths": Quantity("WIDTHS", {"%": 0.01}),
    "": Quantity("NUMBER", {}),
}
_BY_KIND: dict[str, Kind] = {
    SWITCH: Switch(),
    COUNT: Count(0),
    SIZE: Shape("N", {}),
    FRACTION: Quantity("0..1", {"%": 0.01}),
}


class Option(NamedTuple):
    """An option. One with no `help` is hidden from `--help`.

    Attributes:
        path: where in a design its number lies, if it is one.
        only: the kinds of feed or grid that have it, unless all do.
        is_needed: those kinds have no default for it.
    """

    key: str
    kind: Kind
    help: str
    panel: str = ""
    path: str = ""
    only: tuple[str, ...] = ()
    is_needed: bool = False
    about: Declared = Declared("")

    @property
    def flag(self) -> str:
        return "--" + split_key(self.key)[0].replace("_", "-")

    def read(self, raw: Any, where: str) -> Any:
        try:
            return parse(self.kind, raw)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def _of_field(part: str, path: str, only: list[str], is_needed: bool, **declared: Any) -> Option:
    """The option of one row of declared.json."""
    own = Declared(**declared)
    number = _BY_UNIT[split_key(own.key)[1]]
    units = {own.unit: 1.0} | number.units if own.unit else number.units
    number = dataclasses.replace(number, units=units, word=own.word)
    kind = Choice(tuple(own.choices)) if own.choices else _BY_KIND.get(own.kind, number)
    kind = NumberList("A,B,...", number) if own.kind == LIST else kind
    # A station is a part of the model, and so of the program.
    kind = Shape(number.metavar, number.units) if part == "station" and kind is number else kind
    # A sweep takes no quiet zone.
    kind = Single(kind.metavar, kind) if part == "quiet_zone" else kind
    text = f"{own.help} It may be the word {own.word}." if own.word else own.help
    return Option(own.key, kind, text, own.panel or _PANEL_OF[part], path, (*only,), is_needed, own)


def _sigma(error: str, text: str) -> Option:
    unit = _BY_UNIT[split_key(error)[1]]
    return Option(f"sigma_{error}", Single(unit.metavar, unit), text)


_ROWS = json.loads((resources.files(__package__) / "declared.json").read_bytes())
# Each mirror has these, under keys such as mirror2_r1_m.
OF_MIRROR = [_of_field(**row) for row in _ROWS if row["part"] == "mirrors"]
# The dish and each mirror have these, under keys such as dish_surface.
OF_SHAPE = [
    Option(
        "surface",
        Text("FILE"),
        "The whole surface, as GRASP's .sfc file or as a table of x, y and z.",
        SHAPES,
    ),
    *(_of_field(**row) for row in _ROWS if row["part"] == "shape"),
]
# `--substrate` gives these together.
OF_SUBSTRATE = [_of_field(**row) for row in _ROWS if row["part"] == "grid.substrate"]
_GROUPED = "mirrors", "shape", "grid.substrate"
DECLARED = [_of_field(**row) for row in _ROWS if row["part"] not in _GROUPED]


# The options that are no field of a part, by panel.
OTHERS = {
    FEED: [
        Option(
            "feed",
            Text("FILE"),
            "A far-field file; or gaussian (the default), cosq, corrugated or waist.",
        ),
    ],
    PORTS: [
        Option(
            "mount",
            Single("aligned|bolted", Choice(("aligned", "bolted"))),
            "In tolerances, the second horn follows the plate as built (default), or stays in "
            "place.",
        ),
    ],
    FEED_FILE: [
        Option(
            "feed_scale",
            Choice(("db", "db-down", "amplitude", "power")),
            "For a table's levels that state no unit, or have the wrong sign.",
        ),
        Option("feed_angles", Choice(("deg", "rad")), "For angles that could be either."),
        Option(
            "feed_axes",
            Choice(("zenith", "horizon")),
            "Where the beam points, for azimuth and elevation. Default: where the peak is.",
        ),
        Option(
            "feed_pick",
            Name("NAME"),
            "Which of the file's horns to take: words of its name, such as flare=40, or its "
            "number, such as #2.",
        ),
        Option(
            "feed_columns",
            Name("ROLE=COLUMN,..."),
            "What a table's columns hold, by number or heading: theta=1,e-plane=3,h-plane=5.",
        ),
        Option(
            "phase_centre_m",
            Shape(LENGTH.metavar, LENGTH.units),
            "The point of the file's z axis to put at the focus. Default: the fitted phase centre.",
        ),
        Option("phase_centre_wavelengths", Shape("λ", {}), "The same in wavelengths."),
    ],
    GRID: [
        Option(
            "grid",
            Choice(("parallel", "fan", "curved", "freeform", "none")),
            "The wires' layout. Default: parallel.",
        ),
        Option(
            "delta_deg",
            ANGLE,
            "In place of the tilt: δ, from the plate's normal to the beam before any roll.",
            path="grid.tilt_deg",
            about=Declared("", label="plate angle", symbol="δ"),
        ),
        Option(
            "wires",
            Choice(("real", "ideal")),
            "Default: real, if they have a diameter or a width. Ideal ones have no substrate.",
        ),
    ],
    SHAPES: [
        Option(
            "surface_unit",
            Single("UNIT", Choice(("m", "cm", "mm", "um", "in"))),
            "Of the lengths in surfaces' files: m, cm, mm, um or in. Headings may give it.",
        ),
    ],
    PROBLEM: [
        Option(
            "objective",
            Choice(("peak", "rms", "xpd", "zone", "gain")),
            "What to optimize. zone is the quiet zone's level. gain is the worst total efficiency, "
            "with --spec as a constraint. Default: peak.",
        ),
        Option(
            "contour_db",
            Shape("DB", {"dB": 1}),
            "XPD counts this far down the beam: 0.05 to 6. Default: 1.",
        ),
        Option(
            "spec_db",
            Shape("DB", {"dB": 1}),
            "What to meet: an XPD such as 30, or a level such as -35.",
            about=Declared("", label="specification"),
        ),
        Option(
            "model",
            Choice(("paper", "rays", "farfield", "wave")),
            "Field model. Default: wave, if the design has its sizes. Else farfield for XPD, paper "
            "where it holds, and rays.",
        ),
        Option(
            "window",
            Shape("λ/D", {}),
            "The far field's radius: 0.25 to 12. Default: 3, or 6 for freeform.",
        ),
        Option("blockage", Switch(), "Keep every part out of the beam and the other parts."),
        Option("whole_band", Switch(), "In a sweep, each row covers all the frequencies, not one."),
    ],
    STATION: [
        Option(
            "mask",
            Text("NAME"),
            f"The most gain off the beam: {', '.join(MASK_NAMES)}, or a file of angles and levels.",
        ),
    ],
    SEARCH: [
        Option(
            "optimizer",
            Word(),
            "One of optax's, such as adam, sgd or lbfgs; or newton. Default: adam; but newton in a "
            "sweep, and for mirrors or free-form wires on a CPU; and lbfgs with --shape.",
        ),
        Option(
            "learning_rate", Shape("RATE", {}), "The first, which decays to 0. Default: 1 for adam."
        ),
        Option(
            "steps",
            Count(1),
            "Of the descent. Default: 400; 80 for a far field. For newton, at most 100; and with "
            "--shape, at most 400.",
        ),
        Option("starts", Count(1), "Descents at once, the first from the design. Default: 8."),
        Option("seed", Count(0), "Spreads the other starts over the bounds. Default: 0."),
        Option("finish", Switch(), "Finish the best descent by Newton's method."),
    ],
    SIGMAS: [
        _sigma("tilt_deg", "The plate's tilt, about the beam's point on it. Default: 0.25."),
        _sigma("roll_deg", "Its roll. Default: 0.25 if it has one, else 0."),
        _sigma("grid_distance_m", "Its place along the beam. Default: 0."),
        _sigma("rotation_deg", "The wires' turn in the plate. Default: 0.1."),
        _sigma("pointing_deg", "Both horns', about each of two axes. Default: 0.25."),
        _sigma("taper_db", "A Gaussian factor on both horns' main lobes. Default: 0.5."),
        _sigma("horn_shift_m", "Each horn's place, on three axes. Default: 0."),
        _sigma("mirror_tip_deg", "Each mirror's angle in its plane of incidence. Default: 0.05."),
        _sigma("mirror_shift_m", "Its place, on two axes of that plane. Default: λ/50."),
        _sigma("mirror_roll_deg", "Its angle out of that plane. Default: 0."),
        _sigma("mirror_sideways_m", "Its place out of that plane. Default: 0."),
        _sigma("mirror_twist_deg", "Its twist, which the co-polar direction follows. Default: 0."),
        _sigma("skew_deg", "The skew, likewise. Default: 0."),
        _sigma("pitch_m", "Of real wires or strips, over the whole plate. Default: 0."),
        _sigma(
            "strip_width_m",
            "All strips' together. Default: 5% of their width, or of their gap if that is less.",
        ),
        _sigma("substrate_thickness_m", "The sheet's. Default: 3% of it."),
        _sigma("substrate_permittivity", "The sheet's. Default: 2% of what it has above 1."),
    ],
}
