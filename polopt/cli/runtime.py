"""JAX as the command line runs it: float64, with programs kept in the user's cache folder."""

import warnings

import jax

from polopt.cli import cache
from polopt.cli.request import Request
from polopt.errors import InputError, PoloptWarning, unknown

_UNREADABLE = "Error reading persistent compilation cache"


def _choose_device(name: str | None) -> None:
    if name is None:
        return
    platform = {"cuda": "gpu"}.get(name.lower(), name.lower())
    if platform not in ("cpu", "gpu"):
        raise unknown("--device", name, ("cpu", "gpu"))
    try:
        jax.config.update("jax_default_device", jax.local_devices(backend=platform)[0])
    except RuntimeError:
        raise InputError(
            f"--device {name}: JAX finds no {platform.upper()} here. Install polopt with its "
            "`cuda` or `cuda13` extra on a machine with an NVIDIA GPU, or leave out --device."
        ) from None


def start(request: Request) -> None:
    jax.config.update("jax_enable_x64", True)
    _choose_device(request.device)
    if folder := cache.cache_folder(request.warn):
        cache.prune(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    warnings.simplefilter("always", PoloptWarning)
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: object) -> None:
        if issubclass(category, PoloptWarning):
            request.warn(str(message))
        elif folder and str(message).startswith(_UNREADABLE):
            cache.discard_damaged(folder, str(message))
        else:
            show(message, category, *where)  # type: ignore[arg-type]

    warnings.showwarning = route  # type: ignore[assignment]
