"""report.html: one page that needs no other file, from a template that escapes all text."""

import base64
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from polopt.io.settings.options import OPTIONS, with_flags
from polopt.io.text.decoding import printable
from polopt.reports.page import Page, Table

# The one image that is shown as SVG. The others come as PNG, whatever the format of their files.
DRAWING = "grid.svg"
# These follow the verdict; the other figures follow the text.
_LEADING = ("side_view", "far_field")


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _inputs(inputs: dict[str, Any]) -> Table:
    rows = [
        [key, OPTIONS[key].flag if key in OPTIONS else "", _shown(value)]
        for key, value in inputs.items()
        if value is not None
    ]
    return Table(["Key", "Flag", "Value"], rows, left=3)


def _images(files: Mapping[str, bytes]) -> list[dict[str, str]]:
    """Each image with its caption, and the place on the page where it goes."""
    captions, images = tomllib.loads(_resource("captions.toml")), []
    for name, content in files.items():
        stem, data = Path(name).stem, base64.b64encode(content).decode()
        place = "Drawing" if name == DRAWING else "lead" if stem in _LEADING else "Pictures"
        caption = captions[stem.removesuffix("_reflected")]
        images.append({"name": name, "caption": caption, "place": place, "data": data})
    return images


def report_html(
    page: Page, record: dict[str, Any], files: Mapping[str, bytes], limits: Iterable[str]
) -> str:
    """report.html of a page, its result, its images by file name, and what its model leaves out."""
    import jinja2

    template = jinja2.Template(
        _resource("report.html"),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return template.render(
        page=page,
        record=record,
        images=_images(files),
        warnings=[*map(with_flags, record["warnings"])],
        assumptions=[*record["assumptions"], *limits],
        inputs=_inputs(record["inputs"]),
    )
