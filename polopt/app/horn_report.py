"""What a report says of a horn's file or dimensions, and of how that horn suits the dish."""

from typing import Any

from polopt.antenna.design import Design
from polopt.antenna.horn_body import mouth_m
from polopt.app.display import fixed
from polopt.app.review import Groups
from polopt.core.dispatch import numpy_or_jax
from polopt.design.horn_fit import horn_fit
from polopt.formats.build import feed_file
from polopt.formats.horns.samples import FeedFile
from polopt.formats.options import REFLECTED
from polopt.formats.settings import Settings, own_settings, reflected_settings
from polopt.merit.summary import Review


def focus_sentence(summary: dict[str, Any]) -> str:
    patterns = summary["patterns"]
    first = patterns[0]
    if first["shift_m"] is not None:
        place = f"{fixed(1e3 * first['shift_m'])} mm"
    else:
        place = ", ".join(fixed(p["shift_wavelengths"], 3) for p in patterns[:8]) + " λ"
    aside = first["shift_sideways_wavelengths"]
    place += f", {aside:.3f} λ off the axis," if aside > 5e-3 else ""
    if in_model := summary.get("shift_in_model_m"):
        x, y, z = (fixed(1e3 * part) for part in in_model)
        return (
            f"The point at z = {place} in the antenna's own frame, to which its phase is taken to "
            f"be referred, is put at the focus. In the model's frame that is ({x}, {y}, {z}) mm."
        )
    return f"The point at z = {place} in the file's frame is put at the focus."


def _fit(loaded: FeedFile, design: Design, beams: list[dict[str, Any]]) -> tuple[dict, Groups]:
    fit = horn_fit(design, loaded.summary["coverage_deg"])
    taper, efficiency = (min(beam[key] for beam in beams) for key in ("taper_db", "efficiency"))
    gaussian, cone = "No Gaussian fits it.", "No cone within the horn's pattern is the best for it."
    if fit["gaussian_taper_db"] is not None:
        gaussian = (
            f"The Gaussian that fits it best has {fit['gaussian_taper_db']:.2f} dB "
            f"({fit['gaussian_overlap']:.1%} overlap)."
        )
    if fit["best_cone_deg"] is not None:
        cone = (
            f"A cone of θc = {fit['best_cone_deg']:.1f}° would suit the horn best, for an "
            f"efficiency of {fit['best_cone_efficiency']:.4f}."
        )
    on_dish = (
        f"On this {'train' if design.mirrors else 'dish'} the horn has an edge taper of "
        f"{taper:.2f} dB and an efficiency of {efficiency:.4f}. {gaussian}"
    )
    record = loaded.summary | {"edge_taper_db": taper, "efficiency": efficiency} | fit
    return record, Groups(
        limits=[on_dish],
        better=[] if design.mirrors else [cone],
        build=[focus_sentence(loaded.summary)],
    )


def horn_report(settings: Settings, design: Design, found: Review) -> tuple[dict, Groups]:
    """The JSON keys and the sentences on feed files and corrugated horns."""
    record: dict[str, Any] = {}
    notes = Groups()
    for side in design.sides:
        second = side.port_name == "reflected" and bool(own_settings(settings))
        prefix, own = REFLECTED if second and design.ports_differ else "", Groups()
        if loaded := feed_file(reflected_settings(settings) if second else settings):
            beams = [beam for beam in found.beams if beam["port"] in side.ports]
            record[f"{prefix}feed"], own = _fit(loaded, side, beams)
        elif side.feed.aperture():
            record[f"{prefix}horn_position_m"] = position = float(numpy_or_jax(mouth_m)(side))
            point = "its phase centre" if design.mirrors else "the focus"
            own.build.append(
                f"The horn's aperture stands {1e3 * position:.3g} mm in front of {point}."
            )
        notes += own.headed(f"{side.port_name.capitalize()} port: ") if design.ports_differ else own
    return record, notes
