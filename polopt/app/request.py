"""What the user asked of a command, read and checked before JAX is imported."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from polopt.app.sweeps.rows import Rows, open_rows
from polopt.errors import InputError
from polopt.formats.design_file import DesignFile, read_design_file
from polopt.formats.files import digest
from polopt.formats.folder import FIGURE_FORMATS
from polopt.formats.options import (
    CORRUGATED_KEYS,
    FEED_FILE_KEYS,
    MIRROR,
    OPTIONS,
    SEARCH_KEYS,
    SIGMA_KEYS,
    ZONE_KEYS,
    spread_groups,
    without_train,
)
from polopt.formats.settings import (
    Settings,
    anchored,
    complete,
    merge,
    named_files,
    single,
    with_optimum,
    with_whole_bands,
)
from polopt.formats.slips import doubts
from polopt.formats.values import Choice, read_one

# Only `tolerance` takes the standard deviations as flags. Other commands keep a design file's.
_PROBLEM_KEYS = [key for key in OPTIONS if key not in SIGMA_KEYS]
_DESIGN_KEYS = [key for key in _PROBLEM_KEYS if key not in SEARCH_KEYS]
# The options that each command takes.
COMMAND_KEYS = {
    "optimize": _PROBLEM_KEYS,
    "evaluate": _DESIGN_KEYS,
    "sweep": [key for key in _PROBLEM_KEYS if key not in ("mount", *ZONE_KEYS)],
    "pattern": _DESIGN_KEYS,
    "field": [key for key in _DESIGN_KEYS if key != "mount"],
    "tolerance": [*_DESIGN_KEYS, *SIGMA_KEYS],
    "feed": ["feed", "frequency_ghz", *CORRUGATED_KEYS, *FEED_FILE_KEYS],
    "validate": [],
}
# Every command that takes options takes this one too. It is no key of design files.
FIGURES = "figures"
# These take a design file's optimum as it stands. `optimize` and `sweep` search again.
_TAKING_OPTIMUM = ("evaluate", "pattern", "field", "tolerance")


def _figure_format(raw: Any, out: Path | None) -> str:
    if raw is not None and out is None:
        raise InputError("--figures is the format of a folder's figures: give --out DIR.")
    return read_one(Choice(FIGURE_FORMATS), raw, "--figures") or FIGURE_FORMATS[0]


def _checksums(paths: list[Path]) -> dict[Path, str]:
    """The checksum of each file. One that cannot be read is left to its reader, which says why."""
    found = {}
    for path in paths:
        with contextlib.suppress(OSError):
            if path.is_file():
                found[path] = digest(path)
    return found


def _with_zone_on(plane: Any, settings: Settings, flags: Settings) -> Settings:
    """The settings with any quiet zone on a plane that is given by its distance."""
    diameter, distance = ZONE_KEYS
    if not isinstance(plane, float) or diameter not in settings:
        return settings
    if flags.get(distance, plane) != plane:
        raise InputError(
            "--plane and --zone-distance contradict each other: give the distance once."
        )
    return settings | {distance: plane}


def _merged(command: str, stored: DesignFile, flags: Settings) -> Settings:
    """A design file's settings, with the flags on top."""
    own = stored.settings
    if command in _TAKING_OPTIMUM:
        # How that optimum was searched for is no input of a command that only takes it.
        own = with_optimum(own, stored.optimum)
        own = {key: value for key, value in own.items() if key not in SEARCH_KEYS}
    # Mirrors that are given by flags replace the file's whole train.
    return merge(
        without_train(own) if MIRROR in flags else own, anchored(spread_groups(flags), Path())
    )


@dataclasses.dataclass(frozen=True)
class Request:
    """A command, the settings of its file and its flags together, and where its answer is to go.

    Attributes:
        flags: the settings that override a sweep's columns.
        typed: the flags as they were given, by option key.
        rows: a sweep's rows, from its ranges or from `rows_file`.
        data_files: the files of feeds, surfaces and a mask, and a sweep's file of rows.
        checksums: of those files, before they are read. A design file counts by its settings.
        warnings: about the inputs, such as values that look like slips of units.
        figures: the format of the figures' files.
    """

    command: str
    settings: Settings
    flags: Settings
    out: Path | None
    design_file: Path | None
    rows_file: Path | None
    rows: Rows | None
    data_files: list[Path]
    checksums: dict[Path, str]
    warnings: list[str]
    typed: dict[str, Any]
    figures: str

    @classmethod
    def read(
        cls,
        command: str,
        file: Path | None,
        raw_flags: dict[str, Any],
        out: Path | None,
        rows_file: Path | None = None,
        plane: Any = None,
    ) -> "Request":
        """Parse the flags, which are by option key with None for one that is not given."""
        is_sweep = command == "sweep"
        if is_sweep and file and not rows_file and file.suffix.lower() in (".csv", ".tsv"):
            file, rows_file = None, file
        typed = {key: raw for key, raw in raw_flags.items() if raw is not None}
        figures = _figure_format(typed.pop(FIGURES, None), out)
        parsed = {key: OPTIONS[key].read(raw, OPTIONS[key].flag) for key, raw in typed.items()}
        stored = read_design_file(file) if file else DesignFile({}, {})
        given, flags = _merged(command, stored, parsed), spread_groups(parsed)
        given = _with_zone_on(plane, given, flags)
        if is_sweep and not rows_file and (rows_file := stored.rows):
            flags = dict.fromkeys(stored.fixed) | flags
        is_single = command in ("optimize", *_TAKING_OPTIMUM)
        settings = single(complete(given)) if is_single else with_whole_bands(given)
        data = [*named_files(given).values(), *filter(None, [rows_file])]
        checksums, warnings = _checksums(data), [*doubts(given)]
        rows = open_rows(settings, flags, rows_file, warnings.append) if is_sweep else None
        return cls(
            command,
            settings,
            flags,
            out,
            file,
            rows_file,
            rows,
            data,
            checksums,
            warnings,
            typed,
            figures,
        )
