"""JAX as the command line runs it: float64, with programs kept in the user's cache folder."""

import warnings
from collections.abc import Callable
from typing import Any

import jax

from polopt.errors import InputError, unknown
from polopt.runtime import cache

_UNREADABLE = "Error reading persistent compilation cache"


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
    if folder := cache.cache_folder(warn):
        jax.config.update("jax_compilation_cache_max_size", cache.MAX_BYTES)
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
    if platform_of(device) == "gpu" and "cpu" in search.get("device", ""):
        warn(
            f"--device {device} moves compiled programs, and Newton's method needed none: it ran "
            "on the CPU. --optimizer adam would descend on the GPU."
        )
