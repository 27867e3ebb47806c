"""An output folder, which holds one run's files and loses none that a user wrote.

1. A command holds the lock `.polopt.lock` from start to end, and a second one is refused. So is a
   run that would overwrite one of its own inputs.
2. It writes its whole run into `.polopt-stage`, and last the list of its outputs' checksums,
   `.polopt-files.json`. Until then the folder is as it was, whatever fails or interrupts.
3. Renames put the files in place. A file in the way that is a user's, or was edited, is kept as
   `NAME.kept`. The earlier run's other outputs are removed, if their checksums are still the listed
   ones. If one rename fails, all are undone.
4. The stage is removed.

Step 3 can be repeated, so the next command finishes it if it was cut short. Pictures beside a
`result.json` with no list, as `cp run/*` leaves them, become `NAME.kept` too.

A copy of an input and a `sweep.csv` are never listed, and so never removed. A copy gets a number,
as in `FEED-2.CUT`, where its name differs only in case from another's.
"""

import contextlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from polopt.errors import InputError
from polopt.formats.files import RENAMING, UNFINISHED, digest, rename_all, write_atomically, writing
from polopt.formats.options import SURFACES

LIST, STAGE, LOCK = ".polopt-files.json", ".polopt-stage", ".polopt.lock"
# Within the stage, the folder for the files that a run replaces.
EARLIER = ".polopt-earlier"
RESULT, REPORT, DESIGN, HISTORY = "result.json", "report.html", "design.toml", "history.csv"
SWEEP_FILES = ("sweep.csv", "sweep.csv.partial", "sweep.json")


def _for_each_port(*names: str) -> set[str]:
    return {*names, *(name.replace(".", "_reflected.") for name in names)}


_FIGURES = """antenna aperture band curves far_field feed history landscape map mask noise
shapes side_view tolerance tradeoff""".split()
_OF_PORT = "cuts", "maps", "field"
# The first is the default.
FIGURE_FORMATS = ("png", "svg", "pdf")
PICTURES = {"grid.dxf", "grid.svg", *map(".".join, itertools.product(_FIGURES, FIGURE_FORMATS))}
PICTURES |= _for_each_port(*map(".".join, itertools.product(_OF_PORT, FIGURE_FORMATS)))
_DATA = {"antenna.step", "field.csv", *_for_each_port("pattern.cut", "feed.cut", "field.grd")}
_DATA |= {f"{surface}.sfc" for surface in SURFACES}
# All that any command lists. No other name is ever removed, whatever a list says.
OUTPUTS = {RESULT, REPORT, DESIGN, HISTORY, *PICTURES, *_DATA}

Tell = Callable[[str], None]


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder, and keep other commands out of it."""
    import filelock

    with contextlib.ExitStack() as stack:
        with writing(path):
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file, where a folder is needed.")
            path.mkdir(parents=True, exist_ok=True)
            refuse_links(path / LOCK, path / STAGE)
            try:
                stack.enter_context(filelock.FileLock(path / LOCK, timeout=0))
            except filelock.Timeout:
                raise InputError(f"Another command is writing to {path} right now.") from None
        yield


def refuse_links(*paths: Path) -> None:
    """Refuse links among the files that are changed in place, since another would change too."""
    for path in paths:
        if path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1):
            raise InputError(f"{path} is a link, which polopt does not write through. Remove it.")


def _read_json(path: Path) -> dict:
    """The object in a JSON file, or an empty one if the file is missing or damaged."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        if path.is_file() and isinstance(found := json.loads(path.read_bytes()), dict):
            return found
    return {}


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _unchanged_outputs(path: Path) -> dict[str, str]:
    """The listed files that nobody has changed, with their checksums."""
    listed = _read_json(path / LIST)
    names = (name for name in os.listdir(path) if name in OUTPUTS and name in listed)
    found = {name: digest(path / name) for name in names if _is_plain_file(path / name)}
    return {name: own for name, own in found.items() if own == listed[name]}


class Folder:
    """A run's folder, while its command holds the lock: see `opened`.

    Attributes:
        names: all that the run may write.
        files: the content of its outputs so far, by name.
        copies: the name of the copy of each input that `take_in` was given.
    """

    def __init__(
        self, path: Path, names: Iterable[str], inputs: Iterable[Path], warn: Tell, note: Tell
    ) -> None:
        self.path, self.names, self.inputs = path, set(names), list(inputs)
        self.warn, self.note = warn, note
        self.files: dict[str, bytes] = {}
        self.copies: dict[Path, str] = {}
        self._stage = path / STAGE

    @classmethod
    @contextlib.contextmanager
    def opened(
        cls, path: Path, names: Iterable[str], inputs: Iterable[Path], warn: Tell, note: Tell
    ) -> Iterator["Folder"]:
        """Lock and prepare the folder before any work is done. It must be no threat to an input."""
        folder = cls(path, names, inputs, warn, note)
        with writing(path):
            for name in filter(folder.is_input, sorted(folder.names)):
                raise InputError(
                    f"Writing {path / name} would overwrite an input of this run. "
                    "Choose another folder with --out."
                )
        with locked(path):
            with writing(path), RENAMING:
                if (folder._stage / LIST).exists():
                    folder._put_in_place()
                folder._drop_stage()
                folder._stage.mkdir()
                UNFINISHED.add(folder._stage)
            try:
                yield folder
            finally:
                with RENAMING:
                    UNFINISHED.discard(folder._stage)
                    if not (folder._stage / LIST).exists():
                        folder._drop_stage()

    def _drop_stage(self) -> None:
        shutil.rmtree(self._stage, ignore_errors=True)

    def is_input(self, name: str) -> bool:
        there = self.path / name
        return there.exists() and any(one.exists() and one.samefile(there) for one in self.inputs)

    @property
    def holds_a_run(self) -> bool:
        return any(os.path.lexists(self.path / name) for name in (RESULT, DESIGN))

    def write(self, name: str, content: str | bytes) -> None:
        assert name in self.names & OUTPUTS, f"{name} was not checked against the inputs"
        self.files[name] = content.encode(errors="replace") if isinstance(content, str) else content

    def take_in(self, source: Path, checksum: str) -> None:
        """Copy an input, so that the folder can be moved. It must be as it was when it was read."""
        # Some systems take names that differ only in case for one file.
        reserved = {*OUTPUTS, *SWEEP_FILES, LIST, STAGE, EARLIER, LOCK, *self.copies.values()}
        taken = {name.casefold() for name in reserved}
        present = {name.casefold(): name for name in os.listdir(self.path)}
        # A design file names the copy, and can hold only UTF-8.
        own = Path(os.fsencode(source.name).decode(errors="replace").replace("\ufffd", "_"))
        others = (f"{own.stem}-{number}{own.suffix}" for number in itertools.count(2))
        for name in itertools.chain([own.name], others):
            if name.casefold() in taken:
                continue
            if name.casefold() not in present:
                write_atomically(self._stage / name, source)
            self.copies[source] = present.get(name.casefold(), name)
            if _is_plain_file(copy := self.copy_of(source)) and digest(copy) == checksum:
                return
            if name.casefold() not in present:
                raise InputError(f"{source} changed while it was read. Run the command again.")

    def copy_of(self, source: Path) -> Path:
        """Where an input's copy lies now: in the stage, or in the folder."""
        staged = self._stage / self.copies[source]
        return staged if staged.exists() else self.path / staged.name

    def commit(self) -> None:
        """Stage the outputs, and put them and the copies in place."""
        with writing(self.path):
            # An earlier output that this run reads is part of this run too.
            earlier = _unchanged_outputs(self.path)
            listed = {name: checksum for name, checksum in earlier.items() if self.is_input(name)}
            for name, content in self.files.items():
                write_atomically(self._stage / name, content)
                listed[name] = digest(self._stage / name)
            with RENAMING:
                write_atomically(self._stage / LIST, json.dumps(listed, indent=2) + "\n")
                try:
                    self._put_in_place()
                except InputError:
                    (self._stage / LIST).unlink()
                    raise

    def _put_in_place(self) -> None:
        earlier, listed = _unchanged_outputs(self.path), _read_json(self._stage / LIST)
        staged = {*os.listdir(self._stage)} - {LIST, EARLIER}
        removed = sorted(earlier.keys() - listed.keys() - staged)
        kept = self._names_aside(staged, earlier, listed)
        (self._stage / EARLIER).mkdir(exist_ok=True)
        moves = []
        # The result goes last: where it is new, so is all the rest.
        for name in sorted({*kept, *removed, *staged}, key=lambda name: (name == RESULT, name)):
            if name in kept:
                moves.append((self.path / name, self.path / kept[name]))
            elif name in earlier:
                moves.append((self.path / name, self._stage / EARLIER / name))
            if name in staged:
                moves.append((self._stage / name, self.path / name))
        rename_all([*moves, (self._stage / LIST, self.path / LIST)])

        for name, other in kept.items():
            self.warn(f"{self.path / name} is not as polopt left it, and is kept as {other}.")
        if removed:
            self.note(f"Removed the earlier run's {', '.join(removed)} from {self.path}.")
        strangers = {*OUTPUTS, SWEEP_FILES[0]}.intersection(os.listdir(self.path)) - listed.keys()
        for name in sorted(strangers - (self.names - OUTPUTS)):
            if not self.is_input(name):
                self.warn(f"{self.path / name} is not from this run, and is left there.")

    def _names_aside(self, staged: set[str], earlier: dict, listed: dict) -> dict[str, str]:
        """A free name for each file of the user's that stands in a staged one's way."""
        in_the_way = staged - earlier.keys()
        if (self.path / RESULT).exists() and not (self.path / LIST).exists():
            # A run that was copied without its list: its pictures would pass for this one's.
            in_the_way |= PICTURES - listed.keys()

        def is_free(name: str) -> bool:
            return name not in staged and not os.path.lexists(self.path / name)

        return {
            name: next(filter(is_free, (f"{name}.kept{k or ''}" for k in itertools.count())))
            for name in sorted(in_the_way)
            if os.path.lexists(self.path / name)
        }
