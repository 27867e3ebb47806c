"""`report`: run a command from Python, and get the folder that the command line would write."""

import contextlib
import importlib
import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from polopt.antenna.design import Design
from polopt.app.request import COMMAND_KEYS, FIGURES, Request
from polopt.app.run import Listener, Run
from polopt.core.memory import remembering
from polopt.core.part import on_known_values
from polopt.design.optimum import silent
from polopt.errors import InputError, PoloptWarning, unknown, warn_user
from polopt.formats.build import files_as_first_read
from polopt.formats.files import strict_json
from polopt.formats.folder import DESIGN
from polopt.formats.stored_design import save_design
from polopt.formats.values import ANGLE, LENGTH, PLANE, Count, Kind, Switch, read_one

# The options that belong to one command, and are no keys of design files.
_OWN_OPTIONS: dict[str, dict[str, Kind]] = {
    "optimize": {"step": Switch()},
    "evaluate": {"gradient": Switch(), "step": Switch()},
    "pattern": {"span_deg": ANGLE, "points": Count(0), "step": Switch()},
    "field": {"plane": PLANE, "span_m": LENGTH, "points": Count(0)},
    "tolerance": {"samples": Count(0), "seed": Count(0)},
}


@contextlib.contextmanager
def _keeping_warnings(run: Run) -> Iterator[None]:
    """Hand polopt's own warnings to the run, and all others on to whoever shows them."""
    with warnings.catch_warnings(action="always", category=PoloptWarning):
        show = warnings.showwarning

        def route(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, PoloptWarning):
                run.warn(str(message))
            else:
                show(message, category, *where)

        warnings.showwarning = route  # type: ignore[assignment]
        yield


def run_request(request: Request, listener: Listener, **arguments: Any) -> Run:
    """Carry out a command, with those of its own `arguments` that are not None."""
    given = {name: value for name, value in arguments.items() if value is not None}
    perform = importlib.import_module(f"polopt.app.commands.{request.command}").perform
    with (
        Run(request, listener) as run,
        _keeping_warnings(run),
        files_as_first_read(),
        remembering(),
    ):
        if (body := perform(run, **given)) is not None:
            run.finish(body)
    return run


def _as_typed(value: Any) -> Any:
    """A Python value as a design file would hold it."""
    if isinstance(value, tuple | np.ndarray | jax.Array):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@on_known_values()
def report(
    command: str,
    design: Design | str | os.PathLike | None = None,
    *,
    out: str | os.PathLike,
    **options: Any,
) -> dict[str, Any]:
    """Write the folder that `polopt COMMAND --out` writes, with its report.html and its figures.

    It computes in float64, as the command does, and prints nothing. A design counts as
    `save_design` stores it, so "optimize" searches afresh for its tilts and its taper.

    Args:
        command: "optimize", "evaluate", "pattern", "field", "tolerance", "sweep", "feed" or
            "validate".
        design: a design file, or a `Design` as `save_design` would store it.
        out: the folder.
        options: keys of design files, which override the design, such as `spec_db=35`; and the
            command's own options by their keys in its result, such as `samples=200`. A sweep's
            file of rows is `rows`. `figures` is "png", "svg" or "pdf".

    Returns:
        The content of the folder's result.json.

    >>> horn = {"aperture_radius_m": "22mm", "slant_length_m": "110mm", "frequency_ghz": 30}
    >>> polopt.report("feed", out="horn", feed="corrugated", **horn)["polarization"]
    'linear'
    """
    if command not in COMMAND_KEYS:
        raise unknown("command", command, COMMAND_KEYS)
    if design is not None and command in ("feed", "validate"):
        raise InputError(f"The command {command} takes no design.")
    rows = options.pop("rows", None) if command == "sweep" else None
    own = _OWN_OPTIONS.get(command, {})
    known = [*own, *keys, FIGURES] if (keys := COMMAND_KEYS[command]) else []
    for name in options.keys() - {*known}:
        raise unknown(f"option of {command}", name, known)
    flags = {key: _as_typed(value) for key, value in options.items() if value is not None}
    arguments = {key: read_one(own[key], flags.pop(key), key) for key in own if key in flags}
    heard: list[str] = []
    with tempfile.TemporaryDirectory() as scratch, jax.enable_x64(True):
        if isinstance(design, Design):
            save_design(design, design := Path(scratch, DESIGN))
        file, rows = (None if path is None else Path(path) for path in (design, rows))
        request = Request.read(command, file, flags, Path(out), rows, arguments.get("plane"))
        run = run_request(request, Listener(silent, heard.append, silent), **arguments)
    for warning in heard:
        warn_user(warning)
    if run.failure:
        raise run.failure
    return json.loads(strict_json(run.record))
