"""What the user asked of a command, read and checked before JAX is imported."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from polopt.io.settings.design_file import DesignFile, read_design_file
from polopt.io.settings.doubts import doubts
from polopt.io.settings.mirrors import MIRROR, spread_mirrors, without_mirrors
from polopt.io.settings.options import OPTIONS, SEARCH_KEYS
from polopt.io.settings.settings import (
    Settings,
    anchored,
    complete,
    feed_files,
    merge,
    single,
    with_optimum,
    with_whole_bands,
)
from polopt.io.text.decoding import digest


def _checksums(paths: list[Path]) -> dict[Path, str]:
    """A file that cannot be read is left to its reader, which says why."""
    found = {}
    for path in paths:
        with contextlib.suppress(OSError):
            if path.is_file():
                found[path] = digest(path)
    return found


@dataclasses.dataclass(frozen=True)
class Request:
    """The settings of a file and the flags together, and where the answer is to go.

    Attributes:
        flags: the settings that override a sweep's columns.
        data_files: the feed files and a sweep's rows.
        checksums: of those, before they are read. A design file counts by its settings.
        slips: warnings of values that look like slips of units.
    """

    settings: Settings
    json: bool
    out: Path | None
    device: str | None = None
    design_file: Path | None = None
    rows: Path | None = None
    flags: Settings = dataclasses.field(default_factory=dict)
    data_files: list[Path] = dataclasses.field(default_factory=list)
    checksums: dict[Path, str] = dataclasses.field(default_factory=dict)
    slips: list[str] = dataclasses.field(default_factory=list)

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
        rows: Path | None = None,
    ) -> "Request":
        """With `many`, lists and ranges stay, and the defaults are left to each row."""
        flags = {
            key: OPTIONS[key].read(raw, OPTIONS[key].flag)
            for key, raw in raw_flags.items()
            if raw is not None
        }
        flags = anchored(flags, Path())
        stored = read_design_file(file) if file else DesignFile({}, {})
        own = stored.settings
        if use_optimum:
            # How that optimum was searched for is no input of a command that only takes it.
            own = with_optimum(own, stored.optimum)
            own = {key: value for key, value in own.items() if key not in SEARCH_KEYS}
        # Mirrors that are given by flags replace the file's whole train.
        own, flags = without_mirrors(own) if MIRROR in flags else own, spread_mirrors(flags)
        given = merge(own, flags)
        if many and not rows and (rows := stored.rows):
            flags = dict.fromkeys(stored.fixed) | flags
        data = [*feed_files(given).values(), *filter(None, [rows])]
        settings = with_whole_bands(given) if many else single(complete(given))
        return cls(
            settings, json, out, device, file, rows, flags, data, _checksums(data), [*doubts(given)]
        )
