"""Writing results: each file appears whole or not at all, and never in place of an input."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polopt
from polopt.errors import InputError

from polopt.text.writing import FORMAT_VERSION, write_atomically, writing


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def result_record(command: str, inputs: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
    """What every result carries, and then its own keys."""
    head = {"format_version": FORMAT_VERSION, "polopt_version": polopt.__version__}
    return head | {"command": command, "inputs": inputs} | body


class Folder:
    """An output folder, checked before any work is done: writable, and no threat to an input."""

    def __init__(self, path: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
        self.path, self.names = path, set(names)
        with writing(path):
            for source in inputs:
                for name in self.names:
                    if source.exists() and (path / name).exists() and source.samefile(path / name):
                        raise InputError(
                            f"Writing {path / name} would overwrite an input of this run. "
                            "Choose another folder with --out."
                        )
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file; --out takes a folder.")
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()

    def write(self, name: str, content: str | bytes) -> None:
        assert name in self.names, f"{name} was not checked against the inputs"
        write_atomically(self.path / name, content)
