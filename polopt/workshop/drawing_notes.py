"""The words on a grid's drawing. They are in ASCII, which every CAD font has."""

import textwrap
from collections.abc import Iterator

import numpy as np

import polopt
from polopt.antenna.angles import has_own_rule
from polopt.antenna.design import Design
from polopt.antenna.grids import Grid
from polopt.antenna.metals import METALS
from polopt.antenna.path import leg_ends
from polopt.antenna.substrate import DISH, Substrate
from polopt.core.numbers import Number
from polopt.merit.figures_of_merit import FIGURES
from polopt.workshop.allowances import CLEAR, GAIN, LEVEL, PITCH, Allowance, Allowances
from polopt.workshop.assembly import MOUNT_WORDS
from polopt.workshop.drawing import DrawingSheet
from polopt.workshop.mounting import Mounting, as_text, mounting, mounting_notes
from polopt.workshop.wire_layout import Axes, Layout

# The characters that fit across a drawing.
_NOTE_WIDTH = 115
_TOLERANCED = {
    "rotation_deg": "{Noun} direction",
    "tilt_deg": "Plate tilt",
    "roll_deg": "Plate roll",
    PITCH: "Pitch",
}
_LEVELS = {
    "peak": "the cross-polar peak",
    "rms": "the RMS level",
    "xpd": "the XPD",
    "zone": "the quiet zone's cross-polar level",
}
_UNKNOWN = "not specified"


def _mm(length_m: Number) -> str:
    return f"{1e3 * float(length_m):.6g} mm"


def _metal(made: Grid) -> str:
    """The metal and its size, as far as they are known."""
    metal = f"metal {_UNKNOWN}"
    if conductivity := made.conductivity_s_per_m:
        named = (name for name, own in METALS.items() if np.isclose(own, conductivity))
        metal = next(named, f"metal of {conductivity / 1e6:.4g} MS/m")
    if made.is_etched:
        return f"{metal}, width {_mm(made.strip_width_m)}"
    diameter_m = made.wire_diameter_m
    return f"{metal}, diameter {_UNKNOWN if diameter_m is None else _mm(diameter_m)}"


def _span(name: str, allowed: Allowance) -> str:
    scale, unit = (1e3, "mm") if name == PITCH else (1, "deg")
    low, high = abs(scale * allowed.low), scale * allowed.high
    return f"+/-{high:g} {unit}" if high == low else f"+{high:g}/-{low:g} {unit}"


def _names(made: Grid) -> dict[str, str]:
    """What the drawing calls each error."""
    return {k: own.format(Noun=made.noun.title()) for k, own in _TOLERANCED.items()}


def _holder(limit: str | None, allowed: Allowances) -> str:
    if limit is None:
        return "which is the widest that is given"
    named = {LEVEL: _LEVELS[allowed.objective], GAIN: "the gain", CLEAR: "the clearance"}
    return f"held by {named.get(limit) or FIGURES[limit].label}"


def _kept(allowed: Allowances) -> Iterator[str]:
    """Each limit that the antenna keeps within its tolerances."""
    for limit in allowed.limits:
        if limit == LEVEL and allowed.level_db is not None:
            side, sign = ("over", -1) if allowed.objective == "xpd" else ("under", 1)
            yield f"{_LEVELS[allowed.objective]} {side} {sign * allowed.level_db:.4g} dB"
        elif limit == GAIN:
            yield f"the gain on the axis to {allowed.gain_loss_db:g} dB"
        else:
            yield "every part clear" if limit == CLEAR else FIGURES[limit].label


def _flatness(allowed: Allowances) -> str:
    return _UNKNOWN if allowed.flatness_m is None else f"{_mm(allowed.flatness_m)} RMS"


def tolerances_in_words(allowed: Allowances, design: Design, made: Grid) -> Iterator[str]:
    """Each tolerance with what holds it, and what the antenna keeps within them all."""
    for name, own in allowed.by_error.items():
        yield f"{_names(made)[name]} {_span(name, own)}, {_holder(own.held_by, allowed)}."
    if PITCH not in allowed.by_error:
        yield "The pitch has no tolerance, since ideal wires do not leak."
    *others, last = _kept(allowed)
    kept = f"{', '.join(others)} and {last}" if others else last
    mount = f", with the second horn {MOUNT_WORDS[allowed.mount]}" if design.has_second_horn else ""
    yield f"With all of these, and no other error, the {allowed.model} model keeps {kept}{mount}."
    # No model has the flatness, so that sentence does not speak for it.
    if allowed.flatness_m is None:
        yield "The flatness has no tolerance without a frequency."
    else:
        holder = "the reflected beam's gain" if design.has_second_horn else "the tilt's tolerance"
        yield f"Flatness {_flatness(allowed)}, held by {holder}."


def _kind(design: Design) -> str:
    return f"{type(design.grid).__name__.removesuffix('Grid')} grid"


def _sheet_cells(sheet: Substrate | None) -> dict[str, str]:
    if sheet is None:
        return {}
    return {
        "Sheet": f"{_mm(sheet.thickness_m)} thick",
        "Its permittivity and loss tangent": f"{sheet.permittivity:.4g} and {sheet.loss_tangent:g}",
        "Its side": "FRONT, over the strips" if sheet.faces == DISH else "back, under the strips",
    }


def title_block(design: Design, layout: Layout, made: Grid, allowed: Allowances) -> dict[str, str]:
    """The title block's cells by their headings, three to a row."""
    ends = dict.fromkeys(f"{end:.4g}" for end in (layout.least_pitch_mm, layout.greatest_pitch_mm))
    length_m, noun = sum(abs(np.diff(each)).sum() for each in layout.wires) / 1e3, made.noun
    spans = {name: _span(name, own) for name, own in allowed.by_error.items()}
    return {
        "Part": f"Polarizer: {_kind(design).lower()}",
        noun.title(): _metal(made),
        "Pitch": f"{' to '.join(ends)} mm",
        **_sheet_cells(made.substrate),
        **{f"{own}, tolerance": spans.get(k, _UNKNOWN) for k, own in _names(made).items()},
        "Flatness": _flatness(allowed),
        f"Quantity of {noun}": f"{len(layout.wires)} {noun}s, {length_m:.3g} m within the outline",
        "Units and scale": "mm, 1:1",
        "Made by": f"polopt {polopt.__version__}",
        "Checked, and date": "",
    }


def _on_material(design: Design, made: Grid) -> Iterator[str]:
    if made.wire_diameter_m is not None:
        yield f"Wire diameter {_mm(made.wire_diameter_m)}."
    if made.is_etched:
        yield f"Each closed outline is one strip of metal, {_mm(made.strip_width_m)} wide."
    if (sheet := made.substrate) is None:
        return
    lit = leg_ends(design)[1]
    if sheet.faces == DISH:
        yield (
            f"The sheet lies toward {lit}, so the strips are on the BACK face, and are drawn as "
            "seen through the sheet. Mirror the artwork to expose that face."
        )
    else:
        yield f"The strips are on the FRONT face, as drawn. The sheet lies away from {lit}."


def _on_axes(axes: Axes) -> Iterator[str]:
    if axes.is_skewed:
        yield (
            f"The outline's axes are {2 * abs(axes.long):.2f} and {2 * abs(axes.short):.2f} mm "
            f"long. The long one runs at {axes.angle_deg:.2f} deg to A, counted anticlockwise. "
            f"They cross at {axes.centre.real:.2f} mm along A and {axes.centre.imag:.2f} along B."
        )


def _on_datums(design: Design, mount: Mounting, noun: str) -> Iterator[str]:
    origin, lit = leg_ends(design)
    distance_mm = 1e3 * float(design.get("grid.distance_m"))
    along, across = (np.dot(mount["wire_direction"], mount[f"plate_{axis}"]) for axis in "xy")
    turn_deg = round(np.degrees(np.arctan2(across, along)), 3) + 0.0
    yield (
        f"The cross marks the feed axis, {distance_mm:g} mm from {origin}. Datums A and B meet "
        f"there. The {noun} through it runs at {turn_deg:g} deg to A, counted anticlockwise."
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


def drawing_notes(design: Design, layout: Layout, made: Grid, on_level: list[str]) -> list[str]:
    """The lines of text under a drawing."""
    grid, mount = design.get("grid").facing(design.plate_facing), mounting(design) or {}
    angles = (*grid.tilts, "roll_deg") if design.is_rolled else grid.tilts
    tilts = (f"{k[:-4].replace('_', ' ')} {float(getattr(grid, k)):.3f} deg" for k in angles)
    notes = [
        f"Pitch on the plate: least {layout.least_pitch_mm:.4f} mm, greatest "
        f"{layout.greatest_pitch_mm:.4f} mm; {len(layout.wires)} {made.noun}s.",
        f"{_kind(design)}: {', '.join(tilts)}. Units: mm.",
        *_on_datums(design, mount, made.noun),
        *_on_axes(layout.axes),
        *_on_material(design, made),
        *(note.replace("λ/D", "lambda/D") for note in on_level),
        *mounting_notes(mount),
    ]
    return [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]


def drawing_of(
    design: Design, layout: Layout, made: Grid, allowed: Allowances, on_level: list[str]
) -> DrawingSheet:
    """The whole drawing of a design's wires or strips.

    `made` is its grid with the metal and the sheet, which one that is computed as ideal lacks.
    `on_level` says what level it gives.
    """
    tolerances = " ".join(["Tolerances:", *tolerances_in_words(allowed, design, made)])
    notes = drawing_notes(design, layout, made, [*on_level, tolerances])
    # Wires of unknown diameter are drawn a fifth of their pitch wide.
    width_m = made.metal_width[1]
    width_mm = 1e3 * float(width_m) if width_m else layout.least_pitch_mm / 5
    title = title_block(design, layout, made, allowed)
    return DrawingSheet(layout, notes, title, width_mm, made.is_etched)
