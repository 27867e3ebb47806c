"""An output folder, which holds one run's files and loses none that polopt did not write.

A list in the folder gives the SHA-256 of each file that polopt wrote there. The next run removes
those that are still unchanged and that it does not write itself.
"""

import contextlib
import hashlib
import itertools
import json
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from polopt.errors import InputError
from polopt.text.decoding import digest
from polopt.text.writing import write_atomically, writing

LIST = ".polopt-files.json"
_DRAWINGS = ("grid.dxf", "grid.svg")
_FAR = ("pattern{}.cut", "feed{}.cut", "cuts{}.png", "maps{}.png")
# What each command of a release with no list wrote, beside result.json and any drawings.
_UNLISTED = {
    "optimize": ("design.toml", "aperture.png", "side_view.png", "landscape.png"),
    "evaluate": ("design.toml", "aperture.png", "side_view.png"),
    "pattern": ("design.toml", *(name.format(end) for name in _FAR for end in ("", "_reflected"))),
    "tolerance": ("design.toml", "tolerance.png"),
    "sweep": ("design.toml", "map.png", "curves.png", "tradeoff.png"),
    "feed": ("feed.png",),
    "validate": (),
}
# A reader would take a file of one of these names for part of the run.
_TELLING = {*itertools.chain(*_UNLISTED.values()), *_DRAWINGS, "band.png", "sweep.csv"}


def _unlisted(path: Path) -> dict[str, str]:
    """The files of such a release. It wrote result.json last, so a later file is not its own."""
    result = json.loads((path / "result.json").read_bytes())
    drawn = {"pitch_m", "grid_distance_m"} <= result["inputs"].keys()
    drawn &= result["command"] in ("optimize", "evaluate", "pattern")
    files = (
        path / name for name in ("result.json", *_UNLISTED[result["command"]], *_DRAWINGS * drawn)
    )
    end = (path / "result.json").stat().st_mtime
    return {f.name: digest(f) for f in files if f.is_file() and f.stat().st_mtime <= end}


def _own_files(path: Path) -> set[str]:
    """Those that polopt wrote and nobody changed. A damaged list names none."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        listed = (
            json.loads((path / LIST).read_bytes()) if (path / LIST).exists() else _unlisted(path)
        )
        files = (file for file in path.iterdir() if file.name in listed and file.is_file())
        return {file.name for file in files if digest(file) == listed[file.name]}
    return set()


class Folder:
    """Checked before any work is done: writable, and no threat to an input.

    `write` only collects a file. `commit` puts them all in place, so a run that fails leaves the
    earlier one whole.
    """

    def __init__(self, path: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
        self.path, self.names, self.inputs = path, set(names), list(inputs)
        self.files: dict[str, bytes | Path] = {}
        with writing(path):
            for name in filter(self.is_input, sorted(self.names)):
                raise InputError(
                    f"Writing {path / name} would overwrite an input of this run. "
                    "Choose another folder with --out."
                )
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file; --out takes a folder.")
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        self._committed: dict[str, str] = {}

    def is_input(self, name: str) -> bool:
        there = self.path / name
        return there.exists() and any(one.exists() and one.samefile(there) for one in self.inputs)

    def write(self, name: str, content: str | bytes) -> None:
        assert name in self.names, f"{name} was not checked against the inputs"
        self.files[name] = content.encode(errors="replace") if isinstance(content, str) else content

    def take_in(self, source: Path) -> str:
        """Have a copy of an input here, so that the folder can be moved; return its name."""
        own = _own_files(self.path)
        for number in itertools.count(1):
            name = source.name if number == 1 else f"{source.stem}-{number}{source.suffix}"
            there = self.path / name
            if name in {*self.names, LIST} or self.files.get(name, source) != source:
                continue
            same = there.is_file() and digest(there) == digest(source)
            if not there.exists() or (name in own and (same or not self.is_input(name))):
                self.files[name] = source
            if same or name in self.files:
                return name
        raise AssertionError

    def _set_aside(self, name: str) -> str:
        names = (f"{name}.kept{number or ''}" for number in itertools.count())
        free = next(other for other in names if not (self.path / other).exists())
        (self.path / name).rename(self.path / free)
        return f"{self.path / name} was not as polopt left it, and is kept as {free}."

    def clear(self, warn: Callable[[str], None]) -> None:
        """Remove the earlier run, and move aside what this one would overwrite."""
        with writing(self.path):
            own = _own_files(self.path)
            for name in sorted(file.name for file in self.path.iterdir() if file.is_file()):
                if name in self._committed or self.is_input(name):
                    self._committed |= {name: digest(self.path / name)} if name in own else {}
                elif name in own:
                    (self.path / name).unlink()
                elif name in self.files:
                    warn(self._set_aside(name))
                elif name in _TELLING and not (name == "sweep.csv" and name in self.names):
                    warn(f"{self.path / name} is not from this run, and is left there.")

    def commit(self) -> None:
        """The list is written first, so that it knows every file even if the run is killed."""
        new = self.files.keys() - self._committed.keys()
        files = {
            name: c for name, c in self.files.items() if name in new and not self.is_input(name)
        }
        self._committed |= {
            name: digest(content)
            if isinstance(content, Path)
            else hashlib.sha256(content).hexdigest()
            for name, content in files.items()
        }
        write_atomically(self.path / LIST, json.dumps(self._committed, indent=2) + "\n")
        for name, content in files.items():
            write_atomically(self.path / name, content)
