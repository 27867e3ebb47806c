"""Writing a file so that it appears whole or not at all."""

import contextlib
import json
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from polopt.errors import InputError

# Of design files, results and sweeps.
FORMAT_VERSION = 1
# The temporary files that are open, for an interrupt to remove.
UNFINISHED: set[Path] = set()
# Held while files are renamed that must all be, or none. An interrupt waits for it.
RENAMING = threading.Lock()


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
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    UNFINISHED.add(temporary)
    with writing(path):
        try:
            # Made anew, so that no link of that name is followed.
            temporary.unlink(missing_ok=True)
            with temporary.open("xb") as file:
                if isinstance(content, Path):
                    with content.open("rb") as source:
                        shutil.copyfileobj(source, file)
                else:
                    file.write(
                        content.encode(errors="replace") if isinstance(content, str) else content
                    )
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            UNFINISHED.discard(temporary)
            temporary.unlink(missing_ok=True)


def strict_json(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"
