"""Reading text as people save it, and writing a file so that it appears whole or not at all."""

import contextlib
import hashlib
import json
import math
import os
import re
import shutil
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import charset_normalizer

from polopt.errors import InputError

# Of those in which a file is valid, the first three are preferred in turn.
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# The minus signs and spaces that word processors and spreadsheets put in numbers.
_PLAIN = {"−": "-", "–": "-", "\u2011": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}

# Control characters, those that reorder text, and what stands for a path's undecodable bytes.
_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069\\ud800-\\udfff]")
# Of design files, results and sweeps.
FORMAT_VERSION = 1
# So much of a file's name goes into its temporary one, which then fits in 255 bytes.
_NAME_KEPT = 50
# The temporary files and folders that are in use, for an interrupt to remove.
UNFINISHED: set[Path] = set()
# Held while a file is made, and while files are renamed that must all be, or none. An interrupt
# waits for it, and keeps it.
RENAMING = threading.RLock()


def plain(text: str) -> str:
    if not text.isascii():
        for typographic, typed in _PLAIN.items():
            text = text.replace(typographic, typed)
    return text


def printable(text: str) -> str:
    """The text with each control character written out, so that a terminal does not obey it."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def encoding_of(path: Path, max_bytes: int) -> str:
    """The file's encoding. Refuses what is not text."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB; the limit for such a file is "
                f"{max_bytes / 1e6:,.0f} MB."
            )
        # A table of numbers is no prose, so no reading is refused for looking like noise.
        readings = charset_normalizer.from_path(
            path, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    valid = [reading.encoding for reading in readings if "\0" not in str(reading)]
    if not valid:
        raise InputError(f"{path} is not a text file. Export or save it as plain text.")
    return min(valid, key=lambda name: min(_ENCODINGS.index(name), 3)).replace("_8", "_8_sig")


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_text(path: Path, max_bytes: int) -> str:
    """The whole file, with every line ending as a line feed."""
    return path.read_text(encoding_of(path, max_bytes)).lstrip("\ufeff").rstrip("\x1a")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the place."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror}. Choose another folder."
        ) from None


def write_atomically(path: Path, content: str | bytes | Path) -> None:
    """Write a file by renaming a whole temporary one. A path as the content is copied."""
    temporary = path.with_name(f".{path.name[:_NAME_KEPT]}.{os.getpid()}.tmp")
    UNFINISHED.add(temporary)
    with writing(path):
        try:
            # Made anew, so that no link of that name is followed.
            temporary.unlink(missing_ok=True)
            with RENAMING:
                file = temporary.open("xb")
            with file:
                if isinstance(content, Path):
                    with content.open("rb") as source:
                        shutil.copyfileobj(source, file)
                else:
                    file.write(
                        content.encode(errors="replace") if isinstance(content, str) else content
                    )
                file.flush()
                os.fsync(file.fileno())
            with RENAMING:
                temporary.replace(path)
        finally:
            UNFINISHED.discard(temporary)
            temporary.unlink(missing_ok=True)


def rename_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Rename each source to its target; or, if one cannot be, put all back and raise InputError."""
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError as error:
            for before, after in reversed(moves[:done]):
                os.replace(after, before)
            raise InputError(
                f"Cannot replace {source.name}: {error.strerror}. If another program has it open, "
                "close that and try again. The folder is as it was."
            ) from None


def remove_unfinished() -> None:
    """Remove what is temporary, for a process that is about to end. Nothing is written after."""
    RENAMING.acquire()
    for path in list(UNFINISHED):
        with contextlib.suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"
