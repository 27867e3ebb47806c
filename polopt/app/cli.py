"""The commands and their options. Each command's work lives in a module that is imported late."""

import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import polopt
from polopt.app import terminal
from polopt.app.commands.example import write_examples
from polopt.app.page import Group
from polopt.app.request import COMMAND_KEYS, FIGURES, Request
from polopt.errors import InputError
from polopt.formats.files import printable, strict_json
from polopt.formats.folder import FIGURE_FORMATS
from polopt.formats.options import OPTIONS, REPEATED
from polopt.formats.step import require_build123d
from polopt.formats.values import LENGTH, PLANE, Switch, read_one

if TYPE_CHECKING:
    from polopt.app.run import Run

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
Step = Annotated[
    bool, typer.Option("--step", help="With --out, write the solid model antenna.step too.")
]
Figures = Annotated[
    str | None,
    typer.Option("--figures", metavar="|".join(FIGURE_FORMATS), help="With --out. Default: png."),
]
_HOSTS = "Several hosts"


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
    given: Any = bool if switch else list[str] if isinstance(option.kind, REPEATED) else str
    annotation = Annotated[given | None, info]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.key, kind, default=None, annotation=annotation)


def design_command(function: Callable[..., None]) -> Callable:
    """Register a command, with the options that it takes in place of its **flags."""
    *own, _ = inspect.signature(function).parameters.values()
    kind = inspect.Parameter.KEYWORD_ONLY
    own.append(inspect.Parameter(FIGURES, kind, default=None, annotation=Figures))
    signature = inspect.Signature([*own, *map(_parameter, COMMAND_KEYS[function.__name__])])
    function.__signature__ = signature  # type: ignore[attr-defined]
    return app.command()(function)


def _show(run: "Run", json: bool) -> None:
    """Print a run's page or its JSON."""
    wrote = ""
    if folder := run.folder:
        names = [*run.record.get("files", ()), *folder.copies.values(), *folder.files]
        wrote = f"Wrote {', '.join(dict.fromkeys(names))} to {folder.path}."
    if not json:
        assumed = [Group("What is assumed", run.assumptions)] if run.assumptions else []
        terminal.show(run.page, *assumed, wrote)
        return
    sys.stdout.write(strict_json(run.record))
    if wrote and sys.stderr.isatty():
        print(printable(wrote), file=sys.stderr)


def _run(request: Request, json: bool, device: str | None = None, **arguments: Any) -> None:
    """Load JAX, now that the request has been checked; carry it out; and print the answer."""
    if arguments.get("step"):
        if request.out is None:
            raise InputError("--step writes antenna.step into a folder: give --out DIR.")
        require_build123d()
    with terminal.status_line() as status:
        status("Loading JAX")
        from polopt.app.report import run_request
        from polopt.app.run import Listener
        from polopt.app.runtime import start, warn_if_unused

        start(device, terminal.warn)
        run = run_request(request, Listener(status, terminal.warn, terminal.note), **arguments)
    warn_if_unused(device, run.record.get("search") or {}, terminal.warn)
    if run.record:
        _show(run, json)
    if run.failure:
        raise run.failure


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


@design_command
def optimize(
    file: File = None,
    json: Json = False,
    out: Out = None,
    step: Step = False,
    device: Device = None,
    **flags: Any,
) -> None:
    """Find the best design; show it beside the δ = θ0/2 design and no grid."""
    _run(Request.read("optimize", file, flags, out), json, device, step=step)


@design_command
def evaluate(
    file: File = None,
    json: Json = False,
    out: Out = None,
    step: Step = False,
    device: Device = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add the objective's slope in every number.")
    ] = False,
    **flags: Any,
) -> None:
    """Give the figures of one design."""
    _run(Request.read("evaluate", file, flags, out), json, device, gradient=gradient, step=step)


@design_command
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
    with terminal.status_line() as status:
        status("Reading the rows")
        request = Request.read("sweep", file, flags, out, rows)
        status("Waiting for the other processes" if coordinator else "Loading JAX")
        from polopt.app.hosts import assemble

        team = assemble(coordinator, processes, process_id)
        device = team.common_device(device, terminal.warn)
    _run(request, json, device, team=team)


@design_command
def pattern(
    file: File = None,
    json: Json = False,
    out: Out = None,
    step: Step = False,
    device: Device = None,
    span: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="The cuts' reach, up to 180. Default: 6 λ/D."),
    ] = None,
    points: Annotated[int | None, typer.Option(help="Points in each cut.")] = None,
    **flags: Any,
) -> None:
    """Give the far field of one design, by physical optics."""
    request = Request.read("pattern", file, flags, out)
    _run(request, json, device, span_deg=span, points=points, step=step)


@design_command
def field(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    plane: Annotated[
        str | None,
        typer.Option(
            metavar="PLACE",
            help="aperture, focus, or a distance from the dish's middle. Default: a quiet zone's, "
            "or else the aperture.",
        ),
    ] = None,
    span: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="The mesh's width. Default: the beam's.")
    ] = None,
    points: Annotated[int | None, typer.Option(help="Along each axis. Default: 101.")] = None,
    **flags: Any,
) -> None:
    """Give the complex field of one design on a plane across its beam."""
    place, span_m = read_one(PLANE, plane, "--plane"), read_one(LENGTH, span, "--span")
    request = Request.read("field", file, flags, out, plane=place)
    _run(request, json, device, plane=place, span_m=span_m, points=points)


@design_command
def tolerance(
    file: File = None,
    json: Json = False,
    out: Out = None,
    device: Device = None,
    samples: Annotated[int | None, typer.Option(help="Antennas to draw. Default: 2000.")] = None,
    seed: Annotated[int | None, typer.Option(help="It fixes the draws. Default: 0.")] = None,
    **flags: Any,
) -> None:
    """Give the spread and the yield of one design under errors of assembly."""
    _run(Request.read("tolerance", file, flags, out), json, device, samples=samples, seed=seed)


@design_command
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
    _run(Request.read("feed", None, flags, out), json)


@app.command()
def validate(json: Json = False, out: Out = None) -> None:
    """Compute the paper's Table I and Appendix, and two GRASP runs, beside their sources."""
    _run(Request.read("validate", None, {}, out), json)


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
) -> None:
    """Write the worked examples and an example horn."""
    terminal.show(write_examples(folder))
