"""JAX as the command line runs it: its precision, its device and its cache.

Compiled programs are kept in a folder such as `~/.cache/polopt`, or `POLOPT_CACHE_DIR`. It may be
deleted or unwritable without changing a result, and a damaged entry is made again. Beyond 1 GB, the
entries that were used longest ago are removed. Loading a program runs its code, so a folder that
other users may write to is skipped, with a warning.

`--device` overrides `JAX_PLATFORMS`, and `cpu` starts no GPU plug-in. A GPU's memory is taken as it
is needed, unless `XLA_PYTHON_CLIENT_PREALLOCATE` is set.
"""

import contextlib
import os
import re
import stat
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs

from polopt.errors import InputError, unknown

MAX_BYTES = 1_000_000_000
_UNREADABLE = "Error reading persistent compilation cache"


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


def platform_of(device: str | None) -> str | None:
    """The platform that --device names: "cpu", "gpu" or None."""
    platform = device and {"cuda": "gpu"}.get(device.lower(), device.lower())
    if device is not None and platform not in ("cpu", "gpu"):
        raise unknown("--device", device, ("cpu", "gpu"))
    return platform


def _no_device(platform: str | None, error: Exception) -> InputError:
    """Why JAX has not started, in its own words, and what to do."""
    said = f' JAX says: "{" ".join(str(error).split())}"' if str(error) else ""
    if platform == "gpu":
        return InputError(
            "--device gpu: JAX finds no GPU here. It needs an NVIDIA GPU, and polopt's `cuda` or "
            f"`cuda13` extra. Or give --device cpu.{said}"
        )
    if platform is None and (named := jax.config.values["jax_platforms"]):
        return InputError(
            f"JAX_PLATFORMS is {named!r}, but JAX finds no such device here. Unset it, or give "
            f"--device cpu.{said}"
        )
    advice = "" if platform else " --device cpu opens the CPU alone."
    return InputError(f"JAX cannot open its devices.{advice}{said}")


def _choose_device(platform: str | None) -> None:
    """Open the device. --device overrides JAX_PLATFORMS, and with "cpu" no plug-in is started."""
    if platform:
        jax.config.update("jax_platforms", "cpu" if platform == "cpu" else "")
    try:
        device = jax.local_devices(backend=platform)[0]
    # With no plug-in at all, JAX fails an assertion.
    except (RuntimeError, AssertionError) as error:
        raise _no_device(platform, error) from None
    if platform:
        jax.config.update("jax_default_device", device)


def start(device: str | None, warn: Callable[[str], None]) -> None:
    """Set JAX up for the rest of the process: float64, the device, and the cache of programs."""
    jax.config.update("jax_enable_x64", True)
    _choose_device(platform_of(device))
    if folder := cache_folder(warn):
        jax.config.update("jax_compilation_cache_max_size", MAX_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    show = warnings.showwarning

    def route(message: Warning | str, *rest: Any) -> None:
        if folder and str(message).startswith(_UNREADABLE):
            discard_damaged(folder, str(message))
        else:
            show(message, *rest)

    warnings.showwarning = route  # type: ignore[assignment]


def warn_if_unused(device: str | None, search: dict[str, Any], warn: Callable[[str], None]) -> None:
    """Say so if the search of a result had no use for the GPU that was asked for."""
    if platform_of(device) == "gpu" and "cpu" in search.get("device", ""):
        warn(
            f"--device {device} moves compiled programs, and Newton's method needed none: it ran "
            "on the CPU. --optimizer adam would descend on the GPU."
        )
