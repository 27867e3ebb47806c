"""JAX as the command line runs it: float64, with programs kept in the user's cache folder.

JAX's persistent cache saves compiling a program but not tracing it, which takes about as long as
importing JAX. So each kernel's trace is kept too, as `jax.export` serializes it.
"""

import functools
import hashlib
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import equinox
import jax

import polopt
from polopt.cli import cache
from polopt.cli.request import Request
from polopt.errors import InputError, PoloptWarning, unknown
from polopt.kernel import Kernel, compile_with, local_devices

# XLA's older code generator, where it still exists, compiles these small programs much sooner.
# With optimizations off it gets some of them wrong (JAX 0.10.2), and is not used.
_QUICK = {"xla_cpu_use_fusion_emitters": False}
# No command has more than four large programs under way at once.
_THREADS = min(os.cpu_count() or 1, 4)
_UNREADABLE = "Error reading persistent compilation cache"


def _code_digest() -> str:
    digest = hashlib.sha256(f"{jax.__version__} {version('optax')} {equinox.__version__}".encode())
    for source in sorted(Path(polopt.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def export_platform(device: Any) -> str:
    """`jax.export` would trace for the default backend, and knows a GPU by its maker."""
    if device.platform != "gpu":
        return device.platform
    return "rocm" if "rocm" in device.client.platform_version.lower() else "cuda"


class Compiler:
    """A `Kernel.compiler`. It traces, or loads the trace, and compiles in the background."""

    def __init__(self, folder: Path | None) -> None:
        self.folder, self.code = folder, _code_digest()
        self.pool = ThreadPoolExecutor(_THREADS)

    def _traced(self, name: str, function: Callable, arrays: list) -> Callable:
        if self.folder is None:
            return function
        platform = export_platform(local_devices()[0])
        key = hashlib.sha256(f"{self.code} {platform} {name}".encode()).hexdigest()

        def trace() -> bytes:
            return bytes(
                jax.export.export(jax.jit(function), platforms=[platform])(*arrays).serialize()
            )

        exported = jax.export.deserialize(
            bytearray(cache.stored(self.folder / f"{key}.trace", trace))
        )

        def program(*arrays: Any) -> Any:
            return exported.call(*arrays)

        # JAX's cache files an entry under this name, by which a damaged one is found.
        program.__name__ = f"polopt_{hashlib.sha256(name.encode()).hexdigest()[:16]}"
        return program

    def __call__(self, name: str, function: Callable, arrays: list) -> Callable:
        lowered = jax.jit(self._traced(name, function, arrays)).lower(*arrays)
        options = {} if jax.config.read("jax_disable_most_optimizations") else _QUICK
        compiling = self.pool.submit(compile_with, lowered, options)

        @functools.cache
        def compiled() -> Callable:
            """One that is needed before its turn is compiled here."""
            return compile_with(lowered, options) if compiling.cancel() else compiling.result()

        return lambda *arrays: compiled()(*arrays)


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


def stop() -> None:
    """Drop the programs that were prepared for work which an error has made needless."""
    if isinstance(compiler := Kernel.compiler, Compiler):
        compiler.pool.shutdown(wait=False, cancel_futures=True)
        compiler.pool = ThreadPoolExecutor(_THREADS)


def start(request: Request) -> None:
    jax.config.update("jax_enable_x64", True)
    _choose_device(request.device)
    if folder := cache.cache_folder(request.warn):
        cache.prune(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    Kernel.compiler = Compiler(folder)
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
