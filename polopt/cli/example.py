"""`polopt example`."""

from importlib import resources

from polopt.cli.request import Request
from polopt.cli.terminal import show
from polopt.errors import InputError
from polopt.text.writing import write_atomically, writing


def run(request: Request) -> None:
    """A file that is already there is the user's, and stays."""
    folder, page = request.out, request.page
    assert folder is not None
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; `polopt example` takes a folder.")
    examples = sorted((resources.files("polopt") / "examples").iterdir(), key=lambda one: one.name)
    new = [example for example in examples if not (folder / example.name).exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for example in new:
        write_atomically(folder / example.name, example.read_bytes())
    if kept := [example.name for example in examples if example not in new]:
        page.say(f"Left as they were: {', '.join(kept)}.")
    page.say("The head of each .toml file gives its commands.")
    if new:
        page.say(f"Wrote {', '.join(example.name for example in new)} to {folder.absolute()}.")
    show(page)
