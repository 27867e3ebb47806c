"""The README and the guides run, and print the figures that they show."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from manual import GUIDES, blocks, commands, not_printed, unexplained
from support import python

# The Python of a page runs as its reader's would: in a fresh process, in float32.
RUN_AS_DOCTEST = "import doctest, sys; sys.exit(doctest.testfile('page.txt', False).failed)"


def as_doctest(kind, text):
    return text if kind == "pycon" else f">>> exec({text!r})\n"


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_page_prints_what_it_shows(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    (tmp_path / "dishes.csv").write_text("offset,cone\n50,20\n60,15\n")
    for command, shown in [("polopt example .", []), *commands(page)]:
        done = subprocess.run(
            command,
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        output = done.stdout + done.stderr
        assert done.returncode == (3 if "exits with 3" in command else 0), output
        assert not_printed(shown, output) is None, f"$ {command}\n{output}"
    for result in tmp_path.rglob("result.json"):
        assert not unexplained(json.loads(result.read_bytes())), result
    if code := "\n".join(as_doctest(*block) for block in blocks(page, "python", "pycon")):
        (tmp_path / "page.txt").write_text(code, encoding="utf-8")
        done = python("-c", RUN_AS_DOCTEST, cwd=tmp_path)
        assert done.status == 0, done.out + done.err
