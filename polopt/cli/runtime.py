"""JAX as the command line runs it: float64, with programs kept in the user's cache folder.

JAX's persistent cache saves compiling a program but not tracing it, which takes about as long as
importing JAX. So each kernel's trace is kept too, as `jax.export` serializes it.
"""

import contextlib
import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox
import jax
import optax
import platformdirs

import polopt
from polopt.cli.request import Request
from polopt.errors import InputError, PoloptWarning, unknown
from polopt.studies.kernel import Kernel, compile_for, local_devices
from polopt.text.writing import write_atomically

# XLA's older code generator, where it still exists, compiles these small programs much sooner.
# With optimizations off it gets some of them wrong (JAX 0.10.2), and is not used.
_QUICK = {"xla_cpu_use_fusion_emitters": False}


def _cache_folder() -> Path | None:
    try:
        folder = Path(os.environ.get("POLOPT_CACHE_DIR") or platformdirs.user_cache_dir("polopt"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _code_digest() -> str:
    digest = hashlib.sha256(f"{jax.__version__} {optax.__version__} {equinox.__version__}".encode())
    for source in sorted(Path(polopt.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def export_platform(device: Any) -> str:
    """`jax.export` would trace for the default backend, and knows a GPU by its maker."""
    if device.platform != "gpu":
        return device.platform
    return "rocm" if "rocm" in device.client.platform_version.lower() else "cuda"


class TraceCache:
    """A `Kernel.compiler`. Each file starts with its own checksum; a damaged one is made again."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.code = folder, _code_digest()

    def __call__(self, name: str, function: Callable, arrays: list) -> Callable:
        platform = export_platform(local_devices()[0])
        key = hashlib.sha256(f"{self.code} {platform} {name}".encode()).hexdigest()
        path, stored = self.folder / f"{key}.trace", b""
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
        checksum, program = stored[:32], stored[32:]
        if checksum != hashlib.sha256(program).digest():
            program = bytes(
                jax.export.export(jax.jit(function), platforms=[platform])(*arrays).serialize()
            )
            with contextlib.suppress(InputError, OSError):
                write_atomically(path, hashlib.sha256(program).digest() + program)
        options = {} if jax.config.read("jax_disable_most_optimizations") else _QUICK
        return compile_for(
            jax.jit(jax.export.deserialize(bytearray(program)).call), arrays, options
        )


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
            "`cuda` extra on a machine with an NVIDIA GPU, or leave out --device."
        ) from None


def start(request: Request) -> None:
    jax.config.update("jax_enable_x64", True)
    if folder := _cache_folder():
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        Kernel.compiler = TraceCache(folder)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    warnings.simplefilter("always", PoloptWarning)
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: object) -> None:
        if issubclass(category, PoloptWarning):
            request.warn(str(message))
        else:
            show(message, category, *where)  # type: ignore[arg-type]

    warnings.showwarning = route  # type: ignore[assignment]
    _choose_device(request.device)
