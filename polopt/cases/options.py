"""The one table of design options, from which flags, TOML keys and CSV columns all come."""

import dataclasses
import re
from typing import Any, NamedTuple

from polopt.errors import InputError, unknown
from polopt.text.values import (
    ANGLE,
    FRACTION,
    FREQUENCY,
    LENGTH,
    LEVEL,
    Choice,
    Kind,
    NumberList,
    Quantity,
    Shape,
    Switch,
    Text,
    parse,
    parse_range,
)


class Option(NamedTuple):
    key: str
    flag: str
    kind: Kind
    help: str
    panel: str

    def read(self, raw: Any, where: str) -> Any:
        try:
            return parse(self.kind, raw)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


# Where in a design each option's number lies. These are the options that can be varied.
PATHS = {
    **{
        key: f"reflector.{key}"
        for key in ("offset_deg", "cone_deg", "diameter_m", "focal_length_m")
    },
    "centre_offset_m": "lengths.centre_offset_m",
    **{key: f"feed.{key}" for key in ("taper_db", "taper_e_db", "taper_h_db", "q")},
    **{key: key for key in ("frequency_ghz", "horn_radius_m", "horn_length_m")},
    **{key: f"grid.{key}" for key in ("tilt_deg", "wire_tilt_deg", "pitch_m", "wire_diameter_m")},
    "grid_distance_m": "grid.distance_m",
    "plate_margin_m": "grid.margin_m",
    "max_pitch_ratio": "grid.max_pitch_ratio",
}
FREEFORM_KEYS = ("order", "max_pitch_ratio", "coefficients")


@dataclasses.dataclass(frozen=True)
class Varied:
    """The options that are freed, each with its key and its two bounds."""

    ranges: tuple[tuple[str, float, float], ...] = ()

    @property
    def options(self) -> list[str]:
        return [key for key, _, _ in self.ranges]

    def stored(self) -> list[str]:
        return [f"{key}={low!r}:{high!r}" for key, low, high in self.ranges]


class Ranges(Text):
    """One OPTION=LOW:HIGH, or a list of them."""

    def one(self, raw: Any) -> Any:
        ranges: dict[str, tuple[float, float]] = {}
        for text in map(str, raw if isinstance(raw, list) else [raw]):
            name, equals, ends = text.partition("=")
            if not equals:
                raise InputError(f"{text!r} is not OPTION=LOW:HIGH, such as tilt=0:20.")
            if (option := option_named(name)) is None:
                raise unknown("option", name, (OPTIONS[key].flag[2:] for key in PATHS))
            if option.key not in PATHS or not isinstance(option.kind, Quantity):
                raise InputError(
                    f"{option.flag} is not a number of the antenna that a gradient can move. "
                    "Try its values with `polopt sweep`."
                )
            if option.key in ranges:
                raise InputError(f"{option.flag} is varied twice. Keep one.")
            ranges[option.key] = parse_range(option.kind, ends)
        return Varied(tuple((key, *ends) for key, ends in ranges.items()))


FEED_FILE = "Feed file"
_TABLE: dict[str, list[tuple[str, str, Kind, str]]] = {
    "Dish": [
        ("offset_deg", "--offset", ANGLE, "Offset angle θ0. Default: 50."),
        ("cone_deg", "--cone", ANGLE, "Half-angle θc of the dish's cone. Default: 20."),
        ("diameter_m", "--diameter", LENGTH, "Aperture diameter; a bare length is in metres."),
        ("focal_length_m", "--focal-length", LENGTH, "Focal length, such as 999.3mm."),
        (
            "centre_offset_m",
            "--centre-offset",
            LENGTH,
            "From the axis to the aperture's centre. With the two above, replaces the angles.",
        ),
    ],
    "Feed": [
        ("feed", "--feed", Text("FILE"), "A far-field file; or gaussian (the default), or cosq."),
        ("taper_db", "--taper", LEVEL, "Edge taper T. Held if given; else free, or 10."),
        (
            "frequency_ghz",
            "--frequency",
            FREQUENCY,
            "GHz, or with a unit; a list or range is a band.",
        ),
        ("taper_e_db", "--taper-e", LEVEL, "A Gaussian's edge taper in the E-plane."),
        ("taper_h_db", "--taper-h", LEVEL, "A Gaussian's edge taper in the H-plane."),
        ("q", "--q", Quantity("Q", {}), "The exponent of a cos^q feed. Held if given."),
        (
            "polarization",
            "--polarization",
            Choice(("linear", "rhcp", "lhcp")),
            "The feed's own. Default: linear.",
        ),
        ("horn_radius_m", "--horn-radius", LENGTH, "The horn's outer radius, for blockage."),
        (
            "horn_length_m",
            "--horn-length",
            LENGTH,
            "Its slant length, apex to rim. With the radius, places its aperture for blockage.",
        ),
        (
            "port",
            "--port",
            Choice(("transmitted", "reflected", "both")),
            "The horn behind the grid (default), the one it reflects, or the worse of the two.",
        ),
    ],
    FEED_FILE: [
        (
            "feed_scale",
            "--feed-scale",
            Choice(("db", "amplitude", "power")),
            "For CSV levels that state no unit.",
        ),
        (
            "feed_angles",
            "--feed-angles",
            Choice(("deg", "rad")),
            "For CSV angles that could be either.",
        ),
        (
            "phase_centre_m",
            "--phase-centre",
            Shape(LENGTH.metavar, LENGTH.units),
            "The point of the file's z axis to put at the focus. Default: the fitted phase centre.",
        ),
        (
            "phase_centre_wavelengths",
            "--phase-centre-wavelengths",
            Shape("λ", {}),
            "The same in wavelengths.",
        ),
    ],
    "Grid": [
        (
            "grid",
            "--grid",
            Choice(("parallel", "fan", "curved", "freeform", "none")),
            "Wire layout. Default: parallel.",
        ),
        ("tilt_deg", "--tilt", ANGLE, "Plate tilt ε. Held if given; else free, or θ0/2."),
        ("wire_tilt_deg", "--wire-tilt", ANGLE, "A fan's εw. Held if given; else free, or θ0/2."),
        ("grid_distance_m", "--grid-distance", LENGTH, "From the focus to the plate."),
        ("pitch_m", "--pitch", LENGTH, "Wire spacing where the feed axis meets the plate."),
        ("wire_diameter_m", "--wire-diameter", LENGTH, "With the pitch, makes the wires leak."),
        ("wires", "--wires", Choice(("real", "ideal")), "Default: real, if they have a diameter."),
        (
            "plate_margin_m",
            "--plate-margin",
            LENGTH,
            "The plate's reach beyond the cone's footprint. Default: enough to lose under 0.05 dB.",
        ),
        (
            "max_plate_width_m",
            "--max-plate-width",
            LENGTH,
            "A limit on the plate, margin included.",
        ),
        ("order", "--order", Shape("N", {}), "The degree of free-form wires, 2 to 11. Default: 7."),
        (
            "max_pitch_ratio",
            "--max-pitch-ratio",
            Quantity("RATIO", {}),
            "How far their pitch may stray from that on the feed axis. Default: 1.5.",
        ),
        (
            "coefficients",
            "--coefficients",
            NumberList("A,B,..."),
            "Their layout, as `optimize` stores it. Held if given.",
        ),
    ],
    "Problem": [
        ("objective", "--objective", Choice(("peak", "rms")), "What to minimize. Default: peak."),
        (
            "model",
            "--model",
            Choice(("paper", "rays", "farfield", "wave")),
            "Field model. Default: paper where it holds, wave for freeform, else rays.",
        ),
        (
            "window",
            "--window",
            Shape("λ/D", {}),
            "Radius of the far field's window. Default: 3; 6 for freeform.",
        ),
        (
            "min_efficiency",
            "--min-efficiency",
            FRACTION,
            "Efficiency floor. Default, if the taper is free: that of a 10 dB taper.",
        ),
        ("blockage", "--blockage", Switch(), "Keep the second horn and the plate out of the beam."),
        (
            "vary",
            "--vary",
            Ranges("OPTION=LOW:HIGH"),
            "Frees a number, such as grid-distance=50mm:200mm. May be repeated.",
        ),
    ],
}
OPTIONS = {row[0]: Option(*row, panel) for panel, rows in _TABLE.items() for row in rows}
FEED_FILE_KEYS = [row[0] for row in _TABLE[FEED_FILE]]


def _squash(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lstrip("-").lower()).replace("center", "centre")


_BY_NAME = {_squash(name): o for o in OPTIONS.values() for name in (o.key, o.flag)}


def option_named(name: str) -> Option | None:
    """The option with this key or this flag's name, in any letter case."""
    return _BY_NAME.get(_squash(name))


def unknown_key(kind: str, name: str) -> InputError:
    return unknown(kind, name, ["format_version", *OPTIONS])


def with_flags(message: str) -> str:
    """Put its flag after the first mention of each key, for those who typed the flag."""
    for option in OPTIONS.values():
        if "_" in option.key and not re.search(rf"{option.flag}(?![\w-])", message):
            pattern = rf"(?<![\w'./-]){option.key}(?![\w'/-]| = (\"|[-\d.]+\.\d\d\b))"
            message = re.sub(pattern, f"{option.key} ({option.flag})", message, count=1)
    return message
