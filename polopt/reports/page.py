"""What a command has to say, for the terminal and for report.html alike."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import NamedTuple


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
