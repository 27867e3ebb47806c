"""What a level is called in tables, figures and sentences."""

from typing import Any

from polopt.design.design import Design

LEVEL_NAMES = {
    "peak": "Peak cross-polarization",
    "rms": "RMS cross-polarization",
    "xpd": "XPD",
    "zone": "Worst cross-polarization in the quiet zone",
}


def is_of_far_field(figures: Any) -> bool:
    return figures.get("directivity_dbi") is not None


def region_of(is_far_field: bool) -> str:
    """Where a model's peak and RMS are taken. The far field's peak is some 4 dB the lower."""
    return "far field" if is_far_field else "aperture"


def level_name(objective: str, is_far_field: bool) -> str:
    """What an objective's figure is called, in a model that has a far field or in another."""
    name = LEVEL_NAMES[objective]
    if objective == "zone":
        return name if is_far_field else f"{name} by rays"
    return name if objective == "xpd" else f"{name} in the {region_of(is_far_field)}"


def as_built_words(design: Design | None) -> str:
    """Where a wave figure comes from. Wires that have a pitch but are ideal are not as built."""
    grid = None if design is None else design.grid
    if grid is not None and grid.pitch_m is not None and not grid.leaky:
        return "with ideal wires, in the wave model"
    return "as built, in the wave model"
