"""Figures as the tables and sentences of a page."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polopt.antenna.angles import has_own_rule, roll_deg
from polopt.antenna.design import Design
from polopt.antenna.elements import train_in_words
from polopt.antenna.path import leg_ends
from polopt.antenna.substrate import DISH
from polopt.app.page import Page
from polopt.core.dispatch import numpy_or_jax
from polopt.formats.folder import DESIGN
from polopt.formats.settings import Settings
from polopt.merit.beam_figures import SMALL_ANGLE_DEG, beam_label
from polopt.merit.figures_of_merit import is_blocked
from polopt.merit.levels import GAIN, IDEAL_DB
from polopt.merit.summary import Figures, Review, is_of_far_field
from polopt.merit.train_figures import mirror_key

# Levels that differ by less are shown as the same.
SAME_DB = 0.005
# In a table, the key under which `by_region` puts a far field's peak.
FAR_PEAK = "far_peak_db"
# Key, heading and decimals. A table shows the columns that any of its rows has.
COLUMNS = (
    ("tilt_deg", "ε (°)", 2),
    ("delta_deg", "δ (°)", 2),
    ("roll_deg", "ρ (°)", 2),
    ("skew_deg", "Skew (°)", 2),
    ("aim_deg", "Aim (°)", 2),
    ("wire_tilt_deg", "εw (°)", 2),
    ("taper_db", "T (dB)", 2),
    ("peak_db", "Aperture peak (dB)", 2),
    (FAR_PEAK, "Far-field peak (dB)", 2),
    ("rms_db", "RMS (dB)", 2),
    ("xpd_db", "XPD (dB)", 2),
    ("zone_db", "Quiet zone (dB)", 2),
    ("efficiency", "Efficiency", 4),
    ("total_efficiency", "Total eff.", 4),
    ("directivity_dbi", "Dir. (dBi)", 2),
    ("clearance_deg", "Clearance (°)", 2),
    ("wave_peak_db", "Wave far-field peak (dB)", 2),
    ("wave_xpd_db", "Wave XPD (dB)", 2),
)
# These are shown only where they are not all 0.
_USUALLY_ZERO = ("roll_deg", "aim_deg")
_LAYOUTS = {
    "ParallelGrid": "a grid of parallel wires",
    "FanGrid": "a fan of wires",
    "CurvedGrid": "a grid of curved wires",
    "FreeformGrid": "a grid of free-form wires",
}


class RuleNames(NamedTuple):
    """What the paper's design and its tilt are called."""

    design: str
    tilt: str


def rule_names(design: Design) -> RuleNames:
    if has_own_rule(design):
        return RuleNames("δ by the rule", "the rule's tilt")
    return RuleNames("δ = θ0/2", "θ0/2")


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def fixed(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def level(value_db: float, objective: str = "peak") -> str:
    """An objective's level as its figure is quoted."""
    if objective == GAIN:
        return f"{10 ** (-value_db / 10):.4f}, or {-value_db:.2f} dB"
    if objective == "xpd":
        return f"{-value_db:.2f} dB" if value_db > IDEAL_DB else "above 100 dB (ideal wires)"
    return f"{value_db:.2f} dB" if value_db > IDEAL_DB else "below −100 dB (ideal wires)"


def cell(key: str, value: float | None, decimals: int) -> str:
    if (
        key in ("peak_db", FAR_PEAK, "rms_db", "zone_db", "plane_peak_db")
        and value is not None
        and value <= IDEAL_DB
    ):
        return "< -100"
    if key.startswith("xpd") and value is not None and value >= -IDEAL_DB:
        return "> 100"
    return fixed(value, decimals)


def by_region(figures: dict[str, Any]) -> dict[str, Any]:
    """A table's row, with a far field's peak in a column apart from an aperture's."""
    if is_of_far_field(figures):
        return figures | {"peak_db": None, FAR_PEAK: figures["peak_db"]}
    return figures


def columns_of(rows: Collection[Figures]) -> list[tuple[str, str, int]]:
    def tells(key: str, value: float | None) -> bool:
        return bool(value) if key in _USUALLY_ZERO else value is not None

    return [c for c in COLUMNS if any(tells(c[0], row.get(c[0])) for row in rows)]


def show_designs(page: Page, designs: dict[str, Figures], title: str = "Design") -> None:
    designs = {name: by_region(figures) for name, figures in designs.items()}
    columns = columns_of(designs.values())
    rows = [
        [f"{name} (blocked)" if is_blocked(figures) else name]
        + [cell(key, figures.get(key), decimals) for key, _, decimals in columns]
        for name, figures in designs.items()
    ]
    page.table([title, *(heading for _, heading, _ in columns)], rows)


def show_band(page: Page, review: Review) -> None:
    if review.band:
        rows = {beam_label(beam, index): beam for index, beam in enumerate(review.band)}
        show_designs(page, rows, "Across the band")


def show_mirrors(page: Page, design: Design, figures: Figures) -> None:
    def row(index: int) -> list[str]:
        names = "length_m", "width_m", "edge_taper_db", "spillover"
        length, width, taper, lost = (figures[mirror_key(index, name)] or 0 for name in names)
        size = f"{1e3 * length:.4g} × {1e3 * width:.4g}"
        kind = "" if design.mirrors[index].reflects else " (lens)"
        return [f"{index + 1}{kind}", size, fixed(taper), fixed(100 * lost)]

    if design.mirrors:
        headings = ["Mirror", "Size (mm)", "Edge taper (dB)", "Spillover (%)"]
        page.table(headings, [*map(row, range(len(design.mirrors)))])


def angle(value_deg: float) -> str:
    """An angle on the sky: in degrees, or in arcseconds if it is small."""
    return f"{3600 * value_deg:.3g}″" if abs(value_deg) < SMALL_ANGLE_DEG else f"{value_deg:.3g}°"


def in_cone(figures: Any) -> Iterator[str]:
    """How the wave model's beams arrive at the dish, and leave it."""
    if (cross := figures.get("cross_polar_share")) is not None:
        yield (
            f"{figures['power_in_cone']:.1%} of the horn's power arrives within the dish's cone. "
            f"Its polarization efficiency is {1 - cross:.4%}, and {cross:.4%} is cross-polar."
        )
    if (squint := figures.get("port_squint_beamwidths")) is not None:
        apart = angle(round(figures["port_squint_arcsec"], 4) / 3600)
        yield f"The two ports' beams are {apart} apart, which is {squint:.4f} of their width."


def quiet_zone(design: Design, figures: Any) -> Iterator[str]:
    if (zone := design.quiet_zone) is None:
        return
    how = "That is by physical optics, with a plain rim."
    yield (
        f"In the quiet zone, {zone.diameter_m:g} m across at {zone.distance_m:g} m, the worst "
        f"cross-polar level is {level(figures['zone_db'])}. Peak to peak, the level has a taper of "
        f"{figures['zone_taper_db']:.2f} dB and a ripple of {figures['zone_ripple_db']:.2f} dB, "
        f"and the phase {figures['zone_phase_taper_deg']:.1f}° and "
        f"{figures['zone_phase_ripple_deg']:.1f}°. "
        + (how if is_of_far_field(figures) else "Rays have no diffraction at the rim.")
    )


def last_leg(design: Design, beams: list[dict[str, Any]]) -> Iterator[str]:
    """The dish's edge taper and the last waist, over the band and the ports."""

    def span(key: str, factor: float = 1.0) -> str:
        values = [factor * beam[key] for beam in beams]
        return " to ".join(dict.fromkeys(f"{float(f'{end(values):.3g}'):g}" for end in (min, max)))

    if "dish_edge_taper_db" not in beams[0]:
        return
    waist = "The beam there is too flat for a Gaussian, and so has no waist."
    if all(beam["waist_radius_m"] for beam in beams):
        waist = (
            f"The last waist has a radius of {span('waist_radius_m', 1e3)} mm, and lies "
            f"{span('waist_distance_m', 1e3)} mm beyond the last {design.mirrors[-1].noun}."
        )
    yield f"The dish's edge taper is {span('dish_edge_taper_db')} dB. {waist}"


def losses(design: Design, figures: Figures) -> Iterator[str]:
    if (ohmic := figures.get("ohmic_loss_db")) is not None:
        grid = design.get("grid")
        alone = f"The {grid.noun}s' ohmic loss is"
        start = "The strips and their sheet absorb" if grid.substrate else alone
        yield f"{start} {ohmic:.4f} dB, or {1 - 10 ** (-ohmic / 10):.3%}."
    if (loss := figures.get("plate_loss_db")) is not None:
        verb = "loses" if loss > 0 else "gains"
        yield f"Against an endless plate in the far zone, this one {verb} {abs(loss):.2f} dB."


def shapes(design: Design, figures: Any) -> Iterator[str]:
    """How far each shaped surface departs from its conic, and what they all do to the gain."""
    for name in design.shaped:
        rms, peak = (1e3 * figures[f"{name}_surface_{kind}_m"] for kind in ("rms", "peak"))
        words = "The dish" if name == "dish" else f"Mirror {name.removeprefix('mirror')}"
        yield f"{words} departs from its conic by {rms:.3g} mm RMS, and {peak:.3g} mm at the most."
    if (loss := figures.get("surface_loss_db")) is not None:
        verb = "loses" if loss >= 0 else "gains"
        yield f"Against plain conics, the beam's peak {verb} {abs(loss):.2f} dB."


def wide_peak(figures: Figures) -> Iterator[str]:
    if (wide := figures.get("wide_peak_db")) is not None:
        yield f"Within twice the window, the cross-polar peak is {wide:.2f} dB."


def sheet_side(design: Design) -> Iterator[str]:
    """Which way the strips' sheet faces, and whether that was given."""
    if design.grid is None or (sheet := design.grid.substrate) is None:
        return
    toward = leg_ends(design)[sheet.faces == DISH] if design.mirrors else f"the {sheet.faces}"
    if sheet.side:
        yield f"The sheet faces {toward}, with the strips on its other face."
    else:
        yield f"The sheet is taken to face {toward}, since substrate_side is not given."


def plate_size(figures: Figures) -> Iterator[str]:
    if width := figures.get("plate_width_m"):
        margin = figures["plate_margin_m"] or 0
        with_it = f" with its {1e3 * margin:.3g} mm margin" if margin else ""
        yield f"The plate is {1e3 * width:.4g} mm long{with_it}."
    if ratio := figures.get("pitch_ratio"):
        yield f"Over the whole plate the pitch strays by a factor of {ratio:.3f} at most."


def dish_numbers(figures: Figures, settings: Settings) -> Iterator[str]:
    """A sentence on f/D and the rim's tilt, for a dish that was not given by its two angles."""
    if settings.keys() >= {"offset_deg", "cone_deg"} or figures["offset_deg"] == 0:
        return
    text = f"The dish has f/D = {figures['f_over_d']:.4g}"
    if (height := figures.get("rim_height_m")) is not None:
        text += f", its lower rim {1e3 * height:.4g} mm from the axis,"
    yield (
        f'{text} and a rim tilt (a data sheet\'s "offset angle") of {figures["rim_tilt_deg"]:.2f}°.'
    )


def pitch_range(figures: Figures) -> list[str]:
    least, greatest = (1e3 * (figures.get(f"{end}_pitch_m") or 0) for end in ("least", "greatest"))
    text = f"Within the cone the pitch runs from {least:.4g} to {greatest:.4g} mm."
    return [text] if greatest > 1.0001 * least else []


def title(design: Design, file: Path | None) -> str:
    """The antenna in words, for a reader who did not run the command."""
    dish, grid = design.dish, design.grid
    text = f"Offset dish at θ0 = {dish.offset_deg:.3g}°"
    if dish.diameter_m is not None:
        text = f"{dish.diameter_m:.3g} m offset dish"
    if design.mirrors:
        mirrors, is_telescope = train_in_words(design.mirrors), design.reflector.is_telescope
        text = f"{f'f/{dish.f_over_d:.3g} telescope' if is_telescope else text} behind {mirrors}"
    if bands := [side.band_ghz for side in design.sides if side.band_ghz is not None]:
        ends = dict.fromkeys(f"{pick(np.hstack(bands)):.4g}" for pick in (np.min, np.max))
        text += f" for {' to '.join(ends)} GHz"
    text += ", with no grid" if grid is None else f", with {_LAYOUTS[type(grid).__name__]}"
    text += " on a rolled plate" if numpy_or_jax(roll_deg)(design) else ""
    # A run's own design file says nothing by its name.
    return f"{file.stem}: {text}" if file and file.name != DESIGN else text


def heading(design: Design, figures: Figures, model: str) -> str:
    """The dish, the model, and what the figures are the worst of."""
    parts = [f"θ0 = {figures['offset_deg']:.5g}°", f"θc = {figures['cone_deg']:.5g}°"]
    if "diameter_m" in figures:
        parts += [f"D = {figures['diameter_m']:.4g} m", f"f = {figures['focal_length_m']:.4g} m"]
    if design.ports_differ:
        parts.append("each port in its own band")
    elif design.channels > 1:
        parts.append(f"worst of {design.channels} frequencies")
    elif design.band_ghz is not None:
        parts.append(f"{design.band_ghz.item():.5g} GHz")
    port = "worse of both ports" if design.has_both_ports else f"{design.port_name} port"
    return ", ".join([*parts, f"{model} model", port])
