"""Docstrings and signatures as Markdown."""

import dataclasses
import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any

_SECTIONS = ("Args", "Attributes", "Fields", "Returns", "Raises")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = (" | ".join(cell.replace("|", "\\|") for cell in line) for line in lines)
    return "\n".join(f"| {line} |" for line in cells)


def _entries(lines: list[str]) -> str:
    """The indented entries of a section such as "Args:", as a list."""
    entries = re.split(r"\n(?=\S)", inspect.cleandoc("\n".join(["", *lines])))
    if not re.match(r"[\w*, ]+: ", entries[0]):
        return " ".join(" ".join(entries).split())
    named = (" ".join(entry.split()).partition(": ") for entry in entries)
    return "\n".join(f"- `{name.replace(', ', '`, `')}`: {text}" for name, _, text in named)


def _paragraph(text: str) -> str:
    first, *rest = text.splitlines()
    if first.removesuffix(":") in _SECTIONS:
        return f"{first}\n\n{_entries(rest)}"
    if first.startswith(">>> "):
        return f"```pycon\n{text}\n```"
    if first.startswith("    "):
        return text
    # One line for each paragraph or item, so that no wrapped line begins as Markdown's marks do.
    return re.sub(r"\n(?!- |\d\. )\s*", " ", text)


def markdown(documented: Any, summary: bool = True) -> str:
    """An object's docstring, perhaps less its first paragraph."""
    paragraphs = inspect.cleandoc(documented.__doc__).split("\n\n")
    return "\n\n".join(map(_paragraph, paragraphs[0 if summary else 1 :]))


def signature(name: str, called: Any) -> str:
    """How a function or a class is called, with its defaults and without its types."""
    found = inspect.signature(called.__init__ if dataclasses.is_dataclass(called) else called)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"
