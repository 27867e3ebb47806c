"""What the user asked of a command, read and checked before JAX is imported."""

import dataclasses
import functools
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from polopt.cases.design_file import DesignFile, read_design_file
from polopt.cases.options import OPTIONS, with_flags
from polopt.cases.settings import (
    Settings,
    anchored,
    complete,
    feed_kind,
    merge,
    single,
    storable,
    with_optimum,
)
from polopt.results.output import Folder, result_record, strict_json
from polopt.text.decoding import digest


@dataclasses.dataclass
class Request:
    settings: Settings
    json: bool
    out: Path | None
    device: str | None = None
    design_file: Path | None = None
    data_files: list[Path] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    assumptions: list[str] = dataclasses.field(default_factory=list)
    # Inputs that results record, but that a design file leaves to be chosen again.
    implied: Settings = dataclasses.field(default_factory=dict)
    flags: Settings = dataclasses.field(default_factory=dict)

    @classmethod
    def read(
        cls,
        file: Path | None,
        raw_flags: dict[str, Any],
        json: bool,
        out: Path | None,
        device: str | None,
        use_optimum: bool = False,
        many: bool = False,
    ) -> "Request":
        """With `many`, lists and ranges stay, and the defaults are left to each row."""
        flags = {
            key: OPTIONS[key].read(raw, OPTIONS[key].flag)
            for key, raw in raw_flags.items()
            if raw is not None
        }
        flags = anchored(flags, Path())
        stored = read_design_file(file) if file else DesignFile({}, {})
        settings = merge(with_optimum(*stored) if use_optimum else stored.settings, flags)
        settings = settings if many else single(complete(settings))
        data = [Path(settings["feed"])] if feed_kind(settings) == "file" else []
        return cls(settings, json, out, device, file, data, flags=flags)

    def folder(self, names: Iterable[str]) -> Folder | None:
        inputs = [*filter(None, [self.design_file]), *self.data_files]
        return Folder(self.out, ["result.json", *names], inputs) if self.out else None

    @functools.cached_property
    def digests(self) -> list[str]:
        """Of the feed file and a sweep's rows. A design file counts by its settings."""
        return [digest(path) for path in self.data_files if path.is_file()]

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            print(f"polopt: warning: {with_flags(message)}", file=sys.stderr)

    def assume(self, message: str) -> None:
        if message not in self.assumptions:
            self.assumptions.append(message)

    def deliver(self, command: str, body: dict[str, Any], folder: Folder | None) -> bool:
        """Write result.json and print the JSON, as asked. True if the user wants text instead."""
        more = {"files_sha256": self.digests, "warnings": self.warnings}
        more["assumptions"] = self.assumptions
        record = result_record(command, storable(self.settings) | self.implied, body | more)
        text = strict_json(record)
        if folder:
            folder.write("result.json", text)
        if self.json:
            sys.stdout.write(text)
        return not self.json
