"""The one table of design options, from which flags, TOML keys and CSV columns all come."""

from polopt.io.settings.error_options import MOUNT_ROW, SIGMA_ROWS
from polopt.io.settings.mirrors import (
    MIRROR,
    MIRROR_KEYS,
    MIRROR_NUMBERS,
    SUBREFLECTOR,
    SUBREFLECTOR_EXAMPLE,
    SUBREFLECTOR_NUMBERS,
    MirrorList,
    OneSubreflector,
)
from polopt.io.text.values import (
    AIM,
    ANGLE,
    CONDUCTIVITY,
    FRACTION,
    FREQUENCY,
    LENGTH,
    LEVEL,
    ROLL,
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
)

FEED, FEED_FILE, PORTS, SEARCH = "Feed", "Feed file", "Ports", "Search"
SIGMAS, ZONE = "Standard deviations", "Quiet zone"
# By panel of `--help`: key, flag, kind and help.
TABLE: dict[str, list[tuple[str, str, Kind, str]]] = {
    "Dish: any three numbers": [
        ("offset_deg", "--offset", ANGLE, "θ0, from the dish's axis to the feed's. Default: 50."),
        ("cone_deg", "--cone", ANGLE, "Half-angle θc of the dish's cone. Default: 20."),
        ("diameter_m", "--diameter", LENGTH, "Aperture diameter; a bare length is in metres."),
        ("focal_length_m", "--focal-length", LENGTH, "Focal length, such as 999.3mm."),
        (
            "centre_offset_m",
            "--centre-offset",
            LENGTH,
            "From the axis to the aperture's centre.",
        ),
        ("f_over_d", "--f-over-d", Quantity("RATIO", {}), "Focal length over diameter."),
        ("rim_height_m", "--rim-height", LENGTH, "From the axis to the lower rim."),
        (
            "rim_tilt_deg",
            "--rim-tilt",
            ANGLE,
            "Of the rim's plane. A data sheet's \"offset angle\" is this, not θ0.",
        ),
    ],
    "Aim and skew": [
        (
            "skew_deg",
            "--skew",
            ROLL,
            "The turn of the horns and the plate about the horn's axis; or auto, for that at which "
            "the grid cancels most. Default: none.",
        ),
        (
            "aim_deg",
            "--aim",
            AIM,
            "From the cone's axis to the horn's, toward the far rim; or centre, for the aperture's "
            "centre as in GRASP. Default: 0.",
        ),
    ],
    FEED: [
        (
            "feed",
            "--feed",
            Text("FILE"),
            "A far-field file; or gaussian (the default), cosq or corrugated.",
        ),
        ("taper_db", "--taper", LEVEL, "Edge taper T. Held if given; else free, or 10."),
        (
            "frequency_ghz",
            "--frequency",
            FREQUENCY,
            "GHz, or with a unit; a list of values and ranges is a band.",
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
        ("aperture_radius_m", "--aperture-radius", LENGTH, "A corrugated horn's."),
        ("slant_length_m", "--slant-length", LENGTH, "A corrugated horn's, from apex to rim."),
        (
            "horn_position_m",
            "--horn-position",
            LENGTH,
            "From the focus forward to its aperture. Default: its phase centre is at the focus.",
        ),
        ("horn_radius_m", "--horn-radius", LENGTH, "The horn's outer radius, for blockage."),
        (
            "horn_length_m",
            "--horn-length",
            LENGTH,
            "Its slant length, apex to rim. With the radius, places its aperture for blockage.",
        ),
    ],
    PORTS: [
        (
            "single_horn",
            "--single-horn",
            Switch(),
            "No second horn; the plate must still clear the beam.",
        ),
        (
            "port",
            "--port",
            Choice(("transmitted", "reflected", "both")),
            "The horn behind the grid, the one it reflects, or the worse of the two. Default: "
            "both, if there is a second horn.",
        ),
        MOUNT_ROW,
    ],
    FEED_FILE: [
        (
            "feed_scale",
            "--feed-scale",
            Choice(("db", "db-down", "amplitude", "power")),
            "For CSV levels that state no unit.",
        ),
        (
            "feed_angles",
            "--feed-angles",
            Choice(("deg", "rad")),
            "For CSV angles that could be either.",
        ),
        (
            "feed_axes",
            "--feed-axes",
            Choice(("zenith", "horizon")),
            "Where the beam points, for azimuth and elevation. Default: where the peak is.",
        ),
        (
            "feed_pick",
            "--feed-pick",
            Name("NAME"),
            "Which of the file's horns to take, by its name or its number.",
        ),
        (
            "feed_columns",
            "--feed-columns",
            Name("ROLE=COLUMN,..."),
            "What a table's columns hold, by number or heading: theta=1,e-plane=3,h-plane=5.",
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
        (
            "roll_deg",
            "--roll",
            ROLL,
            "The plate's turn about its wires, which swings the second horn aside; or auto, for "
            "the least that clears. Default: none.",
        ),
        ("delta_deg", "--delta", ANGLE, "In place of --tilt: δ, the wires' lean along the beam."),
        (
            "slant_deg",
            "--slant",
            ANGLE,
            "In place of --roll: from the plate's normal to the beam, such as 45.",
        ),
        ("wire_tilt_deg", "--wire-tilt", ANGLE, "A fan's εw. Held if given; else free, or θ0/2."),
        ("grid_distance_m", "--grid-distance", LENGTH, "From the focus, or the start of its leg."),
        (
            "grid_after",
            "--grid-after",
            Count(0),
            "The plate stands on the leg that leaves this mirror. Default: 0, the horn's leg.",
        ),
        ("plate_radius_m", "--plate-radius", LENGTH, "Of the plate, as the beam sees it."),
        ("pitch_m", "--pitch", LENGTH, "Wire spacing where the feed axis meets the plate."),
        ("wire_diameter_m", "--wire-diameter", LENGTH, "With the pitch, makes the wires leak."),
        (
            "conductivity_s_per_m",
            "--conductivity",
            CONDUCTIVITY,
            "Of the wires, or a metal such as tungsten. Default: perfect.",
        ),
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
    "Mirrors": [
        (
            MIRROR,
            "--mirror",
            MirrorList("r1=,r2=,..."),
            "A conic mirror, as r1=40mm,r2=160mm,incidence=22.5,radius=18mm, and perhaps distance= "
            "and twist=; or flat, in place of r1 and r2. Repeat it, from the horn to the dish. "
            "Each number is an option too, as --mirror2-incidence.",
        ),
        *(
            (key, f"--mirror{index + 1}-{MIRROR_NUMBERS[name][0]}", MIRROR_NUMBERS[name][1], "")
            for key, (index, name) in MIRROR_KEYS.items()
        ),
        (
            SUBREFLECTOR,
            "--subreflector",
            OneSubreflector("eccentricity=,..."),
            f"A Cassegrain's or a Gregorian's, as {SUBREFLECTOR_EXAMPLE}. Each number is an option "
            "too, as --subreflector-axis-tilt.",
        ),
        *(
            (f"{SUBREFLECTOR}_{name}", f"--{SUBREFLECTOR}-{short}", kind, "")
            for name, (short, kind) in SUBREFLECTOR_NUMBERS.items()
        ),
        (
            "focus_distance_m",
            "--focus-distance",
            LENGTH,
            "From the last mirror to the dish's focus. Default: its r2.",
        ),
    ],
    ZONE: [
        ("zone_diameter_m", "--zone-diameter", Single("LENGTH", LENGTH), "Of a compact range's."),
        ("zone_distance_m", "--zone-distance", Single("LENGTH", LENGTH), "From the dish's middle."),
    ],
    "Problem": [
        (
            "objective",
            "--objective",
            Choice(("peak", "rms", "xpd", "zone")),
            "What to optimize; zone is the quiet zone's level. Default: peak.",
        ),
        (
            "contour_db",
            "--contour",
            Shape("DB", {"dB": 1}),
            "XPD counts this far down the beam. Default: 1.",
        ),
        (
            "spec_db",
            "--spec",
            Shape("DB", {"dB": 1}),
            "What to meet: an XPD such as 30, or a level such as -35.",
        ),
        (
            "model",
            "--model",
            Choice(("paper", "rays", "farfield", "wave")),
            "Field model. Default: wave, if the design has its sizes. Else farfield for XPD, paper "
            "where it holds, and rays.",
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
            "A floor on the total efficiency. Default: keep the gain of a 10 dB taper.",
        ),
        (
            "min_polarization_efficiency",
            "--min-polarization-efficiency",
            FRACTION,
            "A floor on the co-polar share of the power in the dish's cone, such as 99.5%.",
        ),
        (
            "max_port_squint_beamwidths",
            "--max-port-squint",
            Quantity("WIDTHS", {"%": 0.01}),
            "A limit on the angle between the two ports' beams, in half-power widths.",
        ),
        (
            "blockage",
            "--blockage",
            Switch(),
            "Keep every part out of the beam and the other parts.",
        ),
        (
            "min_clearance_deg",
            "--min-clearance",
            ANGLE,
            "The plate may tip by so much and still be clear. Default: three σ of its errors, "
            "which is 0.75; 0 with no grid distance.",
        ),
        (
            "whole_band",
            "--whole-band",
            Switch(),
            "In a sweep, each row covers all the frequencies, not one.",
        ),
    ],
    SEARCH: [
        (
            "optimizer",
            "--optimizer",
            Word(),
            "One of optax's, such as adam, sgd or lbfgs; or newton. Default: adam, but newton in "
            "a sweep, and for a far field on a CPU.",
        ),
        (
            "learning_rate",
            "--learning-rate",
            Shape("RATE", {}),
            "The first, which decays to 0. Default: 1 for adam.",
        ),
        (
            "steps",
            "--steps",
            Count(1),
            "Of the descent. Default: 400; 80 for a far field. For newton, at most 100.",
        ),
        (
            "starts",
            "--starts",
            Count(1),
            "Descents at once, the first from the design. Default: 8.",
        ),
        ("seed", "--seed", Count(0), "Spreads the other starts over the bounds. Default: 0."),
        ("finish", "--finish", Switch(), "Finish the best descent by Newton's method."),
    ],
    SIGMAS: SIGMA_ROWS,
}
