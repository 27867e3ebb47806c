"""What a command has to say, for the terminal and as report.html, which needs no other file."""

import base64
import dataclasses
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from polopt.formats.files import printable
from polopt.formats.options import OPTIONS, with_flags

# The one image that is shown as SVG. The others come as PNG, whatever the format of their files.
DRAWING = "grid.svg"
# These follow the verdict; the other figures follow the text.
_LEADING = ("side_view", "far_field")


class Table(NamedTuple):
    """A table whose first `left` columns are text, and with `last_left` the last one too."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    last_left: bool = False

    def is_text(self, column: int) -> bool:
        return column < self.left or (self.last_left and column == len(self.headings) - 1)


class Group(NamedTuple):
    """A few sentences that answer one question."""

    title: str
    sentences: Sequence[str]


class VerdictLine(NamedTuple):
    """One check of a verdict, in words."""

    status: str
    text: str


Block = str | Table | Group


@dataclasses.dataclass
class Page:
    """A command's text. `title` names the antenna, and `heading` gives its numbers.

    The verdict's checks are followed by what is `unchecked`, the `conclusion`, and any `advice`.
    """

    heading: str = ""
    verdict: list[VerdictLine] = dataclasses.field(default_factory=list)
    blocks: list[Block] = dataclasses.field(default_factory=list)
    title: str = ""
    unchecked: list[str] = dataclasses.field(default_factory=list)
    conclusion: str = ""
    advice: list[str] = dataclasses.field(default_factory=list)

    def group(self, title: str, sentences: Iterable[str]) -> None:
        """Add a titled group of sentences, unless there are none."""
        if sentences := list(sentences):
            self.blocks.append(Group(title, sentences))

    def say(self, *sentences: str) -> None:
        self.blocks += sentences

    def table(
        self,
        headings: Sequence[str],
        rows: Iterable[Sequence[str]],
        left: int = 1,
        last_left: bool = False,
    ) -> None:
        self.blocks.append(Table(headings, list(rows), left, last_left))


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
