"""A second process, which draws figures while the command computes.

Matplotlib and NumPy both spend much of their time in Python, so a thread would gain nothing. A job
that the helper has not begun when its result is wanted, or that fails there, is done here.
"""

import atexit
import contextlib
import contextvars
import functools
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# New objects between two runs of Python's cycle collector. Its default is a few hundred.
_YOUNG_OBJECTS = 300_000
# Once it has freed so large a block, glibc keeps twice as much free memory. It would otherwise hand
# NumPy's temporary arrays back to the system, and pay for their pages each time.
_LARGE_BLOCK = 30_000_000
# The helper computes in the command's precision, and leaves any GPU to the command.
_SETTINGS = {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu"}


def tune_memory() -> None:
    # Imports make many objects and no garbage, and at the exit nothing needs collecting.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    bytes(_LARGE_BLOCK)  # Freed at once, with no page touched.


@functools.cache
def keep_imports() -> None:
    """Spare the collector its pass over all that has been imported."""
    gc.freeze()


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T], sent: Future | None) -> None:
        self._work, self._sent = work, sent
        self._found: list[T] = []

    @property
    def is_waiting(self) -> bool:
        begun = self._sent is not None and (self._sent.running() or self._sent.done())
        return not (self._found or begun)

    def take_back(self) -> None:
        """Do it now, unless the helper has begun."""
        if not self._found and (self._sent is None or self._sent.cancel()):
            self._found.append(self._work())

    def awaited(self) -> T:
        """The helper's result, if there is a helper and it does not fail."""
        if not self._found:
            sent = self._sent
            self._found.append(self._work() if sent is None or sent.exception() else sent.result())
        return self._found[0]

    def result(self) -> T:
        self.take_back()
        return self.awaited()


def share(jobs: Sequence[Job]) -> None:
    """The helper works from the first job on, and this process from the last."""
    for job in reversed(jobs):
        job.take_back()


class Helper:
    """Until it is started, and on one core, every job is done when its result is wanted."""

    def __init__(self) -> None:
        self._process: subprocess.Popen | None = None
        self._queue = ThreadPoolExecutor(1)

    def start(self, *modules: str) -> None:
        """It imports these modules while the command imports its own."""
        if self._process or (os.cpu_count() or 1) < 2:
            return
        # Each process has a core, on which the other's idle BLAS threads would spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        with contextlib.suppress(OSError):
            # With -P, no file in the user's folder can pass for a module.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "polopt.cli.serve", *modules],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            # Until this empty job is done, all others can still be taken back.
            self._queue.submit(self._ask, pickle.dumps(bool))

    def _ask(self, message: bytes) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(message)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except Exception:
            # What is left in the pipe must not pass for the next job's result.
            self._process.stdout.close()
            raise

    def submit(self, function: Callable[..., T], *arguments: Any) -> Job[T]:
        work = functools.partial(function, *arguments)
        if self._process is None:
            return Job(work, None)
        return Job(work, self._queue.submit(self._ask, pickle.dumps(work)))

    def close(self) -> None:
        if self._process:
            self._process.kill()
        self._queue.shutdown(cancel_futures=True)
        if self._process:
            # Leaving it closes its pipes, and waits for it.
            with contextlib.suppress(OSError), self._process:
                pass


# That of the running command, which starts before Typer has read the command's options.
HELPER: contextvars.ContextVar[Helper] = contextvars.ContextVar("helper")
