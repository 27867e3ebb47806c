"""What the user asked of a command, read and checked before JAX is imported."""

import dataclasses
import functools
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from polopt.cases.design_file import DesignFile, design_file_text, read_design_file
from polopt.cases.doubts import doubts
from polopt.cases.options import OPTIONS, with_flags
from polopt.cases.settings import (
    Settings,
    anchored,
    complete,
    feed_files,
    merge,
    single,
    storable,
    with_optimum,
    with_whole_bands,
)
from polopt.cli.helper import Helper, Job, results
from polopt.cli.terminal import Status, show
from polopt.plots.files import drawn
from polopt.results.folder import Folder
from polopt.results.page import Page
from polopt.results.record import result_record, strict_json
from polopt.results.report import NAME as REPORT
from polopt.results.report import report_html
from polopt.text.decoding import digest, printable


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
    page: Page = dataclasses.field(default_factory=Page)
    status: Status = dataclasses.field(default_factory=Status)
    helper: Helper = dataclasses.field(default_factory=Helper)
    # The folder's files that are still being made, by name.
    pending: dict[str, Job] = dataclasses.field(default_factory=dict)
    # What the model leaves out of any design, for the report.
    limits: list[str] = dataclasses.field(default_factory=list)
    stored: DesignFile = dataclasses.field(default_factory=lambda: DesignFile({}, {}))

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
        own = with_optimum(stored.settings, stored.optimum) if use_optimum else stored.settings
        settings = merge(own, flags)
        data = list(feed_files(settings).values())
        request = cls(settings, json, out, device, file, data, flags=flags, stored=stored)
        for doubt in doubts(settings):
            request.warn(doubt)
        request.settings = with_whole_bands(settings) if many else single(complete(settings))
        return request

    def folder(self, names: Iterable[str]) -> Folder | None:
        inputs = [*filter(None, [self.design_file]), *self.data_files]
        return Folder(self.out, ["result.json", REPORT, *names], inputs) if self.out else None

    def write_design(
        self, folder: Folder, optimum: Settings, sweep: Settings | None = None
    ) -> None:
        """design.toml, with copies of its feed files beside it."""
        copies = {
            key: f"./{folder.take_in(path)}" for key, path in feed_files(self.settings).items()
        }
        folder.write("design.toml", design_file_text(self.settings | copies, optimum, sweep))

    def make(self, folder: Folder, name: str, function: Callable, *arguments: Any) -> None:
        """Have a file's content made while the command goes on."""
        folder.write(name, "")
        self.pending[name] = self.helper.submit(function, *arguments)

    def draw(self, folder: Folder, name: str, figure: str, *arguments: Any) -> None:
        """`figure` names a function as `drawn` takes it."""
        self.make(folder, name, drawn, figure, *arguments)

    def _collect(self, folder: Folder) -> None:
        self.status("Drawing the figures")
        for name, content in zip(self.pending, results([*self.pending.values()]), strict=True):
            folder.write(name, content)

    @functools.cached_property
    def digests(self) -> list[str]:
        """Of the feed files and a sweep's rows. A design file counts by its settings."""
        return [digest(path) for path in self.data_files if path.is_file()]

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            print(f"polopt: warning: {printable(with_flags(message))}", file=sys.stderr)

    def assume(self, message: str) -> None:
        if message not in self.assumptions:
            self.assumptions.append(message)

    def deliver(self, command: str, body: dict[str, Any], folder: Folder | None) -> None:
        """Write the folder, and print the page or the JSON."""
        more: dict[str, Any] = {"files_sha256": self.digests, "warnings": self.warnings}
        more["assumptions"] = self.assumptions
        if self.page.verdict:
            more["verdict"] = {
                "met": self.page.met,
                "checks": [c._asdict() for c in self.page.verdict],
            }
        record = result_record(command, storable(self.settings) | self.implied, body | more)
        strict_json(record)  # A value that is not finite must fail before a file is touched.
        if folder:
            self._collect(folder)
            self.status("Writing the files")
            folder.write(REPORT, "")
            folder.write("result.json", "")
            folder.clear(self.warn)
            folder.write(REPORT, report_html(self.page, record, folder.files, self.limits))
            folder.write("result.json", strict_json(record))
            folder.commit()
        self.status.stop()
        names = folder and dict.fromkeys([*body.get("files", ()), *folder.files])
        wrote = f"Wrote {', '.join(names)} to {self.out}." if names else ""
        if self.json:
            sys.stdout.write(strict_json(record))
            if wrote and sys.stderr.isatty():
                print(printable(wrote), file=sys.stderr)
            return
        missed = [check.text for check in self.page.verdict if not check.met]
        if "spec_db" in self.settings and self.page.verdict:
            self.page.say(
                f"Not met: {' '.join(missed)}" if missed else "The design meets its specification."
            )
        self.page.say(*self.assumptions, wrote)
        show(self.page)
