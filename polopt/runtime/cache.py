"""The folder of compiled programs: private, checked, and of bounded size."""

import contextlib
import os
import re
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

MAX_BYTES = 1_000_000_000


def _open_to_others(folder: Path) -> Path | None:
    """A folder by which another user could plant a program: this one, or one above it."""
    if not hasattr(os, "geteuid"):
        return None
    for place in (folder, *folder.parents):
        status = place.stat()
        # A group of one's own is the usual default for a new folder, and is no other user.
        shared = stat.S_IWOTH | stat.S_IWGRP * (status.st_gid != os.getegid() or place == folder)
        sticky = place != folder and status.st_mode & stat.S_ISVTX
        foreign = status.st_uid not in (0, os.geteuid())
        if (status.st_mode & shared and not sticky) or (foreign and place == folder):
            return place
    return None


def cache_folder(warn: Callable[[str], None]) -> Path | None:
    """The folder for JAX's persistent cache; None if it cannot be written, or is not private."""
    try:
        home = Path(os.environ.get("POLOPT_CACHE_DIR") or platformdirs.user_cache_dir("polopt"))
        # JAX bounds a cache only if it has written every entry with that bound in force.
        folder = home / "programs"
        for each in (home, folder):
            each.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        if place := _open_to_others(folder.resolve()):
            warn(
                f"The cache in {folder} is not used: other users may write to {place}, and loading "
                "a program from it would run their code. Make it private with `chmod go-w`, or set "
                "POLOPT_CACHE_DIR to a folder of your own."
            )
            return None
    except OSError:
        return None
    return folder


def discard_damaged(folder: Path, message: str) -> None:
    """Remove the entries of a program that JAX's warning says it could not read.

    JAX warns before it compiles that program again, so a removed entry is written anew.
    """
    if named := re.search(r"for '(\w+)'", message):
        for entry in folder.glob(f"{named[1]}-*-cache"):
            with contextlib.suppress(OSError):
                entry.unlink()
