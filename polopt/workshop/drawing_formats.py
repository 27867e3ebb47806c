"""A drawing's sheet as the text of a DXF or an SVG file."""

import io
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from polopt.workshop.drawing import Angle, Dimension, DrawingSheet

# The AutoCAD colour index and the SVG colour of each layer.
_LAYERS = {
    "WIRES": (30, "#b8651b"),
    "STRIPS": (30, "#b8651b"),
    "OUTLINE": (7, "#000000"),
    "FOOTPRINT": (5, "#1f6fb4"),
    "AXES": (8, "#555555"),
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
    style = space.doc.dimstyles.new(
        "POLOPT", dxfattribs={"dimdec": 2, "dimadec": 2, "dimzin": 0, "dimtad": 1}
    )
    style.update_dxf_attribs({name: size * sheet.letter for name, size in sizes.items()})
    style.dxf.dimdsep = ord(".")
    layer = {"layer": "DIMENSIONS"}
    for start, end, way, place in sheet.dimensions:
        angle = float(np.angle(way, deg=True))
        space.add_linear_dim(
            _xy(place), _xy(start), _xy(end), angle=angle, dimstyle="POLOPT", dxfattribs=layer
        ).render()
    for each in sheet.angles:
        ends = sorted([0.0, each.degrees])
        space.add_angular_dim_cra(
            _xy(each.centre),
            sheet.letter,
            *ends,
            abs(each.reach) - sheet.letter,
            dimstyle="POLOPT",
            dxfattribs=layer,
        ).render()


def dxf_text(sheet: DrawingSheet) -> str:
    """The drawing as a DXF file. Strips are closed outlines, and wires are lines with no width."""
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


def _svg_figure(group: Element, text: str, place: complex, way: complex, letter: float) -> None:
    """A dimension's figure, centred over a point of its line."""
    label = _svg_label(group, text, place + 0.4j * letter * way, letter)
    turn = f"rotate({-np.angle(way, deg=True):g} {label.get('x')} {label.get('y')})"
    label.attrib |= {"text-anchor": "middle", "transform": turn}


def _svg_dimension(group: Element, dimension: Dimension, letter: float) -> None:
    start, end, way, _ = dimension
    first, last = dimension.foot(start), dimension.foot(end)
    arrows = first + letter * way * _ARROW, last - letter * way * _ARROW
    for points in ([start, first], [end, last], [first, last], *arrows):
        _svg_line(group, points)
    _svg_figure(group, f"{dimension.length:.2f}", (first + last) / 2, way, letter)


def _svg_angle(group: Element, angle: Angle, letter: float) -> None:
    arc = angle.arc(np.linspace(0, 1, 33))
    for points in ([arc[0], angle.centre, arc[-1]], arc):
        _svg_line(group, points)
    way = 1j * (angle.arc(0.5) - angle.centre) / abs(angle.reach)
    _svg_figure(group, f"{abs(angle.degrees):.2f}°", angle.arc(0.5), way, letter)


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
        style |= {"fill": colour, "stroke": "none"} if name == "STRIPS" else {}
        groups[name] = SubElement(root, "g", {"id": name} | style)
    for layer, points, closed in sheet.lines:
        _svg_line(groups[layer], points, closed)
    for dimension in sheet.dimensions:
        _svg_dimension(groups["DIMENSIONS"], dimension, sheet.letter)
    for angle in sheet.angles:
        _svg_angle(groups["DIMENSIONS"], angle, sheet.letter)
    for layer, text, place, share in sheet.labels:
        _svg_label(groups[layer], text, place, share * sheet.letter)
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


DRAWINGS = {".dxf": dxf_text, ".svg": svg_text}
