"""JAX as the command line runs it: float64, with programs kept in the user's cache folder."""

import warnings
from typing import Any

import jax

from polopt.errors import InputError, PoloptWarning, unknown
from polopt.reports.run import Output
from polopt.runtime import cache

_UNREADABLE = "Error reading persistent compilation cache"


def _first_device(platform: str | None) -> Any:
    """None if JAX cannot start it. With no plug-in at all, JAX fails an assertion."""
    try:
        return jax.local_devices(backend=platform)[0]
    except (RuntimeError, AssertionError):
        return None


def _choose_device(name: str | None) -> None:
    """--device overrides JAX_PLATFORMS. With neither, no device is started until one is needed."""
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


def start(device: str | None, out: Output) -> None:
    jax.config.update("jax_enable_x64", True)
    _choose_device(device)
    if folder := cache.cache_folder(out.caution):
        cache.prune(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    warnings.simplefilter("always", PoloptWarning)
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: object) -> None:
        if issubclass(category, PoloptWarning):
            out.warn(str(message))
        elif folder and str(message).startswith(_UNREADABLE):
            cache.discard_damaged(folder, str(message))
        else:
            show(message, category, *where)  # type: ignore[arg-type]

    warnings.showwarning = route  # type: ignore[assignment]
