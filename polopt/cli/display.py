"""Figures as the tables and sentences of a page."""

from polopt.hardware.design import Design
from polopt.results.page import Page
from polopt.studies.beam import beam_label
from polopt.studies.figures import IDEAL_DB, Figures, Review, is_blocked

# Key, heading and decimals. A table shows the columns that any of its rows has.
COLUMNS = (
    ("tilt_deg", "ε (°)", 2),
    ("wire_tilt_deg", "εw (°)", 2),
    ("taper_db", "T (dB)", 2),
    ("peak_db", "Peak (dB)", 2),
    ("rms_db", "RMS (dB)", 2),
    ("xpd_db", "XPD (dB)", 2),
    ("efficiency", "Efficiency", 4),
    ("directivity_dbi", "Dir. (dBi)", 2),
    ("clearance_deg", "Clearance (°)", 2),
    ("wave_peak_db", "Wave peak (dB)", 2),
    ("wave_xpd_db", "Wave XPD (dB)", 2),
)


def fixed(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def level(value_db: float, objective: str = "peak") -> str:
    """An objective's level as its figure is quoted."""
    if objective == "xpd":
        return f"{-value_db:.2f} dB" if value_db > IDEAL_DB else "above 100 dB (ideal wires)"
    return f"{value_db:.2f} dB" if value_db > IDEAL_DB else "below −100 dB (ideal wires)"


def cell(key: str, value: float | None, decimals: int) -> str:
    if key in ("peak_db", "rms_db") and value is not None and value <= IDEAL_DB:
        return "< -100"
    if key.startswith("xpd") and value is not None and value >= -IDEAL_DB:
        return "> 100"
    return fixed(value, decimals)


def show_designs(page: Page, designs: dict[str, Figures], title: str = "Design") -> None:
    columns = [c for c in COLUMNS if any(f.get(c[0]) is not None for f in designs.values())]
    rows = [
        [name + " (blocked)" * is_blocked(figures)]
        + [cell(key, figures.get(key), decimals) for key, _, decimals in columns]
        for name, figures in designs.items()
    ]
    page.table([title, *(heading for _, heading, _ in columns)], rows)


def show_band(page: Page, review: Review, objective: str, title: str = "Across the band") -> None:
    if review.band:
        rows = {beam_label(beam, index): beam for index, beam in enumerate(review.band)}
        show_designs(page, rows, title)
    if len(review.beams) > 1:
        page.say(f"The worst case is {beam_label(review.worst_beam(objective))}.")


def losses(figures: Figures) -> list[str]:
    ohmic = figures.get("ohmic_loss_db")
    return (
        []
        if ohmic is None
        else [f"The wires' ohmic loss is {ohmic:.4f} dB, or {1 - 10 ** (-ohmic / 10):.3%}."]
    )


def dish_numbers(figures: Figures) -> str:
    """For a dish that was not given by its angles, whose θ0 a data sheet's angle is taken for."""
    text = f"The dish has f/D = {figures['f_over_d']:.4g}"
    if (height := figures.get("rim_height_m")) is not None:
        text += f", its lower rim {1e3 * height:.4g} mm from the axis,"
    return (
        f'{text} and a rim tilt (a data sheet\'s "offset angle") of {figures["rim_tilt_deg"]:.2f}°.'
    )


def pitch_range(figures: Figures) -> list[str]:
    least, greatest = (1e3 * (figures.get(f"{end}_pitch_m") or 0) for end in ("least", "greatest"))
    text = f"Within the cone the pitch runs from {least:.4g} to {greatest:.4g} mm."
    return [text] if greatest > 1.0001 * least else []


def heading(design: Design, figures: Figures, model: str) -> str:
    """The dish, the model, and what the figures are the worst of."""
    parts = [f"θ0 = {figures['offset_deg']:.5g}°", f"θc = {figures['cone_deg']:.5g}°"]
    if "diameter_m" in figures:
        parts += [f"D = {figures['diameter_m']:.4g} m", f"f = {figures['focal_length_m']:.4g} m"]
    if design.split:
        parts.append("each port in its own band")
    elif design.channels > 1:
        parts.append(f"worst of {design.channels} frequencies")
    elif design.band_ghz is not None:
        parts.append(f"{design.band_ghz.item():.5g} GHz")
    port = "worse of both ports" if design.port == "both" else f"{design.port} port"
    return ", ".join([*parts, f"{model} model", port])
