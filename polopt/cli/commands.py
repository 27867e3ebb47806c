"""The commands and their options. Each command's work lives in a module that is imported late."""

import copy
import functools
import importlib
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import polopt
from polopt.cli.helper import keep_imports
from polopt.io.settings.mirrors import MirrorList, has_mirrors
from polopt.io.settings.options import CORRUGATED_KEYS, FEED_FILE_KEYS, OPTIONS, SEARCH_KEYS, Ranges
from polopt.io.text.values import LENGTH, Switch
from polopt.reports.request import Request
from polopt.reports.run import Output

app = typer.Typer(
    help="Cancel the cross-polarization of an offset paraboloid with a wire grid.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

File = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE.toml]", help="A design file. Options override it."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write results and figures there.")
]
Device = Annotated[
    str | None, typer.Option("--device", metavar="cpu|gpu", help="Default: a GPU if JAX has one.")
]
_HOSTS = "Several hosts"
_DESIGN_KEYS = tuple(key for key in OPTIONS if key not in SEARCH_KEYS)


@functools.cache
def _parameter(key: str) -> inspect.Parameter:
    option = OPTIONS[key]
    switch = isinstance(option.kind, Switch)
    flag = f"{option.flag}/--no-{option.flag[2:]}" if switch else option.flag
    metavar, text = option.kind.metavar, option.help
    if "|" in metavar:
        metavar, text = "NAME", f"{metavar.replace('|', ', ')}. {text}"
    info = typer.Option(
        flag,
        metavar=metavar,
        help=text,
        rich_help_panel=option.panel,
        hidden=not option.help,
    )
    given: Any = (
        bool if switch else list[str] if isinstance(option.kind, Ranges | MirrorList) else str
    )
    annotation = Annotated[given | None, info]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.key, kind, default=None, annotation=annotation)


def design_command(function: Callable[..., None], keys: Iterable[str] = _DESIGN_KEYS) -> Callable:
    """Register a command, with design options in place of its **flags."""
    *own, _ = inspect.signature(function).parameters.values()
    signature = inspect.Signature([*own, *map(_parameter, keys)])
    function.__signature__ = signature  # type: ignore[attr-defined]
    return app.command()(function)


search_command = functools.partial(design_command, keys=OPTIONS)


def _start(command: str, request: Request, out: Output) -> Callable[..., None]:
    """The command's own `run`, once JAX is loaded and set up."""
    if command == "optimize" and has_mirrors(request.settings):
        # It then searches for another layout, which takes as long as the optimum.
        out.helper.start("polopt.cli.optimize")
    from polopt.core.memory import remembering
    from polopt.io.settings.build import files_as_first_read
    from polopt.runtime.setup import start

    module = importlib.import_module(f"polopt.cli.{command}")
    keep_imports()
    start(request.device, out)
    out.enter_context(files_as_first_read())
    out.enter_context(remembering())
    return module.run


def _run(command: str, request: Request, **arguments: Any) -> None:
    with Output(request) as out:
        _start(command, request, out)(request, out, **arguments)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"polopt {polopt.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


@search_command
def optimize(
    file: File = None, json: Json = False, out: Out = None, device: Device = None, **flags: Any
) -> None:
    """Find the best design; show it beside the δ = θ0/2 design and no grid."""
    _run("optimize", Request.read(file, flags, json, out, device))


@design_command
def evaluate(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add the objective's slope in every number.")
    ] = False,
    **flags: Any,
) -> None:
    """Give the figures of one design."""
    request = Request.read(file, flags, json, out, device, use_optimum=True)
    _run("evaluate", request, gradient=gradient)


@search_command
def sweep(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    rows: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="One design a row, under option names.")
    ] = None,
    coordinator: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where process 0 listens.", rich_help_panel=_HOSTS),
    ] = None,
    processes: Annotated[
        int | None, typer.Option(help="How many share the sweep.", rich_help_panel=_HOSTS)
    ] = None,
    process_id: Annotated[
        int | None, typer.Option(help="From 0, which writes the files.", rich_help_panel=_HOSTS)
    ] = None,
    **flags: Any,
) -> None:
    """Optimize many designs. A number may be START:STOP:COUNT or A,B,C; a choice may be A,B."""
    if file and not rows and file.suffix.lower() in (".csv", ".tsv"):
        file, rows = None, file
    request = Request.read(file, flags, json, out, device, many=True, rows=rows)
    from polopt.sweeps.rows import open_rows

    with Output(request) as output:
        output.status("Reading the rows")
        source = open_rows(request.settings, request.flags, request.rows, output.warn)
        output.status("Waiting for the other processes" if coordinator else "Loading JAX")
        from polopt.runtime.team import assemble

        with assemble(coordinator, processes, process_id) as team:
            _start("sweep", request, output)(request, output, source, team)


@design_command
def pattern(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    span: Annotated[
        float | None, typer.Option(metavar="DEG", help="The cuts' reach. Default: 6 λ/D.")
    ] = None,
    points: Annotated[int | None, typer.Option(help="Points in each cut.")] = None,
    **flags: Any,
) -> None:
    """Give the far field of one design, by physical optics."""
    request = Request.read(file, flags, json, out, device, use_optimum=True)
    _run("pattern", request, span_deg=span, points=points)


def _sigma(flag: str, unit: str, what: str) -> Any:
    return typer.Option(
        f"--sigma-{flag}", metavar=unit, help=what, rich_help_panel="Standard deviations"
    )


@design_command
def tolerance(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    samples: Annotated[int, typer.Option(help="How many antennas to draw.")] = 2000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 0,
    tilt: Annotated[float, _sigma("tilt", "DEG", "The plate's tilt.")] = 0.25,
    roll: Annotated[
        float | None, _sigma("roll", "DEG", "Its roll. Default: 0.25 if it has one, else 0.")
    ] = None,
    rotation: Annotated[float, _sigma("rotation", "DEG", "The wires' turn in the plate.")] = 0.1,
    pointing: Annotated[float, _sigma("pointing", "DEG", "The feed's, about each axis.")] = 0.25,
    taper: Annotated[float, _sigma("taper", "DB", "The feed's edge taper.")] = 0.5,
    tip: Annotated[
        float | None, _sigma("mirror-tip", "DEG", "Each mirror's angle. Default: 0.05.")
    ] = None,
    shift: Annotated[
        str | None, _sigma("mirror-shift", "LENGTH", "Its place, on two axes. Default: λ/50.")
    ] = None,
    **flags: Any,
) -> None:
    """Give the spread and the yield of one design under errors of assembly."""
    _run(
        "tolerance",
        Request.read(file, flags, json, out, device, use_optimum=True),
        samples=samples,
        seed=seed,
        sigma_tilt_deg=tilt,
        sigma_rotation_deg=rotation,
        sigma_pointing_deg=pointing,
        sigma_taper_db=taper,
        sigma_roll_deg=roll,
        sigma_mirror_tip_deg=tip,
        sigma_mirror_shift_m=None if shift is None else LENGTH.one(shift),
    )


@functools.partial(
    design_command, keys=["feed", "frequency_ghz", *CORRUGATED_KEYS, *FEED_FILE_KEYS]
)
def feed(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A horn's far-field file, or the word corrugated."),
    ] = None,
    json: Json = False,
    out: Out = None,
    **flags: Any,
) -> None:
    """Show what is understood of a horn's far-field file or dimensions, and plot it."""
    if file is not None:
        flags["feed"] = os.path.abspath(file) if os.path.isfile(file) else file
    _run("feed", Request.read(None, flags, json, out, None, many=True))


@app.command()
def validate(json: Json = False, out: Out = None) -> None:
    """Compute the paper's Table I and Appendix, and two GRASP runs, beside their sources."""
    _run("validate", Request({}, json, out))


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
) -> None:
    """Write the worked examples and an example horn."""
    from polopt.cli.example import run

    run(folder)


def app_for(arguments: list[str]) -> typer.Typer:
    """With the named command alone, since Typer would build the options of all."""
    own, commands = copy.copy(app), app.registered_commands
    named = [each for each in commands if each.callback and each.callback.__name__ in arguments[:1]]
    own.registered_commands = named or commands
    return own
