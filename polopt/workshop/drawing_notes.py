"""The words on a grid's drawing. They are in ASCII, which every CAD font has."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import polopt
from polopt.antenna.angles import has_own_rule
from polopt.antenna.design import Design
from polopt.antenna.metals import METALS
from polopt.antenna.path import leg_ends
from polopt.merit.figures_of_merit import FIGURES
from polopt.workshop.allowances import GAIN_LOSS_DB, Allowance, Allowances
from polopt.workshop.assembly import MOUNT_WORDS
from polopt.workshop.drawing import DrawingSheet
from polopt.workshop.mounting import Mounting, as_text, mounting, mounting_notes
from polopt.workshop.wire_layout import Layout

# The characters that fit across a drawing.
_NOTE_WIDTH = 115
_ANGLES = {"rotation_deg": "Wire direction", "tilt_deg": "Plate tilt", "roll_deg": "Plate roll"}
_LEVELS = {
    "peak": "the cross-polar peak under {}",
    "rms": "the RMS level under {}",
    "xpd": "an XPD of {}",
    "zone": "the quiet zone's cross-polar level under {}",
}
_LIMITS = {
    "gain": f"the gain on the axis to {GAIN_LOSS_DB:g} dB",
    **{key: figure.label for key, figure in FIGURES.items()},
    "clearance": "every part clear",
}
# The names of a `Wire`'s numbers, in a grid and in a design file.
WIRE_KEYS = "wire_diameter_m", "conductivity_s_per_m"


class Wire(NamedTuple):
    """What the grid is made of, as far as that is known."""

    diameter_m: float | None
    conductivity_s_per_m: float | None

    def in_words(self) -> str:
        metal = "metal not specified"
        if conductivity := self.conductivity_s_per_m:
            named = (name for name, own in METALS.items() if np.isclose(own, conductivity))
            metal = next(named, f"metal of {conductivity / 1e6:.4g} MS/m")
        if self.diameter_m is None:
            return f"{metal}, diameter not specified"
        return f"{metal}, diameter {1e3 * float(self.diameter_m):.6g} mm"


def _span(allowed: Allowance) -> str:
    if allowed.high_deg == -allowed.low_deg:
        return f"+/-{allowed.high_deg:g} deg"
    return f"+{allowed.high_deg:g}/-{abs(allowed.low_deg):g} deg"


def tolerances_in_words(allowed: Allowances, design: Design) -> list[str]:
    """The tolerances, and what the antenna keeps within them."""
    spans = (f"{_ANGLES[name].lower()} {_span(own)}" for name, own in allowed.by_error.items())
    figure_db = -allowed.level_db if allowed.objective == "xpd" else allowed.level_db
    level = _LEVELS[allowed.objective].format(f"{figure_db:.4g} dB")
    *kept, last = (_LIMITS.get(name, level) for name in allowed.limits)
    mount = f", with the second horn {MOUNT_WORDS[allowed.mount]}" if design.has_second_horn else ""
    return [
        f"Tolerances: {', '.join(spans)}.",
        f"With all three at once, and no other error, the {allowed.model} model keeps "
        f"{', '.join(kept)} and {last}{mount}.",
    ]


def _kind(design: Design) -> str:
    return f"{type(design.grid).__name__.removesuffix('Grid')} grid"


def title_block(design: Design, layout: Layout, wire: Wire, allowed: Allowances) -> dict[str, str]:
    """The title block's cells by their headings, three to a row."""
    least, greatest = layout.least_pitch_mm, layout.greatest_pitch_mm
    length_m = sum(abs(np.diff(each)).sum() for each in layout.wires) / 1e3
    return {
        "Part": f"Polarizer: {_kind(design).lower()}",
        "Wire": wire.in_words(),
        "Pitch": " to ".join(dict.fromkeys(f"{end:.4g}" for end in (least, greatest))) + " mm",
        **{f"{_ANGLES[name]}, tolerance": _span(own) for name, own in allowed.by_error.items()},
        "Quantity of wire": f"{len(layout.wires)} wires, {length_m:.3g} m within the outline",
        "Units and scale": f"mm, 1:1. Made by polopt {polopt.__version__}",
        "Checked, and date": "",
    }


def _on_datums(design: Design, mount: Mounting) -> Iterator[str]:
    origin, lit = leg_ends(design)
    distance_mm = 1e3 * float(design.get("grid.distance_m"))
    along, across = (np.dot(mount["wire_direction"], mount[f"plate_{axis}"]) for axis in "xy")
    turn_deg = round(np.degrees(np.arctan2(across, along)), 3) + 0.0
    yield (
        f"The cross marks the feed axis, {distance_mm:g} mm from {origin}. Datums A and B meet "
        f"there. The wire through it runs at {turn_deg:g} deg to A, counted anticlockwise."
    )
    right = f"along {as_text(mount, 'plate_x')}"
    right = right if has_own_rule(design) else "toward the dish's far rim"
    yield (
        f"Seen from {lit}, with the normal toward you. Right is {right}. Put the mark FRONT "
        f"on the frame as drawn: that face goes toward {lit}, and the mark points to the right."
    )
    beam = "beam" if design.grid_after else "cone"
    inner = f" The inner curve is the {beam}'s footprint."
    yield "The frame must leave the outline clear." + (
        "" if design.get("grid.plate_radius_m") else inner
    )


def drawing_notes(design: Design, layout: Layout, wire: Wire, on_level: list[str]) -> list[str]:
    """The lines of text under a drawing."""
    grid, mount = design.get("grid").facing(design.plate_facing), mounting(design) or {}
    angles = (*grid.tilts, "roll_deg") if design.is_rolled else grid.tilts
    tilts = (f"{k[:-4].replace('_', ' ')} {float(getattr(grid, k)):.3f} deg" for k in angles)
    notes = [
        f"Pitch on the plate: least {layout.least_pitch_mm:.4f} mm, greatest "
        f"{layout.greatest_pitch_mm:.4f} mm; {len(layout.wires)} wires.",
        f"{_kind(design)}: {', '.join(tilts)}. Units: mm.",
        *_on_datums(design, mount),
        *([f"Wire diameter {1e3 * float(wire.diameter_m):g} mm."] if wire.diameter_m else []),
        *(note.replace("λ/D", "lambda/D") for note in on_level),
        *mounting_notes(mount),
    ]
    return [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]


def drawing_of(
    design: Design, layout: Layout, wire: Wire, allowed: Allowances, on_level: list[str]
) -> DrawingSheet:
    """The whole drawing of a design's wires. `on_level` says what level they give."""
    notes = drawing_notes(design, layout, wire, [*on_level, *tolerances_in_words(allowed, design)])
    # Wires of unknown diameter are drawn a fifth of their pitch wide.
    wire_mm = 1e3 * float(wire.diameter_m or 0) or layout.least_pitch_mm / 5
    return DrawingSheet(layout, notes, title_block(design, layout, wire, allowed), wire_mm)
