"""The one table of design options, from which flags, TOML keys and CSV columns all come."""

import re
from typing import Any, NamedTuple

from polopt.errors import InputError, unknown
from polopt.files.values import (
    ANGLE,
    FRACTION,
    FREQUENCY,
    LENGTH,
    LEVEL,
    Choice,
    Kind,
    Quantity,
    Shape,
    Switch,
    Text,
    parse,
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
            Choice(("parallel", "fan", "curved", "none")),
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
    ],
    "Problem": [
        ("objective", "--objective", Choice(("peak", "rms")), "What to minimize. Default: peak."),
        (
            "model",
            "--model",
            Choice(("paper", "rays", "farfield", "wave")),
            "Field model. Default: paper where it describes the design, else rays.",
        ),
        ("window", "--window", Shape("λ/D", {}), "Radius of the far field's window. Default: 3."),
        (
            "min_efficiency",
            "--min-efficiency",
            FRACTION,
            "Efficiency floor. Default, if the taper is free: that of a 10 dB taper.",
        ),
        ("blockage", "--blockage", Switch(), "Keep the second horn and the plate out of the beam."),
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
