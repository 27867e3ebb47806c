"""A wire layout as DXF and as SVG, in millimetres, with the same layers in both."""

import io
import textwrap
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from polopt.design.angles import has_own_rule
from polopt.design.design import Design
from polopt.fabrication.mounting import mounting, mounting_notes
from polopt.fabrication.wire_layout import Layout
from polopt.placement.path import leg_ends

# The AutoCAD colour index and the SVG colour of each layer.
_LAYERS = {
    "WIRES": (30, "#b8651b"),
    "OUTLINE": (7, "#000000"),
    "FOOTPRINT": (5, "#1f6fb4"),
    "FEED_AXIS": (1, "#c0392b"),
    "NOTES": (7, "#000000"),
}

# The characters that fit across a drawing.
_NOTE_WIDTH = 95


class _Sheet:
    """What goes on the drawing, and where."""

    def __init__(self, layout: Layout, notes: Sequence[str]) -> None:
        outline = layout.outline
        size = max(np.ptp(outline.real), np.ptp(outline.imag))
        self.text_height, self.left = size / 50, outline.real.min()
        mark = size / 30 * np.array([-1, 1])
        self.lines = [("WIRES", wire, False) for wire in layout.wires]
        self.lines += [("OUTLINE", outline, True), ("FOOTPRINT", layout.footprint, True)]
        self.lines += [("FEED_AXIS", mark + 0j, False), ("FEED_AXIS", 1j * mark, False)]
        least, greatest = layout.least_pitch_mm, layout.greatest_pitch_mm
        pitch = f"Pitch on the plate: least {least:.4f} mm, greatest {greatest:.4f} mm"
        texts = [f"{pitch}; {len(layout.wires)} wires.", *notes]
        rows = outline.imag.min() - self.text_height * (2.5 + 1.6 * np.arange(len(texts)))
        self.notes = list(zip(texts, rows.tolist(), strict=True))
        border = 2 * self.text_height
        top = outline.imag.max() + border
        self.box = self.left - border, -top, size + 2 * border, top - rows[-1] + border


def dxf_text(layout: Layout, notes: Sequence[str], wire_diameter_m: float | None = None) -> str:
    """The layout as a DXF file. Wires are lines with no width: the notes give their diameter."""
    import ezdxf

    sheet, document = _Sheet(layout, notes), ezdxf.new("R2010", units=ezdxf.units.MM)
    for name, (colour, _) in _LAYERS.items():
        document.layers.add(name, color=colour)
    space = document.modelspace()
    for layer, line, closed in sheet.lines:
        points = np.c_[line.real, line.imag].round(6).tolist()
        space.add_lwpolyline(points, format="xy", close=closed, dxfattribs={"layer": layer})
    space.add_point((0, 0), dxfattribs={"layer": "FEED_AXIS"})
    for text, y in sheet.notes:
        place = {"layer": "NOTES", "insert": (sheet.left, y)}
        space.add_text(text, height=0.7 * sheet.text_height, dxfattribs=place)
    # The box is in SVG's frame, whose y runs down.
    left, top, width, height = map(float, sheet.box)
    space.reset_extents((left, -top - height, 0), (left + width, -top, 0))
    document.set_modelspace_vport(height, (left + width / 2, -top - height / 2))
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()


def svg_text(layout: Layout, notes: Sequence[str], wire_diameter_m: float | None) -> str:
    sheet = _Sheet(layout, notes)
    left, top, width, height = (f"{value:.4f}" for value in sheet.box)
    size = {"width": f"{width}mm", "height": f"{height}mm"}
    view = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"{left} {top} {width} {height}"}
    root, groups = ElementTree.Element("svg", view | size), {}
    for name, (_, colour) in _LAYERS.items():
        stroke = 1e3 * (wire_diameter_m or 0) or layout.least_pitch_mm / 5
        stroke = stroke if name == "WIRES" else sheet.text_height / 8
        style = {"fill": "none", "stroke": colour, "stroke-width": f"{stroke:.4g}"}
        if name == "NOTES":
            style = {"font-family": "sans-serif", "font-size": f"{sheet.text_height:.4g}"}
        groups[name] = ElementTree.SubElement(root, "g", {"id": name} | style)
    for layer, line, closed in sheet.lines:
        points = " ".join(f"{z.real:.5f},{-z.imag:.5f}" for z in line.tolist())
        ElementTree.SubElement(groups[layer], "polygon" if closed else "polyline", points=points)
    for text, y in sheet.notes:
        note = ElementTree.SubElement(groups["NOTES"], "text", x=f"{sheet.left:.4f}", y=f"{-y:.4f}")
        note.text = text
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


DRAWINGS = {".dxf": dxf_text, ".svg": svg_text}


def drawing_notes(design: Design, wire_diameter_m: float | None, on_level: list[str]) -> list[str]:
    """The lines of text under a drawing, in ASCII, which every CAD font has."""
    grid = design.get("grid").facing(design.plate_facing)
    angles = (*grid.tilts, "roll_deg") if design.is_rolled else grid.tilts
    tilts = ", ".join(
        f"{name[:-4].replace('_', ' ')} {float(getattr(grid, name)):.3f} deg" for name in angles
    )
    origin, lit = leg_ends(design)
    right = (
        "the wires' direction, as below" if has_own_rule(design) else "toward the dish's far rim"
    )
    beam = "beam" if design.grid_after else "cone"
    notes = [
        f"{type(grid).__name__.removesuffix('Grid')} grid: {tilts}. Units: mm.",
        f"The cross marks the feed axis, {1e3 * float(grid.distance_m):g} mm from {origin}.",
        f"Seen from {lit}, with the normal toward you. Right is {right}.",
        *([] if grid.plate_radius_m else [f"The inner curve is the {beam}'s footprint."]),
        *([f"Wire diameter {1e3 * float(wire_diameter_m):g} mm."] if wire_diameter_m else []),
        *(note.replace("λ/D", "lambda/D") for note in on_level),
        *mounting_notes(mounting(design) or {}),
    ]
    return [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]
