"""What a command has to say, for the terminal and for report.html alike."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """The first `left` columns are text, and with `last_left` the last one too."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    last_left: bool = False

    def is_text(self, column: int) -> bool:
        return column < self.left or (self.last_left and column == len(self.headings) - 1)


class Check(NamedTuple):
    """One line of a verdict."""

    met: bool
    text: str


@dataclasses.dataclass
class Page:
    heading: str = ""
    verdict: list[Check] = dataclasses.field(default_factory=list)
    blocks: list[str | Table] = dataclasses.field(default_factory=list)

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

    @property
    def met(self) -> bool:
        return all(check.met for check in self.verdict)
