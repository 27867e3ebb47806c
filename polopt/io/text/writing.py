"""Writing a file so that it appears whole or not at all."""

import contextlib
import json
import os
import shutil
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from polopt.errors import InputError

# Of design files, results and sweeps.
FORMAT_VERSION = 1
# So much of a file's name goes into its temporary one, which then fits in 255 bytes.
_NAME_KEPT = 50
# The temporary files and folders that are in use, for an interrupt to remove.
UNFINISHED: set[Path] = set()
# Held while a file is made, and while files are renamed that must all be, or none. An interrupt
# waits for it, and keeps it.
RENAMING = threading.RLock()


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
