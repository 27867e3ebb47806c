"""A sweep's folder, which survives being killed at any moment.

Rows are appended to sweep.csv.partial. After each chunk, sweep.json records how many rows and
bytes are safely there, beside what identifies the sweep. The last step renames the file.

Rows that another release stored are kept, with a warning. So are that sweep's columns and defaults.
"""

import itertools
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from polopt.app.sweeps.rows import CsvRows, Rows
from polopt.errors import InputError
from polopt.formats.files import strict_json, write_atomically, writing
from polopt.formats.folder import DESIGN, SWEEP_FILES, Folder, refuse_links
from polopt.formats.settings import named_files


def portable(identity: dict[str, Any]) -> dict[str, Any]:
    """A sweep's identity without the paths of its files, which count by their checksums."""
    files = named_files(identity["inputs"])
    return identity | {"inputs": {k: v for k, v in identity["inputs"].items() if k not in files}}


def is_resumed(path: Path, design_file: Path | None) -> bool:
    """Whether the design file is the one that a sweep left in this folder."""
    own, has_sweep = path / DESIGN, (path / "sweep.json").exists()
    return bool(design_file and has_sweep and own.exists() and own.samefile(design_file))


class SweepFolder:
    """The stored rows of a sweep, as any release left them. `begun_by` is its version."""

    def __init__(self, folder: Folder, identity: dict[str, Any], header: str) -> None:
        self.folder, self.identity = folder, json.loads(strict_json(identity))
        self.final, self.partial, record = (folder.path / name for name in SWEEP_FILES)
        refuse_links(self.partial)
        self.rows, self.bytes = 0, 0
        if record.exists():
            try:
                stored = json.loads(record.read_bytes())
                self.identity["polopt_version"] = stored["sweep"]["polopt_version"]
                same = portable(stored["sweep"]) == portable(self.identity)
                self.rows, self.bytes = int(stored["rows_done"]), int(stored["bytes_done"])
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                same = False
        else:
            same = not self.final.exists() and not self.partial.exists()
        if not same:
            raise InputError(
                f"{folder.path} holds a different sweep (other options or input files). "
                "Choose another folder with --out, or delete that one."
            )
        if self.final.exists():
            if self.final.stat().st_size != self.bytes:
                raise InputError(
                    f"{self.final} was changed after it was written. Move it away to sweep again."
                )
        elif (
            not self.bytes or not self.partial.exists() or self.partial.stat().st_size < self.bytes
        ):
            self.rows, self.bytes = 0, 0
            self.identity["polopt_version"] = identity["polopt_version"]
            self._record()
            self.append(header, 0)

    @property
    def begun_by(self) -> str:
        return self.identity["polopt_version"]

    def begin(self, rows: Rows) -> None:
        """Put in place what resumes the sweep, and read the rows from the folder's copy.

        An earlier run in the folder stays whole until this one is.
        """
        if not self.folder.holds_a_run:
            self.folder.commit()
        if isinstance(rows, CsvRows):
            rows.copy = self.folder.copy_of(rows.path)

    def header(self) -> str:
        """The stored header line: a sweep keeps the columns that it began with."""
        with (self.final if self.final.exists() else self.partial).open(
            encoding="utf-8", newline=""
        ) as file:
            return next(csv_records(file))

    def _record(self) -> None:
        progress = {"sweep": self.identity, "rows_done": self.rows, "bytes_done": self.bytes}
        write_atomically(self.folder.path / "sweep.json", strict_json(progress))

    def append(self, lines: str, rows: int) -> None:
        refuse_links(self.partial)
        with writing(self.partial), self.partial.open("ab") as file:
            file.truncate(self.bytes)
            size = file.write(lines.encode(errors="replace"))
            file.flush()
            os.fsync(file.fileno())
        self.rows, self.bytes = self.rows + rows, self.bytes + size
        self._record()

    def finish(self) -> None:
        with writing(self.final):
            if not self.final.exists():
                self.partial.replace(self.final)
            for leftover in self.folder.path.glob(".sweep.json.*.tmp"):
                leftover.unlink()

    def lines(self) -> Iterator[str]:
        with self.final.open(encoding="utf-8", newline="") as file:
            yield from itertools.islice(csv_records(file), 1, None)


def csv_records(lines: Iterable[str]) -> Iterator[str]:
    """Join the lines that one quoted cell spans."""
    pending = ""
    for line in lines:
        pending += line
        if pending.count('"') % 2 == 0:
            yield pending
            pending = ""
