"""report.html: one page that needs no other file. It is built as a tree, which escapes all text."""

import base64
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from polopt.io.settings.options import OPTIONS, with_flags
from polopt.io.text.decoding import printable
from polopt.reports.page import Block, Group, Page, Table

# The one image that is shown as SVG. The others come as PNG, whatever the format of their files.
DRAWING = "grid.svg"
# Nothing is fetched and nothing runs, whatever a viewer makes of the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# These follow the verdict; the other figures follow the text.
_LEADING = ("side_view", "far_field")
_MARKS = {"met": "✓", "missed": "✗", "unknown": "?", "reported": "–"}


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def _add(parent: Element, tag: str, text: str = "", css: str = "", **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes | ({"class": css} if css else {}))
    element.text = printable(text)
    return element


def _table(parent: Element, table: Table) -> None:
    element = _add(_add(parent, "div", css="scroll"), "table")
    for part, tag, rows in (("thead", "th", [table.headings]), ("tbody", "td", table.rows)):
        section = _add(element, part)
        for cells in rows:
            row = _add(section, "tr")
            for column, cell in enumerate(cells):
                _add(row, tag, cell, "text" if table.is_text(column) else "")


def _list(parent: Element, title: str, items: Iterable[str]) -> None:
    _add(parent, "h2", title)
    element = _add(parent, "ul")
    for item in list(items) or ["None."]:
        _add(element, "li", item)


def _verdict(parent: Element, page: Page) -> None:
    words = {check.status for check in page.verdict}
    word = next((word for word in ("missed", "unknown") if word in words), "met")
    box = _add(parent, "section", css=f"verdict {word}")
    _add(box, "h2", f"Verdict: {'not met' if word == 'missed' else word}")
    checks = _add(box, "ul")
    for check in page.verdict:
        _add(checks, "li", f"{_MARKS[check.status]} {check.text}", check.status)
    for text in page.unchecked:
        _add(checks, "li", f"– Not checked: {text}")
    for text in filter(None, [page.conclusion, *page.advice]):
        _add(box, "p", text)


def _blocks(parent: Element, blocks: list[Block]) -> None:
    if not blocks or not isinstance(blocks[0], Group):
        _add(parent, "h2", "The figures")
    for block in blocks:
        if isinstance(block, Table):
            _table(parent, block)
        elif isinstance(block, Group):
            _list(parent, *block)
        else:
            _add(parent, "p", block)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _inputs(parent: Element, inputs: dict[str, Any]) -> None:
    rows = [
        [key, OPTIONS[key].flag if key in OPTIONS else "", _shown(value)]
        for key, value in inputs.items()
        if value is not None
    ]
    if rows:
        _add(parent, "h2", "Inputs")
        _table(parent, Table(["Key", "Flag", "Value"], rows, left=3))


def _images(parent: Element, files: Mapping[str, bytes], names: Iterable[str]) -> None:
    captions = tomllib.loads(_resource("captions.toml"))
    for name in names:
        caption = captions[Path(name).stem.removesuffix("_reflected")]
        kind, css = ("svg+xml", "drawing") if name == DRAWING else ("png", "")
        source = f"data:image/{kind};base64,{base64.b64encode(files[name]).decode()}"
        figure = _add(parent, "figure")
        _add(figure, "img", css=css, src=source, alt=caption)
        _add(figure, "figcaption", f"{caption} ({name})")


def _other_images(parent: Element, files: Mapping[str, bytes]) -> None:
    pictures = [name for name in files if name != DRAWING and Path(name).stem not in _LEADING]
    for title, names in (("Pictures", pictures), ("Drawing", files.keys() & {DRAWING})):
        if names:
            _add(parent, "h2", title)
            _images(parent, files, names)


def report_html(
    page: Page, record: dict[str, Any], files: Mapping[str, bytes], limits: Iterable[str]
) -> str:
    """report.html of a page, its result, its images by file name, and what its model leaves out."""
    root, title = Element("html", lang="en"), page.title or f"polopt {record['command']}"
    head, body = _add(root, "head"), _add(root, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "meta", "", "", **{"http-equiv": "Content-Security-Policy", "content": _POLICY})
    _add(head, "title", title)
    SubElement(head, "style").text = _resource("report.css")
    _add(body, "h1", title)
    _add(body, "p", page.heading)
    if page.verdict:
        _verdict(body, page)
    _images(body, files, [name for name in files if Path(name).stem in _LEADING])
    _blocks(body, page.blocks)
    _other_images(body, files)
    _list(body, "Warnings", map(with_flags, record["warnings"]))
    _list(body, "Assumptions", [*record["assumptions"], *limits])
    _inputs(body, record["inputs"])
    sums = "".join(f" Input SHA-256: {digest}." for digest in record["files_sha256"])
    _add(body, "footer", f"Made by polopt {record['polopt_version']}, {record['command']}.{sums}")
    return "<!DOCTYPE html>\n" + tostring(root, encoding="unicode", method="html") + "\n"
