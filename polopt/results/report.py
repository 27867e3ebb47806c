"""report.html: one page that needs no other file. It is built as a tree, which escapes all text."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from polopt.cases.options import OPTIONS, with_flags
from polopt.results.page import Page, Table
from polopt.text.decoding import printable

NAME = "report.html"
_IMAGES = {".png": "image/png", ".svg": "image/svg+xml"}
# Nothing is fetched and nothing runs, whatever a viewer makes of the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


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
                _add(row, tag, cell, "text" * table.is_text(column))


def _list(parent: Element, title: str, items: Iterable[str]) -> None:
    _add(parent, "h2", title)
    element = _add(parent, "ul")
    for item in list(items) or ["None."]:
        _add(element, "li", item)


def _verdict(parent: Element, page: Page) -> None:
    box = _add(parent, "section", css="verdict met" if page.met else "verdict missed")
    _add(box, "h2", "Verdict: " + ("every check is met" if page.met else "not met"))
    checks = _add(box, "ul")
    for met, text in page.verdict:
        _add(checks, "li", f"{'✓' if met else '✗'} {text}", "" if met else "missed")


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


def _images(parent: Element, files: Mapping[str, Any]) -> None:
    for title, suffix in (("Figures", ".png"), ("Drawing", ".svg")):
        images = {
            n: c for n, c in files.items() if Path(n).suffix == suffix and isinstance(c, bytes)
        }
        if images:
            _add(parent, "h2", title)
        for name, content in images.items():
            source = f"data:{_IMAGES[suffix]};base64,{base64.b64encode(content).decode()}"
            figure = _add(parent, "figure")
            _add(figure, "img", css="drawing" * (suffix == ".svg"), src=source, alt=name)
            _add(figure, "figcaption", name)


def report_html(
    page: Page, record: dict[str, Any], files: Mapping[str, Any], limits: Iterable[str]
) -> str:
    """`record` is the result, `files` those of its folder, `limits` what its model omits."""
    root, title = Element("html", lang="en"), f"polopt {record['command']}"
    head, body = _add(root, "head"), _add(root, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "meta", "", "", **{"http-equiv": "Content-Security-Policy", "content": _POLICY})
    _add(head, "title", title)
    SubElement(head, "style").text = (resources.files(__package__) / "report.css").read_text(
        "utf-8"
    )
    _add(body, "h1", title)
    _add(body, "p", page.heading)
    if page.verdict:
        _verdict(body, page)
    _add(body, "h2", "Results")
    for block in page.blocks:
        if isinstance(block, Table):
            _table(body, block)
        else:
            _add(body, "p", block)
    _list(body, "Warnings", map(with_flags, record["warnings"]))
    _list(body, "Assumptions", [*record["assumptions"], *limits])
    _inputs(body, record["inputs"])
    _images(body, files)
    sums = "".join(f" Input SHA-256: {digest}." for digest in record["files_sha256"])
    _add(body, "footer", f"Made by polopt {record['polopt_version']}.{sums}")
    return "<!DOCTYPE html>\n" + tostring(root, encoding="unicode", method="html") + "\n"
