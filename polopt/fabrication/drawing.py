"""A grid's drawing as DXF and as SVG, in millimetres, with the same layers in both."""

import io
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from polopt.fabrication.drawing_sheet import Dimension, DrawingSheet

# The AutoCAD colour index and the SVG colour of each layer.
_LAYERS = {
    "WIRES": (30, "#b8651b"),
    "OUTLINE": (7, "#000000"),
    "FOOTPRINT": (5, "#1f6fb4"),
    "FEED_AXIS": (1, "#c0392b"),
    "DATUM": (3, "#1b6e47"),
    "MARK": (1, "#c0392b"),
    "DIMENSIONS": (7, "#000000"),
    "NOTES": (7, "#000000"),
    "TITLE": (7, "#000000"),
}
# DXF gives the height of a capital, and SVG that of the whole font.
_CAPITAL = 0.7
_ARROW = np.array([1 + 0.2j, 0, 1 - 0.2j])


def _xy(point: complex) -> tuple[float, float]:
    return round(float(point.real), 6), round(float(point.imag), 6)


def _dxf_dimensions(space: Any, sheet: DrawingSheet) -> None:
    """Dimensions that a CAD program measures itself."""
    sizes = {"dimtxt": _CAPITAL, "dimasz": 1.0, "dimexo": 0.3, "dimexe": 0.5, "dimgap": 0.3}
    style = space.doc.dimstyles.new("POLOPT", dxfattribs={"dimdec": 2, "dimzin": 0, "dimtad": 1})
    style.update_dxf_attribs({name: size * sheet.letter for name, size in sizes.items()})
    style.dxf.dimdsep = ord(".")
    for start, end, way, place in sheet.dimensions:
        ends, layer = (_xy(start), _xy(end)), {"layer": "DIMENSIONS"}
        angle = float(np.angle(way, deg=True))
        space.add_linear_dim(
            _xy(place), *ends, angle=angle, dimstyle="POLOPT", dxfattribs=layer
        ).render()


def dxf_text(sheet: DrawingSheet) -> str:
    """The drawing as a DXF file. Wires are lines with no width: the notes give their diameter."""
    import ezdxf

    document = ezdxf.new("R2010", units=ezdxf.units.MM)
    for name, (colour, _) in _LAYERS.items():
        document.layers.add(name, color=colour)
    space = document.modelspace()
    for layer, line, closed in sheet.lines:
        points = np.c_[line.real, line.imag].round(6).tolist()
        space.add_lwpolyline(points, format="xy", close=closed, dxfattribs={"layer": layer})
    space.add_point((0, 0), dxfattribs={"layer": "FEED_AXIS"})
    _dxf_dimensions(space, sheet)
    for layer, text, place, size in sheet.labels:
        height = _CAPITAL * size * sheet.letter
        space.add_text(text, height=height, dxfattribs={"layer": layer, "insert": _xy(place)})
    low, high = sheet.box
    space.reset_extents((*_xy(low), 0), (*_xy(high), 0))
    document.set_modelspace_vport(_xy(high - low)[1], _xy((low + high) / 2))
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()


def _svg_line(group: Element, points: Any, closed: bool = False) -> None:
    """In SVG's frame, y runs down."""
    text = " ".join(f"{z.real:.5f},{-z.imag:.5f}" for z in np.asarray(points).tolist())
    SubElement(group, "polygon" if closed else "polyline", points=text)


def _svg_label(group: Element, text: str, place: complex, size: float) -> Element:
    style = {"font-size": f"{size:.4g}", "fill": group.attrib["stroke"], "stroke": "none"}
    label = SubElement(group, "text", style, x=f"{place.real:.4f}", y=f"{-place.imag:.4f}")
    label.text = text
    return label


def _svg_dimension(group: Element, dimension: Dimension, letter: float) -> None:
    start, end, way, _ = dimension
    first, last = dimension.foot(start), dimension.foot(end)
    arrows = first + letter * way * _ARROW, last - letter * way * _ARROW
    for points in ([start, first], [end, last], [first, last], *arrows):
        _svg_line(group, points)
    place = (first + last) / 2 + 0.4j * letter * way
    label = _svg_label(group, f"{dimension.length:.2f}", place, letter)
    turn = f"rotate({-np.angle(way, deg=True):g} {label.get('x')} {label.get('y')})"
    label.attrib |= {"text-anchor": "middle", "transform": turn}


def svg_text(sheet: DrawingSheet) -> str:
    low, high = sheet.box
    corner_and_size = low.real, -high.imag, (high - low).real, (high - low).imag
    left, top, width, height = (f"{value:.4f}" for value in corner_and_size)
    size = {"width": f"{width}mm", "height": f"{height}mm", "font-family": "sans-serif"}
    view = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": f"{left} {top} {width} {height}"}
    root, groups = Element("svg", view | size), {}
    for name, (_, colour) in _LAYERS.items():
        stroke = sheet.wire_mm if name == "WIRES" else sheet.letter / 10
        style = {"fill": "none", "stroke": colour, "stroke-width": f"{stroke:.4g}"}
        groups[name] = SubElement(root, "g", {"id": name} | style)
    for layer, points, closed in sheet.lines:
        _svg_line(groups[layer], points, closed)
    for dimension in sheet.dimensions:
        _svg_dimension(groups["DIMENSIONS"], dimension, sheet.letter)
    for layer, text, place, share in sheet.labels:
        _svg_label(groups[layer], text, place, share * sheet.letter)
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


DRAWINGS = {".dxf": dxf_text, ".svg": svg_text}
