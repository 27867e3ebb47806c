"""Tables and sentences on the terminal. Markup is off, so a user's text is printed as it is."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from polopt.hardware.design import Design
from polopt.studies.figures import FAILED_MARGIN, IDEAL_DB, Figures

# Key, heading and decimals. A table shows the columns that any of its rows has.
COLUMNS = (
    ("tilt_deg", "ε (°)", 2),
    ("wire_tilt_deg", "εw (°)", 2),
    ("taper_db", "T (dB)", 2),
    ("peak_db", "Peak (dB)", 2),
    ("rms_db", "RMS (dB)", 2),
    ("efficiency", "Efficiency", 4),
    ("directivity_dbi", "Dir. (dBi)", 2),
    ("clearance_deg", "Clearance (°)", 2),
    ("wave_peak_db", "Wave peak (dB)", 2),
)


def console(width: int | None = None) -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=width)


def fixed(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def level(value_db: float) -> str:
    return f"{value_db:.2f} dB" if value_db > IDEAL_DB else "below −100 dB (ideal wires)"


def say(*sentences: str) -> None:
    for sentence in sentences:
        console().print(sentence, soft_wrap=True)


def show_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1, last_left: bool = False
) -> None:
    """The first `left` columns are text. A narrow terminal wraps lines; no number is cut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        text = index < left or (last_left and index == len(headings) - 1)
        table.add_column(heading, justify="left" if text else "right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    console(width=1000).print(table)


def cell(key: str, value: float | None, decimals: int) -> str:
    if key in ("peak_db", "rms_db") and value is not None and value <= IDEAL_DB:
        return "< -100"
    return fixed(value, decimals)


def is_blocked(figures: Figures) -> bool:
    margins = (figures.get(key) or 0 for key in ("clearance_deg", "plate_clearance_m"))
    return any(margin < FAILED_MARGIN for margin in margins)


def show_designs(designs: dict[str, Figures], title: str = "Design") -> None:
    columns = [c for c in COLUMNS if any(f.get(c[0]) is not None for f in designs.values())]
    rows = [
        [name + " (blocked)" * is_blocked(figures)]
        + [cell(key, figures.get(key), decimals) for key, _, decimals in columns]
        for name, figures in designs.items()
    ]
    show_table([title, *(heading for _, heading, _ in columns)], rows)


def show_band(band: list[Figures]) -> None:
    if band:
        frequencies = enumerate((figures["frequency_ghz"] for figures in band), 1)
        names = [f"{ghz:.8g} GHz" if ghz else f"Set {index}" for index, ghz in frequencies]
        show_designs(dict(zip(names, band, strict=True)), "Across the band")


def pitch_range(figures: Figures) -> list[str]:
    least, greatest = (1e3 * (figures.get(f"{end}_pitch_m") or 0) for end in ("least", "greatest"))
    text = f"Within the cone the pitch runs from {least:.4g} to {greatest:.4g} mm."
    return [text] if greatest > 1.0001 * least else []


def heading(design: Design, figures: Figures, model: str) -> str:
    """The dish, the model, and what the figures are the worst of."""
    parts = [f"θ0 = {figures['offset_deg']:.5g}°", f"θc = {figures['cone_deg']:.5g}°"]
    if "diameter_m" in figures:
        parts += [f"D = {figures['diameter_m']:.4g} m", f"f = {figures['focal_length_m']:.4g} m"]
    if design.channels > 1:
        parts.append(f"worst of {design.channels} frequencies")
    elif design.band_ghz is not None:
        parts.append(f"{design.band_ghz.item():.5g} GHz")
    port = "worse of both ports" if design.port == "both" else f"{design.port} port"
    return ", ".join([*parts, f"{model} model", port])
