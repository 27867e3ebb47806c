"""JAX as the command line runs it: float64, with programs kept in the user's cache folder."""

import warnings
from collections.abc import Callable
from typing import Any

import jax

from polopt.errors import InputError, unknown
from polopt.runtime import cache

_UNREADABLE = "Error reading persistent compilation cache"


def _first_device(platform: str | None) -> Any:
    """The platform's first device, or None. With no plug-in at all, JAX fails an assertion."""
    try:
        return jax.local_devices(backend=platform)[0]
    except (RuntimeError, AssertionError):
        return None


def _choose_device(name: str | None) -> None:
    """Set the device. --device overrides JAX_PLATFORMS; with neither, none is started yet."""
    platforms = jax.config.values["jax_platforms"]
    if name is None:
        if platforms and _first_device(None) is None:
            raise InputError(
                f"JAX_PLATFORMS is {platforms!r}, but JAX finds no such device here. Unset it, or "
                "give --device cpu."
            )
        return
    platform = {"cuda": "gpu"}.get(name.lower(), name.lower())
    if platform not in ("cpu", "gpu"):
        raise unknown("--device", name, ("cpu", "gpu"))
    if platforms:
        jax.config.update("jax_platforms", "cpu" if platform == "cpu" else "")
    if (device := _first_device(platform)) is None:
        raise InputError(
            f"--device {name}: JAX finds no {platform.upper()} here. Install polopt with its "
            "`cuda` or `cuda13` extra on a machine with an NVIDIA GPU, or leave out --device."
        )
    jax.config.update("jax_default_device", device)


def start(device: str | None, warn: Callable[[str], None]) -> None:
    """Set JAX up for the rest of the process: float64, the device, and the cache of programs."""
    jax.config.update("jax_enable_x64", True)
    _choose_device(device)
    if folder := cache.cache_folder(warn):
        cache.prune(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    show = warnings.showwarning

    def route(message: Warning | str, *rest: Any) -> None:
        if folder and str(message).startswith(_UNREADABLE):
            cache.discard_damaged(folder, str(message))
        else:
            show(message, *rest)

    warnings.showwarning = route  # type: ignore[assignment]


def warn_if_unused(device: str | None, search: dict[str, Any], warn: Callable[[str], None]) -> None:
    """Say so if the search of a result had no use for the GPU that was asked for."""
    if (device or "cpu").lower() != "cpu" and "cpu" in search.get("device", ""):
        warn(
            f"--device {device} moves compiled programs, and Newton's method needed none: it ran "
            "on the CPU. --optimizer adam would descend on the GPU."
        )
