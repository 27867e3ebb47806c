"""What a command says and writes: its page, its warnings, and the files of its folder."""

import contextlib
import sys
from collections.abc import Callable, Iterable
from typing import Any

from polopt.cli.helper import HELPER, Job, share
from polopt.cli.terminal import Status, show
from polopt.io.folder import DESIGN, REPORT, RESULT, Folder
from polopt.io.record import result_record, strict_json
from polopt.io.settings.design_file import design_file_text
from polopt.io.settings.options import with_flags
from polopt.io.settings.settings import Settings, feed_files, storable
from polopt.io.text.decoding import printable
from polopt.plots.files import drawn
from polopt.reports.html import report_html
from polopt.reports.page import Group, Page
from polopt.reports.request import Request

# The helper draws so many figures while this process would import Matplotlib and draw one.
_FEW_FIGURES = 2


class Output(contextlib.ExitStack):
    """Open from a command's start to its end.

    Attributes:
        settings: those that repeat the run.
        implied: inputs that results record, but that a design file leaves to be chosen again.
        left_out: what the model leaves out of any design, for the report.
    """

    def __init__(self, request: Request) -> None:
        super().__init__()
        self.request, self.settings = request, dict(request.settings)
        self.page, self.status, self.helper = Page(), Status(), HELPER.get()
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.left_out: list[str] = []
        self.implied: Settings = {}
        self.folder: Folder | None = None
        self._names: list[str] = []
        self._pending: dict[str, Job] = {}
        self.enter_context(self.status.shown())
        for slip in request.slips:
            self.warn(slip)

    def tell(self, message: str) -> None:
        """Of this machine or this folder, and so no part of the result."""
        print(f"polopt: {printable(message)}", file=sys.stderr)

    def caution(self, message: str) -> None:
        self.tell(f"warning: {message}")

    def check_device(self, used: str) -> None:
        """Say so if a search had no use for the GPU that was asked for."""
        if used == "cpu" and (asked := self.request.device or "cpu").lower() != "cpu":
            self.caution(
                f"--device {asked} moves compiled programs, and Newton's method needed none: it "
                "ran on the CPU. --optimizer adam would descend on the GPU."
            )

    def warn(self, message: str) -> None:
        """Of the design. The result keeps it."""
        if (kept := self._without_paths(message)) not in self.warnings:
            self.warnings.append(kept)
            self.caution(with_flags(message))

    def _without_paths(self, text: str) -> str:
        for path in self.request.data_files:
            text = text.replace(str(path), path.name)
        return text

    def open_folder(self, names: Iterable[str], copies: bool = True) -> Folder | None:
        """For files of these names, in the report's order, and for `copies` of the data files."""
        request, self._names = self.request, [*names]
        if request.out is None:
            return None
        inputs = [*filter(None, [request.design_file]), *request.data_files]
        opened = Folder.opened(
            request.out, [RESULT, REPORT, *self._names], inputs, self.caution, self.tell
        )
        self.folder = folder = self.enter_context(opened)
        for path, checksum in request.checksums.items() if copies else ():
            folder.take_in(path, checksum)
        return folder

    def portable_settings(self) -> Settings:
        """In a folder, which is made to be sent, a feed file goes by the name of its copy."""
        if self.folder is None:
            return self.settings
        files = feed_files(self.settings).items()
        return self.settings | {key: f"./{self.folder.copies.get(p, p.name)}" for key, p in files}

    def write_design(self, optimum: Settings, sweep: Settings | None = None) -> None:
        assert self.folder is not None
        self.folder.write(DESIGN, design_file_text(self.portable_settings(), optimum, sweep))

    def make(self, name: str, function: Callable, *arguments: Any) -> None:
        """Have a file's content made while the command goes on."""
        self._pending[name] = self.helper.submit(function, *arguments)

    def draw(self, name: str, figure: str, *arguments: Any) -> None:
        """`figure` names a function as `drawn` takes it."""
        self.make(name, drawn, figure, *arguments)

    @property
    def checksums(self) -> list[str]:
        request = self.request
        return [request.checksums[path] for path in request.data_files if path in request.checksums]

    def _finish_jobs(self, folder: Folder) -> None:
        figures = [job for name, job in self._pending.items() if name.endswith(".png")]
        share([job for job in self._pending.values() if job not in figures])
        if sum(job.is_waiting for job in figures) > _FEW_FIGURES:
            share(figures)
        for name in sorted(self._pending, key=self._names.index):
            folder.write(name, self._pending[name].awaited())

    def _commit(self, folder: Folder, record: dict[str, Any]) -> None:
        self.status("Drawing the figures")
        self._finish_jobs(folder)
        self.status("Writing the files")
        folder.write(REPORT, report_html(self.page, record, folder.files, self.left_out))
        folder.write(RESULT, strict_json(record))
        folder.commit()

    def deliver(self, command: str, body: dict[str, Any]) -> None:
        """Write the folder, and print the page or the JSON."""
        more = {"files_sha256": self.checksums, "warnings": self.warnings}
        more["assumptions"] = self.assumptions
        inputs = storable(self.portable_settings()) | self.implied
        record, wrote = result_record(command, inputs, body | more), ""
        text = strict_json(record)  # A value that is not finite must fail before a file is touched.
        if folder := self.folder:
            self._commit(folder, record)
            names = [*body.get("files", ()), *folder.copies.values(), *folder.files]
            wrote = f"Wrote {', '.join(dict.fromkeys(names))} to {folder.path}."
        self.status.stop()
        if self.request.json:
            sys.stdout.write(text)
            if wrote and sys.stderr.isatty():
                print(printable(wrote), file=sys.stderr)
            return
        assumed = [Group("What is assumed", self.assumptions)] if self.assumptions else []
        show(self.page, *assumed, wrote)
