"""One run of a command: its page, its warnings, and the files of its folder."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import polopt
from polopt.app.page import DRAWING, Page, report_html
from polopt.app.plots.rendering import own_style, rendered
from polopt.app.request import Request
from polopt.design.optimum import Status
from polopt.errors import PoloptError
from polopt.formats.design_file import design_file_text
from polopt.formats.files import FORMAT_VERSION, strict_json
from polopt.formats.folder import DESIGN, REPORT, RESULT, Folder, Tell
from polopt.formats.options import with_flags
from polopt.formats.settings import Settings, named_files, storable


class Listener(NamedTuple):
    """Who hears what a run is doing, its warnings, and its notes on the folder."""

    status: Status
    warn: Tell
    note: Tell


class Run(contextlib.ExitStack):
    """What a command collects from its start to its end. It holds the folder's lock meanwhile.

    Attributes:
        settings: those that repeat the run.
        implied: inputs that results record, but that a design file leaves to be chosen again.
        left_out: what the model leaves out of any design, for the report.
        stored_advice: the page's advice for the report, if that must name its files otherwise.
        pictures: each figure as PNG, for the report, by the name of its own file.
        record: the result as JSON holds it, once the run is finished.
        failure: an error to raise once the result has been given.
    """

    def __init__(self, request: Request, listener: Listener) -> None:
        super().__init__()
        self.request, self.settings = request, dict(request.settings)
        self.listener, self.status, self.page = listener, listener.status, Page()
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.left_out: list[str] = []
        self.stored_advice: list[str] = []
        self.implied: Settings = {}
        self.folder: Folder | None = None
        self.pictures: dict[str, bytes] = {}
        self.record: dict[str, Any] = {}
        self.failure: PoloptError | None = None
        for warning in request.warnings:
            self.warn(warning)

    def warn(self, message: str) -> None:
        """Give a warning once, and keep it in the result, without this machine's paths."""
        kept = message
        for path in self.request.data_files:
            kept = kept.replace(str(path), path.name)
        if kept not in self.warnings:
            self.warnings.append(kept)
            self.listener.warn(with_flags(message))

    def _file_name(self, name: str) -> str:
        """A name with no suffix is a figure's, whose format the request gives."""
        return name if "." in name else f"{name}.{self.request.figures}"

    def open_folder(self, names: Iterable[str], copies: bool = True) -> Folder | None:
        """Open the folder, if there is one, for outputs of these names and `copies` of inputs."""
        request = self.request
        if request.out is None:
            return None
        inputs = [*filter(None, [request.design_file]), *request.data_files]
        names = [RESULT, REPORT, *map(self._file_name, names)]
        opened = Folder.opened(request.out, names, inputs, self.listener.warn, self.listener.note)
        self.folder = folder = self.enter_context(opened)
        for path, checksum in request.checksums.items() if copies else ():
            folder.take_in(path, checksum)
        return folder

    def portable_settings(self) -> Settings:
        """The settings, with each file named by its copy in the folder, if there is one."""
        if self.folder is None:
            return self.settings
        files = named_files(self.settings).items()
        return self.settings | {key: f"./{self.folder.copies.get(p, p.name)}" for key, p in files}

    @property
    def checksums(self) -> list[str]:
        request = self.request
        return [request.checksums[path] for path in request.data_files if path in request.checksums]

    def write(self, name: str, content: str | bytes) -> None:
        assert self.folder is not None, "A run opens its folder before it writes"
        self.folder.write(name, content)

    def write_design(self, optimum: Settings, sweep: Settings | None = None) -> None:
        self.write(DESIGN, design_file_text(self.portable_settings(), optimum, sweep))

    @contextlib.contextmanager
    def drawing(self, what: str) -> Iterator[None]:
        """Draw in polopt's own style. Whatever fails in here costs the figure, and not the run."""
        self.status(f"Drawing {what}")
        try:
            with own_style():
                yield
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
            self.warn(f"Could not draw {what} ({cause}). All else is written.")

    def write_figure(self, name: str, figure: Any) -> None:
        kind, name = self.request.figures, self._file_name(name)
        contents = {each: rendered(figure, each) for each in dict.fromkeys(["png", kind])}
        self.write(name, contents[kind])
        self.pictures[name] = contents["png"]

    def draw(self, name: str, figure: Callable[[], Any]) -> None:
        """Write the Matplotlib figure that this function makes."""
        with self.drawing(self._file_name(name)):
            self.write_figure(name, figure())

    def finish(self, body: dict[str, Any]) -> None:
        """Make the record, with `body` as the command's own keys, and put the folder in place."""
        self.record = {
            "format_version": FORMAT_VERSION,
            "polopt_version": polopt.__version__,
            "command": self.request.command,
            "inputs": storable(self.portable_settings()) | self.implied,
            **body,
            "files_sha256": self.checksums,
            "warnings": self.warnings,
            "assumptions": self.assumptions,
        }
        # A value that is not finite fails here, before a file is touched.
        text = strict_json(self.record)
        if folder := self.folder:
            self.status("Writing the files")
            page = dataclasses.replace(self.page, advice=self.stored_advice or self.page.advice)
            drawings = {name: folder.files[name] for name in folder.files.keys() & {DRAWING}}
            html = report_html(page, self.record, self.pictures | drawings, self.left_out)
            folder.write(REPORT, html)
            folder.write(RESULT, text)
            folder.commit()
