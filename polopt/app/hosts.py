"""The processes that share a sweep.

Rows are independent, so hosts need no collective operations and no shared disk: each solves whole
chunks on its own devices and passes the text to process 0 through `jax.distributed`'s store.
"""

import contextlib
import functools
import json
import os
import re
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import jax

from polopt.app.runtime import platform_of
from polopt.app.sweeps.runner import quick_rows
from polopt.core.arrays import local_devices
from polopt.errors import InputError, PoloptError

_JOIN_SECONDS = 120
_WAIT_MS = 6 * 3600 * 1000


class Team:
    def __init__(self, rank: int = 0, size: int = 1, store: Any = None) -> None:
        self.rank, self.size, self._store, self._round = rank, size, store, 0

    @functools.cached_property
    def devices(self) -> list[str]:
        """The platform of each local device, on the host that has most: all cut the same chunks."""
        own = json.dumps([device.platform for device in local_devices()])
        return max(map(json.loads, self.exchange(own, everyone=True)), key=quick_rows)

    def common_device(self, device: str | None, warn: Callable[[str], None]) -> str | None:
        """The value of --device on which all processes agree. Call it before JAX opens a device.

        JAX opens a GPU only once every process has opened one, and would wait for that in vain.
        """
        if self.size == 1:
            return device
        asked = platform_of(device)
        claim = json.dumps([asked, asked != "cpu" and _has_gpu(asked)])
        claims = [*map(json.loads, self.exchange(claim, everyone=True))]
        if not (lacking := [str(rank) for rank, (_, has) in enumerate(claims) if not has]):
            return "gpu"
        cause = f"No GPU is in use by process {', '.join(lacking)}"
        if any(wish == "gpu" for wish, _ in claims):
            raise InputError(f"{cause}, and --device gpu needs one in each. Leave out --device.")
        if len(lacking) < self.size:
            warn(f"{cause}, so all work on their CPUs.")
        return "cpu"

    def exchange(self, text: str, everyone: bool = False) -> list[str]:
        """Every process's text in order of rank: for process 0, or for `everyone`."""
        if self.size == 1:
            return [text]
        self._round += 1
        keys = [f"polopt/{self._round}/{rank}" for rank in range(self.size)]
        try:
            self._store.key_value_set_bytes(keys[self.rank], text.encode(errors="replace"))
            wanted = keys if everyone or self.rank == 0 else []
            texts = [self._store.blocking_key_value_get_bytes(key, _WAIT_MS) for key in wanted]
            self._store.wait_at_barrier(f"polopt-{self._round}", _WAIT_MS)
            self._store.key_value_delete(keys[self.rank])
        except jax.errors.JaxRuntimeError:
            raise PoloptError(
                "A process of this sweep was lost. Run the same commands again to resume."
            ) from None
        return [text.decode() for text in texts]


def _has_gpu(asked: str | None) -> bool:
    """Whether JAX can open a GPU here. A process of its own tries, which waits for no other."""
    environment = os.environ | ({"JAX_PLATFORMS": ""} if asked else {})
    trial = [sys.executable, "-P", "-c", "import jax; jax.devices('gpu')"]
    return subprocess.run(trial, env=environment, capture_output=True, check=False).returncode == 0


def _use_every_core() -> None:
    """Make each core a device, unless the user has set a number or JAX has already started."""
    flagged = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not flagged and jax.config.values["jax_num_cpu_devices"] < 0:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", cores or 1)


def _require_free(coordinator: str) -> None:
    """Refuse an address at which JAX could not listen, since it would abort the process."""
    host, _, port = coordinator.rpartition(":")
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), int(port)), family=family).close()
    except OSError as error:
        raise InputError(
            f"Process 0 cannot listen at {coordinator}: {error.strerror}. Give --coordinator an "
            "address of this host and a free port."
        ) from None


def assemble(coordinator: str | None, size: int | None, rank: int | None) -> Team:
    """Join the other processes, if there are any, and wait until all have come."""
    _use_every_core()
    if (coordinator, size, rank) == (None, None, None):
        return Team()
    if coordinator is None or size is None or rank is None:
        raise InputError("Give --coordinator, --processes and --process-id together.")
    if not 0 <= rank < size:
        raise InputError(f"--process-id must be from 0 to {size - 1} for {size} --processes.")
    if not (match := re.fullmatch(r"\S+:(\d{1,5})", coordinator)) or not 0 < int(match[1]) < 65536:
        raise InputError(f"--coordinator takes HOST:PORT; got {coordinator!r}.")
    if rank == 0:
        _require_free(coordinator)
    jax.config.update("jax_cpu_collectives_implementation", None)
    # That service would take SIGTERM for itself, and wait for a checkpoint that never comes.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        coordinator,
        size,
        rank,
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator,
        initialization_timeout=_JOIN_SECONDS,
    )
    # JAX has no public name for the store's client. Its public `multihost_utils` are collective
    # operations, which need a second network between all hosts, and wait without noticing a loss.
    from jax._src.distributed import global_state

    return Team(rank, size, global_state.client)
