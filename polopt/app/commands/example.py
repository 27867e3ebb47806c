"""The worked examples that are shipped with polopt."""

import os
from importlib import resources
from pathlib import Path

from polopt.app.page import Page
from polopt.formats.files import write_atomically
from polopt.formats.folder import locked


def write_examples(folder: Path) -> Page:
    """Copy them to a folder, and say so. A file that is already there is the user's, and stays."""
    examples = sorted((resources.files("polopt") / "examples").iterdir(), key=lambda one: one.name)
    with locked(folder):
        new = [example for example in examples if not os.path.lexists(folder / example.name)]
        for example in new:
            write_atomically(folder / example.name, example.read_bytes())
    page = Page()
    if kept := [example.name for example in examples if example not in new]:
        page.say(f"Left as they were: {', '.join(kept)}.")
    page.say("The head of each .toml file gives its commands.")
    if new:
        page.say(f"Wrote {', '.join(example.name for example in new)} to {folder.absolute()}.")
    return page
