"""The options of a tolerance study, as rows of the table of design options."""

from polopt.io.text.values import ANGLE, LENGTH, LEVEL, Choice, Kind, Single

_KINDS = {"deg": ANGLE, "db": LEVEL, "m": LENGTH}
_HELP = {
    "tilt_deg": "The plate's tilt. Default: 0.25.",
    "roll_deg": "Its roll. Default: 0.25 if it has one, else 0.",
    "grid_distance_m": "Its place along the beam. Default: 0.",
    "rotation_deg": "The wires' turn in the plate. Default: 0.1.",
    "pointing_deg": "The feed's, about each axis. Default: 0.25.",
    "taper_db": "The edge taper. Default: 0.5.",
    "horn_shift_m": "Each horn's place, on three axes. Default: 0.",
    "mirror_tip_deg": "Each mirror's angle in its plane of incidence. Default: 0.05.",
    "mirror_shift_m": "Its place, on two axes of that plane. Default: λ/50.",
    "mirror_roll_deg": "Its angle out of that plane. Default: 0.",
    "mirror_sideways_m": "Its place out of that plane. Default: 0.",
    "mirror_twist_deg": "Its twist. Default: 0.",
    "skew_deg": "The skew. Default: 0.",
}


def _sigma(error: str, text: str) -> tuple[str, str, Kind, str]:
    name, _, unit = error.rpartition("_")
    kind = Single(_KINDS[unit].metavar, _KINDS[unit])
    return f"sigma_{error}", f"--sigma-{name.replace('_', '-')}", kind, text


SIGMA_ROWS = [_sigma(error, text) for error, text in _HELP.items()]
MOUNT_ROW = (
    "mount",
    "--mount",
    Single("aligned|bolted", Choice(("aligned", "bolted"))),
    "In tolerances, the second horn follows the plate as built (default), or stays in place.",
)
